// Why a fact holds, as a tree: each step is a rule, and the leaves are asserted facts.

import { api } from "../shell/api.js";
import { h } from "../shell/dom.js";
import { t } from "../shell/strings.js";
import { badge, button, dialog, load } from "../shell/widgets.js";
import { HOME, namesOf, termView } from "./terms.js";

const OPEN_LEVELS = 4;

const termsOf = (step) => [step.triple ?? [], step.premises.flatMap(termsOf)].flat();

export const graphName = (iri) => iri?.replace(HOME, "") ?? t("graph.unnamed");

function statement([s, p, o], names) {
  return h("span.statement", termView(s, names), " ", h("i", termView(p, names)), " ", termView(o, names));
}

function stepView(step, names, depth) {
  const fact = step.triple ? statement(step.triple, names) : h("strong", t("proof.contradiction"));
  if (step.asserted) {
    return h("li", h(".step", fact, badge(t("asserted"), "good"), step.graph && h("small.muted", graphName(step.graph))));
  }
  const reasons = h(
    "ul",
    h("li", h("details.rule", h("summary", t("proof.rule"), " ", h("code", step.rule.name)), h("pre", step.rule.text))),
    step.premises.map((premise) => stepView(premise, names, depth + 1)),
    step.absent?.map((text) => h("li", h(".step", badge(t("proof.absent"), "warn"), h("code", text.replaceAll(`<${HOME}id/`, "<"))))),
    step.truncated && h("li", h(".step", t("proof.truncated"), whyButton(step.triple))),
  );
  const heading = h("summary", h(".step", fact, step.triple && badge(t("inferred"), "info")));
  return h("li", h("details", { open: depth < OPEN_LEVELS }, heading, reasons));
}

export async function proofTree(proof) {
  return h("ul.proof", stepView(proof, await namesOf(termsOf(proof)), 0));
}

export function whyButton([s, p, o], label = t("why")) {
  const onclick = () => {
    const body = h("div");
    dialog(t("proof.title"), body).classList.add("wide");
    load(body, async () => proofTree(await api.get("/api/v1/explain", { s, p, o })));
  };
  return button(label, { icon: "question", class: "small quiet why", onclick });
}

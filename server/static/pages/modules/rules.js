// The rules. A SWRL rule reads as "if … then …" in the labels of its terms, with its own text below.

import { graphName } from "../../parts/proof.js";
import { iriLink, localName } from "../../parts/terms.js";
import { api } from "../../shell/api.js";
import { h } from "../../shell/dom.js";
import { lang, t } from "../../shell/strings.js";
import { badge, card, emptyState, notice } from "../../shell/widgets.js";

const TEXT = /"(?:[^"\\]|\\.)*"/.source;
const ATOM = new RegExp(`([^\\s(^]+)\\(((?:${TEXT}|[^()"])*)\\)|->`, "g");
const ARGUMENT = new RegExp(`(?:${TEXT}|[^,\\s])+`, "g");

function clauses(rule, terms) {
  const word = (name) => {
    const named = terms.get(name) ?? [];
    const [term, another] = named.length > 1 ? named.filter(({ module }) => module?.iri === rule.graph) : named;
    return term && !another ? iriLink(term.iri, term.label) : h(name.startsWith("?") ? "var" : "code", name);
  };
  const sides = [[]];
  for (const [whole, name, inside] of rule.text.matchAll(ATOM)) {
    if (whole === "->") {
      sides.push([]);
      continue;
    }
    const values = (inside.match(ARGUMENT) ?? []).map(word);
    const isBuiltIn = name.startsWith("swrlb:") || values.length > 2;
    const words = isBuiltIn ? [h("code", whole)] : [values[0], h("i", values.length === 1 ? t("standard.rdf:type") : word(name)), values[1] ?? word(name)];
    sides.at(-1).push(words.map((each) => [each, " "]));
  }
  // What the pattern does not cover, such as a class expression, must not drop out of the reading.
  if (sides.length !== 2 || /[^\s^]/.test(rule.text.replace(ATOM, ""))) return null;
  const lines = (atoms, first) => atoms.map((atom, index) => [h("dt", t(index ? "rule.and" : first)), h("dd.statement", atom)]);
  return h("dl.clauses", lines(sides[0], "rule.if"), lines(sides[1], "rule.then"));
}

function ruleView(rule, terms) {
  const reading = rule.kind === "swrl" && clauses(rule, terms);
  const source = h(".stack", rule.comment && h("p.muted", rule.comment), h("pre", rule.text));
  return h(
    "article.card.rule-card",
    h(".row", h("h2.grow", rule.name), !rule.enabled && badge(t("rule.off"), "warn"), badge(rule.kind.toUpperCase())),
    rule.problem && notice("bad", rule.problem),
    reading ? [reading, h("details", h("summary", t("rule.text")), source)] : source,
  );
}

export async function rulesView() {
  const [{ rules }, { terms }] = await Promise.all([api.get("/api/v1/rules"), api.get("/api/v1/terms", { lang, limit: 10000 })]);
  if (!rules.length) return card(null, emptyState("modules", t("rules.none"), t("rules.none.next")));
  const byName = Map.groupBy(terms, ({ iri }) => localName(iri));
  const byGraph = Map.groupBy(rules, ({ graph }) => graph);
  return [...byGraph].map(([graph, own]) => [h("h3", graphName(graph)), h(".grid.rules", own.map((rule) => ruleView(rule, byName)))]);
}

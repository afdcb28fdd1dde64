// A resource's facts, or the links to it, by predicate.

import { graphName, whyButton } from "../../parts/proof.js";
import { RDF_TYPE, queryAddress, termView } from "../../parts/terms.js";
import { h } from "../../shell/dom.js";
import { number, t } from "../../shell/strings.js";
import { badge, button } from "../../shell/widgets.js";

const FIRST_SHOWN = 8;

function group({ predicate, values, count, count_capped: capped }, { term, names }, incoming) {
  const triple = (other) => (incoming ? [other, predicate, term] : [term, predicate, other]);
  const row = ({ term: other, inferred, graphs }) =>
    h(
      "li",
      { class: inferred && "inferred", title: !inferred && t("term.heldIn", { graphs: graphs.map(graphName).join(", ") }) },
      h(".grow", termView(other, names)),
      inferred && [badge(t("inferred"), "info"), whyButton(triple(other))],
    );
  const list = h("ul.plain-list", values.slice(0, FIRST_SHOWN).map(row));
  const showRest = (event) => {
    list.append(...values.slice(FIRST_SHOWN).map(row));
    list.children[FIRST_SHOWN].querySelector("a")?.focus();
    event.target.remove();
  };
  const everything = queryAddress(`SELECT ?value\nWHERE { ${triple("?value").join(" ")} }\nLIMIT 10000`);
  const onward = [
    values.length > FIRST_SHOWN && button(t("more"), { class: "small", onclick: showRest }),
    count > values.length && term.startsWith("<") && h("a", { href: everything }, t("term.queryAll")),
  ];
  return h(
    "div",
    h(
      "dt",
      predicate === RDF_TYPE ? t(incoming ? "term.instances" : "isA") : termView(predicate, names),
      count > FIRST_SHOWN && h("small.muted.clipped", capped ? t("term.moreThan", { count }) : number(count)),
    ),
    h("dd", list, onward.some(Boolean) && h(".row", onward)),
  );
}

export function factList(described, side) {
  // Types lead, and what a module declares comes before the standard annotations.
  const rank = ({ predicate }) => (predicate === RDF_TYPE ? 0 : described.names[predicate].kind ? 1 : 2);
  const groups = described[side].toSorted((a, b) => rank(a) - rank(b));
  return h("dl.statements", groups.map((each) => group(each, described, side === "links")));
}

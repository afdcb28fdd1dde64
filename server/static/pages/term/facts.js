// A resource's facts, or the links to it, by predicate.

import { graphName, whyButton } from "../../parts/proof.js";
import { RDF_TYPE, queryAddress, termView } from "../../parts/terms.js";
import { h } from "../../shell/dom.js";
import { number, t } from "../../shell/strings.js";
import { badge, button } from "../../shell/widgets.js";

const FIRST_SHOWN = 8;
const STRUCTURE = /^(rdf:(first|rest)|owl:annotated|swrl:|sh:)/;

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
      incoming && predicate === RDF_TYPE ? t("term.instances") : termView(predicate, names),
      count > FIRST_SHOWN && h("small.muted.clipped", capped ? t("term.moreThan", { count }) : number(count)),
    ),
    h("dd", list, onward.some(Boolean) && h(".row", onward)),
  );
}

export function factList(described, side) {
  const incoming = side === "links";
  // Types lead, and names and definitions, which the heading shows already, come last.
  const rank = ({ predicate, values }) => (predicate === RDF_TYPE ? 0 : /@[\w-]+$/.test(values[0].term) ? 2 : 1);
  const groups = described[side].toSorted((a, b) => rank(a) - rank(b));
  const list = (some) => some.length > 0 && h("dl.statements", some.map((each) => group(each, described, incoming)));
  const isStructure = ({ predicate }) => incoming && STRUCTURE.test(described.names[predicate].short);
  const structure = list(groups.filter(isStructure));
  return [list(groups.filter((each) => !isStructure(each))), structure && h("details", h("summary.muted", t("term.structure")), structure)];
}

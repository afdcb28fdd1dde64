// Any term or individual, at /term?iri=… or, for Tocsin's own IRIs, at their path.

import { whyButton } from "../../parts/proof.js";
import { ECU, HOME, RDF_TYPE, capitalised, iriLink, localName, nameText, termView } from "../../parts/terms.js";
import { termSearch } from "../../parts/typeahead.js";
import { api, request } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { can } from "../../shell/session.js";
import { lang, t } from "../../shell/strings.js";
import { badge, button, card, download, emptyState, load } from "../../shell/widgets.js";
import { factList } from "./facts.js";
import { hierarchy } from "./hierarchy.js";

const SYNTAXES = [
  ["Turtle", "text/turtle", "ttl"],
  ["RDF/XML", "application/rdf+xml", "rdf"],
  ["JSON-LD", "application/ld+json", "jsonld"],
];
const SKIP_LINK = "#main";

function addressed() {
  if (location.pathname === "/term") return new URLSearchParams(location.search).get("iri");
  return HOME + location.pathname.slice(1) + (location.hash === SKIP_LINK ? "" : location.hash);
}

function downloads(iri) {
  return SYNTAXES.map(([name, type, ending]) => {
    const onclick = async () => {
      const response = await request("GET", "/term", { query: { iri }, headers: { Accept: type } });
      download(await response.blob(), `${localName(iri)}.${ending}`);
    };
    return button(name, { icon: "download", class: "small", onclick });
  });
}

function callLink({ facts }, iri) {
  const isCall = iri.startsWith(`${HOME}id/emergency/`) && facts.some(({ predicate }) => predicate === `<${ECU}confianza>`);
  return isCall && can("operator") && h("a.button.small", { href: `/calls?call=${localName(iri)}` }, t("term.openCall"));
}

function heading(described) {
  const { term, names, labels, definition, deprecated, facts, parents } = described;
  const name = names[term];
  const iri = name.iri ?? term;
  const typed = facts.some(({ predicate }) => predicate === RDF_TYPE);
  const kind = name.kind ?? (parents[term].length ? "instance" : typed ? "resource" : "undeclared");
  const title = nameText(name);
  document.title = `${title} · Tocsin`;
  return card(
    null,
    h(".row", badge(t(`kind.${kind}`), "info"), deprecated && badge(t("term.deprecated"), "warn"), name.module && iriLink(name.module.iri, name.module.label)),
    h("h1", name.label ? capitalised(title) : title),
    definition && h("p.definition", definition),
    labels.length > 1 && h("ul.plain-list.row.labels", labels.map(({ text, lang: code }) => h("li", text, code && h("small.tag", code)))),
    h(".row.spread.address", h("code", iri), h(".row", callLink(described, iri), downloads(iri))),
  );
}

function mappingList({ mappings, names }) {
  const rows = mappings.map(({ relation, term, inferred }) =>
    h(
      "li",
      h(".grow", termView(term, names), h("small.muted.clipped", names[term].module?.label)),
      inferred && whyButton(inferred),
      badge(t(`relation.${relation}`), relation === "equivalent" && "good"),
    ),
  );
  return rows.length ? h("ul.plain-list.mappings", rows) : h("p.muted", t("term.mappings.none"));
}

async function render(iri) {
  let described;
  try {
    described = await api.get("/api/v1/term", { iri, lang });
  } catch (error) {
    if (![400, 404].includes(error.status)) throw error;
    return card(null, emptyState("search", t("term.unknown"), t("term.unknown.next"), h("code", iri)));
  }
  const { term, names, parents, children, mappings, facts, links } = described;
  const beside = [
    (names[term].kind || mappings.length > 0) && card(t("term.mappings"), mappingList(described)),
    parents[term].length + children.length > 0 && card(t("term.hierarchy"), hierarchy(described)),
  ].filter(Boolean);
  const stated = h(
    ".stack",
    card(t("term.facts"), facts.length ? factList(described, "facts") : h("p.muted", t("term.facts.none"))),
    links.length > 0 && card(t("term.links"), factList(described, "links")),
  );
  return [heading(described), beside.length ? h(".split", h(".stack", beside), stated) : stated];
}

export default async (main) => {
  const body = h(".stack");
  fill(main, h(".actions", termSearch()), body);
  const show = () => load(body, () => render(addressed()));
  addEventListener("hashchange", () => location.hash === SKIP_LINK || show());
  await show();
};

// Terms as the API writes them, in N-Triples form, shown as links and text.

import { api } from "../shell/api.js";
import { h } from "../shell/dom.js";
import { hasString, lang, loadStrings, t } from "../shell/strings.js";
import { keyBadge } from "../shell/widgets.js";

await loadStrings("parts");

export const HOME = "https://w3id.org/tocsin/";
export const ECU = `${HOME}ecu911#`;
export const RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";

const KEY = /^https:\/\/w3id\.org\/tocsin\/ecu911#clave(Roja|Naranja|Amarilla|Verde)$/;
const ESCAPED = { t: "\t", b: "\b", n: "\n", r: "\r", f: "\f" };
const NAMED_AT_ONCE = 5000;
const LONG_TEXT = 400;

const unescape = (text) =>
  text.replace(/\\(u\w{4}|U\w{8}|.)/g, (_, code) =>
    code.length > 1 ? String.fromCodePoint(parseInt(code.slice(1), 16)) : (ESCAPED[code] ?? code),
  );

/** An N-Triples term in the form that SPARQL's JSON results give it. */
export function parseTerm(term) {
  if (term.startsWith("_:")) return { type: "bnode", value: term.slice(2) };
  if (term.startsWith("<")) return { type: "uri", value: unescape(term.slice(1, -1)) };
  const end = term.lastIndexOf('"');
  const [, language, datatype] = term.slice(end + 1).match(/^(?:@(.+)|\^\^<(.+)>)?$/) ?? [];
  return { type: "literal", value: unescape(term.slice(1, end)), "xml:lang": language, datatype };
}

export const localName = (iri) => iri.replace(/[#/]+$/, "").split(/[#/:]/).at(-1);

export const capitalised = (text) => text.replace(/^\p{Ll}/u, (letter) => letter.toLocaleUpperCase(lang));

export const termAddress = (iri) => `/term?${new URLSearchParams({ iri })}`;

export const queryAddress = (query) => `/query?${new URLSearchParams({ query })}`;

/** Labels by term, for the `names` that the functions below take. */
export async function namesOf(terms) {
  const wanted = [...new Set(terms)].filter((term) => /^[<_].{0,3999}$/.test(term)).slice(0, NAMED_AT_ONCE);
  return wanted.length ? (await api.post("/api/v1/names", { terms: wanted, lang })).names : {};
}

/** A name's code and label, or failing those the shortest form of its IRI. */
export function nameText({ label, acronym, short }) {
  if (acronym && label !== acronym) return `${acronym} (${label})`;
  return label ?? short.replace(`<${HOME}id/`, "").replace(/^<|>$/g, "");
}

/** A link to an IRI's page. A key is drawn as its badge. */
export const iriLink = (iri, text) =>
  h("a.term", { href: termAddress(iri), title: iri }, KEY.test(iri) ? keyBadge(iri) : text);

export function literalView({ value, datatype, "xml:lang": language }) {
  const tag = language ?? (datatype && !datatype.endsWith("#string") && localName(datatype));
  const mark = tag && h("small.tag", { title: datatype }, tag);
  if (value.length <= LONG_TEXT) return h("span.literal", h("span", { lang: language }, value), mark);
  return h("details.literal", h("summary", `${value.slice(0, LONG_TEXT / 4)}…`, mark), value);
}

export function termView(term, names) {
  const node = parseTerm(term);
  if (node.type === "literal") return literalView(node);
  const name = names[term] ?? { short: term };
  const text = !name.label && hasString(`standard.${name.short}`) ? t(`standard.${name.short}`) : nameText(name);
  return iriLink(node.type === "uri" ? node.value : term, text);
}

/** The terms that match what was typed, as options for `typeahead`. */
export const termOptions = (terms, owner = () => null) =>
  terms.map((term) => ({
    value: term,
    view: [
      h("span.row.spread", h("strong", nameText(term)), h("small.muted", owner(term))),
      term.definition && h("small.muted.clipped", term.definition),
    ],
  }));

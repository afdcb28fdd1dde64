// What the editor offers: variables, keywords, prefixes, and the store's terms by name or by label.

import { localName, nameText } from "../../parts/terms.js";
import { api } from "../../shell/api.js";
import { lang, t } from "../../shell/strings.js";
import { FUNCTIONS, KEYWORDS, SQWRL_OPERATORS, declaredPrefixes, kindOf, prefixed } from "./language.js";

const OFFERED = 60;
const PAUSE_MS = 120;
// The store uses these without declaring them, so a search does not find them.
const STANDARD = {
  rdf: "type first rest nil",
  rdfs: "label comment subClassOf subPropertyOf domain range seeAlso",
  owl: "Class ObjectProperty DatatypeProperty NamedIndividual Ontology equivalentClass sameAs disjointWith imports",
  skos: "definition altLabel prefLabel exactMatch broadMatch narrowMatch closeMatch",
  dcterms: "created identifier title description",
  xsd: "string integer decimal double boolean date dateTime",
  geo: "hasGeometry asWKT wktLiteral",
  geof: "distance sfWithin sfIntersects",
  sqwrl: SQWRL_OPERATORS.join(" "),
  swrlb: "equal notEqual lessThan lessThanOrEqual greaterThan greaterThanOrEqual add subtract contains startsWith",
};

async function storeTerms(word, prefixes, isSqwrl) {
  const [, prefix, q] = word.match(/^(?:([^:]*):)?(.*)$/);
  if (prefix === undefined ? q.length < 3 : !Object.hasOwn(prefixes, prefix)) return [];
  const { terms } = await api.get("/api/v1/terms", { q: q.slice(0, 200), namespace: prefixes[prefix], lang, limit: OFFERED });
  return terms.map((term) => {
    const value = isSqwrl && prefix === undefined ? localName(term.iri) : prefixed(term.iri, prefixes);
    // Ace filters on the caption, so a term that was found by its label must show it.
    const caption = value.toLowerCase().includes(q.toLowerCase()) ? value : `${value}  ${nameText(term)}`;
    return { value, caption, meta: t(`complete.${term.kind}`), docText: [nameText(term), term.definition].filter(Boolean).join("\n"), score: 2 };
  });
}

async function offers(text, line, word, known) {
  const plain = (values, meta, score = 1) => values.map((value) => ({ value, meta: t(`complete.${meta}`), score }));
  if (/\bprefix\s+\S*$/i.test(line)) return plain(Object.entries(known).map(([name, base]) => `${name}: <${base}>`), "prefix");
  if (/^[?$]/.test(word)) {
    const names = text.match(/[?$][\p{L}\w]+/gu) ?? [];
    return plain([...new Set(names.filter((_, place) => place !== names.indexOf(word)))], "variable");
  }
  const prefixes = { ...known, ...declaredPrefixes(text) };
  const isSqwrl = kindOf(text) === "sqwrl";
  // With no link to the server, the rest is still worth offering.
  const terms = await storeTerms(word, prefixes, isSqwrl).catch(() => []);
  if (word.includes(":")) {
    const [prefix] = word.split(":");
    return [...terms, ...plain(Object.hasOwn(STANDARD, prefix) ? STANDARD[prefix].split(" ").map((name) => `${prefix}:${name}`) : [], "standard")];
  }
  const starting = (words) => words.filter((each) => each.toLowerCase().startsWith(word.toLowerCase()));
  return [...terms, ...plain(starting(Object.keys(prefixes)).map((name) => `${name}:`), "prefix", 4), ...plain(isSqwrl ? [] : starting([...KEYWORDS, ...FUNCTIONS]), "keyword", 3)];
}

/** Offers on Ctrl+Space, and after a pause in a word. Returns a function that closes the list. */
export function offerCompletions(ace, editor, known, onCompleted) {
  const list = Object.assign(ace.require("ace/autocomplete").Autocomplete.for(editor), { autoInsert: false });
  let [timer, unasked] = [null, false];
  const show = (byItself) => {
    unasked = byItself;
    list.showPopup(editor);
  };

  async function getCompletions(_, session, { row, column }, word, done) {
    const [text, line] = [session.getValue(), session.getLine(row).slice(0, column)];
    const inProse = /comment|string|iri/.test(session.getTokenAt(row, column)?.type);
    const found = inProse ? [] : await offers(text, line, word, known);
    // After a word that is whole already, Enter must make a new line and not another word.
    const isWhole = found.some(({ value }) => value.toLowerCase() === word.toLowerCase());
    if (text === session.getValue()) done(null, unasked && isWhole ? [] : found);
  }

  editor.completers = [{ identifierRegexps: [/[\w?$:\u00c0-\uffff-]/], getCompletions }];
  editor.commands.addCommand({ name: "complete", bindKey: "Ctrl-Space", exec: () => show(false) });
  editor.commands.on("afterExec", ({ command }) => {
    clearTimeout(timer);
    const { row, column } = editor.getCursorPosition();
    const before = editor.session.getLine(row).slice(0, column);
    const completed = ["Return", "Tab"].includes(command.name);
    if (completed) onCompleted();
    const goesOn = completed ? before.endsWith(":") : command.name === "insertstring" && /[?$a-z][\w:-]+$/i.test(before);
    if (goesOn) timer = setTimeout(show, PAUSE_MS, true);
  });
  return () => {
    clearTimeout(timer);
    if (list.activated) list.detach();
  };
}

// Sends a query and reads its answer, for the screen or as a file.

import { parseTerm } from "../../parts/terms.js";
import { ApiError, request } from "../../shell/api.js";
import { t } from "../../shell/strings.js";
import { download } from "../../shell/widgets.js";

export const SHOWN_MB = 16;

const ROW_FORMATS = [
  ["CSV", "text/csv", "csv"],
  ["TSV", "text/tab-separated-values", "tsv"],
  ["JSON", "application/sparql-results+json", "json"],
  ["XML", "application/sparql-results+xml", "xml"],
];
const GRAPH_FORMATS = [
  ["Turtle", "text/turtle", "ttl"],
  ["N-Triples", "application/n-triples", "nt"],
  ["RDF/XML", "application/rdf+xml", "rdf"],
  ["JSON-LD", "application/ld+json", "jsonld"],
];

export const formatsOf = ({ kind }) => (kind === "graph" ? GRAPH_FORMATS : ROW_FORMATS);

function ask({ text, kind, infer }, type, signal) {
  const [address, sent] = kind === "sqwrl" ? ["/api/v1/sqwrl", "text/plain"] : [`/sparql?infer=${infer}`, "application/sparql-query"];
  return request("POST", address, { body: text, headers: { "Content-Type": `${sent}; charset=utf-8`, Accept: type }, signal });
}

/** The server breaks the connection when a long answer fails, and part of an answer must not pass for all of it. */
async function whole(reading, signal) {
  try {
    return await reading;
  } catch (error) {
    throw signal?.aborted ? error : new ApiError(0, { detail: t("results.incomplete") });
  }
}

async function textUpTo(response, most) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    text += chunk.value;
    if (text.length > most) return reader.cancel().then(() => null);
  }
  return text;
}

function tripleRows(text) {
  const rows = [...text.matchAll(/(?:^|\n)([^ \n]+) ([^ ]+) ([^\n]+) \.(?=\n|$)/g)].map(([, ...terms]) => {
    const [subject, predicate, object] = terms.map(parseTerm);
    return { subject, predicate, object };
  });
  return { head: { vars: ["subject", "predicate", "object"] }, results: { bindings: rows } };
}

/** The answer in the form of SPARQL's JSON results, or null if it is too large to show. */
export async function answerOf(query, signal) {
  const isGraph = query.kind === "graph";
  const response = await ask(query, isGraph ? "application/n-triples" : "application/sparql-results+json", signal);
  const text = await whole(textUpTo(response, SHOWN_MB * 2 ** 20), signal);
  return text === null ? null : isGraph ? tripleRows(text) : JSON.parse(text);
}

export async function update({ text, infer }, dryRun, signal) {
  const headers = { "Content-Type": "application/sparql-update; charset=utf-8" };
  return (await request("POST", "/sparql", { query: { infer, "dry-run": dryRun }, body: text, headers, signal })).json();
}

/** A spreadsheet would run a cell that starts like a formula, and would misread UTF-8 that has no mark. */
function forSpreadsheets(csv) {
  const guard = (cell) => (/^"?[=+\-@\t\r]/.test(cell) && Number.isNaN(Number(cell)) ? cell.replace(/^"?/, "$&'") : cell);
  return new Blob(["\ufeff", csv.replace(/(?:"[^"]*")+|[^,\r\n]+/g, guard)], { type: "text/csv" });
}

export async function save(query, [, type, ending]) {
  const blob = await whole((await ask(query, type)).blob());
  download(ending === "csv" ? forSpreadsheets(await blob.text()) : blob, `results.${ending}`);
}

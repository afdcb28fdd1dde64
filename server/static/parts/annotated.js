// A translation as its receiver reads it first: the sender's every word, with the receiver's in square brackets.

import { h } from "../shell/dom.js";

/** @typedef {[number, number]} Span Offsets in code points. */
/** @typedef {{ outcome: string, span?: Span, note?: string | null }} Term */
/** @typedef {{ text: string, annotated?: string, insertions?: Span[], terms?: Term[], lang?: string }} Translation */

/**
 * The sender's text, and each bracket by the place in that text which it follows.
 * @param {string} annotated
 * @param {Span[]} insertions
 */
function takeApart(annotated, insertions) {
  const characters = Array.from(annotated);
  /** @type {Map<number, string>} */
  const glosses = new Map();
  const kept = [];
  let [done, length] = [0, 0];
  for (const [start, end] of insertions) {
    kept.push(characters.slice(done, start));
    length += start - done;
    glosses.set(length, characters.slice(start + 2, end - 1).join(""));
    done = end;
  }
  return { original: [...kept, characters.slice(done)].flat(), glosses };
}

/**
 * The receiver's own term stands out, and an explanation steps back.
 * @param {string} typed
 * @param {Term} term
 * @param {string | undefined} gloss
 */
function termView(typed, { outcome, note }, gloss) {
  const aside = gloss && h("span.gloss", ` [${gloss}]`);
  if (outcome === "ambiguous" || outcome === "unknown") return [h("mark", { class: outcome, title: note }, typed), aside];
  if (!gloss) return typed;
  if (outcome !== "equivalent" && outcome !== "broader") return h("mark.explained", { title: note }, h("b", typed), aside);
  const [name, ...more] = gloss.split("; ");
  return [typed, " [", h("mark", { class: outcome, title: note }, name), more.length > 0 && h("span.gloss", `; ${more.join("; ")}`), "]"];
}

/**
 * An inbox that a browser kept before there was an annotated text shows its plain one.
 * @param {Translation} translation
 */
export function annotatedText({ text, annotated, insertions = [], terms = [] }) {
  if (!annotated) return h("p.marked.annotated", text);
  const { original, glosses } = takeApart(annotated, insertions);
  /** @type {Map<number, Term>} */
  const byEnd = new Map(terms.map((term) => [term.span?.[1] ?? 0, term]));
  const pieces = [];
  let done = 0;
  for (const end of [...new Set([...byEnd.keys(), ...glosses.keys()])].sort((one, other) => one - other)) {
    // A very long message has more brackets than listed terms.
    const term = byEnd.get(end) ?? { outcome: "shared" };
    const start = Math.max(term.span?.[0] ?? end, done);
    pieces.push(original.slice(done, start).join(""), termView(original.slice(start, end).join(""), term, glosses.get(end)));
    done = end;
  }
  return h("p.marked.annotated", pieces, original.slice(done).join(""));
}

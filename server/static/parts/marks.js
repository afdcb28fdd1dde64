// Text with stretches of it marked: a transcript's people and places.

import { h } from "../shell/dom.js";
import { t } from "../shell/strings.js";
import { badge } from "../shell/widgets.js";
import "./terms.js";

const OUTCOME_TONES = { equivalent: "good", broader: "good", explained: "info", ambiguous: "warn", unknown: "bad" };

/** Offsets count code points. Where two stretches overlap, the one that starts first keeps the shared part. */
function marked(text, stretches) {
  const characters = Array.from(text);
  const pieces = [];
  let reached = 0;
  for (const { start, end, ...attributes } of stretches.toSorted((a, b) => a.start - b.start || b.end - a.end)) {
    const from = Math.max(start, reached);
    if (end <= from) continue;
    pieces.push(characters.slice(reached, from).join(""), h("mark", attributes, characters.slice(from, end).join("")));
    reached = end;
  }
  return [...pieces, characters.slice(reached).join("")];
}

export function markedTranscript(text, spans) {
  // The words of a danger sign show whole, whatever else lies under them.
  const signs = spans.filter(({ sign }) => sign);
  const visible = spans.filter(({ sign, start, end }) => sign || !signs.some((other) => start < other.end && other.start < end));
  const stretches = visible.map(({ start, end, kind }) => ({ start, end, class: kind, title: t(`span.${kind}`) }));
  return h("p.marked", { lang: "es" }, marked(text, stretches));
}

export const transcriptLegend = (spans = []) =>
  h(".row.legend", [...new Set(spans.filter(({ sign }) => sign).map(({ kind }) => kind)), "person", "place", "cue"].map((kind) => h("mark", { class: kind }, t(`span.${kind}`))));

export const outcomeBadge = (outcome) => badge(t(`outcome.${outcome}`), OUTCOME_TONES[outcome]);

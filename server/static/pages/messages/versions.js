// One receiver's version of a message, and what became of each term.

import { annotatedText } from "../../parts/annotated.js";
import { outcomeBadge } from "../../parts/marks.js";
import { nameText, termAddress } from "../../parts/terms.js";
import { h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { badge, button, iconButton } from "../../shell/widgets.js";

const DOUBTFUL = ["ambiguous", "unknown"];

// A new tab keeps the draft.
const link = (iri, text) => (iri ? h("a.term", { href: termAddress(iri), target: "_blank", tabindex: -1 }, text) : text);

function offers({ input, outcome, suggestions = [] }, onSettle) {
  const offer = (term) => button(nameText(term), { class: "small", title: term.definition, onclick: () => onSettle(input, term.iri) });
  return h(
    ".row.settle",
    { role: "group", "aria-label": t("settle.which", { term: input }) },
    suggestions.length > 0 && h("small", t(`settle.${outcome}`)),
    suggestions.map(offer),
    button(t("settle.plain"), { class: "small quiet", onclick: () => onSettle(input, null) }),
  );
}

export function termNotes({ terms, terms_omitted: omitted }, onSettle) {
  // A repeated term may have lost its details, so the first stands for all.
  const listed = new Map();
  for (const term of terms) {
    const key = `${term.outcome} ${term.input}`;
    if ((term.outcome !== "shared" || onSettle) && !listed.has(key)) listed.set(key, term);
  }
  const asPlain = ({ input }) =>
    iconButton("close", t("settle.notTerm", { term: input }), { class: "square small quiet", onclick: () => onSettle(input, null) });
  const note = (term) => {
    const doubtful = DOUBTFUL.includes(term.outcome);
    const isReplaced = term.target && term.outcome !== "shared" && !term.output.startsWith(term.input);
    return h(
      "li",
      { class: doubtful && "doubtful" },
      h(
        ".row",
        outcomeBadge(term.outcome),
        h("span", link(term.source, term.input), isReplaced && [" → ", link(term.target, term.output)]),
        !doubtful && onSettle && asPlain(term),
      ),
      term.note && (doubtful || !onSettle) && h("small.muted", term.note),
      doubtful && onSettle && offers(term, onSettle),
    );
  };
  const doubtsFirst = [...listed.values()].sort((one, other) => DOUBTFUL.includes(other.outcome) - DOUBTFUL.includes(one.outcome));
  return [
    listed.size > 0 && h("ul.plain-list.notes", doubtsFirst.map(note)),
    onSettle && doubtsFirst.some(({ outcome }) => !DOUBTFUL.includes(outcome)) && h("small.muted", t("settle.notTerm.hint")),
    omitted > 0 && h("small.muted", t("message.omitted", { count: omitted })),
  ];
}

export const versionView = (translation, receiver, onSettle) =>
  h(
    "article.version",
    { "data-to": translation.to },
    h(".row.spread", h(".eyebrow", `→ ${receiver}`), translation.needs_review && badge(t("message.doubt"), "warn")),
    annotatedText(translation),
    termNotes(translation, onSettle),
  );

// One receiver's version of a message, and what became of each term.

import { markedTranslation, outcomeBadge } from "../../parts/marks.js";
import { nameText, termAddress } from "../../parts/terms.js";
import { h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { badge, button } from "../../shell/widgets.js";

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

export function termNotes(terms, onSettle) {
  const changed = new Map(terms.filter(({ outcome }) => outcome !== "shared").map((term) => [term.input, term]));
  const note = (term) => {
    const doubtful = DOUBTFUL.includes(term.outcome);
    return h(
      "li",
      { class: doubtful && "doubtful" },
      h(".row", outcomeBadge(term.outcome), h("span", link(term.source, term.input), term.target && [" → ", link(term.target, term.output)])),
      doubtful && onSettle && offers(term, onSettle),
    );
  };
  return changed.size > 0 && h("ul.plain-list.notes", [...changed.values()].map(note));
}

export const versionView = (translation, receiver, onSettle) =>
  h(
    "article.version",
    { "data-to": translation.to },
    h(".row.spread", h(".eyebrow", `→ ${receiver}`), translation.needs_review && badge(t("message.doubt"), "warn")),
    markedTranslation(translation),
    termNotes(translation.terms, onSettle),
  );

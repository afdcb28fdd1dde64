// A new call. The transcript is analysed as it is typed, and nothing is stored until it is recorded.

import { markedTranscript, transcriptLegend } from "../../parts/marks.js";
import { api } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { badge, button, errorNotice, field, form } from "../../shell/widgets.js";
import { keyChoice, sureness } from "./categories.js";

const PAUSE_MS = 250;

function newIdentifier() {
  const [chance] = crypto.getRandomValues(new Uint32Array(1));
  return `${new Date().toISOString().slice(0, 10).replaceAll("-", "")}-${chance.toString(36)}`;
}

export function intake(categories, onRecorded) {
  const transcript = h("textarea", { name: "text", rows: 4, required: true, lang: "es", spellcheck: "false", placeholder: t("calls.transcript.hint") });
  const reading = h(".reading.stack", { "aria-live": "polite" });
  // It lasts until the call is stored, so that a second attempt cannot record it twice.
  let identifier = newIdentifier();
  let timer;

  async function analysed(text) {
    if (!text.trim()) return h("p.muted", t("calls.reading.none"));
    const { spans, category, confidence, candidates } = await api.post("/api/v1/calls/analyse", { text });
    const guesses = candidates.slice(0, 2).map((each) => categories.label(each.category)).join(", ");
    return [
      markedTranscript(text, spans),
      h(
        ".row.spread",
        h(".row", badge(categories.label(category), category ? "info" : "warn"), h("small.muted", category ? sureness(confidence) : guesses && t("calls.closest", { guesses }))),
        transcriptLegend(),
      ),
    ];
  }

  async function analyse() {
    const text = transcript.value;
    const content = await analysed(text).catch((error) => errorNotice(error, analyse));
    if (text === transcript.value) fill(reading, content);
  }

  async function record({ text, id, category, operator_key: key }) {
    const call = await api.post("/api/v1/calls", { id: id.trim() || identifier, text, category: category || undefined, operator_key: key || undefined });
    identifier = newIdentifier();
    element.reset();
    analyse();
    onRecorded({ ...call, text });
  }

  const element = form(
    record,
    h("h2", t("calls.new")),
    field(t("calls.transcript"), transcript),
    reading,
    keyChoice(null),
    h(".grid", categories.field(t("calls.byClassifier")), field(t("calls.id"), h("input", { name: "id", autocomplete: "off" }), t("calls.id.hint"))),
    h(".actions", h("small.muted", h("kbd", "Ctrl"), " + ", h("kbd", "Enter")), button(t("calls.record"), { type: "submit", class: "primary" })),
  );
  element.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && element.requestSubmit());
  transcript.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(analyse, PAUSE_MS);
  });
  analyse();
  return {
    element,
    focus: () => transcript.focus(),
    write(text) {
      transcript.value = text;
      analyse();
    },
  };
}

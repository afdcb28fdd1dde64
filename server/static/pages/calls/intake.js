// A new call. Its marks and its key show as it is typed, and nothing is stored until it is recorded.

import { reason } from "../../parts/keys.js";
import { markedTranscript, transcriptLegend } from "../../parts/marks.js";
import { api } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { button, errorNotice, field, form, keyBadge, notice } from "../../shell/widgets.js";
import { categorySource, keyChoice } from "./categories.js";

const PAUSE_MS = 350;

function newIdentifier() {
  const [chance] = crypto.getRandomValues(new Uint32Array(1));
  return `${new Date().toISOString().slice(0, 10).replaceAll("-", "")}-${chance.toString(36)}`;
}

export function intake(categories, dangers, onRecorded) {
  const transcript = h("textarea", { name: "text", rows: 3, required: true, lang: "es", spellcheck: "false", placeholder: t("calls.transcript.hint") });
  const reading = h(".reading.stack", { "aria-live": "polite" });
  // It lasts until the call is stored, so that a second attempt cannot record it twice.
  let identifier = newIdentifier();
  let [timer, turn] = [null, 0];

  function written() {
    const { text, id, category, operator_key: key } = Object.fromEntries(new FormData(element));
    return { id: id.trim() || identifier, text, category: category || undefined, operator_key: key || undefined };
  }

  async function previewed(call) {
    if (!call.text.trim()) return h("p.muted", t("calls.reading.none"));
    const seen = await api.post("/api/v1/calls/preview", call);
    const guesses = seen.candidates.slice(0, 2).map(({ category }) => categories.label(category)).join(", ");
    const basis = seen.category ? categorySource(seen) : guesses && t("calls.closest", { guesses });
    return [
      markedTranscript(call.text, seen.spans),
      transcriptLegend(seen.spans),
      h(".verdict", keyBadge(seen.key), h(".grow", h("strong", categories.label(seen.category)), basis && h("small.muted", ` · ${basis}`), h("p", reason(seen)), seen.services.length > 0 && h("p", `${t("calls.services")}: ${dangers.services(seen)}`))),
      dangers.notices(seen),
      seen.warnings.map((warning) => notice("warn", warning)),
    ];
  }

  async function preview() {
    const mine = ++turn;
    const content = await previewed(written()).catch((error) => errorNotice(error, preview));
    if (mine === turn) fill(reading, content);
  }

  async function record() {
    const call = written();
    const recorded = await api.post("/api/v1/calls", call);
    identifier = newIdentifier();
    element.reset();
    preview();
    onRecorded({ ...recorded, text: call.text });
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
  element.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(preview, PAUSE_MS);
  });
  preview();
  return {
    element,
    focus: () => transcript.focus(),
    write(text) {
      transcript.value = text;
      preview();
    },
  };
}

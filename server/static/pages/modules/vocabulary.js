// Importing an agency's code list or thesaurus. The dry run comes first, and again whenever an option changes.

import { refusalView } from "../../parts/refusal.js";
import { ApiError, api } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { icon } from "../../shell/icons.js";
import { LANGUAGES, lang, t } from "../../shell/strings.js";
import { button, card, emptyState, errorNotice, field, load, notice, select } from "../../shell/widgets.js";
import { listReport } from "./vocabulary-report.js";

/** @typedef {import("./vocabulary-report.js").ListReport} ListReport */
/**
 * @typedef {object} Answer
 * @property {number} commit
 * @property {number} added
 * @property {number} removed
 * @property {string} agency
 * @property {boolean} new_agency
 * @property {string[]} warnings
 * @property {ListReport[]} lists
 */

const LAYOUT = ["code", "label", "parent", "definition", "sheet", "list"];

export async function vocabularyView() {
  /** @type {{agencies: {code: string | null, label: string}[]}} */
  const { agencies } = await api.get("/api/v1/agencies", { lang });
  /** @type {{name: string, bytes: Blob} | null} */
  let file = null;
  /** The engineer's word on codes that the agency already has. @type {Map<string, "same" | "apart">} */
  const decisions = new Map();
  let rehearsed = "";
  const waiting = () => emptyState("upload", t("vocabulary.none"), t("vocabulary.none.next"));
  const [outcome, chosen] = [h(".stack.outcome", waiting()), h("p.mono")];

  function options() {
    const filled = [...new FormData(settings)].filter(([, value]) => String(value).trim());
    /** @param {string} wanted */
    const decided = (wanted) => [...decisions].filter(([, decision]) => decision === wanted).map(([code]) => code);
    return { ...Object.fromEntries(filled), file: file?.name, same: decided("same"), apart: decided("apart") };
  }

  /** @param {string} code @param {boolean} isSame */
  function decide(code, isSame) {
    decisions.set(code, isSame ? "same" : "apart");
    rehearse();
  }

  /** @param {Answer} answer @param {typeof decide} [onDecide] */
  const report = (answer, onDecide) => [
    answer.new_agency && notice("info", t("vocabulary.newAgency", { agency: answer.agency })),
    answer.warnings.map((warning) => notice("warn", warning)),
    answer.lists.map((list) => listReport(list, answer.lists.length === 1, onDecide)),
  ];

  /** @param {Answer} answer */
  function finish(answer) {
    file = null;
    fill(chosen);
    const next = h("a", { href: "/messages" }, t("vocabulary.try"));
    fill(outcome, notice("good", h("p", t("vocabulary.done", { commit: String(answer.commit) })), next), report(answer));
  }

  function rehearse() {
    const [query, body] = [options(), file?.bytes];
    // Leaving a field fires a change, which must not take the button away from under the click.
    if (!body || rehearsed === JSON.stringify(query)) return;
    rehearsed = JSON.stringify(query);
    if (!("agency" in query)) {
      load(outcome, () => notice("info", t("vocabulary.needsAgency")));
      return;
    }
    /** @param {boolean} isTrial @returns {Promise<Answer>} */
    const send = (isTrial) => api.send("POST", "/api/v1/vocabularies", { query: { ...query, "dry-run": isTrial }, body });
    const commit = () => send(false).then(finish, (error) => fill(outcome, refusalView(error)));
    load(outcome, async () => {
      try {
        const trial = await send(true);
        const action = button(t("vocabulary.commit"), { class: "primary", icon: "check", onclick: commit });
        const changes = trial.added > 0 || trial.removed > 0;
        const verdict = notice("info", t(changes ? "impact.trial" : "impact.nothing"));
        return [verdict, changes && h(".actions", action), report(trial, decide)];
      } catch (error) {
        if (!(error instanceof ApiError) || error.passing) throw error;
        return refusalView(error);
      }
    });
  }

  async function choose() {
    const [picked] = picker.files;
    if (!picked) return;
    try {
      // What is committed must be what was rehearsed, even if the file is saved again meanwhile.
      file = { name: picked.name, bytes: new Blob([await picked.arrayBuffer()]) };
    } catch {
      fill(outcome, errorNotice(new ApiError(0, { detail: t("upload.unreadable") })));
      return;
    } finally {
      picker.value = "";
    }
    decisions.clear();
    rehearsed = "";
    fill(chosen, file.name);
    rehearse();
  }

  /** @param {string} name @param {object} [attributes] */
  const input = (name, attributes) => h("input", { name, autocomplete: "off", maxlength: 200, ...attributes });
  const picker = h("input", { type: "file", onchange: choose });
  const known = agencies.filter(({ code }) => code).map(({ code, label }) => h("option", { value: code }, label));
  const settings = h(
    "form.stack",
    { onchange: rehearse, onsubmit: (/** @type {Event} */ event) => event.preventDefault() },
    field(t("vocabulary.agency"), input("agency", { list: "known-agencies" }), t("vocabulary.agency.hint")),
    h("datalist", { id: "known-agencies" }, known),
    field(t("vocabulary.name"), input("name")),
    field(t("vocabulary.lang"), select([["", t("vocabulary.lang.told")], ...Object.entries(LANGUAGES)], { name: "lang" })),
    h("label.choice", h("input", { type: "checkbox", name: "prefer-list", value: "true" }), t("vocabulary.prefer")),
    h(
      "details.section",
      h("summary", t("vocabulary.layout")),
      h(".stack", h("small.muted", t("vocabulary.layout.hint")), LAYOUT.map((name) => field(t(`vocabulary.${name}`), input(name)))),
    ),
  );
  const drop = h("label.drop", picker, icon("upload"), h("strong", t("vocabulary.choose")), h("small.muted", t("vocabulary.formats")));
  return h(".split", card(t("vocabulary.file"), drop, chosen, settings), card(t("upload.trial"), outcome));
}

// What an import made of one list: its columns, first terms, changes, skipped rows and clashing codes.

import { h } from "../../shell/dom.js";
import { number, t } from "../../shell/strings.js";
import { badge, facts, table } from "../../shell/widgets.js";

/** @typedef {{code: string, label: string, change: string, parent: string | null, before: string | null}} Term */
/** @typedef {{code: string, label: string, other_label: string, outcome: string}} Clash */
/**
 * @typedef {object} ListReport
 * @property {string} name
 * @property {boolean} new
 * @property {number} terms
 * @property {Record<string, string[]>} columns
 * @property {Record<string, number>} counts
 * @property {Term[]} sample
 * @property {Term[]} changes
 * @property {{place: string, code: string, reason: string}[]} skipped
 * @property {Clash[]} clashes
 */

const ROLES = ["code", "label", "parent", "definition", "unused"];
const TONES = { added: "good", changed: "info", retired: "warn", skipped: "warn" };

/** @param {string} title @param {number} count @param {string[]} headings @param {unknown[][]} rows */
function section(title, count, headings, rows) {
  const more = count > rows.length && h("p.muted", t("andMore", { count: count - rows.length }));
  return rows.length > 0 && h("section.stack.listed", h("h3", title), table(headings, rows), more);
}

/**
 * @param {ListReport} list
 * @param {boolean} open
 * @param {(code: string, isSame: boolean) => void} [decide] Absent once the import is committed.
 */
export function listReport(list, open, decide) {
  const { counts } = list;
  const [code, label] = [t("vocabulary.code"), t("vocabulary.label")];
  const tallies = Object.entries(TONES).filter(([name]) => counts[name] > 0);
  /** @param {Clash} clash */
  const sameBox = (clash) => {
    const checked = clash.outcome === "same";
    const onchange = () => decide?.(clash.code, !checked);
    const box = h("input", { type: "checkbox", checked, disabled: !decide, onchange, "aria-label": `${clash.code}: ${t("vocabulary.same")}` });
    return h("label.choice", box, badge(t(`vocabulary.clash.${clash.outcome}`), checked ? "good" : clash.outcome === "preferred" ? "info" : "warn"));
  };
  return h(
    "details.section",
    { open: open || counts.skipped > 0 },
    h(
      "summary",
      h("strong", list.name),
      ` · ${t(list.new ? "vocabulary.newList" : "vocabulary.update")} · ${t("modules.terms", { count: list.terms })} `,
      tallies.map(([name, tone]) => [badge(`${t(`vocabulary.${name}`)}: ${number(counts[name])}`, tone), " "]),
    ),
    h(
      ".stack",
      facts(ROLES.map((role) => [t(`vocabulary.${role}`), list.columns[role]?.join(", ")])),
      section(t("vocabulary.skippedRows"), counts.skipped, [t("vocabulary.place"), code, t("impact.cause")], list.skipped.map((row) => [row.place, row.code, row.reason])),
      section(t("vocabulary.clashes"), counts.clashes, [code, t("vocabulary.here"), t("vocabulary.there"), t("vocabulary.same")], list.clashes.map((clash) => [h("code", clash.code), clash.label, clash.other_label, sameBox(clash)])),
      list.new
        ? section(t("vocabulary.sample"), list.terms, [code, label, t("vocabulary.parent")], list.sample.map((term) => [h("code", term.code), term.label, term.parent]))
        : section(t("history.changes"), counts.added + counts.changed + counts.retired, [code, label, t("impact.before"), ""], list.changes.map((term) => [h("code", term.code), term.label, term.before, t(`vocabulary.${term.change}`)])),
    ),
  );
}

// An answer as a table that can be sorted and filtered, and what an update would change.

import { changeCounts } from "../../parts/commits.js";
import { refusalView } from "../../parts/refusal.js";
import { HOME, iriLink, literalView } from "../../parts/terms.js";
import { fill, h } from "../../shell/dom.js";
import { lang, number, t } from "../../shell/strings.js";
import { button, emptyState, iconButton, notice } from "../../shell/widgets.js";
import { prefixed } from "./language.js";
import { SHOWN_MB, formatsOf, save, update } from "./running.js";

const PAGE = 100;
const NUMERIC = /XMLSchema#(integer|decimal|double|float|int|long)$/;
const collator = new Intl.Collator(lang, { numeric: true });

const isNumber = (node) => NUMERIC.test(node?.datatype);
const textOf = (node) => (typeof node?.value === "string" ? node.value : "");
const compare = (a, b) => (isNumber(a) && isNumber(b) ? a.value - b.value : collator.compare(textOf(a), textOf(b)));

function cell(node, prefixes) {
  if (!node) return null;
  if (node.type === "uri") return iriLink(node.value, prefixed(node.value, prefixes).replace(`<${HOME}`, "<…/"));
  if (node.type === "triple") return ["<< ", ["subject", "predicate", "object"].map((part) => [cell(node.value[part], prefixes), " "]), ">>"];
  if (node.type === "bnode") return h("code", `_:${node.value}`);
  return isNumber(node) ? h("span.numeric", node.value) : literalView(node);
}

function resultTable(columns, all, prefixes) {
  const [body, pager] = [h("tbody"), h(".actions")];
  let [rows, first] = [all, 0];

  function show() {
    const page = rows.slice(first, first + PAGE);
    fill(body, page.map((row, index) => h("tr", h("td.muted.numeric", number(first + index + 1)), columns.map((name) => h("td", cell(row[name], prefixes))))));
    fill(range, t("results.range", { first: Math.min(first + 1, rows.length), last: first + page.length, count: rows.length }));
    pager.hidden = rows.length <= PAGE && !filter.value;
  }

  function arrange() {
    const wanted = filter.value.trim().toLowerCase();
    rows = all.filter((row) => !wanted || columns.some((name) => textOf(row[name]).toLowerCase().includes(wanted)));
    const sorted = headings.findIndex(({ ariaSort }) => ariaSort);
    const sign = headings[sorted]?.ariaSort === "descending" ? -1 : 1;
    if (sorted >= 0) rows.sort((a, b) => sign * compare(a[columns[sorted]], b[columns[sorted]]));
    first = 0;
    show();
  }

  const sortBy = (index) => () => {
    const order = headings[index].ariaSort === "ascending" ? "descending" : "ascending";
    headings.forEach((heading, place) => (heading.ariaSort = place === index ? order : null));
    arrange();
  };
  const turn = (step) => () => {
    if (first + step >= 0 && first + step < rows.length) first += step;
    show();
  };
  const headings = columns.map((name, index) => h("th", { scope: "col" }, h("button", { type: "button", onclick: sortBy(index) }, `?${name}`)));
  const filter = h("input", { type: "search", placeholder: t("results.filter"), "aria-label": t("results.filter"), oninput: arrange });
  const range = h("span.muted.numeric");
  fill(pager, range, iconButton("back", t("results.previous"), { onclick: turn(-PAGE) }), iconButton("arrow", t("results.next"), { onclick: turn(PAGE) }));
  show();
  return { filter, content: [h(".table-frame", h("table", h("thead", h("tr", h("td"), headings)), body)), pager] };
}

export function resultsView(query, answer, seconds, prefixes) {
  const files = h(".row", formatsOf(query).map((format) => button(format[0], { icon: "download", class: "small", onclick: () => save(query, format) })));
  if (!answer) return [notice("warn", t("results.tooLarge", { size: SHOWN_MB })), files];
  if ("boolean" in answer) return h("p.figure", t(answer.boolean ? "yes" : "no"));
  const { head, results: { bindings } } = answer;
  if (!bindings.length) return emptyState("search", t("results.none"), t(query.infer ? "results.none.next" : "results.none.inferences"));
  const { filter, content } = resultTable(head.vars, bindings, prefixes);
  const summary = h(".row.grow", h("h2", t("results.count", { count: bindings.length })), h("small.muted", `${number(seconds, 2)} s`));
  return [h(".row.toolbar", summary, filter, files), content];
}

export function updateView(query, trial) {
  const element = h(".stack");
  const report = (receipt, tone, text) => [notice(tone, h("p", text), changeCounts(receipt)), receipt.warnings.map((warning) => notice("warn", warning))];
  const commit = () =>
    update(query, false).then(
      (receipt) => fill(element, report(receipt, "good", t("update.done", { commit: String(receipt.commit) }))),
      (error) => fill(element, refusalView(error)),
    );
  if (!trial.added && !trial.removed) return fill(element, report(trial, "info", t("update.nothing")));
  return fill(element, report(trial, "info", t("update.trial")), h(".row", button(t("update.commit"), { class: "primary", icon: "check", onclick: commit })));
}

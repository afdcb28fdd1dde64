// A recorded call: its key and the reason for it, its transcript, and the operator's corrections.

import { overruled, reason } from "../../parts/keys.js";
import { markedTranscript, transcriptLegend } from "../../parts/marks.js";
import { whyButton } from "../../parts/proof.js";
import { ECU, capitalised, termAddress } from "../../parts/terms.js";
import { api, path } from "../../shell/api.js";
import { h } from "../../shell/dom.js";
import { dateTime, t } from "../../shell/strings.js";
import { badge, button, facts, form, keyBadge, notice } from "../../shell/widgets.js";
import { categorySource, keyChoice } from "./categories.js";
import { changedDangers } from "./dangers.js";

const keyTerm = (key) => `<${ECU}clave${capitalised(key)}>`;

function verdict(call) {
  const why = (predicate, key, label) => whyButton([`<${call.iri}>`, `<${ECU}${predicate}>`, keyTerm(key)], label);
  return h(
    ".verdict",
    keyBadge(call.key),
    h("p.grow", reason(call)),
    overruled(call) ? why("tieneClave", overruled(call)) : call.key && why("claveEfectiva", call.key),
  );
}

function transcript({ text, spans, erased }) {
  if (text) return h(".reading.stack", markedTranscript(text, spans), transcriptLegend(spans));
  return notice("info", t(erased ? "calls.erased" : "calls.hidden"));
}

function correction(call, categories, dangers, onCorrected) {
  const waiting = call.needs_review && !call.reviewed && !call.closed;
  const save = async ({ operator_key, category }, element) => {
    // A category that is sent counts as the operator's own, so only what was changed is sent.
    const changed = Object.entries({ operator_key, category }).filter(([name, value]) => (value || null) !== call[name]);
    const changes = Object.fromEntries(changed.map(([name, value]) => [name, value || null]));
    const saved = await api.patch(path`/api/v1/calls/${call.id}`, { ...changes, ...changedDangers(call, element), ...(waiting && { reviewed: true }) });
    await onCorrected({ ...saved, ...(!saved.text && !saved.erased && { text: call.text, spans: call.spans.filter(({ sign }) => !sign || saved.dangers.includes(sign)) }) }, waiting);
  };
  return form(
    save,
    h("h3", t("calls.correct")),
    dangers.field(call),
    keyChoice(call.operator_key),
    categories.field(t("calls.unsure"), call.category),
    h(".actions", button(t(waiting ? "calls.review" : "save"), { type: "submit", icon: "check", class: "primary" })),
  );
}

export function callView(call, categories, dangers, onCorrected) {
  const source = call.category && categorySource(call);
  const state = call.closed ? badge(t("calls.closed")) : call.reviewed ? badge(t("calls.reviewed"), "good") : call.needs_review && badge(t("calls.needsReview"), "warn");
  const onMap = call.lat !== null && h("a", { href: `/map?${new URLSearchParams({ incident: call.id })}` }, t("calls.onMap"));
  return [
    h(".row.spread", h(".row", h("h2", t("calls.call", { id: call.id })), state), h(".row.links", onMap, h("a", { href: termAddress(call.iri) }, t("calls.facts")))),
    verdict(call),
    dangers.notices(call),
    call.warnings?.map((warning) => notice("warn", warning)),
    transcript(call),
    facts([
      [t("calls.category"), [categories.label(call.category), source && h("small.muted", ` · ${source}`)]],
      [t("calls.services"), dangers.services(call)],
      [t("calls.people"), call.persons.join(", ") || (call.person_count > 0 && t("calls.withheld", { count: call.person_count }))],
      [t("calls.places"), call.places.join(", ")],
      [t("calls.ruleKeys"), call.rule_keys.length > 0 && h(".row", call.rule_keys.map(keyBadge))],
      [t("calls.time"), !Number.isNaN(Date.parse(call.time)) && dateTime(call.time)],
    ]),
    correction(call, categories, dangers, onCorrected),
  ];
}

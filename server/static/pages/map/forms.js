// The forms for an incident and for a feature.

import { h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { button, confirmed, dialog, field, form, select } from "../../shell/widgets.js";
import { correctIncident, deleteFeature, reportIncident, saveFeature } from "./edits.js";
import { scene } from "./scene.js";
import { codeName, featureName, incidentName, kindName } from "./words.js";

const text = (attributes) => ({ control: (given) => h("input", { maxlength: 500, ...attributes, ...given }), read: String });
const prose = { control: (given) => h("textarea", { rows: 3, maxlength: 20000, ...given }), read: String, wide: true };
const amount = (max, step = 1) => ({ ...text({ type: "number", min: 0, max, step, maxlength: null }), read: Number });
const yesOrNo = {
  control: (given) => select([["", t("unknown")], ["true", t("yes")], ["false", t("no")]], given),
  read: (value) => value === "true",
};
const code = {
  control(given) {
    const codes = [...new Set([...Object.keys(scene.legend.codes), given.value])].filter(Boolean);
    const options = codes.map((one) => [one, [one, codeName(one)].filter(Boolean).join(" · ")]);
    return select([["", t("unknown")], ...options], given);
  },
  read: String,
};

const INCIDENT = { code, address: text(), details: prose };
const PLACE = { name: text(), address: text(), notes: prose };
const OCCUPIED = { ...PLACE, occupants: amount(1e6), hours: text({ placeholder: "Mo-Fr 08:00-17:00" }) };
const WATER = { ...PLACE, in_service: yesOrNo };
const FEATURES = {
  hydrant: WATER,
  "open-water": WATER,
  school: OCCUPIED,
  "care-home": OCCUPIED,
  building: {
    name: text(),
    address: text(),
    district: text(),
    height: amount(2000, "any"),
    floors: amount(500),
    occupants: amount(1e6),
    dry_riser: yesOrNo,
    power_line: yesOrNo,
    evacuation_route: prose,
    notes: prose,
  },
};

/** Calls `save` with the fields that changed. An emptied one is null. */
function edit(title, fields, before, save, other) {
  const held = (name) => String(before[name] ?? "");
  const controls = Object.entries(fields).map(([name, { control, wide }]) =>
    h("div", { class: wide && "whole-row" }, field(t(`field.${name}`), control({ name, value: held(name) }))),
  );
  const submit = async (values) => {
    const changed = Object.keys(fields).filter((name) => values[name].trim() !== held(name));
    await save(Object.fromEntries(changed.map((name) => [name, values[name].trim() ? fields[name].read(values[name].trim()) : null])));
    element.close();
  };
  const otherButton = other && button(other.label, { class: "apart", onclick: async () => (await other.act()) && element.close() });
  const cancel = button(t("cancel"), { onclick: () => element.close() });
  const actions = h(".actions", otherButton, cancel, button(t("save"), { type: "submit", class: "primary" }));
  const element = dialog(title, form(submit, h(".grid.fields", controls), actions));
  element.classList.add("roomy");
}

const once = (label, question, act) => ({
  label,
  async act() {
    if (!(await confirmed(label, question, label))) return false;
    await act();
    return true;
  },
});

export function newIncident(position) {
  edit(t("mark.incident"), INCIDENT, {}, (fields) => reportIncident({ ...fields, ...position }));
}

export function editIncident(incident) {
  const name = incidentName(incident);
  const closing = once(t("incident.close"), t("incident.close.why", { name }), () => correctIncident(incident, { closed: true }));
  const reopening = { label: t("incident.reopen"), act: () => correctIncident(incident, { closed: false }).then(() => true) };
  const save = (fields) => Object.keys(fields).length && correctIncident(incident, fields);
  edit(t("incident.edit"), INCIDENT, incident, save, incident.closed ? reopening : closing);
}

export function editFeature(feature, isNew = false) {
  const deleting = once(t("delete"), t("feature.delete.why", { name: featureName(feature) }), () => deleteFeature(feature));
  const save = (fields) => (isNew || Object.keys(fields).length) && saveFeature(feature, fields, isNew);
  edit(kindName(feature.kind), FEATURES[feature.kind] ?? PLACE, feature.properties, save, !isNew && deleting);
}

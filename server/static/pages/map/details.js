// The dialogs behind the incident bar: the list of incidents, one's details, the units, and the outbox.

import { h } from "../../shell/dom.js";
import { ago, clock, dateTime, hasString, t } from "../../shell/strings.js";
import { badge, button, confirmed, dialog, download, emptyState, facts, keyBadge, notice, table } from "../../shell/widgets.js";
import { attachControl, attachmentButtons } from "./attachments.js";
import { keepsData } from "./link.js";
import { outbox } from "./outbox.js";
import { patch } from "./patch.js";
import { featureFacts } from "./popups.js";
import { incidentAddress, scene } from "./scene.js";
import { unitSymbol } from "./symbols.js";
import { featureName, incidentKind, incidentPlace, statusName, typeName, way, wayBetween } from "./words.js";

/** A dialog whose first part follows the scene and the outbox. */
function liveDialog(title, render, ...rest) {
  const body = h(".stack");
  const element = dialog(title, body, rest);
  const show = () => patch(body, render(element));
  const open = new AbortController();
  for (const source of [scene, outbox]) source.addEventListener("change", show, { signal: open.signal });
  element.addEventListener("close", () => open.abort());
  element.classList.add("roomy");
  show();
  return element;
}

export const incidentSummary = (incident) => [
  h("span.code", incident.code ?? "–"),
  h("span.summary", h("strong", incidentKind(incident)), h("span", incidentPlace(incident))),
];

export function showIncidents() {
  liveDialog(t("incidents"), (element) => {
    const { incidents } = scene;
    if (!incidents.length) return emptyState("check", t("incidents.none"), t("incidents.none.next"));
    const row = (incident) => {
      const onclick = () => scene.choose(incident.id).then(() => element.close());
      const time = incident.started && h("span.time", h("b", clock(incident.started)), h("small", ago(incident.started, scene.now)));
      const attributes = { type: "button", "data-key": incident.id, "aria-current": incident.id === scene.chosen, onclick };
      return h("button.incident-row", attributes, incidentSummary(incident), incident.key && keyBadge(incident.key), time);
    };
    const more = scene.list.total - scene.list.incidents.length;
    return [h(".incident-rows", incidents.map(row)), more > 0 && notice("info", t("incidents.more", { count: more }))];
  });
}

export function showDetails() {
  const render = () => {
    const { incident, situation } = scene;
    if (!incident) return null;
    const building = situation?.building;
    return [
      facts([
        [t("field.code"), [incident.code, incidentKind(incident)].filter(Boolean).join(" · ")],
        [t("incident.started"), incident.started && dateTime(incident.started)],
        [t("field.address"), incidentPlace(incident)],
        [t("incident.position"), `${incident.lat.toFixed(5)}, ${incident.lon.toFixed(5)}`],
        [t("field.details"), incident.details],
        [t("post"), incident.command_post && wayBetween(incident, incident.command_post)],
        [t("incident.id"), incident.id],
      ]),
      building && [h("h3", featureName(building)), facts(featureFacts(building))],
      h("h3", t("attachments")),
      h(".row", attachmentButtons(situation?.attachments ?? [])),
    ];
  };
  liveDialog(t("details"), render, attachControl(incidentAddress(scene.chosen)));
}

export function showUnits() {
  const headings = ["unit", "unit.status", "unit.type", "unit.company", "unit.driver", "unit.crew", "unit.dispatched", "unit.distance", "field.notes"];
  const row = (unit) => [
    unitSymbol(unit),
    statusName(unit.status),
    typeName(unit.type),
    unit.company,
    unit.driver,
    unit.crew,
    unit.dispatched && clock(unit.dispatched),
    scene.situation && way(unit),
    unit.notes,
  ];
  const render = () =>
    scene.units.length ? table(headings.map((key) => t(key)), scene.units.map(row)) : emptyState("engine", t("units.none"), t("units.none.next"));
  liveDialog(t("units"), render).classList.replace("roomy", "wide");
}

/** What the user entered, so that a refused edit can be read and made again. */
function contentOf({ json }) {
  const { expected, geometry, properties, rows, ...fields } = json ?? {};
  const shown = (value) => (value?.lat === undefined ? String(value ?? "–") : `${value.lat}, ${value.lon}`);
  return facts(Object.entries({ ...fields, ...properties }).map(([name, value]) => [hasString(`field.${name}`) ? t(`field.${name}`) : name, shown(value)]));
}

function editCard(edit) {
  const { refusal, number } = edit;
  const discard = async () => (await confirmed(t("outbox.discard"), t("outbox.discard.why"), t("outbox.discard"))) && outbox.discard(edit);
  const saveFile = () => download(edit.body, new URL(edit.address, location.href).searchParams.get("name"));
  return h(
    "section.card",
    { "data-key": `${number} ${refusal?.status}` },
    h(".row.spread", h("strong.grow", edit.label), refusal ? badge(t("outbox.refused"), "bad") : badge(t("outbox.waiting"), "warn")),
    contentOf(edit),
    refusal && notice("bad", refusal.status === 409 ? t("outbox.conflict") : refusal.detail),
    h(
      ".actions",
      h("small.muted.apart", clock(edit.made)),
      edit.body && button(t("outbox.saveFile"), { onclick: saveFile }),
      button(t("outbox.discard"), { onclick: discard }),
      refusal && button(t(refusal.status === 409 ? "outbox.insist" : "retry"), { class: "primary", onclick: () => outbox.insist(edit) }),
    ),
  );
}

export function showOutbox() {
  liveDialog(t("outbox"), () => [
    scene.failure && notice("warn", scene.failure.message),
    !keepsData && notice("warn", t("link.insecure")),
    outbox.edits.length ? outbox.edits.map(editCard) : emptyState("check", t("outbox.none"), t("outbox.none.next")),
  ]);
}

// What a tap on a unit or a feature shows.

import { h } from "../../shell/dom.js";
import { can } from "../../shell/session.js";
import { ago, clock, t } from "../../shell/strings.js";
import { badge, button, facts } from "../../shell/widgets.js";
import { showAttachmentsOf } from "./attachments.js";
import { correctIncident } from "./edits.js";
import { editFeature } from "./forms.js";
import { scene } from "./scene.js";
import { kindSymbol, unitSymbol } from "./symbols.js";
import { arrival, featureName, kindName, statusName, typeName, way, wayBetween } from "./words.js";

const FIELDS = "address district height floors occupants dry_riser power_line evacuation_route hours in_service notes".split(" ");

function shown(value) {
  if (value === null || value === undefined) return null;
  if (typeof value === "boolean") return t(value ? "yes" : "no");
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

export function featureFacts({ properties }) {
  const others = Object.keys(properties).filter((name) => name !== "name" && !FIELDS.includes(name));
  return [
    ...FIELDS.map((name) => [t(`field.${name}`), shown(properties[name])]),
    ...others.map((name) => [name, shown(properties[name])]),
  ];
}

export function featurePopup(feature, position, close) {
  const { incident } = scene;
  const isBuilding = feature.kind === "building";
  const isLinked = isBuilding && incident?.building === feature.id;
  const closing = (act) => async () => {
    await act();
    close();
  };
  const link = () => correctIncident(incident, { building: isLinked ? null : feature.id });
  return [
    h("header", kindSymbol(feature.kind), h("div", h("h2", featureName(feature)), h("small.muted", kindName(feature.kind)))),
    feature.properties.in_service === false && badge(t("outOfService"), "bad"),
    facts([[t("fromIncident"), incident && wayBetween(incident, position)], ...featureFacts(feature)]),
    h(
      ".row",
      can("operator") && feature.geometry && button(t("edit"), { icon: "edit", onclick: closing(() => editFeature(feature)) }),
      isBuilding && button(t("attachments"), { icon: "clip", onclick: () => showAttachmentsOf(feature) }),
      can("operator") && isBuilding && incident && button(t(isLinked ? "building.unlink" : "building.link"), { onclick: closing(link) }),
    ),
  ];
}

export const unitPopup = (unit) => [
  h("header", unitSymbol(unit), h("div", h("h2", statusName(unit.status)), h("small.muted", typeName(unit.type)))),
  unit.in_danger && badge(t("unit.inDanger"), "bad"),
  facts([
    [t("fromIncident"), scene.situation && way(unit)],
    [t("unit.arrives"), "arrives_in" in unit && arrival(unit)],
    [t("unit.company"), unit.company],
    [t("unit.driver"), unit.driver],
    [t("unit.crew"), unit.crew],
    [t("unit.dispatched"), unit.dispatched && clock(unit.dispatched)],
    [t("field.notes"), unit.notes],
    [t("unit.located"), unit.located && ago(unit.located, scene.now)],
  ]),
];

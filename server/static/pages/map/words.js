// How the map names things, and says distances and directions.

import { hasString, inLanguage, number, t } from "../../shell/strings.js";
import { scene } from "./scene.js";

const capital = (text) => text && text[0].toUpperCase() + text.slice(1);

export const metres = (distance) =>
  distance < 1000 ? `${Math.round(distance)}\u00a0m` : `${number(distance / 1000)}\u00a0km`;

export const compass = (bearing) => t("compass").split(" ")[Math.round(bearing / 45) % 8];

export function bearingBetween(from, to) {
  const east = (to.lng - from.lng) * Math.cos((from.lat * Math.PI) / 180);
  return ((Math.atan2(east, to.lat - from.lat) * 180) / Math.PI + 360) % 360;
}

/** "120 m NE", for anything with a `distance` and a `bearing`. */
export function way({ distance, bearing }) {
  if (distance === undefined) return t("noPosition");
  return distance ? `${metres(distance)}\u00a0${compass(bearing)}` : metres(0);
}

export function wayBetween(from, to) {
  const [start, end] = [L.latLng(from), L.latLng(to)];
  return way({ distance: start.distanceTo(end), bearing: bearingBetween(start, end) });
}

export const kindName = (kind) =>
  kind === "unit-in-danger" ? t("unitInDanger") : capital(inLanguage(scene.legend.layers[kind]?.labels) ?? kind);

export const featureName = ({ kind, properties }) => String(properties.name ?? properties.address ?? kindName(kind));

export const statusName = (status) =>
  capital(inLanguage(scene.legend.statuses[status]) ?? status) ?? t("unit.noStatus");

export const typeName = (type) => capital(inLanguage(scene.legend.unit_types[type]) ?? type);

export const codeName = (code) => capital(inLanguage(scene.legend.codes[code]));

export const incidentKind = (incident) => codeName(incident.code) ?? capital(inLanguage(incident.kind)) ?? t("incident");

export const incidentPlace = ({ address, places, lat, lon }) =>
  address || places?.join(", ") || `${lat.toFixed(5)}, ${lon.toFixed(5)}`;

export const incidentName = (incident) => `${incident.code ?? incidentKind(incident)}, ${incidentPlace(incident)}`;

export const conditionsName = (word) => (hasString(`sky.${word}`) ? t(`sky.${word}`) : word);

export function arrival({ arrives_in: seconds, estimated }) {
  if (seconds === null) return t("arrival.unknown");
  return seconds < 60 ? "<\u00a01\u00a0min" : `${estimated ? "~" : ""}${Math.round(seconds / 60)}\u00a0min`;
}

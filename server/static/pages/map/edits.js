// The edits that the page can make. Each goes through the outbox, link or no link.

import { ApiError, path } from "../../shell/api.js";
import { t } from "../../shell/strings.js";
import { toast } from "../../shell/widgets.js";
import { outbox } from "./outbox.js";
import { incidentAddress, scene } from "./scene.js";
import { featureName, incidentName } from "./words.js";

const PATIENCE_MS = 4000;

export const newId = () =>
  [...crypto.getRandomValues(new Uint8Array(6))].map((byte) => byte.toString(16).padStart(2, "0")).join("");

export const featureAddress = ({ kind, id }) => path`/api/v1/layers/${kind}/${id}`;

/** Throws if the server refuses the edit at once, so that its form stays open. */
async function submit(edit) {
  const number = await outbox.add(edit);
  if (!scene.failure) await Promise.race([outbox.send(), new Promise((resume) => setTimeout(resume, PATIENCE_MS))]);
  const left = outbox.edits.find((one) => one.number === number);
  if (left?.refusal && left.refusal.status !== 409) {
    await outbox.discard(left);
    throw new ApiError(left.refusal.status, left.refusal);
  }
  if (!left?.refusal) toast(t(left ? "edit.queued" : "edit.saved"), left ? "warn" : "good");
}

export async function reportIncident(fields) {
  const json = { id: newId(), started: new Date(scene.now).toISOString(), ...fields };
  const effect = { sort: "incident", id: json.id, fields: json, isNew: true };
  await submit({ label: t("mark.incident"), method: "POST", address: "/api/v1/incidents", json, effect });
  await scene.choose(json.id);
}

/** `incident` is the one that the user saw, so that what someone else changed meanwhile is not undone. */
export function correctIncident(incident, fields) {
  const expected = Object.fromEntries(Object.keys(fields).map((name) => [name, incident[name] ?? null]));
  return submit({
    label: t("edit.incident", { name: incidentName(incident) }),
    method: "PATCH",
    address: incidentAddress(incident.id),
    json: { ...fields, expected },
    effect: { sort: "incident", id: incident.id, fields },
  });
}

/** Sends only the properties that changed, and the geometry only if it is new. */
export function saveFeature(feature, properties, isNew) {
  const saved = { ...feature, properties: { ...feature.properties, ...properties } };
  return submit({
    label: t("edit.feature", { name: featureName(saved) }),
    method: "PUT",
    address: featureAddress(feature),
    json: { properties, geometry: isNew ? feature.geometry : undefined },
    effect: { sort: "feature", feature: saved },
  });
}

export const deleteFeature = (feature) =>
  submit({
    label: t("edit.deleteFeature", { name: featureName(feature) }),
    method: "DELETE",
    address: featureAddress(feature),
    effect: { sort: "feature", feature, deleted: true },
  });

export async function attach(ownerAddress, file) {
  const limit = scene.legend.max_attachment_mb;
  if (file.size > limit * 2 ** 20) throw new ApiError(413, { detail: t("attachment.tooLarge", { limit }) });
  // A File is only a reference, and the photo behind it may be gone by the time the link is back.
  const body = new Blob([await file.arrayBuffer()]);
  const address = `${ownerAddress}/attachments${path`?name=${file.name}`}`;
  await submit({ label: t("edit.attachment", { name: file.name }), method: "POST", address, body });
}

/** With no `rows`, goes back to the module's matrix. */
export const saveMatrix = (code, rows) =>
  submit({
    label: t("matrix.title", { code }),
    method: rows ? "PUT" : "DELETE",
    address: path`/api/v1/matrices/${code}`,
    json: rows && { rows },
    effect: rows && { sort: "matrix", code, rows },
  });

export const markTreated = (message, agency) =>
  submit({
    label: t("edit.message"),
    method: "PUT",
    address: path`/api/v1/messages/${message.id}/state`,
    json: { state: "treated", agency },
    effect: { sort: "message", id: message.id },
  });

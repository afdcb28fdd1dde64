// The bar above the map: which incident, for how long, and whether what is shown is fresh.

import { h } from "../../shell/dom.js";
import { icon } from "../../shell/icons.js";
import { can } from "../../shell/session.js";
import { clock, duration, t } from "../../shell/strings.js";
import { badge, button, keyBadge } from "../../shell/widgets.js";
import { incidentSummary, showDetails, showIncidents, showOutbox, showUnits } from "./details.js";
import { editIncident } from "./forms.js";
import { outbox } from "./outbox.js";
import { scene } from "./scene.js";

const FRESH_MS = 10000;

const age = () => Date.now() - scene.received;
const isLive = () => scene.failure === null && age() < FRESH_MS;

const action = (key, name, onclick) => button(h("span", t(key)), { icon: name, "data-key": key, "aria-label": t(key), onclick });

function linkState() {
  const state = isLive() ? "live" : scene.failure ? "down" : "waiting";
  const symbol = state === "down" ? icon("unlinked") : h("span.dot");
  return h("button.link-state", { type: "button", class: state, onclick: showOutbox }, symbol, t(`link.${state}`));
}

export function bar() {
  const { incident, incidents } = scene;
  const summary = incident ? incidentSummary(incident) : h("span.summary", h("strong", t(scene.list ? "incidents.none" : "loading")));
  const count = h("span.badge", t("incidents.count", { count: scene.list?.total ?? incidents.length }), icon("down"));
  return [
    h("button.incident-row.current", { type: "button", title: t("incidents"), onclick: showIncidents }, summary, count),
    incident?.started &&
      h("span.time", h("b", duration((scene.now - new Date(incident.started)) / 1000)), h("small", t("since", { time: clock(incident.started) }))),
    incident?.closed ? badge(t("incident.closed")) : incident?.key && keyBadge(incident.key),
    h(
      ".bar-actions",
      incident && action("details", "info", showDetails),
      action("units", "engine", showUnits),
      incident && can("operator") && action("edit", "edit", () => editIncident(scene.incident)),
      linkState(),
    ),
  ];
}

/** What must not be missed: that the data is old, that edits wait, that one was refused. */
export function alerts() {
  const strip = (tone, name, ...texts) =>
    h("button.strip", { type: "button", class: tone, onclick: showOutbox }, icon(name), h("span", texts.filter(Boolean).join(" ")));
  const { waiting, refused } = outbox;
  const isOld = Number.isFinite(scene.received) && (scene.failure || age() >= FRESH_MS);
  const cause = scene.failure && (scene.failure.status === 0 ? t("link.lost") : scene.failure.message);
  const waits = waiting.length > 0 && t("outbox.waitingCount", { count: waiting.length });
  return [
    (isOld || cause || waits) &&
      strip("warn", cause ? "unlinked" : "clock", cause, isOld && t("link.age", { age: duration(age() / 1000), time: clock(scene.received) }), waits),
    refused.length > 0 && strip("bad", "warning", t("outbox.refusedCount", { count: refused.length })),
  ];
}

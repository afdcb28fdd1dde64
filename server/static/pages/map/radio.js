// The panel that answers the radio's frequent questions without a tap.

import { h } from "../../shell/dom.js";
import { ago, number, t } from "../../shell/strings.js";
import { badge, emptyState, loadingState } from "../../shell/widgets.js";
import { scene } from "./scene.js";
import { kindSymbol, needle, unitSymbol } from "./symbols.js";
import { arrival, compass, conditionsName, kindName, typeName, way, wayBetween } from "./words.js";

const OLD_POSITION_MS = 120000;
const ROWS_COMING = 3;
const MOST_FREE = 4;

const none = (key) => h("p.muted", t(key));
const answer = (key, aside, ...children) =>
  h("section.answer", { "data-answer": key }, h("header", h("h3", t(`radio.${key}`)), aside), children);
const line = (key, onclick, ...children) => h("button.line", { type: "button", "data-key": key, onclick }, children);

function coming(chart, situation, unitOf) {
  const row = (unit) => {
    const isOld = unit.located && scene.now - new Date(unit.located) > OLD_POSITION_MS;
    const where = isOld ? h("small.old", `${way(unit)}, ${ago(unit.located, scene.now)}`) : h("small", way(unit));
    const isNext = unit.id === situation.next;
    return line(
      unit.id,
      () => chart.showUnit(unit.id),
      unitSymbol(unit),
      h("span.what", h("span", typeName(unit.type) ?? t("unit")), where),
      h("span.when", { class: isNext && "next" }, isNext && h("small", t("radio.next")), h("b", arrival(unit))),
    );
  };
  const lacking = [!situation.next_water_carrier && t("radio.noCarrier"), !situation.next_ambulance && t("radio.noAmbulance")];
  // However many are coming, the water and the wind must stay in sight below.
  const askedFor = [situation.next, situation.next_water_carrier, situation.next_ambulance].filter(Boolean);
  const inFull = [...new Set([...askedFor, ...situation.coming])].slice(0, ROWS_COMING);
  const rows = situation.coming.filter((id) => inFull.includes(id)).map(unitOf).map(row);
  const rest = situation.coming.filter((id) => !inFull.includes(id)).map(unitOf);
  const note = rows.length > 0 && lacking.some(Boolean) && h("small.muted", lacking.filter(Boolean).join(" "));
  return answer("coming", null, rows.length ? rows : none("radio.noneComing"), rest.length > 0 && chips(chart, rest), note);
}

function chips(chart, units, empty) {
  const chip = (unit) =>
    h("button.chip", { type: "button", "data-key": unit.id, onclick: () => chart.showUnit(unit.id) }, unitSymbol(unit));
  return units.length ? h(".chips", units.map(chip)) : none(empty);
}

function headCount({ people, uncounted }) {
  if (uncounted.length && !people) return null;
  return h("b", t(uncounted.length ? "radio.peopleAtLeast" : "radio.people", { count: people }));
}

function water(chart, situation) {
  const row = (feature) =>
    line(
      `${feature.id} ${feature.distance}`,
      () => chart.showNearby(feature),
      kindSymbol(feature.kind),
      h("span.what", h("span", feature.name ?? kindName(feature.kind)), feature.address && h("small", feature.address)),
      h("b.numeric", way(feature)),
    );
  const hydrants = situation.hydrants.slice(0, 2).map(row);
  return answer("water", null, hydrants.length ? hydrants : none("radio.noHydrant"), situation.open_water.slice(0, 1).map(row));
}

function post(chart, incident) {
  if (!incident.command_post) return answer("post", null, none("radio.noPost"));
  const show = () => chart.centre(scene.incident.command_post);
  return answer("post", null, line("post", show, kindSymbol("flag"), h("b.numeric", wayBetween(incident, incident.command_post))));
}

function wind(weather) {
  if (!weather) return answer("wind", null, none("radio.noWeather"));
  const { wind_kmh: speed, wind_from: from, humidity, temperature, conditions, observed, stale } = weather;
  const rest = [
    humidity !== null && t("humidity", { value: humidity }),
    temperature !== null && `${number(temperature, 0)}\u00a0°C`,
    conditions && conditionsName(conditions),
    weather.source,
  ];
  const speedText = speed === null ? t("unknown") : `${number(speed, 0)}\u00a0km/h`;
  return answer(
    "wind",
    stale && badge(ago(observed, scene.now), "warn"),
    h(".line", from !== null && needle(from + 180), h("b", from === null ? speedText : t("wind", { speed: speedText, from: compass(from) }))),
    h("small.muted", rest.filter(Boolean).join(" · ")),
  );
}

export function radioPanel(chart) {
  const { incident, situation } = scene;
  if (!incident && scene.list) return emptyState("check", t("incidents.none"), t("incidents.none.next"));
  if (!situation) return scene.failure ? emptyState("unlinked", t("radio.notKept"), t("radio.notKept.next")) : loadingState();
  const unitOf = (id) => situation.units.find((unit) => unit.id === id);
  const accounted = new Set([...situation.coming, ...situation.on_scene, ...situation.free]);
  const others = situation.units.filter((unit) => unit.incident === incident.id && !accounted.has(unit.id));
  const moreFree = situation.free.length - MOST_FREE;
  return [
    coming(chart, situation, unitOf),
    answer("onScene", situation.on_scene.length > 0 && headCount(situation.head_count), chips(chart, situation.on_scene.map(unitOf), "radio.noneOnScene")),
    answer("free", moreFree > 0 && h("b", `+${moreFree}`), chips(chart, situation.free.slice(0, MOST_FREE).map(unitOf), "radio.noneFree")),
    water(chart, situation),
    h(".answer-pair", post(chart, incident), wind(situation.weather)),
    others.length > 0 && answer("others", null, chips(chart, others)),
    incident.details && answer("details", null, h("p", incident.details)),
  ];
}

// The commander's recommendations, and the editor of the matrix behind them.

import { fill, h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { button, dialog, form, iconButton, load, select } from "../../shell/widgets.js";
import { BASE_LAYERS } from "./chart.js";
import { saveMatrix } from "./edits.js";
import { keptOrFetched } from "./link.js";
import { outbox } from "./outbox.js";
import { scene } from "./scene.js";
import { kindName, way } from "./words.js";

const UNIT_IN_DANGER = "unit-in-danger";
const SHOWN = 4;
const WINDOWS = ["before", "after", "always"];

const criteriaOf = (kind) => (kind === UNIT_IN_DANGER ? ["present", "inside"] : ["exists", "near", "occupied"]);

function recommendation(chart, { kind, score, advice, criteria, features }) {
  const [first, second] = features;
  const isUrgent = criteria.some(({ name }) => name === "inside" || name === "occupied");
  const reasons = criteria.map(({ name, weight }) => `${t(`criterion.${name}`)} ${weight}`).join(" + ");
  const named = (feature) => [feature.name ?? feature.address, way(feature)].filter(Boolean).join(", ");
  return h(
    "button.recommendation",
    { type: "button", class: isUrgent && "urgent", "data-key": `${kind} ${first.id} ${first.distance}`, onclick: () => chart.showNearby(first) },
    h("span.score", score),
    h("span.what", h("strong", advice), h("small", named(first), second && h("span.runner-up", ` · ${named(second)}`)), h("small.reasons", reasons)),
  );
}

export function advicePanel(chart) {
  const { incident, advice } = scene;
  const shown = advice?.recommendations.slice(0, SHOWN).map((one) => recommendation(chart, one)) ?? [];
  const why = !incident ? "incidents.none" : !incident.code ? "advice.noCode" : advice?.matrix === "none" ? "advice.noMatrix" : "advice.none";
  const edit = incident?.code && iconButton("sliders", t("matrix.edit"), { onclick: () => editMatrix(scene.advice?.matrix_code ?? scene.incident.code) });
  return [
    h("header", h("h3", t("advice")), edit),
    h(".side-body", shown.length ? shown : (advice || !incident) && h("p.muted", t(why, { code: incident?.code }))),
  ];
}

function rowEditor(row, redraw, remove) {
  const kinds = [...Object.keys(scene.legend.layers).filter((kind) => !BASE_LAYERS.has(kind) && kind !== "boundary"), UNIT_IN_DANGER];
  const onKind = ({ target }) => {
    Object.assign(row, { kind: target.value, weights: { [criteriaOf(target.value)[1]]: 5 } });
    redraw();
  };
  const onWindow = ({ target }) => {
    Object.assign(row, { window: target.value, minutes: target.value === "always" ? null : (row.minutes ?? 15) });
    redraw();
  };
  const weight = (criterion) => {
    const oninput = ({ target }) => (target.value ? (row.weights[criterion] = Number(target.value)) : delete row.weights[criterion]);
    const label = t(`criterion.${criterion}`);
    const attributes = { type: "number", min: 1, max: 10, value: row.weights[criterion] ?? "", "aria-label": `${kindName(row.kind)}: ${label}`, oninput };
    return h("label", h("small", label), h("input", attributes));
  };
  const minutes = { type: "number", min: 0, max: 100000, required: true, value: row.minutes ?? "", disabled: row.window === "always" };
  return h(
    ".matrix-row",
    h("label", h("small", t("matrix.kind")), select(kinds.map((kind) => [kind, kindName(kind)]), { value: row.kind, onchange: onKind })),
    h("label", h("small", t("matrix.window")), select(WINDOWS.map((name) => [name, t(`window.${name}`)]), { value: row.window, onchange: onWindow })),
    h("label", h("small", t("matrix.minutes")), h("input", { ...minutes, oninput: ({ target }) => (row.minutes = Number(target.value)) })),
    criteriaOf(row.kind).map(weight),
    iconButton("trash", t("delete"), { onclick: remove }),
  );
}

function editMatrix(code) {
  const body = h("div");
  const element = dialog(t("matrix.title", { code }), h("p.muted", t("matrix.how")), body);
  element.classList.add("wide");
  load(body, async () => {
    const { matrices } = (await keptOrFetched("/api/v1/matrices", scene.failure ? Infinity : 0)).data;
    const held = matrices.find((matrix) => matrix.code === code);
    const rows = structuredClone((outbox.effects("matrix").findLast((edit) => edit.code === code) ?? held)?.rows ?? []);
    const list = h(".stack");
    const changing = (act) => () => {
      act();
      fill(list, rows.map((row, index) => rowEditor(row, redraw, changing(() => rows.splice(index, 1)))));
    };
    const redraw = changing(() => {});
    const save = (saved) => saveMatrix(code, saved).then(() => element.close());
    const add = changing(() => rows.push({ kind: "hydrant", window: "always", minutes: null, weights: { near: 5 } }));
    const copy = (other) => button(t("matrix.copy", other), { onclick: changing(() => rows.splice(0, rows.length, ...structuredClone(other.rows))) });
    redraw();
    return form(
      () => save(rows),
      list,
      h(
        ".actions",
        button(t("matrix.add"), { icon: "plus", class: "apart", onclick: add }),
        held ? held.origin === "edited" && button(t("matrix.reset"), { onclick: () => save(undefined) }) : matrices.slice(0, 3).map(copy),
        button(t("cancel"), { onclick: () => element.close() }),
        button(t("save"), { type: "submit", class: "primary" }),
      ),
    );
  });
}

// The buttons on the map: layers, measuring, marking and drawing.

import { fill, h } from "../../shell/dom.js";
import { can } from "../../shell/session.js";
import { t } from "../../shell/strings.js";
import { button, iconButton, toastError } from "../../shell/widgets.js";
import { BASE_LAYERS } from "./chart.js";
import { correctIncident, newId } from "./edits.js";
import { editFeature, newIncident } from "./forms.js";
import { scene } from "./scene.js";
import { kindSymbol } from "./symbols.js";
import { kindName, metres } from "./words.js";

const LAYER_ORDER = ["hydrant", "open-water", "building", "school", "care-home", "hospital", "police", "fire-station"];

const rounded = (position) => {
  const { lat, lng } = position.wrap();
  return { lat: Number(lat.toFixed(7)), lon: Number(lng.toFixed(7)) };
};
const pair = (position) => [rounded(position).lon, rounded(position).lat];
const newFeature = (kind, type, coordinates) => editFeature({ kind, id: newId(), geometry: { type, coordinates }, properties: {} }, true);

export class Tools {
  #chart;
  #sketch;
  #menu = h(".map-menu");
  #prompt = h(".map-prompt", { role: "status" });
  #buttons = h(".map-tools");

  constructor(chart, ownPosition) {
    const { map } = chart;
    this.#chart = chart;
    this.#sketch = L.layerGroup().addTo(map);
    const menuButton = (key, name, content) => button(t(key), { icon: name, "aria-expanded": false, onclick: ({ currentTarget }) => this.#toggle(currentTarget, content) });
    fill(
      this.#buttons,
      menuButton("layers", "layers", () => this.#layers()),
      can("operator") && menuButton("mark", "pin", () => this.#marks()),
      button(t("measure"), { icon: "ruler", onclick: () => this.#measure() }),
    );
    const view = h(
      ".map-view",
      iconButton("plus", t("map.zoomCloser"), { onclick: () => map.zoomIn() }),
      iconButton("minus", t("map.zoomFurther"), { onclick: () => map.zoomOut() }),
      iconButton("flame", t("map.toIncident"), { onclick: () => chart.centre() }),
      iconButton("locate", t("own"), { onclick: () => ownPosition.centre() }),
    );
    this.elements = [this.#buttons, this.#menu, this.#prompt, view];
    map.on("click dragstart", () => this.#toggle());
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#end());
  }

  /** Opens a button's menu, or closes whichever is open. */
  #toggle(opener, content) {
    const opens = opener?.ariaExpanded === "false";
    for (const other of this.#buttons.querySelectorAll("[aria-expanded]")) other.ariaExpanded = String(opens && other === opener);
    fill(this.#menu, opens && content());
  }

  #layers() {
    const known = Object.keys(scene.legend.layers).filter((kind) => !BASE_LAYERS.has(kind));
    return [...new Set([...LAYER_ORDER.filter((kind) => known.includes(kind)), ...known])].map((kind) => {
      const onchange = ({ target }) => this.#chart.switchLayer(kind, target.checked);
      return h("label.choice", h("input", { type: "checkbox", checked: !this.#chart.hidden.has(kind), onchange }), kindSymbol(kind), kindName(kind));
    });
  }

  #marks() {
    const { incident } = scene;
    const entry = (symbol, label, onclick) => button([kindSymbol(symbol), label], { onclick });
    const placing = (symbol, label, place) => entry(symbol, label, () => this.#pick(label, place));
    const point = (kind) => placing(kind, kindName(kind), (position) => newFeature(kind, "Point", pair(position)));
    return [
      incident && placing("flame", t("mark.position"), (position) => correctIncident(scene.incident, rounded(position))),
      incident && placing("flag", t("post"), (position) => correctIncident(scene.incident, { command_post: rounded(position) })),
      entry("building", t("mark.building"), () => this.#drawBuilding()),
      point("point-of-interest"),
      point("hydrant"),
      placing("plus", t("mark.incident"), (position) => newIncident(rounded(position))),
    ];
  }

  #begin(onTap) {
    this.#end();
    this.#chart.map.closePopup().doubleClickZoom.disable();
    this.#chart.map.getContainer().classList.add("picking");
    this.#chart.onTap = onTap;
  }

  #end() {
    this.#toggle();
    this.#sketch.clearLayers();
    this.#chart.map.doubleClickZoom.enable();
    this.#chart.map.getContainer().classList.remove("picking");
    this.#chart.onTap = null;
    fill(this.#prompt);
  }

  #ask(text, ...buttons) {
    fill(this.#prompt, h("strong.grow", text), buttons, iconButton("close", t("cancel"), { onclick: () => this.#end() }));
  }

  #pick(label, place) {
    this.#begin((position) => {
      this.#end();
      place(position)?.catch(toastError);
    });
    this.#ask(t("mark.tap", { what: label }));
  }

  /** Gathers taps into a line or an outline, and calls `describe(points, undoButton)` after each. */
  #trace(shape, describe) {
    const points = [];
    const show = () => {
      const style = { interactive: false, className: "sketch" };
      this.#sketch.clearLayers().addLayer(shape(points, style));
      for (const point of points) this.#sketch.addLayer(L.circleMarker(point, { ...style, radius: 6, className: "sketch corner" }));
      describe(points, points.length > 0 && iconButton("undo", t("undo"), { onclick: () => show(points.pop()) }));
    };
    this.#begin((position) => show(points.push(position)));
    show();
  }

  #measure() {
    this.#trace(L.polyline, (points, undo) => {
      const length = points.slice(1).reduce((sum, point, index) => sum + point.distanceTo(points[index]), 0);
      this.#ask(points.length < 2 ? t("measure.how") : t("measure.result", { distance: metres(length) }), undo);
    });
  }

  #drawBuilding() {
    this.#trace(L.polygon, (points, undo) => {
      const finish = () => {
        this.#end();
        newFeature("building", "Polygon", [[...points, points[0]].map(pair)]);
      };
      this.#ask(t("mark.corners"), undo, button(t("mark.done"), { class: "primary", disabled: points.length < 3, onclick: finish }));
    });
  }
}

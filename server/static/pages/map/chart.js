// The map itself: its layers, the incidents, the units and the danger zone.

import { h } from "../../shell/dom.js";
import { icon } from "../../shell/icons.js";
import { t } from "../../shell/strings.js";
import { showDetails } from "./details.js";
import { Features } from "./features.js";
import { Ground, Pictures } from "./ground.js";
import { patch } from "./patch.js";
import { featurePopup, unitPopup } from "./popups.js";
import { scene } from "./scene.js";
import { kindSymbol, markerIcon, unitSymbol } from "./symbols.js";
import { featureName, incidentName, statusName } from "./words.js";

const HIDDEN = "tocsin.hiddenLayers";
const SCENE_ZOOM = 17;
const MOST_MARKERS = 400;
const GLIDE_MS = 2500;
const GLIDE_WITHIN_M = 300;
/** Layers that are only painted, with no marker unless a feature is a point. */
const PAINTED = new Set(["building", "street", "park", "boundary"]);
export const BASE_LAYERS = new Set(["street", "park"]);

const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
const positionOf = (point) => L.CRS.EPSG3857.pointToLatLng(point, 0);

function glide(marker, to) {
  const [from, started] = [marker.getLatLng(), performance.now()];
  if (marker.destination?.equals(to)) return;
  const destination = (marker.destination = to);
  const instant = calm || document.hidden || from.distanceTo(to) > GLIDE_WITHIN_M;
  const step = () => {
    if (marker.destination !== destination) return;
    const share = instant ? 1 : Math.min((performance.now() - started) / GLIDE_MS, 1);
    marker.setLatLng([from.lat + (to.lat - from.lat) * share, from.lng + (to.lng - from.lng) * share]);
    if (share < 1) setTimeout(step, 50);
  };
  step();
}

/** Where an area's or a line's symbol goes: the middle of a small one, or a large one's point nearest to `near`. */
function anchor({ points, lines, rings, bounds }, near) {
  if (points.length) return positionOf(points[0]);
  if (rings.length && positionOf(bounds.min).distanceTo(positionOf(bounds.max)) < 400) return positionOf(bounds.getCenter());
  const target = L.CRS.EPSG3857.latLngToPoint(near, 0);
  const closer = (best, point) => (point.distanceTo(target) < best.distanceTo(target) ? point : best);
  return positionOf([...lines, ...rings].flat().reduce(closer));
}

export class Chart {
  hidden = new Set(JSON.parse(localStorage.getItem(HIDDEN)));
  /** While a tool is in use, it gets every tap on the map. */
  onTap = null;
  #markers = new Map();
  #shown;
  #pictures;
  #popup;
  #frame;

  constructor(element) {
    this.map = L.map(element, { zoomControl: false, attributionControl: false, maxZoom: 20, minZoom: 2 });
    const { centre } = scene.legend;
    this.map.setView(centre ?? [10, -40], centre ? 15 : 2);
    this.map.createPane("ground").style.zIndex = 250;
    this.ground = new Ground().addTo(this.map);
    this.zone = L.geoJSON(null, { interactive: false, className: "danger-zone" }).addTo(this.map);
    this.features = new Features(this.map);
    this.note = h(".map-note");
    this.credit = h(".map-credit");
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(this.map);
    this.#showPictures();

    new ResizeObserver(() => this.map.invalidateSize()).observe(element);
    this.map.on("moveend", () => {
      this.features.update();
      this.repaint();
    });
    this.map.on("click", ({ latlng }) => this.#tap(latlng));
    this.features.addEventListener("change", () => this.repaint());
    scene.addEventListener("basemap", () => this.#showPictures());
    scene.afterRefresh = () => this.features.update();
  }

  switchLayer(kind, on) {
    if (on) this.hidden.delete(kind);
    else this.hidden.add(kind);
    localStorage.setItem(HIDDEN, JSON.stringify([...this.hidden]));
    this.repaint();
  }

  centre(position = scene.incident) {
    if (position) this.map.setView(position, Math.max(this.map.getZoom(), SCENE_ZOOM), { animate: false });
  }

  showUnit(id) {
    const unit = () => scene.units.find((one) => one.id === id);
    this.#open(unit(), () => unit() && unitPopup(unit()));
  }

  /** Takes a feature as the situation and the recommendations describe one. */
  showNearby({ kind, id, lat, lon, ...properties }) {
    if (kind === "unit") return this.showUnit(id);
    const known = this.features.shapes.find(({ feature }) => feature.kind === kind && feature.id === id)?.feature;
    const { name, address } = properties;
    this.switchLayer(kind, true);
    this.#showFeature(known ?? { kind, id, properties: { name, address } }, L.latLng(lat, lon));
  }

  /** Follows the scene. */
  update() {
    const { incident, situation } = scene;
    if (incident && incident.id !== this.#shown?.id) this.map.setView(incident, SCENE_ZOOM, { animate: false });
    if (incident?.building !== this.#shown?.building) this.repaint();
    this.#shown = incident;
    this.zone.clearLayers();
    if (situation) this.zone.addData(situation.danger_zone.geometry);
    const others = scene.incidents.filter(({ id }) => id !== incident?.id);
    this.#place("incident", [...others, ...(incident ? [incident] : [])].map((one) => this.#incidentMarker(one)));
    this.#place("post", incident?.command_post ? [this.#postMarker(incident.command_post)] : []);
    this.#place("unit", scene.units.filter(({ lat }) => lat !== null).map((unit) => this.#unitMarker(unit)));
    if (this.#popup?.live && this.#popup.isOpen()) patch(this.#popup.getContent(), this.#popup.live());
  }

  repaint() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#paint());
  }

  #paint() {
    const { layers, basemap } = scene.legend;
    const [zoom, view, middle] = [this.map.getZoom(), this.map.getBounds().pad(0.2), this.map.getCenter()];
    const isShown = ({ kind }) => !this.hidden.has(kind) && (kind === "street" || zoom >= (layers[kind]?.zoom ?? 0));
    const own = this.features.shapes.filter((shape) => isShown(shape) && !(basemap && BASE_LAYERS.has(shape.kind)));
    const marked = own
      .filter(({ kind, points }) => points.length || !PAINTED.has(kind))
      .map((shape) => this.#featureMarker(shape.feature, anchor(shape, L.latLng(scene.incident ?? middle))))
      .filter(({ position }) => view.contains(position))
      .sort((one, other) => one.position.distanceTo(middle) - other.position.distanceTo(middle));
    this.#place("feature", marked.slice(0, MOST_MARKERS));
    const clear = [...this.#markers.values()].map((marker) => marker.getLatLng());
    this.ground.show([...this.features.baseShapes.filter(isShown), ...own], scene.incident?.building, clear);
    this.map.getContainer().classList.toggle("far", zoom < 16);
    patch(this.note, (marked.length > MOST_MARKERS || this.features.truncated) && t("map.zoomIn"));
    const fromOsm = own.some(({ feature }) => feature.source?.startsWith("OpenStreetMap"));
    patch(this.credit, ["Leaflet", basemap?.credit, fromOsm && "© OpenStreetMap contributors"].filter(Boolean).join(" · "));
  }

  #showPictures() {
    const { kind, min_zoom: minNativeZoom, max_zoom: maxNativeZoom } = scene.legend.basemap ?? {};
    this.#pictures?.remove();
    if (kind !== "raster") return;
    // Far above its least zoom, a base map would need thousands of tiles to fill the view.
    this.#pictures = new Pictures({ minNativeZoom, maxNativeZoom, minZoom: minNativeZoom - 2 }).addTo(this.map);
    let holes = false;
    this.#pictures.on("tileerror", () => (holes = true));
    scene.addEventListener("change", () => {
      if (holes && !scene.failure) this.#pictures.redraw();
      holes &&= Boolean(scene.failure);
    });
  }

  #incidentMarker(incident) {
    const isChosen = incident.id === scene.chosen;
    return {
      key: incident.id,
      position: L.latLng(incident),
      title: incidentName(incident),
      symbol: h("span.incident-symbol", { class: isChosen && "chosen" }, icon("flame")),
      layer: 2000,
      open: () => (isChosen ? showDetails() : scene.choose(incident.id)),
    };
  }

  #postMarker(post) {
    const symbol = h("span.unit.post", icon("flag"), h("b", t("post.short")));
    return { key: "", position: L.latLng(post), title: t("post"), symbol, layer: 1000, open: () => showDetails() };
  }

  #unitMarker(unit) {
    const title = `${unit.id}, ${statusName(unit.status)}`;
    const open = () => this.showUnit(unit.id);
    return { key: unit.id, position: L.latLng(unit), title, symbol: unitSymbol(unit), layer: 3000, open };
  }

  #featureMarker(feature, position) {
    const symbol = kindSymbol(feature.kind);
    symbol.classList.toggle("out-of-service", feature.properties.in_service === false);
    const open = () => this.#showFeature(feature, position);
    return { key: `${feature.kind}/${feature.id}`, position, title: featureName(feature), symbol, layer: 0, open };
  }

  /** Makes the markers of one group those that are `wanted`. */
  #place(group, wanted) {
    const keys = new Set(wanted.map(({ key }) => `${group} ${key}`));
    for (const [key, marker] of this.#markers) {
      if (key.startsWith(`${group} `) && !keys.has(key) && this.#markers.delete(key)) marker.remove();
    }
    for (const { key, position, title, symbol, layer, open } of wanted) {
      let marker = this.#markers.get(`${group} ${key}`);
      if (!marker) {
        marker = L.marker(position, { icon: markerIcon(symbol), zIndexOffset: layer }).addTo(this.map);
        marker.on("click keypress", () => marker.open());
        marker.getElement().dataset.group = group;
        this.#markers.set(`${group} ${key}`, marker);
      } else {
        patch(marker.getElement(), symbol);
      }
      marker.open = open;
      marker.getElement().title = marker.getElement().ariaLabel = title;
      if (group === "unit") glide(marker, position);
      else marker.setLatLng(position);
    }
  }

  #tap(position) {
    if (this.onTap) return this.onTap(position);
    const shape = this.ground.shapeAt(position, ["building"]) ?? this.ground.shapeAt(position, ["open-water"]);
    if (shape) this.#showFeature(shape.feature, position);
  }

  #showFeature(feature, position) {
    this.#open(position, () => featurePopup(feature, position, () => this.map.closePopup()), false);
  }

  #open(place, content, isLive = true) {
    const position = place.lat === null ? this.map.getCenter() : L.latLng(place);
    if (!this.map.getBounds().contains(position)) this.map.panTo(position, { animate: false });
    const options = { minWidth: 250, maxWidth: 340, offset: [0, -8], autoPanPaddingTopLeft: [12, 68], autoPanPaddingBottomRight: [68, 12] };
    const maxHeight = this.map.getSize().y - 140;
    this.#popup = L.popup({ ...options, maxHeight }).setLatLng(position).setContent(h(".popup", content())).openOn(this.map);
    this.#popup.live = isLive && content;
  }
}

// The device's own position and heading. They come from its sensors, so they need no link.

import { h } from "../../shell/dom.js";
import { ago, t } from "../../shell/strings.js";
import { toast } from "../../shell/widgets.js";
import { patch } from "./patch.js";
import { scene } from "./scene.js";
import { markerIcon, needle } from "./symbols.js";
import { bearingBetween, compass, wayBetween } from "./words.js";

const OLD_MS = 60000;

export class OwnPosition {
  /** Says how far the incident is, and which way. */
  element = h(".own-way");
  #chart;
  #fix;
  #compass = null;
  #marker;
  #accuracy;

  constructor(chart) {
    this.#chart = chart;
    const onFix = (fix) => {
      this.#fix = fix;
      this.update();
    };
    navigator.geolocation?.watchPosition(onFix, () => {}, { enableHighAccuracy: true });
    for (const name of ["deviceorientationabsolute", "deviceorientation"]) addEventListener(name, (event) => this.#turn(event));
  }

  async centre() {
    // Safari gives the compass only to a page that asks during a tap.
    await window.DeviceOrientationEvent?.requestPermission?.().catch(() => {});
    if (this.#fix) this.#chart.centre(this.#position);
    else toast(t("own.none"), "warn");
  }

  update() {
    if (!this.#fix) return;
    const { coords, timestamp } = this.#fix;
    const { map } = this.#chart;
    const heading = coords.speed > 2 && Number.isFinite(coords.heading) ? coords.heading : this.#compass;
    this.#accuracy ??= L.circle(this.#position, { radius: 0, interactive: false, className: "own-accuracy" }).addTo(map);
    this.#marker ??= L.marker(this.#position, { icon: markerIcon(h("span")), interactive: false, keyboard: false, zIndexOffset: 4000 }).addTo(map);
    this.#accuracy.setLatLng(this.#position).setRadius(coords.accuracy);
    this.#marker.setLatLng(this.#position);
    patch(this.#marker.getElement(), h("span.own", { role: "img", "aria-label": t("own") }, heading !== null && needle(heading)));

    const { incident } = scene;
    const bearing = incident && bearingBetween(this.#position, L.latLng(incident));
    const notes = [
      heading !== null && t("own.heading", { degrees: Math.round(heading) % 360, point: compass(heading) }),
      Date.now() - timestamp > OLD_MS && ago(timestamp),
    ];
    patch(
      this.element,
      incident && needle(bearing),
      incident && h("span.what", h("b", t("own.way", { way: wayBetween(this.#position, incident), degrees: Math.round(bearing) % 360 })), h("small", notes.filter(Boolean).join(" · "))),
    );
  }

  get #position() {
    return L.latLng(this.#fix.coords.latitude, this.#fix.coords.longitude);
  }

  #turn({ absolute, alpha, webkitCompassHeading }) {
    const top = webkitCompassHeading ?? (absolute && alpha !== null ? 360 - alpha : null);
    if (top === null) return;
    // The sensor gives the heading of the device's top edge, which is a side when it is held in landscape.
    const heading = Math.round(top + (screen.orientation?.angle ?? 0)) % 360;
    if (heading === this.#compass) return;
    this.#compass = heading;
    this.update();
  }
}

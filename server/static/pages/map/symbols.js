// The map's symbols. Each kind has a picture and an outline of its own, so colour is never needed.

import { h } from "../../shell/dom.js";
import { addIcons, icon, iconPath } from "../../shell/icons.js";

const WHEELS = "M7 15.5a2 2 0 1 0 0 4 2 2 0 0 0 0-4zM17 15.5a2 2 0 1 0 0 4 2 2 0 0 0 0-4z";
const DROP = "M12 3c3.5 4.5 6 7.5 6 11a6 6 0 0 1-12 0c0-3.5 2.5-6.5 6-11z";
const CROSS = "M9.5 4h5v5.5H20v5h-5.5V20h-5v-5.5H4v-5h5.5z";

addIcons({
  hydrant: "M8 20V9a4 4 0 0 1 8 0v11M6 20.5h12M6.5 9.5h11M12 3v2M8 14H5M16 14h3M12 13.5v1.5",
  "open-water": "M3 7c3-3 6 3 9 0s6 3 9 0M3 12.5c3-3 6 3 9 0s6 3 9 0M3 18c3-3 6 3 9 0s6 3 9 0",
  school: "M2 9.5L12 5l10 4.5L12 14zM6.5 12v4.5c3 2.5 8 2.5 11 0V12M22 9.5V15",
  "care-home": "M11 3a1.8 1.8 0 1 0 0 3.6A1.8 1.8 0 0 0 11 3zM10 9l-1.5 6L7 21M8.5 15l3.5 2v4M10 9l3 3.5h3.5V21",
  building: "M5 21V4h10v17M15 10h4v11M3 21h18M8.5 8h3M8.5 12h3M8.5 16h3",
  hospital: "M7 5v14M17 5v14M7 12h10",
  police: "M12 3l7.5 3v6c0 4.5-3.5 7.5-7.5 9-4-1.5-7.5-4.5-7.5-9V6zM9 12l2.2 2.2L15 10",
  "fire-station": "M3 10l9-6 9 6v10H3zM8 20v-8h8v8M8 16h8",
  "point-of-interest": "M12 3.5l2.6 5.6 6 .7-4.4 4.2 1.2 6-5.4-3-5.4 3 1.2-6-4.4-4.2 6-.7z",
  flame: "M12 2.5c1 4.5 6.5 6.5 6.5 12a6.5 6.5 0 0 1-13 0c0-2.5 1-4 2.5-5.5.3 1.8 1 2.5 2 3-.5-3.5 0-7 2-9.5z",
  flag: "M6 21V3.5M6 4.5h13l-3 4.2 3 4.3H6",
  engine: `M5 17.5H2.5V7H15v10.5H9M15 9.5h4l2.5 4v4H19${WHEELS}`,
  ladder: "M8 3v18M16 3v18M8 6.5h8M8 10.2h8M8 13.8h8M8 17.5h8",
  "water-carrier": DROP,
  ambulance: CROSS,
  rescue: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 8a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM5.7 5.7l3.5 3.5M18.3 5.7l-3.5 3.5M5.7 18.3l3.5-3.5M18.3 18.3l-3.5-3.5",
  hazmat: "M9 3.5h6M10 3.5V10l-5.5 10h15L14 10V3.5M7.5 15h9",
  command: "M5 10l7-5 7 5M5 15l7-5 7 5M5 20l7-5 7 5",
  layers: "M12 3.5L2.5 9l9.5 5.5L21.5 9zM2.5 14l9.5 5.5 9.5-5.5",
  ruler: "M3 16L16 3l5 5L8 21zM7 12l2 2M10 9l2 2M13 6l2 2",
  pin: "M12 21c-4-4.5-7-7.5-7-11a7 7 0 0 1 14 0c0 3.5-3 6.5-7 11zM12 7.5a2.5 2.5 0 1 0 0 5 2.5 2.5 0 0 0 0-5z",
  locate: "M12 6a6 6 0 1 0 0 12 6 6 0 0 0 0-12zM12 2v4M12 18v4M2 12h4M18 12h4M12 11.8v.4",
  needle: "M12 3l6.5 17.5L12 16.5l-6.5 4z",
  clip: "M19 11.5l-7 7a4.5 4.5 0 0 1-6.5-6.5l7.5-7.5a3 3 0 0 1 4.3 4.3L10 16a1.5 1.5 0 0 1-2.2-2.2l6.7-6.7",
  sliders: "M4 7h9M17 7h3M4 17h3M11 17h9M15 4.5v5M9 14.5v5",
  unlinked: "M3 3l18 18M2.5 9a14 14 0 0 1 3.5-2.4M11 5a14 14 0 0 1 10.5 4M6 13a9 9 0 0 1 4-2.3M16.5 11.8L18 13M9.5 16.5a4 4 0 0 1 5 0M12 20v.2",
});

const known = (name, fallback) => (iconPath(name) ? name : fallback);

export const kindSymbol = (kind) =>
  h("span.symbol", { "data-kind": kind }, icon(kind === "unit-in-danger" ? "warning" : known(kind, "pin")));

export const unitSymbol = (unit) =>
  h(
    "span.unit",
    { "data-status": unit.status, class: unit.in_danger && "in-danger" },
    icon(known(unit.type, "engine")),
    h("b", unit.id),
    unit.in_danger && icon("warning"),
  );

/** An arrow that points along a bearing. */
export const needle = (bearing) => h("span.needle", { style: { rotate: `${Math.round(bearing)}deg` } }, icon("needle"));

/** A Leaflet icon that centres an element of any size on its position. */
export const markerIcon = (element) => L.divIcon({ html: element, className: "marker", iconSize: [44, 44] });

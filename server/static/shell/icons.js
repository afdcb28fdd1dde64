// Line icons on a 24-unit grid. A page adds its own with `addIcons`.

import { svg } from "./dom.js";

const RING = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18z";

const paths = {
  home: "M3 11l9-7.5L21 11M5.5 9.5V20H10v-6h4v6h4.5V9.5",
  map: "M3 6.5L9 4l6 2.5L21 4v13.5L15 20l-6-2.5L3 20zM9 4v13.5M15 6.5V20",
  messages: "M4 5h16v11.5H10L6 20v-3.5H4zM8 9h8M8 12.5h5",
  calls: "M5 4h4l1.5 4.5L8.5 10a11 11 0 0 0 5.5 5.5l1.5-2L20 15v4l-1.5 1C10 20 4 14 4 5.5z",
  query: "M8.5 7l-5 5 5 5M15.5 7l5 5-5 5M13.2 5l-2.4 14",
  modules: "M9 3.5h6v5H9zM3 15.5h6v5H3zM15 15.5h6v5h-6zM12 8.5V12M6 15.5V12h12v3.5",
  user: "M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8zM4.5 20.5c.5-3.5 3.5-5.5 7.5-5.5s7 2 7.5 5.5",
  lock: "M5.5 10.5h13V20h-13zM8.5 10.5V7.5a3.5 3.5 0 0 1 7 0v3M12 14v2.5",
  close: "M6 6l12 12M18 6L6 18",
  check: "M4.5 12.5l5 5 10-11",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  search: "M10.5 4a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13zM15.5 15.5l5 5",
  edit: "M4 20l1-4.5L16.5 4 20 7.5 8.5 19zM14 6.5l3.5 3.5",
  trash: "M4.5 7h15M9.5 7V4h5v3M6.5 7l1 13h9l1-13M10.5 11v5M13.5 11v5",
  download: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M4.5 20h15",
  upload: "M12 16V5M7.5 9L12 4.5 16.5 9M4.5 20h15",
  send: "M21 3L3 10.5l7.5 3 3 7.5zM10.5 13.5L21 3",
  play: "M7 4.5v15l12-7.5z",
  undo: "M8.5 4.5L4 9l4.5 4.5M4 9h10.5a5.5 5.5 0 0 1 0 11H10",
  arrow: "M4.5 12h15M13.5 6l6 6-6 6",
  down: "M6 9.5l6 6 6-6",
  warning: "M12 3.5L2.5 20h19zM12 10v4.5M12 17.3v.2",
  info: `${RING}M12 11v5.5M12 7.7v.2`,
  question: `${RING}M9.5 9.5a2.5 2.5 0 1 1 4 2c-1 .7-1.5 1.2-1.5 2.2M12 16.8v.2`,
  clock: `${RING}M12 7v5l3.5 2`,
  inbox: "M3.5 13L6 5h12l2.5 8v6h-17zM3.5 13h5l1 2.5h5l1-2.5h5",
};

export const addIcons = (more) => Object.assign(paths, more);

export const iconPath = (name) => paths[name];

export const icon = (name) =>
  svg("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: paths[name] }));

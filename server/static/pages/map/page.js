// The incident commander's map.

import "../../vendor/leaflet/leaflet.js";
import { fill, h } from "../../shell/dom.js";
import { can } from "../../shell/session.js";
import { t } from "../../shell/strings.js";
import { toast } from "../../shell/widgets.js";
import { advicePanel } from "./advice.js";
import { keepAttachments } from "./attachments.js";
import { alerts, bar } from "./bar.js";
import { Chart } from "./chart.js";
import { inboxPanel } from "./inbox.js";
import { prepareForOffline } from "./link.js";
import { outbox } from "./outbox.js";
import { OwnPosition } from "./own-position.js";
import { patch } from "./patch.js";
import { radioPanel } from "./radio.js";
import { scene } from "./scene.js";
import { Tools } from "./tools.js";

export default async function show(main) {
  await scene.start();
  const parts = {
    bar: h(".incident-bar"),
    alerts: h(".alerts"),
    radio: h("section.radio", { "aria-label": t("radio") }),
    advice: can("commander") && h("section.side.advice", { "aria-label": t("advice") }),
    canvas: h(".map-canvas", { role: "application", "aria-label": t("page.map") }),
  };
  const frame = h(".map-frame", parts.canvas);
  const sides = [inboxPanel(), parts.advice].filter(Boolean);
  fill(main, parts.bar, parts.alerts, parts.radio, frame, sides.length > 0 && h(".sides", sides));

  const chart = new Chart(parts.canvas);
  const ownPosition = new OwnPosition(chart);
  frame.append(...new Tools(chart, ownPosition).elements, ownPosition.element, chart.note, chart.credit);

  const showTime = () => {
    patch(parts.bar, bar());
    patch(parts.alerts, alerts());
  };
  const showAll = () => {
    showTime();
    patch(parts.radio, radioPanel(chart));
    if (parts.advice) patch(parts.advice, advicePanel(chart));
    chart.update();
    ownPosition.update();
    if (scene.failure === null) keepAttachments(scene.situation?.attachments ?? []);
  };
  scene.addEventListener("change", showAll);
  scene.addEventListener("gone", ({ detail }) => toast(detail.message, "warn"));
  outbox.addEventListener("change", () => {
    showAll();
    chart.repaint();
  });
  outbox.addEventListener("sent", ({ detail }) => {
    for (const warning of detail?.warnings ?? []) toast(warning, "warn");
    scene.hurry();
  });
  setInterval(showTime, 1000);

  showAll();
  chart.features.update();
  scene.follow();
  prepareForOffline();
}

// Three things to try. The call and the message are this server's own answers, not pictures of them.

import { annotatedText } from "../../parts/annotated.js";
import { EXAMPLE_CALL, EXAMPLE_MESSAGE, knowsExampleAgencies } from "../../parts/examples.js";
import { reason } from "../../parts/keys.js";
import { markedTranscript, transcriptLegend } from "../../parts/marks.js";
import { api } from "../../shell/api.js";
import { h, svg } from "../../shell/dom.js";
import { icon } from "../../shell/icons.js";
import { can } from "../../shell/session.js";
import { lang, t } from "../../shell/strings.js";
import { emptyState, keyBadge, load } from "../../shell/widgets.js";

const SAMPLE_QUERY = "SELECT ?key (COUNT(*) AS ?n)\nWHERE {\n  ?e ecu:claveEfectiva ?key\n}\nGROUP BY ?key";

async function callSample() {
  const call = await api.post("/api/v1/calls/preview", { id: "example", text: EXAMPLE_CALL });
  return [markedTranscript(EXAMPLE_CALL, call.spans), transcriptLegend(), h(".advice", keyBadge(call.key), h("small", reason(call)))];
}

async function messageSample(agencies) {
  if (!knowsExampleAgencies(agencies)) return emptyState("modules", t("home.noAgencies"), t("home.noAgencies.next"));
  const { from, to: [to] } = EXAMPLE_MESSAGE;
  const { original, translations } = await api.post("/api/v1/translate", { from, to, lang, text: t("home.message.sample") });
  const label = (code) => agencies.find(({ name }) => name === code).label;
  return [
    h("div", h(".eyebrow", label(from)), h("p.marked", original)),
    h("div", h(".eyebrow", `→ ${label(to)}`), annotatedText(translations[0])),
  ];
}

function mapSketch() {
  const at = (x, y, name, ...parts) => svg("g", { class: name, transform: `translate(${x} ${y})` }, parts);
  const hydrant = (x, y) => at(x, y, "hydrant", svg("circle", { r: 9 }), svg("path", { d: "M0-5C2-2 4 0 4 2a4 4 0 0 1-8 0c0-2 2-4 4-7z" }));
  const unit = (x, y, name) => at(x, y, "unit", svg("rect", { x: -17, y: -10, width: 34, height: 20, rx: 5 }), svg("text", { y: 4 }, name));
  return svg(
    "svg.sketch",
    { viewBox: "0 0 360 150", preserveAspectRatio: "xMidYMid slice", "aria-hidden": true },
    svg("path.park", { d: "M262 112h100v44H256z" }),
    svg("path.streets", { d: "M-5 42H365M-5 104H365M72-5L56 155M166-5L150 155M266-5L250 155" }),
    svg("ellipse.danger", { cx: 214, cy: 70, rx: 52, ry: 34, transform: "rotate(-14 214 70)" }),
    svg("path.route", { d: "M128 104h27l3-30" }),
    hydrant(162, 42),
    hydrant(255, 104),
    unit(116, 104, "B-2"),
    unit(116, 42, "Q-4"),
    at(202, 73, "incident", svg("circle", { r: 15 }), svg("path", { d: "M0-9c1 4 6 6 6 11a6 6 0 0 1-12 0c0-3 2-4 3-6 1 2 3 1 3-5z" })),
  );
}

function thing(name, href, render, place) {
  const sample = h(".sample", { class: name });
  load(sample, render);
  return h(
    "article.card",
    h("h2", h("span.step-number", place + 1), t(`home.${name}`)),
    h("p.muted", t(`home.${name}.text`)),
    sample,
    h("a.button", { href }, t(`home.${name}.try`), icon("arrow")),
  );
}

export function thingsToTry(agencies) {
  const things = [
    can("operator") ? ["call", "/calls?example", callSample] : ["query", "/query?name=counts-by-key", () => h("pre", SAMPLE_QUERY)],
    ["message", "/messages?example", async () => messageSample(await agencies)],
    ["map", "/map", mapSketch],
  ];
  return things.map((entry, place) => thing(...entry, place));
}

// The modules, as a picture of their imports and as a table.

import { HOME, iriLink, namesOf } from "../../parts/terms.js";
import { api, request } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { number, t } from "../../shell/strings.js";
import { badge, button, card, download, emptyState, table } from "../../shell/widgets.js";
import { importGraph } from "./imports.js";

const COUNTS = ["classes", "properties", "individuals", "rules", "triples"];

const isTable = ({ iri, classes, properties, individuals, rules, shapes }) =>
  iri.startsWith(`${HOME}mappings/`) || (shapes > 0 && !(classes || properties || individuals || rules));

function row(module) {
  const file = (name, ending) => {
    const onclick = async () => download(await (await request("GET", module.url + ending)).blob(), module.name + ending);
    return button(name, { class: "small quiet", icon: "download", onclick });
  };
  const missing = module.imports.filter((each) => !each.module).map(({ iri }) => h("small.removed", t("modules.missing", { iri })));
  return [
    [h(".row", iriLink(module.iri, h("strong", module.title)), module.agency && badge(module.agency, "info")), h("small.muted", module.iri), missing],
    ...COUNTS.map((name) => h("span.numeric", { class: !module[name] && "muted" }, module[name] ? number(module[name]) : "–")),
    h(".actions", file("Turtle", ".ttl"), file("OWL", ".owl")),
  ];
}

export async function listView() {
  const listed = (await api.get("/api/v1/modules")).modules;
  if (!listed.length) return card(null, emptyState("modules", t("modules.none"), t("modules.none.next")));
  const names = await namesOf(listed.map(({ iri }) => `<${iri}>`));
  const modules = listed.map((module) => ({ ...module, title: names[`<${module.iri}>`]?.label ?? module.title }));
  const [picture, rows] = [h(".picture"), h(".module-table")];
  const everything = h("input", { type: "checkbox", onchange: show });

  function show() {
    const shown = modules.filter((module) => everything.checked || !isTable(module));
    fill(picture, importGraph(shown, modules));
    fill(rows, table([t("modules.module"), ...COUNTS.map((name) => t(`modules.${name}`)), ""], shown.map(row)));
  }

  everything.checked = modules.every(isTable);
  show();
  const legend = h(".row.legend", h("span.swatch.agency"), t("modules.agency"), h("span.swatch"), t("modules.shared"), h("span.muted", t("modules.arrows")));
  return [
    card(null, h(".row.spread", h("h2", t("modules.imports")), h("label.choice", everything, t("modules.everything"))), picture, legend),
    card(null, rows),
  ];
}

// The ontology's categories, and the two things that an operator chooses for a call.

import { ECU, capitalised, localName } from "../../parts/terms.js";
import { api } from "../../shell/api.js";
import { h } from "../../shell/dom.js";
import { lang, t } from "../../shell/strings.js";
import { KEYS, field, keyBadge, select } from "../../shell/widgets.js";

export async function readCategories() {
  const { terms } = await api.get("/api/v1/terms", { parent: `${ECU}Categoria`, lang, limit: 1000 });
  const labels = new Map(terms.map(({ iri, label }) => [localName(iri), capitalised(label)]));
  const label = (name) => (name ? (labels.get(name) ?? name) : t("calls.unsure"));
  return {
    label,
    /** `none` names the choice of no category. */
    field(none, value) {
      const names = new Set([...labels.keys(), value].filter(Boolean));
      const options = [["", none], ...[...names].map((name) => [name, label(name)])];
      return field(t("calls.category"), select(options, { name: "category", value: value ?? "" }));
    },
  };
}

export function categorySource({ category_source: source, confidence }) {
  // Rounding must not turn the classifier's estimate into a certainty.
  const share = Math.min(confidence, 0.99).toLocaleString(lang, { style: "percent" });
  return source === "model" ? t("calls.confidence", { share }) : t("calls.byOperator");
}

export function keyChoice(chosen) {
  const choice = (value, view) => {
    const radio = h("input", { type: "radio", name: "operator_key", value });
    radio.defaultChecked = value === (chosen ?? "");
    return h("label.choice", radio, view);
  };
  return h("fieldset", h("legend", t("calls.operatorKey")), h(".row", choice("", t("calls.byRules")), KEYS.map((key) => choice(key, keyBadge(key)))));
}

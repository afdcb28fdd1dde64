// The fields of one message type. A field that takes terms offers the sender's own as one types.

import { capitalised, termOptions } from "../../parts/terms.js";
import { typeahead } from "../../parts/typeahead.js";
import { api } from "../../shell/api.js";
import { h } from "../../shell/dom.js";
import { lang, t } from "../../shell/strings.js";
import { field } from "../../shell/widgets.js";

const OFFERED = 30;
// What came before the last comma, a count, and the name that is being typed.
const LAST_ITEM = /^(.*,\s*|\s*)(\d{1,6}\s+)?(.*)$/s;

export const FREE_TEXT = { code: "", fields: [{ name: "text", kind: "prose", required: true }] };

function termField({ ranges }, input, desk, picked) {
  const find = async (typed) => {
    const q = typed.match(LAST_ITEM)[3].slice(0, 200);
    return termOptions((await api.get("/api/v1/translate/terms", { from: desk.sender, q, lang, under: ranges, limit: OFFERED })).terms);
  };
  return typeahead(input, find, ({ iri, acronym, label }) => {
    const [, before, count = ""] = input.value.match(LAST_ITEM);
    const name = (acronym ?? label).replaceAll(",", "");
    picked.set(name, iri);
    input.value = `${before.replace(/,$/, ", ")}${count}${name}`;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  });
}

/** A term that was picked goes by its IRI, so that it cannot be read as another of the same name. */
function termValues(typed, picked) {
  return typed.split(/,(?!\d)|(?<!\d),/).map((item) => item.trim()).filter(Boolean).map((item) => {
    const [, , count, name] = item.match(LAST_ITEM);
    return picked.has(name) ? { term: picked.get(name), count: count && Number(count) } : item;
  });
}

/** `typed` and `picked` outlive a change of type, so that a field which both types have keeps its value. */
export function messageFields(type, desk, { typed, picked }) {
  const isFree = type === FREE_TEXT;
  const controls = type.fields.map((each) => {
    const label = isFree ? t("compose.text") : capitalised(each.label);
    const attributes = { value: typed[each.name] ?? "", required: each.required, "aria-label": label, autocomplete: "off" };
    const input = isFree ? h("textarea", { ...attributes, rows: 7 }) : h("input", attributes);
    for (const event of ["input", "change"]) input.addEventListener(event, () => (typed[each.name] = input.value));
    if (each.kind === "term") input.placeholder = t("compose.termHint");
    const title = [label, each.required && !isFree && h("span.required", { title: t("compose.required") }, " *")];
    return field(title, each.kind === "term" ? termField(each, input, desk, picked) : input);
  });
  const valueOf = ({ name }) => typed[name]?.trim() ?? "";
  const given = (each) => (each.kind === "term" ? termValues(valueOf(each), picked) : valueOf(each));
  return {
    controls,
    missing: () => type.fields.filter((each) => each.required && !given(each).length).map(({ label }) => label ?? t("compose.text")),
    content() {
      if (isFree) return { text: valueOf(type.fields[0]) };
      const values = type.fields.map((each) => [each.name, given(each)]).filter(([, value]) => value.length);
      return { type: type.code, fields: Object.fromEntries(values) };
    },
  };
}

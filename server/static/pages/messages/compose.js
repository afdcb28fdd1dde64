// The guided form: receivers, a type, its fields, and how the message is marked.

import { HOME } from "../../parts/terms.js";
import { fill, h } from "../../shell/dom.js";
import { lang, t } from "../../shell/strings.js";
import { field, select } from "../../shell/widgets.js";
import { FREE_TEXT, messageFields } from "./fields.js";
import { outgoing } from "./outgoing.js";

const MARKS = {
  criticality: ["moderated", "extreme", "secondary"],
  confidentiality: ["public", "limited", "private"],
  status: ["actual", "exercise", "test"],
};

export function composer(desk) {
  const { sender, example, types } = desk;
  const memory = { typed: { ...example?.fields }, picked: new Map() };
  // A bundled module with no agency, such as the core, has nobody to read its inbox.
  const receivers = desk.agencies.filter(({ name, code }) => name !== sender && (code || !name.startsWith(HOME)));
  const boxes = receivers.map(({ name }) => h("input", { type: "checkbox", value: name, checked: Boolean(example?.to.includes(name)) }));
  const options = [...types.map(({ code }) => [code, desk.typeLabel(code)]).sort((a, b) => a[1].localeCompare(b[1], lang)), ["", t("compose.free")]];
  const start = types.find(({ code }) => code === (example?.type ?? "resource-request")) ?? FREE_TEXT;
  const kind = select(options, { value: start.code, onchange: () => showFields() });
  const marks = Object.entries(MARKS).map(([name, values]) => [name, select(values.map((value) => [value, t(`mark.${value}`)]))]);
  const theirLanguage = h("input", { type: "checkbox", checked: desk.writesOwnLanguage });
  const holder = h(".fields");
  let fields;

  function showFields() {
    fields = messageFields(types.find(({ code }) => code === kind.value) ?? FREE_TEXT, desk, memory);
    fill(holder, fields.controls);
  }

  const draft = outgoing(desk, {
    read() {
      const to = boxes.filter(({ checked }) => checked).map(({ value }) => value);
      const missing = [...(to.length ? [] : [t("compose.aReceiver")]), ...fields.missing()];
      return { missing, content: { from: sender, to, lang, gloss_lang: theirLanguage.checked ? "receiver" : undefined, ...fields.content() } };
    },
    marks: () => Object.fromEntries(marks.map(([name, { value }]) => [name, value])),
    onSent() {
      memory.typed = {};
      showFields();
      draft.update();
      holder.querySelector("input, textarea")?.focus();
    },
  });

  const onkeydown = (event) => {
    draft.onkeydown(event);
    if (event.key !== "Enter" || event.defaultPrevented || event.isComposing || !event.target.matches("input")) return;
    // The same stroke would go on to press the button that gets the focus, and choose a term or send.
    event.preventDefault();
    draft.focus();
  };
  showFields();
  draft.update();
  return [
    h(
      "section.card.compose",
      { oninput: draft.update, onchange: draft.update, onkeydown },
      h("h2", t("compose")),
      h("fieldset", h("legend", t("compose.to")), h(".row.receivers", receivers.map(({ label }, index) => h("label.choice", boxes[index], label)))),
      field(t("compose.type"), kind),
      holder,
      h("label.choice.their-language", theirLanguage, t("compose.theirLanguage")),
      desk.maySend && h(".marks", marks.map(([name, control]) => field(t(`mark.${name}`), control))),
    ),
    draft.element,
  ];
}

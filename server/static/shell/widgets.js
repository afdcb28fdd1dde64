// The parts that every page is made of.

import { fill, h, svg } from "./dom.js";
import { icon } from "./icons.js";
import { t } from "./strings.js";

const TOAST_MS = 6000;

const KEY_SHAPES = {
  roja: "M1.5 1.5h13v13h-13z",
  naranja: "M8 1l7.5 13.5H.5z",
  amarilla: "M8 .5L15.5 8 8 15.5.5 8z",
  verde: "M8 1.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13z",
};

/** The keys, most severe first. */
export const KEYS = Object.keys(KEY_SHAPES);

/** A priority key as a word, a shape and a colour. Takes "roja", ecu:claveRoja's IRI, or null. */
export function keyBadge(key) {
  const name = KEYS.find((known) => key?.toLowerCase().endsWith(known));
  if (!name) return h("span.badge", t("key.none"));
  const shape = svg("svg", { viewBox: "0 0 16 16", "aria-hidden": true }, svg("path", { d: KEY_SHAPES[name] }));
  return h(`span.badge.key.key-${name}`, shape, t(`key.${name}`));
}

/** `tone` is "info", "good", "warn" or "bad"; without one the badge is grey. */
export const badge = (text, tone) => h("span.badge", { class: tone }, text);

/** Takes any attribute, and `icon`. While an async `onclick` runs the button is off, and a failure is shown. */
export function button(label, { icon: name, onclick, ...attributes } = {}) {
  const element = h("button.button", { type: "button", ...attributes }, name && icon(name), label);
  if (onclick) element.addEventListener("click", (event) => whileBusy(element, () => onclick(event), toastError));
  return element;
}

export const iconButton = (name, label, attributes) =>
  button(null, { icon: name, class: "square quiet", "aria-label": label, title: label, ...attributes });

async function whileBusy(control, work, onError) {
  // `disabled` would drop the keyboard's focus.
  if (control.ariaBusy) return;
  control.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    onError(error);
  } finally {
    control.ariaBusy = null;
  }
}

export const field = (label, control, hint) =>
  h(".field", h("label", h("span", label), control), hint && h("small", hint));

/** `options` is a list of [value, label]. */
export const select = (options, attributes = {}) =>
  h("select", attributes, options.map(([value, label]) => h("option", { value }, label)));

/** A form whose `onSubmit(values, form)` may be async. A failure is shown in the form, and what was typed stays. */
export function form(onSubmit, ...children) {
  const failure = h(".form-failure");
  const element = h("form.stack", children.slice(0, -1), failure, children.at(-1));
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    fill(failure);
    const values = Object.fromEntries(new FormData(element));
    whileBusy(element, () => onSubmit(values, element), (error) => fill(failure, errorNotice(error)));
  });
  return element;
}

export const pageHeader = (title, lead, ...actions) =>
  h(".page-header", h("div", h("h1", title), lead && h("p", lead)), h(".row", actions));

export const card = (title, ...children) => h("section.card", title && h("h2", title), children);

/** `rows` is a list of lists of cells. */
export const table = (headings, rows) =>
  h(
    ".table-frame",
    h(
      "table",
      h("thead", h("tr", headings.map((heading) => h("th", { scope: "col" }, heading)))),
      h("tbody", rows.map((cells) => h("tr", cells.map((cell) => h("td", cell))))),
    ),
  );

/** Pairs of name and value. A pair with no value is left out. */
export const facts = (pairs) =>
  h("dl.facts", pairs.filter(([, value]) => value || value === 0).map(([name, value]) => [h("dt", name), h("dd", value)]));

/** `entries` is a list of [label, panel]. The arrow keys move between the tabs. */
export function tabs(entries, onChoose = () => {}, first = 0) {
  const choose = (chosen) => {
    entries.forEach(([, panel], index) => {
      buttons[index].ariaSelected = String(index === chosen);
      buttons[index].tabIndex = index === chosen ? 0 : -1;
      panel.hidden = index !== chosen;
    });
    onChoose(chosen);
  };
  const step = (event, index) => {
    const move = { ArrowLeft: entries.length - 1, ArrowRight: 1 }[event.key];
    if (!move) return;
    choose((index + move) % entries.length);
    buttons[(index + move) % entries.length].focus();
  };
  const buttons = entries.map(([label, panel], index) => {
    panel.role = "tabpanel";
    const handlers = { onclick: () => choose(index), onkeydown: (event) => step(event, index) };
    return h("button", { type: "button", role: "tab", ...handlers }, label);
  });
  choose(first);
  return h(".tabs", h("div", { role: "tablist" }, buttons), entries.map(([, panel]) => panel));
}

export function notice(tone, ...children) {
  const name = { info: "info", good: "check" }[tone] ?? "warning";
  return h(".notice", { class: tone, role: tone === "bad" && "alert" }, icon(name), h("div", children));
}

/** A failure with its cause, the shapes' messages if it has any, and a button if there is a `retry`. */
export function errorNotice(error, retry) {
  // An error with no status is a fault in the page, and belongs in the console too.
  if (error.status === undefined) console.error(error);
  const violations = (error.problem?.violations ?? []).filter(({ message }) => !error.message.includes(message));
  return notice(
    "bad",
    h("p", error.message),
    violations.length > 0 && h("ul", violations.map(({ message }) => h("li", message))),
    retry && button(t("retry"), { onclick: retry, class: "small" }),
  );
}

/** `next` says what to do about it. */
export const emptyState = (name, title, next, ...actions) =>
  h(".empty", icon(name), h("strong", title), next && h("p", next), actions);

export const loadingState = () => h(".loading", { role: "status" }, h("span.spinner"), t("loading"));

/** Shows a spinner in `element`, then what the async `render` gives, or its failure with a button to retry. */
export async function load(element, render) {
  const turn = (element.latestLoad = Symbol());
  fill(element, loadingState());
  let content;
  try {
    content = await render();
  } catch (error) {
    content = errorNotice(error, () => load(element, render));
  }
  if (element.latestLoad === turn) fill(element, content);
}

export function toast(text, tone = "good") {
  const element = notice(tone, text);
  document.querySelector(".toasts").append(element);
  element.addEventListener("click", () => element.remove());
  setTimeout(() => element.remove(), tone === "good" ? TOAST_MS / 2 : TOAST_MS * 2);
}

export function toastError(error) {
  if (error.status === undefined) console.error(error);
  toast(error.message, "bad");
}

/** Opens a modal dialog and returns it. `close()` removes it. */
export function dialog(title, ...children) {
  const element = h(
    "dialog",
    { "aria-label": title, onclose: () => element.remove() },
    h("header", h("h2", title), iconButton("close", t("close"), { onclick: () => element.close() })),
    h(".dialog-body.stack", children),
  );
  document.body.append(element);
  element.showModal();
  return element;
}

/** Resolves to whether the user pressed the button named `action`. */
export function confirmed(title, text, action) {
  return new Promise((resolve) => {
    const answer = (value) => () => {
      resolve(value);
      element.close();
    };
    const element = dialog(
      title,
      h("p", text),
      h(".actions", button(t("cancel"), { onclick: answer(false) }), button(action, { class: "danger", onclick: answer(true) })),
    );
    element.addEventListener("close", () => resolve(false));
  });
}

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

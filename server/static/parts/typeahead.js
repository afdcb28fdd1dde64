// An input that offers choices as one types: the ARIA combobox pattern, with a list box.

import { api } from "../shell/api.js";
import { fill, h } from "../shell/dom.js";
import { icon } from "../shell/icons.js";
import { lang, t } from "../shell/strings.js";
import { termAddress, termOptions } from "./terms.js";

const PAUSE_MS = 120;
let made = 0;

/** `find(text)` resolves to [{value, view}]. Nothing is chosen until an arrow key or a click chooses it. */
export function typeahead(input, find, onPick) {
  const id = `options-${++made}`;
  const list = h(".options", { id, role: "listbox", tabindex: -1, hidden: true });
  let [options, active, turn, timer] = [[], -1, 0, null];

  function highlight(index) {
    active = index;
    list.querySelectorAll("[role=option]").forEach((item, place) => (item.ariaSelected = String(place === index)));
    if (index < 0) return input.removeAttribute("aria-activedescendant");
    input.setAttribute("aria-activedescendant", `${id}-${index}`);
    list.children[index].scrollIntoView({ block: "nearest" });
  }

  function show(found, otherwise) {
    options = found;
    const items = found.map(({ view }, index) =>
      h("div", { id: `${id}-${index}`, role: "option", onclick: () => pick(index) }, view),
    );
    fill(list, items, !found.length && otherwise && h("p.muted", otherwise));
    list.hidden = !list.children.length;
    input.ariaExpanded = String(!list.hidden);
    highlight(-1);
  }

  function close() {
    clearTimeout(timer);
    turn++;
    show([]);
  }

  function pick(index) {
    const { value } = options[index];
    close();
    onPick(value);
  }

  async function open() {
    const mine = ++turn;
    const answer = await find(input.value).then(
      (found) => [found ?? [], found && t("typeahead.none")],
      (error) => [[], error.message],
    );
    if (mine === turn) show(...answer);
  }

  input.addEventListener("input", () => {
    clearTimeout(timer);
    highlight(-1);
    timer = setTimeout(open, PAUSE_MS);
  });
  input.addEventListener("keydown", (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (move && options.length) highlight((Math.max(active, move < 0 ? 0 : -1) + move + options.length) % options.length);
    else if (move) open();
    else if (event.key === "Enter" && active >= 0) pick(active);
    else if (event.key === "Escape" && !list.hidden) close();
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
  input.addEventListener("blur", close);
  // A press on the list would otherwise take the focus, and close the list before its click.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  Object.assign(input, { role: "combobox", autocomplete: "off", ariaAutoComplete: "list", ariaExpanded: "false" });
  input.setAttribute("aria-controls", id);
  return h(".typeahead", input, list);
}

/** Finds a term of any module and opens its page. Enter opens an IRI, or else the closest term. */
export function termSearch() {
  const matching = async (q) => (await api.get("/api/v1/terms", { q: q.slice(0, 200), lang, limit: 12 })).terms;
  const find = async (typed) => (typed.trim() ? termOptions(await matching(typed), (term) => term.module?.label) : null);
  const open = ({ iri }) => location.assign(termAddress(iri));
  const input = h("input", { type: "search", placeholder: t("search.hint"), "aria-label": t("search"), required: true });
  const onsubmit = async (event) => {
    event.preventDefault();
    const typed = input.value.trim();
    const [closest] = /^<?[\w.+-]+:\S+$/.test(typed) ? [{ iri: typed }] : await matching(typed).catch(() => []);
    if (closest) open(closest);
  };
  return h("form.term-search", { role: "search", onsubmit }, icon("search"), typeahead(input, find, open));
}

// The open queries, one to a tab. This browser keeps them, for each user apart.

import { fill, h } from "../../shell/dom.js";
import { user } from "../../shell/session.js";
import { t } from "../../shell/strings.js";
import { iconButton } from "../../shell/widgets.js";

export const STARTER = "SELECT *\nWHERE {\n  ?s ?p ?o\n}\nLIMIT 100\n";

export function queryDrafts(onChoose) {
  const key = `tocsin.queries.${user.name}`;
  const drafts = JSON.parse(localStorage.getItem(key)) ?? [];
  const element = h(".drafts");
  let current;

  function keep() {
    try {
      localStorage.setItem(key, JSON.stringify(drafts.map(({ name, text }) => ({ name, text, chosen: text === current.text }))));
    } catch {
      // The browser's storage is full. The query stays in the editor until the page closes.
    }
  }

  function choose(draft) {
    current = draft;
    const tab = (each) =>
      h(
        ".draft",
        { class: each === current && "current" },
        h("button", { type: "button", "aria-current": each === current, onclick: () => choose(each) }, each.name),
        drafts.length > 1 && iconButton("close", t("query.close", { name: each.name }), { onclick: () => close(each) }),
      );
    fill(element, drafts.map(tab), iconButton("plus", t("query.new"), { onclick: () => add(STARTER) }));
    keep();
    onChoose(draft);
  }

  function close(draft) {
    drafts.splice(drafts.indexOf(draft), 1);
    choose(draft === current ? drafts.at(-1) : current);
  }

  function add(text, name) {
    let place = 1;
    const numbered = () => t("query.numbered", { place });
    while (drafts.some((draft) => draft.name === numbered())) place++;
    drafts.push({ name: name ?? numbered(), text });
    choose(drafts.at(-1));
  }

  return {
    element,
    /** Shows the text in the tab that has it already, or in a new one: an edited query is never replaced. */
    open(text, name) {
      const same = drafts.find((draft) => draft.text === text);
      if (same) choose(same);
      else add(text, name);
    },
    /** Says whether there was a query to go back to. */
    resume() {
      if (drafts.length) choose(drafts.find(({ chosen }) => chosen) ?? drafts[0]);
      return drafts.length > 0;
    },
    edit(text) {
      current.text = text;
      keep();
    },
  };
}

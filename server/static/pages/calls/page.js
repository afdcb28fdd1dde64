// Calls: a new transcript or a recorded call on one side, and the review queue on the other.

import { EXAMPLE_CALL } from "../../parts/examples.js";
import { api, path } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { button, load, pageHeader, toast } from "../../shell/widgets.js";
import { callView } from "./call.js";
import { readCategories } from "./categories.js";
import { readDangers } from "./dangers.js";
import { intake } from "./intake.js";
import { reviewQueue } from "./queue.js";

export default async (main) => {
  const [categories, dangers] = await Promise.all([readCategories(), readDangers()]);
  const desk = h("section.card.desk", { tabindex: -1 });
  const queue = reviewQueue(categories, dangers, (id) => open(id));
  // One form is kept, so that a look at the queue does not lose a transcript.
  const newCall = intake(categories, dangers, (call) => {
    toast(t("calls.recorded", { id: call.id }));
    queue.refresh();
    open(call.id, call);
  });

  function select(id) {
    history.replaceState(null, "", id ? `?${new URLSearchParams({ call: id })}` : location.pathname);
    queue.select(id);
  }

  async function corrected(call, goOn) {
    toast(t("calls.saved", { id: call.id }));
    const waiting = await queue.refresh();
    const next = goOn && waiting.find(({ id }) => id !== call.id);
    await (next ? open(next.id) : open(call.id, call));
  }

  async function open(id, known) {
    select(id);
    await load(desk, async () => callView(known ?? (await api.get(path`/api/v1/calls/${id}`)), categories, dangers, corrected));
    desk.focus({ preventScroll: true });
    if (desk.getBoundingClientRect().top < 0) desk.scrollIntoView();
  }

  async function startNew() {
    select(null);
    await load(desk, () => newCall.element);
    newCall.focus();
  }

  const lookUp = (event) => {
    event.preventDefault();
    open(new FormData(event.target).get("id").trim());
  };
  const finder = h("input", { name: "id", type: "search", required: true, pattern: ".*\\S.*", placeholder: t("calls.find"), "aria-label": t("calls.find") });
  fill(
    main,
    pageHeader(t("page.calls"), t("calls.lead"), h("form", { onsubmit: lookUp }, finder), button(t("calls.new"), { icon: "plus", onclick: startNew })),
    h(".split", desk, queue.element),
  );
  const asked = new URLSearchParams(location.search);
  if (asked.has("example")) newCall.write(EXAMPLE_CALL);
  await (asked.get("call") ? open(asked.get("call")) : startNew());
};

// The calls that need a person's eye, most severe first.

import { timeAgo } from "../../parts/commits.js";
import { overruled, reason } from "../../parts/keys.js";
import { api } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { number, t } from "../../shell/strings.js";
import { badge, button, card, emptyState, errorNotice, keyBadge, loadingState } from "../../shell/widgets.js";
import { quoted } from "./dangers.js";

const PAGE = 50;
const MOST = 1000;
const REFRESH_MS = 10000;

export function reviewQueue(categories, dangers, onOpen) {
  const [count, failure, body] = [h("span"), h(".form-failure"), h(".queue", loadingState())];
  let [limit, selected, turn] = [PAGE, null, 0];

  const row = (call) =>
    h(
      "li",
      h(
        "button",
        { type: "button", "data-call": call.id, onclick: () => onOpen(call.id) },
        h("span.row", keyBadge(call.key), h("strong.grow.clipped", categories.label(call.category)), h("small.muted.mono", call.id)),
        call.dangers.length + call.possible_dangers.length > 0 &&
          h("small.signs", h("strong", [...call.dangers.map(dangers.label), ...call.possible_dangers.map((code) => `${dangers.label(code)}?`)].join(", ")), call.danger_words.map((words) => [" ", quoted(words)])),
        h("small.row.muted", h("span.grow", overruled(call) ? [t("calls.ruleKeys"), " ", keyBadge(overruled(call))] : reason(call)), !Number.isNaN(Date.parse(call.time)) && timeAgo(call.time)),
      ),
    );

  function select(id) {
    selected = id;
    for (const each of body.querySelectorAll("[data-call]")) each.ariaCurrent = String(each.dataset.call === id);
  }

  function show({ total, calls }) {
    const focused = document.activeElement?.dataset.call;
    const showMore = () => ((limit += PAGE), refresh());
    fill(count, badge(number(total), total ? "warn" : "good"));
    fill(
      body,
      total ? h("ol.plain-list", calls.map(row)) : emptyState("check", t("queue.none"), t("queue.none.next")),
      total > limit && limit < MOST && button(t("more"), { class: "small", onclick: showMore }),
    );
    select(selected);
    if (focused) body.querySelector(`[data-call="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
  }

  /** Resolves to the calls that are waiting. After a failure the last list stays, under the error. */
  async function refresh() {
    const mine = ++turn;
    try {
      const answer = await api.get("/api/v1/review-queue", { limit });
      if (mine === turn) show(answer);
      fill(failure);
      return answer.calls;
    } catch (error) {
      body.querySelector(".loading")?.remove();
      fill(failure, errorNotice(error, refresh));
      return [];
    }
  }

  refresh();
  setInterval(() => document.hidden || refresh(), REFRESH_MS);
  return { element: card(h("span.row", t("queue"), count), h("small.muted.queue-order", t("queue.order")), failure, body), refresh, select };
}

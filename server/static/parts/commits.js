// What a commit did, in one line.

import { h } from "../shell/dom.js";
import { ago, dateTime, number, t } from "../shell/strings.js";
import "./terms.js";

export const timeAgo = (moment) => h("time.numeric", { datetime: moment, title: dateTime(moment) }, ago(moment));

export function changeCounts({ added, removed, inferred, retracted }) {
  return h(
    "span.counts.numeric",
    added > 0 && h("span.added", { title: t("counts.added") }, `+${number(added)}`),
    removed > 0 && h("span.removed", { title: t("counts.removed") }, `−${number(removed)}`),
    inferred > 0 && h("span.muted", t("counts.inferred", { count: inferred })),
    retracted > 0 && h("span.muted", t("counts.retracted", { count: retracted })),
  );
}

export const commitLine = (commit, ...actions) =>
  h(
    "li.commit",
    h("span.mono.muted", `#${commit.commit}`),
    h(".grow", h("div.clipped", commit.message || t("commit.untitled")), h("small.muted", commit.author, " · ", timeAgo(commit.time))),
    changeCounts(commit),
    actions,
  );

// Uploading ontologies, shapes or data. The dry run always comes first.

import { ApiError, api } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { icon } from "../../shell/icons.js";
import { t } from "../../shell/strings.js";
import { card, emptyState, errorNotice, field, notice } from "../../shell/widgets.js";
import { rehearse } from "./impact.js";

export function uploadView() {
  const outcome = h(".stack.outcome", emptyState("upload", t("upload.none"), t("upload.none.next")));
  const [chosen, message] = [h("ul.plain-list.mono"), h("input", { maxlength: 1000, autocomplete: "off" })];

  async function choose({ target }) {
    const files = [...target.files];
    if (!files.length) return;
    fill(chosen, files.map(({ name }) => h("li", name)));
    const body = new FormData();
    try {
      // What is committed must be what was rehearsed, even if the file is saved again meanwhile.
      for (const file of files) body.append("files", new Blob([await file.arrayBuffer()]), file.name);
    } catch {
      return fill(outcome, errorNotice(new ApiError(0, { detail: t("upload.unreadable") })));
    } finally {
      // Choosing the same file again, after an edit, must count as a change.
      target.value = "";
    }
    const write = (options) => api.send("POST", "/api/v1/modules", { query: { ...options, message: message.value }, body });
    rehearse(outcome, write, t("upload.commit"), ({ commit, warnings }) => {
      fill(chosen);
      message.value = "";
      const done = notice("good", h("p", t("upload.done", { commit: String(commit) })), h("a", { href: "?tab=history" }, t("tab.history")));
      fill(outcome, done, warnings.map((warning) => notice("warn", warning)));
    });
  }

  const picker = h("input", { type: "file", multiple: true, onchange: choose });
  const drop = h("label.drop", picker, icon("upload"), h("strong", t("upload.choose")), h("small.muted", t("upload.formats")));
  return h(".split", card(t("upload.files"), drop, chosen, field(t("upload.message"), message)), card(t("upload.trial"), outcome));
}

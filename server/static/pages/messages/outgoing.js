// A message on its way out: its sentence, each receiver's version, and sending it once they have been seen.

import { api, path } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { t } from "../../shell/strings.js";
import { button, confirmed, emptyState, errorNotice, notice, toast } from "../../shell/widgets.js";
import { versionView } from "./versions.js";

const PAUSE_MS = 200;
const SEND_SECONDS = 30;

const retryKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** `read()` gives {missing, content}, and `marks()` what else to send. `about` makes the message a reply. */
export function outgoing(desk, { read, marks, onSent, about }) {
  const [preview, failure] = [h(".stack.versions", { "aria-live": "polite" }), h(".form-failure")];
  const sendButton = button(t("send"), { icon: "send", class: "primary", onclick: send, "aria-disabled": true });
  /** The sender's answers to doubtful terms, by the term as typed: IRIs, or null for plain text. */
  const choices = new Map();
  let [asked, shown, timer, attempt] = [null, null, null, {}];

  const request = ({ content }) => ({ ...content, choices: Object.fromEntries(choices) });

  function settle(typed, iri) {
    if (iri === undefined) choices.delete(typed);
    else choices.set(typed, iri && [...(choices.get(typed) ?? []), iri]);
    translate().then(focus);
  }

  function settled() {
    const undo = (typed) => button(t("settle.undo", { term: typed }), { icon: "undo", class: "small quiet", onclick: () => settle(typed) });
    return choices.size > 0 && h(".row", [...choices.keys()].map(undo));
  }

  async function versions(body) {
    const result = await api.post("/api/v1/translate", body);
    const content = [
      h(".sentence", h(".eyebrow", t("outgoing.yours")), h("p", result.original)),
      result.translations.map((translation) => versionView(translation, desk.agencyLabel(translation.to), settle)),
      settled(),
    ];
    return [content, { body, doubtful: result.translations.some(({ needs_review: doubt }) => doubt) }];
  }

  async function translate() {
    const draft = read();
    const body = request(draft);
    const turn = (asked = JSON.stringify(body));
    ready(null);
    const [content, result] = draft.missing.length
      ? [emptyState("messages", t("outgoing.none"), t("outgoing.missing", { fields: draft.missing.join(", ") })), null]
      : await versions(body).catch((error) => [[errorNotice(error, translate), settled()], null]);
    if (turn !== asked) return;
    fill(preview, content);
    ready(result);
  }

  function ready(result) {
    shown = result;
    sendButton.ariaDisabled = String(!result);
  }

  function update() {
    const draft = read();
    if (JSON.stringify(request(draft)) === asked) return;
    // The server refuses a choice that no longer applies.
    const words = JSON.stringify(draft.content).toLowerCase();
    const sameReceivers = String(JSON.parse(asked)?.to) === String(draft.content.to);
    for (const typed of choices.keys()) if (!sameReceivers || !words.includes(typed.toLowerCase())) choices.delete(typed);
    asked = JSON.stringify(request(draft));
    ready(null);
    clearTimeout(timer);
    timer = setTimeout(translate, preview.children.length ? PAUSE_MS : 0);
  }

  async function send() {
    const seen = shown;
    if (!seen) return;
    if (seen.doubtful && !(await confirmed(t("outgoing.doubt"), t("outgoing.doubt.text"), t("outgoing.doubt.send")))) return;
    const message = { ...seen.body, ...marks() };
    // A second attempt at the same message has the same key, so it cannot arrive twice.
    if (attempt.text !== JSON.stringify(message)) attempt = { text: JSON.stringify(message), key: retryKey() };
    fill(failure);
    try {
      const address = about ? path`/api/v1/messages/${about}/replies` : "/api/v1/messages";
      const sent = await api.post(address, message, { headers: { "Idempotency-Key": attempt.key }, timeout: SEND_SECONDS });
      attempt = {};
      toast(t("outgoing.sent", { receivers: sent.to.map(desk.agencyLabel).join(", ") }));
      for (const warning of sent.warnings) toast(warning, "warn");
      onSent();
    } catch (error) {
      fill(failure, errorNotice(error));
    }
  }

  const focus = () => (preview.querySelector(".settle button") ?? sendButton).focus();
  const shortcut = h("small.muted", h("kbd", "Ctrl"), " + ", h("kbd", "Enter"));
  const onkeydown = (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    if (desk.maySend) sendButton.click();
  };
  const element = h(
    about ? "section.stack" : "section.card.outgoing",
    { onkeydown },
    !about && h("h2", t("outgoing")),
    preview,
    failure,
    desk.maySend ? h(".actions", shortcut, sendButton) : notice("info", t("outgoing.readOnly")),
  );
  return { element, update, focus, onkeydown };
}

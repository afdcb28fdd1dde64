// Plans and photos: listing, opening and adding them.

import { path } from "../../shell/api.js";
import { fill, h } from "../../shell/dom.js";
import { can } from "../../shell/session.js";
import { number, t } from "../../shell/strings.js";
import { button, dialog, download, errorNotice, load } from "../../shell/widgets.js";
import { attach, featureAddress } from "./edits.js";
import { keptOrFetched } from "./link.js";
import { featureName } from "./words.js";

/** Files up to this size are fetched before anyone asks, so that they open with no link. */
const FETCHED_AHEAD_BYTES = 5 * 2 ** 20;

const fetchedAhead = new Set();
const read = async ({ id }) => (await keptOrFetched(path`/api/v1/attachments/${id}`)).data;

export function keepAttachments(attachments) {
  for (const attachment of attachments.filter(({ id, size }) => size <= FETCHED_AHEAD_BYTES && !fetchedAhead.has(id))) {
    fetchedAhead.add(attachment.id);
    read(attachment).catch((error) => error.passing && fetchedAhead.delete(attachment.id));
  }
}

async function open(attachment) {
  const blob = await read(attachment);
  if (!blob.type.startsWith("image/")) return download(blob, attachment.name);
  const src = URL.createObjectURL(blob);
  const viewer = dialog(attachment.name, h("img.attachment", { src, alt: attachment.name }));
  viewer.classList.add("wide");
  viewer.addEventListener("close", () => URL.revokeObjectURL(src));
}

export function attachmentButtons(attachments) {
  if (!attachments.length) return h("p.muted", t("attachment.none"));
  return attachments.map((attachment) => {
    const label = [attachment.name, h("small.muted", `${number(Math.ceil(attachment.size / 1024))} kB`)];
    return button(label, { icon: "clip", "data-key": attachment.id, onclick: () => open(attachment) });
  });
}

export function attachControl(ownerAddress, onAdded = () => {}) {
  if (!can("operator")) return null;
  const failure = h(".form-failure");
  const onchange = async ({ target }) => {
    fill(failure);
    for (const file of [...target.files]) await attach(ownerAddress, file).catch((error) => failure.append(errorNotice(error)));
    target.value = "";
    onAdded();
  };
  const input = h("input", { type: "file", multiple: true, hidden: true, onchange });
  return [h(".row", button(t("attachment.add"), { icon: "upload", onclick: () => input.click() }), input), failure];
}

export function showAttachmentsOf(feature) {
  const list = h(".row");
  const address = featureAddress(feature);
  const show = () => load(list, async () => attachmentButtons((await keptOrFetched(`${address}/attachments`, 0)).data.attachments));
  dialog(featureName(feature), list, attachControl(address, show));
  show();
}

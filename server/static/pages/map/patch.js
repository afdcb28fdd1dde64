// Redraws a panel without replacing what stays, so that a tap or the focus survives a refresh.

import { h } from "../../shell/dom.js";

const sameAttributes = (one, other) =>
  one.attributes.length === other.attributes.length &&
  [...one.attributes].every(({ name, value }) => other.getAttribute(name) === value);

function patchChildren(shown, wanted) {
  const fresh = [...wanted.childNodes];
  fresh.forEach((node, index) => {
    const old = shown.childNodes[index];
    if (!old) shown.append(node);
    else if (old.tagName && old.tagName === node.tagName && sameAttributes(old, node)) patchChildren(old, node);
    else if (!old.isEqualNode(node)) old.replaceWith(node);
  });
  while (shown.childNodes.length > fresh.length) shown.lastChild.remove();
}

/** An element that stays keeps its old listeners, so give each one that has any a `data-key` for what it acts on. */
export const patch = (element, ...children) => patchChildren(element, h("div", children));

// The line from the most general class down to the term, and what lies directly below it.

import { nameText, termView } from "../../parts/terms.js";
import { h } from "../../shell/dom.js";
import { lang, t } from "../../shell/strings.js";

export function hierarchy({ term, parents, children, names }) {
  const line = new Set([term]);
  for (const each of line) {
    const parent = parents[each]?.find((one) => !line.has(one));
    if (parent) line.add(parent);
  }
  const below = children.toSorted((a, b) => nameText(names[a]).localeCompare(nameText(names[b]), lang));
  let tree = below.length > 0 && h("ul", below.map((child) => h("li", termView(child, names))));
  for (const each of line) {
    const others = (parents[each] ?? []).filter((parent) => !line.has(parent));
    const also = others.map((parent) => h("small.muted.also", t("term.alsoUnder"), " ", termView(parent, names)));
    tree = h("ul", h("li", each === term ? h("strong", nameText(names[each])) : termView(each, names), also, tree));
  }
  return h(".hierarchy", tree);
}

// Builds elements. A string is always text: there is no way to pass markup.

const SVG = "http://www.w3.org/2000/svg";
const PROPERTIES = new Set(["value", "checked", "selected", "indeterminate"]);
const ADDRESSES = new Set(["href", "src", "action", "formaction"]);
const SAFE_SCHEMES = new Set(["http:", "https:", "blob:", "mailto:", "tel:"]);

const isAbsent = (value) => value === null || value === undefined || value === false;
const present = (children) => children.flat(Infinity).filter((child) => !isAbsent(child));
const isAttributes = (value) => value?.constructor === Object;

function isSafeAddress(address) {
  try {
    return SAFE_SCHEMES.has(new URL(address, location.href).protocol);
  } catch {
    return false;
  }
}

function setAttribute(element, name, value) {
  if (name.startsWith("on")) {
    if (value) element.addEventListener(name.slice(2), value);
  } else if (name.startsWith("aria-") && typeof value === "boolean") {
    element.setAttribute(name, value);
  } else if (name === "class") {
    for (const one of present([value]).join(" ").split(" ").filter(Boolean)) element.classList.add(one);
  } else if (isAbsent(value) || (ADDRESSES.has(name) && !isSafeAddress(value))) {
    element.removeAttribute(name);
  } else if (name === "style") {
    // The Content-Security-Policy refuses a style attribute, and allows this.
    for (const [property, setting] of Object.entries(value)) element.style.setProperty(property, setting);
  } else if (PROPERTIES.has(name)) {
    element[name] = value;
  } else {
    element.setAttribute(name, value === true ? "" : value);
  }
}

function build(create, selector, rest) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag || "div");
  const attributes = isAttributes(rest[0]) ? rest.shift() : {};
  if (classes.length) element.classList.add(...classes);
  // Children come first, because a select's value needs its options.
  element.append(...present(rest));
  for (const [name, value] of Object.entries(attributes)) setAttribute(element, name, value);
  return element;
}

/** `h("button.primary", {onclick}, "Save")`. Children may be nested lists; null and false are left out. */
export const h = (selector, ...rest) => build((tag) => document.createElement(tag), selector, rest);

export const svg = (selector, ...rest) => build((tag) => document.createElementNS(SVG, tag), selector, rest);

/** Replaces an element's children. */
export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

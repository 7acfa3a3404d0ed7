// Building elements, and changing the page in place so that focus and clicks survive an update.
// Text only ever becomes text nodes.

export const $ = (selector) => document.querySelector(selector);

const SVG = "http://www.w3.org/2000/svg";
const given = new WeakMap();

/** An element. `key` keeps it with its data in a list; `on…`, `checked` and `style` work too. */
export const h = (tag, props, ...children) => made(document.createElement(tag), props, children);

export const svg = (tag, props, ...children) =>
  made(document.createElementNS(SVG, tag), props, children);

const nodes = (children) =>
  children
    .flat(Infinity)
    .filter((child) => child || child === 0)
    .map((child) => (child instanceof Node ? child : new Text(child)));

function made(element, props, children) {
  apply(element, props ?? {});
  element.append(...nodes(children));
  return element;
}

function apply(element, props) {
  const before = given.get(element) ?? {};
  for (const name of Object.keys({ ...before, ...props })) {
    const value = props[name];
    if (name === "checked" || name.startsWith("on")) element[name] = value ?? null;
    else if (name === "key" || value === before[name]) continue;
    // The page's security policy allows no style attribute.
    else if (name === "style") element.style.cssText = value ?? "";
    else if (value === undefined || value === null || value === false)
      element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : value);
  }
  given.set(element, props);
}

/** Make `parent` hold `children`, reusing the elements it has. */
export function patch(parent, ...children) {
  const focused = document.activeElement;
  merge(parent, nodes(children));
  if (focused === document.activeElement) return;
  // Moving an element takes its focus away. If it is gone, the keyboard stays close by.
  const heir = focused.isConnected ? focused : parent.querySelector("button:enabled, a");
  heir?.focus({ preventScroll: true });
}

function merge(parent, wanted) {
  const identity = (node) => `${node.nodeName} ${given.get(node)?.key ?? ""}`;
  const spare = Map.groupBy(parent.childNodes, identity);
  const kept = wanted.map((node) => {
    const old = spare.get(identity(node))?.shift();
    if (!old) return node;
    if (old instanceof Text) {
      if (old.data !== node.data) old.data = node.data;
    } else {
      apply(old, given.get(node));
      merge(old, [...node.childNodes]);
    }
    return old;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of kept) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

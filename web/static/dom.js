// Building and updating the page. Text only ever enters it as text nodes and attribute values.

const SVG_TAGS = new Set(["svg", "rect", "line", "text"]);

export function h(tag, properties, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(properties ?? {})) {
    if (name === "key" || name.startsWith("on")) node[name] = value;
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...nodes(children));
  return node;
}

function nodes(children) {
  return children
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "")
    .map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

// Changes only what differs, so focus, selections and clicks survive live updates.
// An element with a `key` follows its subject: the focused button never comes to mean another alarm.
export function update(parent, ...children) {
  const focused = document.activeElement;
  reconcile(parent, nodes(children));
  if (focused?.isConnected && document.activeElement !== focused) focused.focus({ preventScroll: true });
}

function reconcile(parent, wanted) {
  const keyed = new Map([...parent.children].filter((old) => old.key != null).map((old) => [old.key, old]));
  wanted.forEach((fresh, index) => {
    const present = parent.childNodes[index] ?? null;
    const alike = present?.nodeName === fresh.nodeName && present.key == null;
    const old = fresh.key != null ? keyed.get(fresh.key) : alike && present;
    if (old) copy(fresh, old);
    if (old !== present) parent.insertBefore(old || fresh, present);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function copy(fresh, old) {
  if (fresh.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  old.onclick = fresh.onclick;
  reconcile(old, [...fresh.childNodes]);
}

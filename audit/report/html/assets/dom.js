// Builds elements. Strings become text nodes, so nothing from a site or an export is ever read as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child) node.append(child);
  }
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const find = (selector) => document.querySelector(selector);
const note = (...words) => html("span", { class: "note" }, words);
const badge = (kind, words = kind) => html("span", { class: `badge ${kind}` }, words);
const isolated = (words) => html("bdi", {}, words);

function figure(title, ...parts) {
  return html("figure", {}, title && html("h4", {}, title), parts);
}

const caption = (...words) => html("figcaption", {}, words);

/** Shows `describe(x, y)` beside the pointer, where x and y are in the drawing's own coordinates. */
function withTip(drawing, describe) {
  const tip = find("#tip");
  drawing.addEventListener("pointermove", (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(drawing.getScreenCTM().inverse());
    const words = describe(at.x, at.y);
    tip.hidden = !words;
    tip.textContent = words ?? "";
    tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 24))}px`;
    tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 8)}px`;
  });
  drawing.addEventListener("pointerleave", () => (tip.hidden = true));
  return drawing;
}

// Builds elements. Strings become text nodes, so nothing from a site or an export is ever read as markup.

/** An attribute that is a function listens for the event of that name. */
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== null && value !== undefined && value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) {
    if (child) node.append(child);
  }
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function refill(node, ...children) {
  node.replaceChildren();
  return filled(node, {}, children);
}

const find = (selector) => document.querySelector(selector);
const note = (...words) => html("span", { class: "note" }, words);
const badge = (kind, words = kind) => html("span", { class: `badge ${kind}` }, words);
const isolated = (words) => html("bdi", {}, words);
const caption = (...words) => html("figcaption", {}, words);
const notice = (...words) => html("div", { class: "notice" }, words);
const lead = (...words) => html("p", { class: "lead" }, words);
const title = (...words) => html("h1", { tabindex: -1 }, words);
const button = (words, click, attributes = {}) => html("button", { type: "button", click, ...attributes }, words);
const figure = (name, ...parts) => html("figure", {}, name && html("h3", {}, name), parts);
const section = (kind, name, ...parts) => html("section", { class: kind }, name && html("h2", { tabindex: -1 }, name), parts);

function tile(name, value, remark) {
  const figures = [value].flat().map((each) => html("dd", { class: "figure" }, each === UNKNOWN ? "unknown" : each));
  return html("div", {}, html("dt", {}, name), figures, html("dd", { class: "note" }, remark));
}

function select(name, label, pairs, attributes = {}) {
  return html("select", { name, "aria-label": label, ...attributes }, pairs.map(([value, words]) => html("option", { value }, words)));
}

/** Shows `describe(index)` for the one of `count` columns that is pointed at, tapped, or reached by the arrow keys. */
function withTip(drawing, count, describe, [left, right] = [0, 1]) {
  const tip = find("#tip");
  let index = count - 1;
  const show = () => {
    const box = drawing.getBoundingClientRect();
    const x = box.left + box.width * (left + ((right - left) * (index + 0.5)) / count);
    Object.assign(tip, { hidden: false, textContent: describe(index) });
    tip.style.left = `${clamp(x - tip.offsetWidth / 2, 4, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
    tip.style.top = `${box.bottom + tip.offsetHeight + 8 < innerHeight ? box.bottom + 4 : box.top - tip.offsetHeight - 4}px`;
  };
  const point = (event) => {
    const box = drawing.getBoundingClientRect();
    index = clamp(Math.floor((((event.clientX - box.left) / box.width - left) / (right - left)) * count), 0, count - 1);
    show();
  };
  const keydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, PageUp: -7, PageDown: 7, Home: -count, End: count }[event.key];
    if (event.key === "Escape") tip.hidden = true;
    if (!step || event.altKey) return;
    event.preventDefault();
    index = clamp(index + step, 0, count - 1);
    show();
  };
  const hide = (event) => (tip.hidden ||= event.pointerType !== "touch");
  return filled(drawing, { tabindex: 0, "aria-describedby": "tip", pointermove: point, pointerdown: point, keydown, focus: show, blur: hide, pointerleave: hide }, []);
}

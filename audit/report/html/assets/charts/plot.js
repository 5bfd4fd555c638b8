// Scales, axes and marks for the small drawings in SVG. The charts over time are in timeline.js.

const px = (value) => Math.round(value * 10) / 10;
const known = (values) => values.filter((value) => value !== null);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const path = (kind, d) => (d ? svg("path", { class: kind, d }) : null);
const box = (x0, x1, y0, y1) => `M${px(x0)} ${px(y0)}H${px(x1)}V${px(y1)}H${px(x0)}Z`;

function label(x, y, words, anchor = "start", kind = null) {
  return svg("text", { x: px(x), y: px(y), "text-anchor": anchor, class: kind }, words);
}

const SYMBOLS = {
  point: (x, y, r = 2.6) => `M${px(x - r)} ${px(y)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
  ring: (x, y) => SYMBOLS.point(x, y, 2.8),
  cross: (x, y) => `M${px(x - 3)} ${px(y - 3)}l6 6m0 -6l-6 6`,
  wedge: (x, y) => `M${px(x)} ${px(y - 3.5)}l3.5 6.5h-7Z`,
};

/** A domain on round figures that holds `low` and `high`, with its ticks. */
function linearAxis(low, high, count = 5, signed = false) {
  if (!(high > low)) [low, high] = Number.isFinite(low) && low ? [Math.min(low, 0), Math.max(high, 0)] : [0, 1];
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999) * power;
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 8);
  const ticks = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  return {
    low: first * step,
    high: last * step,
    warp: (value) => value,
    ticks: ticks.map((value) => [value, fixed(value, decimals, signed)]),
  };
}

function logAxis(low, high) {
  const [first, last] = [Math.floor(Math.log10(low / 1.2)), Math.ceil(Math.log10(high * 1.2))];
  const name = (power) =>
    Math.abs(power) <= 3
      ? fixed(10 ** power, Math.max(0, -power))
      : `10${[...String(power)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")}`;
  if (last - first === 1 && Math.abs(first) < 3) {
    const ticks = [1, 2, 5, 10].map((factor) => factor * 10 ** first);
    return { low: 10 ** first, high: 10 ** last, warp: Math.log10, ticks: ticks.map((value) => [value, fixed(value, Math.max(0, -first))]) };
  }
  const powers = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  const ticks = powers.filter((_, index) => index % Math.ceil(powers.length / 8) === 0);
  return { low: 10 ** first, high: 10 ** last, warp: Math.log10, ticks: ticks.map((p) => [10 ** p, name(p)]) };
}

function scale(axis, from, to) {
  const [low, high] = [axis.warp(axis.low), axis.warp(axis.high)];
  return (value) => from + ((axis.warp(value) - low) / (high - low)) * (to - from);
}

/** A chart's frame. `x` and `y` give a value's place; `draw` makes the element from layers of marks. */
class Plot {
  constructor({ width, height, across, up, acrossTitle, upTitle, top = 24, right = 12 }) {
    Object.assign(this, { width, height, across, up, acrossTitle, upTitle, top });
    Object.assign(this, { left: 66, right: width - right, bottom: height - (acrossTitle ? 40 : 22) });
    this.x = scale(across, this.left, this.right);
    this.y = scale(up, this.bottom, this.top);
  }

  symbols(kind, xs, ys, keep = () => true) {
    const shown = [...xs.keys()].filter((index) => xs[index] !== null && ys[index] !== null && keep(index));
    const marks = new Set(shown.map((index) => SYMBOLS[kind](Math.round(this.x(xs[index])), Math.round(this.y(ys[index])))));
    return path(kind, [...marks].join(""));
  }

  draw(description, ...layers) {
    const { left, right, top, bottom, x, y } = this;
    const rows = this.up.ticks.map(([value]) => `M${left} ${px(y(value))}H${right}`);
    const columns = this.across.ticks.map(([value]) => `M${px(x(value))} ${top}V${bottom + 4}`);
    const anchor = (value) => (x(value) > this.width - 34 ? "end" : "middle");
    return svg(
      "svg",
      { class: "chart", viewBox: `0 0 ${this.width} ${this.height}`, role: "img", "aria-label": description },
      path("grid", [...rows, ...columns].join("")),
      layers,
      path("axis", `M${left} ${bottom}H${right}`),
      this.up.ticks.map(([value, words]) => label(left - 7, y(value) + 4, words, "end")),
      this.across.ticks.map(([value, words]) => label(x(value), bottom + 17, words, anchor(value))),
      label(0, 12, this.upTitle),
      this.acrossTitle && label((left + right) / 2, this.height - 4, this.acrossTitle, "middle"),
    );
  }
}

/** The runs [from, to) of the indices below `count` at which `holds`. */
function runs(count, holds) {
  const found = [];
  for (let index = 0; index < count; index++) {
    if (!holds(index)) continue;
    if (found.at(-1)?.[1] === index) found.at(-1)[1]++;
    else found.push([index, index + 1]);
  }
  return found;
}

/** Entries are a class, its meaning and, unless it is a filled box or one of SYMBOLS, a path in 22 by 14. */
function legend(...entries) {
  const swatch = (kind, d) => path(kind, d ?? SYMBOLS[kind]?.(11, 7) ?? box(0, 22, 0, 14));
  return html(
    "p",
    { class: "legend" },
    entries
      .filter(Boolean)
      .map(([kind, words, d]) => html("span", {}, svg("svg", { viewBox: "0 0 22 14" }, swatch(kind, d)), words)),
  );
}

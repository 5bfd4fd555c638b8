// One chart of a timeline, drawn by uPlot. It has a `title`, a `unit`, a `height`, `lines`, and the `step` to which
// its values are exact. It may have a `limit` for each cell, either side of zero.
// A line has the `name` of a signal, a `label`, a `colour`, and may have a `width` and a `dash`.

const COLOURS = { ink: "#1b2430", blue: "#1f6fb8", orange: "#d2590f", green: "#2c7a52", purple: "#7550a8", grey: "#5b6572" };
const AXIS_WIDTH = 58;
const AXIS_FONT = '12px "Segoe UI", system-ui, sans-serif';
const SHADES = { episode: "#d2590f14", estimate: "#7550a81f" };

function hatching(context) {
  const side = Math.round(6 * devicePixelRatio);
  const tile = html("canvas", { width: side, height: side }).getContext("2d");
  tile.strokeStyle = "#aab2bd";
  tile.moveTo(0, side);
  tile.lineTo(side, 0);
  tile.stroke();
  return context.createPattern(tile.canvas, "repeat");
}

class Panel {
  constructor(facts, timeline, hasTimes) {
    Object.assign(this, facts, { timeline, hasTimes, cells: [] });
    this.decimals = facts.decimals ?? clamp(Math.floor(0.3 - Math.log10(this.step / this.unit.scale)), 0, 4);
    this.values = this.lines.map(({ name }) => html("output", { "data-signal": name, "aria-live": "off" }));
    const keys = this.lines.map((line, index) => {
      const swatch = svg("path", { d: "M0 5H16", stroke: line.colour, "stroke-width": line.width ?? 1.5, "stroke-dasharray": line.dash?.join(" ") });
      return html("span", {}, this.lines.length > 1 && [svg("svg", { viewBox: "0 0 16 10", "aria-hidden": "true" }, swatch), line.label, " "], this.values[index]);
    });
    this.element = html("div", { class: "panel" }, html("p", {}, html("b", {}, `${this.title}, ${this.unit.name}`), keys));
  }

  options(width) {
    const { timeline, hasTimes, lines } = this;
    const unseen = { width: 0, points: { show: false } };
    const grid = { stroke: "#e6e9ee", width: 1 };
    const axis = { font: AXIS_FONT, stroke: COLOURS.grey, grid, ticks: { show: false } };
    const limit = { stroke: COLOURS.green, width: 1, dash: [4, 3], points: { show: false } };
    return {
      width,
      height: this.height + (hasTimes ? 36 : 0),
      padding: [6, 8, hasTimes ? 0 : 6, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => timeline.span }, y: { range: () => this.range } },
      axes: [
        { ...axis, size: hasTimes ? 42 : 0, lineGap: 1.2, splits: () => timeline.ticks.map(([time]) => time), values: () => timeline.ticks.map(([, upper, lower]) => (hasTimes ? `${upper}\n${lower}` : "")) },
        { ...axis, size: AXIS_WIDTH, space: 24, values: (_, ticks, __, ___, step) => ticks.map((value) => this.tickWords(value, step)) },
      ],
      series: [
        {},
        limit,
        limit,
        ...lines.flatMap(() => [unseen, unseen]),
        ...lines.map((line) => ({ stroke: line.colour, width: line.width ?? 1.5, dash: line.dash, points: { show: false } })),
      ],
      bands: [{ series: [1, 2], fill: "#2c7a521a" }, ...lines.map((line, index) => ({ series: [3 + 2 * index, 4 + 2 * index], fill: `${line.colour}38` }))],
      hooks: { drawClear: [(chart) => this.shade(chart)], draw: [(chart) => this.markEdges(chart)] },
    };
  }

  tickWords(value, step) {
    if (Math.abs(value) >= 1e6) return `${Number((value / 1e6).toPrecision(5))} M`;
    return fixed(value, Math.min(5, (String(step).split(".")[1] ?? "").length), Boolean(this.limit));
  }

  /** Each cell is a level from its start to its end. */
  draw(cells, width) {
    this.cells = cells;
    const levels = (value) => cells.map((cell) => this.unit.of(value(cell) ?? null));
    const limits = levels((cell) => this.limit?.(cell));
    const extremes = this.lines.flatMap(({ name }) => ["High", "Low"].map((end) => levels((cell) => cell[name + end] ?? cell[name])));
    const means = this.lines.map(({ name }) => levels((cell) => cell[name]));
    this.range = this.rangeOf(known(extremes.flat()), known(means.flat()), known(limits));
    const columns = [limits, limits.map((each) => each && -each), ...extremes, ...means].map((values) => values.flatMap((each) => [each, each]));
    const data = [cells.flatMap((cell) => [cell.start, cell.end]), ...columns];
    this.chart ??= new uPlot(this.options(width), data, this.element);
    this.chart.batch((chart) => {
      chart.setSize({ width, height: chart.height });
      chart.setData(data);
    });
  }

  /** A share of next to no flow can be wild, and must not flatten the rest. It runs off the chart, and is marked. */
  rangeOf(extremes, means, limits) {
    let [low, high] = [least(extremes), greatest(extremes)];
    if (this.limit) {
      const usual = means.map(Math.abs).sort(compare)[Math.floor(0.95 * (means.length - 1))] ?? 0;
      const limit = limits.sort(compare)[Math.floor(0.95 * (limits.length - 1))] ?? 0;
      const [most, room] = [Math.max(this.unit === PERCENT ? 25 : Infinity, 3 * usual), 1.5 * limit || 1];
      [low, high] = [clamp(low, -most, -room), clamp(high, room, Math.max(most, room))];
    }
    if (low > high) return [0, 1];
    const margin = Math.max(0.06 * (high - low), 0.01 * Math.abs(high) - (high - low) / 2, (4 * this.step) / this.unit.scale);
    return [low >= 0 ? Math.max(0, low - margin) : low - margin, high + margin];
  }

  shade(chart) {
    const { ctx: context, bbox } = chart;
    const x = (time) => clamp(chart.valToPos(time, "x", true), bbox.left, bbox.left + bbox.width);
    const fill = (style, start, end, height = bbox.height) => {
      context.fillStyle = style;
      context.fillRect(x(start), bbox.top + bbox.height - height, Math.max(1, x(end) - x(start)), height);
    };
    context.save();
    for (const mark of this.timeline.visible) {
      if (mark.kind in SHADES && mark.shaded !== false) fill(SHADES[mark.kind], mark.start, mark.end);
    }
    const hatch = hatching(context);
    for (const cell of this.cells) {
      if (!(cell.known > 0.99)) fill(hatch, cell.start, cell.end, Math.max(6, bbox.height * (1 - (cell.known ?? 0))));
    }
    context.restore();
  }

  /** A line at each change and event, and an arrow where a value is off the chart. */
  markEdges(chart) {
    const { ctx: context, bbox } = chart;
    const [top, bottom, scale] = [bbox.top, bbox.top + bbox.height, devicePixelRatio];
    const instants = this.timeline.visible.filter((mark) => mark.end === undefined);
    context.save();
    context.lineWidth = scale;
    context.setLineDash([2 * scale, 3 * scale]);
    for (const mark of instants.length <= 40 ? instants : []) {
      context.strokeStyle = mark.kind === "change" ? COLOURS.ink : COLOURS.purple;
      const x = Math.round(chart.valToPos(mark.start, "x", true)) + 0.5;
      context.stroke(new Path2D(`M${x} ${top}V${bottom}`));
    }
    context.fillStyle = COLOURS.ink;
    for (const cell of this.limit ? this.cells : []) {
      const x = chart.valToPos((cell.start + cell.end) / 2, "x", true);
      const beyond = (end) => this.unit.of(cell[this.lines[0].name + end] ?? cell[this.lines[0].name] ?? 0);
      const arrow = (y, rise) => context.fill(new Path2D(`M${x} ${y}l${3 * scale} ${rise * scale}h${-6 * scale}Z`));
      if (beyond("High") > this.range[1]) arrow(top - 5 * scale, 5);
      if (beyond("Low") < this.range[0]) arrow(bottom + 5 * scale, -5);
    }
    context.restore();
  }

  /** Shows a cell's values beside the title, and gives them in words. */
  read(cell) {
    const words = (si) => fixed(this.unit.of(si), this.decimals, Boolean(this.limit));
    const readings = this.lines.map(({ name, label }, index) => {
      const [low, high, grain] = ["Low", "High", "Grain"].map((end) => cell?.[name + end]);
      const [from, to] = [low, high].map((each) => words(each ?? cell?.[name] ?? null));
      const value = cell?.[name] === undefined ? (name === "estimated" ? "none" : "unknown") : words(cell[name]);
      refill(this.values[index], cell && [html("b", {}, value), from !== to && ` (${from} to ${to})`, grain && ` over the ${grain}`]);
      return `${label ?? this.title} ${value} ${this.unit.name}`;
    });
    return readings.join(", ");
  }
}

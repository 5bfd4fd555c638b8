// Charts on one time axis, which zoom and read together, by mouse, touch or keyboard. The zoom is in the address.
// A mark has a `kind`, a `start`, a short `label` and a sentence in `words`. One that lasts has an `end`.

const LANES = [["episode"], ["change", "event"], ["estimate", "correction", "gap", "finding"]];
const MARK_NAMES = { episode: "episode", change: "settings change", event: "logged event", estimate: "estimate", correction: "correction", gap: "gap", finding: "other finding" };
const LEAST_SPAN = 10 * MINUTE;
const PAPER_WIDTH = 900;
const PAUSE_MS = 1000;

const zoomKeys = (start, end) => ({ start: utcText(start), end: utcText(Math.ceil(end / MINUTE) * MINUTE) });

class Timeline {
  /** `cellsFor(start, end)` gives the cells to plot for that span, or more. */
  constructor({ name, clock, panels, marks, cellsFor, leastSpan = LEAST_SPAN }) {
    Object.assign(this, { clock, marks, cellsFor, leastSpan, cursor: null, movedAt: -Infinity });
    [this.whole, this.period] = [spanOf(clock, report.months), spanOf(clock)];
    this.panels = panels.map((facts, index) => new Panel(facts, this, index === panels.length - 1 || (index === 0 && panels.length > 3)));
    this.lanes = html("div", { class: "lanes", "aria-hidden": "true" });
    this.line = html("div", { class: "cursor", hidden: "" });
    this.selection = html("div", { class: "selection", hidden: "" });
    this.status = html("p", { class: "status" });
    this.said = html("p", { class: "unseen", role: "status" });
    const label = `Charts of ${name}. Arrow keys read the values, plus and minus zoom, Shift with an arrow moves along.`;
    this.stack = html("div", { class: "stack", tabindex: 0, role: "application", "aria-label": label, keydown: (event) => this.press(event) }, this.lanes, this.panels.map((panel) => panel.element), this.line, this.selection);
    const kinds = Object.keys(MARK_NAMES).filter((kind) => kind === "gap" || marks.some((mark) => mark.kind === kind));
    const key = html("p", { class: "legend" }, kinds.map((kind) => html("span", {}, html("i", { class: `mark ${kind}` }), MARK_NAMES[kind])), html("span", {}, html("i", { class: "mark spread" }), "least to greatest"));
    this.element = html("figure", { class: "timeline" }, this.toolbar(), this.status, this.stack, this.said, key);
    this.followPointer();
    hooks.address.push(() => this.draw());
    hooks.resize.push(() => this.draw());
    hooks.print.push((onPaper) => this.draw(onPaper ? PAPER_WIDTH : undefined));
    hooks.leave.push(() => this.panels.forEach((panel) => panel.chart?.destroy()));
  }

  toolbar() {
    const lengths = [["Year", 365 * DAY], ["Month", 31 * DAY], ["Week", 7 * DAY], ["Day", DAY], ["6 hours", 6 * HOUR]];
    const fit = lengths.filter(([, length]) => length >= this.leastSpan && length < this.period[1] - this.period[0]);
    const step = (words, name, click) => button(words, click, { "aria-label": name, title: name });
    return html(
      "div",
      { class: "toolbar" },
      html("span", { class: "group" }, button("All", () => this.zoom(...this.period)), fit.map(([words, length]) => button(words, () => this.resize(length)))),
      html(
        "span",
        { class: "group" },
        step("‹", "Earlier", () => this.pan(-0.5)),
        step("−", "Zoom out", () => this.resize(2 * this.length)),
        step("+", "Zoom in", () => this.resize(this.length / 2)),
        step("›", "Later", () => this.pan(0.5)),
      ),
      note("Drag across a chart to zoom."),
    );
  }

  get length() {
    return this.span[1] - this.span[0];
  }

  /** The nearest span that lies within the report. */
  held(start, end) {
    const length = Math.min(Math.max(end - start, this.leastSpan), this.whole[1] - this.whole[0]);
    const first = clamp((start + end - length) / 2, this.whole[0], this.whole[1] - length);
    return [first, first + length];
  }

  /** A run of key presses is one step for Back. */
  zoom(start, end, byKey = false) {
    const span = this.held(start, end);
    const replace = byKey && performance.now() - this.movedAt < PAUSE_MS;
    this.movedAt = byKey ? performance.now() : -Infinity;
    address.go(String(span) === String(this.period) ? { start: null, end: null } : zoomKeys(...span), { replace });
  }

  resize(length, byKey = false) {
    const isSeen = this.pinned > this.span[0] && this.pinned < this.span[1];
    const middle = isSeen ? this.pinned : this.span[0] + this.length / 2;
    this.zoom(middle - length / 2, middle + length / 2, byKey);
  }

  pan(share, byKey = false) {
    this.zoom(...this.span.map((time) => time + share * this.length), byKey);
  }

  draw(width = this.stack.clientWidth) {
    const [start, end] = ["start", "end"].map((key) => Date.parse(address.get(key)) / 1000);
    const span = start < end ? this.held(start, end) : this.period;
    if (!width || (width === this.width && String(span) === String(this.span))) return;
    Object.assign(this, { span, width, plotWidth: width - AXIS_WIDTH - 8 });
    this.ticks = this.clock.ticks(...span, Math.max(3, this.plotWidth / 75)).filter(([time]) => this.x(time) < width - 24);
    this.visible = this.marks.filter((mark) => mark.start < span[1] && (mark.end ?? mark.start) >= span[0] && mark.end !== span[0]);
    const cells = cellsBetween(this.cellsFor(...span), ...span);
    this.grains = distinct(cells.map((cell) => cell.grain ?? null));
    const names = this.panels.flatMap((panel) => [...panel.lines.map((line) => line.name), ...(panel.needs ?? [])]);
    this.cells = thinned(cells, ...span, Math.floor(this.plotWidth / 2), names);
    for (const panel of this.panels) panel.draw(this.cells, width);
    this.drawLanes();
    this.point(null);
  }

  x(time) {
    return AXIS_WIDTH + this.plotWidth * clamp((time - this.span[0]) / this.length, 0, 1);
  }

  drawLanes() {
    const lanes = LANES.filter((kinds) => this.marks.some((mark) => kinds.includes(mark.kind))).map((kinds) => {
      const marks = this.visible.filter((mark) => kinds.includes(mark.kind));
      const apart = new Map(marks.map((mark) => [`${mark.kind} ${Math.round(this.x(mark.start))} ${Math.round(this.x(mark.end ?? 0))}`, mark]));
      const nodes = [...apart.values()].map((mark) => {
        const [left, right] = [this.x(mark.start), this.x(mark.end ?? mark.start)];
        const node = html("i", { class: `mark ${mark.kind}`, title: mark.words }, right - left > 7 * mark.label.length + 8 && mark.label);
        node.style.left = `${left}px`;
        if (mark.end !== undefined) node.style.width = `${Math.max(3, right - left)}px`;
        return node;
      });
      return html("div", {}, nodes);
    });
    refill(this.lanes, lanes);
  }

  /** Reads the cell at `time`; with null, says what is on show. */
  point(time) {
    this.cursor = time;
    const cell = time === null ? null : this.cells[Math.min(placeOf(this.cells, time), this.cells.length - 1)];
    const readings = this.panels.map((panel) => panel.read(cell));
    this.line.hidden = !cell;
    if (!cell) return refill(this.status, html("b", {}, this.clock.span(...this.span)), this.grains.length > 0 && ` · by ${this.grains.join(" and ")}`);
    this.line.style.left = `${this.x(cell.start)}px`;
    this.line.style.width = `${Math.max(1, this.x(cell.end) - this.x(cell.start))}px`;
    const near = (4 * this.length) / this.plotWidth;
    const isHere = (mark) => (mark.end === undefined ? mark.start > cell.start - near && mark.start < cell.end + near : mark.start < cell.end && mark.end > cell.start);
    const lacking = cell.known > 0.99 ? null : cell.known ? `readings for ${share(cell.known)}` : "no data";
    const marks = this.visible.filter(isHere).map((mark) => (mark.end === undefined ? mark.words : mark.label));
    const remarks = [cell.grain, lacking, ...new Set(marks)].filter(Boolean).slice(0, 6);
    refill(this.status, html("b", {}, this.clock.span(cell.start, cell.end)), remarks.map((words) => ` · ${words}`));
    return `${this.status.textContent}. ${readings.join(". ")}`;
  }

  press(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (step && event.shiftKey) this.pan(step / 4, true);
    else if (step) this.advance(step);
    else if (["+", "=", "-"].includes(event.key)) this.resize(this.length * (event.key === "-" ? 2 : 0.5), true);
    else if (event.key === "Home") this.zoom(...this.period);
    else return;
    event.preventDefault();
    if (this.pinned > this.span[0] && this.pinned < this.span[1]) this.said.textContent = this.point(this.pinned);
  }

  advance(step) {
    const place = this.cursor === null ? placeOf(this.cells, this.span[0] + this.length / 2) : placeOf(this.cells, this.cursor) + step;
    if (!this.cells[place]) return this.pan(step / 4, true);
    this.pinned = (Math.max(this.cells[place].start, this.span[0]) + Math.min(this.cells[place].end, this.span[1])) / 2;
  }

  /** A click or a tap pins a time, on which the buttons then zoom. A drag chooses a span. */
  followPointer() {
    const { stack, selection } = this;
    const timeOf = (event) => this.span[0] + this.length * clamp((event.clientX - stack.getBoundingClientRect().left - AXIS_WIDTH) / this.plotWidth, 0, 0.9999);
    let from = null;
    const chosen = (event) => from !== null && Math.abs(this.x(from) - this.x(timeOf(event))) > 8 && [from, timeOf(event)].sort(compare);
    const stop = () => ([from, selection.hidden] = [null, true]);
    const pointerdown = (event) => {
      if (event.button) return;
      this.point((from = this.pinned = timeOf(event)));
      stack.setPointerCapture(event.pointerId);
    };
    const pointermove = (event) => {
      const span = chosen(event);
      this.point(timeOf(event));
      selection.hidden = !span;
      if (span) Object.assign(selection.style, { left: `${this.x(span[0])}px`, width: `${this.x(span[1]) - this.x(span[0])}px` });
    };
    const pointerup = (event) => {
      const span = chosen(event);
      stop();
      if (!span) return;
      this.pinned = undefined;
      this.zoom(...span);
    };
    const pointerleave = (event) => event.pointerType !== "touch" && this.point(this.pinned > this.span[0] && this.pinned < this.span[1] ? this.pinned : null);
    filled(stack, { pointerdown, pointermove, pointerup, pointerleave, pointercancel: stop, dblclick: () => this.zoom(...this.period) }, []);
  }
}

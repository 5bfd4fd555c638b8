// One meter's section. It is drawn when it is first opened or printed.

const STEP_NAMES = { remainder: "Left over within episodes", outside: "Outside any episode" };

function tile(name, value, remark) {
  return html("div", {}, html("dt", {}, name), html("dd", { class: "figure" }, value === UNKNOWN ? "unknown" : value), html("dd", { class: "note" }, remark));
}

function meterTiles(meter) {
  const uncertainty = meter.uncertainty !== null && `±${percent(meter.uncertainty, false)} at 95 %`;
  const energy = meter.energy !== null && `${fixed(meter.energy, Math.abs(meter.energy) < 100 ? 1 : 0, true)} ${meter.energyUnit}`;
  return html(
    "dl",
    { class: "tiles" },
    tile("Recomputed", quantity(meter, meter.recomputed), uncertainty),
    meter.estimated > 0 && tile("Estimated", quantity(meter, meter.estimated), "besides, for unknown time"),
    tile("Reported", quantity(meter, meter.reported)),
    tile("Difference", quantity(meter, meter.difference, true), meter.pct !== null && percent(meter.pct)),
    tile("Value", meter.currency === null ? "no price" : money(meter.money, meter.currency), energy),
    tile("Time compared", share(meter.comparedShare), `readings for ${share(meter.knownShare)}`),
  );
}

/** Each step's bar starts where the last one ended. */
function bridgeFigure(meter) {
  let level = 0;
  const isNil = (step) => step.cause in STEP_NAMES && !/[1-9]/.test(amount(meter, step.amount) + fixed(step.money, 0));
  const steps = meter.bridge.filter((step) => !isNil(step)).map((step) => ({ ...step, from: level, to: (level += step.amount ?? 0) }));
  const levels = [0, ...steps.map((step) => step.to)];
  // Differences well inside the tolerance stay small to the eye.
  const floor = (meter.tolerance / 100) * (meter.compared ?? 0);
  const x = scale({ low: least([...levels, -floor]), high: greatest([...levels, floor, 1e-9]), warp: (value) => value }, 2, 398);
  const bar = (row) => {
    if (row.from === undefined) return null;
    const kind = row.total ? "within" : row.to > row.from ? "high" : "low";
    const [from, to] = [x(row.from), x(row.to)];
    return svg("svg", { class: "chart", viewBox: "0 0 400 14", "aria-hidden": "true" }, path("axis", `M${px(x(0))} 0V14`), path(kind, box(from, Math.abs(to - from) < 1 ? from + 1 : to, 2, 12)));
  };
  const rows = [
    { name: "Recomputed, over the time compared", amount: meter.compared, whole: true },
    ...steps.map((step) => ({ ...step, name: STEP_NAMES[step.cause] ?? step.cause })),
    { name: "Difference", amount: meter.difference, money: meter.money, from: 0, to: meter.difference, total: true },
    { name: "Reported, over the same time", amount: meter.compared + meter.difference, whole: true },
  ];
  const columns = [
    { head: "Step", cell: (row) => [row.name, row.verdict && row.verdict !== row.name && ` (${row.verdict})`] },
    { head: "", kind: "bar", cell: bar },
    { head: meter.unit, kind: "right", cell: (row) => amount(meter, row.amount, !row.whole) },
    meter.currency !== null && { head: meter.currency, kind: "right", cell: (row) => !row.whole && fixed(row.money, 0, true) },
  ];
  return figure("The bridge from recomputed to reported", table(columns.filter(Boolean), rows, "bridge"));
}

/** The episodes that no deviation among the findings has told of. */
function episodeTable(meter) {
  const told = new Set(meter.findings.filter((row) => row.code === "deviation").map((row) => row.start));
  const columns = [
    { head: "From", kind: "tight", cell: (row) => [row.start, note(`to ${row.end}`)] },
    { head: "Cause", kind: "tight", cell: (row) => [row.cause, row.verdict !== row.cause && note(row.verdict)] },
    { head: "Evidence", kind: "wide", cell: (row) => row.message },
    { head: "Whole episode", kind: "right", cell: (row) => quantity(meter, row.amount, true) },
  ];
  const rows = meter.episodes.filter((row) => !told.has(row.start)).sort((a, b) => Math.abs(b.amount) - Math.abs(a.amount));
  return rows.length > 0 && [html("h4", {}, "Other episodes, the largest first"), new Listing({ columns, rows, noun: "episode", page: 5 }).element];
}

function correctionTable(meter) {
  const columns = [
    { head: "From", kind: "tight", cell: (row) => [row.start, note(`to ${row.end}`)] },
    { head: "Kind", kind: "tight", cell: (row) => row.kind },
    { head: "What was done, and why", kind: "wide", cell: (row) => [row.method, note(isolated(row.reason))] },
    { head: "Effect in this period", kind: "right", cell: (row) => withUnit(plain(row.amount, true), meter.unit) },
  ];
  const rows = meter.corrections;
  return rows.length > 0 && [html("h4", {}, "Corrections entered in the site file"), new Listing({ columns, rows, noun: "correction", page: 5 }).element];
}

function monthTable(meter) {
  const volume = (head, name) => ({ head: `${head}, ${meter.unit}`, kind: "right", cell: (row) => amount(meter, row[name], name === "difference") });
  const columns = [
    { head: "Month", kind: "tight", cell: (row) => row.month },
    { head: "As a whole", cell: (row) => badge(row.status, STATUSES[row.status]) },
    volume("Recomputed", "recomputed"),
    volume("Reported", "reported"),
    volume("Difference", "difference"),
    { head: "%", kind: "right", cell: (row) => percent(row.pct) },
    meter.currency !== null && { head: meter.currency, kind: "right", cell: (row) => fixed(row.money, 0, true) },
    { head: "Compared", kind: "right", cell: (row) => share(row.comparedShare ?? 0) },
  ];
  return figure("By contract month", table(columns.filter(Boolean), meter.months, "months"));
}

/** A lone meter's findings are those of the whole report, and are not listed twice. */
function meterBody(meter, { meters, calendar, curves }) {
  const { points } = meter;
  const findings = { columns: findingColumns(meter.findings).slice(1), rows: meter.findings, kind: "findings", noun: "finding", page: 3, printed: 8 };
  return html(
    "div",
    { class: "body" },
    meter.settings.map((line) => html("p", { class: "note" }, line)),
    meterTiles(meter),
    meters.length > 1 && meter.findings.length > 0 && [html("h4", {}, "Findings"), new Listing(findings).element],
    meter.months.length > 0 && flowFigure(meter, calendar),
    meter.difference !== null && differenceFigure(meter, calendar),
    (meter.bridge.length > 1 || (meter.bridge.length > 0 && meter.status === "deviation")) && bridgeFigure(meter),
    episodeTable(meter),
    correctionTable(meter),
    points && html("div", { class: "pair" }, operatingFigure(meter), meter.edition && editionFigure(meter, curves)),
    meter.threeDp && [lossRatioFigure(meter, calendar), threeDpFigures(meter)],
    meter.months.length > 1 && monthTable(meter),
  );
}

/** The list of meters' sections. */
class Sections {
  constructor(report) {
    this.report = report;
    this.list = find("#meters > div");
    this.made = new Map();
  }

  of(meter) {
    if (!this.made.has(meter)) {
      const summary = html(
        "summary",
        {},
        html("h3", {}, isolated(meter.id)),
        meter.name && note(isolated(meter.name)),
        badge(meter.status, STATUSES[meter.status]),
        meter.status === "deviation" && meter.pct !== null && note(`${percent(meter.pct)} over the period`),
        openFindings(meter),
      );
      const section = html("details", { id: `meter-${meter.rank}` }, summary);
      section.addEventListener("toggle", () => section.open && this.open(meter));
      this.made.set(meter, section);
    }
    return this.made.get(meter);
  }

  show(meters) {
    this.shown = [...meters];
    this.list.replaceChildren(...meters.map((meter) => this.of(meter)));
  }

  open(meter) {
    const section = this.of(meter);
    if (section.childElementCount === 1) {
      section.append(meterBody(meter, this.report));
      section.querySelectorAll("h4").forEach((heading) => (heading.dataset.meter = meter.id));
    }
    section.open = true;
    return section;
  }

  /** Also a meter that the fleet table does not show. */
  goTo(meter) {
    if (!this.shown.includes(meter)) this.show([...this.shown, meter]);
    this.open(meter).scrollIntoView();
  }

  /** Opens all that are shown, and returns what undoes that. */
  openAll() {
    const closed = this.shown.filter((meter) => !this.of(meter).open);
    const sections = closed.map((meter) => this.open(meter));
    return () => sections.forEach((section) => (section.open = false));
  }
}

/** The gravest of a meter's open findings, other than a deviation itself: a meter can agree and still be wrong. */
function openFindings(meter) {
  const open = meter.findings.filter((row) => !row.acknowledged && row.severity !== "info" && !["deviation", "unit-error"].includes(row.code));
  const others = new Set(open.map((row) => row.code)).size - 1;
  return open.length > 0 && badge(open[0].severity, open[0].code + (others ? ` +${others}` : ""));
}

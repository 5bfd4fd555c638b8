// One meter's readings over time, and all that happened to it meanwhile.

// Beyond this a sample is far thinner than a pixel, and the hours' extremes show the same.
const MOST_SPAN_OF_SAMPLES = 4 * DAY;

function elementWords(meter, { kind, pipe, bore, factor }) {
  const length = (metres) => unitsOf(meter).length.words(metres);
  return [kind, pipe && `pipe ${length(pipe)}`, bore && `bore ${length(bore)}`, bore && `β ${fixed(bore / pipe, 4)}`, factor && `meter factor ${factor}`].filter(Boolean);
}

function changeMarks(meter, { settings, terms }) {
  const changes = settings.slice(1).map((after, index) => {
    const before = elementWords(meter, settings[index]);
    const parts = [...elementWords(meter, after).filter((words) => !before.includes(words)), ...after.changed];
    const words = spoken(`The site file changes${parts.length ? `: ${parts.join(", ")}` : " a setting"}.`, after.unproved && "It is not proved.", after.note);
    return { kind: "change", start: after.start, label: "change", words };
  });
  return [...changes, ...terms.slice(1).map((each) => ({ kind: "change", start: each.start, label: "contract", words: `Moves to the contract ${each.contract ?? "of the site"}.` }))];
}

function marksOf(meter, facts) {
  const [first, last] = spanOf(meter.clock, report.months);
  const lasting = (kind, { start_utc, end_utc }, label, words, more = {}) => ({ kind, start: start_utc ?? first, end: end_utc ?? last, label, words: inUnits(words, meter), ...more });
  const isTold = (row) => meter.deviations.some((each) => each.start_utc === row.start_utc && each.episode_quantity === (row.quantity ?? "volume"));
  const effects = grouped(facts.effects, (row) => row.number);
  const correction = ({ kind, start, end, reason, number }) => {
    const rows = effects.get(number) ?? [];
    const effect = sum(rows, "effect_sm3");
    const words = spoken(`${capital(rows[0]?.method ?? kind)}${effect === null ? "" : ` (${unitsOf(meter).amount.words(effect, true)})`}.`, `Reason: ${reason}`);
    return { kind: kind === "estimate" ? kind : "correction", start: start ?? first, end: end ?? last, label: kind, words };
  };
  const event = ({ start, description, setting, old, new: now, user }) => {
    const values = now !== null && (old === null ? `to ${now}` : `from ${old} to ${now}`);
    return { kind: "event", start, label: "event", words: spoken(`Logged: ${description || setting}`, values, user && `by ${user}`) };
  };
  const others = meter.findings.filter((row) => !row.deviation && !row.item && row.start_utc !== null && row.severity !== "info" && row.code !== "imbalance");
  const suspected = report.suspects.filter((row) => row.meter === meter && row.rank === 1);
  return [
    ...meter.deviations.map((row) => lasting("episode", row, causeWords(row) || row.code, spoken(`${capital(row.conclusion)}.`, row.explanation), { isFinding: true })),
    ...facts.episodes.filter((row) => !isTold(row)).map((row) => lasting("episode", row, causeWords(row), spoken("Within tolerance.", row.message), { shaded: false })),
    ...suspected.map((row) => lasting("finding", row, "suspect", row.message)),
    ...others.map((row) => lasting(MISSING_CODES.includes(row.code) ? "gap" : "finding", row, row.code, row.message, { isFinding: true })),
    ...facts.corrections.map(correction),
    ...changeMarks(meter, facts),
    ...facts.events.map(event),
  ].sort((a, b) => a.start - b.start);
}

/** A month is a cell too, for a reported figure that is known only by the month. */
function monthCells(meter) {
  return meter.meterMonths.map((row) => {
    const [start, end] = meter.clock.months[row.contract_month];
    const rate = (name, seconds) => (row[name] !== null && seconds ? row[name] / seconds : undefined);
    const pct = percentOf(row.difference_sm3, row.compared_sm3) ?? undefined;
    return { start, end, grain: "month", known: row.known_s / (end - start), recomputed: rate("recomputed_sm3", row.known_s), reported: rate("reported_sm3", row.reported_s), pct };
  });
}

function meterPanels(meter, tolerance, tracks, months) {
  const units = unitsOf(meter);
  const has = (name) => tracks.some((track) => track[name]) || months.some((cell) => cell[name] !== undefined);
  const step = (name) => tracks.findLast((track) => track[name])?.[name].step ?? greatest(months.map((cell) => cell[name] ?? 0)) / 20000;
  const single = (name, title, unit, colour, height, more = {}) => has(name) && { title, unit, height, step: step(name), lines: [{ name, colour }], ...more };
  const flows = [
    { name: "recomputed", label: "recomputed", colour: COLOURS.blue, width: 2.6 },
    { name: "reported", label: "reported", colour: COLOURS.orange, width: 1.3 },
    { name: "estimated", label: "estimated", colour: COLOURS.purple, dash: [5, 3] },
  ].filter(({ name }) => has(name));
  return [
    flows.length > 0 && { title: "Flow", unit: units.amount.every(DAY, "d"), height: 150, step: step(flows[0].name), lines: flows },
    single("pct", "Reported less recomputed", PERCENT, COLOURS.ink, 100, { limit: () => tolerance, step: 0.01 }),
    single("energyPct", "The same in energy", PERCENT, COLOURS.ink, 80, { limit: () => tolerance }),
    single("dp", "dp", units.dp, COLOURS.ink, 110),
    single("actual", "Flow at line conditions", units.actual.every(HOUR, "h"), COLOURS.ink, 110),
    single("pressure", "Pressure", units.pressure, COLOURS.grey, 76),
    single("temperature", "Temperature", units.temperature, COLOURS.grey, 76),
    single("plr", "Three-DP loss ratio, from the healthy meter's", PERCENT, COLOURS.ink, 90, { limit: (cell) => cell.plrLimit, needs: ["plrLimit"] }),
  ].filter(Boolean);
}

function leftOutNotice(meter, hasFinerSamples) {
  const { days, hours, samples } = meter.held;
  if (!meter.meterMonths.length) return null;
  const kept = !days
    ? "only this meter's months"
    : hours !== "all"
      ? `this meter's days${hours === "edges" ? ", and its hours around each episode's start and end" : ", but not its hours"}`
      : hasFinerSamples && samples !== "all" && `every hour of this meter${samples === "edges" ? ", and its samples around each episode's start and end" : ", but not its samples"}`;
  if (kept) return html("div", { class: "left-out" }, note(`To stay small, this file holds ${kept}.`, hours !== "all" && " Its operating points are left out."), fullReportCommand(meter));
  return !report.keptSamples && html("div", { class: "left-out" }, note("The run was told to keep no samples, so the charts stop at hourly means."));
}

/** The findings have a table of their own. */
function markListing(meter, marks) {
  const { clock } = meter;
  const [first, last] = spanOf(clock, report.months);
  const rows = marks.filter(({ start, end = start, isFinding }) => !isFinding && reaches({ start_utc: start, end_utc: end }, clock));
  const time = (name) => (row) => {
    if (row[name] === undefined) return "";
    return row[name] < first || row[name] > last ? clock.stamp(row[name]) : link("meter", closeUp(meter, row[name]), clock.stamp(row[name]));
  };
  const columns = [
    { head: "From", kind: "tight", key: (row) => row.start, cell: time("start") },
    { head: "To", kind: "tight", cell: time("end") },
    { head: "Kind", kind: "tight", key: (row) => row.label, cell: (row) => [html("i", { class: `mark ${row.kind}` }), row.label] },
    { head: "What happened", kind: "wide", cell: (row) => row.words },
  ];
  return rows.length > 0 && section("marks", "Changes, events and other marks on the charts", listing({ name: "own.marks", rows, columns, noun: "mark", page: 8 }));
}

/** Gives the charts, and the list of their marks. */
function meterCharts(meter, facts, fine) {
  const tracks = [facts.days, fine.hours, fine.samples].filter(Boolean);
  const [months, marks] = [monthCells(meter), marksOf(meter, facts)];
  const panels = meterPanels(meter, facts.tolerance, tracks, months);
  if (!panels.length) return [null, markListing(meter, marks)];
  const days = cellsOf(facts.days, "day");
  for (const [place, month] of months.entries()) borrow(days.filter((day) => day.start >= month.start && day.start < month.end), months[place]);
  const hours = refined(days.length ? days : months, cellsOf(fine.hours, "hour"));
  if (meter.type === "reported") for (const cell of hours) cell.known = Number(cell.reported !== undefined);
  let samples = null;
  const cellsFor = (start, end) => (end - start > MOST_SPAN_OF_SAMPLES || !fine.samples ? hours : (samples ??= refined(hours, cellsOf(fine.samples, "sample"))));
  const timeline = new Timeline({ name: meter.id, clock: meter.clock, panels, marks, cellsFor });
  const hasFinerSamples = Object.keys(fine.hours ?? {}).some((name) => name.endsWith("High"));
  const dropped = facts.eventsLeftOut > 0 && note(`${counted(facts.eventsLeftOut, "more logged event")} did not fit. The table events has them all.`);
  return [[timeline.element, leftOutNotice(meter, hasFinerSamples), dropped], markListing(meter, marks)];
}

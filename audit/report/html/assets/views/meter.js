// One meter's page.

const STEP_NAMES = { remainder: "Left over within episodes", outside: "Outside any episode" };

function settingsLine(meter, { settings, terms, tolerance }) {
  const [, end] = spanOf(meter.clock);
  const latest = (rows) => rows.findLast((row) => row.start === null || row.start < end) ?? rows[0];
  const { contract, record, price, basePressure, baseTemperature } = latest(terms);
  const { hour, zone } = meter.clock;
  const parts = [
    capital(meter.phase),
    ...elementWords(meter, latest(settings)),
    meter.phase === "gas" && `base ${baseWords(basePressure, baseTemperature, meter)}`,
    `tolerance ${percent(tolerance, false)}`,
    contract && `contract ${contract}`,
    `the ${record} figure is invoiced`,
    price,
    `day from ${String(hour).padStart(2, "0")}:00 ${zone}`,
    ...labelsOf(meter),
  ];
  return html("p", { class: "note settings" }, parts.filter(Boolean).join(" · "));
}

function meterTiles(meter) {
  const { totals, currency } = meter;
  const inferred = [totals.moneyIsInferred && "on inferred energy", totals.unpriced > 0 && `leaves out ${totals.unpriced} with no value`].filter(Boolean).join("; ");
  const isCompared = meter.type !== "reported";
  return html(
    "dl",
    { class: "tiles" },
    isCompared && tile("Recomputed", quantity(meter, totals.recomputed), totals.uncertainty !== null && `±${percent(totals.uncertainty, false)} at 95 %`),
    totals.estimated > 0 && tile("Estimated", quantity(meter, totals.estimated), "besides, for unknown time"),
    tile("Reported", quantity(meter, totals.reported), !isCompared && `for ${share(totals.knownShare)} of the time`),
    isCompared && tile("Difference", quantity(meter, totals.difference, true), totals.pct !== null && percent(totals.pct)),
    totals.energy !== null && tile("In energy", unitsOf(meter).energy.words(totals.energy, true, Math.abs(totals.energy) < 1e5 ? 1 : 0), totals.energyIsInferred ? "inferred" : percent(totals.energyPct)),
    totals.atStake !== null && tile("At stake", money(totals.atStake, currency), inferred),
    totals.undecided !== null && tile("Undecided", money(totals.undecided, currency), inferred),
    isCompared && tile("Time compared", share(totals.comparedShare), `readings for ${share(totals.knownShare)}`),
  );
}

/** The steps add up to the difference: the last is what no episode holds. */
function bridgeSteps(meter, bridge) {
  const { totals } = meter;
  const scales = new Map(totals.months.map((row) => [row.contract_month, row.scale]));
  const atLastBase = (row) => row.impact_sm3 * (totals.months.at(-1).scale / scales.get(row.contract_month) || 1);
  const alike = grouped(bridge.filter(inPeriod), (row) => [row.cause, row.verdict, row.wrong_side, row.is_high].join());
  const steps = [...alike.values()].map((rows) => ({ ...rows[0], amount: sum(rows, atLastBase), money: wholeSum(rows, "impact_money") }));
  const ordered = orderedBy(steps, (step) => [Number(step.cause === "remainder"), -size(step.amount)]);
  const isNil = (step) => step.cause in STEP_NAMES && !/[1-9]/.test(quantity(meter, step.amount).split("\u00a0")[0] + fixed(step.money, 0));
  return [...ordered, { cause: "outside", amount: totals.difference - sum(steps, "amount"), money: null }].filter((step) => !isNil(step));
}

/** Each step's bar starts where the last one ended. */
function bridgeSection(meter, { bridge, tolerance }) {
  const { compared, difference } = meter.totals;
  if (difference === null || !bridge.some(inPeriod)) return null;
  let level = 0;
  const steps = bridgeSteps(meter, bridge).map((step) => ({ ...step, from: level, to: (level += step.amount) }));
  const levels = [0, ...steps.map((step) => step.to)];
  // Differences well inside the tolerance stay small to the eye.
  const floor = (tolerance / 100) * compared;
  const x = scale({ low: least([...levels, -floor]), high: greatest([...levels, floor, 1e-9]), warp: (value) => value }, 2, 398);
  const bar = (row) => {
    if (row.from === undefined) return null;
    const [from, to, kind] = [x(row.from), x(row.to), row.total ? "within" : row.to > row.from ? "high" : "low"];
    return svg("svg", { class: "chart", viewBox: "0 0 400 14", "aria-hidden": "true" }, path("axis", `M${px(x(0))} 0V14`), path(kind, box(from, Math.abs(to - from) < 1 ? from + 1 : to, 2, 12)));
  };
  const rows = [
    { name: "Recomputed, over the time compared", amount: compared, whole: true },
    ...steps.map((step) => ({ ...step, name: STEP_NAMES[step.cause] ?? `${causeWords(step)} (${(SIDES[step.wrong_side] ?? SIDES.undecided).toLowerCase()})` })),
    { name: "Difference", amount: difference, from: 0, to: difference, total: true },
    { name: "Reported, over the same time", amount: compared + difference, whole: true },
  ];
  const columns = [
    { head: "Step", kind: "name", cell: (row) => row.name },
    { head: "", kind: "bar", cell: bar },
    { head: "Volume", kind: "right", cell: (row) => quantity(meter, row.amount, !row.whole) },
    meter.currency !== null && { head: "Value", kind: "right", cell: (row) => row.verdict && money(row.money, meter.currency, true) },
  ];
  const isInferred = bridge.filter(inPeriod).some((row) => row.energy_basis !== "reported");
  const remark = meter.currency !== null && note("A value here is not a debt, unless the invoiced figure is the wrong one.", isInferred && " Where the price is for energy, that energy is inferred.");
  return section("bridge", "From recomputed to reported", table(columns, rows), remark);
}

function monthsSection(meter) {
  const finals = grouped(meter.statements, (row) => row.contract_month);
  const ofRecord = (words) => (row) => (finals.get(row.contract_month) ?? []).map((each) => html("div", {}, words(each)));
  const volume = (head, name) => ({ head, kind: "right", cell: (row) => quantity(meter, row[name], name === "difference_sm3") });
  const columns = [
    { head: "Month", kind: "name tight", cell: (row) => [shortMonth(row.contract_month), report.closed.includes(row.contract_month) && note("closed")] },
    { head: "Verdict", cell: (row) => outcomeBadge(row.outcome) },
    volume("Recomputed", "recomputed_sm3"),
    volume("Reported", "reported_sm3"),
    volume("Difference", "difference_sm3"),
    { head: "%", kind: "right", cell: (row) => percent(percentOf(row.difference_sm3, row.compared_sm3)) },
    finals.size > 0 && { head: "Of record", kind: "right", cell: ofRecord((each) => [quantity(meter, each.final_sm3), note(each.source)]) },
    finals.size > 0 && meter.currency !== null && { head: "Its value", kind: "right", cell: ofRecord((each) => money(each.final_money, meter.currency, false, 2)) },
  ];
  const rows = meter.totals.months;
  return rows.length > 0 && section("months", "By contract month", listing({ name: "own.months", rows, columns, noun: "month", page: 12 }));
}

function neighbours(meter) {
  const place = shown.meters.indexOf(meter);
  const to = (other, words) => other && link("meter", { id: other.id }, words(isolated(other.id)));
  return place >= 0 && html("p", { class: "neighbours" }, to(shown.meters[place - 1], (id) => ["‹ ", id]), to(shown.meters[place + 1], (id) => [id, " ›"]));
}

/** Reads the meter's blocks, and gives the function that draws its page. */
async function loadMeter(meter) {
  await wholeFile;
  const [facts, hours, samples] = await Promise.all(["facts", "hours", "samples"].map((kind) => unpacked(`${kind}-${meter.place}`).catch(() => null)));
  const lacks = (block, kind) => meter.held[kind] !== "none" && !block;
  if (!facts || lacks(hours, "hours") || lacks(samples, "samples")) {
    return () => section("lost", null, title(isolated(meter.id)), notice("This file has been cut short or damaged, and lacks this meter's page. Get a whole copy, or write the report again."));
  }
  return () => {
    const { totals } = meter;
    const [charts, marks] = meterCharts(meter, facts, { ...hours, ...samples });
    const cases = totals.deviations.filter((row) => row.outcome !== "closed");
    const findings = totals.findings.filter((row) => !row.item);
    const [points, threeDp] = [hours?.points, hours?.threeDp].map(pointsInPeriod);
    const systems = report.systems.filter((system) => system.kind === "system" && membersOf(system).includes(meter.id));
    return section(
      "meter",
      null,
      html("div", { class: "heading" }, title(isolated(meter.id), meter.name && [" ", note(isolated(meter.name))]), outcomeBadge(totals.outcome), systems.map(({ id }) => link("system", { id }, ["System ", isolated(id)])), neighbours(meter)),
      settingsLine(meter, facts),
      meterTiles(meter),
      charts,
      cases.length > 0 && section("cases", "What to do", listing({ name: "own.cases", rows: cases, card: deviationCard, noun: "case", page: 2 })),
      findings.length > 0 && section("findings", "Findings", listing({ name: "own.findings", rows: findings, columns: findingColumns(findings).slice(1), noun: "finding", page: 5 })),
      marks,
      bridgeSection(meter, facts),
      monthsSection(meter),
      points && html("div", { class: "pair" }, operatingFigure(meter, points), editionFigure(meter, points)),
      threeDp && threeDpFigures(meter, threeDp),
    );
  };
}

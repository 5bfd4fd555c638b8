// Systems: their losses over time, and their suspects. Volumes are at the site's base, by the figures of record.

const ROLES = { inlets: "Inlets", outlets: "Outlets", fuel: "Fuel", flare: "Flare" };

const membersOf = (system) => Object.keys(ROLES).flatMap((role) => system[role]);
const ofSystem = (rows, { id }) => rows.filter((row) => row.system_id === id);
const suspectName = (row) => row.meter_id ?? (row.verdict === "unexplained" ? "none that fits" : "a leak or an unmetered flow");
const systemUnits = (system) => unitsOf({ phase: report.byId.get(system.inlets[0])?.phase });

/** A meter's error lasts from month to month, so the months' uncertainties are added, and not their squares. */
function lossOf(system) {
  const months = ofSystem(report.losses, system).filter(inPeriod);
  const names = "receipts_sm3 deliveries_sm3 fuel_sm3 flare_sm3 linepack_sm3 loss_sm3 uncertainty_sm3 estimated_sm3 unknown_sm3 unknown_days".split(" ");
  const totals = Object.fromEntries(names.map((name) => [name, sum(months, name)]));
  const loss_mj = wholeSum(months.filter((row) => row.loss_sm3 !== null), "loss_mj");
  const suspects = ofSystem(shown.suspects, system).filter((row) => row.rank === 1);
  return { system, months, suspects, loss_mj, ...totals, loss_pct: percentOf(totals.loss_sm3, totals.receipts_sm3), uncertainty_pct: percentOf(totals.uncertainty_sm3, totals.receipts_sm3) };
}

function lossColumns(unitsFor, rows) {
  const words = (unit, row, name, signed) => unit.words(row[name], signed, decimalsFor(unit.of(row.receipts_sm3) / 100));
  const volume = (head, name, signed = false) => ({ head, kind: "right", key: (row) => size(row[name]), cell: (row) => words(unitsFor(row).amount, row, name, signed) });
  const ifAny = (head, name, signed) => rows.some((row) => row[name]) && volume(head, name, signed);
  return [
    volume("Receipts", "receipts_sm3"),
    volume("Deliveries", "deliveries_sm3"),
    ifAny("Fuel", "fuel_sm3"),
    ifAny("Flare", "flare_sm3"),
    ifAny("Linepack", "linepack_sm3", true),
    volume("Loss", "loss_sm3", true),
    linesColumn("Loss, %", (row) => [percent(row.loss_pct), row.uncertainty_pct !== null && `meters allow ±${percent(row.uncertainty_pct, false)}`], { kind: "right", key: (row) => size(row.loss_pct) }),
    rows.some((row) => row.loss_mj !== null) && { head: "Loss in energy", kind: "right", cell: (row) => unitsFor(row).energy.words(row.loss_mj, true) },
    ifAny("Estimated", "estimated_sm3"),
    rows.some((row) => row.unknown_days) && linesColumn("Unknown", (row) => [counted(row.unknown_days ?? 0, "day"), row.unknown_sm3 && `${unitsFor(row).amount.words(row.unknown_sm3)} passed`], { kind: "right" }),
  ];
}

function lossTimeline(system) {
  const unit = systemUnits(system).amount;
  let total = 0;
  const cells = ofSystem(report.dailyLosses, system).map(({ start_utc: start, end_utc: end, receipts_sm3: receipts, loss_sm3: loss, uncertainty_sm3: allowed }) => {
    if (loss === null) return { start, end, grain: "day", known: 0 };
    const [pct, limit] = [loss, allowed].map((each) => percentOf(each, receipts) ?? undefined);
    return { start, end, grain: "day", known: 1, receipts: receipts / (end - start), leaving: (receipts - loss) / (end - start), pct, limit, total: (total += loss) };
  });
  if (!cells.length) return null;
  const before = cells.findLast((cell) => cell.end <= spanOf(report.clock)[0] && cell.known)?.total ?? 0;
  for (const cell of cells) if (cell.known) cell.total -= before;
  const step = greatest(cells.map((cell) => cell.receipts ?? 0)) / 20000 || 1;
  const flows = [
    { name: "receipts", label: "receipts", colour: COLOURS.blue, width: 2.6 },
    { name: "leaving", label: "deliveries, fuel, flare and linepack", colour: COLOURS.orange, width: 1.3 },
  ];
  const panels = [
    { title: "Loss, and what the meters allow", unit: PERCENT, height: 160, step: 0.01, lines: [{ name: "pct", colour: COLOURS.ink }], limit: (cell) => cell.limit, needs: ["limit"] },
    { title: "Loss since the period began", unit, height: 100, step: step * DAY, lines: [{ name: "total", colour: COLOURS.ink }] },
    { title: "Flow", unit: unit.every(DAY, "d"), height: 120, step, lines: flows },
  ];
  const episodes = ofSystem(report.suspects, system).filter((row) => row.rank === 1);
  const estimates = ofSystem(report.dailyLosses, system).filter((row) => row.estimated_sm3 > 0);
  const marks = [
    ...episodes.map((row) => ({ kind: "episode", start: row.start_utc, end: row.end_utc, label: `suspect: ${suspectName(row)}`, words: inUnits(row.message) })),
    ...estimates.map((row) => ({ kind: "estimate", start: row.start_utc, end: row.end_utc, label: "estimate", words: `${unit.words(row.estimated_sm3)} of this day is estimated.` })),
  ];
  return new Timeline({ name: system.id, clock: report.clock, panels, marks, cellsFor: () => cells, leastSpan: 3 * DAY }).element;
}

function suspectsSection(system) {
  const rows = ofSystem(shown.suspects, system);
  const columns = [
    linesColumn("From", findingTimes, { kind: "tight" }),
    { head: "Rank", cell: (row) => String(row.rank) },
    { head: "Suspect", kind: "id", cell: (row) => (row.meter ? link("meter", closeUp(row.meter, row.start_utc), isolated(row.meter_id)) : isolated(suspectName(row))) },
    { head: "Verdict", cell: (row) => row.verdict },
    { head: "Evidence", kind: "wide", cell: (row) => inUnits(row.message) },
    { head: "Bias", kind: "right", cell: (row) => percent(row.bias_pct) },
    { head: "Loss", kind: "right", cell: (row) => systemUnits(system).amount.words(row.impact_sm3, true) },
  ];
  return section("suspects", "Suspects", listing({ name: "own.suspects", rows, columns, noun: "suspect", page: 8 }));
}

function systemView(system) {
  const [loss, units] = [lossOf(system), systemUnits(system)];
  const member = (id) => (report.byId.has(id) ? meterLink(report.byId.get(id)) : isolated(id));
  const roles = Object.entries(ROLES).filter(([role]) => system[role].length);
  const columns = [{ head: "Month", kind: "name tight", cell: (row) => shortMonth(row.contract_month) }, ...lossColumns(() => units, loss.months)];
  return section(
    "system",
    null,
    title("System ", isolated(system.id)),
    html("p", { class: "note settings" }, roles.map(([role, name]) => [`${name}: `, system[role].map((id, index) => [index > 0 && ", ", member(id)]), " · "]), `figures of record, at ${baseWords(...report.base)}`),
    html(
      "dl",
      { class: "tiles" },
      tile("Receipts", units.amount.words(loss.receipts_sm3), loss.estimated_sm3 > 0 && `${units.amount.words(loss.estimated_sm3)} of all volumes is estimated`),
      tile(loss.loss_sm3 < 0 ? "Gain" : "Loss", units.amount.words(size(loss.loss_sm3)), loss.loss_mj !== null && `${units.energy.words(size(loss.loss_mj))} ${loss.loss_mj < 0 ? "gained" : "lost"}`),
      tile("Of receipts", percent(size(loss.loss_pct), false), loss.uncertainty_pct !== null && `its meters allow ±${percent(loss.uncertainty_pct, false)}`),
      tile("Unknown", counted(loss.unknown_days ?? 0, "day"), loss.unknown_sm3 > 0 && `${units.amount.words(loss.unknown_sm3)} passed on them`),
    ),
    lossTimeline(system),
    suspectsSection(system),
    section("months", "By contract month", listing({ name: "own.losses", rows: loss.months, columns, noun: "month", page: 12 })),
  );
}

function balancesSection() {
  const balances = grouped(report.balances.filter(inPeriod), (row) => row.system_id);
  const rows = report.systems.filter(({ id }) => balances.has(id)).map((system) => {
    const [imbalance_sm3, inlet_sm3, ok, imbalance, incomplete] = ["imbalance_sm3", "inlet_sm3", "ok", "imbalance", "incomplete"].map((name) => sum(balances.get(system.id), name));
    return { ...system, pct: percentOf(imbalance_sm3, inlet_sm3), ok, imbalance, incomplete };
  });
  const days = (head, name) => ({ head, kind: "right", key: (row) => row[name], cell: (row) => fixed(row[name], 0) });
  const columns = [
    { head: "Balance", kind: "name", key: (row) => row.id, cell: (row) => isolated(row.id) },
    { head: "Kind", cell: (row) => (row.kind === "check" ? "meter less its check meter" : "inlets less outlets") },
    { head: "Imbalance", kind: "right", key: (row) => size(row.pct), cell: (row) => percent(row.pct) },
    days("Days in balance", "ok"),
    days("Out of balance", "imbalance"),
    days("Incomplete", "incomplete"),
  ];
  const list = listing({ name: "balances", columns, rows: orderedBy(rows, (row) => [-row.imbalance]), noun: "balance", page: 10 });
  return rows.length > 0 && section("balances", "Balances and check meters, by the recomputed figures", list);
}

/** A lone system is shown in full at once. */
function systemsView() {
  const systems = report.systems.filter((system) => system.kind === "system");
  if (systems.length === 1) return html("div", {}, systemView(systems[0]), balancesSection());
  const rows = orderedBy(systems.map(lossOf), (row) => [Number(!row.suspects.length), -size(row.loss_sm3)]);
  const columns = [
    { head: "System", kind: "id", key: ({ system }) => system.id, text: ({ system }) => [system.id, membersOf(system)], cell: ({ system }) => link("system", { id: system.id }, isolated(system.id)) },
    { head: "Suspects", cell: (row) => distinct(row.suspects.map((each) => suspectName(each) + (each.meter_id && each.verdict !== "confirmed" ? "?" : ""))).join(", ") },
    ...lossColumns(({ system }) => systemUnits(system), rows),
  ];
  const list = rows.length > 0 && listing({ name: "systems", rows, columns, noun: "system", page: 25, search: "Find a system or a meter" });
  return section("systems", null, title("Systems"), list && [lead(`By the figures of record, at ${baseWords(...report.base)}. A negative loss is a gain.`), list], balancesSection());
}

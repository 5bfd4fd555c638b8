// The report's data, and its sums over the months that the reader has chosen.
// They follow the SQL macro meter_totals, and the tests hold the two together.

const OWED = ["reported-wrong", "stale-invoiced"];
const SEVERITIES = ["error", "warning", "info"];
const DEVIATION_CODES = ["deviation", "energy-deviation", "stale-setting"];

const report = await unpacked("figures");
/** What the address has chosen: `months`, and `units` unless each meter keeps its own. */
const shown = { months: null, units: "" };

const isSame = (code, start) => (other) => other.code === code && other.start_utc === start && !other.part_of;
const isEpisodeOf = (finding, suspect) => finding.subject === suspect.system_id && finding.start_utc === suspect.start_utc && suspect.rank === 1;

function prepare(held) {
  const tables = "meterMonths deviations deviationMonths findings statements contracts changes losses dailyLosses suspects balances";
  for (const name of tables.split(" ")) report[name] = rowsOf(report[name], ["meter", "isOfSystem", "item"]);
  for (const [name, facts] of Object.entries(report.clocks)) report.clocks[name] = new Clock(facts);
  report.clock = report.clocks[report.siteClock];
  report.byId = new Map(report.meters.map((meter) => [meter.id, meter]));
  report.meters.forEach((meter, place) => {
    Object.assign(meter, { place, held: held[place], clock: report.clocks[meter.clock], meterMonths: [], deviations: [], findings: [], statements: [] });
  });
  for (const name of ["meterMonths", "deviations", "findings", "statements", "changes", "suspects"]) {
    for (const row of report[name]) {
      row.meter = report.byId.get(row.meter_id);
      // An imbalance is filed under some meter of its system, but is that meter's only if it is the culprit.
      row.isOfSystem = row.code === "imbalance" && !report.suspects.some((each) => isEpisodeOf(row, each) && each.meter_id === row.meter_id && each.verdict === "confirmed");
      if (!row.isOfSystem) row.meter?.[name]?.push(row);
    }
  }
  const imbalances = report.findings.filter((row) => row.code === "imbalance");
  for (const row of report.suspects) row.finding = imbalances.find((each) => isEpisodeOf(each, row));
  for (const row of report.deviations) row.months = [];
  for (const row of report.deviationMonths) report.deviations[row.deviation].months.push(row);
  for (const row of report.findings) {
    if (DEVIATION_CODES.includes(row.code)) row.deviation = row.meter?.deviations.find((each) => isSame(row.code, row.start_utc)(each) && each.quantity === (row.subject || "volume"));
    row.item = row.part_of && row.meter?.findings.find(isSame(row.part_of, row.part_of_utc));
    if (row.item) (row.item.parts ??= []).push(row);
  }
}

/** Null where no value is known. */
function sum(rows, value) {
  let total = null;
  for (const row of rows) {
    const each = typeof value === "string" ? row[value] : value(row);
    if (each !== null) total += each;
  }
  return total;
}

/** Null unless every value is known. */
const wholeSum = (rows, name) => (rows.some((row) => row[name] === null) ? null : sum(rows, name));

const inPeriod = (row) => shown.months.includes(row.contract_month);
const isOpen = (finding) => !finding.acknowledged && finding.severity !== "info" && !finding.item;
const clockOf = (row) => row.meter?.clock ?? report.clock;

function spanOf(clock, months = shown.months) {
  return months.length ? [clock.months[months[0]][0], clock.months[months.at(-1)][1]] : [0, 0];
}

/** Whether an episode reaches into the period. One with no start or no end reaches that far. */
function reaches({ start_utc: start, end_utc: end }, clock) {
  if (shown.months.length === report.months.length) return true;
  const [since, until] = spanOf(clock);
  return (start === null || start < until) && (end === null || end > since || start >= since);
}

/** The period's first and last contract days, as YYYY-MM-DD. */
function periodDays() {
  const [start, end] = spanOf(report.clock);
  return [report.clock.contractDay(start), report.clock.contractDay(end - 1)];
}

function periodWords() {
  if (!shown.months.length) return "No data";
  const [first, last] = periodDays().map((day) => `${Number(day.slice(8))} ${monthName(day)}`);
  return first === last ? last : `${first.slice(-4) === last.slice(-4) ? first.slice(0, -5) : first} to ${last}`;
}

/** Each deviation's part in the period, the gravest and largest first. An undecided trifle comes last. */
function deviationsOf(meter) {
  const order = Object.keys(report.outcomes);
  const parts = [];
  for (const deviation of meter.deviations) {
    const months = deviation.months.filter(inPeriod);
    const [sm3, mj, money] = [sum(months, "impact_sm3"), wholeSum(months, "impact_mj"), wholeSum(months, "impact_money")];
    const [since, until] = spanOf(meter.clock);
    if (months.length) parts.push({ ...deviation, sm3, mj, money, isCut: deviation.start_utc < since || deviation.end_utc > until });
  }
  const all = sum(parts, (part) => (part.outcome === "closed" ? 0 : size(part.sm3)));
  const gravity = ({ outcome, quantity, sm3 }) => (outcome === "undecided" && quantity === "volume" && 100 * size(sm3) < all ? order.length : order.indexOf(outcome));
  return parts.sort((a, b) => gravity(a) - gravity(b) || size(b.money) - size(a.money) || size(b.sm3) - size(a.sm3));
}

function totalsOf(meter) {
  const months = meter.meterMonths.filter(inPeriod);
  const scale = months.findLast((row) => row.scale !== null)?.scale;
  // A volume is stated at the base of the last month.
  const volume = (name) => sum(months, (row) => (row[name] === null ? null : row[name] * (row.scale ? scale / row.scale : 1)));
  const ofCompared = (name) => (months.some((row) => row.difference_sm3 !== null && row[name] === null) ? null : sum(months, name));
  const any = (name) => months.some((row) => row[name]);
  const [recomputed, compared, difference] = ["recomputed_sm3", "compared_sm3", "difference_sm3"].map(volume);
  const deviations = deviationsOf(meter);
  const worth = (outcomes) => sum(deviations.filter((row) => outcomes.includes(row.outcome)), (row) => size(row.money));
  const [start, end] = spanOf(meter.clock);
  const length = Math.max(0, Math.min(end, meter.retired ?? end) - Math.max(start, meter.commissioned ?? start));
  const shareOf = (name) => (length ? Math.min(1, sum(months, name) / length) : 0);
  const withoutEpisode = [
    [any("deviates"), "beyond-tolerance"],
    [any("inconclusive"), "inconclusive"],
    [difference !== null, "agrees"],
    [recomputed === null, any("only_reported") ? "reported-only" : "no-data"],
    [true, "not-compared"],
  ];
  const findings = meter.findings.filter((row) => reaches(row, meter.clock));
  return {
    months,
    deviations,
    findings,
    open: findings.filter(isOpen),
    outcome: deviations[0]?.outcome ?? withoutEpisode.find(([holds]) => holds)[1],
    recomputed,
    compared,
    difference,
    reported: volume("reported_sm3"),
    estimated: volume("estimated_sm3"),
    pct: percentOf(difference, compared),
    uncertainty: percentOf(volume("uncertain_sm3") || null, recomputed),
    energy: ofCompared("difference_mj"),
    energyPct: percentOf(ofCompared("difference_mj"), sum(months, "compared_mj")),
    energyIsInferred: months.some((row) => row.energy_basis === "inferred"),
    atStake: worth(OWED),
    undecided: worth(["undecided"]),
    unpriced: deviations.filter((row) => row.money === null && [...OWED, "undecided"].includes(row.outcome)).length,
    moneyIsInferred: deviations.some((row) => row.money_inferred && [...OWED, "undecided"].includes(row.outcome)),
    length,
    knownShare: shareOf(meter.type === "reported" ? "reported_s" : "known_s"),
    comparedShare: shareOf("compared_s"),
  };
}

const collator = new Intl.Collator("en", { numeric: true });
const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);

/** By the first of the keys that differs. */
function orderedBy(rows, keysOf) {
  const byKeys = ([a], [b]) => a.reduce((found, key, index) => found || compare(key, b[index]), 0);
  return rows.map((row) => [keysOf(row), row]).sort(byKeys).map(([, row]) => row);
}

/** Currencies are never ranked together. The site's own comes first. */
const moneyOrder = (amount, currency) => (amount ? [currency === report.currency ? 0 : 1, currency, -Math.abs(amount)] : [2, "", 0]);

function choosePeriod(months) {
  if (String(months) === String(shown.months) && shown.meters) return;
  shown.months = months;
  for (const meter of report.meters) meter.totals = totalsOf(meter);
  const inService = report.meters.filter((meter) => meter.totals.length > 0 || meter.totals.months.length > 0 || !months.length);
  shown.meters = orderedBy(inService, ({ totals, currency, place }) => {
    const { place: first, status } = report.outcomes[totals.outcome];
    const gravest = status === "deviation" ? 0 : Math.min(3, ...new Set(totals.open.map((row) => SEVERITIES.indexOf(row.severity))));
    return [first, gravest, ...moneyOrder(totals.atStake || totals.undecided, currency), status === "deviation" ? -size(totals.difference) : 0, place];
  });
  shown.findings = report.findings.filter((row) => reaches(row, clockOf(row)));
  shown.suspects = report.suspects.filter((row) => reaches(row, report.clock));
}

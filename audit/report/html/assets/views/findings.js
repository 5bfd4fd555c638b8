// The findings, for the fleet and for one meter. One fault is one row.

const meterLink = (meter, changes = {}) => link("meter", { id: meter.id, ...changes }, isolated(meter.id));
const causeWords = ({ cause, verdict }) => (cause ? cause + (verdict === "ambiguous" ? "?" : "") : "");
const codesOf = (finding) => [finding.code, ...(finding.parts ?? []).map((part) => part.code)];

/** The address of a meter's readings around an instant. */
function closeUp(meter, time) {
  const reach = meter.held.samples !== "none" ? 3 * HOUR : meter.held.hours !== "none" ? DAY : 10 * DAY;
  return { id: meter.id, ...zoomKeys(time - reach, time + reach) };
}

/** Each remark under a finding's message. */
function findingRemarks(row) {
  return [
    ...(row.parts ?? []).map((part) => `Part of the same fault (${part.code}): ${inUnits(part.message, row.meter)}`),
    row.acknowledged && `Closed${row.author ? ` by ${row.author}` : ""}: ${row.note}`,
  ].filter(Boolean);
}

/** A deviation's amount is its difference. Any other's is what passed meanwhile. */
function findingVolume(row) {
  const { quantity, impact_mj, energy_basis } = row.deviation ?? {};
  if (quantity === "energy") return [unitsOf(row.meter).energy.words(impact_mj, true), energy_basis !== "reported" && "inferred"];
  const differs = DEVIATION_CODES.includes(row.code);
  return [unitsOf(row.meter).amount.words(row.impact_sm3, differs), !differs && row.impact_sm3 !== null && "affected"];
}

function findingTimes(row) {
  const clock = clockOf(row);
  const until = row.ongoing ? "still going on" : row.end_utc !== null && `to ${clock.stamp(row.end_utc)}`;
  return [row.start_utc === null ? UNKNOWN : clock.stamp(row.start_utc), until, row.occurrences > 1 && `${fixed(row.occurrences, 0)} times`];
}

/** A column of `lines(row)`: the first in full, and the rest as notes. `lead` may dress the first. */
function linesColumn(head, lines, more = {}, lead = (words) => words) {
  const cell = (row) => {
    const [first, ...rest] = lines(row);
    return [lead(first, row), rest.filter(Boolean).map((words) => note(words))];
  };
  return { head, cell, text: lines, ...more };
}

const byCurrency = (currencyOf) => (row) => (currencyOf(row) === report.currency ? "" : currencyOf(row));

function findingColumns(rows) {
  const worth = (row) => (["stale", "not-invoiced"].includes(row.deviation?.outcome) ? null : row.impact_money);
  const value = (row) =>
    worth(row) === row.impact_money ? [money(row.impact_money, row.meter?.currency, true), row.impact_money !== null && row.deviation?.money_inferred && "on inferred energy"] : ["nothing is owed"];
  const whose = (row) => (row.isOfSystem ? row.subject : row.meter_id);
  const toCharts = (words, row) => (row.meter && !row.isOfSystem && row.start_utc !== null ? link("meter", closeUp(row.meter, row.start_utc), words) : words);
  return [
    linesColumn("Meter", (row) => [whose(row) ?? ""], { kind: "id", key: whose }, (words, row) => (row.isOfSystem ? link("systems", {}, words) : row.meter ? meterLink(row.meter) : words)),
    linesColumn("Severity", (row) => [row.severity], { key: (row) => SEVERITIES.indexOf(row.severity) }, (words) => badge(words)),
    linesColumn("Code", (row) => [row.code, row.deviation && causeWords(row.deviation)], { kind: "code", key: (row) => row.code }),
    linesColumn("From", findingTimes, { kind: "tight", key: (row) => row.start_utc }, toCharts),
    linesColumn("Finding", (row) => [inUnits(row.message, row.meter), ...findingRemarks(row)], { kind: "wide" }),
    linesColumn("Amount", findingVolume, { kind: "right", key: (row) => size(row.impact_sm3) }),
    rows.some((row) => row.impact_money !== null) &&
      linesColumn("Value", value, { kind: "right", key: (row) => size(worth(row)), group: byCurrency((row) => row.meter?.currency) }),
  ];
}

function findingsView() {
  const rows = shown.findings.filter((row) => !row.item);
  const filters = [
    filterBy("severity", "Severity", rows, (row) => row.severity),
    filterBy("code", "Code", rows, codesOf),
    filterBy("state", "State", rows, (row) => (row.acknowledged ? "closed" : "open")),
  ];
  // A day is also found as the sentences write it.
  const also = (row) => row.start_utc !== null && `${clockOf(row).date(row.start_utc)} ${monthName(clockOf(row).local(row.start_utc))}`;
  return section(
    "findings",
    null,
    title("Findings"),
    lead("Those that reach into this period, the gravest first. Their figures are for the whole episode."),
    report.findingsLeftOut > 0 && notice(`${counted(report.findingsLeftOut, "smaller finding")} had to be left out to keep this file small. The table findings has them all.`),
    listing({ name: "findings", rows, columns: findingColumns(rows), noun: "finding", page: 25, search: "Find a meter, cause, date or word", filters, also }),
  );
}

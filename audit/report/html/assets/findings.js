// The findings, for the fleet and for one meter.

const SEVERITIES = ["error", "warning", "info"];

const meterLink = (meter) => html("a", { href: `#meter-${meter.rank}` }, isolated(meter.id));
const size = (value) => (value === null ? null : Math.abs(value));

/** Rows from the columns. Each meter is given its own. */
function findingRows(columns, meters) {
  const byId = new Map(meters.map((meter) => [meter.id, meter]));
  const names = Object.keys(columns);
  return columns.code.map((_, index) => {
    const row = Object.fromEntries(names.map((name) => [name, columns[name][index]]));
    row.owner = byId.get(row.meter);
    row.owner?.findings.push(row);
    return row;
  });
}

function acknowledgement(row) {
  return row.acknowledged && note("Acknowledged", row.author && [" by ", isolated(row.author)], ": ", isolated(row.note));
}

/** A deviation's volume is its difference. Any other's is what passed meanwhile. */
function findingVolume(row) {
  if (row.amount === null) return UNKNOWN;
  const differs = row.code === "deviation";
  return [withUnit(plain(row.amount, differs), row.owner.unit), !differs && note("affected")];
}

const FINDING_COLUMNS = [
  { head: "Meter", kind: "id", key: (row) => row.meter, cell: (row) => (row.owner ? meterLink(row.owner) : row.meter) },
  { head: "Severity", key: (row) => SEVERITIES.indexOf(row.severity), cell: (row) => badge(row.severity) },
  { head: "Code", kind: "code", key: (row) => row.code, cell: (row) => row.code },
  {
    head: "From",
    kind: "tight",
    key: (row) => row.start && Date.parse(`${row.start.replace(" ", "T")}Z`),
    cell: (row) => [row.start ?? UNKNOWN, row.ongoing ? note("still going on") : row.end && note(`to ${row.end}`)],
  },
  { head: "Finding", kind: "wide", cell: (row) => [row.message, acknowledgement(row)] },
  {
    head: "Volume",
    kind: "right",
    key: (row) => size(row.amount),
    group: (row) => row.owner?.unit,
    cell: findingVolume,
  },
  {
    head: "Value",
    kind: "right",
    key: (row) => size(row.money),
    group: (row) => row.owner?.currency,
    cell: (row) => money(row.money, row.owner?.currency),
  },
];

const findingColumns = (rows) => FINDING_COLUMNS.slice(0, rows.some((row) => row.money !== null) ? undefined : -1);

function showFindings(rows) {
  const form = find("#findings form");
  const present = (name) => new Set(rows.map((row) => row[name]));
  const severities = present("severity");
  addOptions(form.elements.severity, SEVERITIES.filter((each) => severities.has(each)).map((each) => [each, each]));
  addOptions(form.elements.code, [...present("code")].sort().map((each) => [each, each]));
  const matches = (row, wanted, has) =>
    (!wanted.severity || row.severity === wanted.severity) &&
    (!wanted.code || row.code === wanted.code) &&
    !(wanted.open && row.acknowledged) &&
    has(row.meter, row.code, row.message, row.note);
  find("#findings").append(new Listing({ columns: findingColumns(rows), rows, kind: "findings", noun: "finding", page: 15, printed: 300, form, matches }).element);
}

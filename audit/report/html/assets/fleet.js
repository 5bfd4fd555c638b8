// The sections about all meters.

const FLEET_PAGE = 25;

function meterColumn() {
  return { head: "Meter", kind: "id", key: (meter) => meter.id, cell: (meter) => [meterLink(meter), meter.name && note(isolated(meter.name))] };
}

function verdictCell(meter) {
  const deviates = meter.status === "deviation";
  const causes = meter.causes.slice(0, 1).join("") + (meter.causes.length > 1 ? ` +${meter.causes.length - 1}` : "");
  const findings = openFindings(meter);
  return [
    badge(meter.status, deviates && causes ? causes : STATUSES[meter.status]),
    findings ? note(findings) : !deviates && causes && note(causes),
  ];
}

function showFleet({ meters, calendar }, sections) {
  const form = find("#fleet form");
  const statuses = Object.keys(STATUSES);
  addOptions(form.elements.status, Object.entries(STATUSES).filter(([status]) => meters.some((meter) => meter.status === status)));
  const columns = [
    meterColumn(),
    { head: "Verdict", key: (meter) => statuses.indexOf(meter.status), cell: verdictCell },
    meters.some((meter) => meter.stake !== null) && {
      head: "At stake",
      kind: "right",
      key: (meter) => meter.stake,
      group: (meter) => meter.currency,
      cell: (meter) => html(meter.status === "deviation" ? "b" : "span", {}, money(meter.stake, meter.currency, false)),
    },
    { head: "Difference", kind: "right", key: (meter) => size(meter.difference), group: (meter) => meter.unit, cell: (meter) => quantity(meter, meter.difference, true) },
    { head: "%", kind: "right", key: (meter) => size(meter.pct), cell: (meter) => percent(meter.pct) },
    { head: "Compared", kind: "right", key: (meter) => meter.comparedShare, cell: (meter) => share(meter.comparedShare) },
    { head: heatHeading(calendar), kind: "strip", cell: (meter) => heatStrip(meter, calendar) },
  ].filter(Boolean);
  const matches = (meter, wanted, has) =>
    (!wanted.status || meter.status === wanted.status) && has(meter.id, meter.name, ...meter.causes, ...new Set(meter.findings.map((row) => row.code)));
  const listing = new Listing({ columns, rows: meters, noun: "meter", page: FLEET_PAGE, printed: Infinity, form, matches, onShow: (shown) => sections.show(shown) });
  form.hidden = meters.length < 2;
  if (meters.length > FLEET_PAGE) form.before(fleetFigure(meters, calendar));
  find("#fleet").append(heatLegend(), listing.element);
}

function showAdjustments(adjustments, meters) {
  if (!adjustments.length) return;
  const rows = adjustments.map((row) => ({ ...row, meter: meters[row.rank] }));
  const whole = (head, name) => ({ head, kind: "right", cell: (row) => withUnit(plain(row[name]), row.meter.unit) });
  const change = (head, name) => ({
    head,
    kind: "right",
    key: (row) => size(row[name]),
    group: (row) => row.meter.unit,
    cell: (row) => withUnit(plain(row[name], true), row.meter.unit),
  });
  const columns = [
    { head: "Meter", kind: "id", key: (row) => row.meter.id, cell: (row) => meterLink(row.meter) },
    { head: "Month", kind: "tight", key: (row) => row.month, cell: (row) => row.month },
    whole("As closed", "as_closed"),
    whole("Now", "current"),
    change("Adjustment", "adjustment"),
    rows.some((row) => row.money !== null) && {
      head: "Value",
      kind: "right",
      key: (row) => size(row.money),
      group: (row) => row.meter.currency,
      cell: (row) => money(row.money, row.meter.currency),
    },
    change("Change in reported", "reported_adjustment"),
  ];
  find("#adjustments").append(new Listing({ columns: columns.filter(Boolean), rows, noun: "adjustment", page: 10, printed: 300 }).element);
  find("#adjustments").hidden = false;
}

function showBalances(rows) {
  if (!rows.length) return;
  const days = (head, name) => ({ head, kind: "right", key: (row) => row[name], cell: (row) => fixed(row[name], 0) });
  const columns = [
    { head: "System", key: (row) => row.system_id, cell: (row) => isolated(row.system_id) },
    { head: "Kind", cell: (row) => (row.kind === "check" ? "meter less its check meter" : "inlets less outlets") },
    { head: "Imbalance, complete days", kind: "right", key: (row) => size(row.pct), cell: (row) => percent(row.pct) },
    days("Days in balance", "ok"),
    days("Out of balance", "imbalance"),
    days("Incomplete", "incomplete"),
  ];
  find("#balances").append(new Listing({ columns, rows, noun: "system", page: 10 }).element);
  find("#balances").hidden = false;
}

/** A meter's x, weighted by flow as its change is. The Reynolds number stands for the flow. */
function meanRatio({ hours, reynolds, height }) {
  const sum = (values) => hours.reduce((total, count, index) => total + count * reynolds[index] * values(index), 0);
  return sum((index) => height[index]) / sum(() => 1);
}

function showEditions({ meters, curves }) {
  const all = meters.filter((meter) => meter.edition && meter.points);
  if (all.length < 2) return;
  const priced = all.some((meter) => meter.edition.money !== null);
  const change = { head: "Change", kind: "right", key: (meter) => size(meter.edition.pct), cell: (meter) => percent(meter.edition.pct) };
  const value = {
    head: "Value",
    kind: "right",
    key: (meter) => size(meter.edition.money),
    group: (meter) => meter.currency,
    cell: (meter) => money(meter.edition.money, meter.currency),
  };
  const columns = [
    { ...meterColumn(), cell: meterLink },
    { head: "Site file", cell: (meter) => meter.edition.stated },
    { head: "Reports by", cell: (meter) => meter.edition.evident || "cannot tell" },
    change,
    priced && value,
  ].filter(Boolean);
  const byChange = sorted(all, change, -1);
  const [chart, scope] = editionChart(curves, byChange.map((meter) => meanRatio(meter.points)), byChange.map((meter) => meter.edition.pct), [byChange[0].id.slice(0, 24)]);
  const listing = new Listing({ columns, rows: priced ? sorted(all, value, -1) : byChange, noun: "meter", page: 7, printed: 12 });
  find("#editions").append(html("div", { class: "pair" }, figure(null, chart, caption(`A point for each meter. ${scope}`)), listing.element));
  find("#editions").hidden = false;
}

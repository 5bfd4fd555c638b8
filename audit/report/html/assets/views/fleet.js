// All the meters, worst first.

const FLEET_PAGE = 25;

const outcomeBadge = (outcome) => badge(`is-${outcome}`, report.outcomes[outcome].label);
const labelsOf = (meter) => Object.entries(meter.labels).map(([name, value]) => `${name}: ${value}`);
const contractsOf = (meter) => distinct(meter.statements.filter(inPeriod).map((row) => row.contract));

function meterColumn(meterOf = (row) => row) {
  const lines = (row) => [meterOf(row).id, meterOf(row).name];
  return linesColumn("Meter", lines, { kind: "id", key: (row) => meterOf(row).id }, (_, row) => meterLink(meterOf(row)));
}

/** The causes of its deviations, then its other open findings: a meter can agree and still be wrong. */
function troublesOf({ totals }) {
  return [...new Set([...totals.deviations.map(causeWords), ...totals.open.filter((row) => !row.deviation).map((row) => row.code)])].filter(Boolean);
}

function verdictLines(meter) {
  const troubles = troublesOf(meter);
  return [report.outcomes[meter.totals.outcome].label, troubles.length > 0 && troubles[0] + (troubles.length > 1 ? ` +${troubles.length - 1}` : "")];
}

function verdictCell(meter) {
  const { outcome, deviations, open } = meter.totals;
  const [, trouble] = verdictLines(meter);
  return [outcomeBadge(outcome), trouble && note(deviations.length ? trouble : badge(open[0].severity, trouble))];
}

function fleetListing(meters, days) {
  const worth = (head, name) =>
    meters.some(({ totals }) => totals[name] !== null) &&
    linesColumn(head, ({ totals, currency }) => (totals[name] === null ? [""] : [money(totals[name], currency), totals.moneyIsInferred && "inferred energy", totals.unpriced > 0 && `and ${totals.unpriced} with no value`]), {
      kind: "right",
      key: ({ totals }) => totals[name],
      group: byCurrency((meter) => meter.currency),
    });
  const order = Object.keys(report.outcomes);
  const columns = [
    meterColumn(),
    { head: "Verdict", kind: "verdict", key: ({ totals }) => order.indexOf(totals.outcome), text: verdictLines, cell: verdictCell },
    worth("At stake", "atStake"),
    worth("Undecided", "undecided"),
    { head: "Difference", kind: "right", key: ({ totals }) => size(totals.difference), cell: (meter) => quantity(meter, meter.totals.difference, true) },
    linesColumn("%", ({ totals }) => [percent(totals.pct), !totals.energyIsInferred && totals.energyPct !== null && `energy ${percent(totals.energyPct)}`], { kind: "right", key: ({ totals }) => size(totals.pct) }),
    { head: "Compared", kind: "right", key: ({ totals }) => totals.comparedShare, cell: ({ totals, type }) => (type === "reported" ? UNKNOWN : share(totals.comparedShare)) },
    days && { head: heatHeading(days), kind: "strip", cell: (meter) => heatStrip(meter, days), text: () => "" },
  ];
  const filters = [
    filterBy("verdict", "Verdict", meters, ({ totals }) => totals.outcome, (outcome) => report.outcomes[outcome].label),
    filterBy("contract", "Contract", meters, contractsOf),
    filterBy("label", "Label", meters, labelsOf),
  ].filter(({ key, options }) => options.length > 0 || address.get(`fleet.${key}`));
  const also = (meter) => [troublesOf(meter), labelsOf(meter), contractsOf(meter)];
  return new Listing({ name: "fleet", rows: meters, columns, noun: "meter", page: FLEET_PAGE, search: "Find a meter or cause", filters, also });
}

function editionsSection(meters) {
  const rows = meters.map(editionOf).filter(Boolean);
  if (rows.length < 2) return null;
  const change = { head: "Change", kind: "right", key: (row) => size(row.pct), cell: (row) => percent(row.pct) };
  const value = rows.some((row) => row.money !== null) && {
    head: "Value",
    kind: "right",
    key: (row) => size(row.money),
    group: byCurrency((row) => row.meter.currency),
    cell: (row) => money(row.money, row.meter.currency, true),
  };
  const columns = [
    { ...meterColumn((row) => row.meter), cell: (row) => meterLink(row.meter) },
    { head: "Site file", cell: (row) => row.stated },
    { head: "Reports by", cell: (row) => row.evident || "cannot tell" },
    change,
    value,
  ];
  const byChange = sorted(rows, change, -1);
  const [chart, scope] = editionChart(byChange.map((row) => row.ratio), byChange.map((row) => row.pct), [byChange[0].meter.id.slice(0, 24)]);
  const list = listing({ name: "editions", columns, rows: value ? sorted(rows, value, -1) : byChange, noun: "meter", page: 7 });
  return section("editions", "The 2013 expansion factor against the 1992 one", html("div", { class: "pair" }, figure(null, chart, caption(`A point for each meter. ${scope}`)), list));
}

/** Gives the view, and the meters that its table shows. */
function fleetParts() {
  const days = shown.months.length > 0 && stripDays();
  const list = fleetListing(shown.meters, days);
  const view = html(
    "div",
    {},
    section(
      "fleet",
      null,
      title(`${counted(shown.meters.length, "meter")}, worst first`),
      days && shown.meters.length > FLEET_PAGE && fleetFigure(shown.meters, days),
      list.element,
      days && heatLegend(),
    ),
    editionsSection(shown.meters),
  );
  return [view, list.showing];
}

// The figures of record by contract and month, and what has changed in closed months.

const NO_CONTRACT = "No contract";

const contractName = (row) => row.contract ?? NO_CONTRACT;
const cents = (amount, currency, signed = false) => money(amount, currency, signed, 2);

function contractSection(months) {
  const [{ currency, phase }] = months;
  const units = unitsOf({ phase, kgPerSm3: (phase === "steam" && sum(months, "final_kg") / sum(months, "final_sm3")) || null });
  const amount = (row, name, signed) => units.amount.words(row[name], signed);
  const bases = grouped(months, (row) => baseWords(row.base_pressure_pa, row.base_temperature_k));
  const changed = months.filter((row) => row.adjustment_sm3 !== null);
  // Volumes at two bases have no sum.
  const volumeSum = (name) => (bases.size > 1 && phase === "gas" ? null : sum(months, name));
  const flowed = months.filter((row) => row.final_sm3);
  const total = {
    total: true,
    ...Object.fromEntries(["final_sm3", "estimated_sm3", "adjustment_sm3"].map((name) => [name, volumeSum(name)])),
    ...Object.fromEntries(["final_mj", "final_money"].map((name) => [name, wholeSum(flowed, name)])),
    ...Object.fromEntries(["adjustment_mj", "adjustment_money"].map((name) => [name, wholeSum(changed, name)])),
  };
  const adjustment = (row) =>
    row.adjustment_sm3 === null
      ? [""]
      : [currency && cents(row.adjustment_money, currency, true), amount(row, "adjustment_sm3", true), row.adjustment_mj !== null && units.energy.words(row.adjustment_mj, true), row.unposted_money && `${cents(row.unposted_money, currency, true)} not yet posted`].filter(Boolean);
  const lacks = (row) => [row.unknown_s > 0 && `${duration(row.unknown_s)} with no figure`, row.estimated_sm3 > 0 && `${amount(row, "estimated_sm3")} estimated`];
  const columns = [
    { head: "Month", kind: "name tight", cell: (row) => (row.total ? "In all" : shortMonth(row.contract_month)) },
    { head: "State", cell: (row) => !row.total && (row.closed ? "closed" : "open") },
    { head: "Meters", kind: "right", cell: (row) => !row.total && fixed(row.meters, 0) },
    linesColumn("Final volume", (row) => [amount(row, "final_sm3"), ...lacks(row), bases.size > 1 && !row.total && baseWords(row.base_pressure_pa, row.base_temperature_k)], { kind: "right" }),
    { head: "Final energy", kind: "right", cell: (row) => units.energy.words(row.final_mj) },
    linesColumn("Final value", (row) => [cents(row.final_money, currency), row.unpriced_days > 0 && `${counted(row.unpriced_days, "meter-day")} with no price`], { kind: "right" }),
    report.changes.some(inPeriod) && linesColumn("Adjustments", adjustment, { kind: "right" }),
  ];
  const about = spoken(phase !== "gas" && phase, phase === "gas" && bases.size === 1 && `at ${[...bases.keys()][0]}`);
  return section("contract", [isolated(contractName(months[0])), " ", note(about)], table(columns, months.length > 1 ? [...months, total] : months));
}

function changesSection() {
  const rows = orderedBy(report.changes.filter((row) => row.contract_month <= shown.months.at(-1)), (row) => [...moneyOrder(row.adjustment_money, row.meter.currency), -size(row.adjustment_sm3)]);
  const volume = (head, name, signed) => ({ head, kind: "right", key: (row) => size(row[name]), cell: (row) => unitsOf(row.meter).amount.words(row[name], signed) });
  const worth = (head, name) =>
    rows.some((row) => row[name] !== null) && { head, kind: "right", key: (row) => size(row[name]), group: byCurrency((row) => row.meter.currency), cell: (row) => cents(row[name], row.meter.currency, true) };
  const columns = [
    meterColumn((row) => row.meter),
    { head: "Month", kind: "tight", key: (row) => row.contract_month, cell: (row) => shortMonth(row.contract_month) },
    volume("As closed", "as_closed_sm3"),
    volume("Now", "current_sm3"),
    volume("Adjustment", "adjustment_sm3", true),
    { head: "In energy", kind: "right", cell: (row) => unitsOf(row.meter).energy.words(row.adjustment_mj, true) },
    worth("Value", "adjustment_money"),
    worth("Not yet posted", "unposted_money"),
    volume("Change in reported", "reported_adjustment_sm3", true),
  ];
  const remark = note("The figure of record when the month was closed, and now. The table adjustments has the reason for each day.");
  return rows.length > 0 && section("changes", "Closed months that have changed", remark, listing({ name: "changes", rows, columns, noun: "adjustment", page: 10 }));
}

function statementsSection() {
  const rows = report.statements.filter(inPeriod);
  const amount = (head, name, cell, more) => ({ head, kind: "right", key: (row) => row[name], cell: (row) => cell(row[name], row.meter), ...more });
  const columns = [
    meterColumn((row) => row.meter),
    { head: "Month", kind: "tight", key: (row) => row.contract_month, text: (row) => [row.contract_month, monthName(row.contract_month)], cell: (row) => shortMonth(row.contract_month) },
    { head: "Contract", key: contractName, cell: contractName },
    { head: "Figure of record", key: (row) => row.source, cell: (row) => row.source },
    amount("Final volume", "final_sm3", (sm3, meter) => unitsOf(meter).amount.words(sm3)),
    amount("Final energy", "final_mj", (mj, meter) => unitsOf(meter).energy.words(mj)),
    amount("Final value", "final_money", (worth, meter) => cents(worth, meter.currency), { group: byCurrency((row) => row.meter.currency) }),
  ];
  const filters = [filterBy("contract", "Contract", rows, contractName), filterBy("source", "Figure", rows, (row) => row.source)];
  return section("statements", "Meter by meter", listing({ name: "statements", rows, columns, noun: "meter-month", page: 12, search: "Find a meter", filters }));
}

function contractsView() {
  const contracts = grouped(report.contracts.filter(inPeriod), (row) => JSON.stringify([row.contract, row.currency, row.phase]));
  return section(
    "contracts",
    null,
    title("Contracts"),
    lead(report.isPart ? "The figures of record of this report's meters alone." : "The figures of record, which are the ones that are invoiced."),
    [...contracts.values()].map(contractSection),
    changesSection(),
    statementsSection(),
  );
}

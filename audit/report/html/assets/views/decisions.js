// The first screen: money that is owed, cases to decide, stale records to mend, and data that is missing.

const MISSING_CODES = "gap bad-quality missing-tag unreadable-file stale-data meter-failed coverage-lost no-analysis no-price no-figure-of-record out-of-bounds cannot-compute cannot-convert needs-period unknown-meter".split(" ");
const SIDES = { reported: "Flow computer wrong", "site-file": "Our record is stale", undecided: "Side undecided" };

/** As `fleet_sentences` has them in outcomes.py. */
function headlines(meters) {
  const counts = grouped(meters, (meter) => meter.totals.outcome);
  const total = meters.length;
  const some = (count) => (count < total ? `${fixed(count, 0)} of ${counted(total, "meter")}` : total === 1 ? "the meter" : `all ${counted(total, "meter")}`);
  const told = Object.entries(report.outcomes).filter(([name, { sentence }]) => sentence && counts.has(name));
  if (told.length) return told.map(([name, { sentence }]) => sentence.replace("{}", some(counts.get(name).length)));
  const agreeing = counts.get("agrees")?.length;
  if (!agreeing) return ["No reported flow could be compared with the readings."];
  if (agreeing < total) return [`${some(agreeing)} could be compared, and ${agreeing === 1 ? "it agrees" : "they agree"}.`];
  return [`${total === 1 ? "The meter agrees" : `All ${counted(total, "meter")} agree`} with the recomputed flow, wherever both are known.`];
}

function card({ kind, heading, tag, amount, remarks = [], lines, links = [], commands = [] }) {
  return html(
    "li",
    { class: `card ${kind}` },
    html("div", { class: "what" }, html("h3", {}, heading), tag && html("span", { class: "tag" }, tag)),
    html("div", { class: "worth" }, amount && html("b", {}, amount), remarks.filter(Boolean).map((words) => note(words))),
    html("div", { class: "why" }, lines.filter(Boolean).map((words) => html("p", {}, words)), html("p", { class: "links" }, links)),
    html("div", { class: "commands" }, commands),
  );
}

const meterHeading = (meter) => [meterLink(meter), meter.name && [" ", note(isolated(meter.name))]];

function edgeLinks(meter, { start_utc, end_utc, ongoing }) {
  const [first, last] = spanOf(meter.clock, report.months);
  const at = (time, words) => time !== null && time >= first && time <= last && link("meter", closeUp(meter, time), words);
  return [at(start_utc, "See the readings at its start"), !ongoing && at(end_utc, "See them at its end")];
}

function spanWords(clock, { start_utc, end_utc, ongoing, start_seen }) {
  const start = clock.when(start_utc) + (start_seen === false ? " or earlier" : "");
  return ongoing ? `since ${start}` : `from ${start} to ${clock.when(end_utc)}`;
}

function claimWords(row) {
  const { meter, due, debtor, creditor, outstanding_money: left, posted_money: posted } = row;
  if (!OWED.includes(row.outcome)) return null;
  if (due === false) return "It is too small for a correction to be due under the contract.";
  if (!due || !debtor) return row.money && `The seller was ${isOverpaid(row) ? "overpaid" : "underpaid"}.`;
  return spoken(
    `${capital(debtor)} owes ${creditor}${left === null ? " a correction" : ` ${money(size(left), meter.currency)}`}${row.isCut ? " for the whole episode" : ""}, back to ${meter.clock.date(row.window_start_utc)}.`,
    Boolean(posted) && `${money(size(posted), meter.currency)} has been posted already.`,
    row.claim_by && `Claim it by ${dayName(row.claim_by)}.`,
  );
}

function deviationCommands(row) {
  const evidence = evidenceCommand(row.meter, row);
  return {
    "reported-wrong": [evidence, acceptCommand("Invoice the recomputed figure", row)],
    "stale-invoiced": [acceptCommand("Mend the site file", row), evidence],
    undecided: [acceptCommand("If our record is stale", row, "site-file"), acceptCommand("If the flow computer is wrong", row, "reported")],
    stale: [acceptCommand("Mend the site file", row)],
    "not-invoiced": [evidence],
  }[row.outcome];
}

function deviationCard(row) {
  const { meter, outcome, difference_pct: pct } = row;
  const units = unitsOf(meter);
  const hasWorth = row.money !== null && [...OWED, "undecided"].includes(outcome);
  const energy = row.mj !== null && spoken(units.energy.words(row.mj, true), row.energy_basis !== "reported" && "(inferred)");
  const [first, second] = row.quantity === "energy" ? [energy, null] : [units.amount.words(row.sm3, true), energy];
  const verb = row.ongoing ? "has been" : "was";
  const gap = pct === null ? "is not what the readings give" : `${verb} ${percent(size(pct), false)} ${pct > 0 ? "above" : "below"} the recomputed`;
  return card({
    kind: outcome,
    heading: meterHeading(meter),
    tag: [SIDES[row.wrong_side] ?? SIDES.undecided, causeWords(row)].filter(Boolean).join(" · "),
    amount: hasWorth ? money(size(row.money), meter.currency) : first,
    remarks: [hasWorth && first, second, !hasWorth && meter.currency && row.money === null && "no value is known", row.isCut && "in this period"],
    lines: [
      [`The reported ${row.quantity} ${gap} ${spanWords(meter.clock, row)}. `, html("b", {}, glued(`${capital(row.conclusion)}.`)), " ", claimWords(row)],
      note(inUnits(spoken(row.explanation, row.side_reason), meter)),
    ],
    links: edgeLinks(meter, row),
    commands: deviationCommands(row),
  });
}

function findingCard(row) {
  const meter = row.isOfSystem ? undefined : row.meter;
  return card({
    kind: "finding",
    heading: row.isOfSystem ? link("systems", {}, isolated(row.subject)) : meter ? meterHeading(meter) : isolated(row.meter_id ?? row.subject ?? ""),
    tag: badge(row.severity, row.code),
    remarks: [row.impact_sm3 && findingVolume(row).join(" ")],
    lines: [inUnits(row.message, meter), ...findingRemarks(row).map((words) => note(words))],
    links: meter ? edgeLinks(meter, row) : [],
    commands: acknowledgeCommand(row),
  });
}

/** Unknown time that no open finding tells of, such as the days before a meter's record begins. */
function unknownCard(meter) {
  const { knownShare, length, outcome } = meter.totals;
  const words = outcome === "no-data" ? "It has no usable readings in this period." : `Its readings cover ${share(knownShare)} of this period.`;
  return card({ kind: "finding", heading: meterHeading(meter), amount: duration(length * (1 - knownShare)), remarks: ["unknown"], lines: [words] });
}

function suspectCard(row) {
  return card({
    kind: "undecided",
    heading: link("system", { id: row.system_id }, ["System ", isolated(row.system_id)]),
    tag: [`Suspect: `, isolated(suspectName(row)), row.meter_id && row.verdict !== "confirmed" && "?"],
    amount: unitsOf().amount.words(size(row.impact_sm3)),
    remarks: [row.impact_sm3 > 0 ? "lost" : "gained", "over the whole episode"],
    lines: [inUnits(row.message)],
    links: [link("system", { id: row.system_id }, "See the system's losses"), row.meter && edgeLinks(row.meter, { ...row, ongoing: true })],
    commands: row.finding && acknowledgeCommand(row.finding),
  });
}

/** A line for each currency. */
function sumsByCurrency(rows) {
  const priced = grouped(rows.filter((row) => row.money !== null), (row) => row.meter.currency);
  return [...priced].map(([currency, each]) => money(sum(each, (row) => size(row.money)), currency));
}

function inferredWords(rows) {
  return rows.some((row) => row.money_inferred) && `${rows.every((row) => row.money_inferred) ? "" : "partly "}on inferred energy`;
}

const isOverpaid = (row) => row.money > 0 === (row.wrong_side === "reported");

/** Where money is owed both ways, the sum alone would mislead. */
function bothWays(owed) {
  const [over, under] = [true, false].map((way) => sumsByCurrency(owed.filter((row) => isOverpaid(row) === way)).join(" and "));
  return over && under && `Sellers were overpaid ${over}, and underpaid ${under}.`;
}

function decisionGroups() {
  const all = shown.meters.flatMap((meter) => meter.totals.deviations);
  const deviations = (...outcomes) => orderedBy(all.filter((row) => outcomes.includes(row.outcome)), (row) => [...moneyOrder(row.money, row.meter.currency), -size(row.sm3)]);
  const items = (rows, draw) => rows.map((row) => ({ row, draw }));
  const suspects = shown.suspects.filter((row) => row.rank === 1 && !row.finding?.acknowledged);
  const told = (row) => row.deviation || (row.code === "imbalance" && suspects.some((each) => isEpisodeOf(row, each)));
  const open = shown.findings.filter((row) => isOpen(row) && !told(row));
  const missing = open.filter((row) => MISSING_CODES.includes(row.code));
  const hasTold = (meter) => meter.totals.findings.some((row) => MISSING_CODES.includes(row.code));
  const unknown = shown.meters.filter((meter) => meter.totals.length > 0 && meter.totals.knownShare < 0.99 && !hasTold(meter));
  const [owed, undecided, stale] = [deviations(...OWED), deviations("undecided"), deviations("stale")];
  const ofMoney = (rows, count) => {
    const [sums, unpriced] = [sumsByCurrency(rows), count - rows.filter((row) => row.money !== null).length];
    const remarks = [counted(count, "case"), unpriced > 0 && `${unpriced} with no value`, inferredWords(rows.filter((row) => row.money !== null))];
    return sums.length ? { figures: sums, remark: remarks.filter(Boolean).join(", ") } : { figures: [count ? counted(count, "case") : "None"], remark: rows.length ? "no value is known" : "" };
  };
  const lacking = [...missing, ...unknown].length;
  const knownShare = sum(shown.meters, ({ totals }) => totals.knownShare * totals.length) / (sum(shown.meters, ({ totals }) => totals.length) || 1);
  return [
    { key: "owed", name: "Money that is owed", about: lead(bothWays(owed)), items: items(owed, deviationCard), ...ofMoney(owed, owed.length) },
    { key: "decide", name: "Cases to decide", items: [...items(undecided, deviationCard), ...items(suspects, suspectCard)], ...ofMoney(undecided, undecided.length + suspects.length) },
    { key: "stale", name: "Stale records to mend", about: stale.length > 2 && acceptAllCommand(), items: items(stale, deviationCard), figures: [stale.length ? counted(stale.length, "record") : "None"], remark: stale.length > 0 && "nothing is owed" },
    { key: "missing", name: "Data that is missing", items: [...items(missing, findingCard), ...items(unknown, unknownCard)], figures: [lacking ? counted(lacking, "item") : "None"], remark: `readings for ${share(knownShare)} of the time` },
    { key: "other", name: "Also worth a look", items: [...items(deviations("not-invoiced"), deviationCard), ...items(open.filter((row) => !MISSING_CODES.includes(row.code)), findingCard)] },
  ];
}

function closedMonthNotice() {
  const changed = distinct(report.changes.filter((row) => row.contract_month <= shown.months.at(-1) && row.unposted_money !== 0).map((row) => row.contract_month));
  if (changed.length) return notice(`Closed, and changed since: ${changed.map(monthName).join(", ")}. `, link("contracts", {}, "See the adjustments"));
  return shown.months.length === 1 && report.closed.includes(shown.months[0]) && notice("This month is closed. These are its present figures, with any later adjustment.");
}

function decisionsView() {
  const [headline, ...more] = headlines(shown.meters);
  const groups = decisionGroups();
  const jump = (key) => {
    const heading = find(`.decisions > .${key} h2`);
    heading.scrollIntoView();
    heading.focus();
  };
  const summary = ({ key, name, figures, remark, items }) =>
    button([html("span", {}, name), figures.map((words) => html("b", {}, words)), note(remark)], () => jump(key), { class: key, disabled: !items.length && "" });
  const list = ({ key, name, about, items }) =>
    items.length > 0 && section(key, [name, " ", note(fixed(items.length, 0))], about, listing({ name: key, rows: items, card: ({ row, draw }) => draw(row), noun: "item", page: 5 }));
  return section(
    "decisions",
    null,
    title(headline),
    more.length > 0 && lead(more.join(" ")),
    report.caveats.map((words) => notice(words)),
    closedMonthNotice(),
    html("div", { class: "summaries" }, groups.filter((group) => group.figures).map(summary)),
    groups.map(list),
    groups.every((group) => !group.items.length) && lead("Nothing needs attention in this period. ", link("fleet", {}, "See the meters")),
  );
}

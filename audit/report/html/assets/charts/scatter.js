// Charts of one quantity against another.

const half = () => ({ width: innerWidth < 560 ? 370 : 507, height: 245 });
const RATIO = "x = dp / upstream pressure";

const RANGE_CODES = ["beta-range", "bore-small", "pipe-size", "reynolds-low", "reynolds-high", "pressure-ratio", "dp-high", "gas-range"];

/** Those of a meter's points that lie in the period, as columns; null if there are none. */
function pointsInPeriod(points) {
  const rows = points ? rowsOf(points).filter(inPeriod) : [];
  return rows.length ? Object.fromEntries(Object.keys(points).map((name) => [name, rows.map((row) => row[name])])) : null;
}

const distinct = (values) => [...new Set(known(values))].sort(compare);

/** The chart has two limits of the standard. This speaks for the others, so that it gives no false all-clear. */
function otherLimits(meter, { beta, least_beta, most_beta }) {
  const outside = distinct(beta.filter((each, index) => each < (least_beta[index] ?? 0) || each > (most_beta[index] ?? 1)));
  const codes = distinct(meter.totals.findings.map((row) => row.code).filter((code) => RANGE_CODES.includes(code)));
  return spoken(
    outside.length > 0 && `Its β of ${outside.map((each) => fixed(each, 3)).join(" and ")} is outside the standard's range.`,
    codes.length > 0 && `See the findings: ${codes.join(", ")}.`,
  );
}

function operatingFigure(meter, points) {
  const { reynolds, outside, hours } = points;
  const [liquid, dpUnit] = [meter.phase === "liquid", unitsOf(meter).dp];
  const height = liquid ? points.height.map((dp) => dpUnit.of(dp)) : points.height;
  const [least_reynolds, most_reynolds, most_ratio] = [points.least_reynolds, points.most_reynolds, liquid ? [] : points.most_ratio].map(distinct);
  const [xs, ys] = [[...reynolds, ...least_reynolds, ...most_reynolds], [...height, ...most_ratio]];
  const [across, up] = [xs, ys].map((values) => values.filter((value) => value > 0)).map((values) => logAxis(least(values), greatest(values)));
  const plot = new Plot({ ...half(), across, up, acrossTitle: "Reynolds number", upTitle: liquid ? `dp, ${dpUnit.name}` : RATIO });
  const { left, right, top, bottom } = plot;
  const wall = (edge, anchor) => (value, index) => {
    const x = plot.x(value);
    return [
      path("beyond", box(edge, x, top, bottom)),
      path("limit", `M${px(x)} ${top}V${bottom}`),
      label(x + (anchor === "end" ? -5 : 5), bottom - 14 * index - 8, `Re ${fixed(value, 0)}`, anchor, "label"),
    ];
  };
  const ceiling = (value) => [
    path("beyond", box(left, right, top, plot.y(value))),
    path("limit", `M${left} ${px(plot.y(value))}H${right}`),
    label(right - 4, plot.y(value) - 5, `x ${fixed(value, 2)}`, "end", "label"),
  ];
  const total = (keep) => hours.reduce((sum, count, index) => sum + (keep(index) ? count : 0), 0);
  const [all, beyond] = [total(() => true), total((index) => outside[index])];
  const limited = least_reynolds.length + most_reynolds.length + most_ratio.length > 0;
  const verdict = !limited
    ? "The chart's two quantities have no limit here."
    : `${beyond ? fixed(beyond, 0) : "None"} of ${counted(all, "flowing hour")} ${beyond > 1 ? "are" : "is"} outside the limits of Reynolds number${liquid ? "" : " and pressure ratio"}.`;
  return figure(
    "Operating points",
    plot.draw(
      "Hourly operating points against the limits of the standard",
      least_reynolds.filter((value) => value > 0).map(wall(left, "start")),
      most_reynolds.filter((value) => value > 0).map(wall(right, "end")),
      most_ratio.filter((value) => value > 0).map(ceiling),
      plot.symbols("point", reynolds, height, (index) => !outside[index]),
      plot.symbols("cross", reynolds, height, (index) => outside[index]),
    ),
    caption(html("b", {}, otherLimits(meter, points)), ` ${verdict}`, beyond > 0 && " They are crosses.", " Points are hourly means; the findings test every sample."),
  );
}

function interpolated(xs, ys, x) {
  const next = clamp(xs.findIndex((value) => value >= x), 1, xs.length - 1);
  return ys[next - 1] + ((ys[next] - ys[next - 1]) * (x - xs[next - 1])) / (xs[next] - xs[next - 1]);
}

/** Points over the equations' own curves. `names` are for the first few points. */
function editionChart(xs, gaps, names = []) {
  const { curves } = report;
  const reach = curves.x.at(-1);
  const shown = [...xs.keys()].filter((index) => gaps[index] !== null && xs[index] !== null && xs[index] <= reach);
  const across = linearAxis(0, Math.min(reach, 1.1 * greatest([1e-4, ...shown.map((index) => xs[index])])), 4);
  const at = [...curves.x.filter((x) => x < across.high), across.high];
  const lines = curves.curves.map(({ beta, gap }) => ({ beta, ys: at.map((x) => interpolated(curves.x, gap, x)) }));
  const values = [...shown.map((index) => gaps[index]), ...lines.flatMap((line) => line.ys)];
  const up = linearAxis(least(values), greatest(values), 5, true);
  const plot = new Plot({ ...half(), right: 50, across, up, acrossTitle: RATIO, upTitle: "% more flow by the 2013 factor" });
  let free = -Infinity;
  const drawn = lines
    .sort((a, b) => b.ys.at(-1) - a.ys.at(-1))
    .map(({ beta, ys }) => {
      free = Math.max(free + 13, plot.y(ys.at(-1)) + 4);
      const d = `M${at.map((x, index) => `${px(plot.x(x))} ${px(plot.y(ys[index]))}`).join("L")}`;
      return [path("curve", d), label(plot.right + 5, free, `β ${fixed(beta, 2)}`)];
    });
  const named = names.map((name, index) => shown.includes(index) && label(plot.x(xs[index]) - 6, plot.y(gaps[index]) - 6, name, "end", "label"));
  const keep = new Set(shown);
  const chart = plot.draw(
    "The change from the 1992 to the 2013 expansion factor, against x and beta",
    drawn,
    plot.symbols("point", xs, gaps, (index) => keep.has(index)),
    named,
  );
  const off = xs.filter((x) => x > reach).length;
  return [chart, `Curves are for κ\u00a0=\u00a0${curves.kappa}.${off ? ` Points beyond x = ${reach} are not drawn.` : ""}`];
}

/** What the 2013 factor changes over the period; null for a meter that has no editions. */
function editionOf(meter) {
  const months = meter.totals.months.filter((row) => row.y1992_sm3 && row.change_sm3 !== null);
  const names = (name) => distinct(months.map((row) => row[name])).join(", ");
  if (!months.length) return null;
  const [amount, before] = [sum(months, "change_sm3"), sum(months, "y1992_sm3")];
  const ratio = sum(months, (row) => row.ratio * row.y1992_sm3) / before;
  return { meter, amount, ratio, pct: percentOf(amount, before), money: wholeSum(months, "change_money"), stated: names("stated_edition"), evident: names("evident_edition") };
}

function editionFigure(meter, points) {
  const edition = editionOf(meter);
  if (!edition) return null;
  const [chart, scope] = editionChart(points.height, points.gap);
  const worth = [quantity(meter, edition.amount, true), edition.money !== null && money(edition.money, meter.currency, true)];
  return figure(
    "The 2013 expansion factor against 1992",
    chart,
    caption(
      `At β ${distinct(points.beta).map((beta) => fixed(beta, 3)).join(" and ")} the change comes to ${percent(edition.pct)}: `,
      `${worth.filter(Boolean).join(", ")}. ${scope}`,
    ),
  );
}

/** Three series that differ in shape as well as colour. Hours in alarm are crosses. */
function threeSeries(description, frame, alarm, series) {
  const plot = new Plot({ ...half(), ...frame });
  const kinds = ["point", "ring", "wedge"];
  const marks = series.map(([, xs, ys], index) => [
    plot.symbols(kinds[index], xs, ys, (hour) => !alarm[hour]),
    plot.symbols("cross", xs, ys, (hour) => alarm[hour]),
  ]);
  return [
    legend(...series.map(([name], index) => [kinds[index], name]), alarm.includes(true) && ["cross", "in alarm"]),
    plot.draw(description, marks),
  ];
}

function threeDpFigures(meter, points) {
  const { alarm, reynolds, k, kr, kppl } = points;
  const [dpUnit, massUnit] = [unitsOf(meter).dp, unitsOf(meter).mass.every(HOUR, "h")];
  const [dp, dp_recovered, dp_loss] = [points.dp_pa, points.dp_recovered_pa, points.dp_loss_pa].map((values) => values.map((each) => dpUnit.of(each)));
  const mass = points.traditional_kg_s.map((each) => massUnit.of(each));
  const fromZero = (...lists) => linearAxis(least(known([0, ...lists.flat()])), greatest(known([0, ...lists.flat()])), 4);
  const millions = reynolds.map((value) => (value === null ? null : value / 1e6));
  const coefficients = threeSeries(
    "The three coefficients against Reynolds number",
    { across: linearAxis(least(known(millions)), greatest(known(millions)), 5), up: fromZero(k, kr, kppl), acrossTitle: "Reynolds number, millions", upTitle: "coefficient" },
    alarm,
    [["K", millions, k], ["Kr", millions, kr], ["Kppl", millions, kppl]],
  );
  const flows = threeSeries(
    "Mass flow against the three dps",
    { across: fromZero(dp, dp_recovered, dp_loss), up: fromZero(mass), acrossTitle: `dp, ${dpUnit.name}`, upTitle: massUnit.name },
    alarm,
    [["traditional", dp, mass], ["recovered", dp_recovered, mass], ["loss", dp_loss, mass]],
  );
  return html(
    "div",
    { class: "pair" },
    figure("3K plot", coefficients, caption("A healthy meter keeps each coefficient on one line.", points.basis.includes("estimated") && " This one is not calibrated, so its limits are wide.")),
    figure("PRT plot", flows, caption("Each dp should keep to one curve. Both plots show an even sample of the assessed hours.")),
  );
}

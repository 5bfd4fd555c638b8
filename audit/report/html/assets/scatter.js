// Charts of one quantity against another.

const HALF = { width: 507, height: 245 };
const RATIO = "x = dp / upstream pressure";

function operatingFigure(meter) {
  const { reynolds, height, outside, hours, least_reynolds, most_reynolds, most_ratio } = meter.points;
  const [xs, ys] = [[...reynolds, ...least_reynolds, ...most_reynolds], [...height, ...most_ratio]];
  const [across, up] = [xs, ys].map((values) => values.filter((value) => value > 0)).map((values) => logAxis(least(values), greatest(values)));
  const plot = new Plot({ ...HALF, across, up, acrossTitle: "Reynolds number", upTitle: meter.liquid ? `dp, ${meter.dpUnit}` : RATIO });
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
    ? "No limit is in force."
    : `${beyond ? fixed(beyond, 0) : "None"} of ${counted(all, "flowing hour")} ${beyond > 1 ? "are" : "is"} outside the limits.`;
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
    caption(verdict, beyond > 0 && " They are crosses.", " Points are hourly means; the findings test every sample."),
  );
}

function interpolated(xs, ys, x) {
  const next = clamp(xs.findIndex((value) => value >= x), 1, xs.length - 1);
  return ys[next - 1] + ((ys[next] - ys[next - 1]) * (x - xs[next - 1])) / (xs[next] - xs[next - 1]);
}

/** Points over the equations' own curves. `names` are for the first few points. */
function editionChart(curves, xs, gaps, names = []) {
  const reach = curves.x.at(-1);
  const shown = [...xs.keys()].filter((index) => gaps[index] !== null && xs[index] <= reach);
  const across = linearAxis(0, Math.min(reach, 1.1 * greatest([1e-4, ...shown.map((index) => xs[index])])), 4);
  const at = [...curves.x.filter((x) => x < across.high), across.high];
  const lines = curves.curves.map(({ beta, gap }) => ({ beta, ys: at.map((x) => interpolated(curves.x, gap, x)) }));
  const values = [...shown.map((index) => gaps[index]), ...lines.flatMap((line) => line.ys)];
  const up = linearAxis(least(values), greatest(values), 5, true);
  const plot = new Plot({ ...HALF, right: 50, across, up, acrossTitle: RATIO, upTitle: "% more flow by the 2013 factor" });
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

function editionFigure(meter, curves) {
  const { edition, points } = meter;
  const [chart, scope] = editionChart(curves, points.height, points.gap);
  const worth = [quantity(meter, edition.amount, true), edition.money !== null && money(edition.money, meter.currency)];
  return figure(
    "The 2013 expansion factor against 1992",
    chart,
    caption(
      `At β ${points.beta.map((beta) => fixed(beta, 3)).join(" and ")} the change comes to ${percent(edition.pct)}: `,
      `${worth.filter(Boolean).join(", ")}. ${scope}`,
    ),
  );
}

/** Three series that differ in shape as well as colour. Hours in alarm are crosses. */
function threeSeries(description, frame, alarm, series) {
  const plot = new Plot({ ...HALF, ...frame });
  const kinds = ["point", "ring", "wedge"];
  const marks = series.map(([, xs, ys], index) => [
    plot.symbols(kinds[index], xs, ys, (hour) => !alarm[hour]),
    plot.symbols("cross", xs, ys, (hour) => alarm[hour]),
  ]);
  return [
    legend(...series.map(([name], index) => [kinds[index], name]), alarm.includes(1) && ["cross", "in alarm"]),
    plot.draw(description, marks),
  ];
}

function threeDpFigures(meter) {
  const { alarm, reynolds, k, kr, kppl, mass, dp, dp_recovered, dp_loss } = meter.threeDp;
  if (!alarm) return null;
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
    { across: fromZero(dp, dp_recovered, dp_loss), up: fromZero(mass), acrossTitle: `dp, ${meter.dpUnit}`, upTitle: `${meter.massUnit} an hour` },
    alarm,
    [["traditional", dp, mass], ["recovered", dp_recovered, mass], ["loss", dp_loss, mass]],
  );
  return html(
    "div",
    { class: "pair" },
    figure("3K plot", coefficients, caption("A healthy meter keeps each coefficient on one line.")),
    figure("PRT plot", flows, caption("Each dp should keep to one curve. Both plots show an even sample of the assessed hours.")),
  );
}

// Charts by contract day. What is unknown is hatched or dotted, and no line crosses it.

const LONG = 1040;
const STRIP = 460;
const LINE = "M0 7H22";
const DAY_STATES = {
  H: "reads high",
  L: "reads low",
  k: "within tolerance",
  p: "within tolerance, but only part was compared",
  n: "not compared",
  "-": "no data",
};

function describeDay(meter, calendar, day) {
  if (!(day >= 0 && day < calendar.count)) return null;
  const { state, recomputed, reported, pct, known: knownPct } = meter.days;
  const rate = (name, value) => `${name} ${value === null ? "unknown" : `${plain(value)} ${meter.unit}/d`}`;
  return [
    `${calendar.name(day)}: ${DAY_STATES[state[day]]}`,
    rate("Recomputed", recomputed[day]),
    rate("Reported", reported[day]),
    pct[day] !== null && `Difference ${percent(pct[day])}`,
    knownPct[day] < 100 && `Readings for ${knownPct[day]} % of the day`,
  ]
    .filter(Boolean)
    .join("\n");
}

/** A meter's row of the heat map. Side and height say what colour says, so that it reads in grey. */
function heatStrip(meter, calendar) {
  const { state, pct } = meter.days;
  const x = (day) => (day * STRIP) / calendar.count;
  const cells = (kind, holds, top, bottom) =>
    path(kind, runs(calendar.count, holds).map(([from, to]) => box(x(from), x(to), top, bottom)).join(""));
  const is = (letters) => (day) => letters.includes(state[day]);
  const grade = (day) => (pct[day] === null || Math.abs(pct[day]) >= 10 ? 2 : Math.abs(pct[day]) >= 2 ? 1 : 0);
  const graded = (letter, level) => (day) => state[day] === letter && grade(day) === level;
  const strip = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${STRIP} 28`, role: "img", "aria-label": `Days of ${meter.id}` },
    cells("agree", is("k"), 11, 17),
    cells("hairline", is("kp"), 13.6, 14.4),
    cells("uncompared", is("np"), 2, 26),
    cells("unknown", is("-"), 2, 26),
    [6, 10, 14].map((height, level) => [
      cells("high", graded("H", level), 14 - height, 14),
      cells("low", graded("L", level), 14, 14 + height),
    ]),
  );
  return withTip(strip, (at) => describeDay(meter, calendar, Math.floor((at * calendar.count) / STRIP)));
}

function heatHeading(calendar) {
  const marks = calendar.ticks(6).map(([day, words]) => {
    const x = (day * STRIP) / calendar.count;
    return [path("axis", `M${px(x + 0.5)} 5V19`), x < STRIP - 56 && label(x + 4, 15, words)];
  });
  return svg("svg", { class: "chart", viewBox: `0 0 ${STRIP} 19`, role: "img", "aria-label": "By day" }, marks);
}

function heatLegend() {
  return legend(
    ["hairline", "within tolerance", box(0, 22, 6.4, 7.6)],
    ["high", "above the line: reads high, by under 2 %, under 10 %, or more", "M0 14V10H7V5H14V0H22V14Z"],
    ["low", "below it: reads low", "M0 0V4H7V9H14V14H22V0Z"],
    ["uncompared", "not compared, or only in part"],
    ["unknown", "no data"],
  );
}

function dayPlot(calendar, height, up, upTitle, top) {
  return new Plot({ width: LONG, height, across: dayAxis(calendar, 13), up, upTitle, top });
}

function withDayTip(chart, plot, describe) {
  return withTip(chart, (at) => describe(Math.floor(((at - plot.left) / (plot.right - plot.left)) * plot.across.high)));
}

function shaded(plot, kind, holds, top = plot.top) {
  const boxes = runs(plot.across.high, holds).map(([from, to]) => box(plot.x(from), plot.x(to), top, plot.bottom));
  return path(kind, boxes.join(""));
}

/** A level for each day. With `floor`, each known stretch is closed down to it. */
function stepped(plot, values, floor = null) {
  const stretch = ([from, to]) => {
    const levels = values.slice(from, to).map((value, at) => `V${px(plot.heldY(value))}H${px(plot.x(from + at + 1))}`);
    const start = `M${px(plot.x(from))} ${px(plot.heldY(floor ?? values[from]))}`;
    return start + levels.join("") + (floor === null ? "" : `V${px(plot.heldY(floor))}Z`);
  };
  return runs(values.length, (day) => values[day] !== null).map(stretch).join("");
}

function flowFigure(meter, calendar) {
  const { recomputed, reported, known: knownPct } = meter.days;
  const values = known([...recomputed, ...reported, 0]);
  const plot = dayPlot(calendar, 175, linearAxis(least(values), greatest(values), 4), `${meter.unit} a day`);
  const missing = shaded(plot, "unknown", (day) => recomputed[day] === null);
  const partial = shaded(plot, "unknown", (day) => recomputed[day] !== null && knownPct[day] < 99, plot.bottom - 14);
  const chart = plot.draw(
    "Reported and recomputed flow by day",
    path("area", stepped(plot, recomputed, 0)),
    path("outline", stepped(plot, recomputed)),
    missing,
    partial,
    path("line", stepped(plot, reported)),
  );
  return figure(
    "Reported against recomputed flow",
    legend(
      ["area", "recomputed"],
      ["line", reported.some((value) => value !== null) ? "reported" : "reported: not known by the day", LINE],
      missing && ["unknown", "no data"],
      partial && ["unknown", "part of the day is missing: the rate is that of the rest", box(0, 22, 8, 14)],
    ),
    withDayTip(chart, plot, (day) => describeDay(meter, calendar, day)),
  );
}

/** A large fleet's heat map summed over its meters, in which an outage or a spreading fault stands out. */
function fleetFigure(meters, calendar) {
  const counts = (letters) => calendar.dates.map((_, day) => meters.filter((meter) => letters.includes(meter.days.state[day])).length);
  const [high, low, blind] = ["H", "L", "n-"].map(counts);
  const below = low.map((count) => -count);
  const stacked = high.map((count, day) => count + blind[day]);
  const up = linearAxis(least([...below, -2]), greatest([...stacked, 2]), 4);
  up.ticks = up.ticks.map(([value]) => [value, fixed(Math.abs(value), 0)]);
  const plot = dayPlot(calendar, 170, up, `meters, of ${fixed(meters.length, 0)}`);
  const chart = plot.draw(
    "The number of meters that read high, read low or cannot be judged, by day",
    path("unknown", stepped(plot, stacked, 0)),
    path("high", stepped(plot, high, 0)),
    path("low", stepped(plot, below, 0)),
    path("zero", `M${plot.left} ${px(plot.y(0))}H${plot.right}`),
  );
  const describe = (day) =>
    day >= 0 && day < calendar.count ? `${calendar.name(day)}\nHigh: ${high[day]}\nLow: ${low[day]}\nNot compared: ${blind[day]}` : null;
  return figure(
    null,
    legend(["high", "above the line: reading high"], ["low", "below it: reading low"], ["unknown", "not compared, or no data"]),
    withDayTip(chart, plot, describe),
  );
}

/** For days that only a longer reported period covers, the month's difference. */
function monthlyLevels(meter, calendar) {
  const months = new Map(meter.months.map((row) => [row.month, row.pct]));
  const { state } = meter.days;
  for (const day of calendar.dates.keys()) {
    if (!"n-".includes(state[day])) months.delete(calendar.month(day));
  }
  return calendar.dates.map((_, day) => (state[day] === "n" ? (months.get(calendar.month(day)) ?? null) : null));
}

/** A few wild days must not flatten the rest: they run off the chart, and are marked. */
function differenceAxis(values, tolerance) {
  const sizes = values.map(Math.abs).sort((a, b) => a - b);
  const most = Math.max(25, 3 * (sizes[Math.floor(0.95 * (sizes.length - 1))] ?? 0));
  const shown = values.map((value) => clamp(value, -most, most));
  return linearAxis(least([...shown, -1.5 * tolerance]), greatest([...shown, 1.5 * tolerance]), 5, true);
}

function episodeBrackets(plot, episodes) {
  const edge = (day) => plot.x(clamp(day, 0, plot.across.high));
  const y = plot.top - 11;
  return episodes.map((episode, index) => {
    const [from, to] = [edge(episode.from), edge(episode.to)];
    const words = episode.cause + (episode.verdict === "ambiguous" ? "?" : "");
    const next = episodes[index + 1];
    const fits = 7 * words.length < (next ? edge(next.from) : plot.right) - from;
    const ends = (episode.from >= 0 ? `M${px(from)} ${y + 7}V${y}` : `M${px(from)} ${y}`) + `H${px(to)}`;
    return [
      path("bracket", ends + (episode.to <= plot.across.high ? `V${y + 7}` : "")),
      fits && label(from, y - 5, words, "start", "label"),
    ];
  });
}

function differenceFigure(meter, calendar) {
  const { state, pct } = meter.days;
  const months = monthlyLevels(meter, calendar);
  const up = differenceAxis(known([...pct, ...months]), meter.tolerance);
  const plot = dayPlot(calendar, 175, up, "% of recomputed", meter.episodes.length ? 42 : 24);
  const days = [...pct.keys()];
  const bars = (kind, letters, gap = calendar.count <= 130 ? 0.1 : 0) => {
    const bar = (day) => {
      const [zero, end] = [plot.y(0), plot.heldY(pct[day])];
      const visible = Math.abs(end - zero) < 1.6 ? [zero - 0.8, zero + 0.8] : [zero, end];
      return box(plot.x(day + gap), plot.x(day + 1 - gap), ...visible);
    };
    return path(kind, days.filter((day) => pct[day] !== null && letters.includes(state[day])).map(bar).join(""));
  };
  const above = (day) => (pct[day] === null ? state[day] === "H" : pct[day] > up.high);
  const below = (day) => (pct[day] === null ? state[day] === "L" : pct[day] < up.low);
  const arrows = [
    ...days.filter(above).map((day) => SYMBOLS.wedge(plot.x(day + 0.5), plot.top - 3)),
    ...days.filter(below).map((day) => SYMBOLS.down(plot.x(day + 0.5), plot.bottom + 3)),
  ].join("");
  const missing = shaded(plot, "unknown", (day) => state[day] === "-");
  const uncompared = shaded(plot, "uncompared", (day) => "np".includes(state[day]) && months[day] === null);
  const byMonth = path("line", stepped(plot, months));
  const [upper, lower] = [plot.y(meter.tolerance), plot.y(-meter.tolerance)];
  const chart = plot.draw(
    "The difference by day, with its tolerance and episodes",
    path("band faint", box(plot.left, plot.right, upper, lower)),
    [missing, uncompared, bars("tick", "kp", 0), bars("high", "H"), bars("low", "L"), byMonth],
    path("limit", `M${plot.left} ${px(upper)}H${plot.right}M${plot.left} ${px(lower)}H${plot.right}`),
    path("wedge", arrows),
    episodeBrackets(plot, meter.episodes),
  );
  return figure(
    "The difference: reported less recomputed",
    legend(
      ["limit", `tolerance: ±${percent(meter.tolerance, false)}, or ${plain(meter.toleranceAmount)} ${meter.unit} a day if that is more`, LINE],
      meter.episodes.length && ["bracket", "episode", "M1 11V4H21V11"],
      byMonth && ["line", "the month's difference", LINE],
      arrows && ["wedge", "off the scale, or flow reported with no dp"],
      uncompared && ["uncompared", "not compared, or only in part"],
      missing && ["unknown", "no data"],
    ),
    withDayTip(chart, plot, (day) => describeDay(meter, calendar, day)),
  );
}

function lossRatioFigure(meter, calendar) {
  const { plr, limit, alarms, assessed, estimated } = meter.threeDp;
  const floor = limit.map((value) => (value === null ? null : -value));
  const values = known([...plr, ...limit, ...floor, 0]);
  const up = linearAxis(1.1 * least(values), 1.1 * greatest(values), 4, true);
  const plot = dayPlot(calendar, 180, up, "% from the healthy meter's loss ratio", 34);
  const alarmed = runs(calendar.count, (day) => alarms[day] > 0);
  const missing = shaded(plot, "unknown", (day) => !assessed[day]);
  const chart = plot.draw(
    "The pressure loss ratio by day, against its limits",
    [limit, floor].map((edge) => [path("band faint", stepped(plot, edge, 0)), path("limit", stepped(plot, edge))]),
    missing,
    path("line", stepped(plot, plr)),
    path("high", alarmed.map(([from, to]) => box(plot.x(from), plot.x(to), plot.top - 11, plot.top - 4)).join("")),
  );
  const describe = (day) =>
    day >= 0 && day < calendar.count
      ? `${calendar.name(day)}\nLoss ratio ${percent(plr[day])}\n${alarms[day]} of ${assessed[day]} assessed hours in alarm`
      : null;
  return figure(
    "Three-DP diagnostics",
    legend(
      ["line", "loss ratio, daily mean", LINE],
      ["limit", estimated ? "limits, wide because the meter is not calibrated" : "limits", LINE],
      alarmed.length && ["high", "a check failed in at least one hour", box(0, 22, 4, 10)],
      missing && ["unknown", "not assessed"],
    ),
    withDayTip(chart, plot, describe),
  );
}

// The fleet's days at a glance. What is unknown is hatched or dotted. payload.py says what each letter means.

const STRIP = 460;
const DAY_STATES = {
  A: "reads high, by under 2 %",
  B: "reads high, by 2 to 10 %",
  C: "reads high, by 10 % or more",
  a: "reads low, by under 2 %",
  b: "reads low, by 2 to 10 %",
  c: "reads low, by 10 % or more",
  k: "within tolerance",
  p: "within tolerance, but only part was compared",
  n: "not compared",
  r: "only a reported figure",
  "-": "no data",
};

/** The period's days: where they start among the report's, how many they are, and each one's name. */
function stripDays() {
  const [first, last] = periodDays().map((day) => Date.parse(day) / 1000);
  const [from, count] = [(first - Date.parse(report.firstDay) / 1000) / DAY, (last - first) / DAY + 1];
  return { count, of: (meter) => meter.states.slice(from, from + count), name: (day) => dayName(iso(first + day * DAY)), first };
}

function dayTicks(days, most) {
  const ticks = new Clock({ offset: 0, changes: [] }).ticks(days.first, days.first + days.count * DAY - 1, Math.min(most, days.count - 0.5));
  return ticks.map(([time, upper]) => [(time - days.first) / DAY, /\d/.test(upper) ? upper : shortMonth(iso(time))]);
}

/** A meter's row of the heat map. Side and height say what colour says, so that it reads in grey. */
function heatStrip(meter, days) {
  const states = days.of(meter);
  const x = (day) => (day * STRIP) / days.count;
  const cells = (kind, letters, top, bottom) => {
    const spans = runs(days.count, (day) => letters.includes(states[day]));
    return path(kind, spans.map(([from, to]) => box(x(from), Math.max(x(to), x(from) + 1), top, bottom)).join(""));
  };
  const strip = svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${STRIP} 28`, role: "img", "aria-label": `Days of ${meter.id}` },
    cells("agree", "k", 11, 17),
    cells("hairline", "kp", 13.6, 14.4),
    cells("within", "r", 13.6, 14.4),
    cells("uncompared", "np", 2, 26),
    cells("unknown", "-", 2, 26),
    [6, 10, 14].map((height, level) => [cells("high", "ABC"[level], 14 - height, 14), cells("low", "abc"[level], 14, 14 + height)]),
  );
  return withTip(strip, days.count, (day) => `${days.name(day)}: ${DAY_STATES[states[day] ?? "-"]}`);
}

function heatHeading(days) {
  const marks = dayTicks(days, 5).map(([day, words]) => {
    const x = (day * STRIP) / days.count;
    return [path("axis", `M${px(x + 0.5)} 5V19`), x < STRIP - 60 && label(x + 4, 15, words)];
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

/** A large fleet's heat map summed over its meters, in which an outage or a spreading fault stands out. */
function fleetFigure(meters, days) {
  const [high, low, blind] = [0, 1, 2].map(() => new Array(days.count).fill(0));
  const tallies = { A: high, B: high, C: high, a: low, b: low, c: low, n: blind, "-": blind };
  for (const meter of meters) {
    const states = days.of(meter);
    for (let day = 0; day < days.count; day++) if (states[day] in tallies) tallies[states[day]][day]++;
  }
  const [below, stacked] = [low.map((count) => -count), high.map((count, day) => count + blind[day])];
  const up = linearAxis(least([...below, -2]), greatest([...stacked, 2]), 4);
  up.ticks = up.ticks.map(([value]) => [value, fixed(Math.abs(value), 0)]);
  const width = clamp(innerWidth - 30, 360, 1120);
  const across = { low: 0, high: days.count, warp: (day) => day, ticks: dayTicks(days, width / 110) };
  const plot = new Plot({ width, height: 170, across, up, upTitle: `meters, of ${fixed(meters.length, 0)}` });
  const area = (kind, counts) => path(kind, `M${plot.left} ${px(plot.y(0))}${counts.map((count, day) => `V${px(plot.y(count))}H${px(plot.x(day + 1))}`).join("")}V${px(plot.y(0))}Z`);
  const chart = plot.draw(
    "The number of meters that read high, read low or cannot be judged, by day",
    [area("unknown", stacked), area("high", high), area("low", below)],
    path("zero", `M${plot.left} ${px(plot.y(0))}H${plot.right}`),
  );
  const describe = (day) => `${days.name(day)}\nHigh: ${high[day]}\nLow: ${low[day]}\nNot compared: ${blind[day]}`;
  return figure(
    null,
    legend(["high", "above the line: reading high"], ["low", "below it: reading low"], ["unknown", "not compared, or no data"]),
    withTip(chart, days.count, describe, [plot.left / width, plot.right / width]),
  );
}

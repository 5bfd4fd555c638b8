// What a chart over time plots. A cell has a `start`, an `end`, a `grain` in words and the share that is `known`.
// Each signal has its mean, and where it varies within the cell its least and greatest, as in dp, dpLow and dpHigh.

/** The cells of one of the tracks that tracks.py made. */
function cellsOf(track, grain) {
  if (!track) return [];
  const names = Object.keys(track).filter((name) => !/^(start|length)$|Low$|High$/.test(name));
  return track.start.map((start, index) => {
    const cell = { start: Math.round(start * 1000) / 1000, end: Math.round((start + track.length[index]) * 1000) / 1000, grain };
    for (const name of names) {
      if (track[name][index] === null) continue;
      cell[name] = track[name][index] + (name === "reported" ? (track.recomputed?.[index] ?? 0) : 0);
      if (track[`${name}Low`]) cell[`${name}Low`] = cell[name] - track[`${name}Low`][index];
      if (track[`${name}High`]) cell[`${name}High`] = cell[name] + track[`${name}High`][index];
    }
    return cell;
  });
}

// A figure that is known only over a longer period keeps that period's level. It is never spread to look finer.
const BORROWED = [["reported", "pct"], ["energyPct"], ["estimated"], ["plr", "plrLimit"]];

function borrow(cells, whole) {
  for (const names of BORROWED) {
    if (whole[names[0]] === undefined || cells.some((cell) => cell[names[0]] !== undefined)) continue;
    for (const cell of cells) {
      for (const name of names) {
        cell[name] = whole[name];
        cell[`${name}Grain`] = whole[`${name}Grain`] ?? whole.grain;
      }
    }
  }
}

/** `coarse`, with each cell replaced by the `fine` ones within it, where there are any. Both are in order. */
function refined(coarse, fine) {
  const cells = [];
  let next = 0;
  for (const whole of coarse) {
    while (next < fine.length && fine[next].start < whole.start) next++;
    const first = next;
    while (next < fine.length && fine[next].start < whole.end) next++;
    const parts = fine.slice(first, next);
    borrow(parts, whole);
    for (const cell of parts.length ? parts : [whole]) cells.push(cell);
  }
  return cells;
}

/** The place of the first cell that ends after `time`. */
function placeOf(cells, time) {
  let [low, high] = [0, cells.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (cells[middle].end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The cells that reach into a span, with an empty one for each hole, so that no line crosses it. */
function cellsBetween(cells, start, end) {
  const found = [];
  let reached = start;
  for (let index = placeOf(cells, start); index < cells.length && cells[index].start < end; index++) {
    if (cells[index].start > reached + 0.01) found.push({ start: reached, end: cells[index].start, known: 0 });
    found.push(cells[index]);
    reached = cells[index].end;
  }
  return reached < end ? [...found, { start: reached, end, known: 0 }] : found;
}

/** At most one cell for each of `most` columns. A merged cell keeps the extremes of all that it holds. */
function thinned(cells, start, end, most, names) {
  if (cells.length <= most) return cells;
  const columns = grouped(cells, (cell) => Math.floor((most * (cell.start - start)) / (end - start)));
  return [...columns.values()].map((parts) => (parts.length > 1 ? merged(parts, names) : parts[0]));
}

function merged(parts, names) {
  const cell = { start: parts[0].start, end: parts.at(-1).end, grain: "mean" };
  cell.known = sum(parts, (part) => (part.known ?? 0) * (part.end - part.start)) / (cell.end - cell.start);
  for (const name of names) {
    const [lowName, highName] = [`${name}Low`, `${name}High`];
    let [total, length, low, high] = [0, 0, Infinity, -Infinity];
    for (const part of parts) {
      if (part[name] === undefined) continue;
      total += part[name] * (part.end - part.start);
      length += part.end - part.start;
      low = Math.min(low, part[lowName] ?? part[name]);
      high = Math.max(high, part[highName] ?? part[name]);
    }
    if (length) Object.assign(cell, { [name]: total / length, [lowName]: low, [highName]: high });
  }
  return cell;
}

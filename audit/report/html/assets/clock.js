// Local time, by the offsets that came with the page. Times are seconds since 1970 UTC.

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const MONTHS = "January February March April May June July August September October November December".split(" ");

const iso = (seconds) => new Date(seconds * 1000).toISOString();
const monthName = (month) => `${MONTHS[month.slice(5, 7) - 1]} ${month.slice(0, 4)}`;
const shortMonth = (month) => `${MONTHS[month.slice(5, 7) - 1].slice(0, 3)} ${month.slice(0, 4)}`;
/** From YYYY-MM-DD. */
const dayName = (day) => `${Number(day.slice(8, 10))} ${shortMonth(day)}`;
const utcText = (seconds) => `${iso(seconds).slice(0, 16)}Z`;

class Clock {
  constructor(facts) {
    Object.assign(this, facts);
  }

  offsetAt(time) {
    return this.changes.findLast(([at]) => at <= time)?.[1] ?? this.offset;
  }

  local(time) {
    return iso(time + this.offsetAt(time));
  }

  /** As in 2026-04-07 13:20. */
  stamp(time) {
    return this.local(time).slice(0, 16).replace("T", " ");
  }

  date(time) {
    return dayName(this.local(time));
  }

  when(time) {
    return `${this.date(time)} ${this.local(time).slice(11, 16)}`;
  }

  span(start, end) {
    const digits = start % MINUTE || end % MINUTE ? 19 : 16;
    const [from, to] = [start, end].map((time) => [this.date(time), this.local(time).slice(11, digits)]);
    return `${from.join(" ")} to ${from[0] === to[0] ? to[1] : to.join(" ")}`;
  }

  contractDay(time) {
    return iso(time + this.offsetAt(time) - this.hour * HOUR).slice(0, 10);
  }

  /** The first whole minute from `time` on, as a command takes it. Near a change of the clocks it has its offset. */
  argument(time) {
    const minute = Math.ceil(time / MINUTE) * MINUTE;
    if (!this.changes.some(([at]) => Math.abs(at - minute) <= 2 * HOUR)) return this.local(minute).slice(0, 16);
    const offset = this.offsetAt(minute);
    return `${this.local(minute).slice(0, 16)}${offset < 0 ? "-" : "+"}${iso(Math.abs(offset)).slice(11, 16)}`;
  }

  /** At most `most` round local times between two instants, each with two lines of label. */
  ticks(start, end, most) {
    const [from, to] = [start + this.offsetAt(start), end + this.offsetAt(end)];
    const least = (end - start) / most;
    const step = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880].map((each) => each * MINUTE).find((each) => each >= least);
    const locals = [];
    if (step) {
      for (let local = Math.floor(from / step) * step; local <= to; local += step) locals.push(local);
    } else {
      const months = [1, 2, 3, 6, 12, 24, 60, 240].find((each) => each * 30 * DAY >= least) ?? 1200;
      const days = least <= 7 * DAY ? [1, 8, 15, 22] : least <= 14 * DAY ? [1, 15] : [1];
      const first = 12 * Number(iso(from).slice(0, 4));
      for (let month = first - (first % months); Date.UTC(2000, month - 24000) / 1000 <= to; month += months) {
        locals.push(...days.map((day) => Date.UTC(2000, month - 24000, day) / 1000));
      }
    }
    let last = null;
    return [...new Set(locals.map((local) => local - this.offsetAt(local - this.offsetAt(local))))]
      .filter((time) => time >= start && time <= end)
      .map((time) => {
        const [day, month, year] = this.date(time).split(" ");
        const [upper, lower] = step < DAY ? [this.local(time).slice(11, 16), this.date(time)] : least <= 14 * DAY ? [`${day} ${month}`, year] : [month, year];
        return [time, upper, lower === last ? "" : (last = lower)];
      });
  }
}

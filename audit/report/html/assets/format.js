// Figures and days in words. Null is unknown, and is never printed as a number.

const UNKNOWN = "–";
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const STATUSES = { deviation: "deviates", ok: "agrees", "not-compared": "not compared", "no-data": "no data" };
const formats = new Map();

function fixed(value, decimals, signed = false) {
  if (value === null) return UNKNOWN;
  const key = `${decimals} ${signed}`;
  if (!formats.has(key)) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    formats.set(key, new Intl.NumberFormat("en-US", { ...digits, signDisplay: signed ? "exceptZero" : "negative" }));
  }
  return (Math.abs(value) >= 1e13 ? value.toExponential(2) : formats.get(key).format(value)).replace("-", "−");
}

/** The decimals that give `value` at least four figures. */
function decimalsFor(value, most = 3) {
  return value ? Math.max(0, Math.min(most, 3 - Math.floor(Math.log10(Math.abs(value))))) : 0;
}

const plain = (value, signed = false) => fixed(value, decimalsFor(value), signed);
const withUnit = (words, unit) => (words === UNKNOWN ? words : `${words}\u00a0${unit}`);
const percent = (value, signed = true) => withUnit(fixed(value, Math.abs(value) >= 10 ? 1 : 2, signed), "%");
const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

/** Rounded down, so that 100 % means all of it. */
const share = (fraction) => `${Math.floor(1000 * fraction + 1e-6) / 10}\u00a0%`;

function money(value, currency, signed = true) {
  return value === null ? UNKNOWN : `${currency ?? ""}\u00a0${fixed(value, 0, signed)}`.trim();
}

/** A meter's amounts share the decimals of its total, so that a trifle reads as one. */
function amount(meter, value, signed = false) {
  return fixed(value, decimalsFor(Math.max(meter.recomputed ?? 0, meter.reported ?? 0) / 10), signed);
}

const quantity = (meter, value, signed = false) => withUnit(amount(meter, value, signed), meter.unit);

/** The report's contract days, by their distance from the first. */
class Calendar {
  constructor(firstDay, count) {
    const first = Date.parse(firstDay);
    this.count = count;
    this.dates = Array.from({ length: count }, (_, day) => new Date(first + day * 86400000));
  }

  name(day) {
    const date = this.dates[day];
    return `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
  }

  month(day) {
    return this.dates[day].toISOString().slice(0, 7);
  }

  /** At most `most` pairs of a day and its label. */
  ticks(most) {
    const short = (date) => `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
    const long = (date) => `${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
    const everyMonths = (step) => (date) =>
      date.getUTCDate() === 1 && (12 * date.getUTCFullYear() + date.getUTCMonth()) % step === 0;
    const schemes = [
      [() => true, short],
      [(date) => [1, 8, 15, 22].includes(date.getUTCDate()), short],
      [(date) => [1, 15].includes(date.getUTCDate()), short],
      ...[1, 2, 3, 6, 12, 24, 60, 240].map((step) => [everyMonths(step), long]),
    ];
    for (const [marks, label] of schemes) {
      const days = [...this.dates.keys()].filter((day) => marks(this.dates[day]));
      if (days.length <= most) return days.map((day) => [day, label(this.dates[day])]);
    }
    return [];
  }
}

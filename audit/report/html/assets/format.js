// Figures in words. They come in SI, and null is unknown, which is never printed as a number.

const UNKNOWN = "–";
const formats = new Map();

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const size = (value) => (value === null ? null : Math.abs(value));
const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);
const spoken = (...words) => words.filter(Boolean).join(" ");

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
  return value ? clamp(3 - Math.floor(Math.log10(Math.abs(value))), 0, most) : 0;
}

const plain = (value, signed = false) => fixed(value, decimalsFor(value), signed);
const withUnit = (words, unit) => (words === UNKNOWN ? words : `${words}\u00a0${unit}`);
const percent = (value, signed = true) => withUnit(fixed(value, Math.abs(value) >= 10 ? 1 : 2, signed), "%");
const percentOf = (part, whole) => (part !== null && whole ? (100 * part) / whole : null);
const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

/** Rounded down, so that 100 % means all of it. */
const share = (fraction) => `${Math.floor(1000 * fraction + 1e-6) / 10}\u00a0%`;

function duration(seconds) {
  const [length, name] = seconds < 7200 ? [60, "min"] : seconds < 172800 ? [3600, "h"] : [86400, "days"];
  return withUnit(fixed(seconds / length, seconds / length < 10 && seconds % length ? 1 : 0), name);
}

function money(value, currency, signed = false, decimals = Math.abs(value) >= 100 ? 0 : 2) {
  return value === null ? UNKNOWN : `${currency ?? ""}\u00a0${fixed(value, decimals, signed)}`.trim();
}

class Unit {
  constructor(name, scale, offset = 0) {
    Object.assign(this, { name, scale, offset });
  }

  of(si) {
    return si === null ? null : (si - this.offset) / this.scale;
  }

  words(si, signed = false, decimals = decimalsFor(this.of(si))) {
    return withUnit(fixed(this.of(si), decimals, signed), this.name);
  }

  /** For a flow, which comes as an amount each second. */
  every(seconds, name) {
    return new Unit(`${this.name}/${name}`, this.scale / seconds);
  }
}

const PERCENT = new Unit("%", 1);
const unitSets = new Map();

/** A meter's units by kind, as the reader has chosen them. Its `amount` is by mass for steam, and else by volume. */
function unitsOf({ units = report.siteUnits, phase = "gas", kgPerSm3 = null } = {}) {
  const system = shown.units || units;
  const key = `${system} ${phase} ${kgPerSm3}`;
  if (!unitSets.has(key)) {
    const set = Object.fromEntries(Object.entries(report.units[system]).map(([kind, parts]) => [kind, new Unit(...parts)]));
    set.amount = kgPerSm3 ? new Unit(set.mass.name, set.mass.scale / kgPerSm3) : phase === "gas" ? set.volume : set.liquid;
    set.energy = new Unit(set.energy.name, set.energy.scale / 1e6);
    set.actual = system === "field" ? new Unit("acf", 0.3048 ** 3) : new Unit("m3", 1);
    unitSets.set(key, set);
  }
  return unitSets.get(key);
}

/** A meter's amounts share the decimals of its total, so that a trifle reads as one. */
function quantity(meter, sm3, signed = false) {
  const unit = unitsOf(meter).amount;
  return unit.words(sm3, signed, decimalsFor(unit.of(Math.max(meter.totals.recomputed ?? 0, meter.totals.reported ?? 0)) / 10));
}

function baseWords(pressure, temperature, meter = undefined) {
  const units = unitsOf(meter);
  const short = (unit, si) => withUnit(String(Number(unit.of(si).toFixed(3))), unit.name);
  return `${short(units.pressure, pressure)} and ${short(units.temperature, temperature)}`;
}

/** Keeps a figure on one line with its unit. */
const glued = (sentence) => sentence.replace(/(?<=\d) (?=[%°]|(?:Mcf|MMBtu|e3m3|GJ|in|mm|h)\b)|(?<=\b[A-Z]{3}) (?=\d)/g, "\u00a0");

/** One of the run's sentences, with its volumes and energies in the chosen units. Settings stay as they are typed. */
function inUnits(sentence, meter = undefined) {
  const [from, to] = [(meter ?? report).writtenIn, shown.units || (meter?.units ?? report.siteUnits)].map((system) => report.units[system]);
  if (!sentence || from === to) return sentence && glued(sentence);
  const kinds = ["volume", "energy", "mass", ...(meter && meter.phase !== "gas" ? ["liquid"] : [])];
  const byName = new Map(kinds.map((kind) => [from[kind][0], kind]));
  const amounts = new RegExp(`(?<![\\w.])(\\d[\\d,]*(?:\\.\\d+)?) (${[...byName.keys()].join("|")})\\b(?!/(?![dh]\\b))`, "g");
  const converted = sentence.replace(amounts, (_, digits, name) => {
    const kind = byName.get(name);
    return `${plain((Number(digits.replaceAll(",", "")) * from[kind][1]) / to[kind][1])} ${to[kind][0]}`;
  });
  return glued(converted);
}

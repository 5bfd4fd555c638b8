"""What the terminal, the digest, the report and the workbook say of the fleet as a whole."""

from collections import Counter
from collections.abc import Iterable, Iterator

from audit.physics.model import Base
from audit.reconcile.calendar import day_start_us
from audit.summary.contracts import closed_by
from audit.summary.fleet import FleetSummary
from audit.summary.outcomes import OUTCOMES, fleet_sentences
from audit.summary.queries import Row
from audit.tables.accounts import STATEMENT
from audit.wording import Wording, counted, duration, number, percent

_MOST_NAMED = 4


def period_words(fleet: FleetSummary) -> str:
    period, words = fleet.period, Wording(fleet.terms)
    if not period.months:
        return "No data"
    first, last = (words.date(day_start_us(fleet.terms, day)) for day in (period.first_day, period.last_day))
    return last if first == last else f"{first.removesuffix(f' {period.last_day.year}')} to {last}"


def run_words(fleet: FleetSummary) -> str:
    run = fleet.run
    return f"Run {run['run_id']} of {Wording(fleet.terms).when(run['started_utc'])}, by flowaudit {run['version']}"


def base_words(words: Wording, base: Base) -> str:
    pressure, degrees = words.unit("pressure"), words.unit("temperature")
    return (
        f"{pressure.of(base.pressure_pa):.6g} {pressure.name} and "
        f"{round(degrees.of(base.temperature_k), 2) + 0.0:g} {degrees.name}"
    )


def headlines(fleet: FleetSummary) -> list[str]:
    counts = Counter(each.outcome for each in fleet.meters)
    lacks = {"no-data": "no usable readings", "not-compared": "no reported figure to compare"}
    lines = [f"{counted(counts[name], 'meter')} had {lack}." for name, lack in lacks.items() if counts[name]]
    if len(fleet.period.months) == 1 and closed_by(fleet).height:
        lines.append("The month is closed. These are its present figures, with any later adjustment.")
    return [*fleet_sentences(counts.elements()), *lines]


def run_caveats(fleet: FleetSummary) -> Iterator[str]:
    if fleet.period.months and not any(entry.rows for entry in fleet.store.entries(STATEMENT).values()):
        yield (
            "An earlier version of flowaudit made these figures. Run the audit again to see which side is wrong, "
            "the figures of record and the losses."
        )
    if fleet.run["failures"]:
        yield "Some files or meters failed in the last run: see the findings."
    if pending := fleet.run["pending"]:
        yield f"The last run left {pending:,} meter-months for later, which may be out of date here."


def stake_sentence(stakes: Iterable[Row]) -> str:
    """Of the rows of `stakes_by_currency`.

    >>> row = {"currency": "USD", "at_stake_money": 1200.4, "undecided_money": 30, "unpriced_deviations": 0}
    >>> stake_sentence([row | {"inferred": True}])
    'At stake: USD 1,200. Undecided besides: USD 30.00. This rests on inferred energy, at least in part.'
    """
    stakes = list(stakes)
    sentences: list[str] = []
    for name, title in (("at_stake_money", "At stake"), ("undecided_money", "Undecided")):
        if amounts := [_money(row["currency"], row[name]) for row in stakes if row[name]]:
            sentences.append(f"{title}{' besides' * bool(sentences)}: {' and '.join(amounts)}.")
    if sentences and any(row["inferred"] for row in stakes):
        sentences.append("This rests on inferred energy, at least in part.")
    if unpriced := sum(row["unpriced_deviations"] for row in stakes):
        sentences.append(
            f"No value is known for {counted(unpriced, 'deviation')}{', which that leaves out' * bool(sentences)}."
        )
    return " ".join(sentences)


def run_sentences(summary: Row) -> Iterator[str]:
    """What a run's summary has to say beside its meters and findings. Each sentence is for a line of its own."""
    if stakes := stake_sentence(summary["stakes"]):
        yield stakes
    for outcome in ("stale", "not-invoiced"):
        if ids := [meter["meter_id"] for meter in summary["meters"] if meter["outcome"] == outcome]:
            yield OUTCOMES[outcome].sentence.format(_listed(ids))
    if lost := summary["coverage_lost"]:
        ids = list(dict.fromkeys(row["meter_id"] for row in lost if row["meter_id"]))
        length = duration(sum(row["duration_s"] or 0 for row in lost))
        yield f"{length} of data that the store had before this run is now unknown, on {_listed(ids)}."
    units = summary["display_units"]
    yield from (_closed_month(row, units) for row in summary["closed_months_changed"][:_MOST_NAMED])
    if (more := len(summary["closed_months_changed"]) - _MOST_NAMED) > 0:
        yield f"{counted(more, 'more closed month')} changed too: see the view closed_months."
    yield from (_system(row, units) for row in summary["systems"][:_MOST_NAMED])
    if (more := len(summary["systems"]) - _MOST_NAMED) > 0:
        yield f"The table `losses` has {counted(more, 'more system')}."


def _closed_month(row: Row, units: Row) -> str:
    changed = (
        f"{row['contract_month']} is closed, and this run restated "
        f"{counted(row['meter_days'], 'day')} of {_listed(row['meter_ids'])}"
    )
    if not row["record_changed"]:
        return f"{changed}. The figure of record is unchanged, so nothing will be posted."
    amounts = []
    if row["change_mj"]:
        amounts.append(
            f"{'+' * (row['change_mj'] > 0)}{number(row['change_mj'] * units['per_mj'])} {units['energy']}"
        )
    if row["change_money"]:
        amounts.append(_money(row["currency"], row["change_money"], "+"))
    return f"{changed}{': ' * bool(amounts)}{', '.join(amounts)}. The next closing posts the adjustment."


def _system(row: Row, units: Row) -> str:
    def volume(sm3: float) -> str:
        return f"{number(abs(sm3) * units['per_sm3'])} {units['volume']}"

    loss, name = row["loss_sm3"], f"System {row['system_id']}"
    if loss is None:
        return f"{name}: the loss is unknown, because no day has a figure from every meter."
    parts = [f"{name} {'lost' if loss >= 0 else 'gained'} {volume(loss)}"]
    if row["loss_pct"] is not None:
        parts.append(f", {percent(abs(row['loss_pct']) / 100)} of receipts")
    if row["uncertainty_pct"] is not None:
        parts.append(f" (its meters allow {percent(row['uncertainty_pct'] / 100)})")
    if row["unknown_days"]:
        parts.append(f"; unknown on {counted(row['unknown_days'], 'day')}")
    if row["estimated_sm3"]:
        parts.append(f"; {volume(row['estimated_sm3'])} of its volumes are estimated")
    suspects = [f" {_suspect(each)}" for each in row["suspects"][:1]]
    return "".join([*parts, ".", *suspects])


def _suspect(row: Row) -> str:
    if row["verdict"] == "unexplained":
        return "An imbalance is unexplained."
    who = row["meter_id"] or "a leak or an unmetered flow"
    bias = (
        row["bias_pct"]
        and f", reading {percent(abs(row['bias_pct']) / 100)} {'high' if row['bias_pct'] > 0 else 'low'}"
    )
    return f"Suspect: {who}{bias or ''}{' (not proved)' * (row['verdict'] != 'confirmed')}."


def _listed(ids: list[str]) -> str:
    more = len(ids) - _MOST_NAMED
    return ", ".join(ids[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _money(currency: str, amount: float, sign: str = "") -> str:
    return f"{currency} {amount:{sign},.{0 if abs(amount) >= 100 else 2}f}"

"""A month's samples gathered into hours, each with its verdict."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from audit.arrays import Codes, Floats, Ints, Mask
from audit.diagnostics.baseline import basis_of
from audit.diagnostics.measures import FIGURES, ROLES, Figures, Unfit, has_second_dp, measure
from audit.diagnostics.verdict import SUSPECTS, Verdict, judge
from audit.intervals import ratio, runs, starts_of_runs
from audit.reconcile.model import MeterMonth, SettingsPeriod
from audit.reconcile.totals import Periods
from audit.tables.table import TEXT, TEXTS, Columns

UNCALIBRATED = "uncalibrated"
_REASONS = [None, *(reason.name.lower().replace("_", "-") for reason in Unfit if reason), UNCALIBRATED]
_PLAIN = (
    "dp_pa",
    "dp_recovered_pa",
    "dp_loss_pa",
    "traditional_kg_s",
    "recovery_kg_s",
    "loss_kg_s",
    "reynolds",
    "velocity_m_s",
    "plr_expected",
)


@dataclass(frozen=True, eq=False)
class Hours:
    """The hours that a month's samples touch. `sample_alarm` and `readings` are by sample, the rest by hour.

    `readings` counts each dp transmitter's readings up to every sample.
    """

    month: MeterMonth
    periods: Periods
    sample_alarm: Mask
    readings: Ints
    figures: Figures
    verdict: Verdict
    assessed_s: Floats
    unfit: Ints
    alarm: Mask

    @property
    def reasons(self) -> pl.Series:
        """With no baseline only the sum check is made. It can raise an alarm, but cannot clear the meter."""
        uncalibrated = (self.unfit == Unfit.FIT) & np.isnan(self.figures["plr_expected"]) & ~self.alarm
        return pl.Series(_REASONS, dtype=TEXT).gather(np.where(uncalibrated, len(_REASONS) - 1, self.unfit))

    def alarmed_samples(self, first_hour: Ints, last_hour: Ints) -> tuple[Ints, Ints]:
        """The first and last sample in alarm within each interval of hours in alarm."""
        return _alarmed_samples(self.periods, self.sample_alarm, first_hour, last_hour)


def hours_of(month: MeterMonth) -> Hours:
    samples = month.samples
    periods = Periods.of(month.month.hour_edges_us, samples.edges_us)
    by_sample, unfit = _measured(month)
    fit = unfit == Unfit.FIT
    sample_alarm = judge(by_sample).alarm & fit
    assessed_s = periods.sum(samples.duration_s * fit)
    unassessed = np.repeat(assessed_s == 0, np.diff(periods.first_sample, append=len(fit)))
    weights = samples.duration_s * (fit | unassessed)
    figures = {name: mean_by(periods.first_sample, values, weights) for name, values in by_sample.items()}
    verdict = judge(figures)
    # A spike can carry an hour's mean beyond a limit, but not most of its samples.
    alarm = verdict.alarm & (periods.sum(samples.duration_s * sample_alarm) > assessed_s / 2)
    readings = np.cumsum(np.concatenate([_new_readings(part) for part in month.parts], axis=1), axis=1)
    _clear_lone_readings(alarm, np.flatnonzero(assessed_s), periods, sample_alarm, readings)
    seconds = np.array([periods.sum(samples.duration_s * (unfit == reason)) for reason in Unfit])
    hour_unfit = np.where(assessed_s > 0, Unfit.FIT, seconds.argmax(axis=0))
    return Hours(month, periods, sample_alarm, readings, figures, verdict, assessed_s, hour_unfit, alarm)


def mean_by(first: Ints, values: Floats, weights: Floats) -> Floats:
    """The weighted mean of the known values in each group, given the groups' first rows."""
    known = np.isfinite(values)
    return ratio(
        np.add.reduceat(np.where(known, values, 0.0) * weights, first),
        np.add.reduceat(known * weights, first),
    )


def readings_within(readings: Ints, first: Ints, last: Ints) -> Ints:
    """From one sample to another, of the transmitter that has the fewest."""
    return (readings[:, last] - readings[:, first]).min(axis=0) + 1


def _measured(month: MeterMonth) -> tuple[Figures, Codes]:
    count = len(month.samples.known)
    figures = {name: np.full(count, np.nan) for name in FIGURES}
    unfit = np.full(count, Unfit.NO_DATA, dtype=np.uint8)
    for part in month.parts:
        if has_second_dp(part.settings):
            found = measure(part)
            unfit[part.rows] = found.unfit
            for name, values in found.figures.items():
                figures[name][part.rows] = values
    return figures, unfit


def _new_readings(part: SettingsPeriod) -> Mask:
    """For each dp, the samples at which a reading starts. One that is not being read holds nothing back."""
    unread = np.full(len(part.duty), -1)
    entries = [part.timeline.entries.get(role, unread) for role in ROLES]
    return np.array([starts_of_runs(entry) | (entry < 0) for entry in entries])


def _alarmed_samples(
    periods: Periods, sample_alarm: Mask, first_hour: Ints, last_hour: Ints
) -> tuple[Ints, Ints]:
    alarmed, edges = np.flatnonzero(sample_alarm), np.append(periods.first_sample, len(sample_alarm))
    return alarmed[np.searchsorted(alarmed, edges[first_hour])], alarmed[
        np.searchsorted(alarmed, edges[last_hour + 1]) - 1
    ]


def _clear_lone_readings(
    alarm: Mask, assessed: Ints, periods: Periods, sample_alarm: Mask, readings: Ints
) -> None:
    """One reading is no alarm, though it may stand for an hour or a day."""
    starts, stops = runs(alarm[assessed])
    first, last = _alarmed_samples(periods, sample_alarm, assessed[starts], assessed[stops - 1])
    alarm[alarm] = np.repeat(readings_within(readings, first, last) > 1, stops - starts)


def table_rows(hours: Hours) -> Columns:
    """Rows of `diagnostics`, for the hours in which the meter has a second dp."""
    month, periods, figures, alarm = hours.month, hours.periods, hours.figures, hours.alarm
    reasons, bases = hours.reasons, np.full(len(periods), "none", dtype=object)
    for part in filter(lambda part: has_second_dp(part.settings), month.parts):
        first, last = (
            np.searchsorted(periods.first_sample, [part.rows.start, part.rows.stop - 1], side="right") - 1
        )
        bases[first : last + 1] = part.settings.run.element and basis_of(part.settings.run.element)
    assessed = reasons.is_null().to_numpy()
    columns: Columns = {
        "start_utc": periods.edges_us[:-1],
        "end_utc": periods.edges_us[1:],
        "contract_day": month.month.days[month.month.hour_day[periods.rows]],
        "verdict": pl.Series(["not-assessed", "ok", "alarm"]).gather(assessed.astype(int) + alarm),
        "alarm": pl.Series([None, False, True]).gather(assessed.astype(int) + alarm),
        "suspects": pl.Series(SUSPECTS, dtype=TEXTS).gather(hours.verdict.suspects * alarm),
        "reason": reasons,
        "basis": pl.Series(bases.tolist(), dtype=TEXT),
        "assessed_s": hours.assessed_s,
        **{name: figures[name] for name in _PLAIN},
        **_figures_worked_out(figures, hours.verdict),
    }
    kept = np.flatnonzero(bases != "none")
    return {"meter_id": month.meter.id, "contract_month": month.month.label} | {
        name: values[kept] for name, values in columns.items()
    }


def _figures_worked_out(figures: Figures, verdict: Verdict) -> dict[str, Floats]:
    flow = figures["traditional_kg_s"]
    columns = {
        "k": ratio(flow, figures["unit_traditional_kg_s"]),
        "kr": ratio(flow, figures["unit_recovery_kg_s"]),
        "kppl": ratio(flow, figures["unit_loss_kg_s"]),
        "loss_uncertainty_pct": 100 * figures["loss_uncertainty"],
        **verdict.ratios,
    }
    for name, check in verdict.checks.items():
        columns |= {f"{name}_pct": 100 * check.difference, f"{name}_limit_pct": 100 * check.limit}
    return {name: np.where(np.isfinite(values), values, np.nan) for name, values in columns.items()}

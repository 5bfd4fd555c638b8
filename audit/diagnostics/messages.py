"""Episodes as findings: what was seen, what to inspect, and which way the meter would be wrong."""

import math

import numpy as np

from audit.diagnostics.baseline import basis_of
from audit.diagnostics.episodes import Alarm, Lapse
from audit.diagnostics.hours import UNCALIBRATED
from audit.diagnostics.measures import FIGURES
from audit.diagnostics.verdict import PAIRS, PORTS, SUSPECTS, Pattern, Verdict, judge
from audit.site.model import Meter, Settings
from audit.tables.findings import Finding
from audit.wording import Wording, number, percent

ALARM, NOT_ASSESSED = "dp-diagnostics", "dp-not-assessed"
REFERENCE = "R. Steven, Diagnostic Methodologies for Generic Differential Pressure Flow Meters"

# Even a Venturi tube loses several times this share of its dp.
_LEAST_LOSS_RATIO = 0.01
_SWAP_MATCH = 0.02
_SUBJECTS = {
    Pattern.LOSS_LOW: "loss ratio low",
    Pattern.LOSS_HIGH: "loss ratio high",
    Pattern.OUTSIDE: "traditional flow apart",
    Pattern.SUM_LOW: "dp sum low",
    Pattern.SUM_HIGH: "dp sum high",
}
# Where the way is known: from published tests, or because a narrower opening loses more of a larger dp.
_ELEMENT_FAULTS = {
    ("orifice", Pattern.LOSS_LOW): (
        "Inspect the plate first: one that is backwards, buckled, blunt or larger than registered gives this "
        "pattern, and makes the meter read low (by 8 to 29 % in published tests)."
    ),
    ("orifice", Pattern.LOSS_HIGH): (
        "Inspect the plate first: a bore that is partly blocked or smaller than registered gives this pattern, "
        "and makes the meter read high."
    ),
    ("cone", Pattern.LOSS_LOW): (
        "Inspect the cone first: debris lodged at it gives this pattern, and makes the meter read high."
    ),
}
_COMPARED = {
    "loss_traditional": ("loss flow", "the traditional flow"),
    "recovery_traditional": ("recovery flow", "the traditional flow"),
    "loss_recovery": ("loss flow", "the recovery flow"),
    "prr": ("recovery ratio", "that expected"),
    "rpr": ("ratio of recovered dp to loss", "that expected"),
}
# The transmitter that the pair of flows which still agree leaves out.
_LEFT_OUT = {"loss_traditional": "recovered", "recovery_traditional": "loss", "loss_recovery": "traditional"}
_LAPSES = {
    UNCALIBRATED: "its element has no estimate of Kr, Kppl and the loss ratio. Fit them with flowaudit calibrate",
    "no-data": "two of its dps, with the pressure and temperature, were never known together",
    "low-dp": "a dp was too low in its transmitter's range. See diagnostics.min_dp_share",
    "high-velocity": "the gas was too fast for Kr and Kppl to hold. See diagnostics.max_velocity",
    "reynolds-range": "the Reynolds number was outside the range of its calibration",
}


def alarm_finding(meter: Meter, episode: Alarm) -> Finding:
    words, settings, pattern = Wording.of(meter), meter.at(episode.start_us), Pattern(episode.pattern)
    verdict = judge({name: np.array([episode.figures[name]], dtype=float) for name in FIGURES})
    start, end = words.when(episode.start_us), words.when(episode.end_us)
    if episode.ongoing:
        when = f"has failed its three-DP checks since {'at least ' * episode.from_start}{start}"
    else:
        when = f"failed its three-DP checks from {start}{' or earlier' * episode.from_start} to {end}"
    estimated = basis_of(settings.run.dp_element) == "estimated"
    if pattern in PORTS:
        seen, advice = _loss_ratio(verdict, episode), _meter_advice(settings, pattern, verdict, episode)
    elif pattern == Pattern.OUTSIDE:
        seen, advice = (
            _apart(verdict),
            ["No single port explains that: check the calibration, the element and the transmitters."],
        )
    else:
        seen, advice = _sum(verdict), _transmitter_advice(verdict, episode)
    if estimated and pattern not in (Pattern.SUM_LOW, Pattern.SUM_HIGH):
        advice.append(
            "The meter is not calibrated for these checks, so they rest on estimates, with wide limits."
        )
    passed = f"{words.amount(episode.volume_sm3, episode.mass_kg)} was metered meanwhile."
    check = "plr" if pattern in PORTS else "loss_traditional" if pattern == Pattern.OUTSIDE else "sum"
    worst = _difference(verdict, check)
    return Finding(
        meter.id,
        ALARM,
        "warning" if _main_dp_is_cleared(verdict) else "error",
        " ".join([f"{meter.id} {when}: {seen}.", *advice, passed]),
        REFERENCE,
        _SUBJECTS[pattern],
        episode.start_us,
        episode.end_us,
        episode.duration_s,
        worst if math.isfinite(worst) else None,
        episode.volume_sm3,
    )


def lapse_finding(meter: Meter, lapse: Lapse) -> Finding:
    words = Wording.of(meter)
    when = f"from {words.date(lapse.start_us)} to {words.date(lapse.end_us)}"
    return Finding(
        meter.id,
        NOT_ASSESSED,
        "info",
        f"{meter.id} was not assessed by its three-DP checks {when}: {_LAPSES[lapse.reason]}.",
        REFERENCE,
        lapse.reason,
        lapse.start_us,
        lapse.end_us,
        lapse.duration_s,
        impact_sm3=lapse.volume_sm3,
    )


def _difference(verdict: Verdict, name: str) -> float:
    return float(verdict.checks[name].difference[0])


def _loss_ratio(verdict: Verdict, episode: Alarm) -> str:
    change = _difference(verdict, "plr")
    if not math.isfinite(change) or episode.figures["dp_pa"] <= 0:
        return "its traditional dp shows no flow, while another dp does"
    seen = (
        f"its pressure loss ratio is {number(float(verdict.ratios['plr'][0]), 3)}, {_beside(change)} the "
        f"{number(episode.figures['plr_expected'], 3)} expected"
    )
    failed = next((name for name in ("plr", *PAIRS, "prr", "rpr") if verdict.checks[name].fails[0]), "plr")
    limit = f"(limit {percent(float(verdict.checks[failed].limit[0]))})"
    if failed == "plr":
        return f"{seen} {limit}"
    subject, standard = _COMPARED[failed]
    return f"{seen}, and its {subject} is {_beside(_difference(verdict, failed))} {standard} {limit}"


def _beside(share: float) -> str:
    return (
        f"{percent(abs(share))} {'above' if share > 0 else 'below'}" if math.isfinite(share) else "far above"
    )


def _apart(verdict: Verdict) -> str:
    loss, recovery = (percent(_difference(verdict, name), signed=True) for name in PAIRS[:2])
    return f"its loss flow differs from the traditional flow by {loss}, and its recovery flow by {recovery}"


def _sum(verdict: Verdict) -> str:
    excess, limit = _difference(verdict, "sum"), float(verdict.checks["sum"].limit[0])
    if not math.isfinite(excess):
        return "its traditional dp shows no flow, while the other two do"
    return (
        f"its recovered dp and loss add up to {percent(abs(excess))} {'more' if excess > 0 else 'less'} than "
        f"its traditional dp (limit {percent(limit)})"
    )


def _meter_advice(settings: Settings, pattern: Pattern, verdict: Verdict, episode: Alarm) -> list[str]:
    if not _LEAST_LOSS_RATIO < verdict.ratios["plr"][0] < 1:
        return ["No element can do that: check the transmitters, their valves and their impulse lines."]
    if _fits_a_swap(float(verdict.ratios["plr"][0]), episode.figures["plr_expected"]):
        return [
            "That is the share which should be recovered: check that the tags or lines of the loss dp and the "
            "recovered dp are not swapped. If they are right, inspect the element and the ports."
        ]
    element = _ELEMENT_FAULTS.get(
        (settings.run.dp_element.kind, pattern), "Inspect the element for damage or debris."
    )
    inlet, throat, downstream = (port.replace("-", " port reads ") for port in PORTS[pattern])
    ports = (
        f"If the element is sound, check the ports for a leak or blockage: the meter {_against(episode, 'recovery')} "
        f"if the {inlet}, {_against(episode, 'loss')} if the {throat}, and is right if the {downstream}."
    )
    if "transmitter" not in SUSPECTS[verdict.suspects[0]]:
        return [element, ports, "The three dps add up, which clears the transmitters."]
    return [
        element,
        ports,
        "With only two dps measured, a wrong transmitter would look the same: check both.",
    ]


def _fits_a_swap(loss_ratio: float, expected: float) -> bool:
    """Near a loss ratio of one half, a swap looks like any other fault."""
    return abs(loss_ratio - (1 - expected)) < _SWAP_MATCH and abs(loss_ratio - expected) > 10 * _SWAP_MATCH


def _against(episode: Alarm, flow: str) -> str:
    """What the meter does if this flow is the true one."""
    true = episode.figures[f"{flow}_kg_s"]
    if not true > 0:
        return "shows flow where there is none"
    error = episode.figures["traditional_kg_s"] / true - 1
    return f"reads {percent(abs(error))} {'high' if error > 0 else 'low'}"


def _odd_transmitter(verdict: Verdict) -> str | None:
    """The one that is wrong, where exactly one pair of flows still agrees."""
    agreeing = [name for name in PAIRS if not verdict.checks[name].fails[0]]
    return _LEFT_OUT[agreeing[0]] if verdict.checks["sum"].fails[0] and len(agreeing) == 1 else None


def _main_dp_is_cleared(verdict: Verdict) -> bool:
    return _odd_transmitter(verdict) in ("recovered", "loss")


def _transmitter_advice(verdict: Verdict, episode: Alarm) -> list[str]:
    if odd := _odd_transmitter(verdict):
        effect = (
            f"the meter {_against(episode, 'loss')}"
            if odd == "traditional"
            else "the metered flow is not affected"
        )
        return [
            f"Check the {odd} dp's transmitter and its impulse lines: the other two flows agree, so {effect}."
        ]
    if "element" in SUSPECTS[verdict.suspects[0]]:
        return [
            "No two flows agree, so more than one thing is wrong: check the transmitters, element and ports."
        ]
    return ["A transmitter is wrong, and the flows do not tell which: check all three."]

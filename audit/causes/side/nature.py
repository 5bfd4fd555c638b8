"""Causes that only a reporting system can have."""

from audit.causes.catalogue import catalogue
from audit.causes.results.judged import JudgedEpisode
from audit.causes.search.priors import Estimate
from audit.causes.side.evidence import Side
from audit.physics.model import Gas
from audit.site.model import HOUR_US, Meter, Settings

# The candidates that agree on the side must have this share of all the chances.
_SURE = 0.97


def by_nature(meter: Meter, judged: JudgedEpisode) -> Side | None:
    """Of two causes, the larger counts."""
    if judged.judgement.verdict == "unexplained":
        return None
    episode, settings = judged.episode, meter.at(judged.episode.middle_us)
    estimate = judged.main
    reason = _reason(meter, settings, estimate)
    if reason is None:
        return None
    share = episode.share_of(lambda each: any(_reason(meter, settings, term) for term in each.estimates))
    begins_with_analysis = settings.analyses and any(
        abs(episode.start_us - each) <= max(episode.period_us, HOUR_US) for each in settings.analyses.start_us
    )
    if (
        share > _SURE
        or judged.judgement.verdict == "confirmed"
        or (estimate.label == "replaced" and begins_with_analysis)
    ):
        return Side(
            "reported", "correction" if estimate.cause == "transmitter-correction" else "nature", reason
        )
    return None


def _reason(meter: Meter, settings: Settings, estimate: Estimate) -> str | None:
    if estimate.label == "replaced":
        return "The reporting system still has an analysis that the site file has since replaced."
    if not estimate.provable or _site_could_lack(meter, settings, estimate):
        return None
    reason: str | None = catalogue()[estimate.cause].keys.get("only_reported")
    return reason


def _site_could_lack(meter: Meter, settings: Settings, estimate: Estimate) -> bool:
    """Whether, for this meter, the same difference could come of something that the site file leaves out."""
    run, tags = settings.run, settings.tags
    match estimate.cause:
        case "fixed-pressure" | "fixed-temperature":
            return tags[estimate.cause.removeprefix("fixed-")].name is None
        case "double-sqrt" | "missing-sqrt":
            return "dp" not in tags or tags["dp"].milliamps
        case "fixed-cd":
            return run.dp_element.kind != "orifice"
        case "water-basis":
            contract = meter.terms_at(settings.start_us).contract
            return contract.water == "dry" and contract.name is None
        case "wrong-heating-value":
            analysed = settings.analyses and "methane" in settings.analyses.values
            gas = run.fluid
            worked_out = isinstance(gas, Gas) and gas.composition and gas.heating_value_j_m3 is None
            return bool(estimate.label) or settings.energy_role is None or not (analysed or worked_out)
        case _:
            return False

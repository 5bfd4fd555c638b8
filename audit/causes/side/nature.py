"""Causes that only a reporting system can have."""

from audit.causes.catalogue import catalogue
from audit.causes.results.judged import JudgedEpisode
from audit.causes.search.priors import Estimate
from audit.causes.side.evidence import Side
from audit.physics.metering import gas_figures
from audit.physics.model import Gas
from audit.site.model import HOUR_US, Meter, Settings

# The candidates that agree on the side must have this share of all the chances.
_SURE = 0.97
# A new analysis can move the heating value by this much and hardly show in the volume.
_UNSEEN_IN_DENSITY, _UNSEEN_IN_Z = 0.01, 0.05


def by_nature(meter: Meter, judged: JudgedEpisode) -> Side | None:
    """Of two causes, the larger counts."""
    if judged.judgement.verdict == "unexplained":
        return None
    episode, settings = judged.episode, meter.at(judged.episode.middle_us)
    estimate = judged.main
    if estimate.cause == "wrong-heating-value" and estimate.label in ("", "net"):
        return _by_heating_value(judged, settings)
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
            return run.base.water == "dry" and meter.terms_at(settings.start_us).contract.name is None
        case _:
            return False


def _by_heating_value(judged: JudgedEpisode, settings: Settings) -> Side | None:
    """A gas that was really so much richer or leaner would have had another density, and so another volume."""
    episode, gas, linear = judged.episode, settings.run.fluid, settings.run.linear
    least = _UNSEEN_IN_Z if linear and linear.measures == "actual-volume" else _UNSEEN_IN_DENSITY
    if episode.quantity != "energy" or not isinstance(gas, Gas) or abs(episode.level) < least:
        return None
    if episode.start_seen and not (judged.edges.start and judged.edges.start.settings):
        reason = "The heating value changed while the reported volume went on following the site file's gas."
        return Side("reported", "nature", f"{reason} A gas that had really changed would have moved both.")
    analysed = settings.analyses is not None and "methane" in settings.analyses.values
    if not analysed and (gas.composition is None or "heating_value" in settings.tags):
        return None
    apart = 0.0
    if not analysed:
        figures = gas_figures(Gas(composition=gas.composition), settings.run.base)
        apart = float(figures.heating_value_j_m3[0]) / episode.stated_j_m3 - 1
    gives = "The reported volume follows the site file's composition, and that gives"
    if abs(apart) < abs(episode.level) / 3:
        return Side("reported", "nature", f"{gives} the site file's heating value.")
    if abs(apart - episode.level) < abs(episode.level) / 3:
        return Side("site-file", "nature", f"{gives} the reporting system's heating value.")
    return None

"""Findings, and the claims that follow from deviations."""

from dataclasses import dataclass
from typing import Literal, get_args

import polars as pl

from audit.site.model import Severity
from audit.tables.table import BOOL, DATE, FLOAT, INT, STAMP, TEXT, Column, Table
from audit.tables.volumes import END, METER_ID, START

# From the least grave to the gravest. Every comparison and sort of severities goes by this one order.
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
SEVERITY = pl.Enum(SEVERITIES)
GRAVITY = pl.col("severity").cast(SEVERITY)

# The codes of a difference between the two figures. Each has a `wrong_side` and a `stake`.
DEVIATIONS = ("deviation", "energy-deviation", "stale-setting")
Stake = Literal["owed", "corrected", "undecided", "none"]

_WRONG_SIDE = Column("wrong_side", TEXT, "A deviation's: `reported`, `site-file` or `undecided`.")
_ENERGY_BASIS = Column(
    "energy_basis", TEXT, "`reported` where both sides gave an energy; `inferred` where it is worked out."
)
_STAKE = Column(
    "stake",
    TEXT,
    "`owed` where the invoiced figure is wrong, `corrected` once a correction mends it, `undecided` or `none`.",
)

FINDINGS = Table(
    "findings",
    "episode",
    ("meter_id", "start_utc", "code", "subject"),
    (
        METER_ID,
        Column("code", TEXT, "The kind of finding."),
        Column("severity", TEXT, "`info`, `warning` or `error`."),
        START,
        END,
        Column("subject", TEXT, "The signal, file or limit concerned; empty where there is only one."),
        Column("duration_s", FLOAT, "How long the condition held within the episode."),
        Column("worst", FLOAT, "The worst value, in SI; a share is a fraction."),
        Column("impact_sm3", FLOAT, "A deviation's difference; otherwise the volume that passed meanwhile."),
        Column("impact_money", FLOAT, "A deviation's difference at each day's price."),
        Column("message", TEXT, "The finding in words."),
        Column("reference", TEXT, "The sources of the limit."),
        Column("impact_mj", FLOAT, "A deviation's difference as energy."),
        _ENERGY_BASIS,
        _WRONG_SIDE,
        _STAKE,
        Column("occurrences", INT, "How many separate times the condition arose."),
        Column("part_of", TEXT, "The code of the finding that stands for the same fault; null for that one."),
        Column("part_of_utc", STAMP, "That finding's `start_utc`."),
        Column("correction", TEXT, "The reason of the analyst's correction that closes a deviation."),
    ),
)

CLAIMS = Table(
    "claims",
    "deviation that may be owed, of a meter that has terms of correction",
    ("meter_id", "start_utc", "code"),
    (
        METER_ID,
        START,
        END,
        Column("cause", TEXT, "The deviation's causes of rank 1."),
        Column("difference_sm3", FLOAT, "Reported less recomputed, over the whole deviation."),
        Column("difference_pct", FLOAT, "The same over the recomputed volume."),
        Column("threshold_sm3", FLOAT, "The greater of the two thresholds, over the deviation."),
        Column(
            "due", BOOL, "True where the difference is beyond it. If not, the window and amounts are null."
        ),
        Column("start_seen", BOOL, "False where the deviation was under way when the comparison began."),
        Column("basis", TEXT, "What set the window: `start`, `first-data`, `halfway`, `cap` or `look-back`."),
        Column("window_start_utc", STAMP, "The start of the time to be corrected."),
        Column("window_end_utc", STAMP, "Its end."),
        Column("unmeasured_s", FLOAT, "The part of the window before the data, which the amounts leave out."),
        Column(
            "correction_sm3", FLOAT, "What to add to the invoiced volume in the window, to reach zero error."
        ),
        Column("correction_kg", FLOAT, "The same as mass."),
        Column("correction_mj", FLOAT, "The same as energy."),
        Column("correction_money", FLOAT, "The same at each day's price."),
        Column("month_closes", DATE, "The day on which the window's first month closes."),
        Column("claim_by", DATE, "The last day on which the window's first month can be claimed."),
        Column("message", TEXT, "The claim in words."),
        Column("reference", TEXT, "The sources of the terms."),
        Column("code", TEXT, "The deviation's finding: `deviation`, `energy-deviation` or `stale-setting`."),
        _WRONG_SIDE,
        _STAKE,
        Column("record", TEXT, "The figure that the contract invoices: `reported` or `recomputed`."),
        _ENERGY_BASIS,
        Column("currency", TEXT, "The currency of the money."),
        Column("debtor", TEXT, "Who owes the correction: the contract's name for the seller or the buyer."),
        Column("creditor", TEXT, "To whom it is owed."),
        Column("posted_sm3", FLOAT, "The part of the correction that closings have already posted."),
        Column("posted_mj", FLOAT, "The same as energy."),
        Column("posted_money", FLOAT, "The same as money."),
        Column("outstanding_sm3", FLOAT, "The correction less what has been posted."),
        Column("outstanding_mj", FLOAT, "The same as energy."),
        Column("outstanding_money", FLOAT, "The same as money."),
        Column(
            "contract_window_start_utc", STAMP, "Where a regulation sets the window: the contract's start."
        ),
        Column("contract_correction_sm3", FLOAT, "The correction within the contract's own window."),
        Column("contract_correction_mj", FLOAT, "The same as energy."),
        Column("contract_correction_money", FLOAT, "The same as money."),
        Column("quantity", TEXT, "`volume`, or `energy` where only the heating value differs."),
    ),
)

LIMITS = Table(
    "limits",
    "meter and settings period",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        Column("start_utc", STAMP, "When these settings came into force; null for a meter's first."),
        Column("least_reynolds", FLOAT, "The Reynolds number below which flow is flagged; null if none."),
        Column("most_reynolds", FLOAT, "The one above which it is."),
        Column("most_ratio", FLOAT, "The ratio of dp to upstream pressure above which it is."),
        Column("least_beta", FLOAT, "The diameter ratio below which the meter is flagged."),
        Column("most_beta", FLOAT, "The one above which it is."),
        Column("tolerance", FLOAT, "The share beyond which a day deviates: the site file's, or a pack's."),
    ),
)


PUBLIC_TABLES = (FINDINGS, CLAIMS, LIMITS)


@dataclass(frozen=True)
class Finding:
    """A row of `findings`, as a check makes it."""

    meter_id: str | None
    code: str
    severity: Severity
    message: str
    reference: str
    subject: str = ""
    start_us: int | None = None
    end_us: int | None = None
    duration_s: float | None = None
    worst: float | None = None
    impact_sm3: float | None = None
    impact_money: float | None = None
    impact_mj: float | None = None
    energy_basis: str | None = None
    wrong_side: str | None = None
    stake: str | None = None
    occurrences: int | None = None
    correction: str | None = None
    part_of: str | None = None
    part_of_us: int | None = None


def gravity(severity: str) -> int:
    """A severity's place in the order.

    >>> gravity("error") > gravity("warning") > gravity("info")
    True
    """
    return SEVERITIES.index(severity)

"""The tables that say why reported and recomputed flow differ."""

from audit.tables.table import BOOL, FLOAT, INT, STAMP, TEXT, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, START

# Reported and recomputed figures that are within this share of each other agree: there is nothing to explain.
AGREEMENT = 5e-5

_QUANTITY = Column(
    "quantity", TEXT, "`volume`, or `energy` for an episode in which the heating value is what differs."
)
_ENERGY_BASIS = Column(
    "energy_basis", TEXT, "`reported`, or `inferred` where the energy difference rests on no reported energy."
)
_WRONG_SIDE = Column("wrong_side", TEXT, "Which is wrong: `reported`, `site-file` or `undecided`.")
_VERDICT = Column("verdict", TEXT, "The episode's: `confirmed`, `ambiguous` or `unexplained`.")
_IMPACTS = (
    Column("impact_sm3", FLOAT, "The signed share of reported less recomputed that the cause accounts for."),
    Column("impact_kg", FLOAT, "The same as mass."),
    Column("impact_mj", FLOAT, "The same as energy."),
    Column("impact_money", FLOAT, "The same at each day's price."),
)

CAUSES = Table(
    "causes",
    "episode and candidate cause",
    ("meter_id", "start_utc", "quantity", "rank", "cause"),
    (
        METER_ID,
        START,
        END,
        Column("rank", INT, "1 is best. Causes that act together share a rank."),
        Column("cause", TEXT, "How the reporting system departs from the site file."),
        Column("parameter", FLOAT, "The value that the reporting system evidently uses, in SI."),
        Column(
            "parameter_error", FLOAT, "The standard error of a fitted `parameter`; null for a listed value."
        ),
        _VERDICT,
        *_IMPACTS,
        Column(
            "residual_pct", FLOAT, "What this rank's causes leave of the difference, over `compared_sm3`."
        ),
        Column("scatter_pct", FLOAT, "The typical misfit of one hour, or of one longer reported period."),
        Column("evident", TEXT, "What the reported flow matches, in words."),
        Column("stated", TEXT, "What the site file says instead."),
        Column("setting", TEXT, "What to look at in the reporting system to decide."),
        Column(
            "compared_sm3", FLOAT, "The episode's recomputed volume, over the time in which both are known."
        ),
        Column("difference_sm3", FLOAT, "The episode's reported less recomputed volume."),
        Column("difference_kg", FLOAT, "The same as mass."),
        Column("difference_mj", FLOAT, "The same as energy."),
        Column("difference_money", FLOAT, "The same at each day's price."),
        Column("start_seen", BOOL, "False where the episode was under way when the comparison began."),
        Column("ongoing", BOOL, "True where it lasts to the end of the comparison."),
        Column("message", TEXT, "The explanation in words; the same in all rows of one rank."),
        _QUANTITY,
        Column("compared_mj", FLOAT, "`compared_sm3` as energy."),
        _ENERGY_BASIS,
        _WRONG_SIDE,
        Column("side_reason", TEXT, "The evidence for `wrong_side` in words, or what would decide it."),
        Column("side_basis", TEXT, "The kind of that evidence, such as `continuity` or `event-log`."),
        Column("logged_utc", STAMP, "The time of the logged change that dates and confirms the cause."),
        Column("site_key", TEXT, "The site file's key that would make the recomputed figure match."),
        Column("site_value", TEXT, "The value for that key, as it would be typed in TOML."),
        Column("site_proved", BOOL, "False where `site_value` fits, but the data do not prove it."),
        Column("restore_value", TEXT, "The key's value from `end_utc`, where it would have to be put back."),
        Column("site_change_utc", STAMP, "The site file's own change of that key which opens the episode."),
        Column(
            "heating_value_ratio",
            FLOAT,
            "The heating value that another gas implies, over the one in force; null unless energy is so inferred.",
        ),
    ),
)

BRIDGE = Table(
    "bridge",
    "episode, contract day and cause",
    ("meter_id", "episode_start_utc", "quantity", "contract_month", "contract_day", "step"),
    (
        METER_ID,
        Column("episode_start_utc", STAMP, "The episode's `start_utc` in `causes`."),
        CONTRACT_MONTH,
        Column(
            "contract_day", CONTRACT_DAY.dtype, "Null for reported periods that no one contract day holds."
        ),
        Column("step", INT, "The order within the day, from 1; the remainder is last."),
        Column("cause", TEXT, "A cause of rank 1, or `remainder`."),
        _VERDICT,
        *_IMPACTS,
        _QUANTITY,
        _ENERGY_BASIS,
        _WRONG_SIDE,
    ),
)

EDITIONS = Table(
    "editions",
    "gas or steam orifice meter and contract month",
    ("meter_id", "contract_month"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("stated_edition", TEXT, "The site file's expansion factor: `1992`, `2013` or `iso5167`."),
        Column(
            "evident_edition", TEXT, "The one that the reported figures match; null where they cannot tell."
        ),
        Column("y1992_sm3", FLOAT, "Volume under the 1992 expansion factor."),
        Column("y2013_sm3", FLOAT, "Volume under the 2013 expansion factor."),
        Column("change_sm3", FLOAT, "What going from 1992 to 2013 adds to the month."),
        Column("change_pct", FLOAT, "The same over `y1992_sm3`."),
        Column("change_mj", FLOAT, "The same as energy."),
        Column("change_money", FLOAT, "The same at the meter's price."),
    ),
)

PUBLIC_TABLES = (CAUSES, BRIDGE, EDITIONS)

"""The table of three-DP diagnostics."""

from audit.tables.table import BOOL, FLOAT, TEXT, TEXTS, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, START


def _check(name: str, meaning: str) -> tuple[Column, Column]:
    return (
        Column(f"{name}_pct", FLOAT, meaning),
        Column(f"{name}_limit_pct", FLOAT, "Its limit, either way; null where the check is not made."),
    )


DIAGNOSTICS = Table(
    "diagnostics",
    "meter with a second dp, and hour",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        START,
        END,
        CONTRACT_DAY,
        CONTRACT_MONTH,
        Column("verdict", TEXT, "`ok`, `alarm` or `not-assessed`."),
        Column("alarm", BOOL, "Whether a check fails; null where the hour is not assessed."),
        Column("suspects", TEXTS, "The faults that fit an alarm's pattern; otherwise empty."),
        Column("reason", TEXT, "Why the hour is not assessed."),
        Column(
            "basis", TEXT, "Whether Kr, Kppl and the expected loss ratio are `calibrated` or `estimated`."
        ),
        Column(
            "assessed_s",
            FLOAT,
            "Time fit to assess. The figures are means over it, or else over all that is known.",
        ),
        Column("dp_pa", FLOAT, "Traditional dp, from inlet to throat."),
        Column("dp_recovered_pa", FLOAT, "Recovered dp, from the downstream tap to the throat."),
        Column("dp_loss_pa", FLOAT, "Permanent loss, from inlet to the downstream tap."),
        Column("traditional_kg_s", FLOAT, "Mass flow by the traditional dp."),
        Column("recovery_kg_s", FLOAT, "Mass flow by the recovered dp."),
        Column("loss_kg_s", FLOAT, "Mass flow by the permanent loss."),
        Column("loss_uncertainty_pct", FLOAT, "Uncertainty of Kppl, and so of flow filled in from the loss."),
        Column("reynolds", FLOAT, "Reynolds number on the pipe diameter."),
        Column("velocity_m_s", FLOAT, "Mean velocity in the pipe."),
        Column("k", FLOAT, "The traditional coefficient in use, Cd·Y."),
        Column("kr", FLOAT, "The Kr that would make the recovery flow equal the traditional."),
        Column("kppl", FLOAT, "The Kppl that would make the loss flow equal the traditional."),
        Column("plr", FLOAT, "Pressure loss ratio: loss over traditional dp."),
        Column("prr", FLOAT, "Pressure recovery ratio: recovered over traditional dp."),
        Column("rpr", FLOAT, "Recovered dp over loss."),
        Column("plr_expected", FLOAT, "The loss ratio of the healthy meter."),
        *_check("loss_traditional", "Loss flow over traditional flow, less 1."),
        *_check("recovery_traditional", "Recovery flow over traditional flow, less 1."),
        *_check("loss_recovery", "Loss flow over recovery flow, less 1."),
        *_check("plr", "`plr` over its expected value, less 1."),
        *_check("prr", "`prr` over its expected value, less 1."),
        *_check("rpr", "`rpr` over its expected value, less 1."),
        *_check(
            "sum", "Recovered dp plus loss, over traditional dp, less 1; null unless all three are measured."
        ),
    ),
)

PUBLIC_TABLES = (DIAGNOSTICS,)

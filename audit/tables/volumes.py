"""The tables of flow: samples, and their sums by hour, contract day and contract month."""

from audit.tables.table import BOOL, DATE, FLOAT, INT, STAMP, TEXT, Column, Table

METER_ID = Column("meter_id", TEXT, "The meter's id in the site file.")
START = Column("start_utc", STAMP, "The start, included.")
END = Column("end_utc", STAMP, "The end, not included.")
CONTRACT_DAY = Column("contract_day", DATE, "The local date on which the contract day starts.")
CONTRACT_MONTH = Column("contract_month", TEXT, "`YYYY-MM`.")

FLOW_COLUMNS = (
    Column("dp_pa", FLOAT, "Differential pressure."),
    Column("pressure_pa", FLOAT, "Upstream absolute pressure."),
    Column("temperature_k", FLOAT, "Flowing temperature."),
    Column("density_kg_m3", FLOAT, "Upstream density."),
    Column("z", FLOAT, "Upstream compressibility factor."),
    Column("beta", FLOAT, "Diameter ratio at flowing temperature."),
    Column("cd", FLOAT, "Discharge coefficient."),
    Column("y", FLOAT, "Expansion factor of the meter's own standard."),
    Column("reynolds", FLOAT, "Reynolds number on the pipe diameter."),
    Column("mass_kg_s", FLOAT, "Mass flow; null where unknown."),
    Column("base_sm3_s", FLOAT, "Volume flow at base conditions."),
    Column("energy_mj_s", FLOAT, "Energy flow."),
    Column("y1992_sm3_s", FLOAT, "Volume flow under the 1992 expansion factor."),
    Column("y2013_sm3_s", FLOAT, "Volume flow under the 2013 expansion factor."),
    Column("uncertainty_pct", FLOAT, "Uncertainty of the flow, at 95 %."),
    Column("fault", TEXT, "Why the flow is unknown; null where it is known."),
)

LINEAR_COLUMNS = (
    Column("actual_m3_s", FLOAT, "A linear meter's flow at line conditions, after its meter factor."),
    Column("meter_factor", FLOAT, "A linear meter's factor at this flow."),
)

SAMPLES = Table(
    "samples",
    "meter and sample, a time over which all inputs are constant",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        START,
        Column("duration_s", FLOAT, "The sample's length."),
        *FLOW_COLUMNS,
        *LINEAR_COLUMNS,
        Column(
            "reported_sm3_s",
            FLOAT,
            "The mean reported flow; null where the reported figure is missing, or is for more than an hour.",
        ),
    ),
)

_SUMS = (
    Column("recomputed_sm3", FLOAT, "Measured volume, over the time in which the inputs are known."),
    Column("recomputed_kg", FLOAT, "The same as mass."),
    Column("recomputed_mj", FLOAT, "The same as energy; null where the heating value is unknown."),
    Column("reported_sm3", FLOAT, "The reported figure, over the time in which it is known."),
    Column("compared_sm3", FLOAT, "Recomputed volume over the time in which both are known."),
    Column("difference_sm3", FLOAT, "Reported less recomputed, over the time in which both are known."),
    Column("difference_pct", FLOAT, "`difference_sm3` over `compared_sm3`; null where that is zero."),
    Column("difference_kg", FLOAT, "The difference as mass."),
    Column("difference_mj", FLOAT, "Reported less recomputed energy. `energy_basis` says how it was found."),
    Column("difference_money", FLOAT, "The difference at each day's price; null if a day has none."),
    Column("y1992_sm3", FLOAT, "Volume under the 1992 expansion factor, all else equal."),
    Column("y2013_sm3", FLOAT, "Volume under the 2013 expansion factor, all else equal."),
    Column("correction_sm3", FLOAT, "What transmitter corrections added to `recomputed_sm3`."),
    Column("estimated_sm3", FLOAT, "Volume estimated on request for unknown time; not in `recomputed_sm3`."),
    Column("backup_sm3", FLOAT, "The part of `estimated_sm3` that the loss dp metered."),
    Column("coverage", FLOAT, "The share of the period in which the inputs are known, 0 to 1."),
    Column("reported_coverage", FLOAT, "The share of the period that `reported_sm3` covers."),
    Column("compared_coverage", FLOAT, "The share of the period that the difference covers."),
    Column("partial", BOOL, "True where the meter's record starts or ends within the period."),
    Column("flow_time_s", FLOAT, "Time with flow above the cutoff."),
    Column("mean_dp_pa", FLOAT, "Mean dp over flowing time."),
    Column("mean_pressure_pa", FLOAT, "Mean absolute pressure at the static tap, over flowing time."),
    Column("mean_temperature_k", FLOAT, "Mean temperature over flowing time."),
    Column("mean_reynolds", FLOAT, "Mean Reynolds number over flowing time."),
    Column("mean_beta", FLOAT, "Mean diameter ratio over flowing time."),
    Column("integral_pa_s", FLOAT, "The integral value, Σ √(dp·P) dt."),
    Column("uncertainty_pct", FLOAT, "Flow-weighted uncertainty, at 95 %."),
    Column("uncertain_readings", INT, "Readings of uncertain quality that were used."),
    Column("bad_readings", INT, "Readings of bad quality, which were not."),
    Column("status", TEXT, "`ok`, `deviation`, `not-compared` or `no-data`, for the volume."),
    Column("reported_mj", FLOAT, "The energy that was reported, over the time in which it is known."),
    Column("compared_mj", FLOAT, "Recomputed energy over the time that `difference_mj` covers."),
    Column(
        "energy_basis",
        TEXT,
        "`reported` where `difference_mj` rests on reported energy. `inferred` where some or all of it is the "
        "difference in volume times the heating value.",
    ),
    Column(
        "implied_mj",
        FLOAT,
        "The part of an inferred `difference_mj` that comes from the heating value of another gas, which the "
        "reporting system was found to use. Null where there is none.",
    ),
    Column("implied_money", FLOAT, "The same part of `difference_money`."),
    Column("energy_status", TEXT, "As `status`, for the energy. An inferred energy is `not-compared`."),
    Column("estimated_kg", FLOAT, "`estimated_sm3` as mass."),
    Column("estimated_mj", FLOAT, "`estimated_sm3` as energy; null where the heating value is unknown."),
    Column("backup_kg", FLOAT, "`backup_sm3` as mass."),
    Column("backup_mj", FLOAT, "`backup_sm3` as energy."),
    Column("actual_m3", FLOAT, "A linear meter's volume at line conditions, after its meter factor."),
    Column(
        "allowance_sm3",
        FLOAT,
        "How much of the difference the form of the records could cause by itself, as a size.",
    ),
    Column("allowance_mj", FLOAT, "The same for a reported energy."),
    Column(
        "inconclusive",
        TEXT,
        "Set where a difference is beyond the tolerance only by its allowance, so that the records cannot "
        "decide and its status is `not-compared`. It says why: `whole-units`, `late-stamps` or `averages`.",
    ),
    Column(
        "base_pressure_pa",
        FLOAT,
        "The base of this row's volumes. A month in which the base changed is converted to its last one.",
    ),
    Column("base_temperature_k", FLOAT, "The temperature of that base."),
)

_BY_TIME = ("meter_id", "start_utc")
HOURLY = Table(
    "hourly", "meter and hour", _BY_TIME, (METER_ID, START, END, CONTRACT_DAY, CONTRACT_MONTH, *_SUMS)
)
DAILY = Table("daily", "meter and contract day", _BY_TIME, HOURLY.columns)
MONTHLY = Table(
    "monthly", "meter and contract month", _BY_TIME, (METER_ID, START, END, CONTRACT_MONTH, *_SUMS)
)

UNCERTAINTY = Table(
    "uncertainty",
    "meter, contract month and term of the budget",
    ("meter_id", "contract_month", "rank"),
    (
        METER_ID,
        CONTRACT_MONTH,
        Column("rank", INT, "1 is the largest contributor."),
        Column("term", TEXT, "What is uncertain."),
        Column("contribution_pct", FLOAT, "Its flow-weighted effect on the flow, at 95 %."),
    ),
)

CORRECTIONS = Table(
    "corrections",
    "meter, correction and contract day",
    ("meter_id", "contract_day", "number"),
    (
        METER_ID,
        CONTRACT_DAY,
        CONTRACT_MONTH,
        Column("number", INT, "The correction's place among the meter's, from 1."),
        Column("kind", TEXT, "`transmitter`, `disregard` or `estimate`."),
        START,
        END,
        Column("effect_sm3", FLOAT, "Volume added; negative where it was removed."),
        Column("method", TEXT, "What was done."),
        Column("reason", TEXT, "The analyst's reason."),
        Column("effect_mj", FLOAT, "`effect_sm3` as energy; null where the heating value is unknown."),
    ),
)

PUBLIC_TABLES = (SAMPLES, HOURLY, DAILY, MONTHLY, UNCERTAINTY, CORRECTIONS)

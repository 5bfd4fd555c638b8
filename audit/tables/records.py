"""The tables that record what was audited, from which files, and what people did about it."""

from dataclasses import replace

from audit.physics.model import COMPONENTS
from audit.tables.table import BOOL, DATE, FLOAT, INT, STAMP, TEXT, TEXTS, Column, Table
from audit.tables.volumes import CONTRACT_DAY, CONTRACT_MONTH, END, METER_ID, START

RUN_ID = Column("run_id", TEXT, "The run's id.")

METERS = Table(
    "meters",
    "meter and settings period",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        Column("name", TEXT, "The meter's name."),
        replace(START, meaning="When the settings came into force; null for the first."),
        replace(END, meaning="When they were changed; null for the latest."),
        Column("retired_utc", STAMP, "When the meter went out of service."),
        Column("element", TEXT, "The kind of primary element; null for a meter with no dp."),
        Column("standard", TEXT, "The standard that the flow is computed by."),
        Column("taps", TEXT, "The tappings."),
        Column("static_tap", TEXT, "`upstream` or `downstream`."),
        Column("pipe_diameter_m", FLOAT, "At the reference temperature."),
        Column("bore_diameter_m", FLOAT, "At the reference temperature."),
        Column("beta", FLOAT, "Their ratio."),
        Column("reference_temperature_k", FLOAT, "At which both diameters hold."),
        Column("fluid", TEXT, "`gas`, `liquid` or `steam`."),
        Column("gas_method", TEXT, "The equation of state."),
        Column("atmospheric_pressure_pa", FLOAT, "Added to gauge pressures."),
        Column("low_flow_cutoff_pa", FLOAT, "A dp at or below it is no flow."),
        Column("base_pressure_pa", FLOAT, "The pressure at which `sm3` is stated."),
        Column("base_temperature_k", FLOAT, "The temperature at which `sm3` is stated."),
        Column("timezone", TEXT, "The zone of contract days."),
        Column("contract_hour", INT, "The local hour at which a contract day starts."),
        Column("tolerance_pct", FLOAT, "The difference beyond which a day deviates."),
        Column("price", TEXT, "The undated price, as typed. For dated prices see `statement`."),
        Column("price_per_sm3", FLOAT, "The price, where it is by volume."),
        Column("price_per_kg", FLOAT, "The price, where it is by mass."),
        Column("price_per_mj", FLOAT, "The price, where it is by energy."),
        Column("currency", TEXT, "The currency of the `*_money` columns."),
        Column("contract", TEXT, "The name of the contract, if it has one."),
        Column("record", TEXT, "The figure that the contract invoices: `reported` or `recomputed`."),
        Column("water_basis", TEXT, "The water that the heating value allows for."),
        Column("labels", TEXT, "The meter's labels, as JSON. The view `meter_labels` has them as a map."),
        Column("type", TEXT, "`differential`, `turbine`, `rotary`, `ultrasonic`, `coriolis` or `reported`."),
        Column("k_factor_per_m3", FLOAT, "Pulses to a cubic metre at line conditions."),
        Column("k_factor_per_kg", FLOAT, "Pulses to a kilogram."),
        Column("meter_factor", FLOAT, "A linear meter's factor; null where it follows a curve."),
        Column("flow_controlled", BOOL, "Whether a valve holds the reported flow to a set point."),
        Column("note", TEXT, "The note of the change that began these settings."),
        Column("unproved", BOOL, "Whether that change is marked as not proved."),
    ),
)

_FILE = Column("file", TEXT, "The file that it was read from, from the site file's folder.")
_ROW = Column("row", INT, "Its row there.")

ANALYSES = Table(
    "analyses",
    "meter and dated gas analysis",
    ("meter_id", "start_utc"),
    (
        METER_ID,
        replace(START, meaning="When it came into force. It has a new row where the meter's base changes."),
        replace(END, meaning="When it was replaced; null for the latest."),
        Column("sampled_utc", STAMP, "When the sample was taken, or else when the analysis is dated."),
        Column(
            "heating_value_mj_sm3", FLOAT, "The heating value in force, at the meter's base and water basis."
        ),
        Column("dry_heating_value_mj_sm3", FLOAT, "The same for the dry gas."),
        Column("relative_density", FLOAT, "The real relative density at that base."),
        Column("base_pressure_pa", FLOAT, "The meter's base pressure."),
        Column("base_temperature_k", FLOAT, "The meter's base temperature."),
        Column("water_basis", TEXT, "The water that `heating_value_mj_sm3` allows for."),
        Column("stated_heating_value_mj_sm3", FLOAT, "The heating value as the laboratory stated it."),
        Column("stated_base_pressure_pa", FLOAT, "The laboratory's base pressure, where it is stated."),
        Column("stated_base_temperature_k", FLOAT, "Its base temperature."),
        Column("stated_water_basis", TEXT, "Its water basis."),
        *(
            Column(name, FLOAT, "Mole fraction; null where the file has no such column.")
            for name in COMPONENTS
        ),
        _FILE,
        _ROW,
    ),
)

EVENTS = Table(
    "events",
    "row of an event log",
    ("meter_id", "time_utc", "file", "row"),
    (
        METER_ID,
        Column("time_utc", STAMP, "When it was logged."),
        Column("setting", TEXT, "The site file's key for what changed, where that is known."),
        Column("description", TEXT, "The log's own words."),
        Column("old", TEXT, "The value before, as logged."),
        Column("new", TEXT, "The value after, as logged."),
        Column("old_si", FLOAT, "The value before in SI, where the setting is a number."),
        Column("new_si", FLOAT, "The value after in SI."),
        Column("user_name", TEXT, "Who the log says made the change."),
        _FILE,
        _ROW,
    ),
)

INPUTS = Table(
    "inputs",
    "file read",
    ("path", "run_id"),
    (
        Column("path", TEXT, "The file, from the site file's folder."),
        Column("sha256", TEXT, "The hash of its content."),
        Column("size_bytes", INT, "Its size."),
        Column("export", TEXT, "The `path` of the `[[exports]]` entry that it falls under."),
        Column("status", TEXT, "`read`, `archived`, `earlier-version`, `withdrawn` or `unreadable`."),
        Column("rows_total", INT, "All its rows: the sum of the next four."),
        Column("rows_used", INT, "Rows that gave readings, none of them bad."),
        Column("rows_bad", INT, "Rows that gave a bad reading."),
        Column("rows_duplicate", INT, "Rows whose every reading a later row or file repeats or overrides."),
        Column("rows_skipped", INT, "Rows that gave no reading; `skipped` says why."),
        Column("rows_kept", INT, "The same as `rows_used`."),
        Column("rows_dropped", INT, "Bad, duplicate and skipped rows."),
        Column("skipped", TEXT, "The number of skipped rows by reason, as JSON."),
        Column("tags", INT, "Tags in it."),
        Column("readings", INT, "Readings in it; a wide row gives several."),
        Column("readings_bad", INT, "Those of bad quality."),
        Column("readings_uncertain", INT, "Those of uncertain quality."),
        Column("detected", TEXT, "The `[[exports]]` settings that it was read with, as JSON."),
        Column("first_utc", STAMP, "Its earliest reading."),
        Column("last_utc", STAMP, "Its latest reading."),
        Column("message", TEXT, "Why rows were dropped, or the file was not read."),
        replace(RUN_ID, meaning="The run that read it."),
    ),
)

RUNS = Table(
    "runs",
    "run",
    ("started_utc",),
    (
        replace(RUN_ID, meaning="What `--as-of` takes."),
        Column("started_utc", STAMP, "When the run started."),
        Column("finished_utc", STAMP, "When it had its results."),
        Column("version", TEXT, "The version of flowaudit."),
        Column("site", TEXT, "The site's name."),
        Column("site_file", TEXT, "The site file's path."),
        Column("files_read", INT, "Files whose content was new."),
        Column("meter_months", INT, "Meter-months computed."),
        Column("failures", INT, "Files and meters that failed."),
        Column("adjustments", INT, "Meter-days restated."),
        Column("pending", INT, "Meter-months that `--from` or `--to` left for a later run."),
        Column("first_day", DATE, "`--from`."),
        Column("last_day", DATE, "`--to`."),
        Column("only_meters", TEXTS, "`--meter`."),
        Column("samples", BOOL, "False with `--no-samples`."),
        Column(
            "lost_s", FLOAT, "Time, over all meters, that had good data before this run and has none now."
        ),
        Column("tzdata", TEXT, "The version of the time zone database."),
    ),
)

ADJUSTMENTS = Table(
    "adjustments",
    "restated meter-day",
    ("meter_id", "contract_day"),
    (
        METER_ID,
        CONTRACT_DAY,
        CONTRACT_MONTH,
        Column("previous_sm3", FLOAT, "The day's volume before the run."),
        Column("current_sm3", FLOAT, "The day's volume after it."),
        Column("previous_estimated_sm3", FLOAT, "The day's estimated volume before the run."),
        Column("current_estimated_sm3", FLOAT, "The day's estimated volume after it."),
        Column("previous_reported_sm3", FLOAT, "The day's reported volume before the run."),
        Column("current_reported_sm3", FLOAT, "The day's reported volume after it."),
        *(
            Column(f"{when}_{name}", FLOAT, f"The day's {meaning} {side} the run.")
            for name, meaning in (
                ("mj", "recomputed energy"),
                ("final_sm3", "volume of record"),
                ("final_mj", "energy of record"),
                ("final_money", "value of record"),
            )
            for when, side in (("previous", "before"), ("current", "after"))
        ),
        Column("currency", TEXT, "The currency of the `*_money` columns."),
        Column("closed", BOOL, "Whether the month had been closed when the day was restated."),
        Column("reason", TEXT, "The file or setting that changed it."),
        replace(RUN_ID, meaning="The run that restated the day."),
    ),
)

VALIDATIONS = Table(
    "validations",
    "expectation and validation",
    ("validated_utc", "suite", "batch", "number"),
    (
        Column("validated_utc", STAMP, "When the suites were run."),
        replace(RUN_ID, meaning="The run whose tables were tested."),
        Column("suite", TEXT, "The suite's name."),
        Column("number", INT, "The expectation's place in the suite, from 1."),
        Column("table_name", TEXT, "The table or view tested."),
        Column("batch", TEXT, "The part of it tested, where it was too large to test at once."),
        Column("expectation", TEXT, "The type of expectation."),
        Column("column_name", TEXT, "The columns tested."),
        Column("description", TEXT, "What was expected, in words."),
        Column("severity", TEXT, "`critical`, `warning` or `info`; only the first fails the validation."),
        Column("success", BOOL, "Whether it held."),
        Column("rows_tested", INT, "Rows in the table or view."),
        Column("rows_failed", INT, "Rows that broke it, where it applies row by row."),
        Column("observed", TEXT, "What was found instead, with the first rows that broke it."),
    ),
)

ACKNOWLEDGEMENTS = Table(
    "acknowledgements",
    "note on a finding",
    ("acknowledged_utc", "meter_id", "start_utc"),
    (
        METER_ID,
        Column("code", TEXT, "The finding's code."),
        Column("subject", TEXT, "The finding's subject."),
        Column("severity", TEXT, "The finding's severity then."),
        replace(START, meaning="The finding's start then."),
        replace(END, meaning="The finding's end then."),
        Column("note", TEXT, "The note."),
        Column("author", TEXT, "Who wrote it."),
        Column("acknowledged_utc", STAMP, "When."),
        Column("withdrawn_utc", STAMP, "When the note was taken back; null while it stands."),
    ),
)

PUBLIC_TABLES = (ADJUSTMENTS, METERS, ANALYSES, EVENTS, INPUTS, RUNS, ACKNOWLEDGEMENTS, VALIDATIONS)

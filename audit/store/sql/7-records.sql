CREATE OR REPLACE VIEW labels AS
SELECT meter_id, unnest(map_keys(pairs)) AS label, unnest(map_values(pairs)) AS value
FROM (SELECT meter_id, labels::JSON::MAP(VARCHAR, VARCHAR) AS pairs FROM current_meters);
COMMENT ON VIEW labels IS 'Each label of each meter, such as its producer or route.';

CREATE OR REPLACE VIEW meter_labels AS
SELECT meter_id, contract, coalesce(labels, '{}')::JSON::MAP(VARCHAR, VARCHAR) AS labels FROM current_meters;
COMMENT ON VIEW meter_labels IS 'Each meter with its present contract, and its labels as a map to group by.';

CREATE OR REPLACE VIEW analyses_field AS
SELECT meter_id, local_time(m.timezone, a.start_utc) AS start_local, local_time(m.timezone, a.end_utc) AS end_local,
    local_time(m.timezone, sampled_utc) AS sampled_local,
    to_mmbtu(a.heating_value_mj_sm3) / to_mcf(1) * 1000 AS heating_value_btu_scf,
    to_mmbtu(dry_heating_value_mj_sm3) / to_mcf(1) * 1000 AS dry_heating_value_btu_scf, a.relative_density,
    to_psi(a.base_pressure_pa) AS base_pressure_psia, a.water_basis,
    100 * COLUMNS('^(\w+ane|nitrogen|carbon_\w+|hydrogen\w*|oxygen|water|helium|argon)$') AS "\1_pct",
    file, "row", a.start_utc
FROM analyses a LEFT JOIN (SELECT meter_id, timezone FROM current_meters) m USING (meter_id);
COMMENT ON VIEW analyses_field IS 'Gas analyses in Btu/scf, mole per cent and local time.';

CREATE OR REPLACE VIEW events_field AS
SELECT meter_id, local_time(m.timezone, time_utc) AS time_local, setting, description, "old", "new", user_name,
    file, "row", time_utc
FROM events LEFT JOIN current_meters m USING (meter_id);
COMMENT ON VIEW events_field IS 'Logged events in local time.';

CREATE OR REPLACE VIEW current_meters AS
SELECT *, to_inches(pipe_diameter_m) AS pipe_diameter_in, to_inches(bore_diameter_m) AS bore_diameter_in
FROM meters
QUALIFY row_number() OVER (PARTITION BY meter_id ORDER BY start_utc DESC NULLS LAST) = 1;
COMMENT ON VIEW current_meters IS 'Each meter with its latest settings.';

CREATE OR REPLACE VIEW samples_field AS
SELECT meter_id, local_time(m.timezone, s.start_utc) AS start_local, duration_s,
    to_inh2o(dp_pa) AS dp_inh2o, to_psi(pressure_pa) AS pressure_psia,
    to_degf(temperature_k) AS temperature_degf,
    to_mcf(base_sm3_s) * 86400 AS flow_mcfd, to_mmbtu(energy_mj_s) * 86400 AS energy_mmbtud,
    z, s.beta, cd, y, reynolds, fault, s.start_utc, to_mcf(reported_sm3_s) * 86400 AS reported_mcfd,
    to_ft3(actual_m3_s) * 3600 AS actual_acfh, s.meter_factor
FROM samples s LEFT JOIN current_meters m USING (meter_id);
COMMENT ON VIEW samples_field IS 'Samples in field units and local time.';

CREATE OR REPLACE MACRO in_field_units(periods) AS TABLE
SELECT meter_id, COLUMNS('^contract_(day|month)$'), local_time(m.timezone, p.start_utc) AS start_local,
    to_mcf(recomputed_sm3) AS recomputed_mcf, to_mcf(reported_sm3) AS reported_mcf,
    to_mcf(difference_sm3) AS difference_mcf, difference_pct, difference_money, m.currency, status, coverage,
    to_mcf(estimated_sm3) AS estimated_mcf, to_mcf(correction_sm3) AS correction_mcf,
    to_mmbtu(recomputed_mj) AS recomputed_mmbtu, to_mmbtu(difference_mj) AS difference_mmbtu,
    to_mcf(y1992_sm3) AS y1992_mcf, to_mcf(y2013_sm3) AS y2013_mcf, flow_time_s / 3600 AS flow_time_h,
    to_inh2o(mean_dp_pa) AS mean_dp_inh2o, to_psi(mean_pressure_pa) AS mean_pressure_psia,
    to_degf(mean_temperature_k) AS mean_temperature_degf, uncertainty_pct,
    local_time(m.timezone, p.end_utc) AS end_local, p.start_utc,
    to_mmbtu(reported_mj) AS reported_mmbtu, to_mmbtu(estimated_mj) AS estimated_mmbtu,
    100 * difference_mj / nullif(compared_mj, 0) AS energy_difference_pct, energy_basis, energy_status,
    to_btu_ft3(recomputed_mj / nullif(recomputed_sm3, 0)) AS heating_value_btu_scf,
    CASE WHEN energy_basis IS DISTINCT FROM 'inferred' THEN to_btu_ft3(reported_mj / nullif(reported_sm3, 0)) END
        AS reported_heating_value_btu_scf,
    to_ft3(actual_m3) AS actual_acf, to_mcf(allowance_sm3) AS allowance_mcf, inconclusive,
    to_psi(coalesce(p.base_pressure_pa, m.base_pressure_pa)) AS base_pressure_psia,
    to_degf(coalesce(p.base_temperature_k, m.base_temperature_k)) AS base_temperature_degf
FROM query_table(periods) p LEFT JOIN current_meters m USING (meter_id);

CREATE OR REPLACE VIEW hourly_field AS FROM in_field_units('hourly');
COMMENT ON VIEW hourly_field IS 'Hours in field units and local time.';

CREATE OR REPLACE VIEW daily_field AS FROM in_field_units('daily');
COMMENT ON VIEW daily_field IS 'Contract days in field units and local time.';

CREATE OR REPLACE VIEW monthly_field AS FROM in_field_units('monthly');
COMMENT ON VIEW monthly_field IS 'Contract months in field units and local time.';

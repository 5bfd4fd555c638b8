CREATE OR REPLACE MACRO losses_in_field_units(periods) AS TABLE
SELECT system_id, COLUMNS('^contract_'),
    to_mcf(COLUMNS('^(.*)_sm3$')) AS '\1_mcf', loss_pct, uncertainty_pct,
    to_mmbtu(COLUMNS('^(.*)_mj$')) AS '\1_mmbtu', loss_mj_pct AS loss_energy_pct,
    COLUMNS('days$|^incomplete_meters$|^status$')
FROM query_table(periods);

CREATE OR REPLACE VIEW daily_losses_field AS FROM losses_in_field_units('daily_losses');
COMMENT ON VIEW daily_losses_field IS 'The daily losses of each system, in field units.';

CREATE OR REPLACE VIEW losses_field AS FROM losses_in_field_units('losses');
COMMENT ON VIEW losses_field IS 'The monthly losses of each system, in field units.';

CREATE OR REPLACE VIEW suspects_field AS
SELECT system_id, local_time(timezone, start_utc) AS start_local, local_time(timezone, end_utc) AS end_local,
    rank, meter_id, verdict, bias_pct, to_mcf(impact_sm3) AS impact_mcf, shift_pct, start_seen, ongoing, message
FROM suspects
ORDER BY system_id, start_utc, end_utc, rank;
COMMENT ON VIEW suspects_field IS 'Who may explain each imbalance, in field units and local time.';

CREATE OR REPLACE VIEW reconciliation_field AS
SELECT network_id, contract_month, meter_id, to_mcf(measured_sm3) AS measured_mcf,
    to_mcf(reconciled_sm3) AS reconciled_mcf, z, z_limit, gross_error, alike_meters, chi_squared, chi_squared_limit
FROM reconciliation;
COMMENT ON VIEW reconciliation_field IS 'The reconciled volumes of each network, in field units.';

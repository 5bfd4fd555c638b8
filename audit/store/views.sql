-- Volumes stay at the site's base conditions. The inch of water is at 60 °F, and the Btu is the IT Btu.
CREATE OR REPLACE MACRO to_mcf(sm3) AS sm3 / 28.316846592;
CREATE OR REPLACE MACRO to_mmbtu(mj) AS mj / 1055.05585262;
CREATE OR REPLACE MACRO to_psi(pa) AS pa / 6894.757293168361;
CREATE OR REPLACE MACRO to_inh2o(pa) AS to_psi(pa) * 27.7070;
CREATE OR REPLACE MACRO to_degf(k) AS k * 1.8 - 459.67;
CREATE OR REPLACE MACRO to_inches(m) AS m / 0.0254;

-- What some gas is worth, whether the price is by volume, mass or energy.
CREATE OR REPLACE MACRO worth(meter, sm3, kg, mj) AS
    coalesce(sm3 * meter.price_per_sm3, kg * meter.price_per_kg, mj * meter.price_per_mj);

-- Null only where both are.
CREATE OR REPLACE MACRO known_sum(a, b) AS coalesce(a + b, a, b);

CREATE OR REPLACE VIEW current_meters AS
SELECT *, to_inches(pipe_diameter_m) AS pipe_diameter_in, to_inches(bore_diameter_m) AS bore_diameter_in
FROM meters
QUALIFY row_number() OVER (PARTITION BY meter_id ORDER BY start_utc DESC NULLS LAST) = 1;
COMMENT ON VIEW current_meters IS 'Each meter with its latest settings.';

CREATE OR REPLACE VIEW samples_field AS
SELECT meter_id, timezone(m.timezone, s.start_utc) AS start_local, duration_s,
    to_inh2o(dp_pa) AS dp_inh2o, to_psi(pressure_pa) AS pressure_psia,
    to_degf(temperature_k) AS temperature_degf,
    to_mcf(base_sm3_s) * 86400 AS flow_mcfd, to_mmbtu(energy_mj_s) * 86400 AS energy_mmbtud,
    z, s.beta, cd, y, reynolds, fault, s.start_utc
FROM samples s LEFT JOIN current_meters m USING (meter_id);
COMMENT ON VIEW samples_field IS 'Samples in field units and local time.';

CREATE OR REPLACE MACRO in_field_units(periods) AS TABLE
SELECT meter_id, COLUMNS('^contract_(day|month)$'), timezone(m.timezone, p.start_utc) AS start_local,
    to_mcf(recomputed_sm3) AS recomputed_mcf, to_mcf(reported_sm3) AS reported_mcf,
    to_mcf(difference_sm3) AS difference_mcf, difference_pct, difference_money, m.currency, status, coverage,
    to_mcf(estimated_sm3) AS estimated_mcf, to_mcf(correction_sm3) AS correction_mcf,
    to_mmbtu(recomputed_mj) AS recomputed_mmbtu, to_mmbtu(difference_mj) AS difference_mmbtu,
    to_mcf(y1992_sm3) AS y1992_mcf, to_mcf(y2013_sm3) AS y2013_mcf, flow_time_s / 3600 AS flow_time_h,
    to_inh2o(mean_dp_pa) AS mean_dp_inh2o, to_psi(mean_pressure_pa) AS mean_pressure_psia,
    to_degf(mean_temperature_k) AS mean_temperature_degf, uncertainty_pct,
    timezone(m.timezone, p.end_utc) AS end_local, p.start_utc
FROM query_table(periods) p LEFT JOIN current_meters m USING (meter_id);

CREATE OR REPLACE VIEW hourly_field AS FROM in_field_units('hourly');
COMMENT ON VIEW hourly_field IS 'Hours in field units and local time.';

CREATE OR REPLACE VIEW daily_field AS FROM in_field_units('daily');
COMMENT ON VIEW daily_field IS 'Contract days in field units and local time.';

CREATE OR REPLACE VIEW monthly_field AS FROM in_field_units('monthly');
COMMENT ON VIEW monthly_field IS 'Contract months in field units and local time.';

CREATE OR REPLACE VIEW worst_meters AS
WITH totals AS (
    SELECT meter_id, sum(difference_money) AS difference_money, sum(abs(difference_money)) AS gross_money,
        sum(difference_sm3) AS difference_sm3,
        100 * sum(difference_sm3) / nullif(sum(compared_sm3), 0) AS difference_pct,
        count(*) FILTER (status = 'deviation') AS deviating_days,
        count(difference_sm3) AS compared_days, sum(recomputed_sm3) AS recomputed_sm3
    FROM daily GROUP BY meter_id
)
SELECT meter_id, name, difference_money, gross_money, currency, to_mcf(difference_sm3) AS difference_mcf,
    difference_pct, deviating_days, compared_days, to_mcf(recomputed_sm3) AS recomputed_mcf,
    difference_sm3, recomputed_sm3
FROM totals LEFT JOIN current_meters USING (meter_id)
ORDER BY abs(difference_money) DESC NULLS LAST, abs(difference_sm3) DESC NULLS LAST, meter_id;
COMMENT ON VIEW worst_meters IS 'Meters ranked by what their difference is worth.';

CREATE OR REPLACE VIEW y_editions AS
WITH months AS (
    SELECT *, (y2013_sm3 - y1992_sm3) / nullif(recomputed_sm3, 0) AS share FROM monthly
), totals AS (
    SELECT meter_id, m.standard, m.currency, sum(y1992_sm3) AS y1992_sm3, sum(y2013_sm3) AS y2013_sm3,
        sum(share * worth(m, recomputed_sm3, recomputed_kg, recomputed_mj)) AS gap_money,
        count(y1992_sm3) AS months
    FROM months LEFT JOIN current_meters m USING (meter_id) GROUP BY ALL
), evident AS (
    SELECT meter_id, arg_max(evident_edition, contract_month) AS evident_edition FROM editions GROUP BY meter_id
)
SELECT meter_id, standard, evident_edition, gap_money / nullif(months, 0) AS gap_money_per_month,
    gap_money, currency, to_mcf(y2013_sm3 - y1992_sm3) AS gap_mcf,
    100 * (y2013_sm3 - y1992_sm3) / nullif(y1992_sm3, 0) AS gap_pct,
    to_mcf(y1992_sm3) AS y1992_mcf, to_mcf(y2013_sm3) AS y2013_mcf, y2013_sm3 - y1992_sm3 AS gap_sm3
FROM totals LEFT JOIN evident USING (meter_id)
ORDER BY abs(gap_money_per_month) DESC NULLS LAST, abs(gap_sm3) DESC NULLS LAST, meter_id;
COMMENT ON VIEW y_editions IS 'Meters ranked by what the 2013 expansion factor is worth a month over the 1992 one, with the one that their reports follow.';

CREATE OR REPLACE VIEW data_coverage AS
WITH days AS (SELECT *, (epoch(end_utc) - epoch(start_utc)) / 3600 AS length_h FROM daily)
SELECT meter_id, contract_month, count(*) AS days,
    100 * sum(coverage * length_h) / sum(length_h) AS coverage_pct,
    sum((1 - coverage) * length_h) AS missing_h,
    count(*) FILTER (status = 'no-data') AS days_without_data,
    count(*) FILTER (status = 'not-compared') AS days_not_compared,
    sum(bad_readings)::BIGINT AS bad_readings, max(contract_day) FILTER (coverage > 0) AS last_day_with_data
FROM days GROUP BY meter_id, contract_month
ORDER BY coverage_pct, meter_id, contract_month;
COMMENT ON VIEW data_coverage IS 'How much of each meter-month is known, worst first.';

-- A note holds for each finding of its meter, code and subject that overlaps the episode it was put on.
CREATE OR REPLACE MACRO holds_for(a, f) AS a.withdrawn_utc IS NULL AND a.code = f.code
    AND coalesce(a.meter_id, '') = coalesce(f.meter_id, '') AND coalesce(a.subject, '') = coalesce(f.subject, '')
    AND (a.start_utc IS NOT DISTINCT FROM f.start_utc
        OR (coalesce(a.start_utc < f.end_utc, true) AND coalesce(f.start_utc < a.end_utc, true)));

CREATE OR REPLACE VIEW finding_status AS
WITH numbered AS MATERIALIZED (
    SELECT *, row_number() OVER () AS finding FROM findings
), notes AS (
    SELECT finding, a.note, a.author, a.acknowledged_utc
    FROM numbered f JOIN acknowledgements a ON holds_for(a, f)
    QUALIFY row_number() OVER (PARTITION BY finding ORDER BY a.acknowledged_utc DESC) = 1
), latest AS (
    SELECT meter_id, max(start_utc) AS last_day_utc FROM daily WHERE coverage > 0 GROUP BY meter_id
)
SELECT meter_id, code, severity,
    timezone(coalesce(m.timezone, (SELECT mode(timezone) FROM meters)), f.start_utc) AS start_local,
    timezone(coalesce(m.timezone, (SELECT mode(timezone) FROM meters)), f.end_utc) AS end_local,
    coalesce(f.end_utc > last_day_utc, true) AS ongoing, to_mcf(impact_sm3) AS impact_mcf, impact_money,
    m.currency, message, subject, acknowledged_utc IS NOT NULL AS acknowledged, note, author,
    acknowledged_utc, impact_sm3, f.start_utc, f.end_utc
FROM numbered f LEFT JOIN notes USING (finding) LEFT JOIN latest USING (meter_id)
    LEFT JOIN current_meters m USING (meter_id)
ORDER BY meter_id, f.start_utc, code, subject;
COMMENT ON VIEW finding_status IS 'Every finding in local time: whether it goes on, and any note on it.';

CREATE OR REPLACE VIEW open_findings AS
SELECT * EXCLUDE (acknowledged, note, author, acknowledged_utc) FROM finding_status
WHERE NOT acknowledged AND severity <> 'info'
ORDER BY severity = 'error' DESC, abs(impact_money) DESC NULLS LAST, meter_id, start_utc, code, subject;
COMMENT ON VIEW open_findings IS 'Errors and warnings that nobody has acknowledged, gravest first.';

CREATE OR REPLACE VIEW closed_months AS
WITH closed AS (
    SELECT DISTINCT contract_month, closed_utc, run_id FROM closings
), present AS (
    FROM monthly SEMI JOIN closed USING (contract_month)
), pairs AS (
    SELECT meter_id, contract_month,
        known_sum(c.recomputed_sm3, c.estimated_sm3) AS as_closed_sm3,
        known_sum(p.recomputed_sm3, p.estimated_sm3) AS current_sm3,
        coalesce(current_sm3, 0) - coalesce(as_closed_sm3, 0) AS adjustment_sm3,
        c.reported_sm3 AS as_closed_reported_sm3, p.reported_sm3 AS current_reported_sm3,
        known_sum(p.reported_sm3, -c.reported_sm3) AS reported_adjustment_sm3,
        c.coverage AS as_closed_coverage, p.coverage AS current_coverage,
        -- Estimated volume is taken to be of the month's measured gas.
        known_sum(p.recomputed_kg * coalesce(current_sm3 / nullif(p.recomputed_sm3, 0), 1),
            -c.recomputed_kg * coalesce(as_closed_sm3 / nullif(c.recomputed_sm3, 0), 1)) AS adjustment_kg,
        known_sum(p.recomputed_mj * coalesce(current_sm3 / nullif(p.recomputed_sm3, 0), 1),
            -c.recomputed_mj * coalesce(as_closed_sm3 / nullif(c.recomputed_sm3, 0), 1)) AS change_mj,
        -- Energy is unknown where gas flowed with no heating value, or nothing was measured to scale from.
        CASE WHEN (coalesce(current_sm3, 0) = 0 OR p.recomputed_mj > 0)
            AND (coalesce(as_closed_sm3, 0) = 0 OR c.recomputed_mj > 0) THEN change_mj END AS adjustment_mj
    FROM closings c FULL JOIN present p USING (meter_id, contract_month)
)
SELECT meter_id, contract_month, to_mcf(as_closed_sm3) AS as_closed_mcf, to_mcf(current_sm3) AS current_mcf,
    to_mcf(adjustment_sm3) AS adjustment_mcf, to_mmbtu(adjustment_mj) AS adjustment_mmbtu,
    worth(m, adjustment_sm3, adjustment_kg, adjustment_mj) AS adjustment_money, m.currency,
    as_closed_sm3, current_sm3, adjustment_sm3, adjustment_mj, as_closed_reported_sm3, current_reported_sm3,
    reported_adjustment_sm3, as_closed_coverage, current_coverage, closed_utc, run_id
FROM pairs JOIN closed USING (contract_month) LEFT JOIN current_meters m USING (meter_id)
ORDER BY contract_month, meter_id;
COMMENT ON VIEW closed_months IS 'Invoiced months: as closed, as they are now, and the prior-period adjustment.';

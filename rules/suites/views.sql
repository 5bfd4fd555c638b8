-- What the shipped suites test. An expectation looks at columns, so whatever spans rows or tables becomes one.

-- A store that version 1.0 wrote has no `type`, and none of the columns and tables that came with it.
CREATE VIEW typed_meters AS SELECT DISTINCT meter_id FROM meters WHERE type IS NOT NULL;
CREATE VIEW reported_only AS SELECT DISTINCT meter_id FROM meters WHERE type = 'reported';

CREATE MACRO is_registered(id) AS coalesce(id IN (SELECT meter_id FROM meters), false);

CREATE VIEW register_checks AS
SELECT *, coalesce(start_utc::VARCHAR, 'always') AS in_force_from,
    coalesce(k_factor_per_m3, k_factor_per_kg) AS k_factor,
    CASE WHEN coalesce(type, 'differential') = 'differential' THEN beta IS NOT NULL AND pipe_diameter_m IS NOT NULL
        ELSE beta IS NULL END AS geometry_fits
FROM meters;

CREATE MACRO period_checks(periods) AS TABLE
SELECT *, (epoch(end_utc) - epoch(start_utc)) / 3600 AS length_h,
    flow_time_s / nullif(coverage * length_h * 3600, 0) AS flowing_share,
    epoch(start_utc) - epoch(lag(end_utc) OVER (PARTITION BY contract_month, meter_id ORDER BY start_utc))
        AS hole_s,
    coalesce((status = 'no-data' OR (only_reported AND status = 'not-compared')) = (coverage = 0)
        AND (coverage = 0) = (recomputed_sm3 IS NULL)
        AND (status IN ('ok', 'deviation') OR inconclusive IS NOT NULL)
            = (coverage > 0 AND difference_sm3 IS NOT NULL), false) AS status_fits,
    -- Rows that version 1.0 wrote have no `energy_status`.
    coalesce(energy_basis IN ('reported', 'inferred'), difference_mj IS NULL OR energy_status IS NULL)
        AS energy_basis_fits,
    coalesce(energy_status, 'no-data') IN ('not-compared', 'no-data')
        OR (energy_status IN ('ok', 'deviation') AND difference_mj IS NOT NULL AND energy_basis IS NOT NULL)
        AS energy_status_fits,
    energy_status IS NULL OR (base_pressure_pa IS NOT NULL AND base_temperature_k IS NOT NULL) AS has_base
FROM (SELECT *, coverage = 0 AND meter_id IN (FROM reported_only) AS only_reported FROM query_table(periods));

CREATE VIEW hourly_checks AS FROM period_checks('hourly');

CREATE VIEW daily_checks AS FROM period_checks('daily');

CREATE VIEW monthly_checks AS
SELECT *, is_registered(meter_id) AS registered,
    CASE WHEN partial THEN NULL WHEN only_reported THEN reported_coverage ELSE coverage END AS whole_month_coverage
FROM period_checks('monthly');

CREATE MACRO relative_error(parts, whole) AS
    (coalesce(parts, 0) - coalesce(whole, 0)) / greatest(abs(whole), 1);

CREATE MACRO sums_by(periods, label) AS TABLE
SELECT meter_id, label AS period, sum(COLUMNS('^(recomputed|reported|estimated|difference|compared)_(sm3|kg|mj)$')),
    sum(actual_m3) AS actual_m3, count(DISTINCT (base_pressure_pa, base_temperature_k)) = 1 AS has_one_base,
    bool_and(estimated_mj IS NOT NULL OR estimated_sm3 = 0) AS has_estimated_energy,
    count(*) = count(reported_mj) AS has_reported_energy,
    count(*) = count(recomputed_mj) + count(*) FILTER (recomputed_sm3 IS NULL) AS has_energy,
    sum(coverage * (epoch(end_utc) - epoch(start_utc))) AS known_s,
    sum(reported_coverage * (epoch(end_utc) - epoch(start_utc))) AS reported_s,
    sum(compared_coverage * (epoch(end_utc) - epoch(start_utc))) AS compared_s
FROM query_table(periods) GROUP BY 1, 2;

-- A reported figure that is coarser than the parts is null in them, so it is tested only where the parts
-- cover the same time as the whole. Energy is unknown for a whole of which any flowing part has none.
-- Volumes at two bases do not add up, so such a month is tested by its mass and its energy.
CREATE MACRO sum_checks(parts, wholes) AS TABLE
SELECT meter_id, period, p.known_s IS NOT NULL AS has_parts, w.known_s IS NOT NULL AS has_whole,
    CASE WHEN p.has_one_base THEN relative_error(p.recomputed_sm3, w.recomputed_sm3) END AS recomputed_error,
    relative_error(p.recomputed_kg, w.recomputed_kg) AS mass_error,
    CASE WHEN p.has_energy OR w.has_energy THEN relative_error(p.recomputed_mj, w.recomputed_mj) END
        AS energy_error,
    relative_error(p.known_s, w.known_s) AS known_time_error,
    CASE WHEN p.has_one_base THEN relative_error(p.estimated_sm3, w.estimated_sm3) END AS estimated_error,
    CASE WHEN p.has_estimated_energy THEN relative_error(p.estimated_mj, w.estimated_mj) END
        AS estimated_energy_error,
    relative_error(p.actual_m3, w.actual_m3) AS actual_error,
    CASE WHEN p.has_reported_energy AND p.reported_s > w.reported_s - 0.001
        THEN relative_error(p.reported_mj, w.reported_mj) END AS reported_energy_error,
    CASE WHEN p.has_one_base AND p.reported_s > w.reported_s - 0.001
        THEN relative_error(p.reported_sm3, w.reported_sm3) END AS reported_error,
    CASE WHEN p.has_one_base AND p.compared_s > w.compared_s - 0.001 THEN
        (coalesce(p.difference_sm3, 0) - coalesce(w.difference_sm3, 0))
        / greatest(abs(w.difference_sm3), w.compared_sm3, 1) END AS difference_error
FROM query_table(parts) p FULL JOIN query_table(wholes) w USING (meter_id, period);

CREATE VIEW hours_by_day AS FROM sums_by('hourly', contract_day);
CREATE VIEW days_by_day AS FROM sums_by('daily', contract_day);
CREATE VIEW hours_to_days AS FROM sum_checks('hours_by_day', 'days_by_day');

CREATE VIEW days_by_month AS FROM sums_by('daily', contract_month);
CREATE VIEW months_by_month AS FROM sums_by('monthly', contract_month);
CREATE VIEW days_to_months AS FROM sum_checks('days_by_month', 'months_by_month');

CREATE VIEW freshness AS
WITH latest AS (
    SELECT meter_id, max(end_utc) AS last_data_utc FROM (
        SELECT meter_id, end_utc FROM hourly WHERE coverage > 0
        UNION ALL
        SELECT meter_id, end_utc FROM statement WHERE final_sm3 IS NOT NULL AND meter_id IN (FROM reported_only)
    ) GROUP BY meter_id
), fleet AS (
    -- One stamp that is wrongly in the future must not make every other meter late.
    SELECT coalesce(max(last_data_utc) FILTER (last_data_utc < now() + INTERVAL 1 DAY), max(last_data_utc))
        AS newest_utc
    FROM latest
)
SELECT meter_id, last_data_utc, (epoch(newest_utc) - epoch(last_data_utc)) / 86400 AS days_behind_fleet,
    (epoch(now()) - epoch(last_data_utc)) / 86400 AS age_days
FROM current_meters LEFT JOIN latest USING (meter_id), fleet
WHERE retired_utc IS NULL OR retired_utc > newest_utc;

-- `physical_bounds` has a row for each fluid, with a `low` and a `high` for each signal. A meter's row here has
-- the worst value that is beyond them, or null. An hour's means stand in where the samples were not kept.
CREATE MACRO beyond(seen, allowed) AS
    CASE WHEN seen[2] > allowed.high THEN seen[2] WHEN seen[1] < allowed.low THEN seen[1] END;

CREATE VIEW bounds_checks AS
WITH hours AS (
    SELECT meter_id, mean_dp_pa AS dp, mean_pressure_pa AS pressure, mean_temperature_k AS temperature,
        recomputed_kg / 3600 AS mass, reported_sm3 / 3600 AS reported,
        recomputed_kg / nullif(recomputed_sm3, 0) AS base_density,
        1e6 * recomputed_mj / nullif(recomputed_sm3, 0) AS heating_value
    FROM hourly
), instants AS (
    SELECT meter_id, dp_pa AS dp, pressure_pa AS pressure, temperature_k AS temperature,
        density_kg_m3 AS density, mass_kg_s AS mass
    FROM samples WHERE mass_kg_s > 0
), ranges AS (
    SELECT meter_id, [min(COLUMNS(* EXCLUDE meter_id)), max(COLUMNS(* EXCLUDE meter_id))]
    FROM (FROM hours UNION ALL BY NAME FROM instants) GROUP BY meter_id
), meter_ranges AS (
    -- Air has 0.0289647 kg to the mole, and a gas at base conditions is ideal to within 1 %.
    SELECT *, 0.0289647 * base_pressure_pa / (8.314462618 * base_temperature_k) AS air
    FROM ranges JOIN (SELECT meter_id, fluid, base_pressure_pa, base_temperature_k FROM current_meters)
        USING (meter_id)
)
SELECT meter_id, beyond(r.dp, b.dp) AS dp_pa, beyond(r.pressure, b.pressure) AS pressure_pa,
    beyond(r.temperature, b.temperature) AS temperature_k, beyond(r.density, b.density) AS density_kg_m3,
    CASE WHEN fluid = 'gas' THEN beyond([r.base_density[1] / air, r.base_density[2] / air], b.relative_density) END
        AS relative_density,
    beyond(r.heating_value, b.heating_value) AS heating_value_j_m3, beyond(r.mass, b.mass) AS mass_kg_s,
    beyond(r.reported, b.reported_volume) AS reported_sm3_s,
    -- The least heat for its weight is that of hydrogen in nitrogen: 12 MJ/m3 at 0.07, and none at 0.967.
    CASE WHEN fluid = 'gas' AND r.heating_value[1] < 1.1e7 * (0.967 - r.base_density[2] / air) / 0.897
        THEN r.heating_value[1] END AS lean_heating_value_j_m3
FROM meter_ranges r JOIN physical_bounds b USING (fluid);

CREATE VIEW statement_checks AS
SELECT meter_id, contract_day, s.source, s.coverage,
    d.start_utc IS NOT NULL AND (s.start_utc IS NOT NULL OR meter_id NOT IN (FROM typed_meters)) AS has_both,
    s.start_utc IS NULL OR coalesce((source = 'none') = (final_sm3 IS NULL) AND reason <> ''
        AND s.base_pressure_pa > 0 AND s.base_temperature_k > 0, false) AS source_fits,
    relative_error(from_reported_sm3 + from_recomputed_sm3 + s.estimated_sm3, final_sm3) AS parts_error,
    CASE WHEN source = 'reported' AND d.reported_coverage = 1 THEN relative_error(final_sm3, d.reported_sm3)
        WHEN source = 'recomputed' AND d.coverage = 1 THEN relative_error(final_sm3, d.recomputed_sm3) END
        AS source_error,
    relative_error(worth(s, final_sm3, final_kg, final_mj), final_money) AS money_error,
    final_money IS NULL OR (price IS NOT NULL AND currency IS NOT NULL) AS money_fits
FROM statement s FULL JOIN daily d USING (meter_id, contract_day);

CREATE VIEW postings_checks AS
SELECT p.*, coalesce(p.closing IN (SELECT closing FROM closings UNION SELECT closing FROM reopenings), false)
        AS has_closing,
    CASE WHEN p.kind <> 'reversal' THEN p.reverses IS NULL
        ELSE coalesce(r.line < p.line AND r.kind <> 'reversal', false)
            AND (p.meter_id, p.contract_month, p.currency, p.sm3, p.mj, p.money)
            IS NOT DISTINCT FROM (r.meter_id, r.contract_month, r.currency, -r.sm3, -r.mj, -r.money) END
        AS reversal_fits,
    p.kind <> 'original' OR p.closing = min(p.closing) OVER (PARTITION BY p.meter_id, p.contract_month)
        AS issued_once,
    100 * p.money - round(100 * p.money) AS cent_error
FROM postings p LEFT JOIN postings r ON r.line = p.reverses;

CREATE VIEW postings_to_statement AS
WITH lines AS (
    SELECT meter_id, contract_month, sum(sm3) AS sm3, sum(mj) AS mj, sum(money) AS money,
        count(*) FILTER (kind <> 'reversal') - count(*) FILTER (kind = 'reversal') AS unreversed
    FROM postings GROUP BY ALL
), days AS (
    SELECT meter_id, contract_month, sum(final_sm3) AS sm3, whole_sum(final_mj, final_sm3) AS mj,
        whole_sum(final_money, final_sm3) AS money
    FROM posted_days GROUP BY ALL
), by_record AS (
    -- Version 1.0 valued a month's estimates as a whole, so its days need not add up to the cent.
    SELECT DISTINCT contract_month FROM closings WHERE basis = 'record'
)
SELECT meter_id, contract_month AS period, relative_error(l.sm3, d.sm3) AS volume_error,
    CASE WHEN d.mj IS NOT NULL THEN relative_error(l.mj, d.mj) END AS energy_error,
    (coalesce(l.money, 0) - d.money) / greatest(unreversed, 1) AS money_error_per_line
FROM lines l FULL JOIN days d USING (meter_id, contract_month) WHERE contract_month IN (FROM by_record);

CREATE VIEW analyses_checks AS
SELECT meter_id, start_utc,
    coalesce(end_utc > start_utc, true) AND coalesce(
        coalesce(end_utc, 'infinity') <= lead(start_utc) OVER (PARTITION BY meter_id ORDER BY start_utc), true
    ) AS in_order,
    is_registered(meter_id) AND file IS NOT NULL AS has_origin,
    list_value(*COLUMNS(lambda name: list_contains(getvariable('components'), name))) AS listed,
    CASE WHEN methane IS NOT NULL THEN list_sum(listed) END AS fractions,
    coalesce(1e6 * heating_value_mj_sm3 BETWEEN b.heating_value.low AND b.heating_value.high, true)
        AND coalesce(a.relative_density BETWEEN b.relative_density.low AND b.relative_density.high, true)
        AS within_bounds,
    CASE WHEN dry_heating_value_mj_sm3 > 5 THEN heating_value_mj_sm3 / dry_heating_value_mj_sm3 END AS wet_over_dry
FROM analyses a, physical_bounds b WHERE b.fluid = 'gas';

CREATE VIEW events_checks AS
SELECT *, is_registered(meter_id) AND file IS NOT NULL AND row IS NOT NULL AS has_origin,
    setting IS NOT NULL OR coalesce(old_si, new_si) IS NULL AS value_fits
FROM events;

CREATE VIEW losses_checks AS
WITH periods AS (
    SELECT *, contract_month AS period FROM losses
    UNION ALL BY NAME SELECT *, contract_day::VARCHAR AS period FROM daily_losses
), days AS (
    SELECT system_id, contract_month AS period, sum(loss_sm3) AS days_sm3 FROM daily_losses GROUP BY ALL
)
SELECT system_id, period, uncertainty_sm3,
    (receipts_sm3 - deliveries_sm3 - fuel_sm3 - flare_sm3 - linepack_sm3 - loss_sm3) / greatest(receipts_sm3, 1)
        AS volume_error,
    (receipts_mj - deliveries_mj - fuel_mj - flare_mj - linepack_mj - loss_mj) / greatest(receipts_mj, 1)
        AS energy_error,
    relative_error(100 * loss_sm3 / nullif(receipts_sm3, 0), loss_pct) AS share_error,
    coalesce(status IN ('ok', 'loss', 'gain', 'incomplete') AND (status = 'incomplete') = (loss_sm3 IS NULL), false)
        AS status_fits,
    (days_sm3 - loss_sm3) / greatest(receipts_sm3, 1) AS days_error
FROM periods LEFT JOIN days USING (system_id, period);

CREATE VIEW suspects_checks AS
SELECT *, coalesce(min(rank) OVER (PARTITION BY system_id, start_utc, end_utc) = 1 AND end_utc > start_utc, false)
        AS episode_fits,
    CASE WHEN meter_id IS NULL THEN bias_pct IS NULL ELSE is_registered(meter_id) END AS suspect_fits
FROM suspects;

CREATE VIEW sides_checks AS
SELECT *, stake IS NULL OR stake NOT IN ('owed', 'corrected') OR wrong_side IN ('reported', 'site-file') IS TRUE
    AS stake_fits
FROM (
    SELECT meter_id, start_utc, wrong_side,
        coalesce(wrong_side, 'undecided') = 'undecided' OR coalesce(side_reason, '') <> '' AS has_reason
    FROM causes WHERE rank = 1
    UNION ALL BY NAME SELECT meter_id, start_utc, wrong_side, stake FROM findings WHERE stake IS NOT NULL
    UNION ALL BY NAME
    SELECT meter_id, start_utc, wrong_side, stake,
        correction_money - posted_money - outstanding_money AS outstanding_error
    FROM claims
);

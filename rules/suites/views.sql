-- What the shipped suites test. An expectation looks at columns, so whatever spans rows or tables becomes one.

CREATE VIEW register_checks AS SELECT *, coalesce(start_utc::VARCHAR, 'always') AS in_force_from FROM meters;

CREATE MACRO period_checks(periods) AS TABLE
SELECT *, (epoch(end_utc) - epoch(start_utc)) / 3600 AS length_h,
    flow_time_s / nullif(coverage * length_h * 3600, 0) AS flowing_share,
    epoch(start_utc) - epoch(lag(end_utc) OVER (PARTITION BY contract_month, meter_id ORDER BY start_utc))
        AS hole_s,
    coalesce((status = 'no-data') = (coverage = 0) AND (coverage = 0) = (recomputed_sm3 IS NULL)
        AND (status IN ('ok', 'deviation')) = (coverage > 0 AND difference_sm3 IS NOT NULL), false) AS status_fits
FROM query_table(periods);

CREATE VIEW hourly_checks AS FROM period_checks('hourly');

CREATE VIEW daily_checks AS FROM period_checks('daily');

CREATE VIEW monthly_checks AS
SELECT *, coalesce(meter_id IN (SELECT meter_id FROM meters), false) AS registered,
    CASE WHEN NOT partial THEN coverage END AS whole_month_coverage
FROM period_checks('monthly');

CREATE MACRO relative_error(parts, whole) AS
    (coalesce(parts, 0) - coalesce(whole, 0)) / greatest(abs(whole), 1);

CREATE MACRO sums_by(periods, label) AS TABLE
SELECT meter_id, label AS period, sum(COLUMNS('^(recomputed|reported|estimated|difference|compared)_(sm3|kg|mj)$')),
    count(*) = count(recomputed_mj) + count(*) FILTER (recomputed_sm3 IS NULL) AS has_energy,
    sum(coverage * (epoch(end_utc) - epoch(start_utc))) AS known_s,
    sum(reported_coverage * (epoch(end_utc) - epoch(start_utc))) AS reported_s,
    sum(compared_coverage * (epoch(end_utc) - epoch(start_utc))) AS compared_s
FROM query_table(periods) GROUP BY 1, 2;

-- A reported figure that is coarser than the parts is null in them, so it is tested only where the parts
-- cover the same time as the whole. Energy is unknown for a whole of which any flowing part has none.
CREATE MACRO sum_checks(parts, wholes) AS TABLE
SELECT meter_id, period, p.known_s IS NOT NULL AS has_parts, w.known_s IS NOT NULL AS has_whole,
    relative_error(p.recomputed_sm3, w.recomputed_sm3) AS recomputed_error,
    relative_error(p.recomputed_kg, w.recomputed_kg) AS mass_error,
    CASE WHEN p.has_energy OR w.has_energy THEN relative_error(p.recomputed_mj, w.recomputed_mj) END
        AS energy_error,
    relative_error(p.known_s, w.known_s) AS known_time_error,
    relative_error(p.estimated_sm3, w.estimated_sm3) AS estimated_error,
    CASE WHEN p.reported_s > w.reported_s - 0.001 THEN relative_error(p.reported_sm3, w.reported_sm3) END
        AS reported_error,
    CASE WHEN p.compared_s > w.compared_s - 0.001 THEN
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
    SELECT meter_id, max(end_utc) AS last_data_utc FROM hourly WHERE coverage > 0 GROUP BY meter_id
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

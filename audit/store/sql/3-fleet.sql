-- Each meter's months, over the contract days from `first_day` to `last_day`. A month that lies wholly within them
-- counts by its own row, since a reported figure may be coarser than a day.
CREATE OR REPLACE MACRO holds_month(first_day, last_day, month) AS
    first_day <= (month || '-01')::DATE AND last_day((month || '-01')::DATE) <= last_day;

CREATE OR REPLACE MACRO month_totals(first_day, last_day) AS TABLE
WITH days AS (
    FROM daily WHERE contract_day BETWEEN first_day AND last_day
), periods AS (
    SELECT *, epoch(end_utc) - epoch(start_utc) AS length_s FROM (
        FROM monthly WHERE holds_month(first_day, last_day, contract_month)
        UNION ALL BY NAME FROM days WHERE NOT holds_month(first_day, last_day, contract_month))
), sums AS (
    SELECT meter_id, contract_month,
        sum(COLUMNS('^(recomputed|estimated|reported|compared|difference|y1992|y2013)_(sm3|kg|mj|money)$')),
        sum(coverage * length_s) AS known_s, sum(compared_coverage * length_s) AS compared_s,
        sum(uncertainty_pct / 100 * recomputed_sm3) AS uncertain_sm3, bool_or(status = 'deviation') AS deviates
    FROM periods GROUP BY meter_id, contract_month
), counts AS (
    SELECT meter_id, contract_month, count(*) AS days, count(difference_sm3) AS compared_days,
        count(*) FILTER (status = 'deviation') AS deviating_days, sum(abs(difference_money)) AS gross_money,
        sum(greatest(difference_money, 0)) FILTER (status = 'deviation') AS over_money,
        sum(greatest(-difference_money, 0)) FILTER (status = 'deviation') AS under_money,
        sum(epoch(end_utc) - epoch(start_utc)) AS recorded_s
    FROM days GROUP BY meter_id, contract_month
)
SELECT * REPLACE (
    coalesce(over_money, CASE WHEN deviates THEN greatest(difference_money, 0) END, 0) AS over_money,
    coalesce(under_money, CASE WHEN deviates THEN greatest(-difference_money, 0) END, 0) AS under_money)
FROM counts FULL JOIN sums USING (meter_id, contract_month);

-- The one summary of the fleet: the terminal, the report, the workbook and `worst_meters` all read it.
CREATE OR REPLACE MACRO meter_totals(first_day, last_day) AS TABLE
SELECT meter_id, sum(COLUMNS('_(sm3|kg|mj|money|s)$')), sum(COLUMNS('days$'))::BIGINT, bool_or(deviates) AS deviates
FROM month_totals(first_day, last_day) GROUP BY meter_id;

CREATE OR REPLACE VIEW worst_meters AS
SELECT meter_id, name, difference_money, gross_money, currency, to_mcf(difference_sm3) AS difference_mcf,
    100 * difference_sm3 / nullif(compared_sm3, 0) AS difference_pct, deviating_days, compared_days,
    to_mcf(recomputed_sm3) AS recomputed_mcf, difference_sm3, recomputed_sm3
FROM meter_totals(DATE '0001-01-01', DATE '9999-12-31') LEFT JOIN current_meters USING (meter_id)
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

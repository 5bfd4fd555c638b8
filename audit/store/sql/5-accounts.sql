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

-- A sum over days of `statement`, which is null if a day with gas lacks the amount.
CREATE OR REPLACE MACRO whole_sum(amount, sm3) AS
    CASE WHEN NOT bool_or(amount IS NULL AND coalesce(sm3, 0) <> 0) THEN sum(amount) END;

CREATE OR REPLACE VIEW statement_field AS
SELECT meter_id, contract_day, contract_month, s.contract, to_mcf(final_sm3) AS final_mcf,
    to_mmbtu(final_mj) AS final_mmbtu, 1000 * final_mmbtu / nullif(final_mcf, 0) AS heating_value_btu_scf,
    s.price, final_money, s.currency, source, edited, reason, to_mcf(estimated_sm3) AS estimated_mcf,
    unknown_s / 3600 AS unknown_h, energy_basis, s.water, to_psi(s.base_pressure_pa) AS base_pressure_psia,
    to_degf(s.base_temperature_k) AS base_temperature_degf, local_time(m.timezone, s.start_utc) AS start_local
FROM statement s LEFT JOIN current_meters m USING (meter_id);
COMMENT ON VIEW statement_field IS 'The figure of record for each contract day, in field units and local time.';

CREATE OR REPLACE VIEW statement_months AS
WITH sums AS (
    SELECT meter_id, contract_month, contract, sum(final_sm3) AS final_sm3,
        whole_sum(final_kg, final_sm3) AS final_kg, whole_sum(final_mj, final_sm3) AS final_mj,
        whole_sum(final_money, final_sm3) AS final_money, currency,
        CASE WHEN count(DISTINCT nullif(source, 'none')) > 1 THEN 'mixed'
            ELSE coalesce(min(nullif(source, 'none')), 'none') END AS source,
        sum(estimated_sm3) AS estimated_sm3, sum(unknown_s) AS unknown_s, count(*) AS days,
        count(*) FILTER (edited) AS edited_days,
        count(*) FILTER (final_sm3 <> 0 AND price IS NULL) AS unpriced_days,
        base_pressure_pa, base_temperature_k, min(contract_day) AS first_day, max(contract_day) AS last_day
    FROM statement GROUP BY meter_id, contract_month, contract, currency, base_pressure_pa, base_temperature_k
)
SELECT meter_id, contract_month, contract, to_mcf(final_sm3) AS final_mcf, to_mmbtu(final_mj) AS final_mmbtu,
    final_money, currency, contract_month IN (SELECT contract_month FROM closings) AS closed,
    * EXCLUDE (meter_id, contract_month, contract, final_money, currency)
FROM sums ORDER BY contract_month, meter_id, first_day;
COMMENT ON VIEW statement_months IS 'The figure of record for each meter, month and contract.';

CREATE OR REPLACE VIEW postings_field AS
SELECT line, meter_id, contract, contract_month, posted_month, kind, to_mcf(sm3) AS mcf, to_mmbtu(mj) AS mmbtu,
    money, currency, to_psi(base_pressure_pa) AS base_pressure_psia,
    to_degf(base_temperature_k) AS base_temperature_degf, reverses, reason, closing, posted_utc
FROM postings ORDER BY line;
COMMENT ON VIEW postings_field IS 'The lines for the accounts, in field units.';

-- A month's measured and estimated gas, as version 1.0 invoiced it: the estimates are of the measured gas.
CREATE OR REPLACE MACRO with_estimates(amount, month) AS
    CASE WHEN coalesce(month.estimated_sm3, 0) = 0 THEN amount
        ELSE amount * (month.recomputed_sm3 + month.estimated_sm3) / nullif(month.recomputed_sm3, 0) END;

-- Sums that differ only by the order of their terms have not changed.
CREATE OR REPLACE MACRO moved(was, now) AS
    CASE WHEN abs(now - was) <= 1e-10 * abs(was) THEN 0.0 ELSE known_sum(now, -was) END;

-- The change in an amount, which is null if either side has gas and lacks the amount.
CREATE OR REPLACE MACRO change_in(was, now, was_sm3, now_sm3) AS
    CASE WHEN (was IS NOT NULL OR coalesce(was_sm3, 0) = 0) AND (now IS NOT NULL OR coalesce(now_sm3, 0) = 0)
        THEN moved(was, now) END;

-- A closing with no `basis` is still as version 1.0 left it, in a store that has no statement yet.
CREATE OR REPLACE VIEW closed_months AS
WITH closed AS (
    SELECT DISTINCT contract_month, closed_utc, run_id, basis FROM closings
), pairs AS (
    SELECT meter_id, contract_month, c, p, m, k.closed_utc, k.run_id, k.basis,
        coalesce(c.base_pressure_pa, m.base_pressure_pa) AS base_pa,
        coalesce(c.base_temperature_k, m.base_temperature_k) AS base_k, m.fluid = 'gas' AS is_gas
    FROM closings c FULL JOIN (FROM monthly SEMI JOIN closed USING (contract_month)) p
        USING (meter_id, contract_month)
    JOIN closed k USING (contract_month) LEFT JOIN current_meters m USING (meter_id)
), stated AS (
    SELECT meter_id, contract_month, arg_max(contract, contract_day) AS contract,
        arg_max(currency, contract_day) AS currency,
        sum(CASE WHEN is_gas THEN at_base(final_sm3, base_pressure_pa, base_temperature_k, base_pa, base_k)
            ELSE final_sm3 END) AS sm3,
        whole_sum(final_mj, final_sm3) AS mj, whole_sum(final_money, final_sm3) AS money
    FROM statement JOIN pairs USING (meter_id, contract_month) GROUP BY meter_id, contract_month
), posted AS (
    SELECT meter_id, contract_month, max(currency) AS currency,
        sum(CASE WHEN is_gas THEN at_base(sm3, base_pressure_pa, base_temperature_k, base_pa, base_k)
            ELSE sm3 END) AS sm3,
        whole_sum(mj, sm3) AS mj, whole_sum(money, sm3) AS money
    FROM postings JOIN pairs USING (meter_id, contract_month)
    WHERE kind <> 'reversal' AND line NOT IN (SELECT reverses FROM postings WHERE kind = 'reversal')
    GROUP BY meter_id, contract_month
), figures AS (
    SELECT meter_id, contract_month, s.contract, c, p, closed_utc, run_id, basis, base_pa, base_k, b,
        CASE WHEN basis IS NULL THEN known_sum(c.recomputed_sm3, c.estimated_sm3) ELSE c.final_sm3 END
            AS as_closed_sm3,
        CASE WHEN basis IS NULL THEN known_sum(p.recomputed_sm3, p.estimated_sm3) ELSE s.sm3 END AS current_sm3,
        CASE WHEN basis IS NULL THEN with_estimates(c.recomputed_mj, c) ELSE c.final_mj END AS as_closed_mj,
        CASE WHEN basis IS NULL THEN with_estimates(p.recomputed_mj, p) ELSE s.mj END AS current_mj,
        CASE WHEN basis IS NULL THEN worth(m, as_closed_sm3, with_estimates(c.recomputed_kg, c), as_closed_mj)
            ELSE c.final_money END AS as_closed_money,
        CASE WHEN basis IS NULL THEN worth(m, current_sm3, with_estimates(p.recomputed_kg, p), current_mj)
            ELSE s.money END AS current_money,
        coalesce(s.currency, c.currency, m.currency) AS money_currency,
        coalesce(moved(as_closed_sm3, current_sm3), 0) AS adjustment_sm3,
        change_in(as_closed_mj, current_mj, as_closed_sm3, current_sm3) AS adjustment_mj,
        CASE WHEN coalesce(c.currency = money_currency, true)
            THEN change_in(as_closed_money, current_money, as_closed_sm3, current_sm3) END AS adjustment_money
    FROM pairs LEFT JOIN stated s USING (meter_id, contract_month)
        LEFT JOIN posted b USING (meter_id, contract_month)
)
SELECT meter_id, contract_month, to_mcf(as_closed_sm3) AS as_closed_mcf, to_mcf(current_sm3) AS current_mcf,
    to_mcf(adjustment_sm3) AS adjustment_mcf, to_mmbtu(adjustment_mj) AS adjustment_mmbtu,
    adjustment_money, money_currency AS currency, as_closed_sm3, current_sm3, adjustment_sm3, adjustment_mj,
    c.reported_sm3 AS as_closed_reported_sm3, p.reported_sm3 AS current_reported_sm3,
    known_sum(p.reported_sm3, -c.reported_sm3) AS reported_adjustment_sm3,
    c.coverage AS as_closed_coverage, p.coverage AS current_coverage, closed_utc, run_id,
    coalesce(basis, 'recomputed') AS basis, contract, as_closed_mj, current_mj, as_closed_money, current_money,
    CASE WHEN figures.basis IS NULL THEN adjustment_sm3 ELSE coalesce(moved(b.sm3, current_sm3), 0) END
        AS unposted_sm3,
    CASE WHEN figures.basis IS NULL THEN adjustment_mj ELSE change_in(b.mj, current_mj, b.sm3, current_sm3) END
        AS unposted_mj,
    CASE WHEN figures.basis IS NULL THEN adjustment_money WHEN coalesce(b.currency = money_currency, true)
        THEN round(change_in(b.money, round(current_money, 2), b.sm3, current_sm3), 2) END AS unposted_money,
    base_pa AS base_pressure_pa, base_k AS base_temperature_k
FROM figures ORDER BY contract_month, meter_id;
COMMENT ON VIEW closed_months IS 'Invoiced months: as closed, as they are now, and what is yet to be posted.';

-- What a deviation comes to, the gravest first.
CREATE OR REPLACE MACRO deviation_outcomes() AS
    ['reported-wrong', 'stale-invoiced', 'undecided', 'stale', 'not-invoiced', 'closed'];

CREATE OR REPLACE MACRO money_words(amount, currency) AS currency || ' ' ||
    CASE WHEN abs(amount) >= 100 THEN format('{:,}', round(abs(amount))::BIGINT) ELSE format('{:.2f}', abs(amount)) END;

-- Version 1.0 inferred every energy difference, and did not say so.
CREATE OR REPLACE MACRO basis_of(energy_basis, difference_mj) AS
    coalesce(energy_basis, if(difference_mj IS NULL, NULL, 'inferred'));

CREATE OR REPLACE VIEW deviations AS
WITH found AS (
    SELECT *, if(subject = 'energy', 'energy', 'volume') AS quantity
    FROM finding_status WHERE code IN ('deviation', 'energy-deviation', 'stale-setting') AND severity <> 'info'
), best AS (
    SELECT meter_id, start_utc, end_utc, coalesce(quantity, 'volume') AS episode_quantity,
        string_agg(cause, ' + ' ORDER BY cause) AS cause, min(verdict) AS verdict, min(message) AS explanation,
        min(side_reason) AS side_reason, bool_or(start_seen) AS start_seen,
        min(compared_sm3) AS compared_sm3, min(compared_mj) AS compared_mj
    FROM causes WHERE rank = 1 GROUP BY ALL
), explained AS (
    -- Another gas can leave the volume within tolerance, and not the energy.
    SELECT f.*, b.* EXCLUDE (meter_id, start_utc, end_utc) FROM found f LEFT JOIN best b
        ON f.meter_id = b.meter_id AND f.start_utc = b.start_utc AND f.end_utc = b.end_utc
        AND episode_quantity IN (quantity, 'volume')
    QUALIFY rank() OVER (PARTITION BY f.meter_id, code, f.start_utc, quantity ORDER BY episode_quantity) = 1
), priced_by_energy AS (
    SELECT meter_id, true AS by_energy FROM statement SEMI JOIN found USING (meter_id) WHERE price_per_mj IS NOT NULL
    UNION SELECT meter_id, true FROM meters WHERE price_per_mj IS NOT NULL
), judged AS (
    SELECT *, CASE
            WHEN acknowledged THEN 'closed'
            WHEN stake = 'owed' THEN if(wrong_side = 'site-file', 'stale-invoiced', 'reported-wrong')
            WHEN stake = 'none' THEN if(wrong_side = 'site-file', 'stale', 'not-invoiced')
            ELSE 'undecided' END AS outcome,
        impact_money * 86400 / nullif(duration_s, 0) AS money_per_day,
        coalesce(energy_basis, 'inferred') = 'inferred' AND by_energy IS NOT NULL AS money_inferred,
        coalesce(': ' || if(duration_s >= 23 * 3600, money_words(money_per_day, currency) || ' a day',
            money_words(impact_money, currency)) || if(money_inferred, ', on inferred energy', ''), '') AS worth_words
    FROM explained LEFT JOIN priced_by_energy USING (meter_id)
)
SELECT meter_id, code, start_local, end_local, ongoing, outcome,
    CASE outcome
        WHEN 'reported-wrong' THEN 'the flow computer ' || if(ongoing, 'is', 'was') || ' wrong' || worth_words
        WHEN 'stale-invoiced' THEN 'our record is stale, and is the one invoiced' || worth_words
        WHEN 'undecided' THEN 'it is not yet decided which side is wrong' || worth_words
        WHEN 'stale' THEN 'our record is stale: nothing is owed'
        WHEN 'not-invoiced' THEN 'the flow computer ' || if(ongoing, 'is', 'was') || ' wrong, but that figure is not invoiced: nothing is owed'
        ELSE if(stake = 'corrected', 'accepted', 'acknowledged') || coalesce(': ' || note, '') END AS conclusion,
    cause, verdict, wrong_side, stake, quantity,
    100 * if(quantity = 'energy', impact_mj / nullif(compared_mj, 0), impact_sm3 / nullif(compared_sm3, 0)) AS difference_pct,
    impact_mcf, to_mmbtu(impact_mj) AS impact_mmbtu, basis_of(energy_basis, impact_mj) AS energy_basis,
    impact_money, money_per_day, currency, money_inferred,
    explanation, side_reason, start_seen, severity, impact_sm3, impact_mj, start_utc, end_utc, episode_quantity
FROM judged
ORDER BY meter_id, start_utc, code, quantity;
COMMENT ON VIEW deviations IS 'Each deviation with its cause, the side that is wrong, and whether money is owed.';

-- The days share out the finding's own figures, so that an episode has one figure wherever it is shown.
CREATE OR REPLACE VIEW deviation_days AS
WITH found AS MATERIALIZED (
    SELECT meter_id, code, start_utc, end_utc, quantity, episode_quantity, outcome, impact_sm3, impact_mj, impact_money
    FROM deviations
), by_bridge AS MATERIALIZED (
    SELECT f.meter_id, code, f.quantity, start_utc, contract_month, contract_day, sum(b.impact_sm3) AS sm3, sum(b.impact_mj) AS mj,
        sum(b.impact_money) AS money
    FROM found f JOIN bridge b ON f.meter_id = b.meter_id AND start_utc = episode_start_utc
        AND episode_quantity = coalesce(b.quantity, 'volume')
    GROUP BY ALL
), by_day AS MATERIALIZED (
    SELECT f.meter_id, code, quantity, f.start_utc, contract_month, contract_day, difference_sm3 AS sm3, difference_mj AS mj,
        difference_money AS money
    FROM (FROM found ANTI JOIN by_bridge USING (meter_id, code, quantity, start_utc)) f
        JOIN daily d ON f.meter_id = d.meter_id AND d.start_utc < f.end_utc AND f.start_utc < d.end_utc
    WHERE if(quantity = 'energy', difference_mj * impact_mj, difference_sm3 * impact_sm3) > 0
), by_month AS (
    -- Reported periods longer than a day: each month takes its share of the time.
    SELECT f.meter_id, code, quantity, f.start_utc, contract_month, NULL::DATE AS contract_day,
        epoch(least(f.end_utc, m.end_utc)) - epoch(greatest(f.start_utc, m.start_utc)) AS held_s,
        if(impact_sm3 IS NULL, NULL, held_s) AS sm3, if(impact_mj IS NULL, NULL, held_s) AS mj,
        if(impact_money IS NULL, NULL, held_s) AS money
    FROM (FROM found ANTI JOIN by_bridge USING (meter_id, code, quantity, start_utc)
            ANTI JOIN by_day USING (meter_id, code, quantity, start_utc)) f
        JOIN monthly m ON f.meter_id = m.meter_id AND m.start_utc < f.end_utc AND f.start_utc < m.end_utc
)
SELECT meter_id, code, quantity, start_utc, outcome, contract_month, contract_day,
    coalesce(impact_sm3 * (sm3 / nullif(sum(sm3) OVER episode, 0)), sm3) AS impact_sm3,
    coalesce(impact_mj * (mj / nullif(sum(mj) OVER episode, 0)), mj) AS impact_mj,
    coalesce(impact_money * (money / nullif(sum(money) OVER episode, 0)), money) AS impact_money
FROM (FROM by_bridge UNION ALL BY NAME FROM by_day UNION ALL BY NAME FROM by_month)
    JOIN found USING (meter_id, code, quantity, start_utc)
WINDOW episode AS (PARTITION BY meter_id, code, quantity, start_utc);
COMMENT ON VIEW deviation_days IS 'The part of each deviation that falls in each contract day; no day for longer reported periods.';

-- Null unless every value is known.
CREATE OR REPLACE MACRO sum_if_whole(amount) AS CASE WHEN count(amount) = count(*) THEN sum(amount) END;

-- The macros below cover the contract days from `since` to `until`, both included.
CREATE OR REPLACE MACRO deviation_months(since, until) AS TABLE
SELECT meter_id, code, quantity, start_utc, outcome, contract_month,
    sum(impact_sm3) AS impact_sm3, sum_if_whole(impact_mj) AS impact_mj, sum_if_whole(impact_money) AS impact_money
FROM deviation_days WHERE coalesce(contract_day, last_day((contract_month || '-01')::DATE)) BETWEEN since AND until
GROUP BY meter_id, code, quantity, start_utc, outcome, contract_month;

CREATE OR REPLACE MACRO holds_month(since, until, month) AS
    since <= (month || '-01')::DATE AND last_day((month || '-01')::DATE) <= until;

-- A gas's volume is in proportion to this, so it converts a volume from one base to another.
CREATE OR REPLACE MACRO base_scale(fluid, pa, k) AS if(fluid = 'gas', k / pa, NULL);

CREATE OR REPLACE MACRO outcome_of(gravest, only_reported, deviates, inconclusive, difference_sm3, recomputed_sm3) AS
    coalesce(deviation_outcomes()[gravest], CASE
        WHEN deviates THEN 'beyond-tolerance'
        WHEN inconclusive THEN 'inconclusive'
        WHEN difference_sm3 IS NOT NULL THEN 'agrees'
        WHEN only_reported AND recomputed_sm3 IS NULL THEN 'reported-only'
        WHEN recomputed_sm3 IS NULL THEN 'no-data' ELSE 'not-compared' END);

-- An undecided trifle does not speak for a meter whose other deviations are a hundred times as large.
CREATE OR REPLACE MACRO gravity_of(outcome, quantity, sm3, all_sm3) AS
    CASE WHEN NOT coalesce(outcome = 'undecided' AND quantity = 'volume' AND 100 * abs(sm3) < all_sm3, false)
        THEN list_position(deviation_outcomes(), outcome) END;

-- A month that lies wholly within the days counts by its own row, since a reported figure may be coarser than a day.
CREATE OR REPLACE MACRO month_totals(since, until) AS TABLE
WITH days AS (
    FROM daily WHERE contract_day BETWEEN since AND until
), periods AS (
    SELECT p.*, epoch(p.end_utc) - epoch(p.start_utc) AS length_s,
        base_scale(fluid, p.base_pressure_pa, p.base_temperature_k) AS scale,
        coalesce(arg_max(scale, p.start_utc) OVER (PARTITION BY meter_id, contract_month) / scale, 1) AS factor
    FROM (FROM monthly WHERE holds_month(since, until, contract_month)
        UNION ALL BY NAME FROM days WHERE NOT holds_month(since, until, contract_month)) p
        LEFT JOIN current_meters USING (meter_id)
), sums AS (
    SELECT meter_id, contract_month,
        sum(COLUMNS('^(recomputed|estimated|reported|compared|difference|y1992|y2013)_sm3$') * factor),
        sum(COLUMNS('^(recomputed_kg|(recomputed|estimated|reported|compared)_mj)$')),
        if(count(difference_mj) >= count(difference_sm3), sum(difference_mj), NULL) AS difference_mj,
        if(count(difference_money) >= count(difference_sm3), sum(difference_money), NULL) AS difference_money,
        min(basis_of(energy_basis, difference_mj)) AS energy_basis,
        sum(uncertainty_pct / 100 * recomputed_sm3 * factor) AS uncertain_sm3,
        sum(coverage * length_s) AS known_s, sum(compared_coverage * length_s) AS compared_s,
        sum(reported_coverage * length_s) AS reported_s,
        bool_or('deviation' IN (status, energy_status)) AS deviates, count(inconclusive) > 0 AS inconclusive,
        bool_or(status = 'not-compared' AND recomputed_sm3 IS NULL) AS only_reported, arg_max(scale, start_utc) AS scale,
        arg_max(base_pressure_pa, start_utc) AS base_pressure_pa, arg_max(base_temperature_k, start_utc) AS base_temperature_k
    FROM periods GROUP BY meter_id, contract_month
), counts AS (
    SELECT meter_id, contract_month, count(*) AS days, count(difference_sm3) AS compared_days,
        count(*) FILTER (status = 'deviation') AS deviating_days, sum(abs(difference_money)) AS gross_money,
        sum(epoch(end_utc) - epoch(start_utc)) AS recorded_s
    FROM days GROUP BY meter_id, contract_month
), stakes AS (
    SELECT meter_id, contract_month, min(gravity_of(outcome, quantity, impact_sm3, all_sm3)) AS gravest,
        sum(abs(impact_money)) FILTER (outcome IN ('reported-wrong', 'stale-invoiced')) AS at_stake_money,
        sum(abs(impact_money)) FILTER (outcome = 'undecided') AS undecided_money
    FROM (SELECT *, sum(abs(impact_sm3)) FILTER (outcome <> 'closed') OVER (PARTITION BY meter_id, contract_month) AS all_sm3
        FROM deviation_months(since, until))
    GROUP BY meter_id, contract_month
)
SELECT *, outcome_of(gravest, only_reported, deviates, inconclusive, difference_sm3, recomputed_sm3) AS outcome
FROM counts FULL JOIN sums USING (meter_id, contract_month) LEFT JOIN stakes USING (meter_id, contract_month);

-- The one summary of the fleet: the terminal, the report, the workbook and `worst_meters` all read it.
-- Volumes are at the base of the meter's last day. Deviations in opposite directions add up, and do not cancel.
CREATE OR REPLACE MACRO meter_totals(since, until) AS TABLE
WITH months AS (
    SELECT *, coalesce(arg_max(scale, contract_month) OVER (PARTITION BY meter_id) / scale, 1) AS factor
    FROM month_totals(since, until)
), sums AS (
    SELECT meter_id, sum(COLUMNS('_sm3$') * factor), sum(COLUMNS('^(recomputed_kg|(recomputed|estimated|reported|compared)_mj|gross_money|.*_s)$')),
        if(count(difference_mj) >= count(difference_sm3), sum(difference_mj), NULL) AS difference_mj,
        if(count(difference_money) >= count(difference_sm3), sum(difference_money), NULL) AS difference_money,
        sum(COLUMNS('days$'))::BIGINT, min(energy_basis) AS energy_basis, bool_or(deviates) AS deviates,
        bool_or(only_reported) AS only_reported, bool_or(inconclusive) AS inconclusive,
        arg_max(base_pressure_pa, contract_month) AS base_pressure_pa,
        arg_max(base_temperature_k, contract_month) AS base_temperature_k
    FROM months GROUP BY meter_id
), episodes AS (
    SELECT meter_id, code, quantity, start_utc, outcome IN ('reported-wrong', 'stale-invoiced') AS owed,
        sum(impact_sm3) AS sm3, sum_if_whole(impact_money) AS money,
        gravity_of(outcome, quantity, sm3, sum(abs(sm3)) FILTER (outcome <> 'closed') OVER (PARTITION BY meter_id)) AS gravity
    FROM deviation_months(since, until) GROUP BY meter_id, code, quantity, start_utc, outcome
), stakes AS (
    SELECT meter_id, min(gravity) AS gravest, sum(abs(money)) FILTER (owed) AS at_stake_money,
        sum(money) FILTER (owed AND money > 0) AS over_money, sum(-money) FILTER (owed AND money < 0) AS under_money,
        sum(abs(money)) FILTER (outcome = 'undecided') AS undecided_money,
        sum(money) FILTER (outcome = 'undecided') AS undecided_net_money,
        count(*) FILTER (money IS NULL AND (owed OR outcome = 'undecided')) AS unpriced_deviations,
        bool_or(money_inferred) FILTER (owed OR outcome = 'undecided') AS money_inferred,
        first(struct_pack(conclusion, money_per_day) ORDER BY gravity NULLS LAST,
            abs(money) DESC NULLS LAST, abs(sm3) DESC, start_utc) AS main
    FROM episodes JOIN deviations USING (meter_id, code, quantity, start_utc) GROUP BY meter_id
)
SELECT * EXCLUDE (main), main.conclusion, main.money_per_day,
    outcome_of(gravest, only_reported, deviates, inconclusive, difference_sm3, recomputed_sm3) AS outcome
FROM sums LEFT JOIN stakes USING (meter_id);

CREATE OR REPLACE VIEW worst_meters AS
SELECT meter_id, name, coalesce(conclusion, replace(outcome, '-', ' ')) AS conclusion, at_stake_money, undecided_money,
    unpriced_deviations, difference_money, gross_money, currency, to_mcf(difference_sm3) AS difference_mcf,
    100 * difference_sm3 / nullif(compared_sm3, 0) AS difference_pct, deviating_days, compared_days,
    to_mcf(recomputed_sm3) AS recomputed_mcf, to_mmbtu(difference_mj) AS difference_mmbtu, energy_basis, outcome,
    difference_sm3, recomputed_sm3
FROM meter_totals(DATE '0001-01-01', DATE '9999-12-31') LEFT JOIN current_meters USING (meter_id)
ORDER BY CASE WHEN gravest <= 2 THEN 0 WHEN outcome IN ('undecided', 'beyond-tolerance') THEN 1
        WHEN gravest IS NOT NULL THEN 2 ELSE 3 END,
    currency <> (SELECT mode(currency ORDER BY currency) FROM meters), currency,
    coalesce(at_stake_money, undecided_money, abs(difference_money)) DESC NULLS LAST, abs(difference_sm3) DESC NULLS LAST, meter_id;
COMMENT ON VIEW worst_meters IS 'Meters ranked by money at stake, then by what is undecided, then by what their difference is worth.';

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

-- A difference is one case whichever side is found to be wrong, so its codes share their notes.
CREATE OR REPLACE MACRO code_family(code) AS
    CASE WHEN code IN ('stale-setting', 'energy-deviation') THEN 'deviation' ELSE code END;

-- A note holds for each finding of its meter, code and subject that overlaps the episode it was put on.
-- Deviations follow one another, and later data can move the time between two, so they must overlap by half.
CREATE OR REPLACE MACRO overlaps_enough(a, f) AS code_family(a.code) <> 'deviation' OR coalesce(
    2 * (epoch(least(a.end_utc, f.end_utc)) - epoch(greatest(a.start_utc, f.start_utc)))
        > least(epoch(a.end_utc) - epoch(a.start_utc), epoch(f.end_utc) - epoch(f.start_utc)), true);

CREATE OR REPLACE MACRO holds_for(a, f) AS a.withdrawn_utc IS NULL AND code_family(a.code) = code_family(f.code)
    AND coalesce(a.meter_id, '') = coalesce(f.meter_id, '') AND coalesce(a.subject, '') = coalesce(f.subject, '')
    AND (a.start_utc IS NOT DISTINCT FROM f.start_utc
        OR (coalesce(a.start_utc < f.end_utc, true) AND coalesce(f.start_utc < a.end_utc, true)
            AND overlaps_enough(a, f)));

CREATE OR REPLACE VIEW finding_status AS
WITH numbered AS MATERIALIZED (
    SELECT *, row_number() OVER () AS finding FROM findings
), closed AS MATERIALIZED (
    SELECT finding, a.note, a.author, a.acknowledged_utc
    FROM numbered f JOIN acknowledgements a ON holds_for(a, f)
    UNION ALL
    SELECT finding, correction, NULL, NULL FROM numbered WHERE correction IS NOT NULL
), inherited AS (
    SELECT part.finding, c.note, c.author, c.acknowledged_utc
    FROM numbered part JOIN numbered item ON item.meter_id = part.meter_id AND item.code = part.part_of
        AND item.start_utc = part.part_of_utc AND item.part_of IS NULL
        AND (item.subject = part.subject OR item.code <> part.code OR item.start_utc = part.start_utc)
    JOIN closed c ON c.finding = item.finding
), notes AS (
    FROM (SELECT *, true AS own FROM closed UNION ALL SELECT *, false FROM inherited)
    QUALIFY row_number() OVER (PARTITION BY finding ORDER BY own DESC, acknowledged_utc DESC NULLS LAST) = 1
), latest AS (
    SELECT meter_id, max(start_utc) AS last_day_utc FROM daily
    WHERE coverage > 0 OR (recomputed_sm3 IS NULL AND reported_coverage > 0 AND status <> 'no-data')
    GROUP BY meter_id
)
SELECT meter_id, code, severity,
    local_time(coalesce(m.timezone, (SELECT mode(timezone) FROM meters)), f.start_utc) AS start_local,
    local_time(coalesce(m.timezone, (SELECT mode(timezone) FROM meters)), f.end_utc) AS end_local,
    coalesce(f.end_utc > last_day_utc, true) AS ongoing, to_mcf(impact_sm3) AS impact_mcf, impact_money,
    m.currency, message, subject, own IS NOT NULL AS acknowledged, notes.note, author,
    acknowledged_utc, impact_sm3, f.start_utc, f.end_utc, duration_s, worst, impact_mj,
    to_mmbtu(impact_mj) AS impact_mmbtu, energy_basis, wrong_side, stake, occurrences, part_of, part_of_utc, correction
FROM numbered f LEFT JOIN notes USING (finding) LEFT JOIN latest USING (meter_id)
    LEFT JOIN (SELECT meter_id, timezone, currency FROM current_meters) m USING (meter_id)
ORDER BY meter_id, f.start_utc, code, subject;
COMMENT ON VIEW finding_status IS 'Every finding in local time: whether it goes on, and the note or correction that closes it.';

CREATE OR REPLACE VIEW open_findings AS
SELECT * EXCLUDE (acknowledged, note, author, acknowledged_utc, correction) FROM finding_status
WHERE NOT acknowledged AND severity <> 'info'
ORDER BY severity = 'error' DESC, abs(impact_money) DESC NULLS LAST, meter_id, start_utc, code, subject;
COMMENT ON VIEW open_findings IS 'Errors and warnings that no note or correction has closed, gravest first.';

CREATE OR REPLACE VIEW claims_field AS
SELECT meter_id, code, cause, wrong_side, stake, due,
    local_time(m.timezone, window_start_utc) AS window_start_local, local_time(m.timezone, window_end_utc) AS window_end_local,
    basis, difference_pct, to_mcf(correction_sm3) AS correction_mcf, to_mmbtu(correction_mj) AS correction_mmbtu,
    energy_basis, correction_money, posted_money, outstanding_money, to_mcf(outstanding_sm3) AS outstanding_mcf,
    to_mmbtu(outstanding_mj) AS outstanding_mmbtu, currency, debtor, creditor, claim_by, message, start_utc,
    coalesce(acknowledged, false) AS acknowledged, note, author
FROM (SELECT * REPLACE (coalesce(code, 'deviation') AS code) FROM claims)
    LEFT JOIN (SELECT meter_id, timezone FROM current_meters) m USING (meter_id)
    LEFT JOIN (
        SELECT meter_id, code, start_utc, if(subject = 'energy', 'energy', 'volume') AS about, acknowledged, note, author
        FROM finding_status
    ) s USING (meter_id, code, start_utc)
WHERE coalesce(about = quantity, true)
ORDER BY meter_id, start_utc, code;
COMMENT ON VIEW claims_field IS 'The claims in local time, Mcf and MMBtu: who owes whom, and what is still outstanding.';

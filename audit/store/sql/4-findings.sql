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

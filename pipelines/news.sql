-- Each finding as it stands, beside what the last digest knew of it, which is in `told`.
WITH compared AS (
    SELECT meter_id, max(start_utc) AS last_compared_utc FROM daily WHERE difference_sm3 IS NOT NULL GROUP BY ALL
), worst AS (
    SELECT meter_id, code, subject, start_utc, max(abs(worst)) AS size FROM findings
    WHERE code IN ('deviation', 'energy-deviation', 'stale-setting', 'imbalance') GROUP BY ALL
), present AS MATERIALIZED (
    SELECT row_number() OVER () AS finding, s.meter_id, s.code, s.subject, s.severity, s.start_utc, s.end_utc,
        s.message, s.impact_sm3, s.impact_money, s.acknowledged, w.size, s.part_of, d.outcome, d.conclusion,
        -- Reported totals may lag the inputs, and a deviation has not ended for that.
        CASE WHEN d.outcome IS NOT NULL THEN coalesce(s.end_utc > last_compared_utc, true) ELSE s.ongoing END AS ongoing
    FROM finding_status s LEFT JOIN compared USING (meter_id)
        LEFT JOIN worst w ON w.meter_id = s.meter_id AND w.code = s.code AND w.start_utc = s.start_utc
            AND w.subject IS NOT DISTINCT FROM s.subject
        LEFT JOIN deviations d ON d.meter_id = s.meter_id AND d.code = s.code AND d.start_utc = s.start_utc
            AND (d.quantity = 'energy') = (s.subject = 'energy')
), earlier AS MATERIALIZED (
    SELECT row_number() OVER () AS finding, * FROM told
), pairs AS MATERIALIZED (
    -- One episode is the same as another that it touches, wherever its ends have moved to, and whichever
    -- side turns out to be wrong.
    SELECT p.finding AS now, e.finding AS before, e.severity, e.size, e.ongoing, e.outcome
    FROM present p JOIN earlier e ON p.meter_id IS NOT DISTINCT FROM e.meter_id
        AND (p.code = e.code OR (p.outcome IS NOT NULL AND (e.outcome IS NOT NULL OR e.code = 'deviation')))
        AND p.subject IS NOT DISTINCT FROM e.subject
        AND coalesce(p.start_utc <= e.end_utc, true) AND coalesce(e.start_utc <= p.end_utc, true)
), history AS (
    SELECT now, max(list_position(['info', 'warning', 'error'], severity)) AS gravity, max(size) AS told_size,
        bool_or(ongoing) AS was_ongoing, list(outcome) AS told_outcomes
    FROM pairs GROUP BY now
), episodes AS (
    SELECT *, bool_or(ongoing) OVER (PARTITION BY meter_id, code, subject) AS has_sequel FROM present
), judged AS (
    SELECT p.*, told_size, CASE
        WHEN acknowledged OR severity = 'info' OR part_of IS NOT NULL THEN NULL
        WHEN gravity IS NULL THEN 'appeared'
        WHEN outcome <> 'undecided' AND NOT list_contains(told_outcomes, outcome) THEN 'decided'
        WHEN list_position(['info', 'warning', 'error'], severity) > gravity THEN 'graver'
        WHEN size >= 1.5 * told_size AND size > told_size THEN 'larger'
        WHEN ongoing AND NOT was_ongoing THEN 'resumed'
        -- An episode of less than a day was told whole when it appeared.
        WHEN was_ongoing AND NOT ongoing AND NOT has_sequel
            AND epoch(end_utc) - epoch(start_utc) >= 23 * 3600 THEN 'ended'
    END AS change
    FROM episodes p LEFT JOIN history ON now = finding
)
FROM (
SELECT change, meter_id, code, subject, severity, start_utc, end_utc, message, impact_sm3, impact_money, ongoing,
    part_of, outcome, conclusion, acknowledged, true AS stands,
    -- The size last told is kept, so that slow growth is told in the end.
    CASE WHEN change IS NULL THEN coalesce(told_size, size) ELSE size END AS size
FROM judged
UNION ALL BY NAME
SELECT 'gone' AS change, e.* EXCLUDE (finding), false AS acknowledged, false AS stands
FROM earlier e ANTI JOIN pairs ON before = finding ANTI JOIN acknowledgements a ON holds_for(a, e)
WHERE severity <> 'info' AND part_of IS NULL
)
ORDER BY severity, abs(impact_money) DESC NULLS LAST, meter_id, start_utc, code, subject

"""Which meters of a month get an evidence bundle, and why the others that deviate do not."""

from dataclasses import dataclass
from pathlib import Path

from audit.store.database import connect_to
from audit.store.snapshot import open_snapshot

_QUERY = """
WITH months AS (
    SELECT meter_id, start_utc AS since, end_utc AS until, difference_money,
        status = 'deviation' OR energy_status = 'deviation' AS deviates
    FROM monthly WHERE contract_month = $month
), faults AS (
    SELECT f.meter_id, f.code, f.start_utc, f.message, f.note, f.author, f.stake,
        CASE WHEN f.acknowledged_utc IS NOT NULL THEN 'note'
            WHEN f.code = 'stale-setting' OR f.wrong_side = 'site-file' THEN 'stale-setting'
            WHEN f.stake = 'none' OR f.code = 'cannot-decide' THEN 'nothing-owed'
            WHEN NOT c.due THEN 'below-threshold' END AS held
    FROM finding_status f JOIN months m ON m.meter_id = f.meter_id AND f.start_utc < until AND f.end_utc > since
    LEFT JOIN claims c ON c.meter_id = f.meter_id AND c.start_utc = f.start_utc AND c.code = f.code
    WHERE f.code IN ('deviation', 'energy-deviation', 'stale-setting', 'cannot-decide')
), due AS (
    SELECT c.meter_id FROM claims c
    JOIN months m ON m.meter_id = c.meter_id AND c.start_utc < until AND c.end_utc > since
    ANTI JOIN (FROM faults WHERE held IS NOT NULL) f
        ON f.meter_id = c.meter_id AND f.start_utc = c.start_utc AND f.code = coalesce(c.code, 'deviation')
    WHERE c.due
), counts AS (
    SELECT meter_id, count(*) FILTER (held IS NULL) AS claimable FROM faults GROUP BY meter_id
)
SELECT meter_id,
    CASE WHEN meter_id IN (FROM due) THEN 'threshold'
        -- A meter with no terms of correction has no row in `claims`, and is judged by its tolerance.
        WHEN meter_id NOT IN (SELECT meter_id FROM claims) AND deviates AND coalesce(claimable, 1) > 0
        THEN 'tolerance' END AS beyond,
    (SELECT list([held, message, note, author, stake] ORDER BY start_utc, code) FROM faults f
        WHERE f.meter_id = months.meter_id AND held IS NOT NULL) AS held
FROM months LEFT JOIN counts USING (meter_id)
ORDER BY abs(difference_money) DESC NULLS LAST, meter_id
"""


@dataclass(frozen=True)
class NoClaim:
    """A deviation with no claim. `why` is "note", "stale-setting", "nothing-owed" or "below-threshold"."""

    meter_id: str
    why: str
    finding: str
    note: str | None = None
    author: str | None = None
    stake: str | None = None

    @property
    def text(self) -> str:
        if self.why == "note":
            by = f" by {self.author}" if self.author else ""
            return f'No claim for {self.meter_id}, because of a note{by}: "{self.note}"'
        if self.why == "stale-setting" and self.stake == "owed":
            return (
                f"No claim for {self.meter_id}: our own record is stale, and the invoiced figure rests on it. "
                "`flowaudit accept` mends it, and the next closing rebooks the month."
            )
        if self.why == "stale-setting":
            return (
                f"No claim for {self.meter_id}: our own record is stale, and nothing is owed. "
                "`flowaudit accept` mends it."
            )
        if self.why == "below-threshold":
            return f"No claim for {self.meter_id}: the difference is too small for a correction to be due."
        if self.stake == "none":
            return f"No claim for {self.meter_id}: the figure that is wrong is not the one invoiced."
        return f"No claim for {self.meter_id}: nothing shows that the invoiced figure is wrong."


def claims_of(out: Path, month: str) -> tuple[list[tuple[str, str]], tuple[NoClaim, ...]]:
    """Each meter to claim for, with the limit that it is beyond; and the deviations that are not claimed."""
    with connect_to(open_snapshot(out), _QUERY) as connection:
        rows = connection.execute(_QUERY, {"month": month}).fetchall()
    held = (NoClaim(meter_id, *fault) for meter_id, _, faults in rows for fault in faults or ())
    return [(meter_id, beyond) for meter_id, beyond, _ in rows if beyond], tuple(held)

"""Readings that the historian marks as edited by a person, or as a last known value that it repeats."""

import numpy as np

from audit.checks.context import CheckContext
from audit.checks.month_log import Note
from audit.readings import Quality

_MARKS = {
    Quality.EDITED: (
        "edited-reading",
        "was entered or overridden by hand",
        "The values are used as they stand, but they were not measured. Ask for the original readings and the "
        "reason for the edit.",
    ),
    Quality.STALE: (
        "stale-reading",
        "was marked as stale",
        "The source had no new value and repeated its last, which is used as it stands. Check the link, and "
        "disregard that time if the value was wrong.",
    ),
}
_FIRST_MARK = int(min(_MARKS))


def check_marks(context: CheckContext) -> None:
    signals = context.part.timeline.signals
    if (
        not signals
        or np.concatenate([each.series.quality for each in signals.values()]).max(initial=0) < _FIRST_MARK
    ):
        return
    for role, signal in signals.items():
        quality = signal.series.quality
        for mark, (code, what, advice) in _MARKS.items():
            if rule := context.rules.get(code):
                rows = np.flatnonzero((quality == mark) & ~context.disregarded((None, role), signal.start_us))
                note = Note(f"{context.name(role)} {what}", advice)
                context.add_intervals(rule, role, signal.start_us[rows], signal.end_us[rows], note)

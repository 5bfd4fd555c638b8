"""The reporting system has the readings as they were, without the analyst's correction of a transmitter."""

from collections.abc import Iterator
from functools import partial

from audit.causes.catalogue import Cause
from audit.causes.comparison.computer import SimulatedFlowComputer
from audit.causes.comparison.replay import Replay
from audit.causes.proposals import DiscreteCandidate, hypothesis

# A correction is known to have been made, where every other cause is only a possibility.
_KNOWN = 1e6


@hypothesis("transmitter-correction")
def transmitter_correction(replay: Replay, cause: Cause) -> Iterator[DiscreteCandidate]:
    binned = replay.binned
    corrections = binned.result.meter.corrections
    effects = [each for each in binned.result.effects if corrections[each.index].kind == "transmitter"]
    if not effects:
        return
    cells = binned.cells
    added_m3_s = sum(each.base_m3_s for each in effects[1:]) + effects[0].base_m3_s
    added_m3 = binned.by_bin(added_m3_s[binned.part.rows][cells.row] * cells.seconds)
    yield DiscreteCandidate(
        "the readings before their correction",
        "that a transmitter was in error, and corrects it",
        partial(SimulatedFlowComputer.with_volumes, volumes=binned.recomputed - added_m3),
        _KNOWN,
    )

"""Work on time stamps that the signals of a batch have in common."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from audit.arrays import Ints

_Result = TypeVar("_Result")
# Stamps with the same count and ends are compared with at most this many earlier sets.
_MOST_ALIKE = 4


class Shared:
    """Most of a fleet logs at the same times, so where its samples begin and end need be found only once.

    Results are handed out many times, and must not be changed.
    """

    def __init__(self) -> None:
        self._stamps: dict[tuple[int, ...], list[Ints]] = {}
        self._results: dict[Hashable, tuple[object, Any]] = {}

    def same(self, time_us: Ints) -> Ints:
        """The first array that was seen with these very times."""
        key = (len(time_us), int(time_us[0]), int(time_us[-1])) if len(time_us) else ()
        alike = self._stamps.setdefault(key, [])
        for earlier in alike:
            if earlier is time_us or not np.count_nonzero(earlier != time_us):
                return earlier
        alike[_MOST_ALIKE - 1 :] = [time_us]
        return time_us

    def once(self, key: Hashable, arrays: tuple[object, ...], work: Callable[[], _Result]) -> _Result:
        """`work()`, which must rest on nothing but `key` and these very arrays."""
        whole = (key, *map(id, arrays))
        if whole not in self._results:
            # Holding the arrays keeps their ids from being used again.
            self._results[whole] = arrays, work()
        result: _Result = self._results[whole][1]
        return result

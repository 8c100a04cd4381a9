"""At which points a function's values on arrays are compared with those that it gives alone."""

import numpy as np

from .._types import Array

_CANDIDATES = 256
_LARGE = 128  # Such a batch always gets a check, since a fault may be in that batch alone.
ROUNDING_NOISE = 3e-5  # The relative change of a density that the server allows too.


def agree(a: Array, b: Array, size: float | None = None, log: bool = False) -> bool:
    """Allows for single precision, and for sums that are taken in another order."""
    size = np.abs(a[np.isfinite(a)]).max(initial=0) if size is None else size
    return bool(np.allclose(a, b, rtol=1e-4, atol=1e-9 * size + ROUNDING_NOISE * log,
                            equal_nan=True))


def _due(points: int) -> int:
    return min(int(24 * points**0.25), 8 + points // 16)


def most_extra_calls(points: int) -> int:
    """About the most that one process spends on checks and its fingerprint, among so many."""
    return min(_due(points) + points // _LARGE + 128, points // 2)


class SpotChecks:
    """About 300 in the first 30000 points, and 800 in a million."""

    def __init__(self) -> None:
        self._points = 0
        self._checks = 0

    def picks(self, x: Array, values: Array, only_large: bool) -> list[int]:
        """Any points, high ones, and the outermost, which are the first to lie beyond a cut."""
        self._points += len(values)
        due = _due(self._points) - self._checks
        count = max(min(due, len(values) // 4, 64), len(values) >= _LARGE)
        if not count or (only_large and len(values) < _LARGE):
            return []
        random = np.random.default_rng(self._points)
        anywhere = random.integers(len(values), size=_CANDIDATES)
        by_height = anywhere[np.argsort(-values[anywhere])]
        picks = []
        for self._checks in range(self._checks + 1, self._checks + 1 + count):
            if self._checks % 4 == 1:
                picks.append(by_height[random.integers(_CANDIDATES // 8)])
            elif self._checks % 4 == 3:
                some = by_height[random.integers(_CANDIDATES * 3 // 4, size=_CANDIDATES // 4)]
                sign = 2 * random.integers(2) - 1
                picks.append(some[np.argmax(sign * x[random.integers(len(x)), some])])
            else:
                picks.append(anywhere[random.integers(_CANDIDATES)])
        return [int(pick) for pick in picks if np.isfinite(values[pick])]

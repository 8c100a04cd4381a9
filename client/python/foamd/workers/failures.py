"""The points that `on_error="zero"` has counted as zero."""

import threading

import numpy as np

from .._types import Array
from ..errors import FoamWarning
from .batch import Batch, Outcome

_MOST_SHOWN = 8


class Failures:
    """Threads may share one."""

    def __init__(self) -> None:
        self.first: BaseException | None = None
        self._lock = threading.Lock()
        self._count = 0
        self._ends: dict[str, Array] = {}  # Of each variable.

    def add(self, batch: Batch, outcome: Outcome) -> None:
        with self._lock:
            self.first = self.first or outcome.failure
            self._count += len(outcome.failed)
            for name, row in zip(batch.variables[:_MOST_SHOWN], batch.x[:, outcome.failed]):
                seen = np.concatenate([self._ends.get(name, []), row])
                self._ends[name] = np.array([seen.min(), seen.max()])

    def doubts(self, calls: int) -> tuple[FoamWarning, ...]:
        if not self.first:
            return ()
        with self._lock:
            where = ", ".join(f"{name} from {low:.4g} to {high:.4g}"
                              for name, (low, high) in self._ends.items())
        return (FoamWarning(
            "failed-points",
            f"{self._count} of {calls} points have failed, and count as zero. They had {where}. "
            f"The first raised {type(self.first).__name__}: {self.first!s:.200}"),)

"""The trials behind some events."""

import dataclasses
import math
from collections.abc import Hashable

import numpy as np

from ..errors import FoamWarning
from .estimates import Estimate


@dataclasses.dataclass(frozen=True)
class Tally:
    """The weights of the trials behind some events, rejected ones included. Tallies add up."""

    trials: int = 0
    mean: float = 0
    squared_deviations: float = 0
    # False for a classic foam, whose errors are TFoam's.
    unseen: bool = dataclasses.field(default=True, compare=False)
    # The numbered streams that they are from, as in Estimate.
    sources: frozenset[Hashable] = dataclasses.field(default=frozenset(), compare=False, repr=False)

    def __add__(self, other: "Tally") -> "Tally":
        share = other.trials / max(self.trials + other.trials, 1)
        gap = other.mean - self.mean
        return Tally(self.trials + other.trials, self.mean + gap * share,
                     self.squared_deviations + other.squared_deviations
                     + gap * gap * self.trials * share, self.unseen and other.unseen,
                     self.sources | other.sources)

    def estimate(self, log_primary: float, warnings: tuple[FoamWarning, ...] = ()) -> Estimate:
        """The integral, for a foam with this logarithm of its primary integral.

        The error leaves room for a kind of weight so rare that these trials held none. If that is
        much of it, the estimate is not `converged`, and has the warning `few-trials`.
        """
        room = 4 * self.unseen * max(self.mean * self.mean, 1)
        few = self.trials < 1000 or (self.trials < 10**6 and room > 0.21 * self.squared_deviations)
        if few:
            warnings += (FoamWarning("few-trials", f"{self.trials} trials are too few to measure "
                                     "the error, so it is a cautious one; use integrate()"),)
        with np.errstate(all="ignore"):
            error = np.sqrt(self.squared_deviations + room) / np.float64(self.trials)
            log_integral = float(log_primary + np.log(abs(self.mean)))
            return Estimate(math.copysign(np.exp(log_integral), self.mean),
                            float(np.exp(log_primary + np.log(error))), log_integral,
                            float(error / abs(self.mean)), self.trials, not few, warnings,
                            sources=self.sources)

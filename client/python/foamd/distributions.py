"""The two distributions of a foam, each with SciPy's `rvs`, `pdf` and `logpdf`."""

import abc
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from ._wire import StreamOfCells, whole
from .errors import InvalidInput
from .results import Array, Events

if TYPE_CHECKING:
    from .foam import Foam

Size = int | Sequence[int] | None
RandomState = int | np.random.Generator | np.random.RandomState | None


class Distribution(abc.ABC):
    def __init__(self, foam: "Foam") -> None:
        self._foam = foam

    @abc.abstractmethod
    def _draw(self, count: int, stream: int | None) -> Events: ...

    @abc.abstractmethod
    def logpdf(self, points: npt.ArrayLike) -> Array:
        """At points of shape (..., dim). With one variable, the last axis may be left out."""

    def pdf(self, points: npt.ArrayLike) -> Array:
        """The probability density of what `rvs` draws, at points as for `logpdf`."""
        return np.exp(self.logpdf(points))

    def rvs(self, size: Size = None, random_state: RandomState = None) -> Any:
        """Points of shape (*size, dim), with no last axis for one variable.

        They are the foam's next unused ones. A `random_state` picks a repeatable stream instead,
        which is the same in each run of a program.
        """
        shape = () if size is None else tuple(np.atleast_1d(size).tolist())
        if isinstance(random_state, (np.random.Generator, np.random.RandomState)):
            random_state = int.from_bytes(random_state.bytes(8), "little")
        stream = None if random_state is None else StreamOfCells(
            whole("random_state", random_state) or 0)
        points = self._draw(math.prod(shape), stream).points
        dim = points.shape[1]
        return points.reshape([*map(int, shape), dim][:len(shape) + (dim > 1)])[()]


class Target(Distribution):
    """Your density, divided by its integral. That is estimated once, as by `Foam.integrate()`."""

    def _refuse_signs(self) -> None:
        if self._foam.signed:
            raise InvalidInput("a signed density is no probability distribution; use sample()")

    def _draw(self, count: int, stream: int | None) -> Events:
        self._refuse_signs()
        return self._foam.sample(count, unit_weights=True, stream=stream)

    def logpdf(self, points: npt.ArrayLike) -> Array:
        self._refuse_signs()
        foam = self._foam
        if foam._log_integral is None:
            foam._log_integral = foam.integrate().log_integral
        return foam.log_density(points) - foam._log_integral


class Proposal(Distribution):
    """What the foam draws its trials from. It is known exactly, and only resembles your density."""

    def _draw(self, count: int, stream: int | None) -> Events:
        return self._foam.sample(count, weighted=True, stream=stream)

    def pdf(self, points: npt.ArrayLike) -> Array:
        foam = self._foam
        return foam._at(points, lambda columns: foam._ask("EvaluateProposal",
                                                          columns=columns).densities)

    def logpdf(self, points: npt.ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(points))

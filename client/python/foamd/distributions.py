"""The two distributions of a foam, each with SciPy's `rvs`, `pdf` and `logpdf`."""

import abc
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ._types import Array
from .errors import InvalidInput
from .results.events import Events
from .transport.wire import StreamOfCells, whole

Size = int | Sequence[int] | None
RandomState = int | np.random.Generator | np.random.RandomState | None


class Distribution(abc.ABC):
    def __init__(self, foam: Any) -> None:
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
        dim = len(self._foam.variables)
        points = self._draw(math.prod(shape), stream).points[:, :dim]
        return points.reshape([*map(int, shape), dim][:len(shape) + (dim > 1)])[()]


class Target(Distribution):
    """Your density times any priors, over its integral, which `Foam.integrate()` gives once."""

    def _refuse_signs(self) -> None:
        if self._foam.signed:
            raise InvalidInput("a signed density is no probability distribution; use sample()")

    def _draw(self, count: int, stream: int | None) -> Events:
        self._refuse_signs()
        events: Events = self._foam.sample(count, unit_weights=True, stream=stream)
        return events

    def logpdf(self, points: npt.ArrayLike) -> Array:
        self._refuse_signs()
        foam = self._foam
        if foam._log_integral is None:
            foam._log_integral = foam.integrate().log_integral
        return np.asarray(foam.log_density(points, with_priors=True) - foam._log_integral)[()]


class Proposal(Distribution):
    """What the foam draws its trials from. It is known exactly, and only resembles your density."""

    def _draw(self, count: int, stream: int | None) -> Events:
        events: Events = self._foam.sample(count, weighted=True, stream=stream)
        return events

    def pdf(self, points: npt.ArrayLike) -> Array:
        foam = self._foam
        return np.asarray(foam._at(points, lambda columns: foam._ask("EvaluateProposal",
                                                                     columns=columns).densities))

    def logpdf(self, points: npt.ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.pdf(points))

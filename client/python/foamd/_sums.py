"""Means and histograms of Python functions, over the points that the server sends.

The rules are those of core/observe/observer.cc, in units of the integral.
"""

import contextlib
import dataclasses
import inspect
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._function import Batch, Density, warn_of_order
from ._wire import Message
from .errors import FoamWarning, InvalidInput
from .estimates import Mean
from .histogram import ENOUGH, Array

_MOST_REPLICATES = 32
_TAIL = 129  # The highest terms that are kept.


@dataclasses.dataclass(frozen=True)
class Points:
    batch: Batch
    terms: Array
    replicates: Any
    ordinary_terms: Array  # Empty from an older server.

    def values(self, label: str, function: Density, may_be_infinite: bool) -> Array:
        """Shape (n,), or (k, n) if the function gives k values for each point."""
        count = len(self.batch)
        with contextlib.suppress(TypeError, ValueError):
            warn_of_order(repr(label), tuple(inspect.signature(function).parameters),
                          tuple(self.batch.places))
        with np.errstate(all="ignore"):
            try:
                result = function(*self.batch.arguments())
            except (IndexError, TypeError):
                if not self.batch.integers:
                    raise
                result = function(*dataclasses.replace(self.batch, as_ints=True).arguments())
        parts = np.broadcast_arrays(*result) if isinstance(result, (list, tuple)) else result
        values = np.asarray(parts)
        if values.dtype.kind not in "biuf" or values.ndim > 2 or values.shape[-1:] != (count,):
            raise InvalidInput(f"{label!r} must give real numbers of shape (n,) or (k, n), but for "
                               f"n = {count} it gave {values.dtype} of shape {values.shape}")
        bad = np.isnan(values) if may_be_infinite else ~np.isfinite(values)
        if bad.any():
            point = int(np.argwhere(bad)[0, -1])
            raise InvalidInput(f"{label!r} is not finite at {self.batch.where(point)}")
        return values.astype(np.float64)


def _deviations(estimates: Array) -> Array:
    """Each replicate's part in the error of their mean, widened for their small number."""
    n = estimates.shape[-1]
    factor = (1 + 1.5 / (n - 1)) / np.sqrt(n * (n - 1)) if n > 1 else 0
    return np.asarray((estimates - estimates.mean(-1, keepdims=True)) * factor)


def _unmet(highest: Array, least: float) -> float:
    """What a heavy tail holds beyond its highest terms, as in core/stats/heavy_tail.cc."""
    def by(terms: Array) -> float:
        above = len(terms) - 1
        if above < 5:
            return 0
        heaviness = min(np.log(terms / terms[-1]).sum() / above * (1 + above**-0.5), 0.9)
        return float(terms[-1] * above**heaviness * max(heaviness / (1 - heaviness) - 1.5, 0))

    tail = np.sort(highest[highest > least])[::-1]
    return max(by(tail), by(tail[:_TAIL // 4 + 1]))


class MeanSums:
    def __init__(self, label: str, function: Density) -> None:
        self._label, self._function = label, function
        self._totals = np.zeros(_MOST_REPLICATES)
        self._points, self._absolute, self._squares = 0, 0.0, 0.0
        self._sums: Any = 0
        self._zeros: Any = 0
        self._ones: Any = 0
        self._largest: Any = 0
        self._sizes: Any = 0
        self._highest: Any = None

    def add(self, points: Points) -> None:
        values = points.values(self._label, self._function, False)
        self._sums += np.apply_along_axis(
            lambda row: np.bincount(points.replicates, row * points.terms, _MOST_REPLICATES), -1,
            values)
        self._totals += np.bincount(points.replicates, points.terms, _MOST_REPLICATES)
        self._points += len(points.terms)
        self._absolute += float(np.abs(points.terms).sum())
        self._squares += float(points.terms @ points.terms)
        self._zeros += (values == 0).sum(-1)
        self._ones += (values == 1).sum(-1)
        self._largest = np.maximum(self._largest, np.abs(values).max(-1))
        sizes = np.abs(values * points.terms)
        self._sizes += sizes.sum(-1)
        if self._highest is not None:
            sizes = np.concatenate([self._highest, sizes], -1)
        self._highest = np.partition(sizes, -min(_TAIL, sizes.shape[-1]))[..., -_TAIL:]

    def result(self, estimate: Message) -> Mean:
        if not self._points:
            raise InvalidInput(f"{self._label!r} has no mean, since every point had weight 0")
        sums, totals = self._sums[..., :estimate.replicates], self._totals[:estimate.replicates]
        value = sums.sum(-1) / totals.sum()
        deviations = _deviations((sums - np.multiply.outer(value, totals)) / totals.mean())
        error = np.linalg.norm(deviations, axis=-1) + 1e-13 * np.abs(value)
        least = 5 * self._squares / self._absolute * self._sizes / self._absolute
        beyond = np.vectorize(_unmet, [float], signature="(n),()->()")(self._highest, least)
        heavy = (len(totals) > 1) & (beyond / abs(totals.sum()) > 0.2 * error)
        beyond = heavy * np.maximum(beyond, 8 * self._highest.max(-1)) / totals.sum()
        if np.any(heavy):
            warnings.warn(FoamWarning(
                "heavy-mean", f"the largest values of {self._label} fall off so slowly that the "
                "error is a guess, and the mean may be infinite"))
        error = np.hypot(error, beyond)
        unseen = (self._points - np.maximum(self._zeros, self._ones) < ENOUGH) * (len(totals) > 1)
        one_point = self._squares / self._absolute / abs(totals.sum())
        size = np.where(self._largest > 0, self._largest, 1)
        return Mean(value, np.hypot(error, 2 * one_point * size * unseen), deviations)


class BinSums:
    def __init__(self, label: str, functions: Sequence[Density], edges: Sequence[Array]) -> None:
        self._label, self._functions, self._edges = label, functions, edges
        self._shape = tuple(len(own) + 1 for own in edges)
        cells = int(np.prod(self._shape))
        self._sums = np.zeros(cells * _MOST_REPLICATES)
        self._absolute, self._squares, self._ordinary = np.zeros((3, cells))

    def add(self, points: Points) -> None:
        values = [points.values(self._label, function, True) for function in self._functions]
        if any(own.ndim > 1 for own in values):
            raise InvalidInput(f"an axis of {self._label!r} must give one value for each point")
        cells = np.ravel_multi_index([np.searchsorted(edges, own, "right")
                                      for edges, own in zip(self._edges, values)], self._shape)
        np.add.at(self._sums, cells * _MOST_REPLICATES + points.replicates, points.terms)
        self._absolute += np.bincount(cells, np.abs(points.terms), len(self._absolute))
        self._squares += np.bincount(cells, points.terms**2, len(self._squares))
        if len(points.ordinary_terms):
            np.maximum.at(self._ordinary, cells, points.ordinary_terms)

    def result(self, estimate: Message) -> dict[str, Array]:
        n, scale = estimate.replicates, estimate.term_scale
        sums = self._sums.reshape(-1, _MOST_REPLICATES)[:, :n] * scale
        shares = np.abs(sums.sum(1)) / np.abs(sums.sum(1)).sum()
        fractions = sums.sum(1) + shares * (1 - sums.sum())
        own = np.linalg.norm(_deviations(n * (sums - np.outer(shares, sums.sum(0)))), axis=1)
        with np.errstate(all="ignore"):
            counts = np.nan_to_num(self._absolute**2 / self._squares) + (np.inf if n == 1 else 0)
            at_edges = (shares < 1) * np.maximum(1.3 * self._absolute / counts,
                                                 np.minimum(self._ordinary, self._absolute / 2))
            least = np.where(counts < ENOUGH, np.sqrt(self._squares), at_edges)
            own = np.maximum(own, least * abs(scale))
            higher = 1 + 2 * np.minimum(own / (self._absolute * abs(scale)), counts**-0.5)
            own = np.where((counts >= ENOUGH) & (shares < 1), own * np.nan_to_num(higher), own)
            one_point = self._squares.sum() / self._absolute.sum() * abs(scale)
            own = np.hypot(own + 1e-13 * shares, 2 * one_point * (counts < ENOUGH))
            relative = estimate.relative_error
            cells = {"values": fractions * estimate.integral,
                     "errors": np.hypot(own, shares * relative) * abs(estimate.integral),
                     "fractions": fractions, "counts": counts,
                     "fraction_errors": np.hypot(own, (shares - fractions) * relative)}
        return {name: values.reshape(self._shape) for name, values in cells.items()}

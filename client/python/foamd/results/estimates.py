"""What an integration returns."""

import dataclasses
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NoReturn

import numpy as np

from .._types import Array
from ..errors import FoamWarning, InvalidInput
from . import plot
from .histogram import Histogram


@dataclasses.dataclass(frozen=True, eq=False)
class Mean:
    """The integral of an observable times the density, over that of the density.

    For a function that returns several values, these are arrays.
    """

    value: Any
    error: Any
    # The last axis runs over replicates. A covariance is the sum of two means' products.
    deviations: Array = dataclasses.field(repr=False)

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return (f"{self.value} ± {self.error}" if np.ndim(self.value)
                else f"{self.value:.8g} ± {self.error:.2g}")


@dataclasses.dataclass(frozen=True)
class Estimate:
    """An integral. `error` is absolute, and `log_integral` is finite where `integral` overflows."""

    integral: float
    error: float
    log_integral: float
    relative_error: float
    calls: int
    converged: bool
    warnings: tuple[FoamWarning, ...] = ()
    means: dict[str, Mean] = dataclasses.field(default_factory=dict, compare=False)
    histograms: dict[str, Histogram] = dataclasses.field(default_factory=dict, compare=False)
    scan: tuple["ScanRow", ...] = ()
    # These name its random numbers. Estimates that have one in common are not independent.
    sources: frozenset[Hashable] = dataclasses.field(default=frozenset(), compare=False, repr=False,
                                                     kw_only=True)
    # The tail index of the weights over ten times their mean, or 0 if there are hardly any.
    pareto_k: float = dataclasses.field(default=0, compare=False, kw_only=True)

    def __float__(self) -> float:
        return self.integral

    def __iter__(self) -> NoReturn:
        raise TypeError("an Estimate is no pair, as quad's is; write result = "
                        "foamd.integrate(...), and then result.integral and result.error")

    def __format__(self, spec: str) -> str:
        """A format such as .3f gives the integral alone."""
        return format(self.integral, spec) if spec else str(self)

    def __str__(self) -> str:
        value = f"{self.integral:.10g} ± {self.error:.2g}"
        if not 0 < abs(self.integral) < math.inf and math.isfinite(self.log_integral):
            value = f"exp({self.log_integral:.10g} ± {self.relative_error:.2g})"
        doubt = "" if self.converged else ", not converged"
        return "\n".join([f"{value} ({self.calls} calls{doubt})",
                          *(f"mean of {label}: {mean}" for label, mean in self.means.items())])

    @property
    def covariance(self) -> Array:
        """Of the estimates of the means, in their order. An array counts as its elements."""
        if not self.means:
            return np.empty((0, 0))
        rows = np.vstack([mean.deviations for mean in self.means.values()])
        matrix: Array = rows @ rows.T
        np.fill_diagonal(matrix, np.hstack([mean.error for mean in self.means.values()])**2)
        return matrix

    def plot(self) -> Any:
        """Draws each histogram, and the scan, with Matplotlib. Returns the Figure."""
        return plot.draw_estimate(self)


@dataclasses.dataclass(frozen=True)
class ScanRow(Estimate):
    """`difference` and `log_ratio` are against the first row.

    Rows share their points, unless the foam did not suit one, which has then `adapted`.
    """

    params: dict[str, Any] = dataclasses.field(default_factory=dict, compare=False)
    adapted: bool = False
    difference: float = 0
    difference_error: float = 0
    log_ratio: float = 0
    log_ratio_error: float = 0


def _value(shares: Array, parts: Sequence[Any]) -> Any:
    return sum(share * part for share, part in zip(shares, parts))


def _error(shares: Array, parts: Sequence[Any]) -> Any:
    return np.hypot.reduce([share * part for share, part in zip(shares, parts)])


def _merged_histogram(shares: Array, parts: Sequence[Histogram]) -> Histogram:
    def cells(name: str) -> Any:
        rule = _error if name.endswith("errors") else _value
        return rule(np.ones(len(parts)) if name == "counts" else shares,
                    [part.cells[name] for part in parts])

    return dataclasses.replace(parts[0], cells={name: cells(name) for name in parts[0].cells})


def _contradict(a: Estimate, b: Estimate) -> bool:
    most = 8  # Errors.
    return abs(a.log_integral - b.log_integral) > most * math.hypot(
        a.relative_error, b.relative_error) or any(
        np.any(np.abs(x.value - y.value) > most * np.hypot(x.error, y.error))
        for x, y in zip(a.means.values(), b.means.values()))


def _independent(parts: Sequence[Estimate]) -> tuple[list[Estimate], frozenset[Hashable]]:
    kept: list[Estimate] = []
    seen: frozenset[Hashable] = frozenset()
    for part in sorted(parts, key=lambda each: -each.calls):
        sources = part.sources or {(part.log_integral, part.relative_error)}
        if seen.isdisjoint(sources):
            kept.append(part)
            seen |= sources
        elif not seen >= sources:
            raise InvalidInput("these estimates share some of their points; merge those that they "
                               "were made from")
    return kept, seen


def merge(estimates: Iterable[Estimate]) -> Estimate:
    """One from several that differ only in their seeds and calls.

    They count by their calls: to weigh them by their own errors would bias the result. Of those
    that share their points, as with one seed, only the longest counts.
    """
    parts = list(estimates)
    forms = [(list(part.means), {label: own.axes for label, own in part.histograms.items()})
             for part in parts]
    if not parts or any(part.scan for part in parts) or any(form != forms[0] for form in forms):
        raise InvalidInput("only estimates of the same means and histograms, with no scan, can be "
                           "merged")
    if any(_contradict(parts[0], part) for part in parts):
        raise InvalidInput("these estimates are many errors apart, so they are not of one thing")
    parts, sources = _independent(parts)
    calls = sum(part.calls for part in parts)
    shares = np.array([part.calls / calls for part in parts])
    top = max(-1e300, *(part.log_integral for part in parts))
    scaled = [math.copysign(math.exp(part.log_integral - top), part.integral) for part in parts]
    size = abs(_value(shares, scaled))
    means = {label: [part.means[label] for part in parts] for label in parts[0].means}
    with np.errstate(all="ignore"):
        return Estimate(
            float(_value(shares, [part.integral for part in parts])),
            float(_error(shares, [part.error for part in parts])), float(top + np.log(size)),
            float(_error(shares * scaled, [part.relative_error for part in parts]) / size), calls,
            all(part.converged for part in parts),
            tuple({doubt.code: doubt for part in parts for doubt in part.warnings}.values()),
            {label: Mean(_value(shares, [mean.value for mean in own]),
                         _error(shares, [mean.error for mean in own]),
                         np.hstack([share * mean.deviations for share, mean in zip(shares, own)]))
             for label, own in means.items()},
            {label: _merged_histogram(shares, [part.histograms[label] for part in parts])
             for label in parts[0].histograms},
            sources=sources, pareto_k=max(part.pareto_k for part in parts))

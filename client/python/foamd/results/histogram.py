"""A histogram of a density, as mplhep, hist and uproot take one."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt

from .._optional import need
from .._types import Array
from . import plot

ENOUGH = 25  # Points in a bin.


@dataclasses.dataclass(frozen=True)
class _Traits:
    circular: bool = False
    discrete: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Axis:
    """A sequence of bins, each a pair of edges. A bin holds the lower and not the upper."""

    label: str
    edges: Array
    log: bool = False
    traits = _Traits()

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, index: int) -> tuple[float, float]:
        return float(self.edges[:-1][index]), float(self.edges[1:][index])

    def __iter__(self) -> Iterator[tuple[float, float]]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Axis) and np.array_equal(self.edges, other.edges)

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @property
    def centers(self) -> Array:
        low, high = self.edges[:-1], self.edges[1:]
        return np.asarray(np.sqrt(low * high) if self.log else (low + high) / 2, np.float64)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Histogram:
    """The integral of the density over each bin. It follows the UHI plotting protocol.

    With `flow`, each axis has one more entry at each end, for what lies beyond its edges.
    """

    label: str
    axes: tuple[Axis, ...]
    cells: dict[str, Array]  # With flow: values, errors, fractions, fraction_errors and counts.
    kind = "COUNT"

    def _part(self, name: str, flow: bool) -> Array:
        return self.cells[name] if flow else self.cells[name][(slice(1, -1),) * len(self.axes)]

    def values(self, flow: bool = False) -> Array:
        return self._part("values", flow)

    def errors(self, flow: bool = False) -> Array:
        return self._part("errors", flow)

    def variances(self, flow: bool = False) -> Array:
        return self.errors(flow)**2

    def fractions(self, flow: bool = False) -> Array:
        """Shares of the whole integral, which are finite even where the values overflow."""
        return self._part("fractions", flow)

    def fraction_errors(self, flow: bool = False) -> Array:
        return self._part("fraction_errors", flow)

    def counts(self, flow: bool = False) -> Array:
        """How many points of equal weight are as good as those in each bin."""
        return self._part("counts", flow)

    def too_few(self, flow: bool = False) -> npt.NDArray[np.bool_]:
        """Where the error is only a cautious allowance."""
        return self.counts(flow) < ENOUGH

    @property
    def edges(self) -> Any:
        """An array, or with two axes a pair of them."""
        return self.axes[0].edges if len(self.axes) == 1 else tuple(a.edges for a in self.axes)

    @property
    def underflow(self) -> float:
        """What lies below the edges of any axis."""
        values = self.values(flow=True)
        return float(values[0] if values.ndim == 1 else values[0].sum() + values[1:, 0].sum())

    @property
    def overflow(self) -> float:
        """The rest of what lies outside."""
        values = self.values(flow=True)
        return float(values[-1] if values.ndim == 1
                     else values[-1, 1:].sum() + values[1:-1, -1].sum())

    def __repr__(self) -> str:
        return f"<Histogram {self.label!r} of {' by '.join(str(len(a)) for a in self.axes)} bins>"

    def to_numpy(self) -> tuple[Array, ...]:
        """As from `numpy.histogram` or `numpy.histogram2d`."""
        return self.values(), *(axis.edges for axis in self.axes)

    def _to_boost_histogram_(self) -> Any:
        boost = need("boost_histogram", "boost-histogram")
        made = boost.Histogram(*(boost.axis.Variable(axis.edges) for axis in self.axes),
                               storage=boost.storage.Weight())
        view = made.view(flow=True)
        view["value"], view["variance"] = self.values(flow=True), self.variances(flow=True)
        for own, theirs in zip(self.axes, made.axes):
            theirs.label = own.label
        return made

    def plot(self, ax: Any = None, *, density: bool = True, **style: Any) -> Any:
        """Draws it with Matplotlib, by default over the bins' widths, and returns the Axes."""
        return plot.draw_histogram(self, ax, density, style)

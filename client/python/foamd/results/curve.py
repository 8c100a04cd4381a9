"""Integrals at many values of the given variables."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._types import Array
from ..errors import FoamWarning
from . import plot
from .estimates import Estimate, Mean


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """An Estimate for each row of `given`. Their numbers are also here, as arrays."""

    given: dict[str, Array]
    rows: tuple[Estimate, ...]
    warnings: tuple[FoamWarning, ...] = ()

    def _all(self, name: str) -> Array:
        return np.array([getattr(row, name) for row in self.rows])

    @property
    def integral(self) -> Array:
        return self._all("integral")

    @property
    def error(self) -> Array:
        return self._all("error")

    @property
    def log_integral(self) -> Array:
        return self._all("log_integral")

    @property
    def relative_error(self) -> Array:
        return self._all("relative_error")

    @property
    def means(self) -> dict[str, Mean]:
        """Each has the rows as its first axis."""
        return {label: Mean(*(np.array([getattr(row.means[label], part) for row in self.rows])
                              for part in ("value", "error", "deviations")))
                for label in self.rows[0].means}

    @property
    def calls(self) -> int:
        return sum(row.calls for row in self.rows)

    @property
    def converged(self) -> bool:
        return all(row.converged for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: int) -> Estimate:
        return self.rows[row]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.rows)

    def __repr__(self) -> str:
        return f"<Curve of {len(self)} integrals, given {', '.join(self.given)}>"

    def __str__(self) -> str:
        return "\n".join(
            ", ".join(f"{name} = {values[i]:g}" for name, values in self.given.items())
            + ": " + str(row).replace("\n", ", ") for i, row in enumerate(self.rows))

    def plot(self, x: str | None = None, ax: Any = None) -> Any:
        """Draws the integrals against `x` with Matplotlib, and returns the Figure.

        By default that is the given variable with the most values. The others make separate lines.
        """
        return plot.draw_curve(self, x, ax)

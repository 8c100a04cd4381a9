"""What the client returns."""

import dataclasses
import math
from collections.abc import Hashable, Iterator
from typing import Any, overload

import numpy as np
import numpy.typing as npt

from . import _saving
from ._files import Path
from ._optional import need
from .errors import FoamWarning
from .estimates import Estimate as Estimate

Array = npt.NDArray[np.float64]


@dataclasses.dataclass(frozen=True)
class Progress:
    fraction: float  # Rough.
    calls: int
    cells: int
    # Once a run has begun to draw its events, whose share `fraction` then is.
    ess: float | None = None
    log_integral: float | None = None
    seconds_left: float | None = None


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


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Events(dict[str, Array]):
    """One array for each variable, by name or number, and one of weights.

    Unweighted events have weight 1, but for the rare ones above the ceiling. A slice, a mask or an
    array of indices selects rows; they have an empty tally, since they no longer measure the
    integral. Only a dict can tell pandas the names of its columns, so this is one, but its length
    counts the events and iterating gives the variables' arrays. The name of an array of variables
    gives shape (n, length).
    """

    columns: dict[str, Array]
    weights: Array
    tally: Tally
    warnings: tuple[FoamWarning, ...] = ()
    # For `save`: the seed and definition, and the logarithm of what a weight of 1 is worth in the
    # integral of one trial.
    origin: dict[str, Any] = dataclasses.field(default_factory=dict)

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__  # type: ignore

    def __post_init__(self) -> None:
        self.update({**self.columns, "weight": self.weights})

    def __reduce__(self) -> tuple[Any, ...]:
        return Events, (self.columns, self.weights, self.tally, self.warnings, self.origin)

    @overload
    def __getitem__(self, key: str | int) -> Array: ...

    @overload
    def __getitem__(self, key: slice | list[int] | npt.NDArray[Any]) -> "Events": ...

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if f"{key}[0]" in self.columns:
                return np.column_stack([column for name, column in self.columns.items()
                                        if name.startswith(f"{key}[")])
            if key not in self.columns and key != "weight":
                raise KeyError(f"no variable {key!r}; there are {', '.join(self.columns)}")
            return self.columns.get(key, self.weights)
        if not isinstance(key, slice) and np.ndim(key) == 0:
            return list(self.columns.values())[key]
        if isinstance(key, tuple) or np.ndim(key) > 1:
            raise TypeError("give a variable, or one slice, mask or list of rows; for a table, use "
                            "events.points")
        return Events({name: column[key] for name, column in self.columns.items()},
                      self.weights[key], Tally(), self.warnings, self.origin)

    def __iter__(self) -> Iterator[Array]:  # type: ignore[override]
        return iter(self.columns.values())

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"<{len(self)} events of {', '.join(self.columns)}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        """Shape (n, dim + 1), with the weight last, as in the .npy files of `foam sample`."""
        return np.asarray(np.column_stack([*self.columns.values(), self.weights]), dtype)

    @property
    def points(self) -> Array:
        """Shape (n, dim)."""
        return np.column_stack(list(self.columns.values()))

    @property
    def ess(self) -> float:
        """How many events of equal weight would say as much (Kish)."""
        squares = float(self.weights @ self.weights)
        return float(np.abs(self.weights).sum())**2 / squares if squares else 0.0

    def to_pandas(self) -> Any:
        return need("pandas", "foamd[pandas]").DataFrame({**self.columns, "weight": self.weights})

    def save(self, path: Path, format: str | None = None) -> None:
        """In a format of `foam sample`, or as parquet or root. By default the ending says which.

        HDF5, Parquet and ROOT need the extras hdf5, parquet and root. They also hold the seed, the
        definition and, unless rows were selected, the normalization.
        """
        about = dict(self.origin)
        log_unit = about.pop("log_unit", None)
        if log_unit is not None and self.tally.trials and len(self):
            log = log_unit + math.log(len(self) / self.tally.trials)
            with np.errstate(over="ignore"):
                about |= {"normalization": float(np.exp(log)), "log_normalization": log,
                          "trials": self.tally.trials}
        about["warnings"] = "".join(f"{doubt}\n" for doubt in self.warnings)
        _saving.save(path, format, {**self.columns, "weight": np.ascontiguousarray(self.weights)},
                     about)


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    """One row for each cell. `low` and `high` have a column for each of `variables`."""

    variables: tuple[str, ...]
    id: npt.NDArray[np.int64]
    parent: npt.NDArray[np.int64]  # -1 for the root.
    leaf: npt.NDArray[np.bool_]
    low: Array
    high: Array
    integral: Array
    primary: Array
    driver: Array

    def __len__(self) -> int:
        return len(self.id)

    def to_pandas(self) -> Any:
        bounds = {f"{name}_{end}": getattr(self, end)[:, k]
                  for k, name in enumerate(self.variables) for end in ("low", "high")}
        return need("pandas", "foamd[pandas]").DataFrame(
            {"parent": self.parent, "leaf": self.leaf, **bounds, "integral": self.integral,
             "primary": self.primary, "driver": self.driver}, index=self.id)

"""Events, and what can be said of them with no further call of the density."""

import dataclasses
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np
import numpy.typing as npt

from .._binding import bound, named_arguments
from .._files import Path
from .._names import attribute, members, shaped
from .._optional import need
from .._types import Array, Density
from ..errors import FoamWarning, InvalidInput
from . import plot, saving
from .estimates import Estimate, Mean
from .summary import Summary, mean_of, summarize
from .tally import Tally


def row_type(names: Sequence[str]) -> type[tuple[Any, ...]]:
    """Like a named tuple's, by which pandas finds the columns, but with any labels."""
    attributes: dict[str, Any] = {
        attribute(name): property(operator.itemgetter(k))
        for k, name in enumerate(names) if not name.startswith("_")}
    return type("Event", (tuple,), {**attributes, "_fields": tuple(names), "__slots__": ()})


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Events:
    """One array for each variable and output, by name or number, and one of weights.

    Unweighted events have weight 1, but for the rare ones above the ceiling. A slice, a mask or an
    array of indices selects rows; they have an empty tally, since they no longer measure the
    integral. Its length counts the events, and iterating gives each as a tuple. The name of an
    array of variables gives shape (n, length), and that of a phase space (n, particles, 4).
    """

    columns: dict[str, Array]
    weights: Array
    tally: Tally
    warnings: tuple[FoamWarning, ...] = ()
    # For `save`: the seed and definition, and the logarithm of what a weight of 1 is worth in the
    # integral of one trial.
    origin: dict[str, Any] = dataclasses.field(default_factory=dict)
    estimate: Estimate | None = None  # Of the integral, unless rows were selected.
    variables: tuple[str, ...] = ()  # Those of the columns that are no outputs, and not added.

    @overload
    def __getitem__(self, key: str | int) -> Array: ...

    @overload
    def __getitem__(self, key: slice | list[int] | npt.NDArray[Any]) -> "Events": ...

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.columns and (names := members(key, self.columns)):
                rows = np.stack([self.columns[name] for name in names])
                return np.moveaxis(rows if key.endswith("]") else shaped(rows, names), -1, 0)
            if key not in self.columns and key != "weight":
                raise KeyError(f"no variable {key!r}; there are {', '.join(self.columns)}")
            return self.columns.get(key, self.weights)
        if not isinstance(key, slice) and np.ndim(key) == 0:
            return list(self.columns.values())[key]
        if isinstance(key, tuple) or np.ndim(key) > 1:
            raise TypeError("give a variable, or one slice, mask or list of rows; for a table, use "
                            "events.points")
        return Events({name: column[key] for name, column in self.columns.items()},
                      self.weights[key], Tally(), self.warnings, self.origin, None, self.variables)

    def keys(self) -> list[str]:
        return [*self.columns, "weight"]

    def __contains__(self, name: object) -> bool:
        return name in self.keys() or bool(members(str(name), self.columns))

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return map(row_type(self.keys()), zip(*(self[name].tolist() for name in self.keys())))

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"<{len(self)} events of {', '.join(self.columns)}>"

    @property
    def __array_interface__(self) -> dict[str, Any]:
        """Shape (n, columns + 1), with the weight last, as in the .npy files of `foam sample`.

        Given an `__array__`, pandas would take that, and lose the names.
        """
        table = np.ascontiguousarray(np.column_stack([*self.columns.values(), self.weights]))
        return {"version": 3, "shape": table.shape, "typestr": table.dtype.str, "data": table}

    @property
    def points(self) -> Array:
        """Shape (n, columns)."""
        return np.column_stack(list(self.columns.values()))

    @property
    def ess(self) -> float:
        """How many events of equal weight would say as much (Kish)."""
        squares = float(self.weights @ self.weights)
        return float(np.abs(self.weights).sum())**2 / squares if squares else 0.0

    def _stems(self, names: Sequence[str] | None = None) -> list[str]:
        return list(dict.fromkeys(stem if members(stem := name.partition("[")[0], self.columns)
                                  else name for name in names or self.columns))

    def mean(self, function: Density) -> Mean:
        """Of a function of the columns that it names, or else of the variables in their order."""
        names = named_arguments(function, self._stems()) or self._stems(self.variables)
        kept = self[self.weights != 0]
        values = np.asarray(bound("the mean", function, names)(
            *(np.moveaxis(kept[name], 0, -1) for name in names)), np.float64)
        if values.shape[-1:] != (len(kept),):
            raise InvalidInput(f"a mean's function must give shape (n,) or (k, n), but for n = "
                               f"{len(kept)} it gave {values.shape}")
        value, deviations = mean_of(values, kept.weights / kept.weights.sum())
        return Mean(value, np.sqrt((deviations**2).sum(-1)), deviations)

    def summary(self, quantiles: Sequence[float] = (0.025, 0.5, 0.975)) -> Summary:
        """Each column's mean, standard deviation and quantiles, with their Monte Carlo errors."""
        return summarize(self.columns, self.weights, quantiles, self.ess, self.estimate,
                         self.warnings)

    def corner(self, variables: Sequence[str] | None = None, *, bins: int | None = None) -> Any:
        """Draws each variable, and each pair of them, with Matplotlib. Returns the Figure."""
        shown = [variables] if isinstance(variables, str) else variables
        names = [name for stem in shown or self.variables or self.columns
                 for name in members(stem, self.columns) or [stem]]
        return plot.draw_corner(self[self.weights != 0], names, (),
                                bins or int(np.clip(self.ess**(1 / 3), 10, 40)))

    def to_pandas(self) -> Any:
        return need("pandas", "foamd[pandas]").DataFrame({**self.columns, "weight": self.weights})

    def to_arviz(self) -> Any:
        """As one chain. ArviZ has no weights, so the events are resampled to their `ess`."""
        if (self.weights < 0).any() or not self.ess:
            raise InvalidInput("ArviZ needs events with positive weights")
        count = len(self) if self.ess > 0.999 * len(self) else max(int(self.ess), 1)
        sums = np.cumsum(self.weights)
        rows = np.searchsorted(sums, (np.arange(count) + 0.5) / count * sums[-1])
        np.random.default_rng(0).shuffle(rows)  # Copies side by side would look like a slow chain.
        draws = {stem: self[stem][np.newaxis, rows] for stem in self._stems()}
        arviz = need("arviz", "foamd[arviz]")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws)
        return arviz.from_dict({"posterior": draws})

    def save(self, path: Path, format: str | None = None, **process: Any) -> None:
        """In a format of `foam sample`, or as parquet or root. By default the ending says which.

        HDF5, Parquet and ROOT need the extras hdf5, parquet and root. They also hold the seed, the
        definition and, unless rows were selected, the normalization.

        For .lhe and .hepmc, give the PDG codes `incoming` and `outgoing`, and perhaps `colors`,
        `scale`, `weights`, `beams` and `cross_section`. A string among them names a column.
        """
        if saving.names_particles(path, format, process):
            return saving.save_particles(path, format, process, self.origin["definition"],
                                         self.keys(), [self])
        about = dict(self.origin)
        log_unit = about.pop("log_unit", None)
        if log_unit is not None and self.tally.trials and len(self):
            log = log_unit + math.log(len(self) / self.tally.trials)
            with np.errstate(over="ignore"):
                about |= {"normalization": float(np.exp(log)), "log_normalization": log,
                          "trials": self.tally.trials}
        about["warnings"] = "".join(f"{doubt}\n" for doubt in self.warnings)
        saving.save(path, format, {**self.columns, "weight": np.ascontiguousarray(self.weights)},
                    about)

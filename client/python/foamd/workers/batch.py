"""Points for the user's function, and what came of them."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._names import shaped
from .._types import Array


@dataclasses.dataclass(frozen=True)
class Batch:
    x: Array  # Shape (dim, n).
    variables: tuple[str, ...]
    params: dict[str, Any]
    integers: frozenset[int] = frozenset()  # Places among the variables.
    # Integers come as floats, which cannot overflow unseen, unless the function needs them as such.
    as_ints: bool = False
    wants_slopes: bool = False
    wants_outputs: bool = False
    tolerates_failures: bool = False  # As NaN. The server asks again where one matters.

    def __len__(self) -> int:
        return self.x.shape[1]

    def part(self, points: Any) -> "Batch":
        part = object.__new__(Batch)  # Far quicker than dataclasses.replace, and it keeps `places`.
        vars(part).update(vars(self), x=self.x[:, points])
        return part

    @functools.cached_property
    def places(self) -> dict[str, list[int]]:
        """Of each argument among the variables. An array of them is one argument."""
        places: dict[str, list[int]] = {}
        for k, name in enumerate(self.variables):
            places.setdefault(name.partition("[")[0], []).append(k)
        return places

    def arguments(self) -> list[Any]:
        """Copies, since a function may write to them. The last axis runs over the points."""
        def argument(name: str, places: list[int]) -> Any:
            values = self.x[places[0] if name in self.variables else places]
            if self.as_ints and places[0] in self.integers:
                return np.clip(values, -2.0**62, 2.0**62).astype(np.int64)
            return shaped(values.copy(), [self.variables[k] for k in places])

        return [argument(name, places) for name, places in self.places.items()]

    def is_vast(self, point: int) -> bool:
        """Whether Python's exact integers could take without end there, as in 2**n."""
        return self.as_ints and any(abs(self.x[k, point]) > 1e5 for k in self.integers)

    def points(self) -> Iterable[tuple[Any, ...]]:
        """The arguments for each point, as Python's numbers."""
        return zip(*(each.tolist() if each.ndim == 1 else np.moveaxis(each, -1, 0)
                     for each in self.arguments()))

    def where(self, point: int) -> str:
        return ", ".join(f"{name} = {float(x)!r}"
                         for name, x in zip(self.variables, self.x[:, point]))


@dataclasses.dataclass
class Outcome:
    values: Array | None = None
    overflowed: bool = False
    # With no values, why. With values, what a NaN among them stands for.
    error: BaseException | None = None
    extra_calls: int = 0  # Those that went into checks.
    slopes: Array | None = None  # In the shape of the batch.
    names: tuple[str, ...] = ()  # Of the outputs, if it gave any.
    outputs: Array | None = None  # A row for each.
    # With values: the points at which it failed, and its first exception.
    failed: list[int] = dataclasses.field(default_factory=list)
    failure: BaseException | None = None

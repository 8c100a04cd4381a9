"""Calling the gradient that came with a function."""

from typing import Any

import numpy as np

from ._batch import Batch
from ._binding import Density, bound, own_order
from ._spot_checks import agree
from .errors import InvalidInput
from .results import Array


class Gradient:
    """It takes arrays or single points, whichever the density does: `jax.grad` takes only points."""

    def __init__(self, function: Density, packed: bool) -> None:
        if not callable(function):
            raise InvalidInput(f"gradient= takes a function, not a {type(function).__name__}")
        self._function = function
        self._packed = packed
        self._takes_arrays: bool | None = None

    def __call__(self, batch: Batch) -> Array:
        """Has the shape of the batch."""
        names = ["x0"] if self._packed else list(batch.places)
        by_name = bound("the gradient", self._function, names, batch.params)
        order = own_order("the gradient", self._function, names)

        def function(*arguments: Any, **params: Any) -> Any:
            result = by_name(*arguments, **params)
            if isinstance(result, (tuple, list)) and len(result) == len(order):
                return [result[order.index(name)] for name in names]
            return result

        if self._takes_arrays is None:
            self._takes_arrays = self._suits_arrays(function, batch.part([0, -1, 0]))
        return (self._at_once if self._takes_arrays else self._one_by_one)(function, batch)

    def _suits_arrays(self, function: Density, few: Batch) -> bool:
        try:
            together = self._at_once(function, few)
        except Exception:
            return False
        try:
            return agree(together, self._one_by_one(function, few))
        except Exception:
            return True

    def _at_once(self, function: Density, batch: Batch) -> Array:
        if self._packed:
            rows = np.squeeze(function(batch.x.T.copy(), **batch.params))
            return _stacked(rows.T, batch.x.shape)
        return _stacked(function(*batch.arguments(), **batch.params), batch.x.shape)

    def _one_by_one(self, function: Density, batch: Batch) -> Array:
        points = zip(batch.x.T.copy()) if self._packed else batch.points()
        return np.stack([_stacked(function(*point, **batch.params), batch.x.shape[:1])
                         for point in points], axis=1)


def _stacked(result: Any, shape: tuple[int, ...]) -> Array:
    """From one array, or from one part for each argument. A part may be a constant."""
    parts = result if isinstance(result, (tuple, list)) else [result]
    arrays = [np.asarray(part, np.float64) for part in parts]
    rows = np.concatenate([(part if part.ndim else np.full(shape[1:], part)).reshape(-1, *shape[1:])
                           for part in arrays])
    if rows.shape != shape:
        raise InvalidInput(f"the gradient must return a derivative for each of the {shape[0]} "
                           f"variables, not {len(rows)}")
    return rows

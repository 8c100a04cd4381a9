"""Calling the gradient that came with a function."""

from typing import Any

import numpy as np

from .._binding import bound, own_order
from .._types import Density, Array
from ..errors import InvalidInput
from .batch import Batch
from .offer import Offer
from .spot_checks import agree


class Gradient:
    """It takes arrays or single points, whichever it can: `jax.grad` takes only points."""

    def __init__(self, offer: Offer) -> None:
        self._offer = offer
        self._packed = False
        self._takes_arrays: bool | None = None

    def __call__(self, batch: Batch, packed: bool, failed: list[int]) -> Array:
        """Has the shape of the batch. It is NaN where the density has failed."""
        if failed:
            slopes, rest = np.full(batch.x.shape, np.nan), np.delete(np.arange(len(batch)), failed)
            if len(rest):
                slopes[:, rest] = self(batch.part(rest), packed, [])
            return slopes
        self._packed, given = packed, self._offer.gradient
        assert given
        names = ["x0"] if packed else list(batch.places)
        by_name = bound("the gradient", given, names, batch.params, self._offer)
        order = own_order("the gradient", given, names)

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
    rows: Array = np.concatenate([
        (part if part.ndim else np.full(shape[1:], part)).reshape(-1, *shape[1:])
        for part in arrays])
    if rows.shape != shape:
        raise InvalidInput(f"the gradient must return a derivative for each of the {shape[0]} "
                           f"variables, not {len(rows)}")
    return rows

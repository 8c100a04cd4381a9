"""From what the user's function returns to rows of numbers: its values, and then its outputs."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._types import Array
from ..errors import InvalidInput
from .offer import Layout, Offer


class SeveralValues(InvalidInput):
    """The function may be meant as a vector or complex integrand."""

    layout: Layout | None = None


def _several(message: str, shape: tuple[int, ...] | None, is_complex: bool) -> SeveralValues:
    error = SeveralValues(message)
    error.layout = None if shape is None else Layout(shape, is_complex)
    return error


def _numbers(result: Any, masked: float, what: str) -> Any:
    """Real, unless an imaginary part is more than rounding."""
    try:
        values = result
        if hasattr(result, "filled"):
            values = np.where(result.mask, masked, result.data)
        elif isinstance(result, (list, tuple)):
            values = np.broadcast_arrays(*result)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            values = np.asarray(values)
        if values.dtype.kind == "O":  # Such as Decimal.
            values = np.array([each.__float__() for each in values.flat]).reshape(values.shape)
    except (AttributeError, TypeError, ValueError, Warning):
        values = np.array("")
    if values.dtype.kind not in "biufc":
        raise InvalidInput(f"{what} must return real numbers, not {result!r:.60}")
    if values.dtype.kind == "c" and (abs(values.imag) > 1e-12 * abs(values.real)).any():
        return values
    return np.asarray(values.real, np.float64)


class Reader:
    """`count` is the number of points, or None for one that was given as numbers."""

    def __init__(self, offer: Offer) -> None:
        self.names: tuple[str, ...] = ()  # Of the outputs.
        self.packed = offer.packed
        self.zero = -math.inf if offer.log else 0.0
        self._offer = offer
        self._points_first: dict[str, bool] = {}  # As each array has shown it.

    def rows(self, result: Any, count: int | None) -> Array:
        """Without the outputs, if it gave none this time."""
        outputs: Mapping[str, Any] = {}
        if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
            result, outputs = result
        values = _numbers(result, self.zero, "the density")
        if self._offer.layout:
            return self._shares(values, count, self._offer.layout)
        first = self._values(values, count)
        return np.concatenate([first, self._outputs(outputs, count)]) if outputs else first

    def _points_last(self, key: str, values: Any, count: int | None) -> Any:
        """None if no outer axis runs over the points."""
        if count is None:
            return values[..., np.newaxis]
        first, last = values.shape[:1] == (count,), values.shape[-1:] == (count,)
        if first != last:
            self._points_first[key] = first
        if not first and not last:
            return None
        return np.moveaxis(values, 0, -1) if self._points_first.get(key, self.packed) else values

    def _values(self, values: Any, count: int | None) -> Array:
        size, is_complex = count or 1, values.dtype.kind == "c"
        if values.size != size or max(values.shape, default=1) != size:
            turned = self._points_last("", values, count)
            raise _several(f"the density must return one value for each point, but for {size} it "
                           f"returned shape {values.shape}",
                           None if turned is None else turned.shape[:-1], is_complex)
        if is_complex:
            raise _several("the density must return real numbers, not complex ones; take abs() or "
                           ".real", (), True)
        return np.asarray(values.reshape(1, size), np.float64)

    def _outputs(self, outputs: Mapping[str, Any], count: int | None) -> Array:
        names, rows = [], []
        for name, given in outputs.items():
            values = _numbers(given, math.nan, f"for the output {name!r}, the density")
            turned = (self._points_last(name, values, count) if values.ndim
                      else np.full(count or 1, values))
            if turned is None or turned.ndim > 2 or values.dtype.kind == "c":
                raise InvalidInput(f"the output {name!r} must be a real number or a list of them "
                                   f"for each point, but for {count or 1} it is {values.dtype} of "
                                   f"shape {values.shape}")
            names += ([f"{name}[{k}]" for k in range(len(turned))] if turned.ndim > 1
                      else [str(name)])
            rows.append(np.atleast_2d(turned))
        self.names = self.names or tuple(names)
        if sorted(names) != sorted(self.names):
            raise InvalidInput(f"the density's outputs were ({', '.join(self.names)}), and are now "
                               f"({', '.join(names)}); they must stay the same")
        table: Array = np.concatenate(rows)
        return table if tuple(names) == self.names else table[[*map(names.index, self.names)]]

    def _shares(self, values: Any, count: int | None, layout: Layout) -> Array:
        turned = self._points_last("", values, count)
        if turned is None or turned.shape[:-1] != layout.shape:
            raise InvalidInput(f"the integrand's values had the shape {layout.shape}, but for "
                               f"{count or 1} points it returned {values.shape}")
        if values.dtype.kind == "c" and not layout.is_complex:
            raise _several("the integrand has complex values", layout.shape, True)
        parts = turned.reshape(-1, count or 1)
        if layout.is_complex:
            parts = np.stack([parts.real, parts.imag], 1).reshape(-1, count or 1)
        log = self._offer.log
        size = np.logaddexp.reduce(parts) if log else np.hypot.reduce(abs(parts))
        shares = np.exp(parts - size) if log else parts / size
        self.names = tuple(f"share[{k}]" for k in range(len(parts)))
        return np.vstack([size, np.where(np.isfinite(shares), shares, 0)])

    def joined(self, pieces: list[Any]) -> Array:
        """Of rows, or plain numbers, side by side. Outputs that some lack are NaN."""
        if not self.names:
            return np.array([pieces] if all(isinstance(each, float) for each in pieces)
                            else np.hstack([np.reshape(each, (1, -1)) for each in pieces]))
        height = 1 + len(self.names)
        return np.hstack([
            each if len(each) == height else np.vstack([each, np.full_like(each[[0] * (height - 1)],
                                                                           np.nan)])
            for each in map(np.atleast_2d, pieces)])

"""Values of a foam's given variables, as people have them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._names import members
from ..errors import InvalidInput
from ..transport.wire import CHUNK_BYTES


def _numbers(name: str, values: Any) -> Any:
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise InvalidInput(f"given values of {name} are masked; leave those rows out")
    array = values if hasattr(values, "dask") and hasattr(values, "chunks") else np.asarray(values)
    if array.dtype.kind == "O":
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError):
            pass
    if array.dtype.kind not in "biuf":
        raise InvalidInput(f"given values of {name} must be real numbers, not {array.dtype}")
    return array


def _keys(given: Any) -> list[Any]:
    names = getattr(getattr(given, "dtype", None), "names", None)
    if names is None and not hasattr(given, "keys"):
        raise InvalidInput('given= takes a dict, such as {"E": energies}, a DataFrame or Events')
    return list(given.keys() if names is None else names)


def _columns(given: Any, stems: Sequence[str], variables: Sequence[str]) -> dict[str, Any]:
    """A table may have further columns. In a dict, they would be mistakes."""
    keys = _keys(given)
    columns: dict[str, Any] = {}
    for stem in stems:
        names = members(stem, variables) or [stem]
        if stem in keys and names != [stem]:
            array = _numbers(stem, given[stem])
            if array.shape[-1:] != (len(names),):
                raise InvalidInput(f"given values of {stem} must have shape ({len(names)},) or "
                                   f"(rows, {len(names)}), not {array.shape}")
            columns |= dict(zip(names, np.moveaxis(array, -1, 0)))
        elif all(name in keys for name in names):
            columns |= {name: _numbers(name, given[name]) for name in names}
        else:
            raise InvalidInput(f"given= has no values of {stem}; the foam needs {', '.join(stems)}")
    for key in keys if isinstance(given, Mapping) else ():
        if key not in columns and key not in stems:
            raise InvalidInput(f"{key!r} is not one of the given variables, {', '.join(stems)}")
    return columns


class Rows:
    """Numbers stand for all rows. Arrays are not copied whole, and Dask's stay lazy."""

    def __init__(self, given: Any, stems: Sequence[str], variables: Sequence[str],
                 count: int | None = None, first: int = 0) -> None:
        if not stems:
            raise InvalidInput("the foam has no given variables; build it with given=[...]")
        columns = _columns(given, stems, variables)
        shapes = {column.shape for column in columns.values()} - {()}
        if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
            raise InvalidInput("given values must be numbers, or flat arrays of one length, but "
                               "their shapes are " + ", ".join(
                                   f"{name}: {column.shape}" for name, column in columns.items()))
        self.is_one = not shapes
        self.count: int = shapes.pop()[0] if shapes else 1 if count is None else count
        if count not in (None, self.count):
            raise InvalidInput(f"there are {self.count} rows of given values, and each gets one "
                               f"event; leave out the count, {count}")
        self.columns = {name: column if column.shape else np.broadcast_to(column, self.count)
                        for name, column in columns.items()}
        self._first = first

    def fields(self, start: int = 0, end: int | None = None) -> dict[str, Any]:
        """Of the message GivenRows."""
        return {"names": list(self.columns), "first": self._first + start,
                "columns": [np.asarray(column[start:end], "<f8").tobytes()
                            for column in self.columns.values()]}

    def pieces(self) -> Iterator[tuple[int, dict[str, Any]]]:
        """The size and the fields of each request's rows."""
        step = CHUNK_BYTES // 8 // len(self.columns)
        for start in range(0, self.count, step):
            yield min(step, self.count - start), self.fields(start, start + step)

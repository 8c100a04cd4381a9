"""From `data=` to the tables of a FoamSpec."""

import os
import pathlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._files import check_size
from ..errors import InvalidInput
from ..transport.connection import Connection

# By name: an array, a mapping of columns, a DataFrame, or the path of a file.
Data = Mapping[str, Any]
_MOST_WORDS, _LONGEST_WORD = 4096, 128  # In a column of text, as for a file.


def _first_bad(values: Any) -> str:
    for row, value in enumerate(values, 1):
        try:
            float(value)
        except (TypeError, ValueError):
            return f"row {row} is {value!r:.40}, which is not a number"
    return "it does not hold real numbers"


def _column(name: Any, given: Any) -> dict[str, Any]:
    """One that is not numbers is an error only in a formula that uses it."""
    masked: Any = np.ma  # It has no annotations.
    try:
        values = np.atleast_1d(masked.asarray(given) if masked.isMA(given) else np.asarray(given))
        if values.ndim > 1:
            return {"name": str(name), "problem": f"it has shape {values.shape}"}
        if values.dtype.kind in "cmM":
            return {"name": str(name), "problem": f"it holds {values.dtype}, not real numbers"}
        return {"name": str(name), "values": masked.filled(values.astype("<f8"), np.nan).tobytes()}
    except (TypeError, ValueError):
        cells = np.atleast_1d(np.array(given, object))
        column = {"name": str(name), "problem": _first_bad(cells)}
        words, places = np.unique([cell.decode(errors="replace") if isinstance(cell, bytes)
                                   else str(cell) for cell in cells], return_inverse=True)
        if len(words) > _MOST_WORDS or max(map(len, words)) > _LONGEST_WORD:
            return column
        return {**column, "words": words.tolist(), "values": places.astype("<f8").tobytes()}


def _table(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, (str, os.PathLike)):
        return {"file": pathlib.Path(given).expanduser().read_bytes()}
    if isinstance(given, Mapping) or hasattr(given, "columns") and hasattr(given, "items"):
        return {"columns": [_column(key, values) for key, values in given.items()]}
    fields: Any = getattr(getattr(given, "dtype", None), "names", None)
    names: Any = fields or getattr(given, "column_names", None) or getattr(given, "columns", None)
    if names:
        return {"columns": [_column(key, given[key]) for key in names]}
    array = np.asanyarray(given, None if hasattr(given, "dtype") else object)
    if array.ndim > 2:
        raise InvalidInput(f"the table {name} has {array.ndim} axes, and may have two")
    return {"columns": [_column("", column) for column in np.atleast_2d(array.T)]}


def check_files(data: Data | None, connection: Connection) -> None:
    if paths := [given for given in (data.values() if isinstance(data, Mapping) else ())
                 if isinstance(given, (str, os.PathLike))]:
        check_size(paths, connection.ask("GetLimits").data_size, "a foam's tables",
                   "--max-data-size")


def tables(data: Data | None) -> dict[str, dict[str, Any]]:
    """A DataFrame with no name gives each of its columns as an array."""
    if data is not None and not hasattr(data, "items"):
        raise InvalidInput('data must map names to tables, as in {"d": frame}')
    return {str(name): _table(name, given)
            for name, given in (() if data is None else data.items())}

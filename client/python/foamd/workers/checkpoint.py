"""A journal of a function's values. A run depends on its seed alone, so one that starts again asks
for the same points, and finds them here."""

import dataclasses
import hashlib
import inspect
import json
import os
import pathlib
import threading
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from .._files import Path
from ..errors import FoamWarning, InvalidInput
from .batch import Batch, Outcome
from .offer import Offer
from .spot_checks import ROUNDING_NOISE

_MAGIC = b"foamd checkpoint 1\n"
# A row's last number. One that a power cut has zeroed has none of them.
_PLAIN, _OVERFLOWED, _OUTPUTS = 1, 2, 3


def _digest(function: Any) -> str:
    """Of its own code, whatever its place in the file. What it calls or reads is not in it."""
    def parts(code: Any) -> Any:
        if not isinstance(code, types.CodeType):
            return sorted(map(repr, code)) if isinstance(code, frozenset) else repr(code)
        return code.co_code, code.co_names, [parts(each) for each in code.co_consts]

    function = inspect.unwrap(getattr(function, "func", getattr(function, "pyfunc", function)))
    code = getattr(function, "__code__", getattr(function.__call__, "__code__", None))
    return hashlib.sha256(repr(parts(code)).encode()).hexdigest()


def _to_check(count: int, is_edited: bool) -> Any:
    """Rows from all of the run, and as many from its end, where the mass is."""
    half = max(500, count // 20) if is_edited else max(32, count // 200)
    return np.union1d(np.linspace(0, count - 1, min(half, count)).astype(int),
                      np.arange(max(count - half, 0), count))


class Checkpoint:
    """The file has the magic line, a line of JSON, and rows of float64: a point, its value and a
    mark. Rows with its outputs may follow each. Threads may share one."""

    def __init__(self, path: Path, problem: dict[str, Any], offer: Offer, seed: int) -> None:
        """`problem` is what the values depend on, beside the function."""
        self._path = pathlib.Path(path).expanduser()
        self._offer = offer
        self._code = _digest(offer.function)
        self._names: tuple[str, ...] = ()  # Of the outputs.
        self._outputs: dict[bytes, Any] = {}
        self.doubts: tuple[FoamWarning, ...] = ()
        self._lock = threading.Lock()
        self._values: dict[bytes, tuple[float, float]] | None = None
        self._file = open(os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600), "a+b",
                          buffering=0)
        try:
            self.seed = self._read_header(problem, seed)
        except BaseException:
            self.close()
            raise

    def _read_header(self, problem: dict[str, Any], seed: int) -> int:
        if not os.fstat(self._file.fileno()).st_size:
            fresh = {"seed": seed, "code": self._code, **problem}
            self._file.write(_MAGIC + json.dumps(fresh).encode() + b"\n")
        self._file.seek(0)
        try:
            if self._file.read(len(_MAGIC)) != _MAGIC:
                raise ValueError
            header = json.loads(self._file.readline())
            seed = int(header.pop("seed"))
        except (ValueError, KeyError):
            raise InvalidInput(f"{self._path} is not a checkpoint; give a new path") from None
        if differing := [key for key in problem if header.get(key) != problem[key]]:
            raise self._of_another(f"its {differing[0]} differ")
        self._is_edited = header.get("code") != self._code
        self._rows_start = self._file.tell()
        return seed

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _of_another(self, why: str) -> InvalidInput:
        return InvalidInput(f"the checkpoint {self._path} is of another problem: {why}; delete it, "
                            "or give a new path")

    def _load(self, batch: Batch, function: Callable[[Batch], Outcome]) -> Outcome | None:
        """Returns the outcome that ends the run, if any."""
        width = len(batch.x) + 2
        self._file.seek(self._rows_start)
        data = self._file.readall()
        count = len(data) // (8 * width)
        rows = np.frombuffer(data, "<f8", count * width).reshape(count, width)
        starts = np.flatnonzero(rows[:, -1] != _OUTPUTS)
        self._outputs = {rows[start, :-2].tobytes(): rows[start + 1:end, :-1].ravel()
                         for start, end in zip(starts, [*starts[1:], count]) if end > start + 1}
        rows = rows[np.isin(rows[:, -1], (_PLAIN, _OVERFLOWED))]
        checked = rows[_to_check(len(rows), self._is_edited)]
        if len(checked):
            again = function(dataclasses.replace(batch, x=checked[:, :-2].T.copy()))
            if again.values is None:
                return again
            self._names, log = again.names, self._offer.log
            if not self._offer.stochastic and not np.allclose(
                    again.values, checked[:, -2], rtol=ROUNDING_NOISE / (1e3 if log else 1),
                    atol=ROUNDING_NOISE * log, equal_nan=True):
                return Outcome(error=again.failure
                               or self._of_another("the function gives other values"))
        if self._is_edited and len(checked) < len(rows):
            self.doubts = (FoamWarning(
                "edited-function",
                f"the function's code has changed since {self._path} was begun. It gives the same "
                f"values at {len(checked)} of its {len(rows)} points; if it may differ at others, "
                "delete that file"),)
        self._file.truncate(self._rows_start + 8 * width * count)  # A kill may have torn a row.
        self._values = {row[:-2].tobytes(): (row[-2], row[-1]) for row in rows}
        return None

    def evaluate(self, batch: Batch, function: Callable[[Batch], Outcome]) -> Outcome:
        with self._lock:
            if self._values is None and (failure := self._load(batch, function)):
                return failure
        assert self._values is not None
        rows = np.zeros((len(batch), len(batch.x) + 2), "<f8")
        rows[:, :-2] = batch.x.T
        if self._values:
            rows[:, -2:] = [self._values.get(row[:-2].tobytes(), (0, 0)) for row in rows]
        outputs = np.full((len(batch), len(self._names)), np.nan)
        for i in np.flatnonzero(rows[:, -1] * (batch.wants_outputs and bool(self._names))):
            known = self._outputs.get(rows[i, :-2].tobytes(), ())
            if len(known) < len(self._names):
                rows[i, -1] = 0
            else:
                outputs[i] = known[:len(self._names)]
        new = np.flatnonzero(rows[:, -1] == 0)
        outcome = function(batch.part(new)) if len(new) else Outcome(np.empty(0))
        if outcome.values is None:
            return outcome
        if outcome.outputs is not None:
            if outcome.names != self._names:
                self._names, outputs = outcome.names, np.empty((len(batch), len(outcome.names)))
            outputs[new] = outcome.outputs.T
        rows[new, -2], rows[new, -1] = outcome.values, _OVERFLOWED if outcome.overflowed else _PLAIN
        kept = np.delete(new, outcome.failed)  # Those are tried again.
        self._write(rows[kept], outputs[kept, :None if batch.wants_outputs else 0])
        return Outcome(rows[:, -2].copy(), bool((rows[:, -1] == _OVERFLOWED).any()), outcome.error,
                       names=self._names, outputs=outputs.T if self._names else None)

    def _write(self, rows: Any, outputs: Any) -> None:
        room = rows.shape[1] - 1
        lines = -(-outputs.shape[1] // room)
        table = np.full((len(rows), 1 + lines, room + 1), _OUTPUTS, "<f8")
        table[:, 0] = rows
        table[:, 1:, :room] = np.pad(outputs, [(0, 0), (0, -outputs.shape[1] % room)]).reshape(
            len(rows), lines, room)
        data = table.tobytes()
        with self._lock:
            while data:
                data = data[self._file.write(data):]

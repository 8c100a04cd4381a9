"""Calling the user's function on arrays or point by point, and going on where it fails."""

import contextlib
import copy
import dis
import math
import types
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._binding import bound, takes_vector
from .._types import Array, Density
from ..errors import FoamError, InvalidInput
from .batch import Batch, Outcome
from .offer import Offer
from .returned import Reader, SeveralValues

# These say nothing of the point.
_MISTAKES = (AttributeError, FoamError, ImportError, MemoryError, NameError, OSError, TypeError)


def with_note(error: BaseException, note: str) -> BaseException:
    notes = getattr(error, "__notes__", [])
    vars(error)["__notes__"] = [*(old for old in notes if not old.startswith("foamd: ")),
                                f"foamd: {note}"]
    return error


def _is_arithmetic(error: Exception) -> bool:
    """Whether Python's `math` raises it where NumPy would give inf or NaN."""
    if type(error) is not ValueError:
        return isinstance(error, (OverflowError, ZeroDivisionError))
    # Its words differ between versions of Python. It comes out of a call, in code that uses `math`.
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    assert last
    frame = last.tb_frame
    used = [*frame.f_locals.values(), *map(frame.f_globals.get, frame.f_code.co_names)]
    return dis.opname[frame.f_code.co_code[last.tb_lasti]] != "RAISE_VARARGS" and any(
        each is math or (isinstance(each, types.BuiltinFunctionType) and each.__self__ is math)
        for each in used)


class Caller:
    """Finds out whether the function takes arrays. It gives rows, as `Reader` does."""

    def __init__(self, offer: Offer) -> None:
        function = offer.function
        if isinstance(function, np.vectorize) and function.otypes is None:
            function = copy.copy(function)
            function.otypes = "d"  # Or each batch would get the type of its first value.
            vars(function)["_ufunc"] = {}
        self.reader = Reader(offer)
        self.vectorized = offer.vectorized
        self.may_choose = offer.vectorized is None
        self.calls = 0
        self._offer = offer
        self._function = function
        self._bound: Density | None = None
        self._sound: Batch | None = None  # A point at which it has not failed.

    def evaluate(self, batch: Batch, outcome: Outcome) -> Array:
        """NaN where it fails, if that is tolerated. Those points go into the outcome."""
        if not self._bound:
            offer, names = self._offer, list(batch.places)
            self.reader.packed |= takes_vector(self._function, names, offer, batch.params)
            self._bound = bound("the density", self._function,
                                ["x0"] if self.reader.packed else names, batch.params, offer)
        rows = self._somehow(batch, outcome)
        if len(outcome.failed) < len(batch):
            self._sound = batch.part([min({*range(len(outcome.failed) + 1)} - {*outcome.failed})])
        if outcome.failure and (self._offer.on_error != "zero" or (
                not self._sound and isinstance(outcome.failure, LookupError))):
            # It must be the points that are at fault, and not the hour or the code.
            if not self._sound or self._fails(self._sound) or not self._fails(
                    batch.part(outcome.failed[:1])):
                raise outcome.failure
        return rows

    def _somehow(self, batch: Batch, outcome: Outcome) -> Array:
        if self.vectorized is False:
            return self.one_by_one(batch, outcome)
        # Until it is known to take arrays, an array of one could pass for a number.
        array = batch if self.vectorized or len(batch) > 1 else batch.part([0, 0])
        try:
            rows = self.at_once(array)[:, :len(batch)]
            self.vectorized = True
            return rows
        except Exception as error:
            on_arrays = error
        if not self.vectorized and not isinstance(on_arrays, _MISTAKES) and not all(
                self._fails(batch.part([i]), True) for i in {0, len(batch) // 2, -1}):
            self.vectorized = True
        if not self.vectorized or (self.may_choose and isinstance(on_arrays, InvalidInput)):
            try:
                self.one_by_one(batch.part([0]), trial := Outcome())
                if trial.failure and isinstance(on_arrays, InvalidInput):
                    raise on_arrays
            except SeveralValues as error:
                on_arrays = on_arrays if getattr(on_arrays, "layout", None) else error
            except (TypeError, AttributeError, IndexError, InvalidInput):
                pass  # Nor does it take numbers.
            else:
                self.vectorized = False
                return self.one_by_one(batch, outcome)
        if isinstance(on_arrays, InvalidInput):
            raise on_arrays
        return self.reader.joined(self._by_halves(batch, 0, on_arrays, outcome))

    def at_once(self, batch: Batch) -> Array:
        arguments = [batch.x.T.copy()] if self.reader.packed else batch.arguments()
        assert self._bound
        rows = self.reader.rows(self._bound(*arguments, **batch.params), len(batch))
        self.calls += len(batch)
        return rows

    def _fails(self, point: Batch, on_arrays: bool = False) -> bool:
        try:
            if on_arrays:  # With a length that no other axis has.
                self.at_once(point.part([0] * (len(point.x) + 1)))
            elif self.vectorized is False:
                self._at_point(next(iter(self._points(point))), point.params)
            else:
                self.at_once(point)
        except Exception:
            return True
        return False

    def _by_halves(self, batch: Batch, first: int, error: Exception, outcome: Outcome) -> list[Any]:
        """Of a batch that has raised this error."""
        if len(batch) == 1:
            self.calls += 1
            return [self._failed(with_note(error, f"at {batch.where(0)}"), batch, first, outcome)]
        pieces, before = [], len(outcome.failed)
        for start, end in (0, len(batch) // 2), (len(batch) // 2, None):
            half = batch.part(slice(start, end))
            try:
                pieces.append(self.at_once(half))
                continue
            except Exception as again:
                own = again
            pieces += self._by_halves(half, first + start, own, outcome)
        if len(outcome.failed) == before:
            raise with_note(error, f"on {len(batch)} points, the first at {batch.where(0)}")
        return pieces

    def _failed(self, error: BaseException, batch: Batch, point: int, outcome: Outcome) -> float:
        if isinstance(error, _MISTAKES) or not (batch.tolerates_failures
                                                or self._offer.on_error == "zero"):
            raise error
        outcome.failure = outcome.failure or error
        outcome.failed.append(point)
        return math.nan

    def _points(self, batch: Batch) -> Iterable[Iterable[Any]]:
        return zip(batch.x.T.copy()) if self.reader.packed else batch.points()

    def _at_point(self, point: Iterable[Any], params: dict[str, Any]) -> Any:
        """Where Python's floats fail, as in 1 / 0.0, NumPy's get their turn."""
        def read(result: Any) -> Any:
            return result if isinstance(result, float) else self.reader.rows(result, None)

        function = self._bound
        assert function
        if not self.reader.packed:
            with contextlib.suppress(ArithmeticError, AttributeError, IndexError, TypeError):
                result = function(*point, **params)
                if not isinstance(result, complex) or self._offer.layout:  # As from (-1)**0.5.
                    return read(result)
            point = (np.asarray(each)[()] for each in point)
        return read(function(*point, **params))

    def one_by_one(self, batch: Batch, outcome: Outcome) -> Array:
        results: list[Any] = []
        for point in self._points(batch):
            try:
                if batch.is_vast(len(results)):
                    raise OverflowError("an integer is too large to call the function with")
                results.append(self._at_point(point, batch.params))
            except Exception as error:
                with_note(error, f"at {batch.where(len(results))}")
                if self._offer.on_error == "zero" or not _is_arithmetic(error):
                    results.append(self._failed(error, batch, len(results), outcome))
                    continue
                outcome.error = error
                outcome.overflowed |= isinstance(error, OverflowError)
                results.append(math.nan)
        self.calls += len(batch)
        return self.reader.joined(results)

"""Calling the user's function on a batch of points."""

import contextlib
import copy
import dataclasses
import dis
import math
import types
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._batch import Batch, Outcome
from ._binding import Density as Density, bound
from ._gradient import Gradient
from ._process import process_lock
from ._spot_checks import SpotChecks, agree
from .errors import FoamWarning, InvalidInput
from .results import Array

_MOST_PROBES = 8
_FLAT = 32  # More equal values than this may come from a guard.
_MIXES = "the density's value at a point depends on the other points in its array"


def turn() -> contextlib.AbstractContextManager[Any]:
    """No two of the user's functions run at once in a process, since they may share anything."""
    return process_lock("turn")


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


def _numbers(result: Any, count: int) -> Array:
    """What the function returned, as `count` real numbers."""
    try:
        values = result.astype(float).filled(np.nan) if hasattr(result, "filled") else result
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            values = np.asarray(values)
        if values.dtype.kind == "O":  # Such as Decimal.
            values = np.array([each.__float__() for each in values.flat]).reshape(values.shape)
    except (AttributeError, TypeError, ValueError, Warning):
        values = np.array("")
    if values.dtype.kind == "c":
        raise InvalidInput("the density must return real numbers, not complex ones; take abs() or "
                           ".real")
    if values.dtype.kind not in "biuf":
        raise InvalidInput(f"the density must return real numbers, not {result!r:.60}")
    if values.size != count or max(values.shape, default=1) != count:
        raise InvalidInput(f"the density must return one value for each point, but for {count} it "
                           f"returned shape {values.shape}")
    return np.asarray(values, np.float64).reshape(count)


def _number(result: Any) -> float:
    return result if isinstance(result, float) else float(_numbers(result, 1)[0])


class Function:
    """Finds out whether the function takes arrays, and calls it accordingly."""

    def __init__(self, function: Density, packed: bool, vectorized: bool | None,
                 gradient: Density | None = None) -> None:
        if isinstance(function, np.vectorize) and function.otypes is None:
            function = copy.copy(function)
            function.otypes = "d"  # Or each batch would get the type of its first value.
            vars(function)["_ufunc"] = {}
        self._function = function
        self._gradient = None if gradient is None else Gradient(gradient, packed)
        self._bound: Density | None = None
        self._spot_checks = SpotChecks()
        self._takes_numbers = vectorized is None  # And its values on them are to be compared.
        self._packed = packed
        self._vectorized = vectorized
        self._may_choose = vectorized is None
        self._probes = _MOST_PROBES  # Batches that may yet be checked.
        self._needs_ints = False
        self._calls = 0

    def __call__(self, batch: Batch) -> Outcome:
        outcome = self._call(dataclasses.replace(batch, as_ints=self._needs_ints))
        if (outcome.values is None and isinstance(outcome.error, (IndexError, TypeError))
                and batch.integers and not self._needs_ints):
            self._needs_ints = True
            self._vectorized = None if self._may_choose else self._vectorized
            return self(batch)
        return outcome

    def _call(self, batch: Batch) -> Outcome:
        outcome = Outcome()

        def overflow(*_: object) -> None:
            outcome.overflowed = True

        # The search goes to extreme points, and the server reports the values that matter.
        with turn(), np.errstate(all="ignore", over="call", call=overflow):
            expected = self._calls + len(batch)
            try:
                self._bound = self._bound or bound(
                    "the density", self._function, ["x0"] if self._packed else list(batch.places),
                    batch.params)
                values = self._evaluate(batch, outcome)
                picks = self._spot_checks.picks(
                    batch.x, values, only_large=not self._takes_numbers) if self._vectorized else []
                # One value for a whole array may come from a guard that a single point tripped.
                flat = self._vectorized and (values == values[0]).all()
                if self._probes or (flat and (picks or len(batch) > _FLAT)):
                    values = self._probe(batch, values, outcome)
                if self._vectorized and picks:
                    self._spot_check(batch, values, picks)
                if batch.wants_slopes and self._gradient:
                    outcome.slopes = self._gradient(batch)
                outcome.values, outcome.extra_calls = values, self._calls - expected
            except (Exception, SystemExit) as error:
                outcome.error = error
        return outcome

    def _evaluate(self, batch: Batch, outcome: Outcome) -> Array:
        if self._vectorized is False:
            return self._one_by_one(batch, outcome)
        # Until it is known to take arrays, an array of one could pass for a number.
        array = batch if self._vectorized or len(batch) > 1 else batch.part([0, 0])
        try:
            values = self._at_once(array)[:len(batch)]
            self._vectorized = True
            return values
        except Exception as error:
            if self._vectorized and not (self._may_choose and isinstance(error, InvalidInput)):
                self._blame(error, batch)
                raise
            on_arrays = error
        try:
            self._one_by_one(batch.part([0]), Outcome())
        except (TypeError, AttributeError, IndexError, InvalidInput):  # Nor does it take numbers.
            pass
        else:
            self._vectorized = False
            return self._one_by_one(batch, outcome)
        raise self._blame(on_arrays, batch)

    def _at_once(self, batch: Batch) -> Array:
        arguments = [batch.x.T.copy()] if self._packed else batch.arguments()
        assert self._bound
        values = _numbers(self._bound(*arguments, **batch.params), len(batch))
        self._calls += len(batch)
        return values

    def _at_point(self, point: Iterable[Any], params: dict[str, Any]) -> float:
        """Where Python's floats fail, as in 1 / 0.0, NumPy's get their turn."""
        function = self._bound
        assert function
        if not self._packed:
            with contextlib.suppress(Exception):
                return _number(function(*point, **params))
            point = (np.asarray(each)[()] for each in point)
        return _number(function(*point, **params))

    def _one_by_one(self, batch: Batch, outcome: Outcome) -> Array:
        results: list[Any] = []
        for point in zip(batch.x.T.copy()) if self._packed else batch.points():
            try:
                if batch.is_vast(len(results)):
                    raise OverflowError("an integer is too large to call the function with")
                results.append(self._at_point(point, batch.params))
            except Exception as error:
                with_note(error, f"at {batch.where(len(results))}")
                if not _is_arithmetic(error):
                    raise
                outcome.error = error
                outcome.overflowed |= isinstance(error, OverflowError)
                results.append(np.nan)
        self._calls += len(batch)
        return np.array(results)

    def _blame(self, error: Exception, batch: Batch) -> BaseException:
        """Notes a point at which the function raises this, found by halving the batch."""
        def fails(part: Batch) -> bool:
            try:
                self._at_once(part)
            except Exception as again:
                return type(again) is type(error)
            return False

        if isinstance(error, InvalidInput):
            return error
        while len(batch) > 1:
            halves = batch.part(slice(len(batch) // 2)), batch.part(slice(len(batch) // 2, None))
            if (half := next(filter(fails, halves), None)) is None:
                return with_note(error, f"on {len(batch)} points, the first at {batch.where(0)}")
            batch = half
        return with_note(error, f"at {batch.where(0)}")

    def _probe(self, batch: Batch, values: Array, outcome: Outcome) -> Array:
        """Checks on early or flat batches that a value depends on its point alone."""
        if len(batch) < 4:
            return values
        telling = np.isfinite(values) & (values != 0)
        self._probes = 0 if len(np.unique(values[telling])) > 3 else max(self._probes - 1, 0)
        # The highest point apart from the others, or dividing by the maximum would pass.
        top = np.argmax(np.where(telling, values, -np.inf))
        for picks in np.array([top, top]), np.array([np.argmax(telling), -1]):
            few = batch.part(picks)
            again = self._evaluate(few, Outcome())
            if not agree(values[picks], again):
                break
        else:
            return values
        if not self._vectorized or not agree(again, self._at_once(few)):
            raise InvalidInput("the density gives other values when it is called again at the same "
                               "points; it must not be random, or keep a state")
        alone = self._one_by_one(batch, outcome) if self._may_choose else values[:1]
        if len(np.unique(alone[~np.isnan(alone)])) <= 1:
            self._probes = 1
            raise InvalidInput(f"{_MIXES}, as through max(), sum() or norm() with no axis")
        warnings.warn(FoamWarning("mixes-points", f"{_MIXES}, so it is called point by point; if "
                                  "that is what it was written for, pass vectorized=False"))
        self._vectorized = False
        return alone

    def _apart(self, few: Batch) -> Array:
        """Their values on numbers, or else on an array that holds no other points."""
        if self._takes_numbers:
            try:
                return self._one_by_one(few, Outcome())
            except Exception:
                self._takes_numbers = False
        return self._at_once(few if len(few) > 1 else few.part([0, 0]))[:len(few)]

    def _spot_check(self, batch: Batch, values: Array, picks: list[int]) -> None:
        """Code that was written for numbers may run on arrays, and mean something else there."""
        size = abs(values[picks].max())
        for pick, alone in zip(picks, self._apart(batch.part(picks))[:, np.newaxis]):
            one, value = batch.part([pick]), values[[pick]]
            if alone[0] == value[0] or not np.isfinite(alone[0]) or agree(value, alone, size):
                continue
            # Where rounding alone moves the value, two ways of computing it may differ.
            step = 1e-6 if (values == values.astype(np.float32)).all() and (
                len(np.unique(values)) > _FLAT) else 1e-12
            is_real = np.array([[k not in batch.integers] for k in range(len(batch.x))])
            nearby = self._at_once(dataclasses.replace(
                one, x=one.x * (1 + is_real * step * np.array([0, -1, 1]))))
            if not agree(nearby, nearby[:1], size):
                continue
            if not agree(value, nearby[:1], size):
                raise InvalidInput(
                    f"{_MIXES}, as through any(), max() or np.vectorize with no otypes: at "
                    f"{one.where(0)} it is {value[0]:.6g} or {nearby[0]:.6g}. If it was written "
                    "for numbers, pass vectorized=False")
            raise InvalidInput(
                f"at {one.where(0)} the density gives {value[0]:.6g} on arrays and {alone[0]:.6g} "
                "on numbers, as through + or ~ on comparisons, or += on an argument; pass "
                "vectorized=True or False to say which is meant")

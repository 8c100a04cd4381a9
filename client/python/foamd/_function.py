"""Calling the user's function on a batch of points."""

import contextlib
import dataclasses
import functools
import inspect
import os
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .errors import FoamWarning, InvalidInput
from .results import Array

Density = Callable[..., Any]
_MOST_PROBES = 8
_COMPARED = 32  # Points at which arrays and numbers must give the same.


def warn_of_order(what: str, given: tuple[str, ...], names: tuple[str, ...]) -> None:
    if given != names and set(given) == set(names):
        warnings.warn(FoamWarning("argument-order", f"{what} takes {given}, but gets the variables "
                                  f"in their own order, {names}"))


@dataclasses.dataclass(frozen=True)
class Batch:
    x: Array  # Shape (dim, n).
    variables: tuple[str, ...]
    params: dict[str, Any]
    integers: frozenset[int] = frozenset()  # Places among the variables.
    # Integers come as floats, which cannot overflow unseen, unless the function needs them as such.
    as_ints: bool = False

    def __len__(self) -> int:
        return self.x.shape[1]

    def part(self, points: Any) -> "Batch":
        return dataclasses.replace(self, x=self.x[:, points])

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
            return values.copy()

        return [argument(name, places) for name, places in self.places.items()]

    def is_vast(self, point: int) -> bool:
        """Whether Python's exact integers could take without end there, as in 2**n."""
        return self.as_ints and any(abs(self.x[k, point]) > 1e5 for k in self.integers)

    def points(self) -> Iterable[tuple[Any, ...]]:
        """The arguments for each point, as Python's numbers."""
        return zip(*(each.tolist() if each.ndim == 1 else each.T for each in self.arguments()))

    def where(self, point: int) -> str:
        return ", ".join(f"{name} = {float(x)!r}"
                         for name, x in zip(self.variables, self.x[:, point]))


@dataclasses.dataclass
class Outcome:
    values: Array | None = None
    overflowed: bool = False
    # With no values, why. With values, what a NaN among them stands for.
    error: BaseException | None = None


class Turn:
    """No two of the user's functions run at once in a process, since they may share anything."""

    lock = threading.RLock()


os.register_at_fork(after_in_child=lambda: setattr(Turn, "lock", threading.RLock()))


def with_note(error: BaseException, note: str) -> BaseException:
    notes = getattr(error, "__notes__", [])
    vars(error)["__notes__"] = [*(old for old in notes if not old.startswith("foamd: ")),
                                f"foamd: {note}"]
    return error


def _is_arithmetic(error: Exception) -> bool:
    """Whether Python's `math` raises it where NumPy would give inf or NaN."""
    return isinstance(error, (OverflowError, ZeroDivisionError)) or (
        type(error) is ValueError and str(error).startswith(("math domain error", "expected a ")))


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


def _agree(a: Array, b: Array) -> bool:
    """Allows for single precision, and for sums that are taken in another order."""
    size = np.abs(a[np.isfinite(a)]).max(initial=0)
    return bool(np.allclose(a, b, rtol=1e-4, atol=1e-9 * size, equal_nan=True))


class Function:
    """Finds out whether the function takes arrays, and calls it accordingly."""

    def __init__(self, function: Density, packed: bool, vectorized: bool | None) -> None:
        self._function = function
        self._packed = packed
        self._vectorized = vectorized
        self._may_choose = vectorized is None
        self._probes = _MOST_PROBES  # Batches that may yet be checked.
        self._needs_ints = False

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
        with Turn.lock, np.errstate(all="ignore", over="call", call=overflow):
            try:
                if self._probes == _MOST_PROBES:
                    self._check_signature(batch)
                values = self._evaluate(batch, outcome)
                # One value for a whole array may come from a guard that a single point tripped.
                flat = self._vectorized and len(batch) > _COMPARED and (values == values[0]).all()
                if self._probes or flat:
                    values = self._probe(batch, values, outcome)
                outcome.values = values
            except (Exception, SystemExit) as error:
                outcome.error = error
        return outcome

    def _check_signature(self, batch: Batch) -> None:
        try:
            signature = inspect.signature(self._function, follow_wrapped=False)
        except (TypeError, ValueError):
            return
        names = ("points",) if self._packed else tuple(batch.places)
        try:
            given = tuple(signature.bind(*names, **batch.params).arguments)[:len(names)]
        except TypeError as error:
            call = ", ".join([*names, *(f"{name}=..." for name in batch.params)])
            hint = "; packed=True passes one array of shape (n, dim)" if len(names) > 1 else ""
            raise InvalidInput(f"the density takes {signature}, but is called with ({call}): "
                               f"{error}{hint}") from None
        warn_of_order("the density", given, names)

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
        return _numbers(self._function(*arguments, **batch.params), len(batch))

    def _at_point(self, point: Iterable[Any], params: dict[str, Any]) -> float:
        """Where Python's floats fail, as in 1 / 0.0, NumPy's get their turn."""
        if not self._packed:
            with contextlib.suppress(Exception):
                return _number(self._function(*point, **params))
            point = (np.asarray(each)[()] for each in point)
        return _number(self._function(*point, **params))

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
        early = self._probes > 0
        self._probes = 0 if len(np.unique(values[telling])) > 3 else max(self._probes - 1, 0)
        # The highest point apart from the others, or dividing by the maximum would pass.
        top = np.argmax(np.where(telling, values, -np.inf))
        for picks in np.array([top, top]), np.array([np.argmax(telling), -1]):
            few = batch.part(picks)
            again = self._evaluate(few, Outcome())
            if not _agree(values[picks], again):
                break
        else:
            if early and self._may_choose and self._vectorized:
                return self._compare_with_numbers(batch, values, outcome)
            return values
        if not self._vectorized or not _agree(again, self._at_once(few)):
            raise InvalidInput("the density gives other values when it is called again at the same "
                               "points; it must not be random, or keep a state")
        mixes = "the density's value at a point depends on the other points in its array"
        alone = self._one_by_one(batch, outcome) if self._may_choose else values[:1]
        if len(np.unique(alone[~np.isnan(alone)])) <= 1:
            self._probes = 1
            raise InvalidInput(f"{mixes}, as through max(), sum() or norm() with no axis")
        warnings.warn(FoamWarning("mixes-points", f"{mixes}, so it is called point by point; if "
                                  "that is what it was written for, pass vectorized=False"))
        self._vectorized = False
        return alone

    def _compare_with_numbers(self, batch: Batch, values: Array, outcome: Outcome) -> Array:
        """Code that was written for numbers may run on arrays, and mean something else there."""
        spread = np.linspace(0, len(batch) - 1, _COMPARED // 2).astype(int)
        highest = np.argsort(-values)[:_COMPARED // 2]
        for pick in np.union1d(spread, highest):
            one, on_arrays = batch.part([pick]), values[[pick]]
            try:
                alone = self._one_by_one(one, Outcome())
            except Exception:  # It takes only arrays.
                break
            if np.isnan(alone[0]) or _agree(np.append(on_arrays, values[highest[0]]),
                                            np.append(alone, values[highest[0]])):
                continue
            differs = (f"at {one.where(0)} the density gives {on_arrays[0]:.6g} on arrays and "
                       f"{alone[0]:.6g} on numbers")
            choose = "pass vectorized=True or False to say which is meant"
            self._probes = 0
            if not self._packed and _agree(on_arrays, np.array(
                    [self._at_point([each.T[0] for each in one.arguments()], one.params)])):
                # Only NumPy's truth values differ, and either meaning is common.
                warnings.warn(FoamWarning("differs-on-arrays", f"{differs}, as through + or ~ on "
                                          f"comparisons. Arrays are used; {choose}"))
                break
            warnings.warn(FoamWarning("differs-on-arrays", f"{differs}, as through += on an "
                                      f"argument. It is called point by point; {choose}"))
            self._vectorized = False
            return self._one_by_one(batch, outcome)
        return values

"""The user's function on a batch of points, with the checks that it means one thing."""

import contextlib
import dataclasses
import functools
import warnings
from typing import Any

import numpy as np

from .._types import Array
from ..errors import FoamWarning, InvalidInput
from ..transport.process import process_lock
from .batch import Batch, Outcome
from .caller import Caller
from .gradient import Gradient
from .offer import Offer
from .spot_checks import SpotChecks, agree

_MOST_PROBES = 8
_FLAT = 32  # More equal values than this may come from a guard.
_MIXES = "the density's value at a point depends on the other points in its array"


def turn() -> contextlib.AbstractContextManager[Any]:
    """No two of the user's functions run at once in a process, since they may share anything."""
    return process_lock("turn")


def _check_names(outputs: tuple[str, ...], batch: Batch) -> None:
    """The server would say so too, but only after the build."""
    for name in outputs:
        if name.partition("[")[0] in (*batch.places, "weight"):
            raise InvalidInput(f"the output {name!r} needs another name: a column has that one")


class Function:
    def __init__(self, offer: Offer) -> None:
        self._offer = offer
        self._caller = Caller(offer)
        self._gradient = Gradient(offer)
        self._agree = functools.partial(agree, log=offer.log)
        self._spot_checks = SpotChecks()
        self._takes_numbers = offer.vectorized is None  # And its values on them are to be compared.
        self._probes = _MOST_PROBES  # Batches that may yet be checked.
        self._needs_ints = False

    def __call__(self, batch: Batch) -> Outcome:
        own = dataclasses.replace(batch, as_ints=True) if self._needs_ints else batch
        outcome = self._call(own)
        if (outcome.values is None and isinstance(outcome.error, (IndexError, TypeError))
                and batch.integers and not self._needs_ints):
            self._needs_ints = True
            self._caller.vectorized = self._offer.vectorized
            return self(batch)
        return outcome

    def _call(self, batch: Batch) -> Outcome:
        outcome, caller = Outcome(), self._caller

        def overflow(*_: object) -> None:
            outcome.overflowed = True

        # The search goes to extreme points, and the server reports the values that matter.
        with turn(), np.errstate(all="ignore", over="call", call=overflow):
            expected = caller.calls + len(batch)
            try:
                rows = caller.evaluate(batch, outcome)
                if not self._offer.stochastic:
                    rows = self._checked(batch, rows, outcome)
                if batch.wants_slopes and self._offer.gradient:
                    outcome.slopes = self._gradient(batch, caller.reader.packed, outcome.failed)
                if outcome.failed and self._offer.on_error == "zero":
                    rows[0, outcome.failed] = caller.reader.zero
                outcome.values, outcome.extra_calls = rows[0], caller.calls - expected
                if len(rows) > 1:
                    outcome.names, outcome.outputs = caller.reader.names, rows[1:]
                    _check_names(outcome.names, batch)
            except (Exception, SystemExit) as error:
                outcome.error = error
        return outcome

    def _checked(self, batch: Batch, rows: Array, outcome: Outcome) -> Array:
        values, caller = rows[0], self._caller
        picks = self._spot_checks.picks(
            batch.x, values, only_large=not self._takes_numbers) if caller.vectorized else []
        # One value for a whole array may come from a guard that a single point tripped.
        flat = caller.vectorized and (values == values[0]).all()
        if self._probes or (flat and (picks or len(batch) > _FLAT)):
            rows = self._probe(batch, rows, outcome)
        if caller.vectorized and picks:
            self._spot_check(batch, values, picks)
        return rows

    def _probe(self, batch: Batch, rows: Array, outcome: Outcome) -> Array:
        """Checks on early or flat batches that a value depends on its point alone."""
        values, caller = rows[0], self._caller
        if len(batch) < 4 or outcome.failed:
            return rows
        telling = np.isfinite(values) & (values != 0)
        self._probes = 0 if len(np.unique(values[telling])) > 3 else max(self._probes - 1, 0)
        # The highest point apart from the others, or dividing by the maximum would pass.
        top = np.argmax(np.where(telling, values, -np.inf))
        for picks in np.array([top, top]), np.array([np.argmax(telling), -1]):
            few = batch.part(picks)
            again = caller.evaluate(few, Outcome())[0]
            if not self._agree(values[picks], again):
                break
        else:
            return rows
        if not caller.vectorized or not self._agree(again, caller.at_once(few)[0]):
            raise InvalidInput("the density gives other values when it is called again at the same "
                               "points; it must not be random, or keep a state. For an unbiased "
                               "random estimate, pass stochastic=True")
        alone = caller.one_by_one(batch, outcome) if caller.may_choose else rows[:, :1]
        if len(np.unique(alone[0][~np.isnan(alone[0])])) <= 1:
            self._probes = 1
            raise InvalidInput(f"{_MIXES}, as through max(), sum() or norm() with no axis")
        warnings.warn(FoamWarning("mixes-points", f"{_MIXES}, so it is called point by point; if "
                                  "that is what it was written for, pass vectorized=False"))
        caller.vectorized = False
        return alone

    def _apart(self, few: Batch) -> Any:
        """Their values on numbers, or else on an array that holds no other points."""
        if self._takes_numbers:
            outcome = Outcome()
            with contextlib.suppress(Exception):
                values = self._caller.one_by_one(few, outcome)[0]
                if not outcome.failed:
                    return values
            self._takes_numbers = False
        return self._caller.at_once(few if len(few) > 1 else few.part([0, 0]))[0, :len(few)]

    def _spot_check(self, batch: Batch, values: Array, picks: list[int]) -> None:
        """Code that was written for numbers may run on arrays, and mean something else there."""
        agree = functools.partial(self._agree, size=abs(values[picks].max()))
        for pick, alone in zip(picks, self._apart(batch.part(picks))[:, np.newaxis]):
            one, value = batch.part([pick]), values[[pick]]
            if alone[0] == value[0] or not np.isfinite(alone[0]) or agree(value, alone):
                continue
            # Where rounding alone moves the value, two ways of computing it may differ.
            step = 1e-6 if (values == values.astype(np.float32)).all() and (
                len(np.unique(values)) > _FLAT) else 1e-12
            is_real = np.array([[k not in batch.integers] for k in range(len(batch.x))])
            nearby = self._caller.evaluate(dataclasses.replace(
                one, x=one.x * (1 + is_real * step * np.array([0, -1, 1]))), Outcome())[0]
            if not agree(nearby, nearby[:1]):
                continue
            if not agree(value, nearby[:1]):
                raise InvalidInput(
                    f"{_MIXES}, as through any(), max() or np.vectorize with no otypes: at "
                    f"{one.where(0)} it is {value[0]:.6g} or {nearby[0]:.6g}. If it was written "
                    "for numbers, pass vectorized=False")
            raise InvalidInput(
                f"at {one.where(0)} the density gives {value[0]:.6g} on arrays and {alone[0]:.6g} "
                "on numbers, as through + or ~ on comparisons, or += on an argument; pass "
                "vectorized=True or False to say which is meant")

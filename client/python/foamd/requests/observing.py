"""From `means=`, `histograms=` and `scan=` to a request, and from its answers to an Estimate."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._binding import bound
from .._names import momenta
from .._types import Density, Array
from ..errors import InvalidInput, NotFound
from ..results.estimates import Estimate, Mean, ScanRow
from ..results.histogram import Axis, Histogram
from ..transport.connection import Connection
from ..transport.wire import Message, doubts, whole
from ..workers.batch import Batch
from .spec import param_text

# By label. In a list, each formula is its own label.
Means = Mapping[str, str | Density] | Sequence[str] | None
# By label: (what, bins, low, high), with "log" as a fifth; (what, edges); or a pair of those.
Histograms = Mapping[str, Sequence[Any]] | None
Scan = Mapping[str, Iterable[Any]] | None
_CELLS = ("values", "errors", "fractions", "fraction_errors", "counts")
_NUMBERS = ("integral", "error", "log_integral", "relative_error", "calls", "converged", "pareto_k")


def _plain_fields(message: Message) -> dict[str, Any]:
    return {**{name: getattr(message, name) for name in _NUMBERS},
            "warnings": doubts(message.warnings), "sources": frozenset(message.sources)}


def estimate_of(message: Message) -> Estimate:
    """For one with no observables."""
    return Estimate(**_plain_fields(message))


def labelled(given: Any) -> dict[str, Any]:
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    return {text: text for text in ([given] if isinstance(given, str) else given)}


def _columns(variable: Message) -> list[str]:
    if variable.HasField("phase_space") and not variable.kind:
        return momenta(variable.name, len(variable.phase_space.masses))
    return [f"{variable.name}[{k}]" for k in range(variable.count)] or [variable.name]


def _is_observable(what: Any) -> bool:
    return isinstance(what, str) or callable(what)


class _Asked:
    """An observable that is a function, for whose values the server asks."""

    def __init__(self, label: str, function: Density) -> None:
        self._label, self._function = label, function
        self.shape: tuple[int, ...] | None = None  # Of its value at a point.

    def __call__(self, batch: Batch) -> Array:
        count = len(batch)
        batch = batch if count > 1 else batch.part([0, 0])  # An array of one can pass for a number.
        function = bound(repr(self._label), self._function, list(batch.places))
        with np.errstate(all="ignore"):
            try:
                result = function(*batch.arguments())
            except (IndexError, TypeError):
                if not batch.integers:
                    raise
                result = function(*dataclasses.replace(batch, as_ints=True).arguments())
        values = np.asarray(np.broadcast_arrays(*result) if isinstance(result, (list, tuple))
                            else result)
        if (values.dtype.kind not in "biuf" or values.ndim > 2 or values.shape[-1:] != (len(batch),)
                or self.shape not in (None, values.shape[:-1])):
            raise InvalidInput(
                f"{self._label!r} must give real numbers of shape (n,) or (k, n), but for "
                f"n = {len(batch)} it gave {values.dtype} of shape {values.shape}")
        self.shape = values.shape[:-1]
        return values[..., :count].astype("<f8")


def _axis(label: str, given: Sequence[Any]) -> dict[str, Any]:
    what, *bins = given if isinstance(given, (tuple, list)) and given else [None]
    if _is_observable(what) and len(bins) == 1 and np.ndim(bins[0]) == 1:
        return {"what": what, "edges": np.asarray(bins[0], float).tolist()}
    if _is_observable(what) and len(bins) >= 3 and bins[3:] in ([], ["log"]):
        return {"what": what, "bins": whole("bins", bins[0]), "low": bins[1],
                "high": bins[2], "log": len(bins) > 3}
    raise InvalidInput(f'the histogram {label!r} must be (what, bins, low, high), with "log" as a '
                       "fifth; (what, edges); or a pair of those")


def _histogram(message: Message) -> Histogram:
    one = len(message.axes) == 1
    axes = tuple(Axis(message.label if one else axis.formula, np.array(axis.edges), axis.log)
                 for axis in message.axes)
    shape = [len(axis) + 2 for axis in axes]
    return Histogram(message.label, axes, {
        name: np.array(getattr(message, name), np.float64).reshape(shape) for name in _CELLS})


class Observing:
    """One integration. Formulas go to the server, which asks for the values of functions."""

    def __init__(self, means: Means, histograms: Histograms, scan: Scan,
                 for_function: bool) -> None:
        self.deviations: list[float] = []  # The integral's, once it has been read with means.
        self.rows: tuple[Estimate, ...] = ()  # Once it has been read, at given values.
        self._asked: list[_Asked] = []
        self._means = [{"label": label, **self._observable(label, what, "")}
                       for label, what in labelled(means).items()]
        self._histograms = []
        for label, given in (histograms or {}).items():
            single = not isinstance(given, Sequence) or not given or _is_observable(given[0])
            axes = [_axis(label, axis) for axis in ([given] if single else given)]
            self._histograms.append({"label": label, "axes": [
                self._observable(label, axis.pop("what"), label if single else f"{label}[{k}]")
                | axis for k, axis in enumerate(axes)]})
        self._scan = {name: {param_text(name, value, for_function): value for value in values}
                      for name, values in (scan or {}).items()}

    def _observable(self, label: str, what: str | Density, shown_as: str) -> dict[str, Any]:
        if not callable(what):
            return {"formula": what}
        self._asked.append(_Asked(label, what))
        return {"formula": shown_as, "asked": True}

    def request(self) -> dict[str, Any]:
        return {"means": self._means, "histograms": self._histograms,
                "scan": [{"param": name, "values": list(texts)}
                         for name, texts in self._scan.items()]}

    def read(self, connection: Connection, messages: Any, spec: Message) -> Estimate:
        variables = [(name, each.integer) for each in spec.variables for name in _columns(each)]
        integers = frozenset(k for k, (_, integer) in enumerate(variables) if integer)
        with contextlib.closing(messages):
            for last in messages:
                if not last.HasField("question"):
                    continue
                x = np.stack([np.frombuffer(column, "<f8") for column in last.question.columns])
                names = tuple(name for name, _ in variables) or tuple(f"x{k}"
                                                                      for k in range(len(x)))
                values = self._asked[last.question.function](Batch(x, names, {}, integers))
                with contextlib.suppress(NotFound):  # The request has ended, and will say why.
                    connection.ask("Reply", ticket=last.question.ticket, values=values.tobytes())
        self.deviations = list(last.deviations)
        self.rows = tuple(Estimate(**self._fields(row)) for row in last.rows)
        if self.rows:
            return estimate_of(last)
        return Estimate(**self._fields(last), scan=tuple(map(self._row, last.scan)))

    def _fields(self, message: Message) -> dict[str, Any]:
        """A function that gives k values comes back as k means."""
        asked, given, means = iter(self._asked), iter(message.means), {}
        for mean in self._means:
            shape = next(asked).shape if mean.get("asked") else ()
            rows = [next(given) for _ in range(shape[0] if shape else 1)]
            parts: Any = ([row.value for row in rows], [row.error for row in rows],
                          np.array([list(row.deviations) for row in rows]))
            means[mean["label"]] = Mean(*(np.array(part) if shape else part[0] for part in parts))
        return {**_plain_fields(message), "means": means,
                "histograms": {each.label: _histogram(each) for each in message.histograms}}

    def _row(self, row: Message) -> ScanRow:
        return ScanRow(**self._fields(row.estimate),
                       params={name: texts[row.params[name]] for name, texts in self._scan.items()},
                       adapted=row.adapted, difference=row.difference, log_ratio=row.log_ratio,
                       difference_error=row.difference_error, log_ratio_error=row.log_ratio_error)

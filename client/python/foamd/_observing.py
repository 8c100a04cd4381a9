"""From `means=`, `histograms=` and `scan=` to a request, and from its answers to an Estimate."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ._function import Batch, Density
from ._spec import param_text
from ._sums import BinSums, MeanSums, Points
from ._wire import Message, doubts, whole
from .errors import InvalidInput
from .estimates import Estimate, Mean, ScanRow
from .histogram import Axis, Histogram

# By label. In a list, each formula is its own label.
Means = Mapping[str, str | Density] | Sequence[str] | None
# By label: (what, bins, low, high), with "log" as a fifth; (what, edges); or a pair of those.
Histograms = Mapping[str, Sequence[Any]] | None
Scan = Mapping[str, Iterable[Any]] | None
_CELLS = ("values", "errors", "fractions", "fraction_errors", "counts")


def labelled(given: Any) -> dict[str, Any]:
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    return {text: text for text in ([given] if isinstance(given, str) else given)}


def _is_observable(what: Any) -> bool:
    return isinstance(what, str) or callable(what)


def _axis(label: str, given: Sequence[Any]) -> dict[str, Any]:
    """A function's axis is sent with a constant, so that the server still checks its bins."""
    what, *bins = given if isinstance(given, (tuple, list)) and given else [None]
    formula = what if isinstance(what, str) else "0"
    if _is_observable(what) and len(bins) == 1 and np.ndim(bins[0]) == 1:
        return {"formula": formula, "edges": np.asarray(bins[0], float).tolist()}
    if _is_observable(what) and len(bins) >= 3 and bins[3:] in ([], ["log"]):
        return {"formula": formula, "bins": whole("bins", bins[0]), "low": bins[1],
                "high": bins[2], "log": len(bins) > 3}
    raise InvalidInput(f'the histogram {label!r} must be (what, bins, low, high), with "log" as a '
                       "fifth; (what, edges); or a pair of those")


def _edges(axis: dict[str, Any]) -> Any:
    if "edges" in axis:
        return np.array(axis["edges"])
    space: Any = np.geomspace if axis["log"] else np.linspace
    return space(axis["low"], axis["high"], axis["bins"] + 1)


def _histogram(message: Message) -> Histogram:
    one = len(message.axes) == 1
    axes = tuple(Axis(message.label if one else axis.formula, np.array(axis.edges), axis.log)
                 for axis in message.axes)
    shape = [len(axis) + 2 for axis in axes]
    return Histogram(message.label, axes, {
        name: np.array(getattr(message, name), np.float64).reshape(shape) for name in _CELLS})


def _fields(message: Message) -> tuple[Any, ...]:
    return (message.integral, message.error, message.log_integral, message.relative_error,
            message.calls, message.converged, doubts(message.warnings),
            {mean.label: Mean(mean.value, mean.error, np.array(mean.deviations))
             for mean in message.means},
            {histogram.label: _histogram(histogram) for histogram in message.histograms})


class Observing:
    """One integration. Formulas go to the server, which sends its points for the functions."""

    def __init__(self, means: Means, histograms: Histograms, scan: Scan,
                 for_function: bool) -> None:
        self._means = labelled(means)
        self._mean_sums = {label: MeanSums(label, what) for label, what in self._means.items()
                           if callable(what)}
        self._axes: dict[str, list[dict[str, Any]]] = {}
        self._functions: dict[str, list[Density]] = {}
        for label, given in (histograms or {}).items():
            axes = [given] if not isinstance(given, Sequence) or not given or _is_observable(
                given[0]) else given
            self._axes[label] = [_axis(label, axis) for axis in axes]
            functions = [axis[0] for axis in axes if callable(axis[0])]
            if 0 < len(functions) < len(axes):
                raise InvalidInput(f"the axes of {label!r} must be all formulas or all functions")
            if functions:
                self._functions[label] = functions
        self._scan = {name: {param_text(name, value, for_function): value for value in values}
                      for name, values in (scan or {}).items()}

    def request(self) -> dict[str, Any]:
        return {"means": [{"label": label, "formula": what} for label, what in self._means.items()
                          if not callable(what)],
                "histograms": [{"label": label, "axes": axes}
                               for label, axes in self._axes.items()],
                "scan": [{"param": name, "values": list(texts)}
                         for name, texts in self._scan.items()],
                "send_points": bool(self._mean_sums or self._functions)}

    def read(self, messages: Any, spec: Message) -> Estimate:
        variables = [(f"{each.name}[{k}]" if each.count else each.name, each.integer)
                     for each in spec.variables for k in range(each.count or 1)]
        integers = frozenset(k for k, (_, integer) in enumerate(variables) if integer)
        bins: dict[str, BinSums] = {}
        with contextlib.closing(messages):
            for last in messages:
                if not last.HasField("points"):
                    continue
                # Only now has the server agreed to their sizes.
                bins = bins or {label: BinSums(label, functions,
                                               list(map(_edges, self._axes[label])))
                                for label, functions in self._functions.items()}
                x = np.stack([np.frombuffer(column, "<f8") for column in last.points.columns])
                names = tuple(name for name, _ in variables) or tuple(f"x{k}"
                                                                      for k in range(len(x)))
                points = Points(Batch(x, names, {}, integers),
                                np.frombuffer(last.points.terms, "<f8"),
                                np.frombuffer(last.points.replicates, np.uint8),
                                np.frombuffer(last.points.ordinary_terms, "<f8"))
                all_sums: list[MeanSums | BinSums] = [*self._mean_sums.values(), *bins.values()]
                for sums in all_sums:
                    sums.add(points)
        estimate = Estimate(*_fields(last))
        means = estimate.means | {label: sums.result(last)
                                  for label, sums in self._mean_sums.items()}
        for label, own in bins.items():
            stand_in = estimate.histograms[label]
            estimate.histograms[label] = Histogram(label, tuple(
                dataclasses.replace(axis, label=label if len(stand_in.axes) == 1
                                    else f"{label}[{k}]")
                for k, axis in enumerate(stand_in.axes)), own.result(last))
        return dataclasses.replace(estimate, means={label: means[label] for label in self._means},
                                   scan=tuple(map(self._row, last.scan)))

    def _row(self, row: Message) -> ScanRow:
        fields: Any = (*_fields(row.estimate), (),
                       {name: texts[row.params[name]] for name, texts in self._scan.items()},
                       row.adapted, row.difference, row.difference_error, row.log_ratio,
                       row.log_ratio_error)
        return ScanRow(*fields)

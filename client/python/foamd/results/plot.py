"""Events, cells and histograms with Matplotlib, which is imported only when it is needed."""

import dataclasses
import itertools
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from .._optional import need
from .._types import Array
from ..errors import InvalidInput
from .cells import Cells

# These have methods that call this module.
Estimate = Any
Events = Any
Histogram = Any


def _edges(values: Array, log: bool, bins: int) -> Array:
    """Leaves out the farthest thousandth, which on an infinite range may be anywhere."""
    low, high = np.quantile(values, [0.0005, 0.9995])
    if values.dtype.kind == "i":
        return np.arange(np.floor(low), high + 1 + (step := (high - low) // bins + 1), step) - 0.5
    edges = np.geomspace(low, high, bins + 1) if log else np.linspace(low, high, bins + 1)
    return np.asarray(edges, np.float64)


def draw(events: Events, cells: Cells | None, x: str, y: str | None, logs: Container[str],
         ax: Any) -> Any:
    ax = ax or _pyplot().subplots()[1]
    shown = [x] if y is None else [x, y]
    edges = [_edges(events[name], name in logs, 100) for name in shown]
    if y is None:
        ax.hist(events[x], edges[0], weights=events.weights, histtype="stepfilled")
    else:
        ax.hist2d(events[x], events[y], edges, weights=np.abs(events.weights), cmap="magma")
    ax.set(xlabel=x, ylabel=y or "events", xscale="log" if x in logs else "linear",
           yscale="log" if y in logs else "linear", xlim=edges[0][[0, -1]])
    if cells is None:
        return ax

    axes = [cells.variables.index(name) for name in shown]
    point = events.points[0]
    inside = np.delete((cells.low <= point) & (point < cells.high), axes, axis=1).all(axis=1)
    low, high = ([np.clip(bounds[inside, k], edge[0], edge[-1]) for k, edge in zip(axes, edges)]
                 for bounds in (cells.low, cells.high))
    if y is None:
        ax.vlines(low[0], 0, 0.04, transform=ax.get_xaxis_transform(), color="black", lw=0.5)
    else:
        ax.vlines(low[0], low[1], high[1], color="white", lw=0.4, alpha=0.5)
        ax.hlines(low[1], low[0], high[0], color="white", lw=0.4, alpha=0.5)
        ax.set(ylim=edges[1][[0, -1]])
    return ax


def _pyplot() -> Any:
    return need("matplotlib.pyplot", "foamd[plot]")


def _literal(label: str) -> str:
    """Matplotlib would read what stands between two dollar signs as TeX."""
    return label.replace("$", r"\$")


def draw_histogram(histogram: Histogram, ax: Any, density: bool, style: dict[str, Any]) -> Any:
    ax = ax or _pyplot().subplots()[1]
    values, errors, what = histogram.values(), histogram.errors(), "integral"
    if not np.isfinite(values).all() or not values.any():
        values, errors, what = histogram.fractions(), histogram.fraction_errors(), "share"
    finite = np.ix_(*(np.isfinite(axis.widths)
                      for axis in histogram.axes))  # The rest has no place.
    values, errors = values[finite], errors[finite]
    if values.size == 0:
        raise InvalidInput(f"{histogram.label!r} has no bin of finite width to draw")
    x, y = (dataclasses.replace(axis, edges=axis.edges[np.isfinite(axis.edges)])
            for axis in (histogram.axes[0], histogram.axes[-1]))
    ax.set(xlabel=_literal(x.label), xscale="log" if x.log else "linear")
    if len(histogram.axes) == 2:
        areas: Any = np.outer(x.widths, y.widths) if density else 1
        ax.pcolormesh(x.edges, y.edges, (values / areas).T, **{"cmap": "magma", **style})
        ax.set(ylabel=_literal(y.label), yscale="log" if y.log else "linear")
        return ax
    widths: Any = x.widths if density else 1
    steps = ax.stairs(values / widths, x.edges, **style)
    ax.errorbar(x.centers, values / widths, errors / widths, fmt="none",
                color=steps.get_edgecolor())
    ax.set(ylabel=_literal(f"d({what}) / d({x.label})") if density else f"{what} in each bin")
    return ax


def draw_estimate(estimate: Estimate) -> Any:
    count = len(estimate.histograms) + bool(estimate.scan)
    if count == 0:
        raise InvalidInput("there is nothing to plot; integrate with histograms= or scan=")
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = _pyplot().figure(figsize=(5 * columns, 3.8 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for histogram, ax in zip(estimate.histograms.values(), panels):
        histogram.plot(ax)
    if estimate.scan:
        *others, last = estimate.scan[0].params
        plain = all(0 < abs(row.integral) < np.inf for row in estimate.scan)
        for fixed, line in itertools.groupby(estimate.scan, lambda row: ", ".join(
                f"{name} = {row.params[name]}" for name in others)):
            panels[-1].errorbar(*zip(*(
                (row.params[last], row.integral, row.error) if plain
                else (row.params[last], row.log_integral, row.relative_error) for row in line)),
                fmt="o-", label=_literal(fixed))
        panels[-1].set(xlabel=last, ylabel="integral" if plain else "log of the integral")
        if others:
            panels[-1].legend()
    return figure


def draw_curve(curve: Any, x: str | None, ax: Any) -> Any:
    x = x or max(curve.given, key=lambda name: len(np.unique(curve.given[name])))
    if x not in curve.given:
        raise InvalidInput(f"no given variable {x!r}; there are {', '.join(curve.given)}")
    ax = ax or _pyplot().figure(layout="constrained").add_subplot()
    plain = all(0 < abs(row.integral) < np.inf or row.log_integral == -np.inf for row in curve)
    y, error = ((curve.integral, curve.error) if plain
                else (curve.log_integral, curve.relative_error))
    lines: dict[str, list[int]] = {}
    for i in np.argsort(curve.given[x]):
        lines.setdefault(", ".join(f"{name} = {values[i]:g}" for name, values in curve.given.items()
                                   if name != x), []).append(i)
    for label, rows in (lines if len(lines) <= 10 else {"": list(range(len(y)))}).items():
        ax.errorbar(curve.given[x][rows], y[rows], error[rows], label=_literal(label),
                    fmt=".-" if len(lines) <= 10 else ".")

    def scale(values: Any) -> str:
        return "log" if 0 < 50 * values.min() < values.max() else "linear"

    ax.set(xlabel=_literal(x), ylabel="integral" if plain else "log of the integral",
           xscale=scale(curve.given[x]), yscale=scale(y) if plain else "linear")
    if 1 < len(lines) <= 10:
        ax.legend()
    return ax.figure


def draw_corner(events: Events, names: Sequence[str], logs: Container[str], bins: int) -> Any:
    """Each pair has contours around 39% and 86% of the weight: 1 and 2 sigma for a Gaussian."""
    size = len(names)
    if not 0 < size <= 20:
        raise InvalidInput("a corner plot takes 1 to 20 variables; name those to show")
    figure, grid = _pyplot().subplots(size, size, figsize=(1 + 1.9 * size,) * 2, squeeze=False,
                                      layout="constrained")
    edges = [_edges(events[name], name in logs, bins) for name in names]
    for (row, column), ax in np.ndenumerate(grid):
        x, y = names[column], names[row]
        if column > row:
            ax.set_axis_off()
            continue
        if column == row:
            ax.hist(events[x], edges[row], weights=events.weights, histtype="step", color="black")
            mean = np.average(events[x], weights=events.weights)
            spread = np.sqrt(abs(np.average((events[x] - mean)**2, weights=events.weights)))
            ax.set_title(f"{_literal(x)} = {mean:.5g} ± {spread:.2g}", fontsize="small")
            ax.set_yticks([])
        else:
            counts = ax.hist2d(events[x], events[y], [edges[column], edges[row]],
                               weights=np.abs(events.weights), cmap="Greys")[0]
            ordered = np.sort(counts, axis=None)
            levels = np.unique(ordered[np.searchsorted(ordered.cumsum(),
                                                       np.exp([-2, -0.5]) * ordered.sum())])
            if min(counts.shape) > 1 and levels[0] < ordered[-1]:
                ax.contour(*((edge[1:] + edge[:-1]) / 2 for edge in (edges[column], edges[row])),
                           counts.T, levels, colors="C0", linewidths=1)
            ax.set(yscale="log" if y in logs else "linear", ylabel=_literal(y) if column == 0
                   else "")
        ax.set(xscale="log" if x in logs else "linear", xlim=edges[column][[0, -1]],
               xlabel=_literal(x) if row == size - 1 else "")
        ax.tick_params(labelbottom=row == size - 1, labelleft=column == 0 < row)
    return figure

"""Events and cells with Matplotlib, which is imported only when it is needed."""

import importlib
from collections.abc import Container
from typing import Any

import numpy as np

from .results import Array, Cells, Events


def _edges(values: Array, log: bool, bins: int) -> Array:
    """Leaves out the farthest thousandth, which on an infinite range may be anywhere."""
    low, high = np.quantile(values, [0.0005, 0.9995])
    edges = np.geomspace(low, high, bins + 1) if log else np.linspace(low, high, bins + 1)
    return np.asarray(edges, np.float64)


def draw(events: Events, cells: Cells | None, x: str, y: str | None, logs: Container[str],
         ax: Any) -> Any:
    ax = ax or importlib.import_module("matplotlib.pyplot").subplots()[1]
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

"""Foams with no name and no client, on one private server for the process."""

import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from . import runs
from ._files import Path
from ._function import Density
from ._observing import Histograms, Means, Observing, Scan
from ._private import private_connection
from ._serving import serving_for
from ._spec import Range, define
from ._tables import check_files
from ._wire import message_class, whole
from .client import Client
from .errors import warn
from .foam import Foam
from .results import Estimate

Ranges = Mapping[str, Range] | Sequence[Range] | None


def _by_name(variables: Ranges) -> Mapping[str, Range] | None:
    if variables is None or isinstance(variables, Mapping):
        return variables
    return {f"x{k}": bounds for k, bounds in enumerate(variables)}


def build(density: Density | str | None = None, variables: Ranges = None, **options: Any) -> Foam:
    """Learns a foam for a function or a formula. It lasts as long as the result is in use.

    `variables` maps names to ranges, or lists the ranges of x0, x1, ... The options are those of
    `Client.create`, such as `log=True`, `workers=4`, `hints` and `seed`.
    """
    return Client(private_connection()).create(f"foam-{uuid.uuid4().hex[:12]}", density,
                                               variables=_by_name(variables), **options)


def generate(density: Density | str | None = None, variables: Ranges = None, *,
             events: float | None = None, ess: float | None = None, rel_error: float | None = None,
             max_calls: float | None = None, checkpoint: Path | None = None,
             **options: Any) -> runs.Run:
    """Gives so many unweighted `events`, or weighted ones with this `ess`, and their integral.

    It learns only as far as that saves calls. `max_calls` caps all of them. With a `checkpoint`
    file, the same call goes on after a kill, an exception or Ctrl-C, to the same result. The other
    options are those of `build`.
    """
    return runs.generate(private_connection(), f"foam-{uuid.uuid4().hex[:12]}", density,
                         variables=_by_name(variables), events=events, ess=ess, rel_error=rel_error,
                         max_calls=max_calls, checkpoint=checkpoint, **options)


def integrate(density: Density | str | None = None, variables: Ranges = None, *,
              rel_error: float | None = None, abs_error: float | None = None,
              max_calls: float | None = None, means: Means = None, histograms: Histograms = None,
              scan: Scan = None, **options: Any) -> Estimate:
    """As `build` and then `Foam.integrate`, but it builds only as far as the tolerance needs.

    `max_calls` caps both together, and the build gets at most half. `calls` counts both.
    """
    workers = options.pop("workers", None)
    for unneeded in "progress", "replace":
        options.pop(unneeded, None)
    connection, name = private_connection(), uuid.uuid4().hex
    check_files(options.get("data"), connection)
    spec, offer = define(density, variables=_by_name(variables), **options)
    observing = Observing(means, histograms, scan, offer is not None)
    request = message_class("IntegrateDensityRequest")(spec=spec, integrate={
        "rel_error": rel_error, "abs_error": abs_error, "max_calls": whole("max_calls", max_calls),
        **observing.request()})
    try:
        with serving_for(connection, name, offer, workers) as serving:
            estimate = observing.read(connection, connection.read(
                "IntegrateDensity", request, lambda: False, serving), spec)
    finally:
        connection.keep(name, None)
    warn(estimate.warnings)
    return estimate

"""Foams with no name and no client, on one private server for the process."""

import contextlib
import os
import uuid
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from ._function import Density
from ._observing import Histograms, Means, Observing, Scan
from ._private import private_connection
from ._serving import serving_for
from ._spec import Range, define
from ._whereabouts import Whereabouts
from ._wire import message_class, whole
from .client import Client
from .errors import FoamError, warn
from .foam import Foam
from .results import Estimate

Ranges = Mapping[str, Range] | Sequence[Range] | None
# A finalizer can run at any moment, so it only notes the foam, and the next build deletes it.
_dropped: list[tuple[int, Whereabouts]] = []


def _delete_dropped() -> None:
    with contextlib.suppress(IndexError):
        while True:
            owner, where = _dropped.pop()
            if owner == os.getpid() and not where.was_pickled:
                with contextlib.suppress(FoamError):
                    Client(where.connection).delete(where.name)


def _by_name(variables: Ranges) -> Mapping[str, Range] | None:
    if variables is None or isinstance(variables, Mapping):
        return variables
    return {f"x{k}": bounds for k, bounds in enumerate(variables)}


def build(density: Density | str | None = None, variables: Ranges = None, **options: Any) -> Foam:
    """Learns a foam for a function or a formula. It lasts as long as the result is in use.

    `variables` maps names to ranges, or lists the ranges of x0, x1, ... The options are those of
    `Client.create`, such as `log=True`, `workers=4`, `hints` and `seed`.
    """
    _delete_dropped()
    foam = Client(private_connection()).create(f"foam-{uuid.uuid4().hex[:12]}", density,
                                               variables=_by_name(variables), **options)
    weakref.finalize(foam, _dropped.append, (os.getpid(), foam._where))
    return foam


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
    spec, offer = define(density, variables=_by_name(variables), **options)
    observing = Observing(means, histograms, scan, offer is not None)
    request = message_class("IntegrateDensityRequest")(spec=spec, integrate={
        "rel_error": rel_error, "abs_error": abs_error, "max_calls": whole("max_calls", max_calls),
        **observing.request()})
    connection, name = private_connection(), uuid.uuid4().hex
    try:
        with serving_for(connection, name, offer, workers) as serving:
            estimate = observing.read(connection.read("IntegrateDensity", request, lambda: False,
                                                      serving), spec)
    finally:
        connection.keep(name, None)
    warn(estimate.warnings)
    return estimate

"""Foams with no name and no client, on one private server for the process."""

import dataclasses
import math
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import runs
from ._files import Path
from ._types import Density
from .client import Client
from .errors import InvalidInput, warn
from .foam import Foam
from .requests.observing import Histograms, Means, Observing, Scan
from .requests.spec import define
from .requests.tables import check_files
from .requests.variables import Range
from .results.estimates import Estimate
from .results.vectors import Estimates
from .transport.private import private_connection
from .transport.wire import Message, message_class, whole
from .workers.offer import Offer, fresh_id
from .workers.returned import SeveralValues
from .workers.serving import serving_for

Ranges = Mapping[str, Range] | Sequence[Range] | None
_MOST_PARTS = 64  # As many means as a request may have.


def _by_name(variables: Ranges) -> Mapping[str, Range] | None:
    if variables is None or isinstance(variables, Mapping):
        return variables
    ranges = list(variables) if np.iterable(variables) else None
    if ranges is None or (len(ranges) == 2 and all(
            isinstance(each, (int, float, np.number)) for each in ranges)):
        raise InvalidInput('give a range for each variable, as in [(0, 1)] or {"x": (0, 1)}')
    return {f"x{k}": bounds for k, bounds in enumerate(ranges)}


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


def _integrate(spec: Message, offer: Offer | None, workers: Any, observing: Observing,
               goal: dict[str, Any]) -> Estimate:
    connection, name = private_connection(), uuid.uuid4().hex
    request = message_class("IntegrateDensityRequest")(spec=spec,
                                                       integrate=goal | observing.request())
    try:
        with serving_for(connection, name, offer, workers) as serving:
            estimate = observing.read(connection, connection.read(
                "IntegrateDensity", request, lambda: False, serving), spec)
    finally:
        connection.keep(name, None)
    return dataclasses.replace(estimate,
                               warnings=estimate.warnings + (serving.doubts if serving else ()))


def _integrate_parts(spec: Message, offer: Offer, workers: Any, goal: dict[str, Any],
                     sign: SeveralValues) -> Estimates:
    """It adapts to the size of all, and takes the mean of each one's share of that."""
    layout = sign.layout
    if not layout or (layout.is_complex and offer.log):
        raise sign
    count = math.prod(layout.shape) * (1 + layout.is_complex)
    if not 0 < count <= _MOST_PARTS:
        raise InvalidInput(f"{sign}; an integrand may have up to {_MOST_PARTS} real values at a "
                           "point") from None
    offer = dataclasses.replace(offer, layout=layout, gradient=None, id=fresh_id(offer.function))
    spec.integrand = offer.id
    observing = Observing([f"share[{k}]" for k in range(count)], None, None, True)
    try:
        size = _integrate(spec, offer, workers, observing, goal)
    except SeveralValues as complex_too:
        return _integrate_parts(spec, offer, workers, goal, complex_too)
    return Estimates.of(size, observing.deviations, layout.shape, layout.is_complex)


def integrate(density: Density | str | None = None, variables: Ranges = None, *as_for_quad: Any,
              rel_error: float | None = None, abs_error: float | None = None,
              max_calls: float | None = None, means: Means = None, histograms: Histograms = None,
              scan: Scan = None, **options: Any) -> Any:
    """As `build` and then `Foam.integrate`, but it builds only as far as the tolerance needs.

    `max_calls` caps both together, and the build gets at most half. `calls` counts both. It gives
    an `Estimate`, or `Estimates` for a function with several or complex values.
    """
    if as_for_quad:
        raise InvalidInput("limits go in a list, with a pair for each variable: for quad(f, a, b) "
                           "write integrate(f, [(a, b)])")
    workers = options.pop("workers", None)
    for unneeded in "progress", "replace":
        options.pop(unneeded, None)
    check_files(options.get("data"), private_connection())
    spec, offer = define(density, variables=_by_name(variables), **options)
    goal = {"rel_error": rel_error, "abs_error": abs_error,
            "max_calls": whole("max_calls", max_calls)}
    estimate: Estimate | Estimates
    try:
        estimate = _integrate(spec, offer, workers,
                              Observing(means, histograms, scan, offer is not None), goal)
    except SeveralValues as sign:
        if not offer or means or histograms or scan:
            raise
        estimate = _integrate_parts(spec, offer, workers, goal, sign)
    warn(estimate.warnings)
    return estimate

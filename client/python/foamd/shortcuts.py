"""Foams with no name and no client, on one private server for the process."""

import contextlib
import os
import uuid
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

from ._function import Density
from ._observing import Histograms, Means, Scan
from ._private import private_connection
from ._spec import Range
from ._whereabouts import Whereabouts
from ._wire import whole
from .client import Client
from .errors import FoamError, InvalidInput
from .foam import Foam
from .results import Estimate

Ranges = Mapping[str, Range] | Sequence[Range] | None
_DEFAULT_BUILD_CALLS = 10**6
# A finalizer can run at any moment, so it only notes the foam, and the next build deletes it.
_dropped: list[tuple[int, Whereabouts]] = []


def _delete_dropped() -> None:
    with contextlib.suppress(IndexError):
        while True:
            owner, where = _dropped.pop()
            if owner == os.getpid() and not where.was_pickled:
                with contextlib.suppress(FoamError):
                    Client(where.connection).delete(where.name)


def build(density: Density | str | None = None, variables: Ranges = None, **options: Any) -> Foam:
    """Learns a foam for a function or a formula. It lasts as long as the result is in use.

    `variables` maps names to ranges, or lists the ranges of x0, x1, ... The options are those of
    `Client.create`, such as `log=True`, `workers=4`, `hints` and `seed`.
    """
    if variables is not None and not isinstance(variables, Mapping):
        variables = {f"x{k}": bounds for k, bounds in enumerate(variables)}
    _delete_dropped()
    foam = Client(private_connection()).create(f"foam-{uuid.uuid4().hex[:12]}", density,
                                               variables=variables, **options)
    weakref.finalize(foam, _dropped.append, (os.getpid(), foam._where))
    return foam


def integrate(density: Density | str | None = None, variables: Ranges = None, *,
              rel_error: float | None = None, abs_error: float | None = None,
              max_calls: float | None = None, means: Means = None, histograms: Histograms = None,
              scan: Scan = None, **options: Any) -> Estimate:
    """Builds a foam as `build` does, and integrates it as `Foam.integrate` does.

    `max_calls` caps both together, and the build gets at most half.
    """
    calls = whole("max_calls", max_calls)
    if calls is not None and calls < 4:
        raise InvalidInput("max_calls must be at least 4")
    foam = build(density, variables, max_calls=calls and min(calls // 2, _DEFAULT_BUILD_CALLS),
                 **options)
    try:
        left = calls and calls - foam._ask("GetFoam").build.calls
        return foam.integrate(rel_error=rel_error, abs_error=abs_error, max_calls=left,
                              means=means, histograms=histograms, scan=scan)
    finally:
        with contextlib.suppress(FoamError):
            foam.delete()

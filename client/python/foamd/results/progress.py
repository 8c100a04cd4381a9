"""How far a build or a run has come."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Progress:
    fraction: float  # Rough.
    calls: int
    cells: int
    # Once a run has begun to draw its events, whose share `fraction` then is.
    ess: float | None = None
    log_integral: float | None = None
    seconds_left: float | None = None

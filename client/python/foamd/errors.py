"""What can go wrong, and how doubts are reported."""

import inspect
import warnings
from collections.abc import Iterable


class FoamError(Exception):
    """The base of all errors. It is raised itself when a plugin or the server's disk fails.

    `settings` has the keywords that its message advises on, such as "max_calls".
    """

    settings: tuple[str, ...] = ()


class InvalidInput(FoamError, ValueError):
    """A wrong argument, formula, density value or file."""


class NotFound(FoamError, LookupError):
    """There is no such foam or generator."""


class AlreadyExists(FoamError):
    """The name is taken."""


class NotReady(FoamError):
    """The foam is not built, or cannot do what was asked."""


class LimitExceeded(FoamError):
    """The request is past a limit of the server, or its disk is full."""


class AccessDenied(FoamError, PermissionError):
    """The token is missing or wrong, or may only read."""


class Unavailable(FoamError, ConnectionError):
    """The server is out of reach."""


class FoamWarning(UserWarning):
    """A reason to doubt a result. `code` is a stable word, such as "overweight"."""

    def __init__(self, code: str, message: str, settings: tuple[str, ...] = ()) -> None:
        super().__init__(code, message)
        self.settings = settings  # As in FoamError.
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.message} ({self.code})"


def warn(doubts: Iterable[FoamWarning]) -> None:
    """Points each warning at the first caller outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=level)

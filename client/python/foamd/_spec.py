"""From Python's arguments to a FoamSpec."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._wire import Message, message_class, whole
from .errors import InvalidInput

Range = tuple[float, float] | tuple[float, float, str]
Params = Mapping[str, float | str]
Hints = Sequence[float | Sequence[float]]


def _choice(name: str, value: str | None, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        raise InvalidInput(f"{name} must be {' or '.join(choices)}, not {value!r}")
    return value and value.upper().replace("-", "_")


def density(formula: str | None, log_formula: str | None, integrand: str | None,
            params: Params | None, hints: Hints, max_calls: float | None, seed: int | None,
            **plain: Any) -> Message:
    """What a create and a fork share."""
    given = [each for each in (formula, log_formula, integrand) if each is not None]
    if len(given) > 1:
        raise InvalidInput("give only one of formula, log_formula and integrand")
    if given and not isinstance(given[0], str):
        raise InvalidInput("the density runs in the server, so it must be a formula in a string "
                           f"or a plugin's name, not a {type(given[0]).__name__}")
    texts = {name: str(int(value) if isinstance(value, (bool, np.bool_)) else value)
             for name, value in (params or {}).items()}
    return message_class("FoamSpec")(
        formula=formula, log_formula=log_formula, integrand=integrand, params=texts,
        hints=[{"x": np.atleast_1d(hint).tolist()} for hint in hints],
        max_calls=whole("max_calls", max_calls), seed=whole("seed", seed), **plain)


def domain(dim: int | None, variables: Mapping[str, Range] | None, no_split: Sequence[str],
           splits: Mapping[str, Sequence[float]] | None) -> dict[str, Any]:
    if variables is not None and not isinstance(variables, Mapping):
        raise InvalidInput('variables must map names to ranges, as in {"m": (60, 120)}')
    for name, bounds in (variables or {}).items():
        if np.isscalar(bounds) or len(bounds) < 2 or tuple(bounds[2:]) not in ((), ("log",)):
            raise InvalidInput(f'the range of {name} must be (low, high) or (low, high, "log")')
    return {"dim": whole("dim", dim),
            "variables": [{"name": name, "low": bounds[0], "high": bounds[1],
                           "log": len(bounds) > 2} for name, bounds in (variables or {}).items()],
            "no_split": [no_split] if isinstance(no_split, str) else no_split,
            "splits": [{"variable": name, "at": np.atleast_1d(at).tolist()}
                       for name, at in (splits or {}).items()]}


def method(name: str | None, drive: str | None, **counts: float | None) -> dict[str, Any]:
    classic = {key: whole(key, value) for key, value in counts.items()}
    return {"method": _choice("method", name, ("auto", "classic")),
            "classic": {"drive": _choice("drive", drive, ("max-weight", "variance")), **classic}}

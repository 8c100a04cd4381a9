"""From Python's arguments to a FoamSpec."""

import dataclasses
import re
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._function import Density
from ._serving import Offer, fresh_id
from ._tables import Data, tables
from ._wire import Message, message_class, whole
from .errors import InvalidInput

Limit = float | str
Range = tuple[Limit, Limit] | tuple[Limit, Limit, str | type[int]]
Params = Mapping[str, Any]
Hints = Sequence[float | Sequence[float]]


def _choice(name: str, value: str | None, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        raise InvalidInput(f"{name} must be {' or '.join(choices)}, not {value!r}")
    return value and value.upper().replace("-", "_")


def seed_for_events(seed: int | None, rng: str | None, shared_rng: str | None) -> int | None:
    """By default the events are fresh and the cells are not, so that `rvs` can repeat itself."""
    if seed is None and rng in (None, "philox") and not shared_rng:
        return 2**52 + secrets.randbits(52)
    return seed


def param_text(name: str, value: Any, for_function: bool) -> str:
    if not for_function:
        if np.ndim(value) > 0:
            return str(np.asarray(value).tolist())
        return str(int(value) if isinstance(value, (bool, np.bool_)) else value)
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, (int, float, str)):
        raise InvalidInput(f"the parameter {name} must be a number or a string, not a "
                           f"{type(value).__name__}; give other data to the function itself")
    return repr(value)


def density(formula: Density | str | None, log_formula: Density | str | None,
            integrand: str | None, log: bool, packed: bool,
            vectorized: bool | None) -> tuple[dict[str, Any], Offer | None]:
    """The fields that name the density, and what to serve if it is a function."""
    fields = {key: value for key, value in (("log_formula" if log else "formula", formula),
                                            ("log_formula", log_formula), ("integrand", integrand))
              if value is not None}
    if sum(each is not None for each in (formula, log_formula, integrand)) > 1:
        raise InvalidInput("give only one of formula, log_formula and integrand")
    given = next(iter(fields.values()), "")
    if callable(given):
        offer = Offer(given, packed, vectorized, log or "log_formula" in fields, fresh_id(given))
        return {"integrand": offer.id, "served": "LOGARITHMS" if offer.log else "VALUES"}, offer
    if not isinstance(given, str):
        raise InvalidInput("the density must be a function, a formula in a string or a plugin's "
                           f"name, not a {type(given).__name__}")
    if log and "log_formula" not in fields:
        raise InvalidInput("log=True needs a function or a formula")
    return fields, None


def spec(params: Params | None, for_function: bool, hints: Hints, max_calls: float | None,
         seed: int | None, data: Data | None, **plain: Any) -> Message:
    """What a create and a fork share."""
    return message_class("FoamSpec")(
        tables={name: message_class("Table")(**table) for name, table in tables(data).items()},
        params={name: param_text(name, value, for_function)
                for name, value in (params or {}).items()},
        hints=[{"x": np.atleast_1d(hint).tolist()} for hint in hints],
        max_calls=whole("max_calls", max_calls), seed=whole("seed", seed), **plain)


def _variable(name: str, bounds: Range) -> dict[str, Any]:
    kind = () if np.isscalar(bounds) else tuple("int" if k is int else k for k in bounds[2:])
    if np.isscalar(bounds) or len(bounds) < 2 or kind not in ((), ("log",), ("int",)):
        raise InvalidInput(f'the range of {name} must be (low, high), (low, high, "log") or '
                           '(low, high, "int")')
    if any(map(callable, bounds[:2])):
        raise InvalidInput(f'a limit of {name} must be a number or a formula, such as "1 - x"')
    array = re.fullmatch(r"(.*)\[(\d{1,9})\]", name)
    return {"name": array[1] if array else name, "count": int(array[2]) if array else None,
            "log": kind == ("log",), "integer": kind == ("int",),
            **{f"{end}_formula" if isinstance(limit, str) else end: limit
               for end, limit in zip(("low", "high"), bounds)}}


def _domain(dim: int | None, variables: Mapping[str, Range] | None, no_split: Sequence[str],
            splits: Mapping[str, Sequence[float]] | None) -> dict[str, Any]:
    if variables is not None and not isinstance(variables, Mapping):
        raise InvalidInput('variables must map names to ranges, as in {"m": (60, 120)}')
    return {"dim": whole("dim", dim),
            "variables": [_variable(name, bounds) for name, bounds in (variables or {}).items()],
            "no_split": [no_split] if isinstance(no_split, str) else no_split,
            "splits": [{"variable": name, "at": np.atleast_1d(at).tolist()}
                       for name, at in (splits or {}).items()]}


def _method(name: str | None, drive: str | None, **counts: float | None) -> dict[str, Any]:
    classic = {key: whole(key, value) for key, value in counts.items()}
    return {"method": _choice("method", name, ("auto", "classic")),
            "classic": {"drive": _choice("drive", drive, ("max-weight", "variance")), **classic}}


def define(formula: Density | str | None, **given: Any) -> tuple[Message, Offer | None]:
    """From the keywords of `Client.create` that go into a spec. Any may be left out."""
    def take(*names: str) -> dict[str, Any]:
        return {name: given.pop(name, None) for name in names}

    pop = given.pop
    fields, offer = density(formula, pop("log_formula", None), pop("integrand", None),
                            bool(pop("log", False)), bool(pop("packed", False)),
                            pop("vectorized", None))
    if (gradient := pop("gradient", None)) is not None:
        if offer is None:
            raise InvalidInput("gradient= needs a function as the density; a formula has its own")
        offer = dataclasses.replace(offer, gradient=gradient)
    made = spec(
        pop("params", None), offer is not None, pop("hints", ()), **fields,
        **take("max_calls", "seed", "data", "rng", "shared_rng", "weighted", "max_weight",
               "nan_as_zero"),
        is_signed=pop("signed", False),
        **_domain(pop("dim", None), pop("variables", None), pop("no_split", ()),
                  pop("splits", None)),
        **_method(pop("method", None), pop("drive", None),
                  **take("cells", "samples", "bins", "events_per_bin")))
    if given:
        raise TypeError(f"unexpected keyword argument {next(iter(given))!r}")
    return made, offer

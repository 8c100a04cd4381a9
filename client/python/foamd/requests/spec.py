"""From Python's arguments to a FoamSpec."""

import secrets
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._types import Density
from ..errors import InvalidInput
from ..transport.wire import Message, message_class, whole
from ..workers.offer import Offer, fresh_id
from .spaces import Channel, Formula, cut_of
from .tables import Data, tables
from .variables import Range, names_of, table_of_draws, variables_of

Params = Mapping[str, Any]
Hints = Sequence[float | Sequence[float]]
_INIT = "init_draws"  # The name of their table.
CALLING = ("packed", "vectorized", "gradient", "args", "on_error", "stochastic")


def _choice(name: str, value: str | None, choices: Sequence[str]) -> str | None:
    if value is not None and value not in choices:
        raise InvalidInput(f"{name} must be {' or '.join(choices)}, not {value!r}")
    return value and value.upper().replace("-", "_")


def seed_for_events(seed: int | None, rng: str | None, shared_rng: str | None) -> int | None:
    """By default the events are fresh and the cells are not, so that `rvs` can repeat itself."""
    if seed is None and rng in (None, "philox") and not shared_rng:
        return 2**52 + secrets.randbits(52)
    return seed


def _is_plain(value: Any) -> bool:
    return isinstance(value, (int, float, str, np.number, np.bool_))


def arrays_among(params: Params | None) -> dict[str, Any]:
    """The parameters of a function that the server is not told."""
    return {name: value for name, value in (params or {}).items() if not _is_plain(value)}


def param_text(name: str, value: Any, for_function: bool) -> str:
    if not for_function:
        if np.ndim(value) > 0:
            return str(np.asarray(value).tolist())
        return str(int(value) if isinstance(value, (bool, np.bool_)) else value)
    if not _is_plain(value):
        raise InvalidInput(f"to be scanned, the parameter {name} must be a number or a string, not "
                           f"a {type(value).__name__}")
    return repr(value.item() if isinstance(value, np.generic) else value)


def calling(params: Params | None, **given: Any) -> dict[str, Any]:
    """The fields of an Offer, from those in CALLING. As in SciPy, one `args` needs no tuple."""
    fields = {key: value for key, value in given.items() if value is not None}
    if not isinstance(fields.get("args", ()), tuple):
        fields["args"] = (fields["args"],)
    return {**fields, "arrays": arrays_among(params)}


def density(formula: Density | str | None, log_formula: Density | str | None,
            integrand: str | None, log: bool,
            how: dict[str, Any]) -> tuple[dict[str, Any], Offer | None]:
    """The fields that name the density, and what to serve if it is a function."""
    fields = {key: value for key, value in (("log_formula" if log else "formula", formula),
                                            ("log_formula", log_formula), ("integrand", integrand))
              if value is not None}
    if sum(each is not None for each in (formula, log_formula, integrand)) > 1:
        raise InvalidInput("give only one of formula, log_formula and integrand")
    given = next(iter(fields.values()), "")
    if callable(given):
        offer = Offer(given, log or "log_formula" in fields, fresh_id(given), **how)
        return {"integrand": offer.id, "served": "LOGARITHMS" if offer.log else "VALUES"}, offer
    if not isinstance(given, str):
        raise InvalidInput("the density must be a function, a formula in a string or a plugin's "
                           f"name, not a {type(given).__name__}")
    if log and "log_formula" not in fields:
        raise InvalidInput("log=True needs a function or a formula")
    for key, usual in ("gradient", None), ("args", ()), ("on_error", "raise"):
        if how.get(key, usual) != usual:
            raise InvalidInput(f"{key}= needs a function as the density")
    return fields, None


def spec(params: Params | None, for_function: bool, hints: Hints, max_calls: float | None,
         seed: int | None, data: Data | None, **plain: Any) -> Message:
    """What a create and a fork share."""
    return message_class("FoamSpec")(
        tables={name: message_class("Table")(**table) for name, table in tables(data).items()},
        params={name: param_text(name, value, for_function)
                for name, value in (params or {}).items() if not for_function or _is_plain(value)},
        hints=[{"x": np.atleast_1d(hint).tolist()} for hint in hints],
        max_calls=whole("max_calls", max_calls), seed=whole("seed", seed), **plain)


def _domain(dim: int | None, variables: Mapping[str, Range] | None, no_split: Sequence[str],
            splits: Mapping[str, Sequence[float]] | None, init: Any, cut: Formula | None,
            channels: Sequence[Channel]) -> dict[str, Any]:
    if not all(isinstance(each, Channel) for each in channels):
        raise InvalidInput("channels= takes a list of foamd.Channel")
    added: dict[str, Any] = {}
    declared = variables_of(variables, added)
    if init is not None:
        added[_INIT] = table_of_draws(init, variables)
    return {"dim": whole("dim", dim), "variables": declared,
            "tables": {name: message_class("Table")(**table)
                       for name, table in tables(added).items()},
            "cut": cut_of(cut, names_of(variables)),
            "channels": [each.fields(names_of(variables)) for each in channels],
            "init": None if init is None else _INIT,
            "no_split": [no_split] if isinstance(no_split, str) else no_split,
            "splits": [{"variable": name, "at": np.atleast_1d(at).tolist()}
                       for name, at in (splits or {}).items()]}


def _given(names: Any) -> list[str]:
    if isinstance(names, Mapping):
        raise InvalidInput('given= takes names here, such as ["E"]; pass their values to the '
                           "foam's sample or integrate")
    return [names] if isinstance(names, str) else list(names or ())


def _method(name: str | None, drive: str | None, **counts: float | None) -> dict[str, Any]:
    classic = {key: whole(key, value) for key, value in counts.items()}
    return {"method": _choice("method", name, ("auto", "classic")),
            "classic": {"drive": _choice("drive", drive, ("max-weight", "variance")), **classic}}


def define(formula: Density | str | None, **given: Any) -> tuple[Message, Offer | None]:
    """From the keywords of `Client.create` that go into a spec. Any may be left out."""
    def take(*names: str) -> dict[str, Any]:
        return {name: given.pop(name, None) for name in names}

    pop = given.pop
    params = pop("params", None)
    how = calling(params, **take(*CALLING))
    fields, offer = density(formula, pop("log_formula", None), pop("integrand", None),
                            bool(pop("log", False)), how)
    made = spec(
        params, offer is not None, pop("hints", ()), **fields,
        **take("max_calls", "seed", "data", "rng", "shared_rng", "weighted", "max_weight",
               "nan_as_zero"),
        is_signed=pop("signed", False), stochastic=how.get("stochastic"),
        **_method(pop("method", None), pop("drive", None),
                  **take("cells", "samples", "bins", "events_per_bin")))
    made.MergeFrom(message_class("FoamSpec")(**_domain(
        pop("dim", None), pop("variables", None), pop("no_split", ()), pop("splits", None),
        pop("init", None), pop("cut", None), pop("channels", ()))))
    made.given.extend(_given(pop("given", ())))
    if given:
        raise TypeError(f"unexpected keyword argument {next(iter(given))!r}")
    return made, offer

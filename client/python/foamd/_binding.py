"""Which of a function's arguments gets which variable."""

import inspect
import itertools
from collections.abc import Callable, Collection, Sequence
from inspect import Parameter
from typing import Any

from .errors import InvalidInput

Density = Callable[..., Any]
_POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD


def _signature(function: Density, follow_wrapped: bool = False) -> inspect.Signature | None:
    try:
        return inspect.signature(function, follow_wrapped=follow_wrapped)
    except (TypeError, ValueError):
        return None


def _names(signature: inspect.Signature | None, *kinds: Any) -> list[str]:
    return [each.name for each in signature.parameters.values()
            if each.kind in kinds] if signature else []


def _plan(what: str, function: Density, variables: Sequence[str]) -> tuple[list[str], list[str]]:
    """The variables that go by place, in their order there, and those that go as keywords."""
    signature = _signature(function)
    by_place = _names(signature, *_POSITIONAL)
    named = by_place + _names(signature, Parameter.KEYWORD_ONLY)
    if is_wrapper := not named:  # A decorator, or np.vectorize, passes its arguments on.
        named = by_place = _names(_signature(getattr(function, "pyfunc", function), True),
                                  *_POSITIONAL)
    # Nobody chose the names x0, x1, ..., so they may mean something else, as in f(x, x0=0.5).
    if all(name == f"x{k}" for k, name in enumerate(variables)):
        first = by_place[:len(variables)]
        return first if set(first) == set(variables) else list(variables), []
    if set(variables) <= set(named):
        first = [*(filter if is_wrapper else itertools.takewhile)(variables.__contains__, by_place)]
        return first, [name for name in variables if name not in first]
    for place, name in enumerate(named):
        if name in variables and (name not in by_place or variables.index(name) != place):
            raise InvalidInput(
                f"{what} takes ({', '.join(named)}), and the variables are "
                f"({', '.join(variables)}). Only some names match, and {name} is in another "
                "place; give the arguments the variables' names")
    return list(variables), []


def own_order(what: str, function: Density, variables: Sequence[str]) -> list[str]:
    """The variables, as the function lists them."""
    by_place, by_name = _plan(what, function, variables)
    return by_place + by_name


def bound(what: str, function: Density, variables: Sequence[str],
          params: Collection[str] = ()) -> Density:
    """The function, taking the variables in their own order. They go by name if it has them all."""
    by_place, by_name = _plan(what, function, variables)
    if signature := _signature(function):
        try:
            signature.bind(*by_place, **dict.fromkeys([*by_name, *params]))
        except TypeError as error:
            call = ", ".join([*by_place, *(f"{name}=..." for name in [*by_name, *params])])
            hint = "; packed=True passes one array of shape (n, dim)" * (
                len(variables) > 1 and what == "the density")
            raise InvalidInput(f"{what} takes {signature}, but is called with ({call}): "
                               f"{error}{hint}") from None
    if by_place == list(variables):
        return function

    def call_by_name(*values: Any, **keywords: Any) -> Any:
        given = dict(zip(variables, values))
        return function(*(given[name] for name in by_place),
                        **{name: given[name] for name in by_name}, **keywords)

    return call_by_name

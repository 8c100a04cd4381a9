"""Which of a function's arguments gets which variable."""

import inspect
import itertools
from collections.abc import Collection, Mapping, Sequence
from inspect import Parameter
from typing import Any, Protocol

from ._types import Density
from .errors import InvalidInput

_POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD


class Further(Protocol):
    """What a function gets after the variables, beside the server's parameters."""

    @property
    def args(self) -> tuple[Any, ...]: ...

    @property
    def arrays(self) -> Mapping[str, Any]: ...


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


def named_arguments(function: Density, known: Collection[str]) -> list[str]:
    """Those that it needs, if all are known."""
    signature = _signature(function, True)
    needed = [name for name in _names(signature, *_POSITIONAL, Parameter.KEYWORD_ONLY)
              if signature and signature.parameters[name].default is Parameter.empty]
    return needed if set(needed) <= set(known) else []


def takes_vector(function: Density, variables: Sequence[str], further: Further,
                 params: Collection[str]) -> bool:
    """Whether it has room for one argument, which is none of them, and not for all."""
    def fits(count: int) -> bool:
        assert signature
        try:
            signature.bind(*range(count), *further.args,
                           **dict.fromkeys([*params, *further.arrays]))
        except TypeError:
            return False
        return True

    signature = _signature(function, True)
    first = _names(signature, *_POSITIONAL)[:1]
    return bool(first) and first[0] not in variables and fits(1) and not fits(len(variables))


def bound(what: str, function: Density, variables: Sequence[str], params: Collection[str] = (),
          further: Further | None = None) -> Density:
    """The function, taking the variables in their own order. They go by name if it has them all."""
    by_place, by_name = _plan(what, function, variables)
    args, arrays = (further.args, further.arrays) if further else ((), {})
    keys = [*by_name, *params, *arrays]
    if signature := _signature(function):
        try:
            signature.bind(*by_place, *args, **dict.fromkeys(keys))
        except TypeError as error:
            call = ", ".join([*by_place, *["*args"] * bool(args), *(f"{key}=..." for key in keys)])
            hint = "; packed=True passes one array of shape (n, dim)" * (
                len(variables) > 1 and what == "the density")
            raise InvalidInput(f"{what} takes {signature}, but is called with ({call}): "
                               f"{error}{hint}") from None
    if by_place == list(variables) and not args and not arrays:
        return function

    def call_by_name(*values: Any, **keywords: Any) -> Any:
        given = dict(zip(variables, values))
        return function(*(given[name] for name in by_place), *args,
                        **{name: given[name] for name in by_name}, **keywords, **arrays)

    return call_by_name

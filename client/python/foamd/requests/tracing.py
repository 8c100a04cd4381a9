"""From a function that gives a limit to its formula, by calling it on symbols."""

import inspect
import math
import numbers
import operator
import types
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InvalidInput

_OPERATORS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "true_divide": "/",
              "power": "^", "less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=",
              "equal": "==", "not_equal": "!=", "bitwise_and": "&", "bitwise_or": "|"}
_NAMES = {"absolute": "abs", "fabs": "abs", "negative": "-", "positive": "+", "remainder": "mod"}


def _text(value: Any) -> str:
    if isinstance(value, _Symbol):
        return value.text
    if not isinstance(value, numbers.Real):
        raise TypeError(f"it has a {type(value).__name__} where a number should be")
    return f"({float(value)!r})"


def _call(name: str, *arguments: Any) -> "_Symbol":
    texts = [_text(each) for each in arguments]
    if name == "floor_divide":
        return _Symbol(f"floor({texts[0]} / {texts[1]})")
    return _Symbol(f"({f' {_OPERATORS[name]} '.join(texts)})" if name in _OPERATORS
                   else f"({_NAMES.get(name, name)}({', '.join(texts)}))")


class _Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    def __init__(self, text: str) -> None:
        self.text = text

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        return _call(ufunc.__name__, *inputs) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, _types: Any, arguments: Any, keywords: Any) -> Any:
        return NotImplemented if keywords else _call(f"np.{function.__name__}", *arguments)

    def __getitem__(self, index: Any) -> "_Symbol":
        parts = index if isinstance(index, tuple) else (index,)
        texts = [":" if each == slice(None) else str(operator.index(each)) for each in parts]
        return _Symbol(f"{self.text}[{', '.join(texts)}]")

    def __iter__(self) -> Any:
        raise TypeError("it loops over a variable")

    def __bool__(self) -> bool:
        raise TypeError("it branches on a variable; use np.where")


def _symbolic(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: (_call(function.__name__, *arguments) if any(
        isinstance(each, _Symbol) for each in arguments) else function(*arguments))


def _stand_in(value: Any) -> Any:
    """What `math` has takes only floats."""
    if value is math:
        return types.SimpleNamespace(**{key: _stand_in(each) for key, each in vars(math).items()})
    return _symbolic(value) if getattr(value, "__self__", None) is math else value


def formula_of(limit: Callable[..., Any], own: str, names: Sequence[str]) -> str:
    """Its arguments go by name if all are variables', and else are the earlier ones, in order."""
    try:
        wanted = [name for name, each in inspect.signature(limit).parameters.items()
                  if each.default is each.empty or name in names]
        if not set(wanted) <= set(names):
            earlier = list(names[:names.index(own)])
            if len(wanted) != len(earlier) or set(wanted) & set(names):
                raise TypeError(f"it takes ({', '.join(wanted)}); give its arguments the names of "
                                f"the variables ({', '.join(names)})")
            wanted = earlier
        if isinstance(limit, types.FunctionType):
            used = {key: _stand_in(limit.__globals__[key]) for key in limit.__code__.co_names
                    if key in limit.__globals__}
            limit = types.FunctionType(
                limit.__code__,
                {**limit.__globals__, "min": _symbolic(min), "max": _symbolic(max), **used},
                argdefs=limit.__defaults__, closure=limit.__closure__ and tuple(
                    types.CellType(_stand_in(cell.cell_contents)) for cell in limit.__closure__))
        return _text(limit(*map(_Symbol, wanted)))
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidInput(
            f"a function for {own} cannot be turned into a formula, since {error}. Use arithmetic, "
            'NumPy or math, or write it as one, such as "1 - x"') from error

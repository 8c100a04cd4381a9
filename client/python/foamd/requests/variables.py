"""From `variables=` and `init=` to the fields of a FoamSpec."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InvalidInput
from ..results.events import Events
from .priors import is_distribution, priors_of
from .spaces import PhaseSpace
from .tracing import formula_of

# (low, high) or a prior, with "log", "int" or "ordered" after it; "simplex"; or a PhaseSpace.
Range = Any
_KINDS: dict[str, dict[str, Any]] = {"log": {"log": True}, "int": {"integer": True},
                                     "ordered": {"kind": "ORDERED"}}


def _split(name: str) -> tuple[str, int | None]:
    array = re.fullmatch(r"(.*)\[(\d{1,9})\]", name)
    return (array[1], int(array[2])) if array else (name, None)


def _limits(name: str, bounds: Sequence[Any], names: Sequence[str]) -> dict[str, Any]:
    limits = [formula_of(each, name, names) if callable(each) else each for each in bounds]
    return {f"{end}_formula" if isinstance(limit, str) else end: limit
            for end, limit in zip(("low", "high"), limits)}


def _variables(key: str, given: Range, names: Sequence[str],
               tables: dict[str, Any]) -> list[dict[str, Any]]:
    name, count = _split(key)
    if isinstance(given, PhaseSpace):
        return [{"name": name, "count": count, "phase_space": given.fields(name, names)}]
    if callable(given) and not is_distribution(given):
        raise InvalidInput(f"the range of {name} is a function, as for nquad; give one for each "
                           'limit, as in {"x": (0, 1), "y": (0, lambda x: 1 - x)}')
    parts = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    parts = ["int" if part is int else part for part in parts]
    kind = _KINDS.get(parts.pop()) if len(parts) > 1 and isinstance(
        parts[-1], str) and (parts[-1] in _KINDS or len(parts) > 2) else {}
    if kind is not None and len(parts) == 2 and not any(map(is_distribution, parts)):
        fields = [_limits(name, parts, names)]
    elif kind is not None and len(parts) == 1 and isinstance(parts[0], str):
        fields = [{"kind": "SIMPLEX"} if parts[0] == "simplex" else {"prior": parts[0]}]
    elif kind is not None and len(parts) == 1 and is_distribution(parts[0]):
        fields = priors_of(name, count, parts[0], tables)
    else:
        raise InvalidInput(f'the range of {name} must be (low, high), (low, high, "log"), '
                           '(low, high, "int"), or a prior such as scipy.stats.norm(0, 5)')
    if len(fields) == 1:
        return [{"name": name, "count": count, **fields[0], **kind}]
    return [{"name": f"{name}[{k}]", **own, **kind} for k, own in enumerate(fields)]


def names_of(variables: Mapping[str, Range] | None) -> list[str]:
    return [_split(key)[0] for key in variables or {}]


def variables_of(variables: Mapping[str, Range] | None,
                 tables: dict[str, Any]) -> list[dict[str, Any]]:
    """Priors may add tables."""
    if variables is not None and not isinstance(variables, Mapping):
        raise InvalidInput('variables must map names to ranges, as in {"m": (60, 120)}')
    names = names_of(variables)
    return [each for key, given in (variables or {}).items()
            for each in _variables(key, given, names, tables)]


def table_of_draws(draws: Any, variables: Mapping[str, Range] | None) -> Any:
    """As `data=` takes one. The axes of chains and draws become one."""
    if isinstance(draws, (str, os.PathLike)):
        return draws
    if isinstance(draws, Events):
        return {**draws.columns, "weight": draws.weights}
    draws = getattr(draws, "posterior", draws)
    counts = dict(map(_split, variables or {}))
    if not hasattr(draws, "keys") or not all(isinstance(key, str) for key in draws.keys()):
        array = np.asarray(draws, np.float64)
        alone = array.ndim < 2 or [*counts.values()] == [None]
        return array.reshape(-1, 1 if alone else array.shape[-1])
    columns = {}
    for key in draws.keys():
        values = np.asarray(draws[key])
        if (count := counts.get(key)) is None:
            if not counts or key == "weight" or re.split(r"[.\[]", key)[0] in counts:
                columns[key] = values.ravel()
        elif values.shape[-1:] == (count,):
            columns |= {f"{key}[{k}]": values[..., k].ravel() for k in range(count)}
        else:
            raise InvalidInput(f"init= needs {count} values of {key} on its last axis, not the "
                               f"shape {values.shape}")
    if not columns:
        raise InvalidInput(f"init= has none of the variables ({', '.join(counts)})")
    return columns

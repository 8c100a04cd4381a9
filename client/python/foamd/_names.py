"""The names of the columns of arrays and of momenta."""

import re
from collections.abc import Iterable, Sequence
from typing import Any


def momenta(name: str, particles: int) -> list[str]:
    return [f"{name}[{k}].{part}" for k in range(particles) for part in ("E", "px", "py", "pz")]


def members(key: str, names: Iterable[str]) -> list[str]:
    """Of an array, of a phase space, or of one of its particles. Empty for any other key."""
    names = list(names)
    if not {f"{key}[0]", f"{key}[0].E", f"{key}.E"} & {*names}:
        return []
    return [name for name in names
            if re.fullmatch(re.escape(key) + r"(\[\d+\])?(\.(E|p[xyz]))?", name) and name != key]


def shaped(rows: Any, names: Sequence[str]) -> Any:
    """With a row for each name, so that momenta get the shape (particles, 4, n)."""
    return rows.reshape(len(names) // 4, 4, -1) if names[0].endswith("].E") else rows


def attribute(name: str) -> str:
    return name.replace("].", "_").replace("[", "_").removesuffix("]")

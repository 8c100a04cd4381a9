"""A function, how it is called, and what the server knows it as."""

import dataclasses
import re
import uuid
from collections.abc import Mapping
from typing import Any

from .._types import Density
from ..errors import InvalidInput


@dataclasses.dataclass(frozen=True)
class Layout:
    """Of the values of an integrand that has several at each point."""

    shape: tuple[int, ...]
    is_complex: bool


@dataclasses.dataclass(frozen=True)
class Offer:
    function: Density
    log: bool
    id: str
    version: str = "1"
    packed: bool = False
    vectorized: bool | None = None
    gradient: Density | None = None
    args: tuple[Any, ...] = ()
    arrays: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # Parameters, kept here.
    on_error: str = "raise"
    stochastic: bool = False
    # With this, the density is the size of its values, and its outputs are their shares of that.
    layout: Layout | None = None

    def __post_init__(self) -> None:
        if self.on_error not in ("raise", "zero"):
            raise InvalidInput(f'on_error must be "raise" or "zero", not {self.on_error!r}')
        if self.gradient is not None and not callable(self.gradient):
            raise InvalidInput(f"gradient= takes a function, not a {type(self.gradient).__name__}")


def fresh_id(function: Density) -> str:
    name = str(getattr(function, "__name__", type(function).__name__))
    name = re.sub(r"\W", "", name, flags=re.A)
    return f"python:{name[:40]}:{uuid.uuid4().hex[:12]}"

"""Phase spaces, and channels of the user's own."""

import dataclasses
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import InvalidInput
from .tracing import formula_of

# A number, a formula, or a function that can be turned into one.
Formula = float | str | Callable[..., Any]


def _text(given: Formula, own: str, names: Sequence[str]) -> str:
    if callable(given):
        return formula_of(given, own, names)
    if not isinstance(given, (str, numbers.Real)):
        raise InvalidInput(f"{own} needs a number or a formula, not {given!r:.60}")
    return given if isinstance(given, str) else repr(float(given))


@dataclasses.dataclass(frozen=True)
class PhaseSpace:
    """The momenta of 2 to 8 particles, as the range of a variable.

    A function gets them in the shape (particles, 4, n), as E, px, py, pz. The measure is
    (2π)⁴ δ⁴(P − Σp) Π d³p / ((2π)³ 2E), with P at rest. With `partons`, `energy` is that of two
    beams along z, and the measure is also dx₁ dx₂. `resonances` may name some, each as
    (particles, mass, width); the build looks for others.
    """

    energy: Formula
    masses: Sequence[Formula]
    partons: bool = False
    resonances: Sequence[tuple[Sequence[int], float, float]] = ()

    def fields(self, name: str, names: Sequence[str]) -> dict[str, Any]:
        try:
            resonances = [{"particles": [range(2**31).index(k) for k in particles],
                           "mass": float(mass), "width": float(width)}
                          for particles, mass, width in self.resonances]
            masses = [_text(mass, name, names) for mass in self.masses]
        except InvalidInput:
            raise
        except (TypeError, ValueError):
            raise InvalidInput("a PhaseSpace takes a list of masses, and resonances such as "
                               "[((2, 3), 125.0, 0.004)]") from None
        return {"energy": _text(self.energy, name, names), "masses": masses,
                "partons": bool(self.partons), "resonances": resonances}


@dataclasses.dataclass(frozen=True)
class Channel:
    """A one-to-one map from the unit cube, and the density of its points.

    `map` has a formula of unit[0], unit[1], ... for each variable that it gives. `density` is a
    formula of the variables, and is 0 where the map does not go.
    """

    map: Mapping[str, Formula]
    density: Formula

    def fields(self, names: Sequence[str]) -> dict[str, Any]:
        return {"map": {name: _text(each, name, ["unit", name, *names])
                        for name, each in self.map.items()},
                "density": _text(self.density, "a channel", [*names, "a channel"])}


def cut_of(cut: Formula | None, names: Sequence[str]) -> str | None:
    return None if cut is None else _text(cut, "the cut", [*names, "the cut"])

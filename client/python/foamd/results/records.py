"""Events as particles, for the next program: Les Houches (LHE) and HepMC3 files."""

import dataclasses
import html
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any

import numpy as np

from .._names import momenta
from ..errors import InvalidInput

Columns = Mapping[str, Any]
Value = float | str  # A constant, or the name of a column.
FORMATS = {".lhe": "lhe", ".hepmc": "hepmc", ".hepmc3": "hepmc"}


@dataclasses.dataclass(frozen=True)
class Process:
    """The keywords of `Events.save` for these files."""

    incoming: Sequence[Value] = ()
    outgoing: Sequence[Value] = ()
    colors: Sequence[tuple[Value, Value]] | None = None
    scale: Value | None = None
    weights: Sequence[str] = ()
    beams: Sequence[int] = (2212, 2212)
    cross_section: Any = None


def _number(text: str, params: Mapping[str, str]) -> float | None:
    try:
        return float(params.get(text, text))
    except ValueError:
        return None


def only_color_flow(flavors: Sequence[int], incoming: int) -> list[list[int]] | None:
    """Of one quark line with up to one gluon, or of two gluons. None if there may be several."""
    starts: list[int] = []  # As if all were outgoing.
    ends: list[int] = []
    gluons = []
    for k, code in enumerate(flavors):
        if 0 < abs(code) <= 8:
            (starts if (code > 0) == (k >= incoming) else ends).append(k)
        elif code == 21:
            gluons.append(k)
    if len(starts) != len(ends) or (len(starts), len(gluons)) not in ((0, 0), (0, 2), (1, 0),
                                                                      (1, 1)):
        return None
    chain = starts + gluons + (ends or gluons[:1])
    colors = [[0, 0] for _ in flavors]
    for line, (first, second) in enumerate(zip(chain, chain[1:]), 501):
        colors[first][first < incoming] = colors[second][second >= incoming] = line
    return colors


def lines_close(colors: Sequence[Sequence[int]], incoming: int) -> bool:
    """Each starts once and ends once, unless three meet in a junction."""
    starts, ends = ([line for k, pair in enumerate(colors)
                     if (line := pair[(k < incoming) != side])] for side in (0, 1))
    return (all(first != second or not first for first, second in colors)
            and len({*starts}) == len(starts) and len({*ends}) == len(ends)
            and sorted([len({*starts} - {*ends}), len({*ends} - {*starts})]) in ([0, 0], [0, 3]))


class Records:
    """Checks what it is given, before any event is written."""

    def __init__(self, process: Process, definition: str, names: Sequence[str]) -> None:
        about = json.loads(definition or "{}")
        space = about.get("phase_space")
        if not space:
            raise InvalidInput("LHE and HepMC3 files need the events of a PhaseSpace")
        params = {each["name"]: each["value"] for each in about["params"]}
        self._process, self._definition, self._partons = process, definition, space["partons"]
        self._masses = [_number(mass, params) for mass in space["masses"]]
        self._energy = _number(space["energy"], params)
        self._names = momenta(space["name"], len(self._masses))
        count = len(process.incoming)
        outgoing = len(self._masses)
        if count not in (2, 2 if self._partons else 1) or len(process.outgoing) != outgoing:
            raise InvalidInput("give the PDG codes of the particles: two incoming=, or one for a "
                               f"decay, and {outgoing} outgoing=")
        if process.colors is not None and np.shape(process.colors) != (count + outgoing, 2):
            raise InvalidInput("colors= needs a pair for each incoming and outgoing particle")
        if self._partons and self._energy is None:
            raise InvalidInput("for these files, the energy of the beams must be a number")
        for name in (*process.incoming, *process.outgoing, process.scale, *process.weights,
                     *(each for pair in process.colors or () for each in pair)):
            if isinstance(name, str) and name not in names:
                raise InvalidInput(f"there is no column {name!r}; make it an output or a column")
        if not all(re.fullmatch(r"[\w.+=-]+", name, re.A) for name in process.weights):
            raise InvalidInput("a weight's name may have only letters, digits and _ . + - =")

    def _events(self, parts: Iterable[Columns], unit: float, needs_colors: bool) -> Iterator[Any]:
        """Each has its weights, its scale, and its particles as (code, colors, momentum, mass)."""
        process, incoming = self._process, len(self._process.incoming)
        for columns in parts:
            def values(given: Iterable[Value]) -> Any:
                return np.array([np.broadcast_to(columns[each] if isinstance(each, str) else each,
                                                 len(columns["weight"])) for each in given]).T

            codes = values([*process.incoming, *process.outgoing,
                            *(each for pair in process.colors or () for each in pair)])
            for p, whole, factors, [scale] in zip(
                    values(self._names), codes, values(["weight", *process.weights]),
                    values([math.nan if process.scale is None else process.scale])):
                if factors[0] == 0:
                    continue
                if (whole % 1 != 0).any():
                    raise InvalidInput(f"flavours and colours must be whole numbers, not {whole}")
                p, whole = p.reshape(-1, 4), whole.astype(int).tolist()
                flavors = whole[:incoming + len(p)]
                colors = (np.reshape(whole[len(flavors):], (-1, 2)).tolist() if process.colors
                          else only_color_flow(flavors, incoming))
                if colors is None and needs_colors:
                    raise InvalidInput(f"the particles {flavors} have no single colour flow; give "
                                       "colors=, with a pair for each")
                if colors and not lines_close(colors, incoming):
                    raise InvalidInput(f"each colour line must join two particles, unlike {colors}")
                if process.scale is not None and not 0 < scale < math.inf:
                    raise InvalidInput(f"the scale must be positive and finite, not {scale}")
                energy, along = p[:, 0].sum(), p[:, 3].sum() * self._partons
                first = [([energy, 0, 0, 0], energy)] if incoming == 1 else [
                    ([size, 0, 0, sign * size], 0)
                    for sign in (1, -1) for size in [(energy + sign * along) / 2]]
                last = [(q, math.sqrt(max(q[0]**2 - q[1]**2 - q[2]**2 - q[3]**2, 0))
                         if mass is None else mass) for q, mass in zip(p.tolist(), self._masses)]
                yield ([unit * factors[0] * each for each in (1, *factors[1:])],
                       math.sqrt(energy**2 - along**2) if process.scale is None else scale,
                       [(code, pair, *rest) for code, pair, rest in zip(
                           flavors, colors or [[0, 0]] * len(flavors), first + last)])

    def write(self, text: IO[str], format: str, parts: Iterable[Columns], sums: "Sums") -> None:
        """The mean of the weights is the cross section, in pb."""
        given = self._process.cross_section
        if given is not None:
            given = getattr(given, "integral", given), getattr(given, "error", 0)
        sigma, error = map(float, given or sums.cross_section())
        if sums.count and not 0 < sums.weight * sigma < math.inf:
            raise InvalidInput(f"the cross section, {sigma}, must be finite, and have the sign of "
                               "the sum of the weights")
        events = self._events(parts, sums.count and sigma * sums.count / sums.weight,
                              format == "lhe")
        text.writelines(self._lhe(events, sigma, error, sums) if format == "lhe"
                        else self._hepmc(events, sigma, error, sums))

    def _lhe(self, events: Iterator[Any], sigma: float, error: float,
             sums: "Sums") -> Iterator[str]:
        process, incoming = self._process, len(self._process.incoming)
        beams = process.beams if self._partons else [
            0 if isinstance(code, str) else int(code) for code in (*process.incoming, 0)]
        energy = self._energy or sums.energy
        yield ('<LesHouchesEvents version="3.0">\n<header>\n'
               f"<foamd>{html.escape(self._definition, False)}</foamd>\n")
        if process.weights:
            yield "".join(["<initrwgt>\n", *(f'<weight id="{name}">{name}</weight>\n'
                                             for name in process.weights), "</initrwgt>\n"])
        largest = sums.count and abs(sigma * sums.count / sums.weight) * sums.largest
        yield (f"</header>\n<init>\n{beams[0]} {beams[1]} "
               f"{_reals([energy / incoming, energy / 2 * (incoming - 1)])} 0 0 0 0 "
               f"{-4 if sums.has_negative else 4} 1\n"
               f"{_reals([sigma, error, largest])} 1\n</init>\n")
        for weights, scale, particles in events:
            yield f"<event>\n{len(particles)} 1 {_reals([weights[0], scale])} -1 -1\n"
            for k, (code, colors, (e, x, y, z), mass) in enumerate(particles):
                origin = "-1 0 0" if k < incoming else f"1 1 {incoming}"
                yield f"{code} {origin} {colors[0]} {colors[1]} {_reals([x, y, z, e, mass])} 0 9\n"
            if process.weights:
                yield "".join(["<rwgt>\n", *(f'<wgt id="{name}">{_reals([weight])}</wgt>\n'
                                             for name, weight in zip(process.weights, weights[1:])),
                               "</rwgt>\n"])
            yield "</event>\n"
        yield "</LesHouchesEvents>\n"

    def _hepmc(self, events: Iterator[Any], sigma: float, error: float,
               sums: "Sums") -> Iterator[str]:
        incoming = len(self._process.incoming)
        yield ("HepMC::Version 3.02.06\nHepMC::Asciiv3-START_EVENT_LISTING\nW "
               + "\\|".join(["nominal", *self._process.weights]) + "\n")
        for number, (weights, scale, particles) in enumerate(events):
            yield (f"E {number} 1 {len(particles)}\nU GEV MM\nW {_reals(weights)}\n"
                   f"A 0 GenCrossSection {_reals([sigma, error])} {sums.count} "
                   f"{sums.trials or -1}\nA 0 event_scale {_reals([scale])}\n")
            yield from (f"A {k} flow{side + 1} {line}\n" for side in (0, 1)
                        for k, each in enumerate(particles, 1) if (line := each[1][side]))
            for k, (code, _, (e, x, y, z), mass) in enumerate(particles):
                if k == incoming:
                    yield f"V -1 0 [{'1,2' if incoming == 2 else '1'}]\n"
                yield (f"P {k + 1} {-(k >= incoming)} {code} {_reals([x, y, z, e, mass])} "
                       f"{4 if k < incoming else 1}\n")
        yield "HepMC::Asciiv3-END_EVENT_LISTING\n"


def _reals(values: Iterable[float]) -> str:
    return " ".join(f"{value:.16e}" for value in values)


@dataclasses.dataclass
class Sums:
    """What a file's header needs to know of all its events."""

    count: int = 0
    weight: float = 0
    squares: float = 0
    largest: float = 0
    energy: float = 0  # The highest.
    has_negative: bool = False
    trials: int = 0
    unit: float = math.nan  # What a weight of 1 is worth in the integral of one trial.
    estimate: Any = None  # From all those trials, if the events stand for the whole integral.

    def add(self, columns: Columns) -> None:
        weights = columns["weight"]
        energies = sum(column for name, column in columns.items() if name.endswith("].E"))
        self.count += np.count_nonzero(weights)
        self.weight += weights.sum()
        self.squares += weights @ weights
        self.largest = abs(weights).max(initial=self.largest)
        self.energy = np.max(energies, initial=self.energy)
        self.has_negative |= bool((weights < 0).any())

    def cross_section(self) -> tuple[float, float]:
        if self.estimate is not None:
            return self.estimate.integral, self.estimate.error
        if not self.trials and not self.count:
            return 0, 0
        if not self.trials:
            raise InvalidInput("selected rows do not measure the cross section; give it as "
                               "cross_section=, or select with where=")
        scatter = math.sqrt(max(self.squares - self.weight**2 / self.trials, 0))
        return self.unit * self.weight / self.trials, self.unit * scatter / self.trials

"""One foam on a server."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ._files import Path, write_private
from ._names import attribute
from ._types import Density, Array
from .distributions import Proposal, RandomState, Size, Target
from .errors import FoamError, FoamWarning, InvalidInput, NotFound, Unavailable, warn
from .requests import spec as _spec
from .requests.given import Rows
from .requests.observing import Histograms, Means, Observing, Scan, labelled
from .requests.progress import OnProgress, follow
from .requests.tables import Data, check_files
from .requests.whereabouts import Whereabouts
from .results import plot as _plot
from .results import saving as _saving
from .results.cells import Cells
from .results.curve import Curve
from .results.describe import definition, description, summary_html
from .results.events import Events
from .results.tally import Tally
from .transport.connection import Connection
from .transport.wire import CHUNK_BYTES, Message, StreamOfCells, doubts, message_class, whole
from .workers.link import literal
from .workers.offer import fresh_id
from .workers.serving import serving_for

Columns = Mapping[str, str] | Sequence[str] | None


@dataclasses.dataclass(frozen=True)
class _Built:
    """What its events need to know of a foam."""

    definition: str
    log_primary: float
    weighted: bool
    ceiling: float
    outputs: tuple[str, ...]


def expressions(columns: Columns) -> list[dict[str, str]]:
    if any(map(callable, labelled(columns).values())):
        raise InvalidInput("columns and where take formulas; call a function on the events")
    return [{"label": label, "formula": formula} for label, formula in labelled(columns).items()]


class Foam:
    """From `foamd.build`, `Client.create` or `Client.get`. It can be pickled.

    It raises NotFound once another has taken its name.
    """

    def __init__(self, connection: Connection, message: Message) -> None:
        self._where = Whereabouts(connection, message)
        self._described: bytes = message.SerializeToString()
        self.uid: str = message.uid
        self.seed: int = message.spec.seed
        self.variables: tuple[str, ...] = tuple(each.name for each in message.spec.variables)
        self.given: tuple[str, ...] = tuple(message.spec.given)
        self._integers = {each.name for each in message.spec.variables if each.integer}
        self.signed: bool = message.spec.is_signed
        self._classic: bool = message.spec.HasField("classic")
        self._built: _Built | None = None
        self._log_integral: float | None = None

    @classmethod
    def _announce(cls, connection: Connection, message: Message) -> "Foam":
        foam = cls(connection, message)
        warn(doubts(message.warnings) + foam._doubts())
        return foam

    def _doubts(self) -> tuple[FoamWarning, ...]:
        """Those that only this process knows of."""
        serving = self._where.serving()
        return serving.doubts if serving else ()

    @property
    def name(self) -> str:
        return self._where.name

    @property
    def _connection(self) -> Connection:
        return self._where.connection

    @property
    def _message(self) -> Message:
        """As it was when this object was made."""
        return message_class("Foam").FromString(self._described)

    def __repr__(self) -> str:
        return f"<Foam {self.name!r} of {', '.join(self.variables)} at {self._where.address}>"

    def _repr_html_(self) -> str | None:
        try:
            return summary_html(self._ask("GetFoam"))
        except FoamError:
            return None

    def _request(self, method: str, **fields: Any) -> Message:
        self._where.connection  # A pickled foam may turn out to be a copy, under another name.
        return message_class(f"{method}Request")(name=self.name, uid=self.uid, **fields)

    def _ask(self, method: str, **fields: Any) -> Message:
        return self._connection.ask(method, name=self.name, uid=self.uid, **fields)

    def _read_with_density(self, method: str, request: Message,
                           may_retry: Callable[[], bool] = lambda: False
                           ) -> Generator[Any, None, None]:
        return self._connection.read(method, request, may_retry, self._where.serving())

    def _named(self, columns: Iterable[Array], added: Iterable[str]) -> dict[str, Any]:
        return {name: column.astype(np.int64) if name in self._integers else column
                for name, column in zip((*self.variables, *self.outputs, *added), columns,
                                        strict=True)}

    def _facts(self) -> _Built:
        if self._built is None:
            foam = self._message
            foam = foam if foam.HasField("build") else self._ask("GetFoam")
            built = _Built(definition(foam), foam.build.log_primary_integral, foam.spec.weighted,
                           foam.spec.max_weight, tuple(foam.outputs))
            if not foam.HasField("build"):
                return built
            self._built = built
        return self._built

    @property
    def outputs(self) -> tuple[str, ...]:
        """What the density gives beside its value. They follow the variables in its events."""
        return self._facts().outputs

    def _origin(self, request: Message) -> dict[str, Any]:
        built = self._facts()
        weighted = request.weighting == 1 if request.weighting else built.weighted
        log_unit = built.log_primary + (0 if weighted else math.log(built.ceiling))
        return {**({} if self.given else {"log_unit": log_unit}),
                "seed": self.seed, "definition": built.definition, "where": request.where,
                **({"stream": request.stream} if request.HasField("stream") else {}),
                **{f"column {column.label}": column.formula for column in request.columns}}

    def describe(self, epsilon: float | None = None) -> dict[str, Any]:
        """The state, settings and results, as in the message Foam and in `describe --json`."""
        message = self._ask("GetFoam", epsilon=epsilon)
        warn(doubts(message.warnings))
        return description(message)

    def _rows(self, count: float | None, given: Any, first_row: int) -> tuple[int, Rows | None]:
        if given is not None:
            rows = Rows(given, self.given, self.variables, whole("count", count),
                        whole("first_row", first_row) or 0)
            return rows.count, rows
        if count is None or first_row:
            raise InvalidInput(f"pass values of {', '.join(self.given)} with given=" if self.given
                               else "give a count of events; first_row is only for given values")
        return whole("count", count) or 0, None

    def batches(self, count: float | None = None, *, weighted: bool | None = None,
                unit_weights: bool = False, stream: int | None = None, columns: Columns = None,
                where: str | None = None, given: Any = None,
                first_row: int = 0) -> Generator[Events, None, None]:
        """Yields the events of `sample` as they arrive, in read-only pieces of about 1 MiB."""
        count, rows = self._rows(count, given, first_row)
        if weighted and unit_weights:
            raise InvalidInput("give weighted or unit_weights, not both")
        expressions({"": where or ""})
        weighting = {None: None, True: "WEIGHTED", False: "UNWEIGHTED"}[weighted]
        request = self._request("StreamEvents", count=count,
                                weighting="UNIT" if unit_weights else weighting,
                                stream=whole("stream", stream), where=where,
                                stream_of_cells=isinstance(stream, StreamOfCells),
                                columns=expressions(columns))
        if rows is None:
            yield from self._stream(request)
        for size, fields in rows.pieces() if rows else ():
            part = message_class("StreamEventsRequest")(given=fields)
            part.MergeFrom(request)
            part.count = size
            yield from self._stream(part)

    def _stream(self, request: Message) -> Generator[Events, None, None]:
        count, is_numbered = request.count, request.HasField("stream")
        labels = [column.label for column in request.columns]

        def may_resume() -> bool:
            return request.count > 0 and (request.HasField("resume") or is_numbered
                                          or bool(self.given))

        sources = frozenset([(self.seed, request.stream)] if is_numbered else [])
        ones, total = np.ones(1), Tally(unseen=not self._classic)
        try:
            with contextlib.closing(self._read_with_density("StreamEvents", request,
                                                            may_resume)) as messages:
                for batch, arrays, weights in messages:
                    if batch.HasField("bookmark"):
                        if batch.bookmark.uid != self.uid:
                            raise FoamError(f"{self.name!r} was replaced; get it again")
                        request.resume.CopyFrom(batch.bookmark)
                    request.count -= batch.count
                    events = Events(
                        self._named(arrays, labels),
                        np.broadcast_to(ones, batch.count) if weights is None else weights,
                        Tally(batch.tally.trials, batch.tally.mean, batch.tally.squared_deviations,
                              unseen=not self._classic, sources=sources),
                        doubts(batch.warnings), self._origin(request), None, self.variables)
                    total += events.tally
                    if request.count == 0:
                        events = self._last(events, total, batch.pareto_k)
                    warn(events.warnings)
                    yield events
        except Unavailable as error:
            if request.count == 0:
                return
            if may_resume() or request.count == count:
                raise
            raise Unavailable(f"{error}; a sequential generator cannot resume, so a new request "
                              "may skip events, but will repeat none") from None

    def _last(self, events: Events, total: Tally, pareto_k: float) -> Events:
        """With what the whole request says."""
        measures = total.trials and not self.given
        estimate = total.estimate(self._facts().log_primary) if measures else None
        return dataclasses.replace(
            events, warnings=events.warnings + self._doubts(),
            estimate=estimate and dataclasses.replace(estimate, pareto_k=pareto_k))

    def sample(self, count: float | None = None, *, weighted: bool | None = None,
               unit_weights: bool = False, stream: int | None = None, columns: Columns = None,
               where: str | None = None, given: Any = None, first_row: int = 0) -> Events:
        """The foam's next unused events, or the start of a numbered, repeatable `stream`.

        `weighted` defaults to how the foam was created. With `unit_weights`, an event above the
        ceiling is repeated rather than weighted. A broken connection is resumed exactly.

        `columns` maps labels to formulas. Only events for which the formula `where` holds count.

        `given` has values of the given variables, in a dict, a DataFrame or Events. Each row gets
        one event, in order; numbers alone get `count`. In a stream, rows count from `first_row`.
        """
        table = np.empty((len(self.variables) + len(self.outputs) + len(labelled(columns)) + 1,
                          self._rows(count, given, first_row)[0]))
        done, tally = 0, Tally()
        doubted: dict[str, FoamWarning] = {}
        last = Events({}, table[-1], tally)
        with contextlib.closing(self.batches(count, weighted=weighted, unit_weights=unit_weights,
                                             stream=stream, columns=columns,
                                             where=where, given=given,
                                             first_row=first_row)) as batches:
            for last in batches:
                for row, column in zip(table, [*last.columns.values(), last.weights]):
                    row[done:done + len(last)] = column
                done, tally = done + len(last), tally + last.tally
                doubted |= {doubt.code: doubt for doubt in last.warnings}
        return Events(self._named(table[:-1], labelled(columns)), table[-1], tally,
                      tuple(doubted.values()), last.origin, last.estimate, self.variables)

    def write(self, path: Path, count: float | None = None, format: str | None = None,
              **options: Any) -> None:
        """As `sample` and then `Events.save`. For .lhe and .hepmc it needs little memory."""
        asked = {key: options.pop(key) for key in ("weighted", "unit_weights", "stream", "columns",
                                                   "where", "given", "first_row") if key in options}
        if not _saving.names_particles(path, format, options):
            return self.sample(count, **asked).save(path, format)
        names = [*self.variables, *self.outputs, *labelled(asked.get("columns")), "weight"]
        with contextlib.closing(self.batches(count, **asked)) as batches:
            _saving.save_particles(path, format, options, self._facts().definition, names, batches)

    def events(self, count: float | None = None, **options: Any) -> Iterator[Any]:
        """One event at a time, as a named tuple with the weight last. The options are `sample`'s.

        It fetches ahead, and events that are never read are skipped for good. With no count it has
        no end; a numbered stream then gives no warnings, which come with the last event.
        """
        def pieces() -> Iterator[Events]:
            given = options.get("given")
            if given is not None and not Rows(given, self.given, self.variables).is_one:
                return self.batches(count, **options)
            if count is not None or options.get("stream") is not None:
                return self.batches(2**62 if count is None else count, **options)
            # It asks for more each time, so that a short loop wastes few calls.
            return (self.sample(64 << min(turn, 12), **options) for turn in itertools.count())

        names = [attribute(name)
                 for name in (*self.variables, *self.outputs, *labelled(options.get("columns")),
                              "weight")]
        make = functools.partial(tuple.__new__, collections.namedtuple("Event", names, rename=True))
        return itertools.chain.from_iterable(
            map(make, zip(*(piece[name].tolist() for name in piece.keys())))
            for piece in pieces())

    def integrate(self, *, rel_error: float | None = None, abs_error: float | None = None,
                  max_calls: float | None = None, seed: int = 0, means: Means = None,
                  histograms: Histograms = None, scan: Scan = None,
                  given: Any = None) -> Any:
        """Stops at the first goal that is met, by default rel_error=1e-4 or 10**7 calls.

        Running out of calls gives `converged=False`. Another `seed` gives an independent estimate.

        `means` maps labels to observables: formulas, or functions of the variables' arrays.
        `histograms` maps labels to (observable, bins, low, high), with "log" as a fifth; to
        (observable, edges); or to a pair of those. `scan` maps parameters to lists of values.

        `given` is as for `sample`. Numbers give an Estimate, and arrays a Curve. Its rows share
        `max_calls`, and their rel_error is 1e-3 by default.
        """
        rows = None if given is None else Rows(given, self.given, self.variables)
        spec = self._message.spec
        observing = Observing(means, histograms, scan, bool(self._where.serving()))
        request = self._request("Integrate", rel_error=rel_error, abs_error=abs_error,
                                max_calls=whole("max_calls", max_calls), seed=whole("seed", seed),
                                given=rows and rows.fields(), **observing.request())
        estimate = observing.read(self._connection, self._read_with_density("Integrate", request),
                                  spec)
        estimate = dataclasses.replace(estimate, warnings=estimate.warnings + self._doubts())
        warn(estimate.warnings)
        if rows is None:
            return estimate
        each = tuple(dataclasses.replace(row, warnings=estimate.warnings) for row in observing.rows)
        columns = {name: np.array(column) for name, column in rows.columns.items()}
        return each[0] if rows.is_one else Curve(columns, each, estimate.warnings)

    @property
    def distribution(self) -> Target:
        """Your density, normalised, with SciPy's `rvs`, `pdf` and `logpdf`."""
        if self.given:
            raise InvalidInput("a foam with given variables has no one distribution; use its "
                               "sample(given=...)")
        return Target(self)

    @property
    def proposal(self) -> Proposal:
        """The distribution of the foam's trials, with SciPy's `rvs`, `pdf` and `logpdf`."""
        return Proposal(self)

    def rvs(self, size: Size = None, random_state: RandomState = None) -> Any:
        """`distribution.rvs`: draws from your density."""
        return self.distribution.rvs(size, random_state)

    def pdf(self, points: npt.ArrayLike) -> Array:
        """`distribution.pdf`: your density over its integral, which `rvs` draws from.

        Points have shape (..., dim). With one variable, the last axis may be left out.
        """
        return self.distribution.pdf(points)

    def logpdf(self, points: npt.ArrayLike) -> Array:
        """`distribution.logpdf`: the logarithm of `pdf`."""
        return self.distribution.logpdf(points)

    def log_density(self, points: npt.ArrayLike, with_priors: bool = False) -> Array:
        """log|f| of your density as given, at points as for `pdf`; -inf outside the ranges."""
        def ask(columns: list[bytes]) -> Any:
            [response] = self._read_with_density(
                "EvaluateDensity",
                self._request("EvaluateDensity", columns=columns, with_priors=with_priors))
            return response.logarithms

        return self._at(points, ask)

    def _at(self, points: npt.ArrayLike, ask: Callable[[list[bytes]], Any]) -> Array:
        dim = len(self.variables)
        x = np.asarray(points, "<f8")
        if dim == 1 and (x.ndim < 2 or x.shape[-1] != 1):
            x = x[..., np.newaxis]
        if x.shape[-1:] != (dim,):
            raise InvalidInput(f"points must have shape (..., {dim}), not {x.shape}")
        rows = x.reshape(-1, dim)
        step = CHUNK_BYTES // 8 // dim
        values = np.empty(len(rows))
        for at in range(0, len(rows), step):
            columns = [column.tobytes() for column in rows[at:at + step].T]
            values[at:at + step] = np.frombuffer(ask(columns), "<f8")
        return values.reshape(x.shape[:-1])

    def cells(self, leaves_only: bool = True) -> Cells:
        fields = ("id", "leaf", "low", "high", "integral", "primary", "driver")
        parts: dict[str, list[Any]] = {field: [] for field in (*fields, "parent")}
        request = self._request("ListCells", leaves_only=leaves_only)
        for batch in self._connection.read("ListCells", request):
            if batch.cells:
                for field in fields:
                    parts[field].append(np.array([getattr(cell, field) for cell in batch.cells]))
                parts["parent"].append([cell.parent if cell.id else -1 for cell in batch.cells])
        return Cells(self.variables, **{key: np.concatenate(part) for key, part in parts.items()})

    def plot(self, x: str | None = None, y: str | None = None, *, count: float | None = None,
             cells: bool = True, ax: Any = None) -> Any:
        """Draws events and cells with Matplotlib, and returns the Axes.

        By default it shows the first two variables; `x` alone gives a histogram. With further
        variables the cells are a slice through one event. The cursor stays where it is, unless the
        generator is sequential and so has no other events.
        """
        if x is None:
            x = next((name for name in self.variables if name != y), y)
            y = y or next((name for name in self.variables if name != x), None)
        events, logs = self._to_draw(count, None)
        # Where limits vary, cells are not boxes.
        spec = self._message.spec
        boxes = not spec.channels and not any(each.low_formula or each.high_formula or each.kind
                                              for each in spec.variables)
        return _plot.draw(events, self.cells() if cells and boxes else None, str(x), y, logs, ax)

    def corner(self, variables: Columns = None, *, count: float | None = None,
               bins: int | None = None) -> Any:
        """Draws each variable, and each pair of them, with Matplotlib. Returns the Figure.

        `variables` lists some, or maps labels to formulas. The cursor stays, as for `plot`.
        """
        shown = labelled(self.variables if variables is None else variables)
        given = (*self.variables, *self.outputs)
        events, logs = self._to_draw(count, {label: formula for label, formula in shown.items()
                                             if label != formula or label not in given})
        return _plot.draw_corner(events, list(shown), logs, bins or min(40, int(events.ess**0.35)))

    def _to_draw(self, count: float | None, columns: Columns) -> tuple[Events, set[str]]:
        """By default as many as a picture needs, and more of a formula, whose calls are cheap."""
        if self.given:
            raise InvalidInput("its events depend on given values; use sample(given=...).corner(), "
                               "or integrate(given=...).plot()")
        spec = self._message.spec
        count = count or (5000 if spec.integrand else 200_000)
        events = self.sample(count, stream=2**64 - 1 if spec.rng == "philox" else None,
                             weighted=bool(spec.integrand) and not self._classic, columns=columns)
        events = events[events.weights != 0]
        return events, {each.name for each in spec.variables if each.log}

    def check(self) -> list[str]:
        """What is wrong with the tree and the sampler's tables. Empty if they are sound."""
        response = self._ask("CheckFoam")
        warn(doubts(response.warnings))
        return list(response.problems)

    def build(self, progress: OnProgress = None) -> "Foam":
        """Builds a foam that is only defined or has failed, or waits for its build."""
        warn(doubts(follow(self._connection, "BuildFoam", self._request("BuildFoam"), progress,
                           self._where.serving()).warnings))
        return self

    def fork(self, name: str, formula: Density | str | None = None, *,
             log_formula: Density | str | None = None, log: bool | None = None,
             packed: bool = False, vectorized: bool | None = None, workers: Any = None,
             args: Any = None, on_error: str | None = None, stochastic: bool = False,
             integrand: str | None = None, params: _spec.Params | None = None,
             data: Data | None = None, cut: str | None = None,
             max_calls: float | None = None, hints: _spec.Hints = (), seed: int | None = None,
             rng: str | None = None, shared_rng: str | None = None, weighted: bool | None = None,
             max_weight: float | None = None, signed: bool = False, nan_as_zero: bool = False,
             replace: bool = False, progress: OnProgress = None) -> "Foam":
        """The same cells with another seed or density. `max_calls` or `hints` adapt further."""
        connection = self._connection
        if callable(formula) and log is None:
            source = self._ask("GetFoam").spec
            if source.served == source.LOGARITHMS or source.log_formula:
                raise InvalidInput(f"the density of {self.name} is given by its logarithm; pass "
                                   "log=True or log=False to say what the new function returns")
        how = _spec.calling(params, packed=packed, vectorized=vectorized, args=args,
                            on_error=on_error,
                            stochastic=stochastic or self._message.spec.stochastic)
        is_new = not (formula is None and log_formula is None and integrand is None)
        inherited = None if is_new else self._where.serving()
        if inherited and (how["arrays"] or args is not None or on_error):
            # The server does not see these, so to it the function is another.
            old, inherited = inherited.offer, None
            offer: Any = dataclasses.replace(
                old, id=fresh_id(old.function), args=how.get("args", old.args),
                arrays={**old.arrays, **how["arrays"]}, on_error=on_error or old.on_error)
            fields = {"integrand": offer.id, "served": self._message.spec.served}
            params = {**{name: literal(text) for name, text in self._message.spec.params.items()},
                      **(params or {})}
        else:
            fields, offer = _spec.density(formula, log_formula, integrand, bool(log), how)
        check_files(data, connection)
        seed = _spec.seed_for_events(seed, rng or self._message.spec.rng, shared_rng)
        changes = _spec.spec(params, bool(offer or inherited), hints, max_calls, seed, data,
                             **fields, rng=rng, shared_rng=shared_rng, max_weight=max_weight,
                             is_signed=signed, nan_as_zero=nan_as_zero, stochastic=stochastic,
                             cut=cut)
        request = message_class("ForkFoamRequest")(
            source=self.name, source_uid=self.uid, name=name, changes=changes, weighted=weighted,
            replace=replace)
        with serving_for(connection, name, offer, workers, inherited) as serving:
            foam = follow(connection, "ForkFoam", request, progress, serving)
        return Foam._announce(connection, foam)

    def export(self, path: Path | None = None) -> bytes:
        """The foam with its cursor and tally, for `Client.import_foam`; also written to `path`."""
        chunks = self._connection.read("ExportFoam", self._request("ExportFoam"))
        data = b"".join(chunk.data for chunk in chunks)
        if path is not None:
            write_private(path, [data])
        return data

    def delete(self, missing_ok: bool = False) -> None:
        with contextlib.suppress(*[NotFound] if missing_ok else []):
            self._ask("DeleteFoam")
            self._connection.keep(self.name, None)

"""Events from many servers, as a lazy Dask array, and integrals in chunks.

Chunk k is the start of numbered stream `first_stream + k`: a pure function of the foam and k. Any
server may make it, any number of times, so Dask's own retries are safe.
"""

import contextlib
import dataclasses
import functools
import importlib
import pickle
import secrets
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import dask
import dask.array
import numpy as np

from ._types import Array
from .client import Client, connect, local
from .errors import AlreadyExists, FoamWarning, InvalidInput, NotFound, NotReady, Unavailable
from .foam import Columns, Foam
from .requests.given import Rows
from .requests.observing import Histograms, Means, labelled
from .results.estimates import merge, Estimate
from .results.tally import Tally
from .transport.wire import whole
from .workers.pools import dumps

_Answer = TypeVar("_Answer")
_Summary = tuple[Tally, tuple[FoamWarning, ...]]
_private: dict[str, Client] = {}  # This process's own servers, by their options.
_private_lock = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Run:
    """Compute both in one `dask.compute`, and each chunk is made once."""

    variables: tuple[str, ...]  # With any outputs and added columns.
    events: Any  # A Dask array of shape (count, dim + 1), with the weight last.
    integral: Any  # A delayed Estimate, from the trials of all chunks. None at given values.
    first_stream: int  # To make these events again.


class _Source:
    """All that a worker needs to find the foam, or to put it where it is missing."""

    def __init__(self, foam: Foam, servers: Sequence[str], options: dict[str, Any]) -> None:
        self.name, self.uid, self.file = foam.name, foam.uid, foam.export()
        serving = foam._where.serving()
        self.offer = serving and dumps(serving.offer)
        self.servers = list(servers)
        self.options = options
        self.patience = float(options.pop("patience", 30))

    def _foam_on(self, client: Client) -> Foam:
        foam = self._find(client)
        with _private_lock:
            if self.offer and not foam._where.serving():
                client._attach(foam.name, foam.uid, None, pickle.loads(self.offer))
        return foam

    def _find(self, client: Client) -> Foam:
        copy = f"copy-{self.uid}"
        for name in self.name, copy:
            with contextlib.suppress(NotFound):
                if (found := client.get(name)).uid == self.uid:
                    return found
        with contextlib.suppress(AlreadyExists):
            client.import_foam(self.file, copy)
        return client.get(copy)

    def _from_private(self, ask: Callable[[Foam], _Answer]) -> _Answer:
        key = repr(self.options)
        with _private_lock:
            client = _private[key] = _private.get(key) or local(**self.options)
        try:
            return ask(self._foam_on(client))
        except Unavailable:
            with _private_lock:
                if _private.get(key) is client:
                    _private.pop(key).close()
            raise

    def ask(self, ask: Callable[[Foam], _Answer], stream: int) -> _Answer:
        """Tries each server in turn, until all have been out of reach for a while."""
        turn, deadline = stream, None
        while True:
            try:
                if not self.servers:
                    return self._from_private(ask)
                address = self.servers[turn % len(self.servers)]
                with connect(address, patience=0, **self.options) as client:
                    return ask(self._foam_on(client))
            except Unavailable:
                turn += 1
                if (turn - stream) % max(len(self.servers), 1) != 0:
                    continue
                deadline = deadline or time.monotonic() + self.patience
                if time.monotonic() >= deadline or (not self.servers and turn - stream > 1):
                    raise
                time.sleep(0.5)


def _chunk(source: _Source, count: int, stream: int, how: dict[str, Any],
           given: Any = None) -> tuple[Array, _Summary]:
    events = source.ask(lambda foam: foam.sample(count, stream=stream, given=given, **how),
                        stream + how.get("first_row", 0))
    with contextlib.suppress(ImportError, ValueError):  # Not on a worker: it has warned already.
        distributed = importlib.import_module("distributed")
        distributed.get_worker()
        for doubt in events.warnings:
            distributed.warn(f"foamd, stream {stream}: {doubt}")
    return np.asarray(events), (events.tally, events.warnings)


def _rows(block: Array, _summary: _Summary) -> Array:
    """Taking both halves keeps Dask from fusing the chunk into the array, under another key."""
    return block


def _merge(log_primary: float, summaries: Sequence[_Summary]) -> Estimate:
    doubts = {doubt.code: doubt for _, some in summaries for doubt in some}
    total = functools.reduce(Tally.__add__, (tally for tally, _ in summaries))
    return total.estimate(log_primary, tuple(doubts.values()))


def _at_rows(source: _Source, rows: Rows, size: int, stream: int, how: dict[str, Any],
             width: int) -> Any:
    blocks = []
    for start in range(0, rows.count, size):
        part = {name: column[start:start + size] for name, column in rows.columns.items()}
        count = min(size, rows.count - start)
        made = dask.delayed(_chunk)(source, count, stream, {**how, "first_row": start}, part)
        blocks.append(dask.array.from_delayed(made[0], (count, width), np.float64))
    return dask.array.concatenate(blocks)


def sample(foam: Foam, count: float | None = None, *, servers: Sequence[str] = (),
           chunk: float = 10**6, given: Any = None,
           first_stream: int | None = None, weighted: bool | None = None,
           unit_weights: bool = False, columns: Columns = None, where: str | None = None,
           **options: Any) -> Run:
    """Plans `count` new events. Give `first_stream` and `chunk` again to get the same ones.

    The foam is copied to each of `servers` that lacks it, as copy-UID; `options` are then those of
    `foamd.connect`. With no servers, each worker process starts a private one, and `options` are
    those of `foamd.local`.

    `given` is as for `Foam.sample`, and may hold Dask arrays. All its rows are then in the one
    stream `first_stream`, so the events do not depend on `chunk`.
    """
    total, values = foam._rows(count, given, 0)
    size = whole("chunk", chunk)
    if not total or not size:
        raise InvalidInput("count and chunk must be at least 1")
    described = foam.describe()
    if not described["build"]:
        raise NotReady(f"{foam.name!r} is {described['state']}; build it first")
    if described["spec"]["rng"] != "philox":
        raise InvalidInput('a sequential generator has no numbered streams; use '
                           'foam.fork(NAME, rng="philox")')
    how = {"weighted": weighted, "unit_weights": unit_weights, "columns": columns, "where": where}
    names = (*foam.variables, *foam.outputs, *labelled(columns))
    addresses = [servers] if isinstance(servers, str) else servers
    # Each task carries the source itself. As a task of its own, it can be lost for good with the
    # worker that held it (dask/distributed#8702).
    source = _Source(foam, addresses, options)
    first_stream = secrets.randbits(63) if first_stream is None else first_stream
    if values:
        return Run(names, _at_rows(source, values, size, first_stream, how, len(names) + 1), None,
                   first_stream)
    blocks, summaries = [], []
    for stream, start in enumerate(range(0, total, size), first_stream):
        rows = min(size, total - start)
        block, summary = dask.delayed(_chunk, nout=2)(source, rows, stream, how)
        blocks.append(dask.array.from_delayed(dask.delayed(_rows)(block, summary),
                                              (rows, len(names) + 1), np.float64))
        summaries.append(summary)
    return Run(names, dask.array.concatenate(blocks),
               dask.delayed(_merge)(described["build"]["log_primary_integral"], summaries),
               first_stream)


def _estimate(source: _Source, seed: int, how: bytes) -> Estimate:
    def ask(foam: Foam) -> Estimate:
        estimate: Estimate = foam.integrate(seed=seed, **pickle.loads(how))
        return estimate

    return source.ask(ask, seed)


def integrate(foam: Foam, calls: float, *, servers: Sequence[str] = (), chunk: float = 10**7,
              first_seed: int = 0, means: Means = None, histograms: Histograms = None,
              **options: Any) -> Any:
    """Plans about `calls` calls, in equal chunks with a seed each. Gives a delayed Estimate.

    The other arguments are those of `Foam.integrate` and of `sample`.
    """
    if foam.given:
        raise InvalidInput("the foam has given variables; use its own integrate(given=...)")
    total, size = whole("calls", calls), whole("chunk", chunk)
    if not total or not size:
        raise InvalidInput("calls and chunk must be at least 1")
    chunks = -(-total // size)
    source = _Source(foam, [servers] if isinstance(servers, str) else servers, options)
    how = dumps({"max_calls": total // chunks, "means": means, "histograms": histograms})
    return dask.delayed(merge)([dask.delayed(_estimate)(source, first_seed + k, how)
                                for k in range(chunks)])

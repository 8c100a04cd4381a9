"""A function that this process serves, through one worker or many."""

import atexit
import collections
import contextlib
import functools
import os
import threading
import weakref
from collections.abc import Generator, Hashable, Iterator
from typing import Any

import numpy as np

from ..errors import FoamError, FoamWarning, InvalidInput
from ..transport.connection import Connection
from ..transport.wire import message_class
from .batch import Batch, Outcome
from .checkpoint import Checkpoint
from .failures import Failures
from .function import Function
from .link import Link, failure_text
from .offer import Offer
from .pools import DaskCluster, Pool, open_pool

_SECONDS_BETWEEN_ROLL_CALLS = 1


class Serving:
    """Without `workers`, the function runs on the thread that waits for a result, if one does."""

    def __init__(self, connection: Connection, offer: Offer, workers: Any = None) -> None:
        self.offer = offer
        self._connection = connection
        self._function = Function(offer)
        self._zeroed = Failures()
        self._names: tuple[str, ...] = ()  # Of the outputs.
        self._closed = threading.Event()
        self._failures: collections.deque[BaseException] = collections.deque(maxlen=16)
        self._behind_nan: BaseException | None = None
        self._journal: Checkpoint | None = None
        self.calls = 0  # With those for checks, and those that a journal has spared.
        self._start(None if workers is None else open_pool(self._function, workers))
        if isinstance(self._pool, DaskCluster):
            threading.Thread(target=self._follow_cluster, daemon=True).start()
        _all.add(self)

    def _start(self, pool: Pool | None) -> None:
        self._pid = os.getpid()
        self._pool = pool
        self._lock = threading.Lock()
        self._links: dict[Hashable, Link] = {}

    @property
    def id(self) -> str:
        return self.offer.id

    @property
    def doubts(self) -> tuple[FoamWarning, ...]:
        return self._zeroed.doubts(self.calls)

    def ensure(self, foam: str = "", uid: str = "") -> None:
        """With a foam, new workers must give its fingerprint."""
        if self._pid != os.getpid():  # A fork has no threads, and evaluates for itself.
            self._start(None)
        with self._explained():
            for link in self._seat_all(foam, uid):
                link.await_welcome()

    def attend(self, messages: Iterator[Any]) -> Generator[Any, None, None]:
        self._behind_nan = None
        with self._explained():
            yield from messages if self._pool else self._links[None].host(messages)

    @contextlib.contextmanager
    def journalled(self, journal: Checkpoint) -> Iterator[None]:
        self._journal = journal
        try:
            yield
        finally:
            self._journal = None
            journal.close()

    def close(self) -> None:
        if self._pid != os.getpid():
            return
        with self._lock:
            self._closed.set()
        for link in self._links.values():
            link.close()
        if self._pool:
            self._pool.close()

    def _seat_all(self, foam: str = "", uid: str = "") -> list[Link]:
        seats = self._pool.seats() if self._pool else [None]
        with self._lock:
            if self._closed.is_set():
                raise FoamError("the density is no longer attached")
            for seat in set(self._links) - set(seats):
                self._links.pop(seat).close()
            for seat in seats:
                if seat not in self._links or self._links[seat].end:
                    offer = message_class("Offer")(
                        integrand={"id": self.id, "version": self.offer.version,
                                   "has_gradient": self.offer.gradient is not None},
                        is_log=self.offer.log, any_params=True, foam=foam, uid=uid)
                    self._links[seat] = Link(self._connection, offer,
                                             functools.partial(self._evaluate, seat),
                                             in_process=not self._pool)
            return list(self._links.values())

    def _follow_cluster(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_ROLL_CALLS):
            with contextlib.suppress(Exception):  # The next request reports it.
                self._seat_all()

    def _evaluate(self, seat: Hashable, batch: Batch) -> Outcome:
        def call(part: Batch) -> Outcome:
            outcome = self._pool.evaluate(seat, part) if self._pool else self._function(part)
            self.calls += outcome.extra_calls
            self._names = self._names or outcome.names
            if outcome.failed and outcome.values is not None and self.offer.on_error == "zero":
                self._zeroed.add(part, outcome)
            return outcome

        self.calls += len(batch)
        journal = None if batch.wants_slopes else self._journal
        outcome = journal.evaluate(batch, call) if journal else call(batch)
        if outcome.error and outcome.values is None:
            self._failures.append(outcome.error)
        elif outcome.error:
            self._behind_nan = outcome.error
        if batch.wants_outputs and outcome.outputs is None:  # It gave none at these points.
            outcome.names = self._names
            outcome.outputs = np.full((len(self._names), len(batch)), np.nan)
        return outcome

    def _cause_of(self, error: FoamError) -> BaseException | None:
        if "nan_as_zero" in error.settings:
            return self._behind_nan
        if "is zero at all" in str(error):
            return self._zeroed.first
        return next((failure for failure in reversed(list(self._failures))
                     if failure_text(failure).partition("\n")[0][:200] in str(error)), None)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Raises the function's own exception in place of the server's report of it."""
        try:
            yield
            return
        except KeyboardInterrupt:
            if self._pool:
                self._pool.interrupt()
            raise
        except FoamError as error:
            if (cause := self._cause_of(error)) is None:
                raise
        raise cause


_all: "weakref.WeakSet[Serving]" = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for serving in list(_all):
        serving.close()


@contextlib.contextmanager
def serving_for(connection: Connection, name: str, offer: Offer | None, workers: Any,
                inherited: Serving | None = None) -> Iterator[Serving | None]:
    """Serves the offer, if any. If all goes well, that goes on for the foam of this name."""
    if offer is None and workers is not None:
        raise InvalidInput("workers= needs a function as the density; a formula or a plugin runs "
                           "on the server's threads")
    serving = offer and Serving(connection, offer, workers)
    try:
        yield serving or inherited
    except BaseException:
        if serving:
            serving.close()
        raise
    connection.keep(name, serving or inherited)

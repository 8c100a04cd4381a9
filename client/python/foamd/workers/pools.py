"""Other processes that evaluate a function: local ones, or those of a Dask cluster.

They need no way to the server. Each has a seat, whose worker is in this process.
"""

import contextlib
import importlib
import pickle
import socket
import subprocess
import threading
import traceback
import uuid
from collections.abc import Hashable
from typing import Any, Protocol

from ..errors import FoamError, InvalidInput
from ..transport.process import start_python, usable_cores
from .batch import Batch, Outcome
from .function import Function
from .link import Died


class Pool(Protocol):
    def seats(self) -> list[Hashable]: ...

    def evaluate(self, seat: Any, batch: Batch) -> Outcome: ...

    def interrupt(self) -> None:
        """Stops the batches in progress."""

    def close(self) -> None: ...


class RemoteTraceback(Exception):
    """Where in another process an exception was raised."""


def dumps(value: object) -> bytes:
    """Takes lambdas and closures too."""
    return bytes(importlib.import_module("cloudpickle").dumps(value))


def _shipped(function: Function) -> bytes:
    try:
        return dumps(function)
    except Exception as error:
        raise InvalidInput(f"workers= sends the density to other processes, but it cannot be "
                           f"pickled: {error}") from error


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        pickle.loads(dumps(error))
    except Exception:
        return FoamError(f"{type(error).__name__}: {error}")
    return error


def _pack(outcome: Outcome) -> bytes:
    """A pickled exception loses its traceback, and some cannot be pickled."""
    error = outcome.error
    text = "".join(traceback.format_exception(error)) if error else ""
    outcome.error, outcome.failure = _portable(error), _portable(outcome.failure)
    return dumps((outcome, text, getattr(error, "__notes__", [])))


def _unpack(packed: bytes) -> Outcome:
    outcome: Outcome
    outcome, text, notes = pickle.loads(packed)
    if outcome.error:
        outcome.error.__cause__ = RemoteTraceback(f"\n{text}")
        vars(outcome.error)["__notes__"] = notes
    return outcome


_functions: dict[str, Function] = {}  # In the other process: the last few, by their keys.


def _evaluate(key: str, shipped: bytes | None, batch: Batch) -> bytes | None:
    """Runs in the other process. None asks for the function to be sent along."""
    function = _functions.get(key)
    if function is None:
        if shipped is None:
            return None
        try:
            function = _functions[key] = pickle.loads(shipped)
        except Exception as error:
            return _pack(Outcome(error=error))
        for old in list(_functions)[:-8]:
            _functions.pop(old, None)
    return _pack(function(batch))


def run_seat(end: socket.socket) -> None:
    """The main function of a local process."""
    with end.makefile("rb") as file, contextlib.suppress(EOFError, ConnectionError):
        while True:
            end.sendall(pickle.dumps(_evaluate(*pickle.load(file))))


class Processes:
    """One that dies is replaced."""

    def __init__(self, function: Function, count: int) -> None:
        self._shipped = _shipped(function)
        self._count = count
        self._lock = threading.Lock()
        self._closed = False
        self._busy: set[int] = set()
        self._running = {seat: self._start() for seat in range(count)}

    def _start(self) -> tuple["subprocess.Popen[bytes]", socket.socket]:
        # Otherwise the linear algebra of each would take every core.
        share = str(max(usable_cores() // self._count, 1))
        return start_python(run_seat, {"OMP_NUM_THREADS": share})

    def seats(self) -> list[Hashable]:
        return list(range(self._count))

    def evaluate(self, seat: int, batch: Batch) -> Outcome:
        with self._lock:
            if self._closed:
                raise Died
            if seat not in self._running:
                self._running[seat] = self._start()
            end = self._running[seat][1]
            self._busy.add(seat)
        try:
            with end.makefile("rb") as file:
                end.sendall(pickle.dumps(("", None, batch)))
                if (packed := pickle.load(file)) is None:
                    end.sendall(pickle.dumps(("", self._shipped, batch)))
                    packed = pickle.load(file)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop(seat)
            raise Died from None
        finally:
            self._busy.discard(seat)
        return _unpack(packed)

    def _stop(self, seat: int) -> None:
        with self._lock:
            running = self._running.pop(seat, None)
        if running:
            running[0].kill()
            running[0].wait()
            running[1].close()

    def interrupt(self) -> None:
        for seat in list(self._busy):
            self._stop(seat)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for seat in range(self._count):
            self._stop(seat)


class DaskCluster:
    """A seat for each Dask worker. Dask itself moves the tasks of one that dies."""

    def __init__(self, function: Function, client: Any) -> None:
        self._shipped = _shipped(function)
        self._client = client
        self._key = uuid.uuid4().hex
        self._futures: set[Any] = set()

    def seats(self) -> list[Hashable]:
        # A cluster that grows with its load needs a first task.
        return list(self._client.nthreads()) or [None]

    def evaluate(self, seat: str | None, batch: Batch) -> Outcome:
        where = {"workers": [seat], "allow_other_workers": True} if seat else {}
        # Pickled here, since Dask would look through the arguments for tasks.
        for shipped in None, self._shipped:
            future = None
            try:
                future = self._client.submit(_evaluate_task, pickle.dumps(
                    (self._key, shipped, batch)), pure=False, **where)
                self._futures.add(future)
                packed = future.result()
            except BaseException as error:
                if future is not None and future.cancelled() and self._client.status == "running":
                    raise Died from None
                return Outcome(error=error)
            finally:
                self._futures.discard(future)
            if packed is not None:
                break
        return _unpack(packed)

    def interrupt(self) -> None:
        with contextlib.suppress(Exception):  # The cluster may be gone.
            if futures := list(self._futures):
                self._client.cancel(futures)

    close = interrupt


def _evaluate_task(arguments: bytes) -> bytes | None:
    return _evaluate(*pickle.loads(arguments))


def open_pool(function: Function, workers: Any) -> Pool:
    if hasattr(workers, "submit") and hasattr(workers, "nthreads"):
        return DaskCluster(function, workers)
    if isinstance(workers, bool) or not hasattr(workers, "__index__") or not (
            workers == -1 or 0 < workers <= 1024):
        raise InvalidInput("workers must be a number of processes, -1 for one on each core, or a "
                           f"Dask client, not {workers!r}")
    return Processes(function, usable_cores() if workers == -1 else int(workers))

"""Requests and their answers, errors and retries."""

import contextlib
import os
import signal
import threading
import time
import weakref
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, Protocol

from .. import errors
from .channel import Broken, Call, Channel, Route, open_channel
from .process import ServerProcess, process_lock
from .wire import METHODS, Message, message_class, parse_batch, spelt

_ERRORS = {"INVALID_ARGUMENT": errors.InvalidInput, "DATA_LOSS": errors.InvalidInput,
           "NOT_FOUND": errors.NotFound, "ALREADY_EXISTS": errors.AlreadyExists,
           "FAILED_PRECONDITION": errors.NotReady, "RESOURCE_EXHAUSTED": errors.LimitExceeded,
           "UNAUTHENTICATED": errors.AccessDenied, "PERMISSION_DENIED": errors.AccessDenied}
_PARSERS = {method.name: message_class(method.output_type.name).FromString for method in METHODS}
_PARSERS["StreamEvents"] = parse_batch


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A Ctrl-C while gRPC starts a call would leave it running, with no handle to cancel it."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(signal.SIGINT, None)


class Attendant(Protocol):
    """What a request needs of a function that this process serves."""

    @property
    def id(self) -> str: ...

    def ensure(self) -> None:
        """Returns once the server has its workers."""

    def attend(self, messages: Iterator[Any]) -> Generator[Any, None, None]:
        """Passes a call's messages on, and sees to the function meanwhile."""

    def close(self) -> None: ...


class Connection:
    """Threads may share one, and a forked child may go on with it."""

    open: "weakref.WeakValueDictionary[Route, Connection]" = weakref.WeakValueDictionary()

    def __init__(self, route: Route, process: ServerProcess | None = None,
                 is_temporary: bool = False) -> None:
        self.is_temporary = is_temporary  # Its foams last only while they are in use.
        self.route = route
        self.process = process
        self.closed = False
        self._channels: dict[int, Channel] = {}  # By process.
        self._attendants: dict[str, Attendant] = {}  # By the names of their foams.
        Connection.open[route] = self

    def close(self) -> None:
        self.closed = True
        for name in list(self._attendants):
            self.keep(name, None)
        if channel := self._channels.get(os.getpid()):
            channel.close()
        if self.process:
            self.process.stop()

    def attendant_of(self, integrand: str) -> Attendant | None:
        return next((one for one in list(self._attendants.values()) if one.id == integrand), None)

    def keep(self, name: str, new: Attendant | None) -> None:
        """Notes what serves the foam of this name now, and closes what no foam needs any more."""
        with process_lock():
            before = set(self._attendants.values())
            self._attendants.pop(name, None)
            if new:
                kin = [key for key, old in self._attendants.items() if old.id == new.id]
                self._attendants.update(dict.fromkeys([name, *kin], new))
            for unused in before - set(self._attendants.values()):
                unused.close()

    def start(self, method: str,
              request: Message | Iterable[Message]) -> tuple[Call, Iterator[Any]]:
        """One call, and its messages."""
        def messages(call: Call) -> Iterator[Any]:
            with self._translated():
                yield from map(_PARSERS[method], call)

        if self.closed:
            raise errors.FoamError("the client is closed")
        if (pid := os.getpid()) not in self._channels:
            self._channels.setdefault(pid, open_channel(self.route))
        with self._translated():
            call = self._channels[pid].call(
                method, (each.SerializeToString() for each in request)
                if isinstance(request, Iterable) else request.SerializeToString())
        return call, messages(call)

    def ask(self, method: str, **fields: Any) -> Message:
        [response] = self.read(method, message_class(f"{method}Request")(**fields))
        return response

    def pages(self, method: str, field: str) -> list[Message]:
        page = self.ask(method)
        items = list(getattr(page, field))
        while page.next_page_token:
            page = self.ask(method, page_token=page.next_page_token)
            items += getattr(page, field)
        return items

    def read(self, method: str, request: Message | Iterable[Message],
             may_retry: Callable[[], bool] = lambda: False,
             attendant: Attendant | None = None) -> Generator[Any, None, None]:
        """If the connection breaks and `may_retry` agrees, sends the request as it then stands."""
        deadline = None
        while True:
            try:
                with contextlib.ExitStack() as stack:
                    if attendant:
                        attendant.ensure()
                    with _interrupts_held():
                        call, messages = self.start(method, request)
                        if attendant:
                            messages = stack.enter_context(
                                contextlib.closing(attendant.attend(messages)))
                        stack.callback(call.cancel)  # After Ctrl-C or a break, it stops the server.
                    for message in messages:
                        deadline = None
                        yield message
                    return
            except errors.Unavailable:
                deadline = deadline or time.monotonic() + self.route.patience
                if not may_retry() or time.monotonic() >= deadline:
                    raise
            time.sleep(0.1)

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except Broken as failure:
            code, details, *more = failure.args
            if code in ("UNAVAILABLE", "CANCELLED"):  # A server that stops cancels its open calls.
                raise errors.Unavailable(
                    f"cannot reach foamd at {self.route.address} ({details})") from None
            found = message_class("ErrorStatus").FromString(b"".join(more)).details
            message, settings = spelt(details, found[0].value) if found else (details, ())
            error = _ERRORS.get(code, errors.FoamError)(message)
            error.settings = settings
            raise error from None

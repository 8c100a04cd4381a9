"""One worker: a call of Serve, which is made again if it breaks."""

import ast
import collections
import contextlib
import dataclasses
import queue
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from ..errors import FoamError, Unavailable
from ..transport.channel import Call
from ..transport.connection import Connection
from ..transport.wire import Message, message_class
from .batch import Batch, Outcome
from .function import turn

_Request = message_class("ServeRequest")
_PULSE_SECONDS = 0.5
# After a request, what is left of its batches is withdrawn within this time.
_QUIET_SECONDS = 0.25


class Died(Exception):
    """The process that had the batch is gone, so another worker must take it."""


def failure_text(error: BaseException) -> str:
    """The cause first, since the server may cut it short."""
    notes = "".join(f" ({note.removeprefix('foamd: ')})" for note in getattr(error, "__notes__", [])
                    if note.startswith("foamd: "))
    frames = "".join(traceback.format_tb(error.__traceback__)[-3:])
    text = f"{type(error).__name__}: {error!s:.500}{notes}\n{frames}".rstrip()
    return text.encode(errors="replace").decode()


def literal(text: str) -> Any:
    with contextlib.suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return float(text) if text in ("inf", "-inf", "nan") else text


def _decode(message: Message) -> Batch:
    return Batch(np.frombuffer(b"".join(message.columns), "<f8").reshape(-1, message.count),
                 tuple(message.variables),
                 {name: literal(text) for name, text in message.params.items()},
                 frozenset(message.integers), wants_slopes=message.gradient,
                 wants_outputs=message.outputs, tolerates_failures=message.tolerates_failures)


@dataclasses.dataclass(eq=False)
class _Order:
    batch: Message
    replies: "queue.SimpleQueue[Message]"
    busy: bool = False
    withdrawn: bool = False


class Link:
    """Evaluates batches on a thread of its own, except while a caller lends it theirs."""

    def __init__(self, connection: Connection, offer: Message,
                 evaluate: Callable[[Batch], Outcome], in_process: bool) -> None:
        self._connection = connection
        self._offer = offer
        self._evaluate = evaluate
        self._in_process = in_process
        self._changed = threading.Condition()  # Guards the rest.
        self._orders: list[_Order] = []
        self._call: Call | None = None
        self._welcomed = False
        self._hosts = 0
        self._quiet_until = time.monotonic() + _QUIET_SECONDS * in_process
        self.end: BaseException | None = None
        self._listener = threading.Thread(target=self._listen, name="foamd-worker", daemon=True)
        self._listener.start()
        threading.Thread(target=self._work, name="foamd-density", daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self.end = self.end or FoamError("the density is no longer attached")
            self._changed.notify_all()
        self._hang_up()
        self._listener.join(1)

    def await_welcome(self) -> None:
        with self._hosting():
            self._help_until(lambda: self._welcomed or self.end)
        if self.end:
            raise self.end

    def host(self, messages: Iterator[Any]) -> Generator[Any, None, None]:
        """Yields the messages. Until it is closed, batches are evaluated only by such callers."""
        def pump() -> None:
            end: BaseException = StopIteration()
            try:
                for message in messages:
                    with self._changed:
                        self._changed.wait_for(lambda: len(arrived) < 2 or over)
                        if over:
                            return
                        arrived.append(message)
                        self._changed.notify_all()
            except Exception as error:
                end = error
            with self._changed:
                arrived.append(end)
                self._changed.notify_all()

        arrived: collections.deque[Any] = collections.deque()
        over = False
        with self._hosting():
            try:
                threading.Thread(target=pump, name="foamd-reader", daemon=True).start()
                while True:
                    self._help_until(lambda: arrived)
                    with self._changed:
                        item = arrived.popleft()
                        self._changed.notify_all()
                    if isinstance(item, StopIteration):
                        return
                    if isinstance(item, BaseException):
                        raise item
                    yield item
            finally:
                over = True

    @contextlib.contextmanager
    def _hosting(self) -> Iterator[None]:
        with self._changed:
            self._hosts += self._in_process
        try:
            yield
        finally:
            with self._changed:
                self._hosts -= self._in_process
                self._quiet_until = time.monotonic() + _QUIET_SECONDS * self._in_process
                self._changed.notify_all()

    def _help_until(self, done: Callable[[], object]) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: done() or (self._in_process and self._orders))
                if done():
                    return
            with turn():
                self._fill_order()

    def _work(self) -> None:
        def is_my_turn() -> bool:
            return not self._hosts and time.monotonic() >= self._quiet_until

        while not self.end:
            with self._changed:
                self._changed.wait_for(lambda: self.end or self._orders)
            if self._hosts:  # Waking for each of their batches would slow them down.
                time.sleep(_QUIET_SECONDS)
                continue
            time.sleep(max(self._quiet_until - time.monotonic(), 0))
            with turn() if self._in_process else threading.RLock():
                if is_my_turn() and not self.end:
                    self._fill_order()

    def _fill_order(self) -> None:
        """An order stays listed until it is answered, so Ctrl-C loses none."""
        with self._changed:
            if not self._orders:
                return
            order = self._orders[0]
            order.busy = True
        try:
            outcome = self._evaluate(_decode(order.batch))
            if outcome.values is not None:
                more = outcome.outputs if order.batch.outputs else outcome.slopes
                self._answer(order, overflowed=outcome.overflowed, outputs=outcome.names,
                             values=outcome.values.tobytes() + (b"" if more is None
                                                                else more.tobytes()))
            elif outcome.error:
                self._answer(order, failure=failure_text(outcome.error))
        except Died:
            with self._changed:
                self._orders.clear()
                self._welcomed = False
            order.replies.put(None)
        finally:
            order.busy = False
            if order.withdrawn:
                self._answer(order)

    def _answer(self, order: _Order, **fields: Any) -> None:
        with self._changed:
            if order in self._orders:
                self._orders.remove(order)
                order.replies.put(_Request(answer={"id": order.batch.id, **fields}))

    def _hang_up(self) -> None:
        if call := self._call:
            call.cancel()

    def _listen(self) -> None:
        deadline = 0.0
        while not self.end:
            try:
                self._serve_once()
            except Exception as error:
                with self._changed:
                    if self._welcomed:
                        deadline = time.monotonic() + max(self._connection.route.patience, 0.2)
                    if not isinstance(error, Unavailable) or time.monotonic() > deadline:
                        self.end = self.end or error
            with self._changed:
                self._welcomed = False
                self._orders.clear()
                self._changed.notify_all()
                self._changed.wait_for(lambda: self.end, 0.05)

    def _serve_once(self) -> None:
        def requests() -> Iterator[Message]:
            yield _Request(offer=self._offer)
            while True:
                try:
                    if (reply := replies.get(timeout=_PULSE_SECONDS)) is None:
                        return
                    yield reply
                except queue.Empty:
                    if self._orders:
                        yield _Request()

        replies: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._call, messages = self._connection.start("Serve", requests())
        try:
            for message in messages:
                with self._changed:
                    if self.end:
                        return
                    self._take(message, replies)
                    self._changed.notify_all()
        finally:
            replies.put(None)
            self._hang_up()

    def _take(self, message: Message, replies: "queue.SimpleQueue[Message]") -> None:
        if message.HasField("batch"):
            self._orders.append(_Order(message.batch, replies))
        if message.HasField("welcome"):
            self._welcomed = True
            self._offer.ClearField("foam")  # It may be deleted while its forks are served.
        for order in [order for order in self._orders if order.batch.id == message.withdrawn]:
            order.withdrawn = True
            if not order.busy:
                self._answer(order)

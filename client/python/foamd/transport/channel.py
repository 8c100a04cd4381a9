"""Calls as streams of bytes: over gRPC, or in a forked process through a relay.

gRPC does not survive a fork. A child whose parent has used it must not touch it again, not even to
free what it inherited. So it starts a fresh process, which makes its calls for it.
"""

import contextlib
import ctypes
import dataclasses
import os
import pickle
import socket
import threading
import weakref
from collections.abc import Iterator
from typing import Any, Protocol

import grpc

from .process import start_python

Requests = bytes | Iterator[bytes]


@dataclasses.dataclass(frozen=True)
class Route:
    """The way to a server."""

    address: str
    token: str | None = dataclasses.field(default=None, repr=False)
    # With TLS: the authority, the client's key and its certificate.
    pem: tuple[bytes | None, ...] | None = dataclasses.field(default=None, repr=False)
    patience: float = 0


class Broken(Exception):
    """A call has failed. The arguments are the name of its status code, its message, and perhaps
    an ErrorStatus."""


class Call(Protocol):
    def __iter__(self) -> Iterator[bytes]: ...

    def cancel(self) -> None: ...


class Channel(Protocol):
    def call(self, method: str, requests: Requests) -> Call: ...

    def close(self) -> None: ...


def _options(patience: float) -> list[tuple[str, int]]:
    # How long a server may leave a ping or a new connection unanswered before it counts as lost.
    silence_ms = round(1000 * min(max(patience or 20, 5), 20))
    return [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1),
            ("grpc.max_receive_message_length", -1),
            ("grpc.initial_reconnect_backoff_ms", 100), ("grpc.max_reconnect_backoff_ms", 500),
            ("grpc.min_reconnect_backoff_ms", silence_ms),  # Despite its name, that time limit.
            ("grpc.dns_min_time_between_resolutions_ms", 1000),  # A pod comes back elsewhere.
            ("grpc.keepalive_time_ms", silence_ms // 4), ("grpc.http2.max_pings_without_data", 0),
            ("grpc.keepalive_timeout_ms", silence_ms), ("grpc.http2.ping_timeout_ms", silence_ms)]


class _GrpcCall:
    def __init__(self, call: Any) -> None:
        self._call = call
        _in_grpc.add(self)

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from self._call
        except grpc.RpcError as failure:
            raise Broken(failure.code().name, failure.details(), *(
                value for key, value in failure.trailing_metadata() or ()
                if key == "grpc-status-details-bin")) from None

    def cancel(self) -> None:
        if self in _in_grpc:
            self._call.cancel()


class _GrpcChannel:
    def __init__(self, route: Route) -> None:
        global _grpc_user
        _grpc_user = os.getpid()
        token = route.token
        self._metadata = [("authorization", f"Bearer {token.strip()}")] if token else []
        options = _options(route.patience)
        self._channel = (
            grpc.secure_channel(route.address, grpc.ssl_channel_credentials(*route.pem), options)
            if route.pem else grpc.insecure_channel(route.address, options))
        _in_grpc.add(self)
        # Once a block this large has been freed, glibc keeps smaller ones in its heap. That saves a
        # page fault for every 4 KiB of events received.
        bytes(30 << 20)

    def call(self, method: str, requests: Requests) -> Call:
        # On the wire, a call with one message is a stream like any other.
        kind = (self._channel.unary_stream if isinstance(requests, bytes)
                else self._channel.stream_stream)
        try:
            start = kind(f"/foam.v1.FoamService/{method}")
            return _GrpcCall(start(requests, metadata=self._metadata))
        except ValueError as closed:
            raise Broken("CANCELLED", str(closed)) from None

    def close(self) -> None:
        if self in _in_grpc:
            self._channel.close()


def _send(end: socket.socket, items: Iterator[object]) -> None:
    with contextlib.suppress(OSError):
        for item in items:
            end.sendall(pickle.dumps(item))
        end.sendall(pickle.dumps(None))


def _receive(file: Any) -> Any:
    try:
        return pickle.load(file)
    except (EOFError, OSError, pickle.UnpicklingError):
        return Broken("CANCELLED", "the call was cut off")


class _RelayedCall:
    """Has a socket of its own to the relay."""

    def __init__(self, route: Route, method: str, requests: Requests) -> None:
        self._end, theirs = socket.socketpair()
        weakref.finalize(self, self._end.close)
        self._owner = os.getpid()
        with theirs:
            socket.send_fds(_relay(), [b"."], [theirs.fileno()])
        whole = requests if isinstance(requests, bytes) else None
        self._end.sendall(pickle.dumps((route, method, whole)))
        if whole is None:
            threading.Thread(target=_send, args=(self._end, requests), daemon=True).start()

    def __iter__(self) -> Iterator[bytes]:
        with self._end.makefile("rb") as file:
            while (item := _receive(file)) is not None:
                if isinstance(item, Broken):
                    raise item
                yield item

    def cancel(self) -> None:
        if self._owner == os.getpid():
            with contextlib.suppress(OSError):
                self._end.shutdown(socket.SHUT_RDWR)


class _RelayedChannel:
    def __init__(self, route: Route) -> None:
        self._route = route
        self._calls: weakref.WeakSet[_RelayedCall] = weakref.WeakSet()

    def call(self, method: str, requests: Requests) -> Call:
        try:
            call = _RelayedCall(self._route, method, requests)
        except OSError as error:
            raise Broken("INTERNAL", f"a forked process needs a relay for gRPC, which failed "
                         f"({error}); start it with multiprocessing's 'spawn' method") from None
        self._calls.add(call)
        return call

    def close(self) -> None:
        for call in list(self._calls):
            call.cancel()


def _relay_call(end: socket.socket, channels: dict[Route, Channel]) -> None:
    def replies() -> Iterator[object]:
        try:
            yield from call
        except Broken as error:
            yield error

    def requests() -> Iterator[bytes]:
        while isinstance(item := _receive(file), bytes):
            yield item
        if item is None:
            threading.Thread(target=cancel_at_end, daemon=True).start()
        else:
            cancel_at_end()

    def cancel_at_end() -> None:
        _receive(file)
        started.wait()
        call.cancel()

    file = end.makefile("rb")
    started = threading.Event()
    route, method, whole = _receive(file)
    if route not in channels:
        channels.setdefault(route, _GrpcChannel(route))
    call = channels[route].call(method, requests() if whole is None else whole)
    started.set()
    if whole is not None:
        threading.Thread(target=cancel_at_end, daemon=True).start()
    with end:
        _send(end, replies())


def run_relay(control: socket.socket) -> None:
    """The relay's main function. It gets the socket of each call through `control`."""
    channels: dict[Route, Channel] = {}
    while descriptors := socket.recv_fds(control, 1, 1)[1]:
        threading.Thread(target=_relay_call, daemon=True,
                         args=(socket.socket(fileno=descriptors[0]), channels)).start()


def _relay() -> socket.socket:
    if (pid := os.getpid()) not in _relays:
        _relays.setdefault(pid, start_python(run_relay))
    return _relays[pid][1]


def open_channel(route: Route) -> Channel:
    if _grpc_user in (None, os.getpid()):
        return _GrpcChannel(route)
    return _RelayedChannel(route)


def _leave_grpc_alone() -> None:
    for inherited in _in_grpc:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(inherited))  # So it is never freed.
    _in_grpc.clear()


_grpc_user: int | None = None  # The process that has started gRPC.
_in_grpc: "weakref.WeakSet[object]" = weakref.WeakSet()
_relays: dict[int, tuple[object, socket.socket]] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_grpc_alone)

"""The gRPC side of the client."""

import time
from collections.abc import Callable, Generator, Iterable
from typing import Any

import grpc

from . import errors
from ._process import ServerProcess
from ._wire import METHODS, Message, message_class, parse_batch

_ERRORS = {"INVALID_ARGUMENT": errors.InvalidInput, "DATA_LOSS": errors.InvalidInput,
           "NOT_FOUND": errors.NotFound, "ALREADY_EXISTS": errors.AlreadyExists,
           "FAILED_PRECONDITION": errors.NotReady, "RESOURCE_EXHAUSTED": errors.LimitExceeded,
           "UNAUTHENTICATED": errors.AccessDenied, "PERMISSION_DENIED": errors.AccessDenied}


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


class Connection:
    def __init__(self, address: str, token: str | None, credentials: Any, patience: float,
                 process: ServerProcess | None = None) -> None:
        self.address = address
        self._process = process
        self._patience = patience
        self._closed = False
        self._metadata = [("authorization", f"Bearer {token.strip()}")] if token else []
        options = _options(patience)
        self._channel = (grpc.secure_channel(address, credentials, options) if credentials
                         else grpc.insecure_channel(address, options))
        # Once a block this large has been freed, glibc keeps smaller ones in its heap. That saves a
        # page fault for every 4 KiB of events received.
        bytes(30 << 20)
        self._methods = {}
        for method in METHODS:
            parse = message_class(method.output_type.name).FromString
            # On the wire, a call with one message is a stream like any other.
            kind = (self._channel.stream_stream if method.name == "ImportFoam"
                    else self._channel.unary_stream)
            self._methods[method.name] = kind(
                f"/foam.v1.FoamService/{method.name}",
                message_class(method.input_type.name).SerializeToString,
                parse_batch if method.name == "StreamEvents" else parse)

    def close(self) -> None:
        self._closed = True
        self._channel.close()
        if self._process:
            self._process.stop()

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
             may_retry: Callable[[], bool] = lambda: False) -> Generator[Any, None, None]:
        """If the connection breaks and `may_retry` agrees, sends the request as it then stands."""
        deadline = None
        while True:
            if self._closed:
                raise errors.FoamError("the client is closed")
            call = self._methods[method](request, metadata=self._metadata)
            try:
                for message in call:
                    deadline = None
                    yield message
                return
            except grpc.RpcError as failure:
                error = self._translate(failure.code().name, failure.details())
            finally:
                call.cancel()  # After Ctrl-C or a break, this stops the server's work.
            deadline = deadline or time.monotonic() + self._patience
            lost = isinstance(error, errors.Unavailable)
            if not lost or not may_retry() or time.monotonic() >= deadline:
                raise error
            time.sleep(0.1)

    def _translate(self, code: str, details: str) -> Exception:
        if code in ("UNAVAILABLE", "CANCELLED"):  # A server that stops cancels its open calls.
            return errors.Unavailable(f"cannot reach foamd at {self.address} ({details})")
        return _ERRORS.get(code, errors.FoamError)(details)

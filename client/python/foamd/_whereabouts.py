"""Where a `Foam` finds its server and its function, also after it has been pickled."""

import contextlib
import dataclasses
import os
import pickle
import socket
from typing import Any

from ._connection import Connection
from ._pools import dumps
from ._private import private_connection
from ._process import is_listening
from ._serving import Serving
from ._transport import Route
from ._wire import Message, chunks_to_import, message_class
from .errors import AlreadyExists, FoamWarning, NotFound, NotReady

_opened: list[Connection] = []  # For pickled foams. A pool's tasks share them.


@dataclasses.dataclass
class _Parcel:
    route: Route
    token_from_environment: bool
    host: str
    file: bytes | None  # A private server may be gone by the time that it is opened.
    offer: bytes | None


class Whereabouts:
    """A pickled one connects at its first use: a pool would hang on an error while unpickling."""

    def __init__(self, connection: Connection, foam: Message) -> None:
        self.name: str = foam.name
        self.uid: str = foam.uid
        self.address = connection.route.address
        self.was_pickled = False
        self._integrand: str = foam.spec.integrand
        self._connection: Connection | None = connection
        self._parcel: _Parcel | None = None
        self._may_repeat = False

    def __getstate__(self) -> dict[str, Any]:
        self.was_pickled = True
        parcel = self._pack(self.connection) if self._connection else self._parcel
        return {**vars(self), "_connection": None, "_parcel": parcel}

    def _pack(self, connection: Connection) -> _Parcel:
        file = offer = None
        if connection.process or (self._parcel and self._parcel.file):
            with contextlib.suppress(NotReady):
                request = message_class("ExportFoamRequest")(name=self.name, uid=self.uid)
                file = b"".join(chunk.data for chunk in connection.read("ExportFoam", request))
        if serving := self.serving():
            with contextlib.suppress(Exception):  # This process then serves it for the others.
                offer = dumps(serving.offer)
        route = connection.route
        known = route.token is not None and route.token == os.environ.get("FOAM_TOKEN")
        return _Parcel(dataclasses.replace(route, token=None) if known else route, known,
                       socket.gethostname(), file, offer)

    @property
    def connection(self) -> Connection:
        parcel = self._parcel
        if parcel and parcel.file and not self._is_there():
            self._may_repeat = bool(self._connection) or parcel.host != socket.gethostname()
            self._connection = self._copy(parcel.file)
        if self._connection is None:
            assert parcel
            self._connection = self._connect(parcel)
        return self._connection

    def _is_there(self) -> bool:
        if not is_listening(self.address):
            return False
        if self._connection is None and self._parcel:
            try:
                self._connect(self._parcel).ask("GetFoam", name=self.name, uid=self.uid)
            except NotFound:
                return False
        return True

    @staticmethod
    def _connect(parcel: _Parcel) -> Connection:
        route = parcel.route
        if parcel.token_from_environment:
            route = dataclasses.replace(route, token=os.environ.get("FOAM_TOKEN"))
        connection = Connection.open.get(route)
        if connection is None or connection.closed:
            _opened.append(connection := Connection(route))
        return connection

    def _copy(self, file: bytes) -> Connection:
        connection = private_connection()
        self.name, self.address = f"copy-{self.uid}", connection.route.address
        with contextlib.suppress(AlreadyExists):
            list(connection.read("ImportFoam", chunks_to_import(file, self.name)))
        return connection

    def serving(self) -> Serving | None:
        connection = self.connection
        found = connection.attendant_of(self._integrand)
        if found is None and self._parcel and self._parcel.offer:
            found = Serving(connection, pickle.loads(self._parcel.offer))
            connection.keep(self.name, found)
        return found if isinstance(found, Serving) else None

    def cursor_doubts(self) -> tuple[FoamWarning, ...]:
        doubt = FoamWarning(
            "copied-foam", "this foam was pickled, and its private server is out of reach. The "
            "copy may give the same events as the original or as other copies; give each a stream=")
        return (doubt,) if self._may_repeat else ()

"""Where a `Foam` finds its server and its function, also after it has been pickled."""

import contextlib
import copyreg
import dataclasses
import os
import pickle
import uuid
from multiprocessing.reduction import ForkingPickler
from typing import Any

from ..errors import NotFound, NotReady
from ..transport.channel import Route
from ..transport.connection import Connection
from ..transport.janitor import free_after
from ..transport.private import private_connection
from ..transport.process import is_listening, process_lock
from ..transport.wire import Message, chunks_to_import, message_class
from ..workers.pools import dumps
from ..workers.serving import Serving

_opened: list[Connection] = []  # For pickled foams. A pool's tasks share them.


@dataclasses.dataclass(frozen=True)
class _Parcel:
    route: Route
    is_temporary: bool  # As its connection is.
    file: bytes | None  # A private server may be gone by the time that it is opened.
    offer: bytes | None
    # It needs nothing of the original, which may be dropped at any moment.
    stands_alone: bool


class Whereabouts:
    """A pickled one connects at its first use: a pool would hang on an error while unpickling."""

    def __init__(self, connection: Connection, foam: Message) -> None:
        self.name: str = foam.name
        self.uid: str = foam.uid
        self.address = connection.route.address
        self._integrand: str = foam.spec.integrand
        self._is_sequential: bool = foam.spec.rng != "philox"
        self._connection: Connection | None = connection
        self._parcel: _Parcel | None = None
        self._is_served = False  # Its parcel's function has been attached.
        if connection.is_temporary:
            free_after(self, connection, self.name, self.uid)

    def __getstate__(self) -> dict[str, Any]:
        return self.state(with_secrets=False)

    def state(self, with_secrets: bool) -> dict[str, Any]:
        parcel = self._pack(self.connection) if self._connection else self._parcel
        assert parcel
        if not with_secrets:
            pem = parcel.route.pem
            parcel = dataclasses.replace(parcel, route=dataclasses.replace(
                parcel.route, token=None, pem=pem and (pem[0], None, None)))
        return {**vars(self), "_connection": None, "_parcel": parcel, "_is_served": False}

    def _pack(self, connection: Connection) -> _Parcel:
        file = offer = None
        if connection.process or (self._parcel and self._parcel.file):
            with contextlib.suppress(NotReady):
                request = message_class("ExportFoamRequest")(name=self.name, uid=self.uid)
                file = b"".join(chunk.data for chunk in connection.read("ExportFoam", request))
        if serving := self.serving():
            with contextlib.suppress(Exception):  # This process then serves it for the others.
                offer = dumps(serving.offer)
        # Copies of a sequential generator would repeat each other.
        stands_alone = bool(connection.is_temporary and file and (offer or not serving)
                            and not self._is_sequential)
        return _Parcel(connection.route, connection.is_temporary, file, offer, stands_alone)

    @property
    def connection(self) -> Connection:
        if parcel := self._parcel:
            with process_lock():
                if parcel.file and not self._is_there(parcel):
                    self._copy(parcel.file)
                self._connection = self._connection or self._connect(parcel)
        assert self._connection
        return self._connection

    def _is_there(self, parcel: _Parcel) -> bool:
        if self._connection is not None:
            return is_listening(self.address)
        if parcel.stands_alone or not is_listening(self.address):
            return False
        try:
            self._connect(parcel).ask("GetFoam", name=self.name, uid=self.uid)
        except NotFound:
            return False
        return True

    @staticmethod
    def _connect(parcel: _Parcel) -> Connection:
        """Through a client that this process has for that server, with its token and key."""
        route = parcel.route
        for open_route, connection in list(Connection.open.items()):
            if not connection.closed and open_route.address == route.address and (
                    route.token in (None, open_route.token)):
                return connection
        route = dataclasses.replace(route, token=route.token or os.environ.get("FOAM_TOKEN"))
        _opened.append(Connection(route, is_temporary=parcel.is_temporary))
        return _opened[-1]

    def _copy(self, file: bytes) -> None:
        connection, name = private_connection(), f"copy-{uuid.uuid4().hex[:12]}"
        list(connection.read("ImportFoam", chunks_to_import(file, name)))
        self.name, self.address = name, connection.route.address
        self._connection, self._is_served = connection, False
        free_after(self, connection, name, self.uid)

    def serving(self) -> Serving | None:
        connection = self.connection
        with process_lock():
            found = connection.attendant_of(self._integrand)
            if self._parcel and self._parcel.offer and not self._is_served:
                found = found or Serving(connection, pickle.loads(self._parcel.offer))
                connection.keep(key := uuid.uuid4().hex, found)
                free_after(self, connection, key, None)
                self._is_served = True
        return found if isinstance(found, Serving) else None


# The pipes of multiprocessing lead only to this program's own processes.
ForkingPickler.register(Whereabouts, lambda where: (
    getattr(copyreg, "__newobj__"), (Whereabouts,), where.state(with_secrets=True)))

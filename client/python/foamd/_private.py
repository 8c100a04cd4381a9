"""The server that a process shares among the foams that have no other."""

import os
import threading

from ._connection import Connection
from ._process import ServerProcess, is_listening
from ._transport import Route

# By process, so that a forked child neither waits for its parent's lock nor needs its server.
_locks: dict[int, threading.Lock] = {}
_connections: dict[int, Connection] = {}


def private_connection() -> Connection:
    pid = os.getpid()
    with _locks.setdefault(pid, threading.Lock()):
        if pid in _connections and not is_listening(_connections[pid].route.address):
            _connections.pop(pid).close()
        if pid not in _connections:
            process = ServerProcess(None, [], scratch=True)
            _connections[pid] = Connection(Route(process.address), process)
        return _connections[pid]

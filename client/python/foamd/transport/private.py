"""The server that a process shares among the foams that have no other."""

import os

from .channel import Route
from .connection import Connection
from .process import ServerProcess, is_listening, process_lock

_connections: dict[int, Connection] = {}  # By process, so that a child does not need its parent's.


def private_connection() -> Connection:
    pid = os.getpid()
    with process_lock():
        if pid in _connections and not is_listening(_connections[pid].route.address):
            _connections.pop(pid).close()
        if pid not in _connections:
            process = ServerProcess(None, [], scratch=True)
            _connections[pid] = Connection(Route(process.address), process, is_temporary=True)
        return _connections[pid]

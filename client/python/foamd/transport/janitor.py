"""Frees what a dropped `Foam` leaves behind: its place on a private server, and its workers.

A finalizer can run at any moment, so it only leaves a note, on which a thread acts.
"""

import contextlib
import os
import queue
import threading
import weakref

from ..errors import FoamError
from .connection import Connection
from .process import process_lock

_Note = tuple[Connection, str, str | None]
# By process: the notes, and a bell that is rung for each.
_desks: dict[int, tuple[list[_Note], "queue.SimpleQueue[None]"]] = {}


def free_after(owner: object, connection: Connection, name: str, uid: str | None) -> None:
    """Lets go of the function that is kept under this name. With a `uid`, deletes the foam too."""
    with process_lock():
        if (pid := os.getpid()) not in _desks:
            _desks[pid] = [], queue.SimpleQueue()
            threading.Thread(target=_work, name="foamd-janitor", daemon=True).start()
    weakref.finalize(owner, _leave_note, pid, (connection, name, uid)).atexit = False


def _leave_note(pid: int, note: _Note) -> None:
    if pid == os.getpid():
        notes, bell = _desks[pid]
        notes.append(note)
        bell.put(None)


def _work() -> None:
    while True:
        bell = _desks[os.getpid()][1]
        bell.get()
        with contextlib.suppress(queue.Empty):  # Foams are often dropped together.
            bell.get(timeout=0.1)
        tidy_up()


def tidy_up() -> None:
    """Returns once all that has been dropped is freed."""
    with process_lock():
        notes = _desks[os.getpid()][0] if os.getpid() in _desks else []
        while notes:
            connection, name, uid = notes.pop()
            with contextlib.suppress(FoamError):  # Another foam may have its name by now.
                if uid:
                    connection.ask("DeleteFoam", name=name, uid=uid)
                connection.keep(name, None)

"""The processes that the client starts: a private server, and helpers in Python."""

import os
import pathlib
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager

from ..errors import Unavailable

_BUNDLED = pathlib.Path(__file__).parents[1] / "_bundle/bin/foamd"  # In the platform wheel.
_locks: dict[tuple[int, str], AbstractContextManager[object]] = {}


def process_lock(purpose: str = "upkeep") -> AbstractContextManager[object]:
    """A forked child has its own, since the thread that held its parent's is not there."""
    key = os.getpid(), purpose
    return _locks.get(key) or _locks.setdefault(key, threading.RLock())


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _stop(process: "subprocess.Popen[bytes]", address: str, owner: int) -> None:
    if os.getpid() != owner:
        return
    process.terminate()
    process.communicate()
    if address:  # It removes its folder itself, unless it was killed.
        shutil.rmtree(os.path.dirname(address.removeprefix("unix:")), ignore_errors=True)


class ServerProcess:
    """Stops when told to, when it is dropped, and when this program ends in any way."""

    def __init__(self, program: str | None, flags: Sequence[str], scratch: bool) -> None:
        name = program or os.environ.get("FOAMD") or (
            str(_BUNDLED) if _BUNDLED.exists() else "foamd")
        found = shutil.which(name)
        if not found:
            raise Unavailable(f"cannot find the program {name}; install the platform wheel, which "
                              "has it, or set $FOAMD to it")
        with tempfile.TemporaryFile() as log:
            # In a session of its own, Ctrl-C does not reach it.
            process = subprocess.Popen(
                [found, "--private", "--stop-with-stdin", *flags, *["--temporary"] * scratch],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, start_new_session=True)
            assert process.stdout
            ready = re.match(r"ready grpc=(unix:/tmp/foam-\w+/socket) ",
                             process.stdout.readline().decode())
            self.address = ready[1] if ready else ""
            self.stop = weakref.finalize(self, _stop, process, self.address, os.getpid())
            if not ready:
                self.stop()
                log.seek(0)
                said = log.read().decode(errors="replace").strip()
                raise Unavailable(f"cannot start {found}: {said}")


def is_listening(address: str) -> bool:
    """Whether a private server is still there."""
    if not hasattr(socket, "AF_UNIX"):
        return False
    with socket.socket(socket.AF_UNIX) as probe:
        return probe.connect_ex(address.removeprefix("unix:")) == 0


def start_python(main: Callable[[socket.socket], None], defaults: Mapping[str, str] | None = None
                 ) -> tuple["subprocess.Popen[bytes]", socket.socket]:
    """Runs `main` in a fresh interpreter, which ends with this one. Returns a socket to it."""
    ours, theirs = socket.socketpair()
    code = (f"import sys; sys.path[:] = sys.argv[1:]; import {main.__module__} as module, "
            f"{__name__} as process; "
            f"process.run_helper(module.{main.__name__}, {theirs.fileno()}, {os.getpid()})")
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", code, *map(str, sys.path)], stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()], env={**(defaults or {}), **os.environ},
            start_new_session=True)
    return process, ours


def run_helper(main: Callable[[socket.socket], None], descriptor: int, parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    os.set_inheritable(descriptor, False)
    main(socket.socket(fileno=descriptor))
    sys.stdout.flush()
    os._exit(0)

"""The processes that the client starts: a private server, and helpers in Python."""

import os
import pathlib
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence

from .errors import Unavailable

_BUNDLED = pathlib.Path(__file__).with_name("_bundle") / "bin/foamd"  # In the platform wheel.


def _stop(process: "subprocess.Popen[bytes]", folder: str, owner: int) -> None:
    if os.getpid() != owner:
        return
    process.terminate()
    process.communicate()
    shutil.rmtree(folder, ignore_errors=True)


class ServerProcess:
    """Stops when told to, when it is dropped, and when this program ends in any way."""

    def __init__(self, program: str | None, flags: Sequence[str], scratch: bool) -> None:
        name = program or os.environ.get("FOAMD") or (
            str(_BUNDLED) if _BUNDLED.exists() else "foamd")
        found = shutil.which(name)
        if not found:
            raise Unavailable(f"cannot find the program {name}; install the platform wheel, which "
                              "has it, or set $FOAMD to it")
        # Only this user can enter the folder. $TMPDIR may be too long for a socket's path.
        folder = tempfile.mkdtemp(prefix="foam-", dir="/tmp")
        self.address = f"unix:{folder}/socket"
        log = pathlib.Path(folder, "log")
        with log.open("wb") as errors:
            # In a session of its own, Ctrl-C does not reach it.
            process = subprocess.Popen(
                [found, "--listen", self.address, "--http", "off", "--stop-with-stdin", *flags,
                 *(["--data-dir", f"{folder}/data"] if scratch else [])],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors,
                start_new_session=True)
        self.stop = weakref.finalize(self, _stop, process, folder, os.getpid())
        if not (process.stdout and process.stdout.readline().startswith(b"ready")):
            process.wait()
            said = log.read_text(errors="replace").strip()
            self.stop()
            raise Unavailable(f"cannot start {found}: {said}")


def is_listening(address: str) -> bool:
    """Whether a private server is still there."""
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

"""A private server."""

import os
import pathlib
import shutil
import subprocess
import tempfile
import weakref
from collections.abc import Sequence

from .errors import Unavailable


def _stop(process: "subprocess.Popen[bytes]", folder: str, owner: int) -> None:
    if os.getpid() != owner:
        return
    process.terminate()
    process.communicate()
    shutil.rmtree(folder, ignore_errors=True)


class ServerProcess:
    """Stops when told to, when it is dropped, and when this program ends in any way."""

    def __init__(self, program: str | None, flags: Sequence[str], scratch: bool) -> None:
        name = program or os.environ.get("FOAMD") or "foamd"
        found = shutil.which(name)
        if not found:
            raise Unavailable(f"cannot find the program {name}; install it, or set $FOAMD to it")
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

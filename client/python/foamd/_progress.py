"""Following a build."""

import contextlib
import sys
import time
import uuid
from collections.abc import Callable

from ._connection import Attendant, Connection
from ._janitor import tidy_up
from ._wire import Message
from .errors import FoamError
from .results import Progress

OnProgress = Callable[[Progress], object] | bool | None


def _delete_if_failed(connection: Connection, name: str) -> None:
    with contextlib.suppress(FoamError):
        foam = connection.ask("GetFoam", name=name)
        if foam.state == foam.FAILED:
            connection.ask("DeleteFoam", name=name, uid=foam.uid)


def follow(connection: Connection, method: str, request: Message, progress: OnProgress,
           attendant: Attendant | None) -> Message:
    """Runs a create, build or fork to its end, also across a broken connection."""
    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    request.request_id = uuid.uuid4().hex
    tidy_up()  # A dropped foam may have the name.
    quiet_until = time.monotonic() + 0.5
    line = ""
    try:
        updates = connection.read(method, request, lambda: True, attendant)
        with contextlib.closing(updates):
            for update in updates:
                if update.HasField("foam"):
                    foam = update.foam
                    continue
                now = Progress(update.progress.fraction, update.progress.calls,
                               update.progress.cells)
                if callable(progress):
                    progress(now)
                elif progress and time.monotonic() > quiet_until:
                    line = (f"\r{request.name} [{'#' * round(24 * now.fraction):24}] "
                            f"{now.cells:,} cells, {now.calls:,} calls")
                    print(line, end="", file=sys.stderr, flush=True)
    except Exception:
        if connection.is_temporary and method != "BuildFoam":
            _delete_if_failed(connection, request.name)
        raise
    finally:
        if line:
            print("\r" + " " * len(line), end="\r", file=sys.stderr, flush=True)
    return foam

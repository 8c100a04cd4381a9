"""Following a build."""

import contextlib
import sys
import time
import uuid
from collections.abc import Callable

from ._connection import Attendant, Connection
from ._wire import Message
from .results import Progress

OnProgress = Callable[[Progress], object] | bool | None


def follow(connection: Connection, method: str, request: Message, progress: OnProgress,
           attendant: Attendant | None) -> Message:
    """Runs a create, build or fork to its end, also across a broken connection."""
    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    request.request_id = uuid.uuid4().hex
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
    finally:
        if line:
            print("\r" + " " * len(line), end="\r", file=sys.stderr, flush=True)
    return foam

"""Following a build or a run."""

import contextlib
import sys
import time
import uuid
from collections.abc import Callable, Iterator

from ..errors import FoamError
from ..results.progress import Progress
from ..transport.connection import Attendant, Connection
from ..transport.janitor import tidy_up
from ..transport.wire import Message

OnProgress = Callable[[Progress], object] | bool | None


def _delete_if_failed(connection: Connection, name: str) -> None:
    with contextlib.suppress(FoamError):
        foam = connection.ask("GetFoam", name=name)
        if foam.state == foam.FAILED:
            connection.ask("DeleteFoam", name=name, uid=foam.uid)


def _text(now: Progress) -> str:
    if now.ess is None:
        return f"{now.cells:,} cells, {now.calls:,} calls"
    return (f"{now.calls:,} calls, ess {now.ess:,.0f}, log Z {now.log_integral:.6g}, "
            f"{now.seconds_left:,.0f} s left")


@contextlib.contextmanager
def showing(name: str, progress: OnProgress) -> Iterator[Callable[[Progress], object]]:
    """Gives the user's function, or one that draws a bar."""
    line = ""

    def draw(now: Progress) -> None:
        nonlocal line
        if progress and time.monotonic() > quiet_until:
            line = f"\r{name} [{'#' * round(24 * now.fraction):24}] {_text(now)}".ljust(len(line))
            print(line, end="", file=sys.stderr, flush=True)

    if progress is None:
        progress = sys.stderr.isatty() or "ipykernel" in sys.modules
    quiet_until = time.monotonic() + 0.5
    try:
        yield progress if callable(progress) else draw
    finally:
        if line:
            print("\r" + " " * len(line), end="\r", file=sys.stderr, flush=True)


def follow(connection: Connection, method: str, request: Message, progress: OnProgress,
           attendant: Attendant | None) -> Message:
    """Runs a create, build or fork to its end, also across a broken connection."""
    request.request_id = uuid.uuid4().hex
    tidy_up()  # A dropped foam may have the name.
    try:
        updates = connection.read(method, request, lambda: True, attendant)
        with contextlib.closing(updates), showing(request.name, progress) as show:
            for update in updates:
                if update.HasField("foam"):
                    foam = update.foam
                else:
                    show(Progress(update.progress.fraction, update.progress.calls,
                                  update.progress.cells))
    except Exception:
        if connection.is_temporary and method != "BuildFoam":
            _delete_if_failed(connection, request.name)
        raise
    return foam

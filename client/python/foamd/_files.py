"""Reading and writing files."""

import contextlib
import importlib
import os
import pathlib
import uuid
from collections.abc import Iterable, Iterator

from .errors import InvalidInput, LimitExceeded

Path = str | os.PathLike[str]


def check_size(paths: Iterable[Path], most: int, what: str, flag: str) -> None:
    """Refuses what the server would, before it is read."""
    if (size := sum(pathlib.Path(path).expanduser().stat().st_size for path in paths)) > most:
        raise LimitExceeded(f"too many bytes in {what}: {size}, and the server's limit is {most} "
                            f"(foamd {flag})")


def _is_live_database(path: pathlib.Path) -> bool:
    """A server would go on writing to the file that was replaced, and all that would be lost."""
    if path.name not in ("foamd.db", "foamd.db-journal"):
        return False
    with contextlib.suppress(ImportError, OSError), path.with_name("lock").open("rb") as lock:
        fcntl = importlib.import_module("fcntl")
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _inherit_access(partial: pathlib.Path, old: os.stat_result) -> None:
    mode = old.st_mode & 0o777
    try:
        if partial.stat().st_gid != old.st_gid:
            os.chown(partial, -1, old.st_gid)
    except OSError:
        mode &= 0o707
    partial.chmod(mode | 0o600)


@contextlib.contextmanager
def whole_file(path: Path, is_private: bool = False) -> Iterator[pathlib.Path]:
    """Gives a path to write. The file gets its name only when it is complete and on the disk.

    One that takes another's place gets that one's permissions.
    """
    target = pathlib.Path(os.path.realpath(path))
    if target.exists() and not target.is_file():  # A device or a pipe.
        yield target
        return
    if _is_live_database(target):
        raise InvalidInput(f"{path} is the database of a running server; write to another file")
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        partial.touch(0o600 if is_private or target.exists() else 0o666, exist_ok=False)
        if target.exists():
            _inherit_access(partial, target.stat())
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def write_private(path: Path, chunks: Iterable[bytes]) -> None:
    with whole_file(path, is_private=True) as partial, partial.open("wb") as file:
        file.writelines(chunks)

"""Writing files."""

import os
import pathlib
from collections.abc import Iterable

Path = str | os.PathLike[str]


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """The file gets its name only when it is complete and on the disk."""
    partial = pathlib.Path(f"{os.fspath(path)}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)

"""Writing files."""

import contextlib
import os
import pathlib
from collections.abc import Iterable, Iterator

Path = str | os.PathLike[str]


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[pathlib.Path]:
    """Gives a path to write. The file gets its name only when it is complete and on the disk."""
    partial = pathlib.Path(f"{os.fspath(path)}.{os.getpid()}.partial")
    try:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    with whole_file(path) as partial, partial.open("wb") as file:
        file.writelines(chunks)

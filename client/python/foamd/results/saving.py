"""Events in the formats that people use."""

import csv
import gzip
import io
import json
import math
import os
import pathlib
import pickle
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._files import Path, whole_file
from .._optional import need
from .._names import attribute
from ..errors import InvalidInput
from .records import FORMATS, Process, Records, Sums

Columns = Mapping[str, Any]
_ROWS_AT_ONCE = 1 << 14


def _text(file: Any, columns: Columns, ending: str) -> None:
    """As `foam sample` writes it."""
    with io.TextIOWrapper(file, "utf-8", newline="") as text:
        writer = csv.writer(text, delimiter="\t" if ending == ".tsv" else ",", lineterminator="\n")
        if ending not in (".jsonl", ".ndjson"):
            writer.writerow("'" + name if name[0] in "=+-@" else name for name in columns)
        for first in range(0, len(columns["weight"]), _ROWS_AT_ONCE):
            rows = zip(*(column[first:first + _ROWS_AT_ONCE].tolist()
                         for column in columns.values()))
            if ending in (".jsonl", ".ndjson"):
                text.writelines(json.dumps({name: value if math.isfinite(value) else None
                                            for name, value in zip(columns, row)}) + "\n"
                                for row in rows)
            else:
                writer.writerows(rows)


def _npz(path: pathlib.Path, columns: Columns, _about: Mapping[str, Any]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        for name, column in columns.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, column)


def _hdf5(path: pathlib.Path, columns: Columns, about: Mapping[str, Any]) -> None:
    if any("/" in name for name in columns):
        raise InvalidInput("in HDF5, a column needs a label with no /")
    with need("h5py", "foamd[hdf5]").File(path, "w", track_order=True) as file:
        file.update(columns)
        file.attrs.update(about)


def _parquet(path: pathlib.Path, columns: Columns, about: Mapping[str, Any]) -> None:
    arrow = need("pyarrow", "foamd[parquet]")
    table = arrow.table(dict(columns), metadata={"foamd": json.dumps(about)})
    need("pyarrow.parquet", "foamd[parquet]").write_table(table, path)


def _root(path: pathlib.Path, columns: Columns, about: Mapping[str, Any]) -> None:
    # ROOT reads brackets and slashes in a branch's name as its shape and type.
    plain = {"".join(c if c.isalnum() else "_" for c in attribute(name)): column
             for name, column in columns.items()}
    if len(plain) < len(columns):
        raise InvalidInput("for ROOT, labels must differ in more than their punctuation")
    with need("uproot", "foamd[root]").recreate(path.open("w+b")) as file:
        tree = file.mktree("events", {name: column.dtype for name, column in plain.items()})
        for first in range(0, len(columns["weight"]), 64 * _ROWS_AT_ONCE):
            tree.extend({name: column[first:first + 64 * _ROWS_AT_ONCE]
                         for name, column in plain.items()})
        file["about"] = json.dumps(about)


_BY_COLUMN: dict[str, Callable[[pathlib.Path, Columns, Mapping[str, Any]], None]] = {
    ".npz": _npz, ".h5": _hdf5, ".hdf5": _hdf5, ".hdf": _hdf5, ".parquet": _parquet, ".root": _root}
_BY_ROW = ".csv", ".tsv", ".jsonl", ".ndjson", ".npy", ".txt", ".dat"


def _ending(path: Path, format: str | None) -> str:
    return f".{format}" if format else pathlib.Path(
        os.fspath(path).lower().removesuffix(".gz")).suffix


def names_particles(path: Path, format: str | None, process: Mapping[str, Any]) -> bool:
    if process and _ending(path, format) not in FORMATS:
        raise InvalidInput(f"{next(iter(process))}= is only for .lhe and .hepmc files")
    return _ending(path, format) in FORMATS


def save_particles(path: Path, format: str | None, process: Mapping[str, Any], definition: str,
                   names: Sequence[str], batches: Iterable[Any]) -> None:
    """The Events wait in a temporary file, since the cross section comes first."""
    records, sums, count = Records(Process(**process), definition, names), Sums(), 0
    with whole_file(path) as partial, partial.open("wb") as raw, tempfile.TemporaryFile() as spool:
        for count, events in enumerate(batches, 1):
            pickle.dump(columns := {name: events[name] for name in names}, spool)
            sums.add(columns)
            if "log_unit" in events.origin:
                sums.trials += events.tally.trials
                sums.unit = math.exp(min(events.origin["log_unit"], 700))
            elif not process.get("cross_section"):
                raise InvalidInput("events at given values have no one cross section; pass "
                                   "cross_section=, a number or an Estimate")
            sums.estimate = None if events.origin["where"] else events.estimate
        spool.seek(0)
        compressed = os.fspath(path).lower().endswith(".gz")
        file: Any = gzip.GzipFile("", "wb", 1, raw) if compressed else raw
        with io.TextIOWrapper(file, "utf-8", newline="") as text:
            records.write(text, FORMATS[_ending(path, format)],
                          (pickle.load(spool) for _ in range(count)), sums)


def save(path: Path, format: str | None, columns: Columns, about: Mapping[str, Any]) -> None:
    name, ending = os.fspath(path).lower(), _ending(path, format)
    if ending not in (*_BY_ROW, *_BY_COLUMN) and ending.strip(".0123456789"):
        raise InvalidInput(f"a {ending} file is not written; use .csv, .tsv, .jsonl, .npy, .lhe or "
                           ".hepmc, each also with .gz, or .npz, .h5, .parquet or .root; or keep "
                           'the name, and pass format="csv"')
    if ending in _BY_COLUMN and name.endswith(".gz"):
        raise InvalidInput(f"a {ending} file cannot be compressed with .gz")
    with whole_file(path) as partial:
        if ending in _BY_COLUMN:
            return _BY_COLUMN[ending](partial, columns, about)
        with partial.open("wb") as raw:
            with gzip.GzipFile("", "wb", 1, raw) if name.endswith(".gz") else raw as file:
                if ending == ".npy":
                    np.save(file, np.column_stack(list(columns.values())))
                else:
                    _text(file, columns, ending)

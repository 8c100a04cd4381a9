"""Reaching a server, and its list of foams."""

import os
import pathlib
from collections.abc import Mapping, Sequence
from typing import Any

import grpc

from . import _spec
from ._connection import Connection
from ._files import Path, write_whole
from ._process import ServerProcess
from ._progress import OnProgress, follow
from ._wire import message_class, to_dict, whole
from .errors import NotFound, Unavailable
from .foam import CHUNK_BYTES, Foam


class Client:
    """From `connect` or `local`. Threads may share one."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @property
    def address(self) -> str:
        return self._connection.address

    def create(self, name: str, formula: str | None = None, *, log_formula: str | None = None,
               integrand: str | None = None, params: _spec.Params | None = None,
               dim: int | None = None, variables: Mapping[str, _spec.Range] | None = None,
               max_calls: float | None = None, hints: _spec.Hints = (), seed: int | None = None,
               rng: str | None = None, shared_rng: str | None = None, weighted: bool = False,
               max_weight: float | None = None, signed: bool = False, nan_as_zero: bool = False,
               no_split: Sequence[str] = (), splits: Mapping[str, Sequence[float]] | None = None,
               method: str | None = None, cells: float | None = None, samples: float | None = None,
               bins: int | None = None, events_per_bin: int | None = None, drive: str | None = None,
               build: bool = True, replace: bool = False, progress: OnProgress = None) -> Foam:
        """Defines a foam and builds it. The arguments are the flags of `foam create`.

        `variables` maps each name to (low, high) or (low, high, "log"). `progress` is a function
        to call, or says whether to draw a bar; by default terminals and notebooks get one.
        Ctrl-C cancels the build and removes the foam. With `replace`, a foam of this name goes on
        serving until the new one is built, and stays if that fails.
        """
        spec = _spec.density(
            formula, log_formula, integrand, params, hints, max_calls, seed, rng=rng,
            shared_rng=shared_rng, weighted=weighted, max_weight=max_weight, is_signed=signed,
            nan_as_zero=nan_as_zero, **_spec.domain(dim, variables, no_split, splits),
            **_spec.method(method, drive, cells=cells, samples=samples, bins=bins,
                           events_per_bin=events_per_bin))
        request = message_class("CreateFoamRequest")(name=name, spec=spec, no_build=not build,
                                                     replace=replace)
        return Foam(self._connection, follow(self._connection, "CreateFoam", request, progress))

    def get(self, name: str) -> Foam:
        return Foam(self._connection, self._connection.ask("GetFoam", name=name))

    def foams(self) -> list[Foam]:
        return [Foam(self._connection, foam)
                for foam in self._connection.pages("ListFoams", "foams")]

    def delete(self, name: str, *more: str, missing_ok: bool = False) -> None:
        """A name that is missing does not keep the others from being deleted."""
        missing = []
        for each in name, *more:
            try:
                self._connection.ask("DeleteFoam", name=each)
            except NotFound as error:
                missing.append(error)
        if missing and not missing_ok:
            raise missing[0]

    def import_foam(self, file: Path | bytes, name: str | None = None) -> Foam:
        """Reads what `Foam.export` or `foam export` wrote."""
        data = file if isinstance(file, bytes) else pathlib.Path(file).read_bytes()
        chunks = (message_class("ImportFoamRequest")(name=name, data=data[at:at + CHUNK_BYTES])
                  for at in range(0, len(data), CHUNK_BYTES))
        [foam] = self._connection.read("ImportFoam", chunks)
        return Foam(self._connection, foam)

    def snapshot(self) -> int:
        """Saves every tally now, and returns how many had changed."""
        return int(self._connection.ask("Snapshot").foams_saved)

    def backup(self, path: Path) -> None:
        """Writes the whole server. To restore it, put it in an empty data folder as foamd.db."""
        chunks = self._connection.read("Backup", message_class("BackupRequest")())
        write_whole(path, (chunk.data for chunk in chunks))

    def reload(self) -> dict[str, Any]:
        """Takes up plugins that have been added, rebuilt or removed."""
        return to_dict(self._connection.ask("ReloadPlugins"))

    def integrands(self) -> list[dict[str, Any]]:
        """The built-ins and plugins, with their parameters."""
        return [to_dict(each) for each in self._connection.ask("ListIntegrands").integrands]

    def create_rng(self, name: str, kind: str = "mt19937",
                   seed: int | None = None) -> dict[str, Any]:
        """Makes a sequential generator that foams can share."""
        rng = {"name": name, "kind": kind, "seed": whole("seed", seed)}
        return to_dict(self._connection.ask("CreateRng", rng=rng))

    def rngs(self) -> list[dict[str, Any]]:
        return [to_dict(each) for each in self._connection.pages("ListRngs", "rngs")]

    def delete_rng(self, name: str) -> None:
        self._connection.ask("DeleteRng", name=name)


def connect(address: str | None = None, *, token: str | None = None, tls: bool = False,
            tls_ca: Path | None = None, tls_cert: Path | None = None, tls_key: Path | None = None,
            patience: float = 30) -> Client:
    """Connects to HOST:PORT or unix:PATH; by default to $FOAM_SERVER, then 127.0.0.1:7470.

    The token defaults to $FOAM_TOKEN. Any of the PEM files implies `tls`. A broken stream or build
    waits `patience` seconds for the server to come back.
    """
    address = address or os.environ.get("FOAM_SERVER") or "127.0.0.1:7470"
    pem = [pathlib.Path(file).read_bytes() if file else None
           for file in (tls_ca, tls_key, tls_cert)]
    credentials = grpc.ssl_channel_credentials(*pem) if tls or any(pem) else None
    connection = Connection(address, token or os.environ.get("FOAM_TOKEN"), credentials, patience)
    try:
        connection.ask("ListIntegrands")
    except Unavailable as error:
        connection.close()
        raise Unavailable(f"{error}; start `foamd` there, check the TLS settings, "
                          "or use foamd.local()") from None
    return Client(connection)


def local(data_dir: Path | None = None, *, plugin_dir: Path | None = None,
          threads: int | None = None, program: str | None = None) -> Client:
    """Starts a private server, which stops with the client. Only a `data_dir` keeps its foams.

    `program` defaults to $FOAMD, then to the foamd on the path.
    """
    given = {"--data-dir": data_dir, "--plugin-dir": plugin_dir, "--threads": threads}
    flags = [f"{flag}={value}" for flag, value in given.items() if value is not None]
    process = ServerProcess(program, flags, scratch=data_dir is None)
    return Client(Connection(process.address, None, None, 0, process))

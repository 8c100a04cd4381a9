"""Reaching a server, and its list of foams."""

import os
import pathlib
from collections.abc import Mapping, Sequence
from typing import Any

from . import runs
from ._files import Path, check_size, write_private
from ._types import Density
from .errors import InvalidInput, NotFound, Unavailable
from .foam import Foam
from .requests import spec as _spec
from .requests.progress import OnProgress, follow
from .requests.spaces import Channel, Formula
from .requests.tables import Data, check_files
from .requests.variables import Range
from .transport.channel import Route
from .transport.connection import Connection
from .transport.process import ServerProcess
from .transport.wire import chunks_to_import, message_class, to_dict, whole
from .workers.offer import Offer
from .workers.serving import serving_for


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
        return self._connection.route.address

    def create(self, name: str, formula: Density | str | None = None, *,
               log_formula: Density | str | None = None, log: bool = False, packed: bool = False,
               vectorized: bool | None = None, gradient: Density | None = None, workers: Any = None,
               integrand: str | None = None, params: _spec.Params | None = None,
               data: Data | None = None, args: Any = None, init: Any = None,
               on_error: str = "raise", stochastic: bool = False,
               cut: Formula | None = None, channels: Sequence[Channel] = (),
               given: Sequence[str] = (),
               dim: int | None = None, variables: Mapping[str, Range] | None = None,
               max_calls: float | None = None, hints: _spec.Hints = (), seed: int | None = None,
               rng: str | None = None, shared_rng: str | None = None, weighted: bool = False,
               max_weight: float | None = None, signed: bool = False, nan_as_zero: bool = False,
               no_split: Sequence[str] = (), splits: Mapping[str, Sequence[float]] | None = None,
               method: str | None = None, cells: float | None = None, samples: float | None = None,
               bins: int | None = None, events_per_bin: int | None = None, drive: str | None = None,
               build: bool = True, replace: bool = False, progress: OnProgress = None) -> Foam:
        """Defines a foam and builds it. The arguments are the flags of `foam create`.

        The density is a formula, or a function that gets one array for each variable, by name if
        it has their names, then `args`, and `params` as keywords. It may return its value with a
        dict of outputs. `on_error="zero"` counts the points at which it raises as zero.
        With `log` it gives the logarithm. With
        `packed` it gets one array of shape (n, dim). One that takes only numbers is noticed, unless
        `vectorized` says which it is. A `gradient` takes the same arguments, and gives the
        derivatives of those values by each; it saves calls in many dimensions.
        It runs in this process, or in `workers`: a number of processes, or a Dask client.

        `variables` maps each name to (low, high) or a prior, with "log", "int" or "ordered" after
        it, to "simplex", or to a `PhaseSpace`. A limit may be a formula or a function of other
        variables, and a name such as "theta[8]" makes an array. The density is not called where
        the formula `cut` is 0. `channels` lists `Channel`s. `init` has draws to start from. `data`
        maps names to a formula's tables: arrays, dicts of them, DataFrames or paths. `given` names
        the variables whose values will come with each event.

        `progress` is a function to call, or says whether to draw a bar; by default terminals and
        notebooks get one.
        Ctrl-C cancels the build and removes the foam. With `replace`, a foam of this name goes on
        serving until the new one is built, and stays if that fails.
        """
        check_files(data, self._connection)
        seed = _spec.seed_for_events(seed, rng, shared_rng)
        spec, offer = _spec.define(
            formula, log_formula=log_formula, log=log, packed=packed, vectorized=vectorized,
            integrand=integrand, params=params, data=data, dim=dim, variables=variables,
            max_calls=max_calls, hints=hints, seed=seed, rng=rng, shared_rng=shared_rng,
            weighted=weighted, max_weight=max_weight, signed=signed, nan_as_zero=nan_as_zero,
            no_split=no_split, splits=splits, method=method, cells=cells, samples=samples,
            bins=bins, events_per_bin=events_per_bin, drive=drive, gradient=gradient, args=args,
            init=init, on_error=on_error, stochastic=stochastic, cut=cut, channels=channels,
            given=given)
        request = message_class("CreateFoamRequest")(name=name, spec=spec, no_build=not build,
                                                     replace=replace)
        with serving_for(self._connection, name, offer, workers) as serving:
            foam = follow(self._connection, "CreateFoam", request, progress, serving)
        return Foam._announce(self._connection, foam)

    def generate(self, name: str, formula: Density | str | None = None, **options: Any) -> runs.Run:
        """As `foamd.generate`, on this server, which keeps the foam under this name."""
        return runs.generate(self._connection, name, formula, **options)

    def get(self, name: str, density: Density | None = None, *, packed: bool = False,
            vectorized: bool | None = None, workers: Any = None, args: Any = None,
            params: _spec.Params | None = None, on_error: str = "raise") -> Foam:
        """With `density`, it attaches the foam's function again, until the client is closed.

        A function that gives other values than the foam was built with is refused. `params` are
        those that are arrays, which a server does not keep.
        """
        foam = self._connection.ask("GetFoam", name=name)
        if density is not None or workers is not None:
            if not callable(density) or not foam.spec.integrand:
                raise InvalidInput("density= takes a function, for a foam that was made from one")
            how = _spec.calling(params, packed=packed, vectorized=vectorized, args=args,
                                on_error=on_error, stochastic=foam.spec.stochastic)
            self._attach(name, foam.uid, workers, Offer(
                density, foam.spec.served == foam.spec.LOGARITHMS, foam.spec.integrand,
                foam.integrand_version, **how))
        return Foam(self._connection, foam)

    def _attach(self, name: str, uid: str, workers: Any, offer: Offer) -> None:
        with serving_for(self._connection, name, offer, workers) as serving:
            assert serving
            serving.ensure(name, uid)

    def foams(self) -> list[Foam]:
        return [Foam(self._connection, foam)
                for foam in self._connection.pages("ListFoams", "foams")]

    def delete(self, name: str, *more: str, missing_ok: bool = False) -> None:
        """A name that is missing does not keep the others from being deleted."""
        missing = []
        for each in name, *more:
            try:
                self._connection.ask("DeleteFoam", name=each)
                self._connection.keep(each, None)
            except NotFound as error:
                missing.append(error)
        if missing and not missing_ok:
            raise missing[0]

    def import_foam(self, file: Path | bytes, name: str | None = None, *,
                    same_series: bool = False) -> Foam:
        """Reads what `Foam.export` or `foam export` wrote.

        The copy gets events of its own. With `same_series`, it goes on as the original would.
        """
        if not isinstance(file, bytes):
            check_size([file], self._connection.ask("GetLimits").import_size, "an imported file",
                       "--max-import-size")
            file = pathlib.Path(file).expanduser().read_bytes()
        [foam] = self._connection.read("ImportFoam", chunks_to_import(file, name, same_series))
        return Foam(self._connection, foam)

    def snapshot(self) -> int:
        """Saves every tally now, and returns how many had changed."""
        return int(self._connection.ask("Snapshot").foams_saved)

    def backup(self, path: Path) -> None:
        """Writes the whole server. To restore it, put it in an empty data folder as foamd.db."""
        chunks = self._connection.read("Backup", message_class("BackupRequest")())
        write_private(path, (chunk.data for chunk in chunks))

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
    pem = tuple(pathlib.Path(file).read_bytes() if file else None
                for file in (tls_ca, tls_key, tls_cert))
    connection = Connection(Route(address, token or os.environ.get("FOAM_TOKEN"),
                                  pem if tls or any(pem) else None, patience))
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

    `program` defaults to $FOAMD, then to the wheel's own foamd, then to the one on the path.
    """
    given = {"--data-dir": data_dir, "--plugin-dir": plugin_dir, "--threads": threads}
    flags = [f"{flag}={value}" for flag, value in given.items() if value is not None]
    process = ServerProcess(program, flags, scratch=data_dir is None)
    return Client(Connection(Route(process.address), process))

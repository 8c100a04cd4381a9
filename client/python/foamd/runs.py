"""Events and their integral from one run, in as few calls as it can."""

import contextlib
import dataclasses
import time
from typing import Any

import numpy as np

from ._files import Path
from ._types import Density
from .errors import InvalidInput, warn
from .foam import Columns, Foam, expressions
from .requests.observing import estimate_of, labelled
from .requests.progress import OnProgress, follow, showing
from .requests.spec import define, seed_for_events
from .requests.tables import check_files
from .results.estimates import Estimate
from .results.events import Events
from .results.progress import Progress
from .results.tally import Tally
from .transport.connection import Connection
from .transport.wire import Message, message_class, to_dict, whole
from .workers.checkpoint import Checkpoint
from .workers.serving import serving_for
from .workers.spot_checks import most_extra_calls

_STREAM = 2**64 - 1
_FEWEST_CALLS = 32  # Some go into finding out how to call it.


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """`estimate` holds every warning of the run. `foam` gives further events, which are new."""

    events: Events
    estimate: Estimate
    foam: Foam

    @property
    def calls(self) -> int:
        """Of the density, in all."""
        return self.estimate.calls


def _problem(spec: Message) -> dict[str, Any]:
    fields = to_dict(spec)
    return {"variables": repr((fields["dim"], fields["variables"], fields["served"])),
            "params": repr(sorted(fields["params"].items()))}


def _read(foam: Foam, columns: Columns, progress: OnProgress) -> tuple[Events, Message]:
    asked = {"stream": _STREAM, "columns": expressions(columns)}
    width = len(foam.variables) + len(foam.outputs) + len(labelled(columns))
    parts: list[list[Any]] = [[np.empty(0)] for _ in range(width + 1)]
    tally, start = Tally(), time.monotonic()
    updates = foam._read_with_density("Generate", foam._request("Generate", **asked))
    with contextlib.closing(updates), showing(foam.name, progress) as show:
        for update in updates:
            batch = update.batch
            for part, column in zip(parts, batch.columns):
                part.append(np.frombuffer(column, "<f8"))
            parts[-1].append(np.frombuffer(batch.weights, "<f8") if batch.weights
                             else np.ones(batch.count))
            tally += Tally(batch.tally.trials, batch.tally.mean, batch.tally.squared_deviations,
                           sources=frozenset([(foam.seed, _STREAM)]))
            show(Progress(update.fraction, update.estimate.calls, 0, update.ess,
                          update.estimate.log_integral,
                          (time.monotonic() - start) * (1 / max(update.fraction, 1e-9) - 1)))
    joined: list[Any] = [np.concatenate(part) for part in parts]
    origin = foam._origin(message_class("StreamEventsRequest")(**asked))
    return Events(foam._named(joined[:-1], labelled(columns)), joined[-1], tally, (), origin, None,
                  foam.variables), update.estimate


def generate(connection: Connection, name: str, density: Density | str | None, *,
             events: float | None = None, ess: float | None = None, rel_error: float | None = None,
             checkpoint: Path | None = None, progress: OnProgress = None, workers: Any = None,
             replace: bool = False, columns: Columns = None, **options: Any) -> Run:
    if (events is None) == (ess is None):
        raise InvalidInput("give either events=, for unweighted ones, or ess=, for weighted ones")
    if options.pop("weighted", None) not in (None, ess is not None):
        raise InvalidInput("events= gives unweighted events, and ess= weighted ones")
    expressions(columns)
    check_files(options.get("data"), connection)
    spec, offer = define(density, weighted=ess is not None, **options)
    spec.goal.CopyFrom(message_class("Goal")(events=whole("events", events), ess=ess,
                                             rel_error=rel_error))
    seed = seed_for_events(spec.seed if spec.HasField("seed") else None, None, None) or 0
    if offer and spec.HasField("max_calls"):
        if spec.max_calls < _FEWEST_CALLS:
            raise InvalidInput(f"max_calls= must be at least {_FEWEST_CALLS} for a function")
        spec.max_calls -= most_extra_calls(spec.max_calls)
    if checkpoint is not None and not offer:
        raise InvalidInput("checkpoint= needs a function as the density; for a formula or a "
                           "plugin, use `foam generate --checkpoint`")
    with contextlib.ExitStack() as stack:
        serving = stack.enter_context(serving_for(connection, name, offer, workers))
        journal = None
        if serving and checkpoint is not None:
            journal = Checkpoint(checkpoint, _problem(spec), serving.offer, seed)
            stack.enter_context(serving.journalled(journal))
            seed = seed if spec.HasField("seed") else journal.seed
        spec.seed = seed
        request = message_class("CreateFoamRequest")(name=name, spec=spec, replace=replace)
        built = follow(connection, "CreateFoam", request, progress, serving)
        connection.keep(name, serving)
        foam = Foam(connection, built)
        made, last = _read(foam, columns, progress)
    estimate = estimate_of(last)
    estimate = dataclasses.replace(
        estimate, sources=estimate.sources | made.tally.sources,
        warnings=estimate.warnings + (journal.doubts if journal else ()) + foam._doubts(),
        calls=serving.calls if serving else last.calls)
    warn(estimate.warnings)
    return Run(dataclasses.replace(made, warnings=estimate.warnings, estimate=estimate), estimate,
               foam)

"""A foam's description, as a dict and for a notebook."""

import html
import json
import math
from typing import Any

from ..transport.wire import Message, to_dict

_RESULTS = ("integral", "error", "log_integral", "relative_error", "normalization", "mean_weight",
            "sigma", "epsilon", "max_weight_eps", "efficiency", "overweight_share", "few_trials",
            "pareto_k")
_INTEGRALS = ("primary_integral", "log_primary_integral", "driver_integral", "exploration_integral")


def _settings(spec: dict[str, Any]) -> dict[str, Any]:
    keys = ("max_calls", "no_split", "splits", "seed", "rng", "weighted", "max_weight",
            "nan_as_zero", "stochastic", "channels", "given")
    flat = {key: spec[key] for key in keys}
    flat |= {key: spec[key] for key in ("formula", "log_formula", "integrand")
             if spec[key] is not None}
    if classic := spec["classic"]:
        flat |= {key: classic[key] for key in ("samples", "bins", "events_per_bin")}
        flat |= {"max_cells": classic["cells"], "drive": classic["drive"].lower().replace("_", "-")}
    spaces = [{"name": each["name"].partition("[")[0], **each["phase_space"]}
              for each in spec["variables"] if each["phase_space"]]
    return flat | {
        "phase_space": spaces[0] if spaces else None, "cut": spec["cut"] or "",
        "params": [{"name": key, "value": value} for key, value in sorted(spec["params"].items())],
        "tables": [{"name": key, "rows": table["rows"],
                    "columns": [column["name"] for column in table["columns"]]}
                   for key, table in sorted(spec["tables"].items())],
        "variables": [{"name": each["name"], "low": each["low_formula"] or each["low"],
                       "high": each["high_formula"] or each["high"], "log": each["log"],
                       "integer": each["integer"], "prior": each["prior"] or None,
                       "kind": each["kind"].lower()} for each in spec["variables"]],
        "dim": len(spec["variables"]), "method": spec["method"].lower(),
        "hints": [hint["x"] for hint in spec["hints"]], "shared_rng": spec["shared_rng"] or None,
        "signed": spec["is_signed"]}


def definition(foam: Message) -> str:
    """Its settings as JSON, for a file of events."""
    return json.dumps({"name": foam.name, "uid": foam.uid, **_settings(to_dict(foam.spec))})


def description(foam: Message) -> dict[str, Any]:
    """The fields of the message, and beside them the keys of `foam describe --json`."""
    fields = to_dict(foam)
    build, results = fields["build"] or {}, fields["results"] or {}
    effort = foam.build if build else foam.progress
    return {
        **_settings(fields["spec"]),
        "cells": effort.cells, "leaves": foam.build.leaves, "build_calls": effort.calls,
        "effective_events": foam.build.effective_events, "build_seconds": build.get("seconds"),
        **{key: build.get(key) for key in _INTEGRALS}, "chains": foam.build.chains,
        **{key: build.get(key, []) for key in ("trace", "channel_shares", "resonances")},
        "search": build["search"].lower() if build else None,
        "trials": foam.tally.trials, "events": foam.tally.events,
        **{key: results.get(key) for key in _RESULTS},
        "smallest_weight": foam.tally.min if results else None,
        "largest_weight": foam.tally.max if results else None,
        "weight_histogram": {"edges": list(foam.results.histogram_edges),
                             "counts": list(foam.results.histogram_counts)},
        "warning_codes": [warning.code for warning in foam.warnings],
        **fields}


def _range(variable: Message) -> str:
    if space := variable.HasField("phase_space") and variable.phase_space:
        return (f"{variable.name.partition('[')[0]} with the masses ({', '.join(space.masses)}) at "
                f"the energy {space.energy}{', from partons' * space.partons}")
    low = variable.low_formula or f"{variable.low:g}"
    high = variable.high_formula or f"{variable.high:g}"
    limits = f"from {low} to {high}" if variable.integer else f"in ({low}, {high})"
    return f"{variable.name} ~ {variable.prior}" if variable.prior else f"{variable.name} {limits}"


def summary_html(foam: Message) -> str:
    about = description(foam)
    rows = [("state", " ".join([about["state"], about["reason"]])),
            *((key.replace("_", " "), about[key][:400])
              for key in ("formula", "log_formula", "integrand") if key in about),
            ("variables", ", ".join(_range(each) for each in foam.spec.variables
                                    if each.kind != each.MOMENTUM or each.HasField("phase_space")))]
    rows += [("given", ", ".join(about["given"]))] * bool(about["given"])
    rows += [("cut", about["cut"][:400])] * bool(about["cut"])
    rows += [(f"resonance of {each['particles']}",
              f"mass {each['mass']:.6g}, width {each['width']:.3g}")
             for each in about["resonances"]]
    rows += [(f"table {each['name']}", f"{each['rows']:,} rows") for each in about["tables"]]
    if about["params"]:
        rows.append(("parameters", ", ".join(f"{each['name']} = {each['value']}"
                                             for each in about["params"])[:400]))
    if about["workers"] is not None:
        rows.append(("workers", str(about["workers"])))
    if about["build"]:
        rows.append(("build", f"{about['method']}, {about['cells']:,} cells, "
                              f"{about['build_calls']:,} calls, {about['build_seconds']:.2g} s"))
    if about["results"]:
        integral = (f"{about['integral']:.8g} ± {about['error']:.2g}"
                    if 0 < abs(about["integral"]) < math.inf
                    else f"exp({about['log_integral']:.8g} ± {about['relative_error']:.2g})")
        rows += [("events", f"{about['events']:,}"), ("integral", integral),
                 ("efficiency", f"{about['efficiency']:.1%}")]
    rows += [(f"warning: {each.code}", each.message) for each in foam.warnings]
    cells = "".join(f'<tr><th>{html.escape(key)}</th><td style="text-align: left">'
                    f"{html.escape(value)}</td></tr>" for key, value in rows)
    return f"<table><caption>Foam {html.escape(foam.name)}</caption>{cells}</table>"

"""All that TFoam does, through the real server."""

import csv
import io
import math

import numpy as np
import pytest

from harness import CAMEL, SANITIZED, SMALL, assert_integral, data


def flags_of(run):
    settings = run["settings"]
    flags = ["--dim", run["dim"], "--formula", run["formula"], "--method", "classic"]
    for key in "rng", "seed", "cells", "samples", "bins", "drive", "events_per_bin", "max_weight":
        flags += ["--" + key.replace("_", "-"), settings[key]]
    for name in settings["no_split"]:
        flags += ["--no-split", name]
    for name, cuts in settings["splits"].items():
        flags += ["--split", f"{name}={','.join(map(str, cuts))}"]
    return flags + ["--weighted"] * settings["weighted"]


@pytest.mark.parametrize("run", data("classic-runs.json"), ids=lambda run: run["id"])
def test_tfoams_runs_are_reproduced(server, run):
    def check(described, expected):
        assert {key: described[key] for key in expected} == pytest.approx(expected, rel=1e-7)

    check(server.json("create", "f", *flags_of(run)), run["built"])
    np.testing.assert_allclose(server.sample("f", 10), run["first_events"], rtol=1e-7)
    server.restart().sample("f", 99990)
    check(server.json("describe", "f"), run["after_100000_events"])
    assert server.json("check", "f")["ok"]


def test_ties_behind_a_hard_cut_fall_as_in_tfoam(server):
    for run in data("classic-ties.json"):
        built = server.json("create", "f", "--replace", "--dim", 2, "--rng", "mt19937", *(
            word for key in ("formula", "drive", "bins", "seed")
            for word in (f"--{key}", run[key])))
        assert (built["primary_integral"], built["build_calls"], server.sample("f", 10)[-1, 0]) == \
            pytest.approx((run["primary_integral"], run["build_calls"], run["tenth_x"]), 1e-9), run


def test_whole_numbers_that_were_never_tried_are_reported(server):
    def codes(values, seed):
        return server.json("create", "f", "--replace", "--var", f"n=0:{values}:int", "--formula",
                           "1 + 1e5*(n == 777)", "--method", "classic", "--seed",
                           seed)["warning_codes"]

    assert all(codes(10**5, seed) == ["empty-cells"] for seed in range(1, 11))
    assert codes(30, 1) == []


def test_every_result_matches_its_definition(server):
    server.ok("create", "f", *CAMEL, "--cells", 101, "--weighted", "--max-weight", 0.9, "--seed", 1)
    w = server.sample("f", 200000)[:, -1]
    got = server.json("describe", "f", "--epsilon", 0.01)
    primary = got["primary_integral"]
    expected = {"integral": primary * w.mean(), "error": primary * w.std() / math.sqrt(len(w)),
                "normalization": primary, "mean_weight": w.mean(), "sigma": w.std(),
                "smallest_weight": w.min(), "largest_weight": w.max(),
                "efficiency": w.mean() / got["max_weight_eps"],
                "overweight_share": np.maximum(w - 0.9, 0).sum() / w.sum()}
    assert {key: got[key] for key in expected} == pytest.approx(expected, rel=1e-9)
    assert np.maximum(w - got["max_weight_eps"], 0).sum() / w.sum() == pytest.approx(0.01, rel=2e-3)
    histogram = got["weight_histogram"]
    assert np.histogram(w, histogram["edges"])[0].tolist() == histogram["counts"]
    assert "efficiency" in server.ok("describe", "f").decode()


def test_early_stopping_effective_events_and_the_call_cap(server):
    flat = ["--dim", 1, "--formula", 1, "--cells", 3, "--samples", 64, "--bins", 4]
    early = server.json("create", "early", *flat, "--events-per-bin", 2)
    assert (early["build_calls"], early["effective_events"]) == (24, 24)
    assert server.json("create", "never", *flat, "--events-per-bin", 0)["build_calls"] == 192
    for cap in 1, 199, 1000, 5001:
        capped = server.json("create", f"c{cap}", *CAMEL, "--method", "classic", "--max-calls", cap)
        assert cap - 400 < capped["build_calls"] <= cap


def test_cells_tile_the_users_ranges(server):
    foam = server.json("create", "f", "--var", "a=-1:3", "--var", "b=2:4", "--formula", "a^2*b",
                       "--cells", 20001, "--samples", 20, "--split", "a=0.5", "--no-split", "a")
    rows = list(csv.DictReader(io.StringIO(server.ok("cells", "f").decode())))
    cells = server.json("cells", "f")["cells"]
    assert len(rows) == len(cells) == 20001
    assert [float(row["b_low"]) for row in rows] == [cell["low"][1] for cell in cells]
    assert [(c["id"], c["cut_at"]) for c in cells if c["cut_variable"] == "a"] == [(0, 0.5)]
    leaves = server.json("cells", "f", "--leaves")["cells"]
    assert sum(np.prod(np.subtract(c["high"], c["low"])) for c in leaves) == pytest.approx(8)
    assert sum(c["primary"] for c in leaves) == pytest.approx(foam["primary_integral"])


def test_empty_leaves_are_warned_of(server):
    made = server.run("create", "f", "--dim", 2, "--formula", "x + y < 1", "--method", "classic")
    assert b"never sampled" in made.stderr
    assert "empty-cells" in server.json("integrate", "f", "--max-calls", "1e5")["warning_codes"]
    assert server.metric('foamd_foam_warnings{foam="f"}') == 1


def test_two_foams_on_one_generator_survive_a_restart_between_any_two_steps(servers):
    steps = [["rng", "create", "g", "--rng", "mt19937", "--seed", 4357],
             ["create", "a", *CAMEL, "--shared-rng", "g", "--method", "classic", "--no-build"],
             ["create", "b", *CAMEL, "--shared-rng", "g", "--cells", 500, "--no-build"],
             ["build", "a"], ["build", "b"],
             *[["sample", name, "-n", 100000, "--format", "npy"] for name in "abab"]]

    def events(restart_before):
        server = servers().start()
        output = []
        for index, step in enumerate(steps):
            if index in restart_before:
                server.restart()
            output.append(server.ok("-q", *step))
        server.stop()
        return output

    unbroken = events([])
    assert len(set(unbroken[-4:])) == 4
    for restarts in [[index] for index in range(1, len(steps))] + [range(len(steps))]:
        assert events(restarts) == unbroken, restarts


@pytest.mark.parametrize("kind", ["mt19937", "mt19937-1998", "ranlux"])
def test_a_shared_generator_is_the_same_series_as_an_own_one(server, kind):
    server.ok("rng", "create", "g", "--rng", kind, "--seed", 9)
    server.ok("create", "shared", *SMALL, "--shared-rng", "g")
    server.ok("create", "own", *SMALL, "--rng", kind, "--seed", 9)
    assert (server.sample("shared", 50) == server.restart().sample("own", 50)).all()
    assert "--stream" in server.fails(2, "sample", "own", "-n", 1, "--stream", 1)
    assert "in use" in server.fails(1, "rng", "delete", "g")
    server.ok("delete", "shared")
    server.ok("rng", "delete", "g")
    assert server.restart().json("rng", "list") == {"rngs": []}


def create_small(api, stub, name, **spec):
    spec = {"formula": "x0 + x1^2", "dim": 2, "classic": {"cells": 11, "samples": 50}, **spec}
    list(stub.CreateFoam(api.CreateFoamRequest(name=name, spec=spec)))


def test_300_foams_on_one_generator(servers, api):
    def events(restart_every):
        server = servers().start()
        server.ok("rng", "create", "g", "--seed", 1)
        stub = api.connect(server)
        output = []
        for step in range(900):
            if step % restart_every == restart_every - 1:
                stub = api.connect(server.restart())
            name = f"f{step % 300}"
            if step < 300:
                create_small(api, stub, name, shared_rng="g")
            else:
                batches = stub.StreamEvents(api.StreamEventsRequest(name=name, count=100))
                output.append(b"".join(batch.columns[0] for batch in batches))
        return output

    unbroken = events(1000)
    assert len(set(unbroken)) == 600
    assert events(97) == unbroken


def test_building_and_deleting_5000_foams_leaves_nothing_behind(server, api):
    stub = api.connect(server)
    memory = []
    for index in range(5000):
        create_small(api, stub, f"f{index}")
        list(stub.StreamEvents(api.StreamEventsRequest(name=f"f{index}", count=10)))
        stub.DeleteFoam(api.DeleteFoamRequest(name=f"f{index}"))
        if index in (999, 4999):
            memory.append(server.memory())
    print("resident bytes after 1000 and 5000 foams:", memory)
    # One foam with its tally takes over 5 KiB, so a leak would add 20 MiB.
    assert SANITIZED or memory[1] - memory[0] < 2 << 20
    assert "foam=" not in server.get("/metrics")


@pytest.mark.parametrize("flags", [["--method", "classic", "--cells", 200001, "--samples", 10], [],
                                   ["--rng", "ranlux"], ["--shared-rng", "g"]])
def test_export_and_import_move_a_foam_with_its_cursor(servers, tmp_path, flags):
    home, away, file = servers().start(), servers().start(), tmp_path / "f.foam"
    home.ok("rng", "create", "g")
    home.ok("create", "f", *CAMEL, *flags)
    home.sample("f", 1000)
    home.ok("export", "f", "-o", file)
    away.ok("import", file, "--continue")
    assert away.json("describe", "f") == {**home.json("describe", "f"), "shared_rng": None}
    assert (away.restart().sample("f", 100) == home.sample("f", 100)).all()
    assert "taken" in away.fails(2, "import", file)
    whole = file.read_bytes()
    for damaged in whole[:-9], whole[:99] + bytes([whole[99] ^ 1]) + whole[100:], b"x0,x1\n", b"":
        file.write_bytes(damaged)
        assert str(file) in away.fails(2, "import", file, "--name", "g")


def test_a_defined_foam_can_be_moved_and_built_later(servers, tmp_path):
    home, away = servers().start(), servers().start()
    assert home.json("create", "f", *SMALL, "--rng", "mt19937", "--no-build")["state"] == "DEFINED"
    assert "foam build f" in home.restart().fails(1, "sample", "f", "-n", 1)
    home.ok("export", "f", "-o", tmp_path / "f")
    away.ok("import", tmp_path / "f")
    for server in home, away:
        assert server.json("build", "f")["state"] == "READY"
    assert (home.sample("f", 10) == away.sample("f", 10)).all()


def test_fork_keeps_the_cells_and_starts_a_fresh_tally(server):
    server.ok("create", "cheap", "--dim", 2, "--formula", "a*x + y", "--param", "a=1",
              "--cells", 99, "--seed", 1)
    first = server.sample("cheap", 100)
    assert server.json("fork", "cheap", "twin", "--seed", 1)["trials"] == 0
    assert (server.sample("twin", 100) == first).all()
    server.ok("fork", "cheap", "other", "--rng", "ranlux")
    assert not (server.sample("other", 100)[:, 0] == first[:, 0]).any()
    server.ok("fork", "cheap", "costly", "--formula", "a*x + y^2")
    server.ok("fork", "cheap", "steeper", "--param", "a=2")
    assert server.ok("cells", "costly") == server.ok("cells", "cheap")
    server.ok("delete", "cheap")
    assert assert_integral(server.restart(), "costly", 5 / 6)["warnings"] == []
    assert_integral(server, "steeper", 1.5)

"""Events have addresses: the same seed gives the same bytes, however they are asked for."""

import io
import json

import numpy as np
import pytest

from harness import BUILD, CAMEL, DENSITIES, assert_integral, run


@pytest.mark.parametrize("method", ["classic", "auto"])
@pytest.mark.parametrize("weighting", ["--unweighted", "--weighted"])
def test_threads_batching_and_restarts_change_nothing(servers, method, weighting):
    one, two = servers("--threads", 1).start(), servers("--threads", 2).start()
    for server in one, two:
        server.ok("create", "c", *CAMEL, "--seed", 5, "--method", method)
    whole = one.sample("c", 500000, weighting)
    parts = [two.sample("c", count, weighting) for count in (1, 9, 0, 200000)]
    two.restart()
    parts += [two.sample("c", count, weighting) for count in (77, 299913)]
    assert np.concatenate(parts).tobytes() == whole.tobytes()
    first, second = one.json("describe", "c"), two.json("describe", "c")
    assert first["events"] == second["events"] == 500000
    assert first["trials"] == second["trials"]
    assert first["integral"] == pytest.approx(second["integral"], rel=1e-12)
    assert abs(first["integral"] - DENSITIES["camel2"]["integral"]) < 4 * first["error"]
    assert one.json("integrate", "c") == two.json("integrate", "c")


def test_numbered_streams_and_integration_change_nothing(server):
    server.ok("create", "c", *CAMEL, "--seed", 1)
    before = server.json("describe", "c")
    seven = server.sample("c", 100000, "--stream", 7)
    assert (server.sample("c", 10, "--stream", 7) == seven[:10]).all()
    assert_integral(server, "c", DENSITIES["camel2"]["integral"])
    assert server.json("describe", "c") == before
    others = [server.sample("c", 1000, *flags) for flags in ([], ["--stream", 0], ["--stream", 8])]
    points = np.concatenate([seven, *others])[:, 0]
    assert len(set(points)) == len(points)
    assert server.metric('foamd_events_total{foam="c"}') == 103010


def test_every_format_reads_back_exactly(server, tmp_path):
    server.ok("create", "c", "--var", "E=1e-9:2", "--var", "θ=-pi:pi", "--formula", "E + θ^2")
    ask = ["sample", "c", "-n", "1e3", "--stream", 1, "--weighted"]
    server.ok(*ask, "-o", tmp_path / "x.npy")
    array = np.load(tmp_path / "x.npy")
    assert array.shape == (1000, 3) and array.dtype == "<f8" and array.flags.c_contiguous
    text = server.ok(*ask).decode()
    assert text.startswith("E,θ,weight\n")
    assert (np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1) == array).all()
    rows = [json.loads(line) for line in server.ok("--json", *ask).splitlines()]
    assert [[row["E"], row["θ"], row["weight"]] for row in rows] == array.tolist()


def test_a_fresh_seed_is_reported_and_reproduces(server):
    said = server.ok("create", "a", *CAMEL).decode()
    seed = server.json("describe", "a")["seed"]
    assert f"seed {seed}" in said
    assert server.json("create", "b", *CAMEL)["seed"] != seed
    server.ok("create", "c", *CAMEL, "--seed", seed)
    assert (server.sample("a", 100) == server.sample("c", 100)).all()


def test_the_client_example(server):
    server.ok("create", "ramp", "--dim", 1, "--formula", "x", "--seed", 1)
    mean = float(run(BUILD / "bin/client_example", server.address, "ramp", check=True).stdout)
    assert mean == pytest.approx(2 / 3, abs=1e-3)


def test_the_embedding_example(tmp_path):
    output = run(BUILD / "bin/embed_example", tmp_path / "saved", check=True).stdout.decode()
    integral, original, restored = (line.split() for line in output.splitlines())
    assert abs(float(integral[1]) - 2 * (1 - np.exp(-5))) < 5 * float(integral[3])
    assert original[-2:] == restored[-2:]

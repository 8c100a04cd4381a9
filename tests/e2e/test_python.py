"""The Python client."""

import math
import pathlib
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest

from harness import ROOT, ok, spawn, wait_until

import foamd

Z = {"formula": "1/((m-91.19)^2 + 1.56)", "variables": {"m": (60, 120)}}
WIDTH = math.sqrt(1.56)
Z_INTEGRAL = (math.atan(28.81 / WIDTH) + math.atan(31.19 / WIDTH)) / WIDTH


@pytest.fixture
def client(server):
    with foamd.connect(server.address) as connected:
        yield connected


def test_the_schema_is_that_of_the_proto_files(tmp_path):
    ok("protoc", "-I", ROOT / "proto", "--include_imports", "-o", tmp_path / "schema",
       "foam/v1/service.proto")
    shipped = pathlib.Path(foamd.__file__).with_name("schema.binpb")
    assert (tmp_path / "schema").read_bytes() == shipped.read_bytes(), "run ./dev format"


def test_the_main_job_on_a_private_server(tmp_path):
    with foamd.local(tmp_path) as client:
        f = client.create("z", **Z, seed=1)
        events = f.sample(1e6)
        result = f.integrate(rel_error=1e-5)
        assert events["m"].shape == events.weights.shape == (10**6,)
        assert np.median(events["m"]) == pytest.approx(91.19, abs=0.02)
        assert result.converged and abs(float(result) - Z_INTEGRAL) < 4 * result.error
        few = f.sample(100, stream=1).tally.estimate(f.describe()["build"]["log_primary_integral"])
        assert not few.converged and [doubt.code for doubt in few.warnings] == ["few-trials"]
        assert 0.01 < few.relative_error < 0.03
        merged = events.tally.estimate(f.describe()["build"]["log_primary_integral"])
    with foamd.local(tmp_path) as client:
        results = client.get("z").describe()["results"]
        assert (merged.integral, merged.error) == pytest.approx(
            (results["integral"], results["error"]), rel=1e-9)
        with pytest.raises(foamd.Unavailable, match="in use"):
            foamd.local(tmp_path)


def test_events_are_those_of_the_command_line(server, client):
    f = client.create("f", "x * E^-a", params={"a": np.float64(2)}, seed=1, cells=101,
                      variables={"x": (0, 1), "E": (1, math.inf, "log")}, splits={"x": [0.5]})
    for how, flag in (({}, "--unweighted"), ({"weighted": True}, "--weighted"),
                      ({"unit_weights": True}, "--unit-weights")):
        events = f.sample(200000, stream=3, **how)
        assert (np.asarray(events) == server.sample("f", 200000, "--stream", 3, flag)).all()
    pieces = list(f.batches(200000, stream=3, unit_weights=True))
    assert len(pieces) > 1 and (np.concatenate([p["E"] for p in pieces]) == events[1]).all()
    assert list(events.to_pandas()) == ["x", "E", "weight"] and len(f.sample(0)) == 0


def test_a_missing_package_is_named_with_its_remedy(client, monkeypatch):
    events = client.create("z", **Z).sample(10)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"needs pandas: pip install 'foamd\[pandas\]'"):
        events.to_pandas()


def test_the_rest_of_the_service(client, tmp_path):
    assert client.create_rng("r", "ranlux", 1)["kind"] == "ranlux"
    seen = []
    f = client.create("c", integrand="camel", dim=2, shared_rng="r", build=False)
    assert f.describe()["state"] == "DEFINED" and f.build(seen.append).check() == [] and seen
    assert client.rngs()[0]["foams"] == 1 and "camel" in [i["id"] for i in client.integrands()]
    cells = f.cells()
    assert np.prod(cells.high - cells.low, axis=1).sum() == pytest.approx(1)
    assert len(f.cells(leaves_only=False).to_pandas()) == 2 * len(cells) - 1
    grid = np.stack(np.meshgrid(*[np.arange(0.5, 400) / 400] * 2), axis=-1)
    assert f.proposal.pdf(grid).mean() == pytest.approx(1, abs=1e-3) and f.proposal.pdf([2, 2]) == 0

    fork = f.fork("d", rng="philox", seed=2)
    fork.export(tmp_path / "d.foam")
    copy = client.import_foam(tmp_path / "d.foam", "e", same_series=True)
    assert (copy.sample(5).points == fork.sample(5).points).all()
    ax = fork.plot()
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.collections)) == ("x0", "x1", 3)
    assert fork.plot("x1").get_ylabel() == "events" and fork.describe()["tally"]["events"] == 5
    assert client.snapshot() == 2
    f.delete()
    client.delete_rng("r")
    assert [each.name for each in client.foams()] == ["d", "e"]


def test_errors_and_warnings(server, client):
    f = client.create("low", "x", dim=1, cells=1, max_weight=0.1)
    with pytest.warns(foamd.FoamWarning, match="overweight") as caught:
        events = f.sample(10000)
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(events)).warnings[0].code == "overweight"
    for error, said, call in (
            (ValueError, "2x", lambda: client.create("a", "2x", dim=1)),
            (ValueError, "use signed=True", lambda: client.create("a", "x - 0.5", dim=1)),
            (ValueError, "' --signed'", lambda: client.create(" --signed", "x", dim=1)),
            (ValueError, "not a list", lambda: client.create("a", [1, 2], dim=1)),
            (ValueError, "range of m", lambda: client.create("a", "m", variables={"m": 3})),
            (ValueError, "whole number", lambda: f.sample(-1)),
            (foamd.NotFound, "did you mean 'low'", lambda: client.get("lwo")),
            (foamd.AlreadyExists, "taken", lambda: client.create("low", **Z)),
            (foamd.LimitExceeded, "--max-cells", lambda: client.create("a", **Z, cells=1e12)),
            (foamd.NotReady, "DEFINED", lambda: client.create("a", **Z, build=False).sample(1))):
        with pytest.raises(error, match=said):
            call()
    server.stop()
    with pytest.raises(ConnectionError, match="foamd.local"):
        foamd.connect(server.address)


def test_tokens(servers, tmp_path):
    (tmp_path / "token").write_text("secret")
    server = servers("--token-file", tmp_path / "token").start()
    with pytest.raises(foamd.AccessDenied):
        foamd.connect(server.address, token="wrong")
    assert foamd.connect(server.address, token="secret\n").foams() == []


def test_a_broken_stream_resumes_or_says_that_it_cannot(server, client):
    def broken(foam):
        batches = foam.batches(8e6)
        first = next(batches)
        server.restart(signal.SIGKILL)
        return np.concatenate([batch["m"] for batch in (first, *batches)])

    whole = client.create("whole", **Z, seed=1).sample(8e6)["m"]
    assert (broken(client.create("z", **Z, seed=1)) == whole).all()
    with pytest.raises(foamd.Unavailable, match="cannot resume"):
        broken(client.create("s", **Z, rng="mt19937"))


def test_ctrl_c_while_a_call_starts_cancels_it_too(servers):
    server = servers().start()
    script = (f"import foamd, signal\nfrom foamd.transport.channel import _GrpcCall\n"
              f"f = foamd.connect('{server.address}').create('a', 'x', dim=1)\n"
              "make = _GrpcCall.__init__\n"
              "def late(self, call): input(); signal.raise_signal(2); make(self, call)\n"
              "_GrpcCall.__init__ = late\n"
              "try: f.integrate(max_calls=1e14)\nexcept KeyboardInterrupt: input()")
    with spawn([sys.executable, "-c", script], stdin=subprocess.PIPE) as program:
        wait_until(lambda: server.metric("foamd_open_streams") == 1)
        program.stdin.write(b"\n")
        program.stdin.flush()
        wait_until(lambda: server.metric("foamd_open_streams") == 0)
        assert program.poll() is None
        program.communicate(b"\n")
    assert program.returncode == 0


@pytest.mark.parametrize("work, series", [
    ("c.create('a', integrand='probe', params={'microseconds': 10000})", "foamd_open_builds"),
    ("c.create('a', 'x', dim=1).integrate(max_calls=1e14)", "foamd_open_streams")])
def test_ctrl_c_cancels_the_servers_work(servers, work, series):
    server = servers().install("probe").start()
    # As in a notebook, the program and its traceback live on after the interrupt.
    script = (f"import foamd\nc = foamd.connect('{server.address}')\n"
              f"try: {work}\nexcept KeyboardInterrupt: input()")
    with spawn([sys.executable, "-c", script], stdin=subprocess.PIPE) as program:
        wait_until(lambda: server.metric(series) == 1)
        program.send_signal(signal.SIGINT)
        wait_until(lambda: server.metric(series) == 0)
        program.communicate(b"\n")
    assert program.returncode == 0


def test_a_private_server_ends_with_a_program_that_is_killed(tmp_path):
    script = f"import foamd, os\nc = foamd.local('{tmp_path}')\nos.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9

    def folder_is_free():
        try:
            foamd.local(tmp_path).close()
        except foamd.Unavailable:
            return False
        return True

    wait_until(folder_is_free)

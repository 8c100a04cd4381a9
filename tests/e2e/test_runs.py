"""Runs with a goal: `foamd.generate`, `foam generate`, checkpoints and the trace."""

import json
import math
import signal
import sys
import time
from concurrent import futures

import numpy as np
import pytest
from scipy import special

from harness import run, spawn, wait_until

import foamd

pytestmark = pytest.mark.filterwarnings("ignore::foamd.FoamWarning")
REAL = (-math.inf, math.inf)
PEAK = ["--var", "m=60:120", "--formula", "1/((m - 91)^2 + 1)"]
AREA = math.atan(29) + math.atan(31)


class Regression:
    """Simulated data, with flat priors on the coefficients and on log sigma."""

    def __init__(self, columns, fails_after=math.inf):
        random = np.random.default_rng(columns)
        self.x = random.normal(100, 10, (60, columns)) * 10.0**np.arange(-1, columns - 1)
        self.y = self.x @ random.normal(size=columns) + random.normal(0, 300, 60)
        self.best, [squares], *_ = np.linalg.lstsq(self.x, self.y, rcond=None)
        half = (60 - columns) / 2
        self.log_z = (special.gammaln(half) - half * math.log(math.pi * squares) - math.log(2)
                      - np.log(abs(np.linalg.qr(self.x, mode="r").diagonal())).sum())
        self.variables = {f"b[{columns}]": REAL, "sigma": (0, math.inf)}
        self.calls, self.fails_after = 0, fails_after

    def __call__(self, b, sigma):
        if self.calls > self.fails_after and len(sigma) > 64:
            raise RuntimeError("the node went down")
        self.calls += len(sigma)
        squares = ((self.y[:, None] - self.x @ b)**2).sum(0)
        return -squares / (2 * sigma**2) - 61 * np.log(sigma) - 30 * math.log(2 * math.pi)

    def generate(self, **options):
        return foamd.generate(self, self.variables, log=True, vectorized=True, **options)


@pytest.mark.parametrize("columns", [2, 5, 8])
def test_a_posterior_takes_few_calls_and_all_are_counted(columns):
    model, seen = Regression(columns), []
    result = model.generate(ess=1e4, rel_error=0.02, max_calls=30000, seed=1, progress=seen.append)
    estimate, events = result.estimate, result.events
    assert model.calls == result.calls <= 30000 and events.ess >= 1e4 and estimate.converged
    assert abs(estimate.log_integral - model.log_z) < 4 * estimate.relative_error < 0.04
    assert [each.code for each in estimate.warnings] == ["short-search"]
    mean = np.average(events["b"], axis=0, weights=events.weights)
    assert (abs(mean - model.best) < 0.04 * events["b"].std(axis=0)).all()
    assert seen[-1].ess == pytest.approx(events.ess) and seen[-1].seconds_left < 1e-3
    assert not np.isin(result.foam.sample(1000)["sigma"], events["sigma"]).any()


def test_unweighted_events_are_fresh_unless_seeded(tmp_path):
    first, second, seeded, again = (
        foamd.generate("x*y^2", {"x": (0, 1), "y": (0, 3)}, events=5000, seed=seed)
        for seed in (None, None, 1, 1))
    assert len(seeded.events) == 5000 and not seeded.estimate.warnings
    assert (seeded.events.points == again.events.points).all()
    assert not np.isin(first.events["x"], second.events["x"]).any()
    assert abs(seeded.estimate.integral - 4.5) < 4 * seeded.estimate.error
    assert np.average(seeded.events["y"], weights=seeded.events.weights) == pytest.approx(
        2.25, abs=4 * 0.58 / 5000**0.5)
    assert seeded.foam.fork("plain").describe()["spec"]["goal"] is None


@pytest.mark.parametrize("options, words", [
    ({}, "either events="), ({"events": 5, "ess": 5}, "either events="),
    ({"events": 0}, "size must be"), ({"ess": math.nan}, "size must be"),
    ({"ess": 5, "rel_error": 0}, "rel_error= must be positive"),
    ({"ess": 5, "method": "classic"}, "auto method"), ({"ess": 5, "rng": "ranlux"}, "generator"),
    ({"ess": 5, "checkpoint": "unused"}, "needs a function")])
def test_a_senseless_goal_is_refused(options, words):
    with pytest.raises(foamd.InvalidInput, match=words):
        foamd.generate("x0", dim=1, **options)


@pytest.mark.parametrize("fails_after", [3000, 18000])
def test_a_checkpoint_resumes_to_the_same_result(tmp_path, fails_after):
    options = {"ess": 1e4, "max_calls": 30000, "seed": 5}
    whole = Regression(3).generate(**options)
    broken, resumed, path = Regression(3, fails_after), Regression(3), tmp_path / "fit"
    with pytest.raises(RuntimeError, match="went down"):
        broken.generate(checkpoint=path, **options)
    with path.open("ab") as file:
        file.write(b"torn row")
    result = resumed.generate(checkpoint=path, **options)
    assert (result.events.points == whole.events.points).all()
    assert result.estimate.log_integral == whole.estimate.log_integral
    assert broken.calls + resumed.calls < 1.03 * whole.calls


def test_a_checkpoint_outlives_a_kill_and_keeps_its_seed(tmp_path):
    script = """
import os, sys, foamd
calls = 0
def f(x):
    global calls
    calls += len(x)
    if calls > float(sys.argv[2]):
        os.kill(os.getpid(), 9)
    return 1 + x * x
run = foamd.generate(f, {"x": (0, 1)}, events=9000, max_calls=2e4, checkpoint=sys.argv[1],
                     vectorized=True)
print(calls, run.calls, run.events["x"].sum())"""
    killed, first, second = (run(sys.executable, "-c", script, tmp_path / "c", most)
                             for most in (9000, "inf", "inf"))
    assert killed.returncode == -signal.SIGKILL
    (paid, total, events), (paid_again, _, again) = first.stdout.split(), second.stdout.split()
    assert int(paid) < int(total) - 5000 and int(paid_again) < 300 and events == again


def test_a_checkpoint_of_something_else_is_refused_and_kept(tmp_path):
    path, other = tmp_path / "c", tmp_path / "notes"
    other.write_text("my notes")
    options = {"ess": 100, "max_calls": 2000}
    foamd.generate(lambda x: 1 + x, {"x": (0, 1)}, checkpoint=path, **options)
    before = path.read_bytes()
    for function, high, file, words in ((lambda x: 2 + x, 1, path, "other values"),
                                        (lambda x: 1 + x, 2, path, "variables differ"),
                                        (lambda x: 1 + x, 1, other, "not a checkpoint")):
        with pytest.raises(foamd.InvalidInput, match=words):
            foamd.generate(function, {"x": (0, high)}, checkpoint=file, **options)
    assert path.read_bytes() == before and other.read_text() == "my notes"
    assert path.stat().st_mode & 0o077 == 0


def test_a_checkpoint_does_not_hide_an_edit(tmp_path):
    def generate(function, seed):
        return foamd.generate(function, {"x": REAL}, ess=2000, max_calls=20000, seed=seed,
                              checkpoint=tmp_path / str(seed)).estimate

    def normal(x):
        return np.exp(-x * x / 2) * (x < cut)

    for seed in range(10):
        cut = math.inf
        first = generate(normal, seed)
        same = generate(lambda x: np.exp(-x * x / 2), seed)
        assert same.integral == first.integral and same.warnings[-1].code == "edited-function"
        cut = 1.3
        for edited in normal, lambda x: np.exp(-x * x / 2) * (x < 2.5):
            with pytest.raises(foamd.InvalidInput, match="other values"):
                generate(edited, seed)


def test_points_on_a_divergent_pole_do_not_break_the_cap():
    batches = []

    def pole(x):
        batches.append(np.size(x))
        return 1 + 1e-8 / (x - 0.3)**2

    result = foamd.generate(pole, {"x": (0, 1)}, ess=2000, seed=2, max_calls=10**5)
    assert "divergent" in [each.code for each in result.estimate.warnings]
    assert sum(batches) < 1.02e5 and len(batches) < 5000


def test_the_command_writes_its_events_and_keeps_nothing(server, tmp_path):
    result = server.json("generate", *PEAK, "--ess", 3000, "--seed", 1, "-o", tmp_path / "e.npy")
    weights = np.load(tmp_path / "e.npy")[:, 1]
    assert len(weights) == result["events"] and result["converged"]
    assert weights.sum()**2 / (weights @ weights) == pytest.approx(result["ess"]) and \
        result["ess"] >= 3000
    assert abs(result["integral"] - AREA) < 4 * result["error"]
    assert len(server.ok("generate", *PEAK, "-n", 7).splitlines()) == 8
    assert "-n or --ess" in server.fails(2, "generate", *PEAK)
    assert "negative" in server.fails(2, "generate", "--dim", 1, "--formula", "x - 1", "-n", 1)
    assert "/nowhere/" in server.run("generate", *PEAK, "-n", 1, "--keep", "early", "-o",
                                     "/nowhere/e.csv").stderr.decode()
    assert server.json("list")["foams"] == []


def noted(server):
    """How many values the server's journals hold."""
    return sum(file.stat().st_size for file in (server.data / "journals").glob("*")) // 16


def test_the_commands_checkpoint_outlives_a_kill_of_both_programs(servers, tmp_path):
    server = servers().install("probe").start()
    words = ["generate", "--integrand", "probe", "--param", "microseconds=40", "--ess", 30000,
             "--max-calls", 60000, "--checkpoint", tmp_path / "c", "-o", tmp_path / "e.npy"]
    with spawn(server.foam(*words)) as first:
        wait_until(lambda: noted(server) > 15000)
        first.kill()
    server.restart(signal.SIGKILL)
    resumed = server.json(*words)
    events = np.load(tmp_path / "e.npy")
    assert abs(resumed["integral"] - 2) < 4 * resumed["error"]
    # All is known now, so nothing more is noted.
    before = noted(server)
    assert before >= 0.95 * resumed["calls"]
    assert server.json(*words) == resumed and noted(server) == before
    seed = (tmp_path / "c").read_text().split()[-1]
    assert server.json(*words[:-4], "--seed", seed, *words[-2:]) == resumed
    assert np.array_equal(np.load(tmp_path / "e.npy"), events)
    (tmp_path / "c").write_text("my thesis")
    assert "not a checkpoint" in server.fails(2, *words)
    assert (tmp_path / "c").read_text() == "my thesis"


def test_a_costly_build_goes_on_after_a_crash_without_paying_again(servers):
    def slow(x, y):
        calls.append(len(x))
        time.sleep(5e-5 * len(x))
        return np.exp(-((x - y) / 0.1)**2)

    def crash():
        wait_until(lambda: noted(server) > 20000)
        server.restart(signal.SIGKILL)

    server, calls = servers().start(), []
    options = {"variables": {"x": (0, 1), "y": (0, 1)}, "max_calls": 40000, "seed": 1}
    with foamd.connect(server.address) as client, futures.ThreadPoolExecutor() as pool:
        crashed = pool.submit(crash)
        broken = client.create("broken", slow, **options)
        crashed.result()
        assert sum(calls) < broken.describe()["build_calls"] + 10000
        assert noted(server) == 0
        whole = client.create("whole", slow, **options)
        assert np.array_equal(broken.sample(50, stream=1).points, whole.sample(50, stream=1).points)


def test_the_trace_accounts_for_every_call_and_is_kept(server):
    server.ok("generate", *PEAK, "-n", 10, "--keep", "z")
    server.restart()
    about = server.json("describe", "z")
    steps = {step["name"]: step for step in about["trace"]}
    assert sum(step["calls"] for step in about["trace"]) == about["build_calls"]
    assert steps["ceiling"]["log_integral"] == pytest.approx(math.log(AREA), abs=0.1)
    assert b"search" in server.ok("describe", "z", "--trace")
    assert "<td>search" in server.get("/foams/z")


def test_pareto_k_measures_a_heavy_tail(server):
    """A flat proposal gives x^-0.6 weights whose tail index is 0.6."""
    server.ok("create", "flat", "--dim", 1, "--formula", "x^-0.6", "--cells", 1, "--seed", 1)
    server.ok("sample", "flat", "-n", 2e5, "--weighted", "-o", "/dev/null", "--format", "npy")
    assert server.json("describe", "flat")["pareto_k"] == pytest.approx(0.6, abs=0.2)
    assert json.loads(server.ok("--json", "integrate", *PEAK))["pareto_k"] == 0

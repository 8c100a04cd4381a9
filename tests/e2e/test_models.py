"""Formulas with tables, arrays, integers and limits, through the real programs."""

import io
import math
import os
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from harness import FULL, ROOT, assert_integral, data, ok, spawn, wait_until

import foamd

LINE = "sum(norm.logpdf(d.y, a + b*d.x, d.err))"
PLANE = ["--var", "a=-inf:inf", "--var", "b=-inf:inf"]


def points(rows, seed=1):
    random = np.random.default_rng(seed)
    x, err = random.uniform(2000, 2020, rows), random.uniform(0.5, 2, rows)
    return pd.DataFrame({"x": x, "y": 3 + 0.5 * x + err * random.normal(size=rows), "err": err})


def log_evidence(d):
    """Of the straight line, in closed form."""
    design = np.column_stack([1 / d.err, (d.x - 2010) / d.err])
    chi2 = np.linalg.lstsq(design, d.y / d.err, rcond=None)[1][0]
    return (-chi2 / 2 - np.log(d.err).sum() - (len(d) - 2) / 2 * math.log(2 * math.pi)
            - np.linalg.slogdet(design.T @ design)[1] / 2)


def assert_log_integral(server, name, truth, *flags, warnings=()):
    result = server.json("integrate", name, "--rel-error", 1e-3, *flags)
    assert abs(result["log_integral"] - truth) < 5 * result["relative_error"] + 3e-5, result
    assert result["relative_error"] < 0.01 and result["warning_codes"] == list(warnings)


def test_a_table_stays_with_its_foam(servers, tmp_path):
    server, d, other = servers().start(), points(2000), points(300, seed=2)
    d.to_csv(tmp_path / "d.csv", sep=";", decimal=",", encoding="utf-16")
    made = server.json("create", "fit", "--data", f"d={tmp_path / 'd.csv'}", *PLANE, "--seed", 1,
                       "--log-formula", LINE)
    assert made["tables"] == [{"name": "d", "rows": 2000, "columns": ["", "x", "y", "err"]}]
    (tmp_path / "d.csv").unlink()
    events = server.sample("fit", 100, "--stream", 1)
    server.ok("export", "fit", "-o", tmp_path / "fit.foam")
    second = servers().start()
    second.ok("import", tmp_path / "fit.foam")
    for each in server.restart(signal.SIGKILL), second:
        assert (each.sample("fit", 100, "--stream", 1) == events).all()
    assert_log_integral(server, "fit", log_evidence(d))

    np.save(tmp_path / "other.npy", other.to_records(index=False))
    swap = ["--data", f"d={tmp_path / 'other.npy'}"]
    server.ok("fork", "fit", "other", *swap, "--max-calls", 3e5, "--seed", 1)
    assert_log_integral(server, "other", log_evidence(other))
    assert "no table 'e'" in server.fails(2, "fork", "fit", "x", "--data", "e" + swap[1][1:])


def test_a_million_rows(server, tmp_path):
    y = np.random.default_rng(1).normal(5, 2, 10**6)
    np.save(tmp_path / "y.npy", y)
    server.ok("create", "mean", "--data", f"y={tmp_path / 'y.npy'}", "--var", "mu=4.9:5.1",
              "--log-formula", "-sum((y - mu)^2)/8", "--max-calls", 4000, "--seed", 1)
    assert_log_integral(server, "mean", -y.var() * 1e6 / 8 + math.log(8 * math.pi / 1e6) / 2,
                        "--max-calls", 2000, warnings=["short-search"])
    assert len(server.ok("--json", "describe", "mean")) < 10**4


def test_limits_of_size_and_work(servers, tmp_path):
    server = servers("--max-data-size", 10**5).start()
    for name, content in ("long", "1.23456789\n" * 10**4), ("terse", "1\n" * 20000):
        (tmp_path / name).write_text(content)
        assert "--max-data-size" in server.run("create", "f", "--dim", 1, "--formula", "sum(d*x)",
                                               "--data", f"d={tmp_path / name}").stderr.decode()
    # A tenth of a second for each point, so the build would take a day.
    command = server.foam("create", "slow", "--dim", 2, "--formula",
                          "a = arange(1e6); sum(erf(a*x)*erf(a*y)*erf(a*x*y)*erf(a*(x + y)))")
    with spawn(command, stderr=subprocess.DEVNULL) as client:
        wait_until(lambda: b"BUILDING" in server.ok("list"))
        client.send_signal(signal.SIGINT)
    wait_until(lambda: b"slow" not in server.ok("list"))
    server.stop()  # It waits for the build's threads.


def test_what_is_never_used_is_named(server, tmp_path):
    (tmp_path / "d").write_text("1\n2\n")
    made = server.json("create", "f", "--var", "x=0:top", "--formula", "x + m", "--param", "m=1",
                       "--param", "top=2", "--param", "mas=3", "--data", f"d={tmp_path / 'd'}")
    assert made["warning_codes"] == ["unused-input"] * 2
    assert "parameter 'mas'" in made["warnings"][0] and "table 'd'" in made["warnings"][1]
    assert not assert_integral(server, "f", 4)["warnings"]
    assert not server.json("fork", "f", "g", "--param", "top=4")["warnings"]
    assert_integral(server, "g", 12)


def test_integers_and_limits_on_the_command_line(server):
    made = server.json("create", "f", "--var", "n=0:20:int", "--var", "t[2]=0:n>3?2:1", "--formula",
                       "poisson.pmf(n, 3)", "--seed", 1)
    assert made["variables"][2] == {"name": "t[1]", "low": 0, "high": "n>3?2:1", "log": False,
                                    "integer": False, "kind": "plain", "prior": None}
    assert_integral(server, "f", 4 * stats.poisson.cdf(20, 3) - 3 * stats.poisson.cdf(3, 3))
    events = pd.read_csv(io.StringIO(server.ok("sample", "f", "-n", 1000).decode()))
    assert list(events) == ["n", "t[0]", "t[1]", "weight"] and events.n.dtype == np.int64
    assert (events["t[1]"] < 1 + (events.n > 3)).all() and events["t[1]"].max() > 1.9
    assert "n&gt;3?2:1" in server.get("/foams/f") and "No plots" not in server.get("/foams/f")
    for variables, words in ((["y=0:x", "x=0:y"], "in a circle"),
                             (["n=0:2.5:int"], "whole"), (["x=0:1", "y=0:xx"], "upper limit of y"),
                             (["a[0]=0:1"], "no elements"), (["x=0,5:1"], "decimal point")):
        flags = [word for each in variables for word in ("--var", each)]
        assert words in server.fails(2, "create", "bad", "--formula", "1", *flags)


def test_python_gives_tables_in_any_form(tmp_path):
    d = points(200).assign(note="text", when=pd.Timestamp("2020-01-01"))
    d.to_csv(tmp_path / "d.csv")
    plane = {"a": (-np.inf, np.inf), "b": (-np.inf, np.inf)}
    for formula, tables in (
            (LINE, {"d": d}), (LINE, {"d": d.to_dict("list")}), (LINE, {"d": tmp_path / "d.csv"}),
            (LINE, {"d": d.to_records()}), (LINE.replace("d.", ""), d[["x", "y", "err"]]),
            ("sum(norm.logpdf(d[:, 1], a + b*d.c0, d[:, 2]))", {"d": d.to_numpy()})):
        f = foamd.build(formula, plane, log=True, data=tables, max_calls=2e4, seed=1)
        assert f.log_density([3, 0.5]) == pytest.approx(
            stats.norm.logpdf(d.y, 3 + 0.5 * d.x, d.err).sum(), 1e-12)
    for column, words in ([1, None], "row 2 is NaN"), ([1, "n"], "row 2 is 'n'"), ([1j], "complex"):
        with pytest.raises(foamd.InvalidInput, match=words):
            foamd.build("sum(d.y*x0)", dim=1, data={"d": {"y": np.array(column)}})
    with pytest.raises(foamd.InvalidInput, match="'y' has 1 rows"):
        foamd.build("x0", dim=1, data={"d": {"x": [1, 2], "y": [1]}})


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_function_gets_arrays_integers_and_only_points_within_the_limits(vectorized):
    def density(k, t, y):
        assert np.all((y > 0.5) & (y < t[0]))
        return np.array([1, 3, 2])[k] * t[1]

    f = foamd.build(density, {"k": (0, 2, int), "t[2]": (0, 1), "y": (0.5, "t[0]")}, seed=1,
                    vectorized=vectorized, max_calls=1e4)
    estimate = f.integrate(max_calls=2e4)
    assert abs(estimate.integral - 6 / 16) < 5 * estimate.error < 0.01
    events = f.sample(1000)
    assert events["k"].dtype == np.int64 and events["t"].shape == (1000, 2)
    assert (events["y"] < events["t[0]"]).all()
    assert f.log_density([[1, 0.8, 0.5, 0.6], [1.5, 0.8, 0.5, 0.6], [1, 0.8, 0.5, 0.9]]) == \
        pytest.approx([math.log(1.5), -np.inf, -np.inf])
    with pytest.raises(foamd.FoamError, match="integer"):
        f.proposal.pdf([1, 0.8, 0.5, 0.6])


def test_integers_in_python_neither_wrap_around_nor_grow_without_end():
    for function, top in ((lambda n: 16**n * math.exp(-16) / special.factorial(n), 150),
                          (lambda n: 2**n / math.factorial(n) / math.exp(2), np.inf)):
        estimate = foamd.integrate(function, {"n": (0, top, "int")}, rel_error=1e-3, seed=1,
                                   max_calls=4e4)
        assert abs(estimate.integral - 1) < 5 * estimate.error + 1e-12


@pytest.mark.parametrize("example, unrolled", [
    ("schools", "schools_centred"), ("orbit", "sinusoid_k2_24"), ("dalitz", "dalitz_kspipi")])
def test_the_examples_are_their_unrolled_forms(server, example, unrolled):
    problem = next(each for each in data("real-problems.json") if each["name"] == unrolled)
    script = ROOT / f"examples/models/{example}.sh"
    assert len(script.read_text().splitlines()) <= 10
    whole = FULL or example == "dalitz"
    ok(script, "--seed", 1, *([] if whole else ["--max-calls", 3000]),
       env={**os.environ, "FOAM_SERVER": server.address})
    if example == "dalitz":  # The unrolled form is on the unit square.
        side = (1.86484 - 0.13957)**2 - (0.497611 + 0.13957)**2
        assert_log_integral(server, example, math.log(problem["integral"] * side**2))
        server.sample(example, 10**5)
        assert server.json("describe", example)["efficiency"] > problem["target_efficiency"]
        return
    server.ok("create", "unrolled", *problem["create"], "--max-calls", 3000, "--seed", 1)
    x = server.sample("unrolled", 50, "--weighted")[:, :-1]
    with foamd.connect(server.address) as client:
        assert client.get(example).log_density(x) == pytest.approx(
            client.get("unrolled").log_density(x), 1e-11)
    if whole:
        assert_log_integral(server, example, problem["log_integral"])

"""Densities as people bring them, through the real server. Own answers are closed forms."""

import math
import re

import numpy as np
import pytest

from harness import FULL, Server, assert_integral, data

PI = math.pi
NORMAL = math.sqrt(2 * PI)


def case(name, formula, *flags, flag="--formula", **expect):
    create = [flag, formula]
    for word in flags:
        create += word.split() if word.startswith("--") else ["--var", word]
    return {"id": name, "create": create, "expect": expect}


def log_case(*args, **expect):
    return case(*args, flag="--log-formula", **expect)


R = "=-inf:inf"
OWN = [
    # Ranges
    case("far-and-narrow", "exp(-(t - 3.7e8)^2 / 2)", "t" + R, integral=NORMAL, mean={"t": 3.7e8}),
    case("far-below", "exp(-abs(x + 4321))", "x" + R, integral=2, mean={"x": -4321}),
    case("tiny-scale", "exp(-t / 2.2e-13)", "t=0:inf", integral=2.2e-13, mean={"t": 2.2e-13}),
    case("vast-scale", "exp(-(r / 3e22)^2)", "r" + R, integral=3e22 * math.sqrt(PI)),
    case("far-bound", "exp(1e6 - x)", "x=1e6:inf", integral=1, mean={"x": 1e6 + 1}),
    case("cauchy", "1 / (1 + x^2)", "x" + R, integral=PI),
    case("power-tail", "E^-2.7", "E=1:inf", integral=1 / 1.7),
    case("gamma", "x^-0.5 * exp(-x)", "x=0:inf", integral=math.sqrt(PI), mean={"x": 0.5}),
    case("gamma-far", "exp(49*log(x) - x - lgamma(50))", "x=0:inf", integral=1, mean={"x": 50}),
    case("planck", "x^3 / (exp(x) - 1)", "x=0:inf", integral=PI**4 / 15),
    case("overflowing-tail", "x^2 * exp(-x) / (1 + exp(-x))^2", "x" + R, "--nan-as-zero",
         integral=PI**2 / 3),
    case("two-far-peaks", "exp(-(x + 300)^2 / 2) + 3*exp(-(x - 5000)^2 / 2)", "x" + R,
         integral=4 * NORMAL, mean={"x": 3675}),
    case("mixed-scales", "exp(-(a - 125)^2 / 0.02 - (b / 1e-6)^2 / 2 - c / 4000)", "a" + R, "b" + R,
         "c=0:inf", integral=2 * PI * 0.1 * 1e-6 * 4000, mean={"a": 125, "c": 4000}),
    case("correlated", "exp(-(x^2 - 1.8*x*y + y^2) / 0.38)", "x" + R, "y" + R,
         integral=2 * PI * math.sqrt(0.19)),
    case("six-infinite", "exp(-(a^2 + b^2 + c^2 + d^2 + f^2 + g^2) / 2)",
         *(v + R for v in "abcdfg"), integral=NORMAL**6),
    case("wide-finite", "exp(-x^2)", "x=-1e12:1e12", integral=math.sqrt(PI)),
    case("wide-with-background", "1e-9 + exp(-(x - 77)^2)", "x=0:1e9", integral=1 + math.sqrt(PI)),
    case("log-to-infinity", "E^-1.5", "E=1e-3:inf:log", integral=2 / math.sqrt(1e-3)),
    case("log-many-decades", "1/x", "x=1e-200:1e200:log", integral=400 * math.log(10)),
    case("classic-infinite", "exp(-(m - 91.19)^2 / 8)", "m" + R, "--method classic",
         integral=2 * NORMAL),
    # Scale
    log_case("log-tiny", "-5000 - 500*(x - 2)^2", "x" + R,
             log_integral=-5000 + math.log(math.sqrt(PI / 500)), mean={"x": 2}),
    log_case("binomial", "7000*log(p) + 3000*log(1 - p)", "p=0:1", mean={"p": 7001 / 10002},
             log_integral=math.lgamma(7001) + math.lgamma(3001) - math.lgamma(10002)),
    log_case("classic-log", "2000 + x", "x=0:1", "--method classic",
             log_integral=2000 + math.log(math.e - 1)),
    case("huge-peak", "1e305 * exp(-x^2)", "x" + R, integral=1e305 * math.sqrt(PI)),
    case("minute-peak", "1e-290 * exp(-1e4*(x - 0.5)^2)", "--dim 1", integral=1e-292 * PI**0.5),
    case("overflow", "exp(1200 - x)", "--dim 1", refusal="--log-formula"),
    # Signs and gaps
    case("oscillating", "exp(-x) * cos(3*x)", "x=0:inf", "--signed", integral=0.1),
    case("all-negative", "-x*y", "--dim 2", "--signed", integral=-0.25),
    case("negative-named", "sin(phi)", "phi=0:6", refusal="at phi = "),
    case("negative-far-out", "-exp(-x^2)", "x" + R, refusal="--signed"),
    case("hemisphere", "sqrt(1 - x^2 - y^2)", "x=-1:1", "y=-1:1", "--nan-as-zero",
         integral=2 * PI / 3),
    case("nan-flag", "log(x)^0.5", "x=0:2", refusal="--nan-as-zero"),
    # Hard to find
    case("hinted-in-5d", "1 + 1e30 * exp(-((x0*x0 + x1 - 0.5)^2 + (x1 - x2)^2 + (x2 - x3)^2"
         " + (x3 - x4)^2 + (x4*x4*x4 - 0.015625)^2) / 1e-12)", "--dim 5",
         "--hint 0.5,0.25,0.25,0.25,0.25", integral=1 + PI**2.5 / 0.1875),
    case("hint-nearby", "exp(-(sin(m) / 1e-7)^2)", "m=2:4", "--hint 3.1416",
         integral=1e-7 * math.sqrt(PI)),
    case("found-by-bounds", "exp(-(sin(m) / 1e-11)^2)", "m=2:4", integral=1e-11 * math.sqrt(PI),
         or_flagged=True),
    case("beyond-bounds", "exp(-((sin(m) + 1e9*(m - m)) / 1e-11)^2)", "m=2:4", refusal="--hint"),
    case("needle-on-background", "1 + 1e10*exp(-((x - 0.61)^2 + (y - 0.13)^2) / 1e-10)", "--dim 2",
         integral=1 + PI),
    log_case("sixteen-wells", "-50*((a^2-9)^2 + (b^2-9)^2 + (c^2-9)^2 + (d^2-9)^2)",
             *(f"{name}=-5:5" for name in "abcd"), mean={"c": 0, "d": 0},
             integral=(np.exp(-50 * (np.linspace(-5, 5, 10001)**2 - 9)**2).sum() / 1000)**4),
    log_case("rosenbrock", "-(1 - a)^2 - 100*(b - a^2)^2", "a" + R, "b" + R, integral=PI / 10,
             mean={"b": 1.5}),
    case("slanted-needle", "1 + 1e13*exp(-((x + y - 0.75)^2 + 100*(y - x + 0.25)^2) / 1e-12)",
         "--dim 2", "--hint 0.5,0.25", integral=1 + PI / 2),
    case("thin-window", "(m > 91.1870) * (m < 91.1871)", "m=0:1000", integral=1e-4),
    case("thin-window-unproved", "(m > 91.1870) * (m + 1e9*(m - m) < 91.1871)", "m=0:1000",
         integral=1e-4, warnings=["barely-found"]),
    case("inner-singularity", "abs(x - 0.3)^-0.5", "--dim 1", integral=2 * (0.3**0.5 + 0.7**0.5)),
    case("both-ends", "1 / sqrt(1 - x^2)", "x=-1:1", integral=PI),
    case("strong-singularity", "x^-0.8", "--dim 1", integral=5),
    case("point-singularity", "1 / hypot(x, y)", "--dim 2", integral=2 * math.asinh(1)),
    *(case("divergent-" + name, formula, *flags, flagged="diverge") for name, formula, *flags in [
        ("upper-end", "1 / (1 - x)", "--dim 1"), ("inside", "1 / abs(x - 0.3)", "--dim 1"),
        ("fast", "x^-2", "--dim 1"), ("corner", "1 / (x^2 + y^2)", "--dim 2"),
        ("face", "y / x", "--dim 3"), ("diagonal", "1 / abs(x - y)", "--dim 2"),
        ("tail", "1/x", "x=1:inf"), ("lower-tail", "1 / sqrt(1 + x^2)", "x=-inf:0"),
        ("flat", "exp(-x^2)", "x" + R, "y" + R), ("log-axis", "1/x", "x=1:inf:log"),
        ("slanted", "exp(-(x - y)^2)", "x" + R, "y" + R),
        ("classic", "1/x", "x=0:100", "--method classic")]),
    # Formulas as typed
    case("root", "TMath::Gaus(x, 1, 2, true) * TMath::BreitWigner(y, 0, 2)", "x" + R, "y=-1:1",
         integral=0.5),
    case("c++", "std::pow(std::sin(M_PI * x), 2) // squared", "--dim 1", integral=0.5),
    case("numpy", "np.where(x < 0.5, x**2, 0)  # half", "--dim 1", integral=1 / 24),
    case("special", "k = 3;\nerf(x) + gamma(k)", "--dim 1",
         integral=2 + math.erf(1) + (math.exp(-1) - 1) / math.sqrt(PI)),
    case("decimal-comma", "0,5*x", "--dim 1", refusal="0.5"),
    case("chain", "0.2 < x < 0.4", "--dim 1", refusal="&&"),
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    started = Server(tmp_path_factory.mktemp("awkward")).start()
    yield started
    started.stop()


@pytest.mark.parametrize("given", data("awkward-inputs.json") + OWN, ids=lambda given: given["id"])
def test_case(server, given):
    name, expect = re.sub(r"\W", "-", given["id"]), given["expect"]
    created = server.run("create", name, *given["create"], "--seed", 1)
    said = created.stderr.decode()
    if "refusal" in expect:
        assert created.returncode == 2 and expect["refusal"].lower() in said.lower(), said
        return
    if created.returncode != 0:
        assert created.returncode == 2 and expect.keys() & {"flagged", "or_flagged"}, said
        assert expect.get("flagged") != "diverge" or "diverge" in said, said
        return
    described = server.json("describe", name)
    assert described["build_calls"] <= expect.get("max_build_calls", 10**6)
    result = server.json("integrate", name)
    if "flagged" in expect:
        assert "divergent" in result["warning_codes"], result
        return
    if expect.get("or_flagged") and result["warnings"]:
        return
    assert result["warning_codes"] == expect.get("warnings", []), result
    if "integral" in expect:
        gap = abs(result["integral"] / expect["integral"] - 1)
    else:
        gap = abs(result["log_integral"] - expect["log_integral"])
    assert gap <= max(5 * result["relative_error"], 1e-9), result
    assert result["relative_error"] < 0.01
    events = server.sample(name, 200000)
    weights = events[:, -1]
    for variable, truth in expect.get("mean", {}).items():
        gaps = events[:, [v["name"] for v in described["variables"]].index(variable)] - truth
        assert abs(gaps @ weights) <= 5 * np.linalg.norm(gaps * weights)


@pytest.mark.parametrize("given", data("refused-inputs.json"), ids=lambda given: given["id"])
def test_far_probes_and_poles_end_nothing(server, given):
    expect = given["expect"]
    for seed in range(1, 11) if FULL else [given["failing_seed"]]:
        server.ok("create", "far", "--replace", *given["create"], "--seed", seed)
        result = server.json("integrate", "far")
        if expect.get("or_flagged") and result["warnings"]:
            continue
        truth = expect.get("log_integral", math.log(expect.get("integral", 1)))
        gap = result["log_integral"] - truth
        assert abs(gap) <= max(5 * result["relative_error"], 1e-9) and not result["warnings"], seed
        assert result["relative_error"] < 0.01


def test_a_fit_to_uncentred_data_is_a_full_citizen(server, tmp_path):
    given = next(each for each in data("wrong-answers.json") if each["id"] == "fit-line-years")
    created = server.json("create", "fit", *given["create"], "--seed", given["failing_seed"])
    assert (created["chains"], created["warnings"], created["few_trials"]) == (1, [], None)
    assert_integral(server, "fit", given["expect"]["integral"])
    server.ok("check", "fit")
    assert "chains: 1" in server.get("/foams/fit")
    assert (server.sample("fit", 100)[:, -1] == 1).all()
    assert server.json("describe", "fit")["few_trials"]
    for said in server.ok("list").decode(), server.get("/"), server.get("/foams/fit"):
        assert "too few trials" in said
    server.ok("export", "fit", "-o", tmp_path / "fit.foam")
    server.ok("import", tmp_path / "fit.foam", "--name", "copy", "--continue")
    assert (server.sample("fit", 1000) == server.sample("copy", 1000)).all()


def test_describe_says_whether_the_search_was_exhaustive(server):
    bell = ["--formula", "exp(-x^2)", "--var", "x=-9:9", "--seed", 1]
    assert server.json("create", "proved", *bell)["search"] == "exhaustive"
    assert "exhaustive: the formula's bounds" in server.ok("describe", "proved").decode()
    assert server.json("create", "unproved", *bell, "--method", "classic")["search"] == "points"


def test_cuts_cells_and_errors_use_the_users_coordinates(server):
    server.ok("create", "own", "--var", "E=1:1e6:log", "--var", "m=-inf:inf", "--seed", 1,
              "--formula", "exp(-(m - 40)^2) / E", "--split", "E=1000", "--no-split", "m")
    cells = server.json("cells", "own")["cells"]
    assert cells[0]["cut_variable"] == "E" and cells[0]["cut_at"] == pytest.approx(1000)
    assert {cell["cut_variable"] for cell in cells} <= {"E", None}
    assert "E = 0.5" in server.fails(2, "fork", "own", "other", "--hint", "0.5,40")


def test_a_fork_warns_of_a_new_peak_and_refuses_a_mistyped_parameter(server):
    server.ok("create", "off", "--var", "x" + R, "--param", "A=0", "--seed", 1,
              "--formula", "Gaus(x, 0, 1, 1) + A*Gaus(x, 100, 1, 1)")
    fork = ["fork", "off", "on", "--seed", 1, "--param"]
    assert "no parameter 'a'" in server.fails(2, *fork, "a=1")
    assert server.json(*fork, "A=1")["warning_codes"] == ["missed-peak"]
    assert not server.json("fork", "on", "adapted", "--max-calls", "1e5", "--seed", 1)["warnings"]
    assert_integral(server, "adapted", 2)


def test_a_bad_value_in_mid_stream_names_the_point_and_the_flag(server):
    server.ok("create", "late", "--var", "q=0:2", "--formula", "q > 1.9999 ? -1 : 1",
              "--cells", 1, "--samples", 10, "--seed", 1)
    said = server.fails(2, "sample", "late", "-n", "1e6")
    assert "negative (-1) at q = 1.9999" in said and "--signed" in said
    assert "density-error" in server.json("describe", "late")["warning_codes"]


def test_a_foam_that_accepts_almost_nothing_does_not_spin(server):
    server.ok("create", "dry", "--dim", 1, "--formula", "1", "--max-weight", "1e12")
    assert "accepts almost nothing" in server.fails(1, "sample", "dry", "-n", 1000)


def test_unit_weights_keep_the_distribution_exact(server):
    server.ok("create", "low", "--dim", 1, "--formula", "x^3", "--cells", 1, "--max-weight", 0.2,
              "--seed", 1)
    repeated, kept = (server.sample("low", 200000, how)
                      for how in ("--unit-weights", "--unweighted"))
    assert (repeated[:, 1] == 1).all() and kept[:, 1].max() > 4
    assert repeated[:, 0].mean() == pytest.approx(0.8, abs=0.003)
    assert kept[:, 0].mean() < 0.75  # What a program that ignores the weights would get.

"""Events and integrals at given values, through the real programs."""

import contextlib
import io
import math
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import harness  # noqa: F401

import foamd
import foamd.dask

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning")
DECAY = ["--var", "x=0:1", "--var", "k=1:30", "--formula", "exp(-k*x)", "--given", "k"]


def assert_uniform(shares, weights):
    counts = np.histogram(shares, 30, (0, 1), weights=weights)[0]
    assert stats.chisquare(counts).pvalue > 1e-4


def dipole(E, u):
    return E**-3 / (1 + 2 * E * u)**4


@pytest.fixture(scope="module")
def spectrum():
    return foamd.build(dipole, {"E": (0.2, 20), "u": (0, 1)}, given=["E"], seed=1)


def test_a_function_takes_about_one_call_for_each_row(spectrum):
    energies = np.geomspace(0.2, 20, 300_000)
    events = spectrum.sample(given={"E": energies})
    assert (events["E"] == energies).all() and events.tally.trials < 1.3 * len(energies)
    assert_uniform((1 - (1 + 2 * energies * events["u"])**-3) / (1 - (1 + 2 * energies)**-3),
                   events.weights)
    assert len(spectrum.sample(7, given={"E": 3})) == 7
    assert len(spectrum.sample(given=pd.DataFrame({"id": ["a", "b"], "E": [1, 2]}))) == 2
    assert len(spectrum.sample(given={"E": []})) == 0


def test_integrals_make_a_curve(spectrum):
    energies = np.geomspace(0.2, 20, 12)
    curve = spectrum.integrate(given={"E": energies}, means="u")
    truth = (1 - (1 + 2 * energies)**-3) / (6 * energies**4)
    means = integrate.quad_vec(lambda u: u * dipole(energies, u) / truth, 0, 1)[0]
    assert curve.converged and (abs(curve.integral - truth) < 4.5 * curve.error).all()
    assert (abs(curve.means["u"].value - means) < 4.5 * curve.means["u"].error).all()
    assert curve.plot().axes[0].get_xlabel() == "E"
    one = spectrum.integrate(given={"E": 1})
    assert abs(one.integral - 26 / 27 / 6) < 4.5 * one.error < 1e-4


def test_rows_do_not_depend_on_who_makes_them(spectrum):
    energies = np.linspace(20, 0.2, 5000)
    whole = spectrum.sample(given={"E": energies}, stream=4)
    part = spectrum.sample(given={"E": energies[1234:]}, stream=4, first_row=1234)
    assert (whole["u"][1234:] == part["u"]).all()
    run = foamd.dask.sample(spectrum, given={"E": energies}, chunk=1700, first_stream=4)
    assert (run.events.compute(scheduler="synchronous") == np.asarray(whole)).all()
    fresh = [spectrum.sample(given={"E": energies})["u"] for _ in range(2)]
    assert not np.isin(*fresh).any()


@pytest.mark.parametrize("ask, cause", [
    (lambda f: f.sample(given={"E": np.r_[np.ones(200_000), 21]}), r"row 200000 \(E = 21\)"),
    (lambda f: f.integrate(given={"E": [1, math.nan]}), "row 1 "),
    (lambda f: f.sample(given={"e": 1}), "no values of E"),
    (lambda f: f.sample(given={"E": 1, "u": 0}), "'u' is not one of the given"),
    (lambda f: f.sample(5, given={"E": [1, 2]}), "2 rows"),
    (lambda f: f.sample(given={"E": 1}, where="u > 2"), "row 0 .* no event"),
    (lambda f: f.sample(5), "given="),
    (lambda f: f.integrate(), "given"),
    (lambda f: foamd.build("x*y", dim=2, given=["z"]), "'z'"),
    (lambda f: foamd.build("x", {"x": (0, 1), "a": (0, math.inf)}, given=["a"]), "finite range")])
def test_errors_name_their_cause(spectrum, ask, cause):
    with pytest.raises(foamd.InvalidInput, match=cause):
        ask(spectrum)


def test_a_decay_with_a_resonance_at_each_parent_mass():
    foam = foamd.build("1 / ((mass(p[0] + p[1])^2 - 0.6)^2 + 0.015^2)", given=["M"], seed=1,
                       variables={"M": (0.5, 3), "p": foamd.PhaseSpace("M", [0, 0, 0])})
    for mass in 0.5, 0.79, 3:
        def below(s):
            return ((mass**2 - 0.6) / 0.015 * (np.arctan((s - 0.6) / 0.015) + math.atan(40))
                    - np.log(((s - 0.6)**2 + 0.015**2) / (0.36 + 0.015**2)) / 2)

        events = foam.sample(30_000, given={"M": mass}, columns={"s": "mass(p[0] + p[1])^2"})
        assert events.tally.trials < 2 * len(events)
        assert events["p"].sum(1) == pytest.approx(np.tile([mass, 0, 0, 0], (30_000, 1)), abs=1e-9)
        assert_uniform(below(events["s"]) / below(mass**2), events.weights)
        width = foam.integrate(given={"M": mass}, rel_error=1e-3)
        assert abs(width.integral - below(mass**2) / (128 * math.pi**3 * mass**2)) < 4 * width.error


def test_an_amortised_posterior_with_a_given_variable_in_its_prior():
    foam = foamd.build(lambda mu, y, tau: stats.norm.logpdf(y, mu, 0.1), log=True, seed=1,
                       variables={"mu": "norm(0, tau)", "y": (-3, 3), "tau": (0.5, 5, "log")},
                       given=["y", "tau"])
    for y, tau in (-3, 0.5), (3, 5), (0.3, 1):
        events, shrink = foam.sample(20_000, given={"y": y, "tau": tau}), tau**2 / (tau**2 + 0.01)
        assert_uniform(stats.norm.cdf(events["mu"], shrink * y, 0.1 * shrink**0.5), events.weights)
        z = foam.integrate(given={"y": y, "tau": tau}, rel_error=1e-3)
        assert abs(z.integral - stats.norm.pdf(y, 0, math.hypot(tau, 0.1))) < 4 * z.error


def test_the_command_line_reads_rows_from_a_file(server, tmp_path):
    server.ok("create", "d", *DECAY, "--seed", 1)
    rates = np.random.default_rng(1).uniform(1, 30, 200_000)
    pd.DataFrame({"run": 7, "k": rates}).to_csv(tmp_path / "k.csv", index=False)
    np.save(tmp_path / "k.npy", rates)

    def sample(name):
        return np.load(io.BytesIO(server.ok("sample", "d", "--given-file", tmp_path / name,
                                            "--stream", 2, "--format", "npy")))

    events = sample("k.csv")
    assert (events[:, 1] == rates).all()
    assert_uniform(np.expm1(-rates * events[:, 0]) / np.expm1(-rates), events[:, 2])
    server.restart()
    assert (sample("k.npy") == events).all()
    (tmp_path / "few.csv").write_text("K\n2\n20\n")
    rows = server.json("integrate", "d", "--given-file", tmp_path / "few.csv")["rows"]
    for row, rate in zip(rows, (2, 20), strict=True):
        assert abs(row["integral"] + math.expm1(-rate) / rate) < 4 * row["error"]
    for text, cause in [("k\n2\n31\n", "k = 31"), ('k\n2\n""\n3\n', "row 2 is empty"),
                        ("k,j\n2,1\n,\n3,1\n", "row 2 is empty"), ("k,k\n2,3\n", "several columns"),
                        ("k\n" + "2.000000001\n" * 800_000 + "\n3\n", "row 800001 is empty")]:
        (tmp_path / "bad.csv").write_text(text)
        assert cause in server.fails(2, "sample", "d", "--given-file", tmp_path / "bad.csv", "-o",
                                     tmp_path / "out.csv")
        assert not (tmp_path / "out.csv").exists()
    assert "--given-file" in server.fails(2, "sample", "d", "-n", 5)
    assert server.json("describe", "d")["given"] == ["k"] and "given" in server.get("/foams/d")


@pytest.mark.parametrize("stream", [None, 3])
def test_a_broken_stream_resumes(server, stream):
    server.ok("create", "d", *DECAY, "--seed", 1)
    given = {"k": np.linspace(1, 30, 10**6)}
    with foamd.connect(server.address) as client:
        foam, pieces = client.get("d"), []
        with contextlib.closing(foam.batches(given=given, stream=stream)) as batches:
            for batch in batches:
                pieces.append(batch)
                if len(pieces) == 2:
                    server.restart(signal.SIGKILL)
        x, k = (np.concatenate([piece[name] for piece in pieces]) for name in "xk")
        assert (k == given["k"]).all() and len(np.unique(x)) == len(x)
        assert stream is None or (x == foam.sample(given=given, stream=stream)["x"]).all()

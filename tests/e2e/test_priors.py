"""Priors as ranges, simplexes and ordered vectors, and starting draws."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from harness import run

import foamd

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning")
REAL = (-math.inf, math.inf)


def assert_log_integral(estimate, truth):
    assert abs(estimate.log_integral - truth) < 4 * estimate.relative_error + 2e-6


def assert_mean(events, function, truth):
    mean = events.mean(function)
    assert (abs(mean.value - truth) < 4.5 * mean.error).all()


@pytest.mark.parametrize("prior", [
    stats.norm(3e5, 2), stats.halfcauchy(scale=5), stats.beta(0.5, 2), stats.loguniform(1e-6, 1e3),
    stats.t(3, loc=-1), stats.invgamma(a=2, scale=3), stats.uniform(-2, 5), stats.skewnorm(4),
    stats.triang(0.3), stats.fisk(3), stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]))],
    ids=lambda prior: getattr(prior, "dist", prior).name)
def test_the_integral_is_the_evidence(prior):
    middle, width = prior.ppf(0.7), prior.ppf(0.7) - prior.ppf(0.55)

    def likelihood(a):
        return 1 / (1 + ((a - middle) / width)**2)

    truth = integrate.quad(lambda u: likelihood(prior.ppf(u)), 0, 1, points=[0.25, 0.7])[0]
    foam = foamd.build(likelihood, {"a": prior}, seed=1)
    assert_log_integral(foam.integrate(rel_error=1e-3), math.log(truth))
    below = integrate.quad(lambda u: likelihood(prior.ppf(u)), 0, 0.6, points=[0.25])[0]
    assert_mean(foam.sample(20000), lambda a: a < prior.ppf(0.6), below / truth)
    assert foam.pdf(middle) == pytest.approx(prior.pdf(middle) / truth, rel=0.01)


@pytest.mark.parametrize("prior", [
    stats.poisson(40), stats.randint(2, 9), stats.hypergeom(50, 9, 20), stats.binom(30, 0.2)],
    ids=lambda prior: prior.dist.name)
def test_a_discrete_prior_gives_an_integer(prior):
    k = np.arange(300)
    foam = foamd.build("1 / (1 + k)", {"k": prior}, seed=1)
    assert_log_integral(foam.integrate(rel_error=1e-3), math.log(prior.pmf(k) @ (1 / (1 + k))))
    assert foam.sample(10)["k"].dtype == np.int64


def test_data_far_out_in_the_prior_are_found():
    estimate = foamd.integrate(lambda a: stats.norm.logpdf(12, a, 0.1), {"a": stats.norm(0, 1)},
                               log=True, rel_error=1e-3, seed=1)
    assert_log_integral(estimate, stats.norm.logpdf(12, 0, math.sqrt(1.01)))


def test_priors_of_arrays():
    covariance, y = np.array([[2, 1, 0], [1, 3, -1], [0, -1, 1.0]]), np.array([1, -2, 0.5])
    for prior, spread in ((stats.multivariate_normal([1, 0, 0], covariance), covariance),
                          (stats.norm([1, 0, 0], [1, 2, 3]), np.diag([1, 4, 9]))):
        estimate = foamd.integrate(lambda b: stats.norm.logpdf(y[:, None], b, 0.2).sum(0),
                                   {"b[3]": prior}, log=True, rel_error=3e-3, seed=1)
        assert_log_integral(estimate, stats.multivariate_normal.logpdf(
            y, [1, 0, 0], spread + 0.04 * np.eye(3)))


def test_a_prior_may_depend_on_other_variables(server):
    y, tau = np.array([1.5, -0.3, 2.2]), np.linspace(0, 12, 24001)
    truth = integrate.simpson(stats.halfnorm.pdf(tau, scale=2) * stats.norm.pdf(
        y[:, None], 0, np.sqrt(1 + tau**2)).prod(0), tau)
    done = run(*server.foam(
        "integrate", "--var", "t[3]~norm(0, tau)", "--var", "tau~halfnorm(scale=2)", "--param",
        f"y={y.tolist()}", "--log-formula", "sum(norm.logpdf(y, t))", "--rel-error", 3e-3, "--seed",
        1, "--json"))
    estimate = json.loads(done.stdout)
    assert abs(estimate["integral"] - truth) < 4 * estimate["error"]


def test_a_simplex():
    counts, alpha = np.array([30, 0, 7, 2]), np.array([0.7, 1, 2, 1])

    def log_beta(a):
        return special.gammaln(a).sum() - special.gammaln(a.sum())

    for kind, truth, shapes in (("simplex", log_beta(counts + 1), counts + 1),
                                (stats.dirichlet(alpha), log_beta(counts + alpha) - log_beta(alpha),
                                 counts + alpha)):
        foam = foamd.build(lambda w: counts @ np.log(w), {"w[4]": kind}, log=True, seed=1)
        assert_log_integral(foam.integrate(rel_error=2e-3), truth)
        events = foam.sample(20000)
        np.testing.assert_allclose(events["w"].sum(1), 1, rtol=1e-14)
        assert_mean(events, lambda w: w, shapes / shapes.sum())


def test_ordered_vectors():
    foam = foamd.build("1", {"c[4]": (0, 2, "ordered")}, seed=1)
    assert_log_integral(foam.integrate(rel_error=1e-3), math.log(2**4 / 24))
    assert_mean(foam.sample(20000), lambda c: c, [0.4, 0.8, 1.2, 1.6])
    foam = foamd.build("1", {"c[3]": (stats.norm(), "ordered")}, seed=1)
    assert_log_integral(foam.integrate(rel_error=1e-3), 0)
    events = foam.sample(20000)
    assert (np.diff(events["c"]) > 0).all()
    assert_mean(events, lambda c: c, np.array([-1, 0, 1]) * 1.5 / math.sqrt(math.pi))


def test_priors_and_kinds_are_stored(server):
    server.ok("create", "f", "--var", "a~gamma(3)", "--var", "w[3]=simplex", "--var",
              "c[2]=0:1:ordered", "--formula", "a * w[0] * c[1]", "--max-calls", 1e5)
    before = server.sample("f", 100, "--stream", 1)
    server.restart()
    assert (server.sample("f", 100, "--stream", 1) == before).all()
    estimate = server.json("integrate", "f")
    assert abs(estimate["integral"] - 3 / 6 / 3) < 4 * estimate["error"]


@pytest.mark.parametrize("variables, message", [
    ({"a": stats.gamma}, "needs its arguments"), ({"a": stats.norm(0, -1)}, "make no sense"),
    ({"a": "normal(0, 1)"}, "norm"), ({"a": "norm(0, -1)"}, "prior of a"),
    ({"a": stats.dirichlet([1, 2])}, r"a\[2\]"), ({"a": "simplex"}, "simplex"),
    ({"a": "norm(b, 1)", "b": "norm(a, 1)"}, "circle")])
def test_a_bad_prior_is_refused(variables, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        foamd.build("1", variables)


CENTRE = np.array([0.31, 0.77, 0.12, 0.55, 0.68, 0.43])


def needle(x):
    return stats.norm.logpdf(x, CENTRE, 1e-4).sum(1)


def from_draws(density, draws, **options):
    with pytest.warns(foamd.FoamWarning, match="search"):
        return foamd.generate(density, {"x[6]": (0, 1)}, log=True, packed=True, init=draws,
                              ess=5000, seed=1, **{"max_calls": 15000, **options})


def test_starting_draws_make_a_needle_cheap():
    result = from_draws(needle, np.random.default_rng(1).normal(CENTRE, 1e-4, (500, 6)))
    assert result.calls <= 15000 and result.events.ess >= 5000
    assert_log_integral(result.estimate, 0)


def test_poor_starting_draws_leave_the_result_exact():
    """They are off, too narrow, and have the two modes in the wrong shares."""
    random = np.random.default_rng(1)
    draws = random.normal(CENTRE + 2e-4, 3e-5, (500, 6))
    draws[:50] += 0.1
    result = from_draws(lambda x: np.logaddexp(needle(x), needle(x - 0.1)), draws, max_calls=40000)
    assert_log_integral(result.estimate, math.log(2))
    assert_mean(result.events, lambda x: x[0] > 0.36, 0.5)


def test_starting_draws_as_other_samplers_leave_them(server, tmp_path):
    random = np.random.default_rng(2)
    b, s = random.normal([4e6, -7], 1e-3, (4, 100, 2)), random.normal(30, 1e-3, (4, 100))
    formula = "sum(norm.logpdf(b, [4e6, -7], 1e-3)) + norm.logpdf(s, 30, 1e-3)"
    chain = tmp_path / "output.csv"
    chain.write_text("# model = fit\nlp__,s,b.1,b.2\n# Adaptation terminated\n" + "".join(
        f"-1,{z},{x},{y}\n" for (x, y), z in zip(b.reshape(-1, 2), s.ravel())) + "# 0.1 seconds\n")
    for draws in {"s": s, "b": b, "lp": s}, np.dstack([b, s]), chain:
        estimate = foamd.integrate(lambda b, s: stats.norm.logpdf(
            np.vstack([b, s]).T, [4e6, -7, 30], 1e-3).sum(1), {"b[2]": REAL, "s": (0, math.inf)},
            log=True, vectorized=True, init=draws, rel_error=0.01, seed=1)
        assert_log_integral(estimate, 0)
    estimate = server.json("integrate", "--var", "b[2]=-inf:inf", "--var", "s=0:inf", "--init",
                           chain, "--log-formula", formula, "--rel-error", 0.01, "--seed", 1)
    assert abs(estimate["log_integral"]) < 4 * estimate["relative_error"]


@pytest.mark.parametrize("draws, message", [
    (np.ones((9, 3)) / 2, "3 columns"), ({"u": [0.5, 0.6]}, "none of the variables"),
    ({"x": [0.5, 0.6]}, "y"), (np.full((9, 2), 7.0), "range")])
def test_bad_starting_draws_are_refused(draws, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        foamd.build("x * y", {"x": (0, 1), "y": (0, 1)}, init=draws)

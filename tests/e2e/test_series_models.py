"""Formulas for time series and Gaussian processes, against NumPy on simulated data."""

import math

import numpy as np
import pytest
from scipy import special, stats

import foamd

RANDOM = np.random.default_rng(1)
Y = np.convolve(RANDOM.normal(0, 0.5, 202), [1, 0.8, 0.4], "valid") + 0.3
X, COUNTS = np.linspace(-10, 10, 11), RANDOM.poisson(20, 11)
REAL, POSITIVE = (-math.inf, math.inf), (0, math.inf)


def arma(mu, phi, theta, sigma):
    errors = [Y[0] - mu * (1 + phi)]
    for before, now in zip(Y, Y[1:]):
        errors.append(now - mu - phi * before - theta * errors[-1])
    return stats.norm.logpdf(errors, 0, sigma).sum()


def garch(mu, alpha0, alpha1, beta1):
    variances = [0.25]
    for value in Y[:-1]:
        variances.append(alpha0 + alpha1 * (value - mu)**2 + beta1 * variances[-1])
    return stats.norm.logpdf(Y, mu, np.sqrt(variances)).sum()


def poisson_process(rho, alpha, *z):
    kernel = alpha**2 * np.exp(-((X[:, None] - X) / rho)**2 / 2) + 1e-10 * np.eye(11)
    return stats.poisson.logpmf(COUNTS, np.exp(np.linalg.cholesky(kernel) @ z)).sum()


def hidden_markov(stay, low, high):
    logs, moves = np.log([0.5, 0.5]), np.log([[stay, 1 - stay], [1 - stay, stay]])
    for value in Y:
        logs = special.logsumexp(logs + moves, axis=1) + stats.norm.logpdf(value, [low, high])
    return special.logsumexp(logs)


@pytest.mark.parametrize("truth, variables, formula", [
    (arma, {"mu": REAL, "phi": REAL, "theta": REAL, "sigma": (0, 2)},
     """step(error, now, before) = now - mu - phi*before - theta*error;
        sum(norm.logpdf(recur(step, d.y[0] - mu*(1 + phi), d.y[1:], d.y[:-1]), 0, sigma))"""),
    (garch, {"mu": REAL, "alpha0": POSITIVE, "alpha1": (0, 1), "beta1": (0, "1 - alpha1")},
     """step(variance, y) = alpha0 + alpha1*(y - mu)^2 + beta1*variance;
        sum(norm.logpdf(d.y, mu, sqrt(recur(step, 0.25, d.y[:-1]))))"""),
    (poisson_process, {"rho": (0, 5), "alpha": (0, 5), "z[11]": (-5, 5)},
     """kernel = alpha^2 * exp(-((g.x[:, None] - g.x) / rho)^2 / 2) + 1e-10*eye(11);
        sum(poisson.logpmf(g.k, exp(cholesky(kernel) @ z)))"""),
    (hidden_markov, {"stay": (0, 1), "low": (-2, 2), "high": (-2, 2)},
     """moves = log([[stay, 1 - stay], [1 - stay, stay]]);
        step(logs, y) = logsumexp(logs + moves, axis=1) + norm.logpdf(y, [low, high]);
        logsumexp(recur(step, log([0.5, 0.5]), d.y)[-1])""")],
    ids=["arma", "garch", "poisson_process", "hidden_markov"])
@pytest.mark.filterwarnings("ignore::foamd.FoamWarning")
def test_a_formula_equals_its_numpy_version(truth, variables, formula):
    foam = foamd.build(formula, variables, log=True, method="classic", cells=1, samples=20,
                       data={"d": {"y": Y}, "g": {"x": X, "k": COUNTS}})
    points = RANDOM.uniform(0.1, 0.49, (20, len(foam.variables)))
    points[:, 0] *= 10 if truth is poisson_process else 1
    np.testing.assert_allclose(foam.log_density(points), [truth(*each) for each in points], 1e-9)


def test_a_text_column_chooses_rows(server, tmp_path):
    (tmp_path / "rv.csv").write_text('v,tel\n1,k\n2,"j, new"\n4,k\n8,é\n')
    for test, truth in ('d.tel == "k"', 5), ("d.tel != 'k'", 10), ('d.tel == "j, new"', 2):
        estimate = server.json("integrate", "--dim", 1, "--data", f"d={tmp_path / 'rv.csv'}",
                               "--formula", f"sum(d.v[{test}])")
        assert estimate["integral"] == pytest.approx(truth)
    table = {"v": [1, 2, 4], "tel": ["k", "j", "k"]}
    assert foamd.integrate('sum(d.v * (d.tel == "j"))', dim=1, data={"d": table}).integral == (
        pytest.approx(2))
    for formula, message in ('sum(d.v[d.tel == "K"])', "k"), ("sum(d.tel)", "not a number"):
        with pytest.raises(foamd.InvalidInput, match=message):
            foamd.integrate(formula, dim=1, data={"d": table})

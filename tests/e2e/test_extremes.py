"""Formulas' functions against mpmath, out to the arguments that a search on infinite ranges visits.

An error there can be a peak, which the search then finds.
"""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from test_special_functions import values

WIDE = [1e-300, 1e-30, 1e-3, 0.5, 1, 7.5, 14.9, 15.1, 1e3, 1e6, 1e10, 1e15, 1e18, 1e40, 1e150,
        1e300]
SOME = WIDE[1::2]
SIGNED = [*WIDE, *(-x for x in WIDE)]
COUNTS = [0, 1, 3, 40, 2000, 1e9, 1e15]
CHANCES = [1e-300, 1e-18, 1e-9, 0.25, 0.5, 1 - 2**-30, 1 - 2**-53]
lg, ln = mp.loggamma, mp.log


def check(formula, truth, *axes, rtol=1e-11):
    """A logarithm need be exact only against 1, and one of nothing only as low."""
    got, grid = values(formula, *axes)
    with mp.workdps(400):
        wanted = np.array([float(mp.re(truth(*map(mp.mpf, point)))) for point in grid.T])
    is_log = "log" in formula or "ln" in formula or "lgamma" in formula
    close = np.isclose(got, wanted, rtol, 1e-10 if is_log else 1e-300, equal_nan=True)
    close |= is_log & (np.maximum(got, wanted) < -1e100)
    assert close.all(), (formula, grid.T[~close][:5], got[~close][:5], wanted[~close][:5])


def log_beta(a, b):
    return lg(a) + lg(b) - lg(a + b)


def log_gamma_density(x, a):
    return (a - 1) * ln(x) - x - lg(a)


def log_binomial(k, n, p):
    return -mp.inf if k > n else (k * ln(p) + (n - k) * mp.log1p(-p) - log_beta(k + 1, n - k + 1)
                                  - ln(n + 1))


def log_sf(x):
    return ln(mp.ncdf(-x)) if x < 1e6 else -x * x / 2 - ln(x * mp.sqrt(2 * mp.pi)) - 1 / (x * x)


def log_truncated(x, a, b):
    high, low = (log_sf(a), log_sf(b)) if b > -1e6 else (log_sf(-b), log_sf(-a))
    return -x * x / 2 - ln(2 * mp.pi) / 2 - high - ln(-mp.expm1(low - high))


@pytest.mark.parametrize("formula, truth, axes", [
    ("t.logpdf(x0, x1)", lambda x, n: -log_beta(n / 2, 0.5) - ln(n) / 2 - (n + 1) / 2 * mp.log1p(
        x * x / n), [[0, 0.7, -30, 1e3], WIDE]),
    ("gamma.logpdf(x0, x1)", log_gamma_density, [WIDE, WIDE]),
    ("gamma.logpdf(x0 + 2^x1, x0)", lambda a, k: log_gamma_density(a + 2**k, a),
     [[2**10, 2**30, 2**52], [0, 5, 14, 26, 40]]),
    ("chi2.logpdf(x0, x1)", lambda x, n: log_gamma_density(x / 2, n / 2) - ln(2), [WIDE, WIDE]),
    ("invgamma.logpdf(2^x0, 2^x1)", lambda x, a: log_gamma_density(2**-x, 2**a) - 2 * x * ln(2),
     [[-500, -60, -3, 0, 60], [-60, 0, 3, 60, 500]]),
    ("beta.logpdf(x0, x1, x2)", lambda x, a, b: (a - 1) * ln(x) + (b - 1) * mp.log1p(-x)
     - log_beta(a, b), [[1e-200, 2**-60, 0.25, 0.5, 1 - 2**-30], SOME[:-1], SOME[:-1]]),
    ("poisson.logpmf(x0, x1)", lambda k, m: k * ln(m) - m - lg(k + 1), [COUNTS, WIDE]),
    ("binom.logpmf(x0, x1, x2)", log_binomial, [COUNTS, [3, 2000, 2e15, 1e18, 1e100], CHANCES]),
    ("nbinom.logpmf(x0, x1, x2)", lambda k, n, p: n * ln(p) + k * mp.log1p(-p) - log_beta(n, k + 1)
     - ln(n + k), [COUNTS, SOME[:-1], CHANCES[1:]]),
    ("geom.logpmf(x0 + 1, x1)", lambda k, p: k * mp.log1p(-p) + ln(p), [COUNTS, CHANCES]),
    ("truncnorm.logpdf(x0, x0, x0 + x1)", lambda a, w: log_truncated(a, a, a + w),
     [[-2**20, -3, -2**-31, 0, 0.5, 40, 2**20], [2**-30, 2**-18, 2**-10, 1, 2**20]]),
    ("truncnorm.logpdf(x0, x0, 3*x0)", lambda a: log_truncated(a, a, 3 * a), [WIDE[:-1]]),
    ("skewnorm.logpdf(x0, x1)", lambda x, a: log_sf(-a * x) - x * x / 2 + ln(2 / mp.pi) / 2,
     [[-3, 0, 1e-9, 40], SIGNED[1:15] + SIGNED[17:-2]]),
    ("lognorm.logpdf(x0, x1)", lambda x, s: -(ln(x) / s)**2 / 2 - ln(x * s * mp.sqrt(2 * mp.pi)),
     [WIDE, WIDE]),
    ("weibull_min.logpdf(x0, x1)", lambda x, c: ln(c) + (c - 1) * ln(x) - mp.exp(min(
        c * ln(x), 1e4)), [WIDE, WIDE]),
    ("pareto.logpdf(1 + x0, x1)", lambda x, b: ln(b) - (b + 1) * mp.log1p(x),
     [[0, 0.5, 1e30], WIDE]),
    ("vonmises.logpdf(x0, x1)", lambda x, k: k * mp.cos(x) - ln(2 * mp.pi * mp.besseli(0, k)),
     [[0, 1e-8, 2], WIDE[:-1]]),
    ("crystalball.logpdf(0, x0, 1 + x1)", lambda b, m: -ln(
        (1 + m) / b / m * mp.exp(-b * b / 2) + mp.sqrt(2 * mp.pi) * mp.ncdf(min(b, 50))),
     [SOME[:-1], [0.5, 1e6, 1e40]]),
    ("logistic.logpdf(x0)", lambda x: -abs(x) - 2 * mp.log1p(mp.exp(-abs(x))), [SIGNED]),
    ("cauchy.logpdf(x0)", lambda x: -ln(mp.pi * (1 + x * x)), [WIDE[:-1]]),
    ("log(Poisson(x0, x0))", lambda k: k * ln(k) - k - lg(k + 1), [WIDE]),
    ("betaln(x0, x1)", log_beta, [WIDE, WIDE]),
    ("beta(x0, x1)", mp.beta, [[-0.5, -7.3, 1e-30, 2, 1e15], [-1.25, 2, 14.5, 1e15]]),
    ("comb(x0, x1)", lambda n, k: mp.binomial(n, k) * (k <= n), [WIDE[3:-1], [0, 1, 2, 2.5, 7]]),
    ("lgamma(x0)", lg, [WIDE]), ("digamma(x0)", mp.digamma, [WIDE]),
    ("log_ndtr(x0)", lambda x: log_sf(-x) if x < 50 else 0, [SIGNED]),
    ("erfcx(x0)", lambda x: 2 * mp.exp(x * x + log_sf(x * mp.sqrt(2))), [WIDE[:-1]]),
    ("log_expit(x0)", lambda x: min(x, 0) - mp.log1p(mp.exp(-abs(x))), [SIGNED]),
    ("logaddexp(x0, x1)", lambda a, b: max(a, b) + mp.log1p(mp.exp(-abs(a - b))), [SIGNED, SOME]),
    ("voigt_profile(x0, x1, 1)", lambda x, s: 1 / (mp.pi * (1 + x * x)), [WIDE, [1e-300, 1e-30]]),
    ("voigt_profile(1, x0, 1)", lambda s: mp.npdf(1, 0, s), [WIDE[-4:]]),
    ("i0e(x0) + i1e(x0)", lambda x: (mp.besseli(0, x) + mp.besseli(1, x)) * mp.exp(-x), [WIDE]),
    ("kve(2, x0)", lambda x: mp.besselk(2, x) * mp.exp(x), [[1e-30, 1e4, 1e15, 1e300]]),
    ("dilog(-x0)", lambda x: mp.polylog(2, -x), [[1e-30, 1e3, 1e15, 1e300]]),
    ("mod(x0, x1)", lambda a, b: float(a) % float(b), [[1.7, -1.7, 0.3, 1e22, 6], [0.1, -0.1, 3]])])
def test_against_mpmath(formula, truth, axes):
    check(formula, truth, *axes)


def test_incomplete_functions_stay_between_their_ends():
    got, (a, x) = values("gammainc(x0, x1)", WIDE, WIDE)
    assert got == pytest.approx(special.gammainc(a, x), rel=1e-6, abs=1e-290)
    got, (k,) = values("gammaincc(2e10, 2e10 + 1e5*x0)", [-9, -1, 0, 2, 30])
    assert got == pytest.approx(special.gammaincc(2e10, 2e10 + 1e5 * k), rel=1e-8, abs=0)
    got, (a, b, x) = values("betainc(x0, x1, x2)", WIDE[2:10], WIDE[2:10], CHANCES[:5])
    assert got == pytest.approx(special.betainc(a, b, x), rel=1e-6, abs=1e-290)


def test_whole_numbers_are_exact():
    got, grid = values("comb(x0, x1)", range(57), range(57))
    assert got.tolist() == [math.comb(int(n), int(k)) for n, k in grid.T]
    got, (n,) = values("factorial(x0)", range(19))
    assert got.tolist() == [math.factorial(int(each)) for each in n]


def test_the_ends_of_ranges_with_shapes_that_vary():
    assert values("gamma.pdf(0, x0)", [0.5, 1, 2])[0].tolist() == [math.inf, 1, 0]
    assert values("beta.pdf(x0, x1, 4 - x1)", [0, 1], [1, 3])[0] == pytest.approx([3, 0, 0, 3])
    assert values("t.pdf(0, x0)", [math.inf])[0] == pytest.approx((2 * math.pi)**-0.5)

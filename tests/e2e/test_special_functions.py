"""Each function of formulas against SciPy or mpmath, over its range and in its tails."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from harness import BUILD, run

pytestmark = pytest.mark.filterwarnings("ignore")
POSITIVE = np.concatenate([np.logspace(-300, -5, 20), np.logspace(-4, 3, 60), [709, 1e4, 1e6]])
REAL = np.concatenate([-POSITIVE, [0], POSITIVE])
CHANCES = np.concatenate([np.logspace(-300, -1, 40), np.linspace(0, 1, 21),
                          1 - np.logspace(-15, -1, 15), [-0.5, 1.5]])
SHAPES = [1e-3, 0.5, 1, 2.5, 30, 171.5, 1000]
ORDERS = [0, 0.5, 1, 2, 7.3, 50, 399, 450, 3000, -2, -1.5]


def values(formula, *axes):
    """On the grid of the axes, which is returned too."""
    points = np.array(list(itertools.product(*axes)), float)
    result = run(BUILD / "bin/foam_evaluate", formula, len(axes), input=points.tobytes())
    assert result.returncode == 0, result.stderr.decode()
    return np.frombuffer(result.stdout), points.T


def check(formula, truth, *axes, rtol=1e-11, atol=1e-290):
    got, grid = values(formula, *axes)
    wanted = np.asarray(truth(*grid), float)
    close = np.isclose(got, wanted, rtol, atol, equal_nan=True)
    close |= (np.abs(wanted) > 1e300) & (got / np.sign(wanted) > 1e300)
    close |= (wanted == -np.inf) & (got < -745)  # SciPy takes the logarithm of some underflows.
    assert close.all(), (formula, grid.T[~close][:5], got[~close][:5], wanted[~close][:5])
    assert np.isfinite(wanted).mean() > 0.15


def precise(function):
    def at(*point):
        with mpmath.workdps(30):
            return float(mpmath.re(function(*map(mpmath.mpf, point))))
    return np.vectorize(at)


@pytest.mark.parametrize("name, axes", [
    ("erfinv", [np.append(CHANCES, -CHANCES)]), ("erfcinv", [np.append(CHANCES, 2 - CHANCES)]),
    ("ndtri", [CHANCES]), ("logit", [CHANCES]), ("log_ndtr", [REAL]), ("erfcx", [REAL]),
    ("log_expit", [REAL]), ("digamma", [np.append(POSITIVE, [-0.5, -7.3])]),
    ("spence", [np.append(POSITIVE, [0, -1, 1 + 1e-9])]),
    *((name, [REAL]) for name in ("i0", "i1", "i0e", "i1e", "k0", "k1", "k0e", "k1e")),
    ("gammainc", [SHAPES, np.append(POSITIVE, [0, -1])]), ("gammaincc", [SHAPES, POSITIVE]),
    ("betainc", [SHAPES, SHAPES, CHANCES[:-17]]), ("xlogy", [[0, 1.5], REAL]),
    ("xlog1py", [[0, 1.5], REAL]), ("comb", [[0, 5, 40.5, 300], [0, 2, 7.5, 41, -1]]),
    ("voigt_profile", [REAL[::4], [0, 0.01, 1, 50], [0, 1e-6, 0.3, 100]])])
def test_scipy_special(name, axes):
    arguments = ", ".join(f"x{k}" for k in range(len(axes)))
    truth = getattr(special, name)
    if name.startswith("i") and not name.endswith("e"):  # SciPy's overflow too soon.
        truth = precise(lambda x: mpmath.besseli(int(name[1]), x))
    check(f"scipy.special.{name}({arguments})", truth, *axes, rtol=1e-10)


@pytest.mark.parametrize("name", ["iv", "kv", "ive", "kve"])
def test_bessel_functions_of_any_order(name):
    x = np.concatenate([np.logspace(-8, 5, 40), [399, 401, 690], [-2.5] * (name[0] == "i")])
    check(f"{name}(x0, x1)", getattr(special, name), ORDERS, x, rtol=1e-10, atol=1e-280)


def test_incomplete_beta_function_near_1():
    """There SciPy's series stops too soon."""
    check("betainc(x0, x1, x2)", precise(lambda a, b, x: mpmath.betainc(a, b, 0, x, True)),
          SHAPES[::2] + [0.5], SHAPES[:4], 1 - np.logspace(-15, -3, 4))


def test_dilogarithm():
    x = np.concatenate([REAL[::3], np.linspace(-2, 3, 41)])
    check("TMath::DiLog(x0)", precise(lambda x: mpmath.polylog(2, x)), x, rtol=1e-13)


def log_landau(x):
    """By inverting the Laplace transform s^s, through the saddle point or along the cut."""
    if x > 0:
        return mpmath.log(mpmath.quad(
            lambda u: mpmath.exp(-u / x * mpmath.log(u / x) - u) * mpmath.sinpi(u / x) * x,
            [0, 1, 5, 20, 100]) / (mpmath.pi * x * x))
    c = mpmath.exp(-1 - x)
    return mpmath.log(mpmath.quad(
        lambda y: mpmath.re(mpmath.exp((c + 1j * y) * (mpmath.log(c + 1j * y) + x) + c)),
        mpmath.linspace(0, 12 * mpmath.sqrt(c) + 30, 12)) / mpmath.pi) - c


def test_landau():
    x = [-14, -11.7, -6.2, -2.5, -0.2228, 0, 0.99, 1.01, 4.7, 30, 1e3, 1e8, 1e17, 1e19]
    # SciPy's is the same law, shifted and scaled.
    check("landau.logpdf(x0, log(pi/2), pi/2)", precise(log_landau), x, rtol=1e-11)
    check("TMath::Landau(3*x0 + 5, 5, 3, kTRUE)", lambda x: np.exp(precise(log_landau)(x)) / 3,
          [-1, 2])


SHAPES_OF = {
    **dict.fromkeys("norm halfnorm uniform expon laplace logistic cauchy halfcauchy rayleigh "
                    "maxwell gumbel_r moyal".split(), []),
    **dict.fromkeys("lognorm t gamma chi2 invgamma weibull_min pareto".split(), [[0.4, 1, 7, -1]]),
    "skewnorm": [[-3, 0, 5]], "vonmises": [[0.1, 4, 900]], "truncnorm": [[-2, 9], [1, 12]],
    "beta": [[0.3, 1, 50], [0.5, 4, -1]], "loguniform": [[0.1, 2], [1, 80]],
    "crystalball": [[0.5, 2], [0.5, 1.5, 40]]}


@pytest.mark.parametrize("name", SHAPES_OF)
def test_continuous_distributions(name):
    z = np.array([-30, -9, -2.1, -0.7, 1e-9, 0.2, 0.6, 0.999, 1.3, 2.5, 10, 27])
    axes = [z[np.abs(z) < 3] if name == "vonmises" else z, *SHAPES_OF[name]]
    shapes = "".join(f"x{k}, " for k in range(1, len(axes)))
    family = getattr(stats, name)
    check(f"stats.{name}.logpdf(x0, {shapes})", family.logpdf, *axes, atol=1e-12)
    check(f"{name}.pdf(x0, {shapes}scale=2, loc=-0.1)",
          lambda *a: family.pdf(*a, scale=2, loc=-0.1), *axes, rtol=1e-9)


@pytest.mark.parametrize("name, shapes", [
    ("poisson", [[0, 0.01, 3, 800, -1]]), ("bernoulli", [[0, 0.3, 1, 2]]),
    ("binom", [[1, 12, 900], [0, 0.02, 0.6, 1]]), ("nbinom", [[0.5, 8], [0.01, 0.7]]),
    ("geom", [[0.01, 0.7, 1.5]])])
def test_discrete_distributions(name, shapes):
    arguments = ", ".join(f"x{k}" for k in range(len(shapes) + 1))
    check(f"{name}.logpmf({arguments})", getattr(stats, name).logpmf,
          [-1, 0, 1, 2.5, 12, 700], *shapes, rtol=1e-10, atol=1e-12)


def test_other_forms_of_distributions():
    for name in "cdf", "sf", "logcdf", "logsf":
        check(f"norm.{name}(x0, 1, 2)", getattr(stats.norm(1, 2), name), REAL, rtol=1e-10)
    check("norm(1, 2).ppf(x0)", stats.norm(1, 2).ppf, CHANCES)
    check("multivariate_normal.logpdf([x0, x1], [1, 2], [[2, x2], [x2, 1]])",
          np.vectorize(lambda a, b, c: stats.multivariate_normal.logpdf([a, b], [1, 2],
                                                                        [[2, c], [c, 1]])),
          [-40, 0.3], [-1, 7], [-1.2, 0, 0.5])
    x = np.linspace(-30, 30, 25)
    check("ROOT::Math::crystalball_pdf(x0, -1.5, 3, 2, 1)",
          lambda x: stats.crystalball.pdf(-x, 1.5, 3, -1, 2), x)
    check("TMath::Voigt(x0, 2, 3)", lambda x: special.voigt_profile(x, 2, 1.5), x)
    check("TMath::Gamma(2, abs(x0)) + TMath::BetaIncomplete(0.3, 2, 5)",
          lambda x: special.gammainc(2, abs(x)) + special.betainc(2, 5, 0.3), x)
    check("logaddexp(x0, x1, 3, -inf)", lambda a, b: special.logsumexp([a, b, 0 * a + 3], axis=0),
          100 * x, x)
    check("sinc(x0 + 0.1)", lambda x: np.sinc(x + 0.1), x)


@pytest.mark.parametrize("formula", [
    *(f"{name}(w)" for name in "sqrt exp log sin cos tan sinh cosh tanh conj angle abs".split()),
    "w**3 / (2 - 1j*w)", "w**-2", "w**(0.3 + 1j)", "2**w", "(-2)**w", "abs(w)**2", "wofz(w)",
    "prod(array([w, 2j, 1 - w]))", "where(real(w) > 0, w, 3)", "dot([w, 1j], [2, w])"])
def test_complex_numbers(formula):
    parts = [-7, -0.4, 0, 1e-8, 0.9, 3]
    for part, other in ("real", "imag"), ("imag", "real"):
        def truth(x, y):
            value = eval(formula, {**vars(np), "wofz": special.wofz, "w": complex(x, y)})
            return (getattr(np, part)(value) + 2 * getattr(np, other)(value))
        check(f"w = x0 + 1j*x1; v = {formula}; {part}(v) + 2*v.{other}", np.vectorize(truth),
              [-7, -0.4, 1e-8, 0.9, 3], parts, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize("rows", [5, 64, 65, 1000])
@pytest.mark.parametrize("formula", [
    "sum(a*x0 + sin(a*x1)**2)", "prod(1 + a*x0/len(a)**2)", "logsumexp(-(a - x0)**2*900)",
    "mean(cos(a*x0)) + std(a*x1) + var(a + x0*a**2, ddof=1)", "max(sin(a*x0)) - min(a*x1)",
    "sum((a[1:] - a[:-1]*x0)**2)", "sum(a[::-2]*x0) + a[-2] + sum(a[a > 2]*x1)",
    "sum(t[[0, 2, 1, -1]]*a[:4])", "sum(diff(a**2*x0)) + cumsum(t)[1] + cumsum(a)[3]",
    "sum(logsumexp(-(a[:, None] - t)**2, axis=1))", "max(sum(a[:, None]*t, axis=0))",
    "sum((a[:, None]*t) @ t)", "t @ m @ t + m[1, 0] + m.T[2][0] + sum(m[:, 1:] @ m[1:])",
    "sum(polyval(t, a/len(a)))", "a.sum() + (a*x0).mean() + a.size + t.dot(t)",
    "sum(interp(a*x0, [0, 1, 1, 7], t[[0, 1, 2, 0]])) + interp(x1, a, a**2, -5, 9)",
    "sum(linspace(x0, x1, len(a))*a) + any(a*x0 > 3) + all(a > x1)"])
def test_arrays_as_in_numpy(formula, rows):
    def truth(x0, x1):
        return eval(formula, {**vars(np), "logsumexp": special.logsumexp, "x0": x0, "x1": x1,
                              "max": np.max, "min": np.min, "a": np.arange(rows) / 1.0,
                              "t": np.array([x0, 2, x1]),
                              "m": np.array([[1, x0, 3], [4, 5, x1], [7, 8, 9]])})
    check(f"a = arange({rows}); t = [x0, 2, x1]; m = [[1, x0, 3], [4, 5, x1], [7, 8, 9]]; "
          + formula, np.vectorize(truth, otypes=[float]), [-0.7, 0.31, 2], [-1, 1.7, 1e4])


@pytest.mark.parametrize("name, shapes", [
    *((name, shapes) for name, shapes in SHAPES_OF.items() if name not in ("skewnorm", "vonmises")),
    ("poisson", [[0.01, 3, 800]]), ("bernoulli", [[0.3]]), ("binom", [[1, 12, 900], [0.02, 0.6]]),
    ("nbinom", [[0.5, 8], [0.01, 0.7]]), ("geom", [[0.01, 0.7]])])
def test_cumulative_distributions(name, shapes):
    z = np.array([-9, -2.1, -0.7, 0, 0.2, 0.6, 0.999, 1, 2.5, 10, 27])
    arguments = ", ".join(f"x{k}" for k in range(len(shapes) + 1))
    family = getattr(stats, name)
    for form in "cdf", "sf":
        check(f"{name}.{form}({arguments})", getattr(family, form), z, *shapes, rtol=1e-9,
              atol=1e-15)
        check(f"exp({name}.log{form}({arguments}))", getattr(family, form), z, *shapes, rtol=1e-9,
              atol=1e-15)


def test_distributions_of_counts_and_shares():
    check("betabinom.logpmf(x0, 12, x1, 2.5)", lambda k, a: stats.betabinom.logpmf(k, 12, a, 2.5),
          [-1, 0, 5, 12, 13], [0.3, 40])
    check("dirichlet.logpdf(softmax([x0, 1, 2]), [x1, 2, 0.5])", np.vectorize(
        lambda x, a: stats.dirichlet.logpdf(special.softmax([x, 1, 2]), [a, 2, 0.5])),
        [-3, 5], [1, 7])
    check("multinomial.logpmf([x0, 2, 3], 9, exp(log_softmax([x1, 0, 1])))", np.vectorize(
        lambda k, x: stats.multinomial.logpmf([k, 2, 3], 9, special.softmax([x, 0, 1]))),
        [3, 4], [-2, 0.5])


def test_linear_algebra():
    def truth(x0, x1):
        m = np.array([[4, x0, 1], [x0, 3, x1], [1, x1, 5]]) + np.eye(3) + np.diag([1, 2, x1])
        turned = m[::-1]
        return (np.linalg.cholesky(m)[2] @ [1, 2, 3] + np.linalg.slogdet(m)[1]
                + np.linalg.solve(turned, [1, x0, 2]) @ [3, 5, 7])

    check("m = [[4, x0, 1], [x0, 3, x1], [1, x1, 5]] + eye(3) + diag([1, 2, x1]);"
          "cholesky(m)[2] @ [1, 2, 3] + logdet(m) + solve(m[::-1], [1, x0, 2]) @ [3, 5, 7]",
          np.vectorize(truth), [-1.5, 0, 2], [-1, 0, 0.7])

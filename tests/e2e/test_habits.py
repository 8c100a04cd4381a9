"""Functions as SciPy's users have them: with arguments, failures, noise and several values."""

import math

import numpy as np
import pytest
from scipy import stats

import foamd

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning")
UNIT = (0, 1)


def assert_integral(truth, function, variables, **options):
    estimate = foamd.integrate(function, variables, **{"rel_error": 2e-3, "seed": 1, **options})
    assert np.all(abs(estimate.integral - truth) < 4 * estimate.error + 1e-12 * np.abs(truth))
    return estimate


def test_further_arguments():
    assert_integral(2 / 4, lambda x, a, n: a * x**n, [UNIT], args=(2, 3))
    assert_integral(1 / 3, lambda x, n: x**n, [UNIT], args=2)
    assert_integral(1 + 1 + 1, lambda x, c: np.polyval(c, x), [UNIT], params={"c": np.r_[3, 2, 1]})


@pytest.mark.parametrize("variables, truth", [
    ({"x": UNIT, "y": (0, lambda x: 1 - x)}, 1 / 6),
    ({"y": (0, lambda x: math.sqrt(1 - x * x)), "x": UNIT}, 1 / 3),
    ({"y": (lambda x: np.minimum(x, 0.5), 1), "x": UNIT}, 1 / 2 - 1 / 24 - 3 / 16),
    ({"y": (0, "x^2"), "x": UNIT}, 1 / 4)])
def test_limits_that_vary(variables, truth):
    assert_integral(truth, lambda x, y: x + 0 * y, variables)


def test_masked_values_are_zero_and_so_are_imaginary_parts():
    assert_integral(2 / 3, lambda x: np.ma.sqrt(x), [(-1, 1)])
    assert_integral(4 / 3, lambda x: (1 + 1j * x) * np.conj(1 + 1j * x), [UNIT])


def test_a_function_of_one_vector_needs_no_keyword():
    def on_one(theta):
        a, b, c = theta
        return a * b**2 * math.exp(c)

    for function in on_one, lambda x: x[:, 0] * x[:, 1]**2 * np.exp(x[:, 2]):
        assert_integral((math.e - 1) / 6, function, [UNIT] * 3, rel_error=0.01)


@pytest.mark.parametrize("call, message", [
    (lambda: foamd.integrate(np.sin, 0, 1), r"\[\(a, b\)\]"),
    (lambda: foamd.integrate(np.sin, (0, 1)), r"\[\(0, 1\)\]"),
    (lambda: foamd.integrate(np.hypot, [lambda y: (0, y), UNIT]), "nquad"),
    (lambda: foamd.integrate(np.hypot, [UNIT, (0, lambda x: 1 if x else 0)]), "np.where"),
    (lambda: foamd.integrate("1", {"x": (0, "y"), "y": (0, "x")}), "circle"),
    (lambda: foamd.build(lambda x: -(x - 0.3)**2 - 5, [UNIT]), "log=True"),
    (lambda: foamd.build(lambda x: x - 0.3, [UNIT]), "signed=True")])
def test_a_message_shows_the_spelling(call, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        call()


def test_an_estimate_is_no_pair():
    with pytest.raises(TypeError, match="result.integral"):
        _, _ = foamd.integrate("x", {"x": UNIT})


def test_errors_carry_their_settings():
    with pytest.raises(foamd.InvalidInput) as caught:
        foamd.build("x - 0.3", {"x": UNIT})
    assert "signed" in caught.value.settings and "--" not in str(caught.value)


def fragile(beyond):
    def log_density(scale):
        if (np.asarray(scale) > beyond).any():
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        return stats.gamma.logpdf(scale, 9)
    return log_density


@pytest.mark.parametrize("options", [{}, {"vectorized": False}, {"workers": 2}])
def test_a_failure_at_a_far_probe_ends_nothing(options):
    assert_integral(1, fragile(1e3), {"scale": (0, math.inf)}, log=True, rel_error=0.01, **options)


def test_a_failure_where_the_mass_is_counts_as_zero_only_if_asked():
    with pytest.raises(np.linalg.LinAlgError):
        foamd.integrate(fragile(15), {"scale": (0, math.inf)}, log=True, seed=1)
    with pytest.warns(foamd.FoamWarning, match=r"\d+ of \d+ points .* scale from 15.*LinAlgError"):
        estimate = assert_integral(stats.gamma.cdf(15, 9), fragile(15), {"scale": (0, math.inf)},
                                   log=True, on_error="zero", rel_error=0.01)
    assert [each.code for each in estimate.warnings] == ["failed-points"]


def test_a_mistake_in_the_code_is_never_zero():
    with pytest.raises(AttributeError):
        foamd.integrate(lambda x: np.exq(x), [UNIT], on_error="zero")


def test_rounding_noise_is_allowed(server):
    random = np.random.default_rng(1)

    def noisy(x, y):
        return -(x**2 + y**2) / 2 + random.normal(0, 1e-6, np.shape(x))

    with foamd.connect(server.address) as client:
        client.create("f", noisy, variables={"x": (-9, 9), "y": (-9, 9)}, log=True, seed=1)
    with foamd.connect(server.address) as client:
        estimate = client.get("f", density=noisy).integrate(rel_error=1e-3)
        assert abs(estimate.integral - 2 * math.pi) < 4 * estimate.error
        with pytest.raises(foamd.FoamError):
            client.get("f", density=lambda x, y: noisy(x, y) + 1e-3).check()


def test_an_unbiased_random_estimate():
    random = np.random.default_rng(1)

    def helicities(x, y):
        return (stats.norm.pdf(x, 0.3, 0.02) * stats.norm.pdf(y, 0.6, 0.05)
                * random.choice([0, 0.2, 0.8, 3], np.shape(x)))

    with pytest.raises(foamd.InvalidInput, match="stochastic=True"):
        foamd.build(helicities, [UNIT] * 2)
    assert_integral(1, helicities, [UNIT] * 2, stochastic=True, rel_error=5e-3)
    foam = foamd.build(helicities, [UNIT] * 2, stochastic=True, seed=1)
    mean = foam.sample(20000).mean(lambda x, y: np.array([x, (y - 0.6)**2]))
    assert foam.describe()["efficiency"] > 0.2  # The noise allows 1/3.
    assert (abs(mean.value - [0.3, 0.05**2]) < 4 * mean.error).all()


def test_vector_and_complex_integrands():
    truth = np.array([[1 / 2, 1 / 4], [-1 / 6, 1 / 2]])
    both = assert_integral(truth, lambda x, y: np.array([[x, x * y], [x * x - y, x]]), [UNIT] * 2)
    assert both.covariance.shape == (4, 4)
    assert both.covariance[0, 3] == pytest.approx(both.covariance[0, 0])
    assert_integral((np.exp(5j) - 1) / 5j, lambda x: np.exp(5j * x), [UNIT])
    assert_integral(np.array([1 / 2, 1 / 3]), lambda x: [x, math.pow(x, 2)], [UNIT], rel_error=0.01)


def test_the_covariance_of_a_vector_integrand_is_its_scatter():
    def parts(x, y, z):
        inside = x * x + y * y + z * z < 1
        return np.array([inside * 1.0, inside * (x + 0.5), -y * (z > x)])

    truth = np.array([math.pi / 6, math.pi / 16 + math.pi / 12, -1 / 4])
    squares = []
    for seed in range(12):
        result = foamd.integrate(parts, [UNIT] * 3, rel_error=0.01, seed=seed)
        off = result.integral - truth
        squares.append(off @ np.linalg.solve(result.covariance, off))
    assert 1.5 < np.mean(squares) < 6  # Hotelling's, with 3 dimensions.

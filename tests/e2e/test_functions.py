"""A Python function as the density."""

import decimal
import functools
import math
import sqlite3
import threading
import traceback

import numpy as np
import pytest

from harness import DENSITIES, in_numpy

import foamd

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning", "ignore:.*short-search")
SQUARE = {"x": (0, 1), "y": (0, 1)}
LINE = (-math.inf, math.inf)


def bump(x, y):
    return 1 / (0.01 + (x - 0.3) * (x - 0.3)) * y


BUMP = 5 * (math.atan(7) + math.atan(3))


def assert_right(estimate, truth):
    assert abs(estimate.integral - truth) < 5 * estimate.error < 5e-3 * abs(truth), estimate


def test_the_example_of_the_readme():
    f = foamd.build(lambda m, c: (1 + c**2) / ((m - 91)**2 + 1), {"m": (60, 120), "c": (-1, 1)},
                    seed=1)
    events = f.sample(10**6)
    assert np.mean(events["c"]**2) == pytest.approx(0.4, abs=0.0015)
    assert_right(f.integrate(), 8 / 3 * (math.atan(29) + math.atan(31)))
    assert f.describe()["efficiency"] > 0.95


@pytest.mark.parametrize("function, options", [
    (lambda x, y: math.pow(0.01 + (x - 0.3)**2, -1) * y, {}),
    (lambda x, y: bump(x, y) if y > 0 else 0, {}),
    (lambda x, y: np.prod([bump(x, 1), y]), {}),
    (lambda x, y: decimal.Decimal(float(bump(x, y))), {}),
    (lambda x, y: bump(x, y).astype(np.float32)[:, None], {}),
    (lambda x, y: list(bump(x, np.multiply(y, 2, out=y)) / 2), {}),
    (lambda p: bump(p[:, 0], p[:, 1]), {"packed": True}),
    (lambda p: bump(p[0], p[1]), {"packed": True}),
    (lambda x, y: np.log(bump(x, y)), {"log": True}),
    (lambda x, y, k, word: bump(x, y) * k / len(word), {"params": {"k": 2, "word": "12"}}),
    (bump, {"method": "classic", "rng": "mt19937", "max_calls": 40000}),
    (bump, {"hints": [[0.3, 0.9]]})])
def test_ways_to_write_one_density(function, options):
    assert_right(foamd.integrate(function, SQUARE, seed=1, rel_error=5e-4,
                                 **{"max_calls": 60000, **options}), BUMP)


@pytest.mark.parametrize("rows", [1, 3, 16, 100])
def test_a_likelihood_that_is_written_for_numbers(rows):
    """With as many rows as a batch has points, arrays would broadcast without an error."""
    data = np.linspace(4, 5, rows)
    result = foamd.integrate(lambda a: -np.sum((data - a)**2) / 2, {"a": LINE}, log=True, seed=1,
                             max_calls=60000)
    assert_right(result, math.sqrt(2 * math.pi / rows) * math.exp(-rows * data.var() / 2))


@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_overflow_in_a_vanished_tail_is_no_error(exp):
    assert_right(foamd.integrate(lambda x: exp(-x) / (1 + exp(-x))**2, [LINE], seed=1), 1)


@pytest.mark.parametrize("function, arguments", [
    (math.sqrt, [-1]), (math.log, [0]), (math.log1p, [-2]), (math.acos, [2]), (math.atanh, [1]),
    (math.gamma, [-1]), (math.sin, [math.inf]), (math.pow, [-1, 0.5])])
def test_every_domain_error_of_math_is_a_nan(function, arguments):
    assert_right(foamd.integrate(lambda x: x if x < 0.5 else function(*arguments), [(0, 1)], seed=1,
                                 nan_as_zero=True, max_calls=20000, rel_error=1e-3), 0.125)


def test_a_value_error_of_ones_own_is_no_nan_whatever_its_words():
    def density(x):
        if x > 0.5:
            raise ValueError("expected a smaller x")
        return math.sqrt(x)

    with pytest.raises(ValueError, match="smaller x"):
        foamd.build(density, [(0, 1)], nan_as_zero=True)


def keyword_only(y, k=1, *, x):
    return k * bump(x, y)


@pytest.mark.parametrize("function", [
    lambda y, x: bump(x, y), lambda y, x, /: bump(x, y), keyword_only, lambda x, b: bump(x, b),
    np.vectorize(lambda y, x: bump(x, y)), functools.partial(keyword_only, k=1),
    functools.wraps(lambda y, x: 0)(lambda *given: bump(given[1], given[0]))])
def test_arguments_go_by_name(function):
    estimate = foamd.integrate(function, {"x": (0, 1), "y": (0, 2)}, seed=1, max_calls=1e5,
                               rel_error=5e-4, means={"y": lambda y, x: y})
    assert_right(estimate, 4 * BUMP)
    assert estimate.means["y"].value == pytest.approx(4 / 3, abs=0.01)


def test_names_that_match_only_in_part():
    with pytest.raises(foamd.InvalidInput, match="y is in another place"):
        foamd.build(lambda y, a: y, SQUARE)
    # Nobody chose the names x0 and x1.
    for function in lambda x1, x2: bump(x1, x2), lambda a, b, x0=0, x1=0: bump(a, b):
        assert_right(foamd.integrate(function, [(0, 1)] * 2, seed=1, rel_error=5e-4), BUMP)


def test_vectorize_does_not_truncate():
    ramp = np.vectorize(lambda x: 0 if x > .95 else 2.5 * x)
    for vectorized in None, True:
        assert_right(foamd.integrate(ramp, [(0, 1)], seed=1, vectorized=vectorized), 1.128125)
    assert ramp.otypes is None
    for seed in range(3):  # Inside another function it is out of reach, and is noticed.
        with pytest.raises((foamd.InvalidInput, foamd.FoamWarning), match="other points"):
            foamd.build(lambda x: np.exp(x) * ramp(x), [(0, 1)], seed=seed).integrate()


def test_points_that_are_mixed_do_not_pass_in_silence():
    with pytest.warns(foamd.FoamWarning, match="mixes-points"):
        result = foamd.integrate(lambda x, y: x * np.linalg.norm([x, y])**2, SQUARE, seed=1,
                                 max_calls=40000)
    assert_right(result, 5 / 12)


def aliases(x, y):
    total = x
    total += y
    return x / total


def swallows(x, y):
    try:
        return x + math.sqrt(x - 0.5)
    except (TypeError, ValueError):
        return x


@pytest.mark.parametrize("function, truth", [(aliases, 0.5), (swallows, 0.5 + 0.5**1.5 / 1.5)])
def test_code_that_means_something_else_on_arrays_needs_a_choice(function, truth):
    with pytest.raises(foamd.InvalidInput, match="vectorized=True or False"):
        foamd.integrate(function, SQUARE, seed=1, max_calls=40000)
    assert_right(foamd.integrate(function, SQUARE, seed=1, max_calls=40000, vectorized=False),
                 truth)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_region_with_two_meanings_is_found(seed):
    with pytest.raises(foamd.InvalidInput, match="vectorized=True or False"):
        foamd.integrate(lambda x, y: np.exp(-x) * ((x > .2) + (y > .98)), SQUARE, seed=seed)


def test_comparisons_that_are_added_need_a_choice():
    def steps(x, y):
        return ((x > 0.25) + (x > 0.5)) * y

    with pytest.raises(foamd.InvalidInput, match="vectorized=True or False"):
        foamd.build(steps, SQUARE, seed=1, max_calls=40000)
    for vectorized, truth in (False, 0.625), (True, 0.375):
        assert_right(foamd.integrate(steps, SQUARE, vectorized=vectorized, seed=1), truth)


def test_numbers_divide_by_zero_as_arrays_do():
    result = foamd.integrate(lambda x, y: y + 1 / (1 + 1 / (0 * x)), SQUARE, vectorized=False,
                             seed=1, max_calls=40000)
    assert_right(result, 0.5)


@pytest.mark.parametrize("nothing", [lambda x: 0, lambda x: 0 * x])
def test_a_guard_for_the_whole_array_applies_to_each_point(nothing, recwarn):
    result = foamd.integrate(lambda x: nothing(x) if np.any(x > 0.999) else x, [(0, 1)], seed=1,
                             max_calls=40000)
    assert_right(result, 0.999**2 / 2)
    assert {each.message.code for each in recwarn} <= {"mixes-points", "short-search"}


def test_a_fork_of_a_logarithm_must_say_what_its_function_returns():
    f = foamd.build(lambda x: 3 - x, [(0, 1)], log=True, seed=1)
    with pytest.raises(foamd.InvalidInput, match="log=True or log=False"):
        f.fork("unsaid", lambda x: 3.1 - x)
    assert_right(f.fork("said", lambda x: 3.1 - x, log=True).integrate(),
                 math.exp(3.1) - math.exp(2.1))


@pytest.mark.parametrize("function, said", [
    (lambda x, y: x[:-1], "one value for each point"),
    (lambda x, y: np.stack([x, y]), "one value for each point"),
    (lambda x, y: None, "real numbers, not None"),
    (lambda x, y: "1", "real numbers"),
    (lambda x, y: x + 1j, "not complex"),
    (lambda x: x, "packed=True"),
    (lambda x, y: np.exp(x - x.max()), "depends on the other points"),
    (lambda x, y: np.random.default_rng().random(np.shape(x)), "must not be random"),
    (lambda x, y: np.sqrt(x - 0.5), "NaN at x ="),
    (lambda x, y: x - 0.5, "negative"),
    (3.0, "not a float")])
def test_a_wrong_function_gets_a_clear_error(function, said):
    with pytest.raises(foamd.InvalidInput, match=said):
        foamd.build(function, SQUARE, seed=1)


class Mine(Exception):
    pass


def for_arrays(x, y):
    if (x[:] > 0.9).any():
        raise Mine("too far")
    return x


def for_numbers(x, y):
    if x > 0.9:
        raise Mine("too far")
    return x


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("function, kind", [
    (for_arrays, Mine), (for_numbers, Mine), (lambda x, y: math.sqrt(0.9 - x), ValueError)])
def test_the_exception_comes_back_as_itself(function, kind, workers):
    with pytest.raises(kind) as caught:
        foamd.build(function, SQUARE, workers=workers, seed=1)
    text = "".join(traceback.format_exception(caught.value))
    assert caught.type is kind and f"in {function.__name__}" in text
    assert float(caught.value.__notes__[-1].split("x = ")[1].split(",")[0]) > 0.9


def test_a_foam_survives_its_functions_exception_but_not_a_change():
    state = {"factor": 1}
    f = foamd.build(lambda x, y: bump(x, y) * state["factor"], SQUARE, seed=1)
    first = f.sample(1000, stream=1).points
    del state["factor"]
    with pytest.raises(KeyError):
        f.sample(10)
    state["factor"] = 2
    with pytest.raises(foamd.NotReady, match="fingerprint"):
        f.integrate()
    state["factor"] = 1
    assert (f.sample(1000, stream=1).points == first).all()


def test_it_runs_on_the_callers_thread_and_never_twice_at_once():
    database = sqlite3.connect(":memory:")  # It refuses other threads.
    inside = []

    def density(x, y):
        inside.append(1)
        assert len(inside) == 1
        value = bump(x, y)
        inside.pop()
        return value

    f = foamd.build(lambda x, y: density(x, y) * database.execute("select 1").fetchone()[0], SQUARE)
    assert sum(len(density(*batch.points.T)) for batch in f.batches(500000)) == 500000
    results = []
    threads = [threading.Thread(target=lambda: results.append(
        foamd.integrate(density, SQUARE, seed=1))) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(results) == 6 and len(set(results)) == 1


def test_a_density_may_itself_integrate():
    def inner(a):
        return foamd.integrate(lambda t: 2 * t, [(0, float(a))], cells=1, max_calls=2000,
                               rel_error=1e-2, seed=1).integral

    f = foamd.build(inner, [(0, 1)], cells=1, samples=8, vectorized=False)
    assert np.exp(f.log_density([0.5])) == pytest.approx(0.25, rel=0.02)


def test_results_are_those_of_the_same_formula():
    settings = {"cells": 201, "seed": 1}
    served = foamd.build(lambda x, y: x * y, SQUARE, **settings)
    inside = foamd.build("x * y", SQUARE, **settings)
    for how in {}, {"weighted": True}, {"unit_weights": True}:
        assert (np.asarray(served.sample(300000, **how))
                == np.asarray(inside.sample(300000, **how))).all()
    assert served.integrate(max_calls=10**6) == inside.integrate(max_calls=10**6)


@pytest.mark.parametrize("name", ["camel2", "ridge2", "triple4", "camel8"])
def test_a_default_build_takes_few_calls_and_is_efficient(name):
    density, calls = DENSITIES[name], []
    function = in_numpy(density["formula"])
    f = foamd.build(lambda *x: calls.append(1) or function(*x), dim=density["dim"], seed=1)
    assert len(calls) <= 2000
    f.sample(10**6)
    assert f.describe()["efficiency"] >= density["target_efficiency"]
    assert_right(f.integrate(), density["integral"])


def test_forks():
    f = foamd.build(lambda x, y, k: k * bump(x, y), SQUARE, params={"k": 1}, seed=1)
    assert_right(f.fork("more", params={"k": 2.5}, seed=2).integrate(), 2.5 * BUMP)
    assert_right(f.fork("other", lambda x, y: 3 * bump(x, y), seed=2).integrate(), 3 * BUMP)
    assert_right(f.fork("text", "y / (0.01 + (x - 0.3)^2)", seed=2).integrate(), BUMP)
    further = f.fork("further", max_calls=10**5, seed=2)
    f.delete()
    assert_right(further.integrate(), BUMP)

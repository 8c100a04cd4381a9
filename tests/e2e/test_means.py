"""A mean whose weight lies where the density has little: in a tail, or at a peak of its own."""

import math

import numpy as np
import pytest
from scipy import stats

import foamd

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning")
LINE = (-math.inf, math.inf)
NEEDLE = "1 + norm.pdf(x, 1, .001)*norm.pdf(y, 1, .001)"
WITH_NEEDLE = 1 + stats.norm.pdf(1, scale=math.hypot(1, 0.001))**2


def assert_mean(foam, observable, truth, **options):
    estimate = foam.integrate(means={"m": observable}, **options)
    mean = estimate.means["m"]
    assert abs(mean.value - truth) < 5 * mean.error < 0.05 * abs(truth), mean
    return estimate


@pytest.fixture(scope="module")
def normal():
    return foamd.build("norm.pdf(x)", {"x": LINE}, seed=2)


@pytest.mark.parametrize("observable, truth", [
    ("x > 6", stats.norm.sf(6)), (lambda x: x > 6, stats.norm.sf(6)),
    ("x < -12", stats.norm.sf(12)),
    ("exp(7*x)", math.exp(24.5)), (lambda x: np.exp(7 * x), math.exp(24.5)),
    ("(x > 6) - 3*(x < -6)", -2 * stats.norm.sf(6)), ("abs(x - 0.5) < 1e-9", 2e-9 * 0.3520653268)])
def test_tails(normal, observable, truth):
    assert_mean(normal, observable, truth)


@pytest.mark.parametrize("density, options", [
    ("norm.pdf(x)*norm.pdf(y)", {}), ("1000 - (x^2 + y^2)/2", {"log": True}),
    ("-norm.pdf(x)*norm.pdf(y)", {"signed": True}), ("norm.pdf(x)*norm.pdf(y)", {"cells": 500}),
    (lambda x, y: np.exp(-(x * x + y * y) / 2), {})])
def test_a_needle(density, options, recwarn):
    assert_mean(foamd.build(density, {"x": LINE, "y": LINE}, seed=1, **options), NEEDLE,
                WITH_NEEDLE)
    assert {each.message.code for each in recwarn} <= {"empty-cells"}


def test_with_no_foam_and_in_a_scan():
    result = foamd.integrate("norm.pdf(x, mu)", {"x": LINE}, params={"mu": 0}, seed=2,
                             means={"far": lambda x: [x > 6, x]}, scan={"mu": [0, 0.1]})
    for estimate, mu in (result, 0), (result.scan[1], 0.1):
        mean = estimate.means["far"]
        assert (np.abs(mean.value - [stats.norm.sf(6 - mu), mu]) < 5 * mean.error).all()
        assert mean.error[0] < 1e-11


def test_an_ordinary_mean_costs_only_its_audit_and_one_that_is_zero_stays_so(normal):
    estimate = normal.integrate(means=["x", "x^2", "x > 1"], rel_error=1e-3)
    assert 0 < estimate.calls < 2e5
    assert normal.integrate(means=["x^2 < 0"], rel_error=1e-3).means["x^2 < 0"].value == 0


def test_the_cap_holds_and_says_when_it_is_too_tight(normal):
    assert assert_mean(normal, "x > 6", stats.norm.sf(6), max_calls=3e5).calls <= 3e5
    for calls in 1000, 30000:
        with pytest.warns(foamd.FoamWarning, match="for the mean of x > 6"):
            assert normal.integrate(means=["x > 6"], max_calls=calls).calls <= calls


def test_a_mean_that_does_not_exist(normal):
    with pytest.warns(foamd.FoamWarning, match="may be infinite"):
        normal.integrate(means=["1/x^2"])


def test_estimates_that_share_points_count_once(normal):
    runs = [normal.integrate(max_calls=calls) for calls in (1e4, 2e4, 4e4)]
    assert foamd.merge(runs).error == pytest.approx(runs[2].error)
    other = normal.integrate(max_calls=4e4, seed=1)
    both = foamd.merge([*runs, other])
    assert both.calls == runs[2].calls + other.calls == foamd.merge([both, runs[0]]).calls
    with pytest.raises(foamd.InvalidInput, match="share some"):
        foamd.merge([both, foamd.merge([other, normal.integrate(max_calls=4e4, seed=2)])])

"""A cut that spares the density, and channels of the user's own."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import foamd
from foamd import Channel

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning",
                                        "ignore:.*(barely-found|short-search)")
SQUARE = {"x": (0, 1), "y": (0, 1)}


def assert_right(estimate, truth):
    assert abs(estimate.integral - truth) < 4 * estimate.error + 1e-9 * truth


class InTriangle:
    def __init__(self):
        self.calls, self.points = 0, set()  # The client's own checks ask for some points again.

    def __call__(self, x, y):
        assert np.all(x + y < 0.5)
        self.calls += np.size(x)
        self.points.update(np.ravel(x + 1j * y).tolist())
        return x * y


def test_a_cut_spares_the_density_and_is_not_counted():
    density = InTriangle()
    foam = foamd.build(density, SQUARE, cut="x + y < 0.5", vectorized=True, seed=1, max_calls=1e5)
    assert foam.describe()["build_calls"] == pytest.approx(density.calls, abs=800)  # Python checks.
    assert sum(step["calls"] for step in foam.describe()["trace"]) == foam.describe()["build_calls"]
    density.points.clear()
    estimate = foam.integrate(rel_error=1e-4)
    assert_right(estimate, 0.5**4 / 24)
    assert estimate.calls == pytest.approx(len(density.points), abs=100)
    assert foam.log_density([0.4, 0.4]) == -math.inf
    density.points.clear()
    estimate = foamd.integrate(density, SQUARE, cut=lambda x, y: x + y < 0.5, vectorized=True,
                               cells=1, samples=4000, max_calls=80000, seed=1)
    assert estimate.calls == pytest.approx(len(density.points), abs=100)


@pytest.mark.parametrize("dim", [2, 5])
def test_the_bounds_of_a_cut_lead_to_a_tiny_region(dim):
    estimate = foamd.integrate(lambda x: 1 + x[0], {f"x[{dim}]": (0, 1)}, vectorized=True, seed=1,
                               cut="sum((x - 0.37)^2) < 1e-9", rel_error=0.01)
    assert_right(estimate, 1.37 * (math.pi * 1e-9)**(dim / 2) / math.gamma(dim / 2 + 1))


def test_the_margin_of_a_cut_leads_to_a_rare_region():
    estimate = foamd.integrate(lambda z: 1 + 0 * z[0], {"z[20]": stats.norm()}, vectorized=True,
                               cut="sum(z) > 6*sqrt(20)", rel_error=0.01, seed=1)
    assert_right(estimate, stats.norm.sf(6))


def test_a_cut_fails_where_it_is_nan():
    assert_right(foamd.integrate("1", {"x": (0, 1)}, cut="sqrt(x - 0.3)", seed=1), 0.7)


def test_a_cut_with_a_parameter(server):
    server.ok("create", "f", "--dim", 2, "--formula", "a*x", "--cut", "y < b", "--param", "a=1",
              "--param", "b=0.5", "--seed", 1)
    rows = server.json("integrate", "f", "--scan", "b=0.25,0.9")["scan"]
    assert [row["integral"] for row in rows] == pytest.approx([0.125, 0.45], rel=1e-3)
    assert server.sample("f", 5, "--column", "w=reweight(a=2)")[:, 2] == pytest.approx(2)
    assert "changes the cut" in server.fails(2, "sample", "f", "-n", 1, "--column",
                                             "w=reweight(b=1)")
    assert "the cut" in server.fails(2, "create", "g", "--dim", 1, "--formula", "1", "--cut",
                                     "q > 1")


def sheet(offset, width):
    """Around y = x^2 + offset."""
    return Channel({"x": "unit[0]", "y": f"unit[0]^2 + {offset} + {width}*tan(pi*(unit[1] - 0.5))"},
                   f"cauchy.pdf(y, x^2 + {offset}, {width})")


def test_channels_follow_sheets(server):
    def density(x, y, z):
        return (stats.cauchy.pdf(y, x * x, 1e-7) + 3 * stats.cauchy.pdf(y, x * x + 0.5, 1e-5)) * z

    truth = sum(height * integrate.quad(lambda x: np.diff(stats.cauchy.cdf(
        [0, 1], x * x + offset, width))[0], 0, 1, points=[1e-3, 0.707, 0.7072])[0] / 2
        for height, offset, width in ((1, 0, 1e-7), (3, 0.5, 1e-5)))
    with foamd.connect(server.address) as client:
        foam = client.create("f", density, variables={**SQUARE, "z": (0, 1)}, seed=1, max_calls=3e5,
                             channels=[sheet(0, 1e-7), sheet(0.5, 1e-5)])
        estimate = foam.integrate(rel_error=1e-3)
        assert abs(estimate.integral - truth) < 4 * estimate.error + 1e-5
        events = foam.sample(20000, stream=1)
    with foamd.connect(server.restart().address) as client:
        again = client.get("f", density=density)
        assert (again.sample(20000, stream=1).points == events.points).all()
        assert "No plots" not in server.get("/foams/f")
    assert len(events) / events.tally.trials > 0.5


def test_a_channel_on_the_command_line_and_as_functions(server):
    estimate = server.json("integrate", "--var", "t=0:inf", "--formula", "exp(-t*1e6)", "--channel",
                           "t=-log(unit[0])/1e6:1e6*exp(-t*1e6)", "--seed", 1)
    assert abs(estimate["integral"] - 1e-6) < 4 * estimate["error"] + 1e-15
    root = Channel({"x": lambda u: u[0]**2}, lambda x: 0.5 / np.sqrt(x))
    assert_right(foamd.integrate("y / sqrt(x)", SQUARE, channels=[root], seed=1), 1)


@pytest.mark.parametrize("channel, message", [
    (Channel({"x": "unit[0]^2"}, "1/sqrt(x)"), "Jacobian"),
    (Channel({"x": "unit[0]/2"}, "2"), "0 wherever"),
    (Channel({"x": "abs(2*unit[0] - 1)"}, "0.5"), "one-to-one"),
    (Channel({"q": "unit[0]"}, "1"), "must name variables"),
    (Channel({"x": "x"}, "1"), "unit"), (Channel({"x": "unit[0]"}, "unit[0]"), "unit")])
def test_a_wrong_channel_is_refused(channel, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        foamd.build("x * y", SQUARE, channels=[channel])

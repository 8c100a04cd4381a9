"""Phase space, its channels and four-vectors, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate

from harness import ROOT, ok

import foamd
from foamd import PhaseSpace

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning")


def dot(a, b):
    return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3]


def peak(q, mass, width):
    return 1 / ((dot(q, q) - mass**2)**2 + (mass * width)**2)


def massless(n, energy):
    return ((2 * math.pi)**(4 - 3 * n) * (math.pi / 2)**(n - 1) * energy**(2 * n - 4)
            / math.factorial(n - 1) / math.factorial(n - 2))


def two_body(m, a, b):
    return np.sqrt(np.maximum((m * m - (a + b)**2) * (m * m - (a - b)**2), 0)) / (8 * np.pi * m * m)


def over_mass(function, low, high, mass=None, width=None):
    """Of ds / 2π, times the peak if there is one."""
    if mass is None:
        return integrate.quad(lambda m: function(m) * m / np.pi, low, high, epsabs=0,
                              epsrel=1e-7)[0]
    ends = [math.atan((m * m - mass**2) / (mass * width)) for m in (low, high)]
    return integrate.quad(lambda t: function(math.sqrt(mass**2 + mass * width * math.tan(t))),
                          *ends, epsabs=0, epsrel=1e-6, limit=200)[0] / (2 * np.pi * mass * width)


def volume(energy, masses):
    if len(masses) == 2:
        return two_body(energy, *masses)
    return over_mass(lambda m: two_body(energy, m, masses[0]) * volume(m, masses[1:]),
                     sum(masses[1:]), energy - masses[0])


def assert_right(estimate, truth):
    assert abs(estimate.integral - truth) < 4 * estimate.error + 2e-6 * truth
    assert estimate.converged


@pytest.mark.parametrize("n", range(2, 9))
def test_massless_volumes(n):
    assert_right(foamd.integrate("1", {"p": PhaseSpace(7, [0] * n)}, rel_error=1e-3, seed=n),
                 massless(n, 7))


@pytest.mark.parametrize("energy, masses", [
    (5, [1, 3]), (5, [1, 0, 2]), (240, [4.7, 80, 0.1, 125]), (3 + 1e-7, [1, 1, 1]),
    (1000, [0.000511, 0.000511, 0])])
def test_massive_volumes_and_exact_momenta(energy, masses):
    foam = foamd.build("1", {"p": PhaseSpace(energy, masses)}, seed=1)
    assert_right(foam.integrate(rel_error=1e-4), volume(energy, masses))
    assert_exact(foam.sample(20000)["p"], energy, masses)


def assert_exact(p, energy, masses):
    assert abs(p.sum(1) - [energy, 0, 0, 0]).max() < 1e-13 * energy
    assert (abs(dot(p.T, p.T).T - np.square(masses)) < 2e-15 * p[..., 0]**2).all()


def test_the_muon_has_its_width_and_spectrum():
    def squared(p):
        return 64 * dot(p.sum(0), p[1]) * dot(p[0], p[2]) / (2 * 0.1057)

    foam = foamd.build(squared, {"p": PhaseSpace(0.1057, [0, 0, 0])}, seed=1)
    estimate = foam.integrate(rel_error=1e-4, means={"x": "2*p[0].E / 0.1057",
                                                     "y": lambda p: 2 * p[1, 0] / 0.1057})
    assert_right(estimate, 0.1057**5 / (192 * math.pi**3))
    events = foam.sample(50000)
    for mean, truth in ((estimate.means["x"], 0.7), (estimate.means["y"], 0.6),
                        (events.mean(lambda p: 2 * p[0, 0] / 0.1057), 0.7)):
        assert abs(mean.value - truth) < 4 * mean.error
    assert events["p"].shape == (50000, 3, 4) and (events["p[1]"] == events["p"][:, 1]).all()
    assert next(iter(events)).p_2_pz == events["p[2].pz"][0]
    assert foam.log_density(events.points[:5]) == pytest.approx(
        np.log(squared(np.moveaxis(events["p"][:5], 0, -1))))


@pytest.fixture(scope="module")
def resonant():
    """Two pairs, and a background far above the tails of the narrow one."""
    def density(p):
        return peak(p[0] + p[3], 3.097, 1e-4) * peak(p[1] + p[2], 9, 0.3) + 3e-1

    truth = 0.3 * massless(4, 20) + over_mass(lambda a: over_mass(
        lambda b: two_body(20, a, b), 0, 20 - a, 9, 0.3), 0, 20, 3.097, 1e-4) / (8 * np.pi)**2
    foam = foamd.build(density, {"p": PhaseSpace(20, [0] * 4)}, seed=1, max_calls=4e5)
    return foam, density, truth


def test_resonances_are_found(resonant):
    foam, _, truth = resonant
    assert_right(foam.integrate(rel_error=1e-3), truth)
    found = {tuple(each["particles"]): each for each in foam.describe()["resonances"]}
    assert found.keys() == {(0, 3), (1, 2)}
    for pair, mass, width in ((0, 3), 3.097, 1e-4), ((1, 2), 9, 0.3):
        assert abs(found[pair]["mass"] - mass) < width / 10
        assert found[pair]["width"] == pytest.approx(width, rel=0.3)
    assert_exact(foam.sample(50000)["p"], 20, [0] * 4)
    assert foam.describe()["efficiency"] > 0.5


def test_a_stored_foam_keeps_its_channels(resonant, servers):
    foam, density, truth = resonant
    server = servers().start()
    with foamd.connect(server.address) as client:
        client.import_foam(foam.export(), name="r")
    with foamd.connect(server.restart().address) as client:
        again = client.get("r", density=density)
        assert (again.sample(2000, stream=3).points == foam.sample(2000, stream=3).points).all()
        assert again.check() == [] and "Projection on p[3].pz" in server.get("/foams/r")
        assert b"particles 0,3: mass 3.097" in server.ok("describe", "r")
        described, printed = again.describe(), server.json("describe", "r")
        assert all(described[key] == printed[key] for key in ("phase_space", "resonances"))
        assert_right(again.fork("more", max_calls=2e5).integrate(rel_error=2e-3), truth)


def test_a_named_resonance_needs_no_tails():
    truth = massless(3, 10) + 1e6 * over_mass(lambda m: two_body(10, m, 0) / (8 * np.pi), 4 - 1e-6,
                                              4 + 1e-6)
    assert_right(foamd.integrate("1 + 1e6*(abs(mass(p[1] + p[2]) - 4) < 1e-6)", {
        "p": PhaseSpace(10, [0] * 3, resonances=[((1, 2), 4, 1e-6)])}, rel_error=2e-3, seed=1),
                 truth)


def test_a_pole_towards_the_beam_with_an_electron_at_one_tev():
    """It scatters off a light particle, in its t-channel."""
    me, energy = 0.000511, 1000
    size = math.sqrt(energy**2 / 4 - me**2)
    foam = foamd.build(lambda p: 1 / (p[0, 1]**2 + p[0, 2]**2 + me**2), {
        "p": PhaseSpace(energy, [me, me])}, seed=1)
    truth = math.asinh(size / me) / (size * energy / 2) * two_body(energy, me, me)
    assert_right(foam.integrate(rel_error=1e-3), truth)
    assert_exact(foam.sample(10000)["p"], energy, [me, me])
    assert foam.describe()["efficiency"] > 0.7


@pytest.mark.parametrize("formula, particles, where", [
    ("1 / dot([5, 0, 0, 5], p[0])^2", 2, "along a beam"), ("1 / pt(p[0])^2", 2, "along a beam"),
    ("1 / dot(p[0], p[2])", 3, "particle 0 goes along particle 2"), ("1 / p[1].E^3", 3, "")])
def test_a_forgotten_cut_is_no_silent_number(formula, particles, where):
    with pytest.warns(foamd.FoamWarning) as caught:
        foamd.integrate(formula, {"p": PhaseSpace(10, [0] * particles)}, rel_error=0.01, seed=1,
                        max_calls=1e6)
    assert any(each.message.code in ("divergent", "singular") and where in str(each.message)
               for each in caught)


@pytest.mark.parametrize("power, codes", [(0.5, []), (0.9, ["singular"])])
def test_a_collinear_pole_is_right_or_warns(power, codes, recwarn):
    estimate = foamd.integrate(f"(2*dot(p[0], p[1]))^-{power}", {"p": PhaseSpace(10, [0] * 3)},
                               rel_error=1e-3, max_calls=2e6, seed=1)
    truth = 100**(1 - power) / (1 - power) / (2 - power) / (128 * math.pi**3)
    assert abs(estimate.integral - truth) < 4 * estimate.error
    assert [each.code for each in estimate.warnings] == codes


def test_a_fork_follows_a_resonance_that_moves():
    foam = foamd.build("1 / ((mass(p[0] + p[1])^2 - M^2)^2 + 0.01)", {"p": PhaseSpace(10, [0] * 3)},
                       params={"M": 5}, cut="p[2].E > 3", seed=1, max_calls=4e5)
    moved = foam.fork("moved", params={"M": 7}, cut="", max_calls=4e5)
    assert moved.describe()["resonances"][0]["mass"] == pytest.approx(7, abs=1e-3)


def test_partons_with_a_resonance_and_cuts():
    def in_cuts(m, y):  # Of isotropic decays.
        return max(min(math.sqrt(max(1 - (50 / m)**2, 0)), math.tanh(2.5 - y)), 0)

    truth = over_mass(lambda m: 2 * integrate.quad(lambda y: in_cuts(m, y), 0, min(
        2.5, math.log(1e4 / m)))[0] * 2 * np.pi / m**2, 50, 1e4, 91, 2.5) / (8 * np.pi)
    foam = foamd.build("q = p[0] + p[1]; 1e8 / dot(q, q) / ((dot(q, q) - 91^2)^2 + (91*2.5)^2)",
                       {"p": PhaseSpace(1e4, [0, 0], partons=True)}, seed=1, max_calls=4e5,
                       cut="all(pt(p) > 25) && all(abs(eta(p)) < 2.5)")
    assert_right(foam.integrate(rel_error=1e-3), truth)
    total = foam.sample(20000)["p"].sum(1)
    assert abs(total[:, 1:3]).max() < 1e-10 and (total[:, 0] + abs(total[:, 3]) < 1e4).all()
    assert [each["particles"] for each in foam.describe()["resonances"]] == [[0, 1]]


def test_jets_from_partons():
    """Two have a Gaussian transverse momentum and all three a Gaussian rapidity."""
    def density(p):
        y = np.arctanh(p[:, 3] / p[:, 0])
        return np.exp(-(p[:2, 1:3]**2).sum((0, 1)) / 2 / 30**2 - (y**2).sum(0) / 2 / 0.5**2)

    truth = (2 * np.pi)**-5 * 2 / 1e8 * (2 * np.pi * 30**2)**2 * (math.sqrt(2 * np.pi) * 0.25)**3
    run = foamd.generate(density, {"p": PhaseSpace(1e4, [0, 5, 0], partons=True)}, ess=20000,
                         seed=1)
    assert abs(run.estimate.integral - truth) < 4 * run.estimate.error
    assert run.calls < 5e5


def test_beside_other_variables_and_with_a_varying_energy():
    def density(h, p, m):
        return (1 + h) * peak(p[0] + p[1], 2, 0.01) * np.exp(-m), {"spin": h}

    truth = 3 * integrate.quad(lambda m: math.exp(-m) * over_mass(
        lambda q: two_body(m, q, 0.5), 0, m - 0.5, 2, 0.01), 0.5, 6, points=[2.5])[0] / (8 * np.pi)
    foam = foamd.build(
        density, {"h": (0, 1, "int"), "p": PhaseSpace("m", [0, 0, 0.5]), "m": (0, 6)}, seed=1,
        max_calls=3e5)
    assert_right(foam.integrate(rel_error=2e-3), truth)
    events = foam.sample(5000, columns={"q": "mass(p[0] + p[1])"}, where="q < 3")
    assert events["p"][:, :, 0].sum(1) == pytest.approx(events["m"], rel=1e-13)
    assert (events["spin"] == events["h"]).all() and abs(np.median(events["q"]) - 2) < 1e-3


def test_four_vectors_in_formulas():
    foam = foamd.build("1", {"p": PhaseSpace(10, [1, 0, 2])}, cells=1)
    events = foam.sample(100, columns={
        "dot": "dot(p[0], [5, 0, 0, 5])", "masses": "sum(mass(p))", "pt": "pt(p[0] + p[1])",
        "eta": "eta(p[0])", "y": "rapidity(p[2])", "phi": "phi(p)[1]", "r": "delta_r(p[0], p[1])",
        "plain": "p[0] @ p[1]", "rest": "rest_frame(p, p[0] + p[2])[0].E",
        "back": "q = p[0] + p[2]; boost(rest_frame(p[1], q), q).py"})
    a, b, c = events["p"].transpose(1, 2, 0)

    def eta(p):
        return np.arcsinh(p[3] / np.hypot(p[1], p[2]))

    def phi(p):
        return np.arctan2(p[2], p[1])

    for name, truth in {
            "dot": 5 * (a[0] - a[3]), "pt": np.hypot(c[1], c[2]), "eta": eta(a), "phi": phi(b),
            "y": np.arctanh(c[3] / c[0]), "plain": (a * b).sum(0), "back": b[2],
            "r": np.hypot(eta(a) - eta(b), np.angle(np.exp(1j * (phi(a) - phi(b))))),
            "rest": dot(a, a + c) / np.sqrt(dot(a + c, a + c))}.items():
        assert events[name] == pytest.approx(truth, rel=1e-9, abs=1e-11), name
    assert events["masses"] == pytest.approx(3, abs=1e-6)
    assert foamd.integrate("mass = 2; mass * dot([1, 1, 1, 1], [1, 2, 3, 4])", dim=1).integral == (
        pytest.approx(20))


@pytest.mark.parametrize("options, message", [
    ({"p": PhaseSpace(2, [1, 1.5])}, "energy, 2.*sum of the masses, 2.5"),
    ({"p": PhaseSpace(2, [0])}, "2 to 8"), ({"p": PhaseSpace(2, [0] * 9)}, "2 to 8"),
    ({"p": PhaseSpace(2, [0, -1])}, "mass of particle 1"),
    ({"p": PhaseSpace(2, 3)}, "list of masses"),
    ({"p": PhaseSpace(math.inf, [0, 0])}, "finite"),
    ({"p": PhaseSpace("p[0].E", [0, 0])}, "momenta"),
    ({"p": PhaseSpace(2, [0, 0]), "q": PhaseSpace(2, [0, 0])}, "only one"),
    ({"p": PhaseSpace(2, [0, 0]), "x": (0, "p[0].E")}, "cut"),
    ({"x": (0, 1), "p": PhaseSpace(2, [0, "x - 0.5"])}, "mass is negative"),
    ({"p": PhaseSpace(2, [0] * 3, resonances=[((0, 3), 1, 0.1)])}, "particles 0 to 2"),
    ({"p": PhaseSpace(2, [0] * 3, resonances=[((0, 1), 1, 0)])}, "positive")])
def test_a_bad_phase_space_is_refused(options, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        foamd.build("1", options)


def test_the_decay_of_the_examples(server):
    """Its integral is that of decay4_kkpipi, whose five variables have their own measure."""
    script = ROOT / "examples/models/kkpipi.sh"
    assert len(script.read_text().splitlines()) <= 10
    ok("bash", script, "--server", server.address, "--seed", 1)
    estimate = server.json("integrate", "kkpipi", "--rel-error", 1e-3)
    measure = (1.86484 - 2 * (0.493677 + 0.13957))**2 / (64 * math.pi**5 * 1.86484)
    assert abs(estimate["integral"] - 210.78437 * measure) < 4 * estimate["error"]
    server.sample("kkpipi", 300000, "--weighted")
    assert server.json("describe", "kkpipi")["efficiency"] > 0.65

"""Built-ins, the example plugins, and every way in which a plugin can go wrong."""

import cmath
import concurrent.futures
import math
import shutil

import numpy as np
import pytest

from harness import BUILD, ROOT, SMALL, assert_integral, run, wait_until

PROBE = ["--integrand", "probe", "--cells", 11]


def test_built_ins_have_their_closed_form_integrals(server):
    a, u = 3, 0.3
    erf, exp = math.erf, math.exp
    truths = {
        "oscillatory": (cmath.exp(2j * math.pi * u) * ((cmath.exp(1j * a) - 1) / (1j * a))**3).real,
        "product-peak": (a * (math.atan(a * u) + math.atan(a * (1 - u))))**3,
        "gaussian": (math.sqrt(math.pi) / (2 * a) * (erf(a * u) + erf(a * (1 - u))))**3,
        "continuous": ((2 - exp(-a * u) - exp(-a * (1 - u))) / a)**3,
        "discontinuous": (exp(a * u) - 1)**2 * (exp(a) - 1) / a**3}
    for name, truth in truths.items():
        server.ok("create", name, "--integrand", f"genz-{name}", "--dim", 3, "--seed", 1,
                  "--signed", "--param", f"a={a}", "--param", f"u={u}")
        assert_integral(server, name, truth, "--rel-error", 1e-3)
    server.ok("create", "corner", "--integrand", "genz-corner-peak", "--dim", 3, "--seed", 1)
    assert_integral(server, "corner", 1 / (6 * 11 * 16))
    server.ok("create", "camel", "--integrand", "camel", "--dim", 3, "--seed", 1)
    assert_integral(server, "camel", ((erf(10 / 3) + erf(20 / 3)) / 2)**3)
    assert "did you mean 'width'" in server.fails(
        2, "create", "x", "--integrand", "camel", "--dim", 2, "--param", "widht=1")


def dalitz_integral():
    """Gauss-Legendre quadrature in one squared mass and the helicity angle, with no cut."""
    d, k, p, z = np.array([1.86484, 0.493677, 0.139570, 0.134977])**2

    def momentum(s, a, b):
        return np.sqrt((s - (a**0.5 + b**0.5)**2) * (s - (a**0.5 - b**0.5)**2) / (4 * s))

    def wave(mass, width, a, b, c, s, s_ac, s_bc):
        running = width * (momentum(s, a, b) / momentum(mass**2, a, b))**3 * mass / np.sqrt(s)
        return (s_ac - s_bc + (d - c) * (b - a) / s) / (mass**2 - s - 1j * mass * running)

    nodes, weights = np.polynomial.legendre.leggauss(600)
    low, high = (k**0.5 + p**0.5)**2, (d**0.5 - z**0.5)**2
    s_kp = (low + (high - low) * (nodes + 1) / 2)[:, None]
    e_pion, e_neutral = (s_kp + p - k) / (2 * s_kp**0.5), (d - s_kp - z) / (2 * s_kp**0.5)
    reach = 2 * np.sqrt((e_pion**2 - p) * (e_neutral**2 - z))
    s_pz = p + z + 2 * e_pion * e_neutral - reach * nodes
    s_kz = d + k + p + z - s_kp - s_pz
    amplitude = (cmath.rect(1.75, math.radians(30))
                 + wave(0.77526, 0.1491, p, z, k, s_pz, s_kp, s_kz)
                 + 0.4 * wave(0.89555, 0.0473, k, p, z, s_kp, s_kz, s_pz)
                 + cmath.rect(0.45, math.radians(160))
                 * wave(0.89167, 0.0514, k, z, p, s_kz, s_kp, s_pz))
    return (high - low) / 2 * weights @ (abs(amplitude)**2 * reach) @ weights


def test_the_examples_build_outside_the_tree_and_integrate_rightly(servers, tmp_path):
    run("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix", check=True)
    server = servers()
    shutil.copytree(ROOT / "examples/plugins", server.plugins, dirs_exist_ok=True)
    made = run("make", "-C", server.plugins, f"PREFIX={tmp_path / 'prefix'}")
    assert made.returncode == 0, made.stderr.decode()
    server.start()
    for name in "dalitz", "compton":
        server.ok("create", name, "--integrand", name, "--seed", 1)
    server.ok("create", "planck", "--integrand", "planck", "--param", "T=2", "--seed", 1)
    server.ok("create", "thomson", "--integrand", "compton", "--param", "k=0", "--seed", 1)
    assert assert_integral(server, "dalitz", dalitz_integral())["relative_error"] < 1e-4
    assert_integral(server, "planck", 16 * 1.2020569031595942)  # 2 zeta(3) T^3
    assert_integral(server, "compton", 2 * (2 * (4 / 3 - math.log(3)) + math.log(3) / 2 - 4 / 9))
    assert_integral(server, "thomson", 8 / 3)
    assert server.ok("sample", "dalitz", "-n", 1).startswith(b"s_Kpi,s_pipi0,weight\n")
    assert "T must be positive" in server.fails(
        2, "create", "x", "--integrand", "planck", "--param", "T=-1")


def test_adapters_take_functions_as_they_are(servers):
    server = servers().install("tfoam", "gsl", "cuba").start()
    for name in "tfoam", "gsl", "cuba":
        server.ok("create", name, "--integrand", name, "--seed", 1)
        assert_integral(server, name, 1 / 6)
    assert "failed" in server.fails(1, "create", "x", "--integrand", "cuba",
                                    "--var", "a=0:2", "--var", "b=0:1")


def test_broken_libraries_are_reported_and_skipped(servers):
    reasons = {"future_abi": "version 2 of the plugin interface", "no_symbol": "foam_plugin_get",
               "no_evaluate": "evaluate", "bad_default": "'many'", "unresolved": "missing_function",
               "crash_on_load": "crashes", "exit_on_load": "ends the program", "probe_v2": "taken"}
    server = servers().install("probe", *reasons)
    (server.plugins / "text.so").write_text("not a library")
    (server.plugins / "cut.so").write_bytes((server.plugins / "probe.so").read_bytes()[:3000])
    listed = server.start().json("integrands")
    skipped = dict(line.split(".so: ", 1) for line in listed["skipped"])
    assert skipped.keys() == {*reasons, "text", "cut"}
    for name, reason in reasons.items():
        assert reason in skipped[name] and name in server.log()
    probe = next(entry for entry in listed["integrands"] if entry["id"] == "probe")
    assert [param["type"] for param in probe["params"]] == ["real", "integer", "boolean", "text"]
    server.ok("create", "f", *PROBE)
    assert "no built-in or plugin" in server.fails(
        2, "create", "g", "--integrand", BUILD / "tests/plugins/gsl.so")


def test_parameters_are_checked(servers):
    server = servers().install("probe").start()
    for flags, words in [(["--param", "slope=steep"], "number"), (["--dim", 3], "2 variables"),
                         (["--param", "microseconds=1.5"], "whole"),
                         (["--param", "refuse=maybe"], "true or false"),
                         (["--param", "refuse=yes"], "told to refuse")]:
        assert words in server.fails(2, "create", "f", *PROBE, *flags)


def test_a_failing_call_is_reported_and_the_foam_recovers(servers, tmp_path):
    server, fault = servers().install("probe").start(), tmp_path / "fault"
    flags = [*PROBE, "--param", f"fault_file={fault}", "--seed", 1]
    server.ok("create", "f", *flags)
    for kind, status, words in [("fail", 1, "failed on request"), ("throw", 1, "thrown on request"),
                                ("forget", 2, "NaN")]:
        fault.write_text(kind)
        for command in ["sample", "f", "-n", 1], ["integrate", "f"], ["create", "g", *flags]:
            assert words in server.fails(status, *command)
    fault.unlink()
    assert_integral(server, "f", 2, "--rel-error", 1e-3)


def test_an_unsafe_plugin_is_never_entered_twice_at_once(servers):
    server = servers("--threads", 4).install("unsafe").start()

    def use(slope):
        server.ok("create", f"f{slope}", "--integrand", "unsafe", "--cells", 21, "--seed", 1,
                  "--param", f"slope={slope}", "--param", "microseconds=10")
        server.sample(f"f{slope}", 5000)
        assert_integral(server, f"f{slope}", 1 + slope / 6, "--max-calls", 5000)

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(use, range(4)))


def test_foams_with_equal_parameters_share_one_state(servers):
    server = servers("--threads", 4).install("probe").start()
    for name, slope in ("a", "6"), ("b", "6.0"), ("c", "1"):
        server.ok("create", name, *PROBE, "--param", f"slope={slope}")
        server.sample(name, 300000)  # Fails if two threads are given one worker.
    assert server.log().count("probe opened") == 2
    server.ok("delete", "a")
    assert "probe closed" not in server.log()
    server.ok("delete", "b")
    wait_until(lambda: server.log().count("probe closed") == 1)


@pytest.mark.parametrize("instead, reason", [([], "missing"), (["probe_v2"], "has version 2")])
def test_a_foam_waits_untouched_for_its_plugin(servers, instead, reason):
    server = servers().install("probe").start()
    for name in "f", "twin":
        server.ok("create", name, *PROBE, "--seed", 1)
    server.ok("create", "other", *SMALL)
    expected = server.sample("twin", 20)
    server.sample("f", 10)
    server.stop()
    (server.plugins / "probe.so").unlink()
    foam = server.install(*instead).start().json("describe", "f")
    assert foam["state"] == "UNAVAILABLE" and reason in foam["reason"]
    assert reason in server.fails(1, "sample", "f", "-n", 1)
    assert "taken" in server.fails(2, "create", "f", *SMALL)
    server.sample("other", 1)
    server.install("probe").restart()
    assert (server.sample("f", 10) == expected[10:]).all()

"""LHE and HepMC3 files, and a plugin on momenta."""

import gzip
import importlib.util
import math
import xml.etree.ElementTree

import numpy as np
import pytest

from harness import ROOT, ok

import foamd
from foamd import PhaseSpace

pytestmark = pytest.mark.filterwarnings("ignore:.*short-search")
ZH = """z = p[0] + p[1]; h = p[2] + p[3];
        1e9 / ((dot(z, z) - 91.2^2)^2 + 228^2) / ((dot(h, h) - 125^2)^2 + 0.5^2)"""
MMBB = {"incoming": [-11, 11], "outgoing": [-13, 13, 5, -5]}


def read_lhe(path):
    """The two lines of its init block, and each event's first line, particles and named weights."""
    def rows(text):
        return [np.array(line.split(), float) for line in text.strip().splitlines()]

    root = xml.etree.ElementTree.parse(gzip.open(path) if path.suffix == ".gz" else path).getroot()
    return rows(root.find("init").text), [
        (rows(event.text)[0], np.array(rows(event.text)[1:]),
         {each.get("id"): float(each.text) for each in event.iter("wgt")})
        for event in root.iter("event")]


@pytest.fixture(scope="module")
def higgs():
    return foamd.build(ZH, {"p": PhaseSpace(240, [0, 0, 4.7, 4.7])}, seed=1, max_calls=2e5)


def test_an_lhe_file(higgs, tmp_path):
    events = higgs.sample(2000, columns={"up": "1.5", "q": "mass(h)"})
    events.save(tmp_path / "a.lhe.gz", **MMBB, scale="q", weights=["up"])
    (beams, (sigma, error, _, _)), read = read_lhe(tmp_path / "a.lhe.gz")
    assert beams.tolist() == [-11, 11, 120, 120, 0, 0, 0, 0, 4, 1]
    assert abs(sigma - higgs.integrate(rel_error=1e-3).integral) < 4 * error < 0.1 * sigma
    assert np.mean([first[2] for first, _, _ in read]) == pytest.approx(sigma)
    for (first, particles, named), p, q in zip(read, events["p"], events["q"], strict=True):
        assert first[3] == q and named == {"up": pytest.approx(1.5 * first[2])}
        assert (particles[2:, [9, 6, 7, 8]] == p).all()
        assert particles[:, 1] @ particles[:, 6:10] == pytest.approx(0, abs=1e-10)
    assert particles[:, :6].tolist() == [
        [-11, -1, 0, 0, 0, 0], [11, -1, 0, 0, 0, 0], [-13, 1, 1, 2, 0, 0], [13, 1, 1, 2, 0, 0],
        [5, 1, 1, 2, 501, 0], [-5, 1, 1, 2, 0, 501]]
    assert particles[:, 10].tolist() == [0, 0, 0, 0, 4.7, 4.7]


def test_the_cross_section_of_a_selection(higgs, tmp_path):
    higgs.write(tmp_path / "a.lhe", 4000, where="p[0].pz > 0", **MMBB)
    sigma, error, _, _ = read_lhe(tmp_path / "a.lhe")[0][1]
    whole = higgs.integrate(rel_error=1e-3)
    assert abs(sigma - whole.integral / 2) < 4 * error < 0.1 * sigma
    with pytest.raises(foamd.InvalidInput, match="cross_section="):
        higgs.sample(10)[:5].save(tmp_path / "b.lhe", **MMBB)
    higgs.sample(10)[:5].save(tmp_path / "b.lhe", **MMBB, cross_section=whole)
    assert read_lhe(tmp_path / "b.lhe")[0][1][0] == whole.integral


@pytest.mark.parametrize("ending", ["lhe", "hepmc"])
def test_the_command_writes_what_python_does(server, tmp_path, ending):
    server.ok("create", "f", "--var", "q=1:2:int", "--particles", "p=1e3:0,0,0:partons", "--signed",
              "--formula", "(q - 1.2) * exp(-sum(p[:, 0]) / 100)", "--seed", 1, "--max-calls", 5e4)
    server.ok("sample", "f", "-n", 50, "--stream", 1, "--column", "anti=-q", "--incoming", "q,anti",
              "--outgoing", "11,-11,21", "--weights", "q", "--beams", "2212,-2212",
              "-o", tmp_path / f"a.{ending}")
    with foamd.connect(server.address) as client:
        client.get("f").write(tmp_path / f"b.{ending}", 50, stream=1, columns={"anti": "-q"},
                              incoming=["q", "anti"], outgoing=[11, -11, 21], weights=["q"],
                              beams=(2212, -2212))
    ours, theirs = ([word for line in (tmp_path / f"{name}.{ending}").read_text().splitlines()
                     if "<foamd>" not in line
                     for word in line.replace(">", " ").replace("<", " ").split()]
                    for name in "ab")
    for a, b in zip(ours, theirs, strict=True):
        assert a == b or math.isclose(float(a), float(b), rel_tol=1e-9, abs_tol=1e-9)
    if ending == "lhe":
        (beams, _), read = read_lhe(tmp_path / "a.lhe")
        assert beams[[0, 1, 2, 8]].tolist() == [2212, -2212, 500, -4]
        for first, particles, _ in read:
            assert (first[2] > 0) == (particles[0, 0] == 2)
            assert particles[:, 4:6].tolist() == [[502, 0], [0, 501], [0, 0], [0, 0], [502, 501]]
            assert particles[:, 1] @ particles[:, 6:10] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("process, message", [
    ({}, "PDG codes"), ({**MMBB, "scale": "mu"}, "no column"),
    ({"incoming": [21, 21], "outgoing": [21] * 4}, "colour flow"),
    ({**MMBB, "colors": [(0, 0)] * 4 + [(501, 0), (0, 502)]}, "must join"),
    ({**MMBB, "colors": [(0, 0)] * 4 + [(501, 0), (501, 0)]}, "must join"),
    ({**MMBB, "scale": -91}, "positive"),
    ({**MMBB, "colors": [(0, 0)]}, "a pair for each"), ({**MMBB, "incoming": [1.5, 2]}, "whole")])
def test_a_bad_process_leaves_no_file(higgs, tmp_path, process, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        higgs.sample(5).save(tmp_path / "a.lhe", **process)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag, value, message", [
    ("--colors", "501:0,0:502,501:0,0:502", ""), ("--colors", "501:0,502:0,0:0,0:503", ""),
    ("--colors", "501:0,0:502,502:0,0:501", "must join"),
    ("--colors", "501:501,0:0,0:0,0:0", "must join"), ("--scale", "nan", "positive")])
def test_the_command_line_checks_colors_and_scale(servers, tmp_path, flag, value, message):
    done = servers().start().run(
        "generate", "--formula", "1", "--particles", "p=10:0,0", "-n", 5, "--seed", 1, "--incoming",
        "-11,11", "--outgoing", "-13,13", flag, value, "-o", tmp_path / "a.lhe")
    assert done.returncode == (2 if message else 0) and message in done.stderr.decode()
    assert (tmp_path / "a.lhe").exists() == (not message)


def test_the_wrapped_matrix_element(servers, tmp_path):
    """e+ e- to mu+ mu- through a photon has 4 pi alpha^2 / 3s."""
    server, plugins = servers(), ROOT / "examples/plugins"
    assert len((plugins / "standalone.c").read_text().splitlines()) < 20
    ok("cc", "-shared", "-fPIC", "-I", ROOT / "include", "-o", server.plugins / "standalone.so",
       plugins / "standalone.c", plugins / "smatrix.c")
    server.start().ok("generate", "--integrand", "standalone", "--particles", "p=10:0,0", "-n",
                      1000,
                      "--incoming", "-11,11", "--outgoing", "-13,13", "-o", tmp_path / "a.lhe",
                      "--seed", 1)
    (_, (sigma, error, _, _)), read = read_lhe(tmp_path / "a.lhe")
    assert abs(sigma - 4 * math.pi / 137.036**2 / 300 * 3.893793721e8) < 4 * error < 0.05 * sigma
    assert len(read) == 1000


@pytest.mark.skipif(not importlib.util.find_spec("pythia8"), reason="./dev formats-test runs it")
def test_pythia_showers_and_hepmc_reads(higgs, tmp_path):
    import pyhepmc
    import pythia8

    events = higgs.sample(50, columns={"up": "1.5"})
    for name in "a.lhe", "a.hepmc":
        events.save(tmp_path / name, **MMBB, weights=["up"])
    pythia = pythia8.Pythia()
    for setting in "Beams:frameType = 4", f"Beams:LHEF = {tmp_path / 'a.lhe'}", "PDF:lepton = off":
        assert pythia.readString(setting)
    assert pythia.init()
    for _ in range(len(events)):
        assert pythia.next()
        final = [each for each in pythia.event if each.isFinal()]
        assert len(final) > 10 and sum(each.e() for each in final) == pytest.approx(240)
    assert pythia.infoPython().sigmaGen() * 1e9 == pytest.approx(events.estimate.integral, rel=1e-3)
    with pyhepmc.open(tmp_path / "a.hepmc") as file:
        for event, p in zip(file, events["p"], strict=True):
            assert [each.pid for each in event.vertices[0].particles_in] == MMBB["incoming"]
            assert [each.momentum.e for each in event.vertices[0].particles_out] == p[:, 0].tolist()
            assert event.cross_section.xsec() == pytest.approx(events.estimate.integral)
            assert event.weight("up") == pytest.approx(1.5 * event.weight("nominal"))

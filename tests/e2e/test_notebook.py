"""Pickles, forks, tables and SciPy's manners."""

import copy
import math
import os
import sys

import dask
import numpy as np
import pandas
import pytest

from harness import ok

import foamd
import foamd.dask

# Debian's grpcio survives a fork, and later ones do not. Name an interpreter with such a one here.
PYTHON = os.environ.get("FOAM_TEST_PYTHON", sys.executable)


@pytest.fixture(scope="module")
def f():
    return foamd.build(lambda t, c: np.exp(-t) * c, {"t": (0, math.inf), "c": (0, 1)}, seed=1)


def test_events_select_rows_and_make_tables(f):
    events = f.sample(1000)
    mask = events["t"] > 1
    assert (events[:10].points == events.points[:10]).all() and len(events[:10]) == 10
    assert (np.asarray(events[mask]) == np.asarray(events)[mask]).all()
    assert events[[5, 2]]["c"].tolist() == events[1][[5, 2]].tolist()
    assert events[mask].tally.trials == 0 < events.tally.trials
    table = pandas.DataFrame(events)
    assert list(table) == ["t", "c", "weight"] and table.equals(events.to_pandas())
    t, c = events.columns.values()
    assert (t == events["t"]).all() and events == events != events[:] and events in {events}
    assert (copy.deepcopy(events)["c"] == c).all() and not events[:0]


def test_estimates_format_and_foams_show_themselves(f):
    estimate = f.integrate()
    assert f"{estimate:.3f}" == "0.500" and f"{estimate}" == str(estimate)
    assert "workers" in f._repr_html_()
    assert "x &lt; 0.5" in foamd.build("1 + (x < 0.5)", dim=1)._repr_html_()


@pytest.mark.parametrize("options", [{"hints": [0.5]}, {"cells": 11}, {"build": False}])
def test_describe_has_the_keys_of_the_command_line(server, options):
    f = foamd.connect(server.address).create("a", "x + k", dim=1, params={"k": 1}, **options)
    if "build" not in options:
        f.sample(1000)
    described, printed = f.describe(), server.json("describe", "a")
    assert {key: described[key] for key in printed} == printed
    assert described["spec"]["formula"] == "x + k"


def test_the_two_distributions(f):
    points = np.array([[0.5, 0.5], [3, 0.1], [-1, 0.5]])
    truth = [math.exp(-0.5), 0.2 * math.exp(-3), 0]
    assert f.distribution.pdf(points) == pytest.approx(truth, rel=5e-4)
    assert f.distribution.logpdf(points)[2] == -math.inf
    assert f.log_density([2, 1]) == pytest.approx(-2)
    assert f.pdf(points) == pytest.approx(truth, rel=5e-4)
    assert f.pdf([30, 0.5]) == pytest.approx(math.exp(-30), rel=5e-4, abs=0)
    assert np.exp(f.logpdf(points)) == pytest.approx(truth, rel=5e-4)
    assert f.rvs(10**5, 1).mean(axis=0) == pytest.approx([1, 2 / 3], abs=0.015)
    assert f.rvs().shape == (2,) and f.rvs((3, 4)).shape == (3, 4, 2)
    assert (f.rvs(5, 7) == f.rvs(5, 7)).all() and (f.rvs(5) != f.rvs(5)).all()

    coarse = foamd.build("x", dim=1, cells=1, seed=1)  # Its proposal is flat.
    trials = coarse.proposal.rvs(10**5, np.random.default_rng(1))
    assert trials.mean() == pytest.approx(0.5, abs=0.005)
    assert coarse.distribution.rvs(10**5, 1).mean() == pytest.approx(2 / 3, abs=0.005)
    assert coarse.proposal.pdf(0.25) == pytest.approx(1) and isinstance(coarse.rvs(), float)
    assert coarse.distribution.pdf(0.25) == pytest.approx(0.5, rel=1e-3)
    with pytest.raises(foamd.InvalidInput, match="signed"):
        foamd.build("x - 0.2", dim=1, signed=True).rvs()


CHILDREN = """import multiprocessing, os, sys, threading
import joblib, numpy as np, foamd

def draw(foam):
    return (foam or f).sample(20000)["x"]

def make(k):
    return foamd.build(lambda x: k * x, [(0, 1)])

if __name__ == "__main__":
    lock = threading.Lock()  # It cannot be pickled, so this process serves g.
    f = foamd.build(lambda x: x, {"x": (0, 1)})
    g = foamd.build(lambda x: x + lock.locked(), {"x": (0, 1)})
    h = foamd.local().create("h", "x", variables={"x": (0, 1)})
    how = sys.argv[1]
    if how == "joblib":
        parts = joblib.Parallel(2)(joblib.delayed(draw)(each) for each in [f, g, h] * 2)
        made = joblib.Parallel(2)(joblib.delayed(make)(k) for k in (2, 4))
    else:
        with multiprocessing.get_context(how).Pool(2) as pool:
            parts = pool.map(draw, [f, g, h] * 2 + [None] * 2 * (how == "fork"), 1)
            made = pool.map(make, (2, 4))
    if how == "fork":
        if os.fork() == 0:
            sys.exit(int(len(draw(f)) != 20000))
        assert os.wait()[1] == 0
    x = np.concatenate([*parts, draw(f), draw(g), draw(h)])
    assert len(np.unique(x)) > 0.999 * len(x) and abs(x.mean() - 2 / 3) < 0.005
    print(*(round(float(each.integrate()), 2) for each in made))
"""


@pytest.mark.parametrize("how", ["fork", "spawn", "joblib"])
def test_child_processes_get_events_of_their_own(how, tmp_path):
    (tmp_path / "job.py").write_text(CHILDREN)
    assert ok(PYTHON, tmp_path / "job.py", how) == "1.0 2.0\n"


def test_dask_chunks_carry_the_function(f):
    run = foamd.dask.sample(f, 2000, chunk=1000, first_stream=0)
    [events] = dask.compute(run.events, scheduler="threads")
    assert (events[1000:] == np.asarray(f.sample(1000, stream=1))).all()

"""A copy of a foam goes on with events of its own, unless the same ones are asked for."""

import gc
import os
import pickle
import shutil
import sys
import threading

import dask
import numpy as np
import pytest

from harness import SMALL, ok, wait_until

import foamd
import foamd.dask

pytestmark = pytest.mark.filterwarnings("error::foamd.FoamWarning", "ignore:.*short-search")


def all_differ(*parts):
    """Within one, unit weights may repeat an event."""
    rows = np.concatenate([np.unique(part, axis=0) for part in parts])
    return len(np.unique(rows, axis=0)) == len(rows)


def test_imports(server, tmp_path):
    server.ok("create", "a", *SMALL, "--seed", 1)
    first = server.sample("a", 100)
    server.ok("export", "a", "-o", tmp_path / "a.foam")
    for name, *flags in ["b"], ["c"], ["same", "--continue"]:
        server.ok("import", tmp_path / "a.foam", "--name", name, *flags)
    server.ok("export", "b", "-o", tmp_path / "b.foam")
    server.ok("import", tmp_path / "b.foam", "--name", "as-b", "--continue")
    events = {name: server.sample(name, 500) for name in ("a", "b", "c", "same", "as-b")}
    assert all_differ(first, events["a"], events["b"], events["c"])
    assert (events["same"] == events["a"]).all() and (events["as-b"] == events["b"]).all()
    assert (server.sample("a", 9, "--stream", 1) == server.sample("b", 9, "--stream", 1)).all()
    expected = server.sample("as-b", 500)
    assert (server.restart().sample("b", 500) == expected).all()


def test_a_sequential_generator_goes_on_exactly():
    with foamd.local() as client:
        f = client.create("a", "x", dim=1, cells=11, rng="mt19937")
        copy = client.import_foam(f.export(), "b")
        assert (copy.sample(9).points == f.sample(9).points).all()


def test_restores_of_one_backup(servers, server, tmp_path):
    def restored(*flags):
        other = servers(*flags)
        other.data.mkdir()
        shutil.copy(tmp_path / "backup", other.data / "foamd.db")
        return other.start()

    server.ok("create", "a", *SMALL)
    first = server.sample("a", 100)
    server.restart().ok("backup", "-o", tmp_path / "backup")
    later, one, other = server.sample("a", 500), restored(), restored()
    assert all_differ(first, later, one.sample("a", 500), other.sample("a", 500))
    assert (restored("--continue").sample("a", 500) == later).all()
    one.ok("export", "a", "-o", tmp_path / "a.foam")
    one.restart().ok("import", tmp_path / "a.foam", "--name", "b", "--continue")
    assert (one.sample("a", 50) == one.sample("b", 50)).all()


def test_a_bookmark_does_not_resume_on_a_copy(server, api, tmp_path):
    server.ok("create", "a", *SMALL)
    server.ok("export", "a", "-o", tmp_path / "a.foam")
    stub = api.connect(server)
    batch = next(stub.StreamEvents(api.StreamEventsRequest(name="a", count=10**7)))
    server.ok("import", tmp_path / "a.foam", "--name", "b")
    server.sample("b", 10**5)
    with pytest.raises(Exception, match="series of its own"):
        next(stub.StreamEvents(api.StreamEventsRequest(name="b", count=9, resume=batch.bookmark)))


def test_jobs_that_load_one_pickle(tmp_path):
    ok(sys.executable, "-c", """import foamd, pickle
pickle.dump(foamd.build(lambda x, y: x + y, [(0, 1)] * 2), open("f", "wb"))""",
       cwd=tmp_path)
    job = "import pickle; print(*pickle.load(open('f', 'rb')).sample(100)[0])"
    assert all_differ(*(ok(sys.executable, "-W", "error::UserWarning", "-c", job,
                           cwd=tmp_path).split() for _ in range(3)))


POOLS = """import multiprocessing, numpy as np, foamd

def make():
    return foamd.build(lambda x, y: x + y, [(0, 1)] * 2, max_calls=1e4)

def draw(f):
    return f.sample(1000).points

if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        f = pool.apply(make)
    with multiprocessing.Pool(4) as pool:
        print(len(np.unique(np.concatenate(pool.map(draw, [f] * 4, 1)), axis=0)))
"""


def test_a_foam_that_one_pool_builds_and_another_samples(tmp_path):
    (tmp_path / "job.py").write_text(POOLS)
    assert ok(sys.executable, tmp_path / "job.py") == "4000\n"


def test_two_plans_for_dask():
    def events(run):
        return dask.compute(run.events, scheduler="threads")[0]

    f = foamd.build("x + y", dim=2, max_calls=1e4)
    first, second = (foamd.dask.sample(f, 200, chunk=100) for _ in range(2))
    assert all_differ(events(first), events(second))
    again = foamd.dask.sample(f, 200, chunk=100, first_stream=first.first_stream)
    assert (events(again) == events(first)).all()


def test_a_random_state_repeats_between_runs_and_nothing_else_does():
    def build(**options):
        return foamd.build(lambda x, y: np.exp(-x * y), [(0, 3)] * 2, max_calls=2e4, **options)

    f, g = build(), build()
    assert (f.rvs(50, random_state=0) == g.rvs(50, random_state=0)).all()
    assert (f.fork("f").rvs(5, np.random.default_rng(1))
            == g.rvs(5, np.random.default_rng(1))).all()
    first = f.sample(50).points
    assert all_differ(first, g.rvs(50), f.rvs(50, 1), f.sample(50, stream=0).points,
                      g.sample(50, stream=0).points)
    assert (build(seed=f.seed).sample(50).points == first).all()


def test_what_is_dropped_is_freed():
    def on_the_server():
        return len(keeper._connection.pages("ListFoams", "foams"))

    keeper = foamd.build("x", dim=1, cells=3)
    gc.collect()
    keeper.fork("settled").delete()
    foams, threads = on_the_server(), threading.active_count()
    for k in range(10):
        f = foamd.build(lambda x: x + k, [(0, 1)], cells=3)
        assert len(pickle.loads(pickle.dumps(f)).sample(5)) == 5
        f.fork("dropped")
        with pytest.raises(foamd.InvalidInput):
            foamd.build("x - 1", dim=1)
        with pytest.raises(foamd.InvalidInput):
            keeper.fork(f"failed{k}", "x - 1", max_calls=1e4)
    del f
    gc.collect()
    wait_until(lambda: on_the_server() <= foams and threading.active_count() <= threads)


def test_a_killed_process_leaves_no_folder():
    job = """import foamd, os
f = foamd.build("x", dim=1)
print(repr(f).split("unix:")[1].split("/socket")[0], flush=True)
os.kill(os.getpid(), 9)"""
    folder = os.popen(f"exec {sys.executable} -c '{job}'").read().strip()
    assert folder.startswith("/tmp/foam-")
    wait_until(lambda: not os.path.exists(folder))

"""Tokens and tables stay with their owner, and large input is refused before it is read."""

import multiprocessing
import operator
import os
import pickle
import sys
import tracemalloc

import pytest

from harness import SANITIZED, SMALL, run

import foamd


def mode(path):
    return path.stat().st_mode & 0o777


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_a_pickle_holds_no_token(servers, tmp_path):
    (tmp_path / "tokens").write_text("sesame-0123456789\n")
    server = servers("--token-file", tmp_path / "tokens").start()
    with foamd.connect(server.address, token="sesame-0123456789") as client:
        f = client.create("a", "x", dim=1, cells=3)
        pickled = pickle.dumps(f)
        assert b"sesame" not in pickled and len(pickle.loads(pickled).sample(3)) == 3
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            assert len(pool.apply(operator.methodcaller("sample", 3), [f])) == 3
    job = [sys.executable, "-c", "import pickle, sys; pickle.load(sys.stdin.buffer).sample(3)"]
    assert b"AccessDenied" in run(*job, input=pickled).stderr
    assert run(*job, input=pickled,
               env={**os.environ, "FOAM_TOKEN": "sesame-0123456789"}).returncode == 0


def test_what_holds_tables_is_for_its_owner_alone(server, tmp_path):
    server.ok("create", "a", *SMALL)
    server.ok("backup", "-o", tmp_path / "1")
    server.ok("export", "a", "-o", tmp_path / "2")
    with foamd.connect(server.address) as client:
        client.backup(tmp_path / "3")
        client.get("a").export(tmp_path / "4")
    assert mode(server.data) == 0o700
    files = [server.data / "foamd.db", server.data / "foamd.db-journal"]
    assert {mode(file) for file in [*files, *(tmp_path / name for name in "1234")]} == {0o600}
    for file in files:  # As an earlier release left them.
        file.chmod(0o644)
    server.restart()
    assert {mode(file) for file in files} == {0o600}


@pytest.mark.parametrize("ending", ["csv", "h5", "npz"])
def test_a_file_that_is_written_again_keeps_its_mode(server, tmp_path, ending):
    server.ok("create", "a", *SMALL)
    file = tmp_path / f"events.{ending}"
    with foamd.connect(server.address) as client:
        for write in (lambda: server.ok("sample", "a", "-n", 1, "-o", file),
                      lambda: client.get("a").sample(1).save(file)):
            write()
            assert mode(file) == 0o644
            file.chmod(0o600)
            write()
            assert mode(file) == 0o600
            file.unlink()


def test_python_does_not_write_over_a_running_server_s_database(server, tmp_path):
    (tmp_path / "link").symlink_to(server.data / "foamd.db")
    with foamd.connect(server.address) as client:
        for file in server.data / "foamd.db", tmp_path / "link":
            with pytest.raises(foamd.InvalidInput, match="running server"):
                client.backup(file)
        client.create("later", "x", dim=1, cells=3)
    server.restart().ok("describe", "later")


def test_a_huge_file_is_refused_unread(server, tmp_path):
    huge = tmp_path / "huge"
    huge.touch()
    os.truncate(huge, 1 << 30)
    with foamd.connect(server.address) as client:
        tracemalloc.start()
        for attempt in (lambda: client.create("a", "x*sum(d)", dim=1, data={"d": huge}),
                        lambda: foamd.integrate("x*sum(d)", dim=1, data={"d": huge}),
                        lambda: client.import_foam(huge)):
            with pytest.raises(foamd.LimitExceeded, match="foamd --max-"):
                attempt()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 1 << 26  # Opening a channel takes 30 MiB for a moment.
    assert "--max-data-size" in server.fails(2, "create", "a", *SMALL, "--data", f"d={huge}")
    assert "--max-import-size" in server.fails(2, "import", huge)


def test_a_table_with_too_many_values_is_refused_before_they_are_read(servers, tmp_path):
    server = servers("--max-data-size", 1 << 20).start()
    # Reading it would stop at the last row, with another message.
    (tmp_path / "d.csv").write_text("a,b\n" + "1,2\n" * 10**5 + "1,2,3\n")
    said = server.fails(2, "create", "a", *SMALL, "--data", f"d={tmp_path}/d.csv")
    assert "too many values" in said and "--max-data-size" in said


@pytest.mark.skipif(SANITIZED, reason="the sanitizers hold on to freed memory")
def test_forks_share_their_cells_after_a_restart(server):
    empty = server.memory()
    with foamd.connect(server.address) as client:
        f = client.create("a", "x + y", dim=2, cells=20001, samples=20, seed=1)
        size = len(f.export())
        forks = [f.fork(f"fork{k}") for k in range(60)]
        expected = forks[-1].sample(5, stream=1).points
    assert server.restart().memory() - empty < 30 * size
    assert (server.sample("fork59", 5, "--stream", 1)[:, :2] == expected).all()

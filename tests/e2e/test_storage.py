"""Damaged, full, busy and newer data folders, untrusted files, and what earlier releases stored."""

import contextlib
import os
import resource
import shutil
import sqlite3
import zlib

import numpy as np
import pytest

from harness import BUILD, ROOT, SMALL, run, spawn

import foamd


def sql(server, statement):
    with contextlib.closing(sqlite3.connect(server.data / "foamd.db")) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize("kind", [1, 2, 3])
def test_a_damaged_record_makes_one_foam_unavailable_and_is_kept(server, kind):
    for name in "ab":
        server.ok("create", name, *SMALL)
    server.stop()
    sql(server, f"UPDATE records SET data = zeroblob(40) WHERE name = 'a' AND kind = {kind}")
    records = sql(server, "SELECT * FROM records WHERE name = 'a' ORDER BY kind")
    server.start()
    assert server.json("describe", "a")["state"] == "UNAVAILABLE"
    assert "damaged" in server.fails(1, "sample", "a", "-n", 1)
    server.fails(2, "create", "a", *SMALL)
    assert len(server.sample("b", 5)) == 5
    server.restart()
    assert sql(server, "SELECT * FROM records WHERE name = 'a' ORDER BY kind") == records
    server.ok("delete", "a")


def test_a_full_disk_stops_cursor_streams_and_the_server_recovers(servers):
    server = servers().start()
    server.ok("create", "parallel", *SMALL)
    server.ok("create", "sequential", *SMALL, "--rng", "mt19937")
    first = server.sample("sequential", 100)
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
    for command in (["create", "new", *SMALL], ["delete", "parallel"],
                    ["sample", "parallel", "-n", 5], ["sample", "sequential", "-n", 5]):
        assert "disk" in server.fails(1, *command)
    assert server.metric("foamd_save_failures_total") == 4
    assert len(server.sample("parallel", 5, "--stream", 1)) == 5
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    server.ok("create", "new", *SMALL)
    assert not set(first[:, 0]) & set(server.restart().sample("sequential", 100)[:, 0])


def test_on_a_full_disk_foams_can_be_saved_elsewhere_and_deleted(servers, tmp_path):
    server, large = servers(), ["--dim", 2, "--formula", "1 + x", "--cells", 40001, "--samples", 10]
    server.start(env={**os.environ, "LD_PRELOAD": str(BUILD / "tests/plugins/full_disk.so"),
                      "FULL_WHILE": str(tmp_path / "full"),
                      "ASAN_OPTIONS": "verify_asan_link_order=0"})
    for name in "ab":
        server.ok("create", name, *large)
    (tmp_path / "full").touch()
    assert "disk" in server.fails(1, "create", "c", *large)
    server.ok("delete", "a")
    server.ok("create", "c", *large)
    assert server.ok("backup", "-o", "-").startswith(b"SQLite")
    assert [foam["state"] for foam in server.restart().json("list")["foams"]] == ["READY"] * 2


def test_nothing_is_written_over_a_running_server_s_database(server, tmp_path):
    server.ok("create", "a", *SMALL)
    (tmp_path / "link").symlink_to(server.data / "foamd.db")
    for file in server.data / "foamd.db", tmp_path / "link":
        for command in ["backup"], ["export", "a"], ["sample", "a", "-n", 1, "--format", "csv"]:
            assert "running server" in server.fails(2, *command, "-o", file)
    server.ok("create", "b", *SMALL)
    server.stop()
    server.start().ok("describe", "b")


def test_a_backup_beside_streams_is_the_whole_server(servers, tmp_path):
    server, restored = servers().start(), servers()
    server.ok("rng", "create", "r")
    server.ok("create", "parallel", *SMALL)
    server.ok("create", "sequential", *SMALL, "--shared-rng", "r")
    server.ok("create", "busy", *SMALL, "--rng", "mt19937")
    before = {name: server.sample(name, 100) for name in ("parallel", "sequential")}
    restored.data.mkdir()
    with spawn(server.foam("sample", "busy", "-n", "1e12", "--format", "npy", "-o", "/dev/null")) \
            as stream:
        for _ in range(20):
            server.ok("backup", "-o", restored.data / "foamd.db")
            assert sql(restored, "PRAGMA integrity_check") == [("ok",)]
        assert stream.poll() is None
        stream.terminate()
    restored.start()
    for name, events in before.items():
        assert restored.json("describe", name)["events"] == 100
        assert not set(events[:, 0]) & set(restored.sample(name, 1000)[:, 0])
    streams = [each.sample("parallel", 10, "--stream", 1) for each in (server, restored)]
    assert (streams[0] == streams[1]).all()
    assert restored.json("describe", "busy")["events"] > 0


@pytest.mark.parametrize("kept, words", [(0, b"is empty"), (1, b"foamd.db"), (5000, b"backup")])
def test_a_database_that_was_cut_short_is_refused_untouched(server, kept, words):
    server.ok("create", "a", *SMALL)
    server.stop()
    os.truncate(server.data / "foamd.db", kept)
    result = run(*server.command(), "--stop-with-stdin", input=b"")
    assert result.returncode == 1 and words in result.stderr, result.stderr
    assert (server.data / "foamd.db").stat().st_size == kept


def test_a_second_server_on_the_same_folder_port_or_socket_is_refused(servers, tmp_path):
    first, on_socket, second = servers().start(), servers(), servers()
    on_socket.address = f"unix:{tmp_path}/s"
    on_socket.start()
    for data, address in ((first.data, "127.0.0.1:0"), (second.data, first.address),
                          (second.data, on_socket.address)):
        second.data, second.address = data, address
        result = run(*second.command())
        assert result.returncode == 1 and b"in use" in result.stderr, result.stderr
    first.ok("list")
    on_socket.ok("list")


@pytest.mark.parametrize("seconds", ["0", "nan", "inf"])
def test_a_senseless_time_between_snapshots_is_refused(servers, seconds):
    result = run(*servers("--snapshot-seconds", seconds).command(), "--stop-with-stdin", input=b"")
    assert result.returncode == 2 and b"--snapshot-seconds" in result.stderr


def test_a_newer_format_is_refused_untouched(server):
    server.stop()
    sql(server, "PRAGMA user_version = 99")
    before = (server.data / "foamd.db").read_bytes()
    result = run(*server.command())
    assert result.returncode == 1 and b"format version 99" in result.stderr
    assert (server.data / "foamd.db").read_bytes() == before


def test_an_import_is_checked_beyond_its_checksum(server, api, tmp_path):
    server.ok("create", "a", "--dim", 2, "--formula", "exp(-5*(x - y^2)^2)", "--max-calls", 20000,
              "--seed", 1)
    original = server.ok("export", "a", "-o", "-")
    for damage in (lambda cells: cells.split_cell.__setitem__(0, 7),
                   lambda cells: cells.split_at.__setitem__(0, 1.5),
                   lambda cells: cells.split_axis.__setitem__(0, 2),
                   lambda cells: cells.primary.__setitem__(-1, float("nan")),
                   lambda cells: cells.channels[0].axes[0].knots.reverse(),
                   lambda cells: cells.channels.pop(),
                   lambda cells: cells.mosaic.split_cell.__setitem__(-1, 0),
                   lambda cells: cells.mosaic.split_at.__setitem__(-1, 1.5),
                   lambda cells: cells.mosaic.primary.__setitem__(0, 1e9),
                   lambda cells: cells.mosaic.rise.__setitem__(0, float("nan")),
                   lambda cells: cells.mosaic.rise.pop()):
        file = api.FoamFile.FromString(original)
        snapshot = api.FoamSnapshot.FromString(file.snapshot)
        damage(snapshot.cells)
        file.snapshot = snapshot.SerializeToString()
        file.crc32 = zlib.crc32(file.snapshot)
        (tmp_path / "x").write_bytes(file.SerializeToString())
        assert "cannot be imported" in server.fails(2, "import", tmp_path / "x", "--name", "b")


def test_a_damaged_chain_is_refused(server, api, tmp_path):
    original = (ROOT / "tests/data/format-2/network.foam").read_bytes()
    for damage in (lambda chain: chain.network_weights.pop(),
                   lambda chain: chain.network_weights.__setitem__(3, float("nan")),
                   lambda chain: chain.links.__setitem__(0, 7),
                   lambda chain: chain.basis.pop(),
                   lambda chain: chain.centre.append(0),
                   lambda chain: setattr(chain, "widening", 0),
                   lambda chain: chain.bends[0].shift.add(first=1, factor=1)):
        file = api.FoamFile.FromString(original)
        snapshot = api.FoamSnapshot.FromString(file.snapshot)
        damage(snapshot.cells.chains[0])
        file.snapshot = snapshot.SerializeToString()
        file.crc32 = zlib.crc32(file.snapshot)
        (tmp_path / "x").write_bytes(file.SerializeToString())
        assert "chain 0 is impossible" in server.fails(2, "import", tmp_path / "x")


def test_a_folder_of_format_1_stays_so_until_it_is_written_to(servers):
    server = servers()
    server.data.mkdir()
    shutil.copy(ROOT / "tests/data/format-1/foamd.db", server.data)
    server.start().sample("auto", 5, "--stream", 1)
    assert sql(server, "PRAGMA user_version") == [(1,)]
    server.ok("create", "new", *SMALL)
    assert sql(server, "PRAGMA user_version") == [(3,)]


@pytest.mark.parametrize("folder", sorted((ROOT / "tests/data").glob("format-*")),
                         ids=lambda folder: folder.name)
def test_what_a_release_stored_goes_on_with_the_same_events(servers, folder):
    restored, fresh = servers(), servers().start()
    restored.data.mkdir()
    shutil.copy(folder / "foamd.db", restored.data)
    restored.start()
    expected = sorted(folder.glob("*.csv"))
    assert len(expected) >= 3
    for file in expected:
        fresh.ok("import", file.with_suffix(".foam"), "--continue")
        for server in restored, fresh:
            assert server.json("describe", file.stem)["events"] == 100
            with foamd.connect(server.address) as client:
                client.get(file.stem, (lambda x, y: x + y * y) if file.stem == "served" else None)
                events = server.sample(file.stem, 5)
            # The last digits depend on whether the processor has fused multiply-add, and a
            # network has fewer.
            np.testing.assert_allclose(events, np.loadtxt(file, delimiter=",", skiprows=1),
                                       rtol=1e-4 if file.stem == "network" else 1e-9)


def test_a_stored_formula_with_two_meanings_keeps_the_one_that_it_had(server):
    server.ok("import", ROOT / "tests/data/format-2-last/operators.foam")
    assert server.restart().json("describe", "operators")["formula"] == (
        "1 + (n && 1) + !n + ((x > 0.5) ** (n > 2)) + (x > 0.2 && n) + landau(0 + 0) # dx")
    server.ok("fork", "operators", "other", "--param", "dx=1")

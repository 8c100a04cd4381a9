"""Workers that join, leave, die and freeze."""

import contextlib
import os
import pathlib
import queue
import signal
import subprocess
import sys
import threading
import time

import distributed
import grpc
import numpy as np
import pytest

from harness import BUILD, assert_integral, spawn, wait_until

import foamd

SQUARE = {"x": (0, 1), "y": (0, 1)}
PROBE = ["--integrand", "probe", "--seed", 1, "--max-calls", 30000]


@pytest.fixture
def client(server):
    with foamd.connect(server.address) as connected:
        yield connected


@pytest.fixture
def workers():
    """Starts `foam worker`s."""
    started = []

    def start(server, plugin="probe"):
        started.append(subprocess.Popen(
            server.foam("worker", "--plugin", BUILD / f"tests/plugins/{plugin}.so"),
            stdout=subprocess.PIPE))
        assert started[-1].stdout.readline().startswith(b"serving")
        return started[-1]

    yield start
    for worker in started:
        worker.kill()
        worker.communicate()


def ramp(x, y):
    return 1 + 6 * x * x * y


def test_the_foam_outlives_its_worker(servers, server):
    with foamd.connect(server.address) as client:
        f = client.create("r", ramp, variables=SQUARE, seed=1)
        events = np.asarray(f.sample(1000, stream=1))
        assert (server.sample("r", 1000, "--stream", 1) == events).all()
        assert server.metric('foamd_foam_workers{foam="r"}') == server.metric("foamd_workers") == 1
        assert server.metric("foamd_worker_points_total") > 2000
        assert "1 worker<" in server.get("/") and "Projection on y" in server.get("/foams/r")
    wait_until(lambda: server.json("describe", "r")["workers"] == 0)
    remedy = 'client.get("r", density=function)'
    assert remedy in server.fails(1, "sample", "r", "-n", 1) + server.fails(1, "integrate", "r")
    assert "no worker" in server.get("/foams/r")
    with foamd.connect(server.restart().address) as client:
        f = client.get("r")
        file = f.export()
        assert f.proposal.pdf([0.5, 0.5]) > 0 and len(f.fork("g").cells()) > 0
    with foamd.connect(servers().start().address) as client:
        f = client.import_foam(file)
        with pytest.raises(foamd.NotReady, match="density=function"):
            f.sample(1)
        with pytest.raises(foamd.NotReady, match="fingerprint"):
            client.get("r", density=lambda x, y: ramp(x, y) * (1 + 1e-4))
        with pytest.raises(ZeroDivisionError):
            client.get("r", density=lambda x, y: x[:] * (1 // 0))
        client.get("r", density=lambda x, y: 6 * y * x**2 + 1)
        assert np.asarray(f.sample(1000, stream=1)) == pytest.approx(events)


def test_a_replaced_or_deleted_function_is_let_go(server, client):
    for _ in range(3):
        client.create("r", ramp, variables=SQUARE, replace=True, cells=11)
    with pytest.raises(foamd.AlreadyExists):
        client.create("r", ramp, variables=SQUARE)
    wait_until(lambda: server.metric("foamd_workers") == 1)
    client.delete("r")
    wait_until(lambda: server.metric("foamd_workers") == 0)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_a_worker_that_dies_or_freezes_changes_no_event(servers, workers, how):
    def hit(command):
        """Runs it with a second worker, which is hit once both are at work."""
        victim = workers(server)
        before = server.metric("foamd_worker_points_total")
        with spawn(server.foam(*command), stdout=subprocess.DEVNULL) as process:
            wait_until(lambda: server.metric("foamd_worker_points_total") > before + 3000)
            victim.send_signal(how)
            assert process.poll() is None
        assert process.returncode == 0

    inside = servers().install("probe").start()
    inside.ok("create", "p", *PROBE, "--cells", 301, "--events-per-bin", 0)
    server = servers().start()
    workers(server)
    hit(["create", "p", *PROBE, "--cells", 301, "--events-per-bin", 0,
         "--param", "microseconds=60"])
    hit(["sample", "p", "-n", 40000, "-o", server.folder / "events.npy"])
    assert (np.load(server.folder / "events.npy") == inside.sample("p", 40000)).all()
    assert server.metric("foamd_worker_reassigned_batches_total") > 0


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_local_processes_may_die_or_freeze(client, tmp_path, how):
    trap = tmp_path / "trap"

    def density(x, y):
        with contextlib.suppress(FileNotFoundError):
            if len(x) > 100:
                trap.unlink()
                os.kill(os.getpid(), how)
        return ramp(x, y)

    calm = client.create("calm", ramp, variables=SQUARE, seed=1).sample(10**5).points
    trap.touch()
    f = client.create("hit", density, variables=SQUARE, seed=1, workers=3)
    assert not trap.exists()
    trap.touch()
    assert (f.sample(10**5).points == calm).all() and not trap.exists()


def test_workers_that_disagree_end_a_build(client):
    with pytest.raises(foamd.NotReady, match="disagree"):
        client.create("a", lambda x: x + os.getpid(), dim=1, workers=2)


def test_a_density_that_always_crashes_ends_its_request(client):
    with pytest.raises(foamd.FoamError, match="probably crashes"):
        client.create("c", lambda x: os._exit(1), dim=1, workers=2)


def test_a_plugins_crash_costs_nothing(server, workers, tmp_path):
    first = workers(server)
    assert server.json("integrands")["integrands"][-1]["origin"] == "worker"
    server.ok("create", "p", *PROBE, "--param", f"fault_file={tmp_path}/fault")
    assert "no parameter" in server.fails(2, "create", "q", *PROBE, "--param", "slop=1")
    (tmp_path / "fault").write_text("fail")
    assert "failed on request" in server.fails(1, "sample", "p", "-n", 1)
    (tmp_path / "fault").write_text("kill")
    with spawn(server.foam("sample", "p", "-n", 5), stdout=subprocess.PIPE) as waiting:
        assert first.wait(30) == -signal.SIGKILL
        (tmp_path / "fault").unlink()
        workers(server)
        assert len(waiting.communicate()[0].split()) == 6
    server.restart(signal.SIGKILL)
    wait_until(lambda: server.metric("foamd_workers") == 1)
    assert_integral(server, "p", 2)


def test_a_plugin_can_move_out_of_the_server(servers, workers):
    server = servers().install("probe").start()
    server.ok("create", "p", *PROBE)
    events = server.sample("p", 100, "--stream", 1)
    assert "itself" in server.fails(2, "worker", "--plugin", server.plugins / "probe.so")
    assert "nothing.so" in server.fails(2, "worker", "--plugin", "nothing.so")
    (server.plugins / "probe.so").unlink()
    assert server.json("reload")["unavailable"] == ["p"]
    workers(server)
    assert (server.sample("p", 100, "--stream", 1) == events).all()


def test_a_lone_frozen_worker_is_dropped_and_comes_back(servers, workers):
    server = servers("--max-worker-seconds", 1).start()
    worker = workers(server)
    server.ok("create", "p", *PROBE)
    worker.send_signal(signal.SIGSTOP)
    assert "no worker" in server.fails(1, "integrate", "p")
    worker.send_signal(signal.SIGCONT)
    wait_until(lambda: server.metric("foamd_workers") == 1)
    # A slow one is not taken for frozen.
    server.ok("create", "q", *PROBE, "--cells", 1, "--samples", 1, "--param", "microseconds=2.5e6")


def test_frozen_workers_hold_up_nothing_else(server, workers):
    worker = workers(server)
    server.ok("create", "p", *PROBE)
    worker.send_signal(signal.SIGSTOP)
    commands = [["sample", "p", "-n", 1e6], ["integrate", "p"]] * 9
    commands += [["create", f"q{k}", *PROBE] for k in range(5)]
    stuck = [subprocess.Popen(server.foam("--patience", 0, *command), stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL) for command in commands]
    wait_until(lambda: server.metric("foamd_open_streams") == 18)
    server.ok("create", "x", "--dim", 1, "--formula", "2*x")
    assert_integral(server, "x", 1)
    assert len(server.sample("x", 1e5)) == 1e5 and "too long" in server.get("/foams/p")
    server.stop()
    assert [process.wait(30) for process in stuck] == [1] * len(stuck)
    assert "still running" not in server.log()


def test_a_build_and_a_stream_go_on_after_a_restart(server, client):
    calls = []

    def density(x, y):
        calls.append(len(x))
        if len(calls) == 10 or (len(calls) > 10 and calls[0] < 0 < len(x) - 10**4):
            calls[0] = 0
            server.restart(signal.SIGKILL)
        return ramp(x, y)

    calm = client.create("calm", ramp, variables=SQUARE, seed=1).sample(10**6, stream=1).points
    f = client.create("hit", density, variables=SQUARE, seed=1)
    calls[0] = -1
    assert (f.sample(10**6, stream=1).points == calm).all() and calls[0] == 0


@pytest.mark.parametrize("workers", [None, 2])
def test_ctrl_c_stops_everything(server, tmp_path, workers):
    script = f"""import foamd, os, pathlib, time
def slow(x):
    pathlib.Path("{tmp_path}", f"pid{{os.getpid()}}").touch()
    time.sleep(1000)
client = foamd.connect("{server.address}")
try:
    client.create("a", slow, dim=1, workers={workers})
except KeyboardInterrupt:
    print(client.create("b", lambda x: x, dim=1).name, flush=True)
    input()"""
    with spawn([sys.executable, "-c", script], stdin=subprocess.PIPE,
               stdout=subprocess.PIPE) as program:
        wait_until(lambda: len(list(tmp_path.glob("pid*"))) == (workers or 1))
        program.send_signal(signal.SIGINT)
        assert program.stdout.readline() == b"b\n"
        wait_until(lambda: [foam["name"] for foam in server.json("list")["foams"]] == ["b"])
        alive = [file for file in tmp_path.glob("pid*")
                 if pathlib.Path("/proc", file.name[3:]).exists()]
        assert len(alive) == (0 if workers else 1)
        program.communicate(b"\n")
    assert program.returncode == 0


def test_a_dask_cluster(client, tmp_path):
    def density(x, y):
        (tmp_path / f"pid{os.getpid()}").touch()
        time.sleep(1e-5 * len(x))
        return 1 + 6 * x * x * y

    settings = {"variables": SQUARE, "seed": 1, "max_calls": 20000}
    calm = client.create("calm", ramp, **settings)
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None,
                                  host="127.0.0.1", local_directory=str(tmp_path)) as cluster, \
            distributed.Client(cluster) as dask:
        f = client.create("f", density, workers=dask, **settings)
        pids = [int(file.name[3:]) for file in tmp_path.glob("pid*")]
        assert len(pids) == 2 and os.getpid() not in pids
        threading.Timer(0.3, os.kill, [pids[0], signal.SIGKILL]).start()
        assert (f.sample(200000).points == calm.sample(200000).points).all()
        with pytest.raises(KeyError, match="gone"):
            client.create("g", lambda x: {}["gone"], dim=1, workers=dask)


def test_a_worker_from_stock_stubs(servers, api, tmp_path):
    from foam.v1.worker_pb2 import ServeRequest

    def serve(token, answer):
        requests = queue.SimpleQueue()
        requests.put(ServeRequest(offer={"integrand": {"id": "line", "version": "1"}}))
        for message in api.connect(server).Serve(iter(requests.get, None),
                                                 metadata=[("authorization", f"Bearer {token}")]):
            if message.HasField("batch"):
                requests.put(ServeRequest(answer={"id": message.batch.id, **answer(message.batch)}))

    def in_background(answer):
        def run():
            with contextlib.suppress(grpc.RpcError):
                serve("full", answer)

        threading.Thread(target=run, daemon=True).start()
        wait_until(lambda: "line" in server.ok("integrands").decode())

    for name in "full", "read":
        (tmp_path / name).write_text(name)
    server = servers("--token-file", tmp_path / "full", "--read-token-file", tmp_path / "read")
    server.start().client_flags = ["--token-file", tmp_path / "full"]
    with pytest.raises(grpc.RpcError) as refused:
        serve("read", None)
    assert refused.value.code() == grpc.StatusCode.PERMISSION_DENIED
    in_background(
        lambda batch: {"values": batch.columns[0][:None if len(batch.columns) == 1 else 3]})
    server.ok("create", "a", "--integrand", "line", "--dim", 1, "--seed", 1)
    assert_integral(server, "a", 0.5)
    assert "3 bytes" in server.fails(1, "create", "b", "--integrand", "line", "--dim", 2)

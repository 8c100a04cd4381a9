"""kill -9 at random moments, and plugins that take the server down."""

import concurrent.futures
import itertools
import random
import signal
import subprocess
import threading
import time

import grpc
import numpy as np
import pytest

from harness import CAMEL, FULL, SMALL, run, spawn, wait_until


class Clients:
    """A mixed load, and the history of what it was told."""

    def __init__(self, server, api):
        self.server, self.api = server, api
        self.done = threading.Event()
        self.created, self.deleted, self.events = set(), set(), {}

    def repeat(self, step):
        stub = self.api.connect(self.server)
        for number in itertools.takewhile(lambda _: not self.done.is_set(), itertools.count()):
            try:
                step(stub, number)
            except grpc.RpcError as error:
                assert error.code() == grpc.StatusCode.UNAVAILABLE, error
                time.sleep(0.005)
                stub = self.api.connect(self.server)

    def churn(self, stub, number):
        spec = self.api.FoamSpec(formula="x + y", dim=2, classic={"cells": 41},
                                 shared_rng="r" if number % 2 else "")
        list(stub.CreateFoam(self.api.CreateFoamRequest(name=f"f{number}", spec=spec)))
        if number % 3 == 0:
            self.created.add(f"f{number}")
        else:
            stub.DeleteFoam(self.api.DeleteFoamRequest(name=f"f{number}"))
            self.deleted.add(f"f{number}")

    def sampler(self, name, series):
        received = self.events.setdefault(series, [])

        def step(stub, number):
            request = self.api.StreamEventsRequest(name=name, count=1 + number * 7919 % 500)
            for batch in stub.StreamEvents(request):
                x, y = (np.frombuffer(column) for column in batch.columns)
                received.append(x + 1j * y)
        return step


def test_kills_lose_nothing_and_repeat_nothing(servers, api):
    server = servers("--snapshot-seconds", 0.05).start()
    server.ok("rng", "create", "r", "--seed", 1)
    server.ok("create", "parallel", *SMALL)
    server.ok("create", "own", *SMALL, "--rng", "ranlux")
    for name in "ab":  # Equal foams, so that a repeat in the generator shows as an equal event.
        server.ok("create", name, "--dim", 2, "--formula", 1, "--cells", 1, "--shared-rng", "r")
    clients = Clients(server, api)
    steps = [clients.churn] + [clients.sampler(*pair) for pair in (
        ("parallel", "parallel"), ("parallel", "parallel"), ("own", "own"), ("a", "r"), ("b", "r"))]
    moments = random.Random(1)
    with concurrent.futures.ThreadPoolExecutor(len(steps)) as pool:
        running = [pool.submit(clients.repeat, step) for step in steps]
        try:
            wait_until(lambda: clients.created and clients.deleted and all(clients.events.values()))
            for _ in range(500 if FULL else 25):
                time.sleep(moments.uniform(0, 0.15))
                server.restart(signal.SIGKILL)
        finally:
            clients.done.set()
    for each in running:
        each.result()

    def states():
        return {foam["name"]: foam["state"] for foam in server.json("list")["foams"]}

    wait_until(lambda: "BUILDING" not in states().values())
    found = states()
    assert set(found.values()) == {"READY"}
    assert clients.created <= found.keys() and not clients.deleted & found.keys()
    for series, batches in clients.events.items():
        events = np.concatenate(batches)
        assert len(np.unique(events)) == len(events), series
        print(series, len(events), "events")
    print(len(clients.created), "foams kept,", len(clients.deleted), "deleted")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_the_client_resumes_across_a_restart(server, how):
    for name in "whole", "broken":
        server.ok("create", name, *CAMEL, "--seed", 1)
    ask = ["-n", "2e6", "--format", "npy"]
    with spawn(server.foam("sample", "broken", *ask), stdout=subprocess.PIPE) as client:
        start = client.stdout.read(1000)
        server.restart(how)
        same = start + client.stdout.read() == server.ok("sample", "whole", *ask)
    assert same and client.returncode == 0


def test_a_sequential_stream_says_that_it_cannot_resume(server):
    server.ok("create", "s", *SMALL, "--rng", "mt19937")
    with spawn(server.foam("sample", "s", "-n", "1e9"), stdout=subprocess.PIPE,
               stderr=subprocess.PIPE) as client:
        client.stdout.read(1000)
        server.restart(signal.SIGKILL)
        said = client.communicate()[1].decode()
    assert client.returncode == 1 and "cannot resume" in said


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_file_does_not_look_complete(server, tmp_path, how):
    server.ok("create", "c", *CAMEL)
    with spawn(server.foam("sample", "c", "-n", "1e9", "-o", tmp_path / "x.csv")) as foam:
        wait_until(lambda: any(file.stat().st_size for file in tmp_path.glob("x.*")))
        foam.send_signal(how)
    left = [file.suffix for file in tmp_path.glob("x.*")]
    assert left == ([".partial"] if how == signal.SIGKILL else [])


def start_until_it_stays_up(server, name):
    """Acts as a supervisor would, and returns the number of crashes."""
    for crashes in range(1, 12):
        assert server.process.wait(60) != 0
        server.process.stdout.close()
        try:
            server.start()
        except AssertionError:
            continue
        wait_until(lambda: server.process.poll() is not None
                   or b"FAILED" in server.run("describe", name).stdout)
        if server.process.poll() is None:
            return crashes
    raise AssertionError("a crash loop")


@pytest.mark.parametrize("fault, crashes", [("crash", 3), ("exit", 3), ("kill", 7)])
def test_a_plugin_that_crashes_its_build_fails_only_its_foam(servers, tmp_path, fault, crashes):
    server = servers().install("probe").start()
    server.ok("create", "other", "--integrand", "probe", "--cells", 11)
    (tmp_path / "fault").write_text(fault)
    run(*server.foam("--patience", 0, "create", "bad", "--integrand", "probe",
                     "--param", f"fault_file={tmp_path / 'fault'}"))
    assert start_until_it_stays_up(server, "bad") == crashes
    assert "crashed" in server.restart().json("describe", "bad")["reason"]
    assert len(server.sample("other", 5)) == 5
    (tmp_path / "fault").unlink()
    assert server.json("build", "bad")["state"] == "READY"
    assert server.restart().json("describe", "bad")["state"] == "READY"


def test_a_plugin_that_crashes_its_streams_keeps_its_cells(servers, tmp_path):
    server = servers().install("probe").start()
    server.ok("create", "bad", "--integrand", "probe", "--cells", 11,
              "--param", f"fault_file={tmp_path / 'fault'}")
    before = server.sample("bad", 10, "--stream", 1)
    (tmp_path / "fault").write_text("crash")
    for _ in range(3):
        server.fails(1, "--patience", 0, "sample", "bad", "-n", 10)
        server.stop(signal.SIGABRT)
        server.start()
    assert "crashed 3 times" in server.fails(1, "sample", "bad", "-n", 10)
    server.fails(2, "create", "bad", *SMALL)
    (tmp_path / "fault").unlink()
    server.ok("build", "bad")
    assert (server.restart().sample("bad", 10, "--stream", 1) == before).all()

"""Many clients, many foams, slow readers, and the limits."""

import concurrent.futures
import socket
import time
import urllib.error

import grpc
import numpy as np
import pytest

from harness import CAMEL, FULL, SANITIZED, SMALL, wait_until


def small(api, name, **more):
    spec = api.FoamSpec(formula="x + y", dim=2, classic={"cells": 11}, **more)
    return api.CreateFoamRequest(name=name, spec=spec)


def first_column(batches):
    return np.concatenate([np.frombuffer(batch.columns[0]) for batch in batches])


def test_64_clients_on_one_foam_get_disjoint_events(server, api):
    server.ok("create", "c", *CAMEL, "--seed", 1)

    def client(_):
        stub = api.connect(server)
        return np.concatenate([first_column(stub.StreamEvents(
            api.StreamEventsRequest(name="c", count=count))) for count in (1, 9999, 10000)])

    with concurrent.futures.ThreadPoolExecutor(64) as pool:
        events = np.concatenate(list(pool.map(client, range(64))))
    assert len(np.unique(events)) == server.json("describe", "c")["events"] == 64 * 20000


def test_1000_foams_restore(server, api):
    def events(stub):
        return [first_column(stub.StreamEvents(
            api.StreamEventsRequest(name=f"f{i}", count=1, stream=0)))[0] for i in range(1000)]

    stub = api.connect(server)
    for i in range(1000):
        list(stub.CreateFoam(small(api, f"f{i}", seed=i)))
    before = events(stub)
    assert events(api.connect(server.restart())) == before and len(set(before)) == 1000
    assert server.metric("foamd_foams_without_metrics") == 500
    assert "Next page" in server.get("/")


def test_memory_stays_flat_in_a_soak(servers, api):
    server = servers("--snapshot-seconds", 0.5).start()

    def work(name):
        stub = api.connect(server)
        spec = api.FoamSpec(formula="exp(-30*(x - y^2)^2)", dim=2, max_calls=5000)
        list(stub.CreateFoam(api.CreateFoamRequest(name=name, spec=spec)))
        list(stub.StreamEvents(api.StreamEventsRequest(name=name, count=200000)))
        abandoned = stub.StreamEvents(api.StreamEventsRequest(name=name, count=10**9))
        next(abandoned)
        abandoned.cancel()
        list(stub.Integrate(api.IntegrateRequest(name=name, max_calls=50000)))
        list(stub.ExportFoam(api.ExportFoamRequest(name=name)))
        server.get("/metrics")
        server.get(f"/foams/{name}")
        stub.DeleteFoam(api.DeleteFoamRequest(name=name))

    memory = []
    end = time.monotonic() + (600 if FULL else 0)
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        while len(memory) < 24 or time.monotonic() < end:
            list(pool.map(work, "ab"))
            memory.append(server.memory() / 2**20)
    quarters = [np.median(part) for part in np.array_split(memory, 4)]
    print(len(memory), "rounds; median MiB in each quarter:", quarters)
    assert SANITIZED or quarters[3] < quarters[1] + 32
    wait_until(lambda: server.metric("foamd_open_streams") == 0)


def test_stalled_readers_and_deadlines_free_the_workers(servers, api):
    server = servers("--threads", 1).start()
    server.ok("create", "c", *CAMEL)
    endless = api.StreamEventsRequest(name="c", count=10**12)
    before = server.memory()
    stalled = [api.connect(server).StreamEvents(endless) for _ in range(4)]
    for stream in stalled:
        next(stream)
    assert len(server.sample("c", 10**6)) == 10**6
    assert SANITIZED or server.memory() - before < 100 * 2**20
    with pytest.raises(grpc.RpcError, match="DEADLINE"):
        list(api.connect(server).Integrate(api.IntegrateRequest(name="c", max_calls=10**13),
                                           timeout=0.2))
    wait_until(lambda: server.metric("foamd_open_streams") == 4)
    server.process.terminate()
    with pytest.raises(urllib.error.HTTPError, match="503"):
        wait_until(lambda: not server.get("/readyz"))
    assert server.process.wait(60) == 0


def test_each_limit_is_named_at_once(servers, api, tmp_path):
    server = servers("--max-foams", 2, "--max-streams", 1, "--max-import-size", 100,
                     "--max-builds", 1, "--max-http-seconds", 1).install("probe").start()
    one = ["--dim", 1, "--formula", "x"]
    for flag, arguments in {
        "name-length": ["x" * 129, *one],
        "formula-length": ["a", "--dim", 1, "--formula", "x+" * 40000 + "x"],
        "formula-depth": ["a", "--dim", 1, "--formula", "(" * 5000 + "x" + ")" * 5000],
        "dimensions": ["a", "--dim", "1e9", "--formula", "x"],
        "cells": ["a", *one, "--cells", "1e15"],
        "samples": ["a", *one, "--samples", "1e15"],
        "bins": ["a", *one, "--bins", "1e9"],
        "list-length": ["a", *one, "--split", "x0=" + ",".join(["0.5"] * 1001)],
        "memory": ["a", "--dim", 128, "--formula", "x", "--cells", "1e7"],
    }.items():
        assert f"--max-{flag}" in server.fails(2, "create", *arguments)
    server.ok("create", "a", *SMALL)
    server.ok("export", "a", "-o", tmp_path / "a")
    assert "--max-import-size" in server.fails(2, "import", tmp_path / "a", "--name", "b")
    stub = api.connect(server)
    slow = api.FoamSpec(integrand="probe", params={"microseconds": "10000"})
    busy = [stub.CreateFoam(api.CreateFoamRequest(name="slow", spec=slow)),
            stub.StreamEvents(api.StreamEventsRequest(name="a", count=10**12))]
    for call in busy:
        next(call)
    assert "--max-builds" in server.fails(2, "create", "b", *SMALL)
    assert "--max-foams" in server.fails(2, "create", "b", *SMALL, "--no-build")
    assert "--max-streams" in server.fails(2, "sample", "a", "-n", 1)
    for call in busy:
        call.cancel()
    with pytest.raises(urllib.error.HTTPError, match="431"):
        server.get("/healthz", {"X-Long": "x" * 20000})
    with socket.create_connection(tuple(server.http.split(":")), timeout=30) as silent:
        assert silent.recv(1) == b""

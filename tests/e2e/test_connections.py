"""Too many connections, and servers that are late, frozen or have moved."""

import contextlib
import os
import resource
import signal
import socket
import socketserver
import threading
import time
import urllib.error

import numpy as np
import pytest
import yaml

from harness import CAMEL, ROOT, SMALL, spawn, wait_until

import foamd


def status(server, path):
    try:
        server.get(path)
    except urllib.error.HTTPError as error:
        return error.code
    return 200


@contextlib.contextmanager
def idle_connections(address, count):
    host, port = address.rsplit(":", 1)
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(socket.create_connection((host, int(port))))
        yield


def test_the_server_outlives_its_limit_on_open_files(servers):
    server = servers().start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128)))
    with foamd.connect(server.address) as client:
        with idle_connections(server.address, 160):
            wait_until(lambda: status(server, "/readyz") == 503, 5)
            assert status(server, "/healthz") == 200
            assert len(client.create("a", "x", dim=1, rng="mt19937").sample(10)) == 10
        wait_until(lambda: status(server, "/readyz") == 200)
        with idle_connections(server.http, 160):
            client.create("b", "x", dim=1)
    assert len(server.sample("b", 10)) == 10
    assert "connections-wait" in server.log()


def test_a_low_soft_limit_is_raised(servers):
    server = servers().start(
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 512)))
    with idle_connections(server.address, 160):
        server.ok("list")
        assert status(server, "/readyz") == 200


def test_reflection_describes_the_health_service(server, api):
    symbol = b"grpc.health.v1.Health"
    ask = api.channel(server).stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    # Field 4 of the request is file_containing_symbol, and field 7 is list_services.
    file, services = ask(iter([b"\x22" + bytes([len(symbol)]) + symbol, b"\x3a\x00"]), timeout=30)
    assert b"HealthCheckResponse" in file and symbol in services


@pytest.mark.timeout(60)
def test_python_gives_up_on_a_frozen_server(server):
    with foamd.connect(server.address, patience=5) as client:
        batches = client.create("f", "x", dim=1).batches(1e12)
        next(batches)
        server.process.send_signal(signal.SIGSTOP)
        try:
            with pytest.raises(foamd.Unavailable):
                for _ in batches:
                    pass
        finally:
            server.process.send_signal(signal.SIGCONT)


def test_a_reader_that_pauses_is_not_taken_for_lost(server):
    server.ok("create", "f", *SMALL, "--rng", "mt19937")  # It could not resume.
    with foamd.connect(server.address, patience=1) as client:
        batches = client.get("f").batches(3e6)
        first = len(next(batches))
        time.sleep(9)
        assert first + sum(len(batch) for batch in batches) == 3e6


class NameServer(socketserver.BaseRequestHandler):
    """Answers every query for an IPv4 address with the server's `host`, and no other."""

    def handle(self):
        query, channel = self.request
        question = query[12:query.index(b"\0", 12) + 5]
        known = question.endswith(b"\0\1\0\1")
        answer = b"\xc0\x0c\0\1\0\1\0\0\0\0\0\4" + socket.inet_aton(self.server.host)
        channel.sendto(query[:2] + b"\x81\x80\0\1\0" + bytes([known]) + bytes(4) + question
                       + answer * known, self.client_address)


def test_python_resumes_when_the_servers_address_changes(server):
    server.ok("create", "f", *CAMEL, "--seed", 1)
    expected = server.sample("f", 2e6, "--stream", 1)
    port = server.address.split(":")[1]
    with socketserver.UDPServer(("127.0.0.1", 0), NameServer) as names:
        names.host = "127.0.0.1"
        threading.Thread(target=names.serve_forever, daemon=True).start()
        with foamd.connect(f"dns://127.0.0.1:{names.server_address[1]}/foamd.test.:{port}",
                           patience=15) as client:
            batches = client.get("f").batches(2e6, stream=1)
            first = next(batches)
            server.stop(signal.SIGKILL)
            names.host, server.address = "127.0.0.2", f"127.0.0.2:{port}"
            server.start()
            assert (np.vstack([np.asarray(each) for each in (first, *batches)]) == expected).all()
        names.shutdown()


def test_the_jobs_command_waits_for_its_server(server, tmp_path):
    job = yaml.safe_load((ROOT / "deploy/kubernetes/sample-job.yaml").read_text())["spec"]
    assert job["backoffLimit"] >= job["parallelism"]
    *shell, line = job["template"]["spec"]["containers"][0]["command"]
    server.ok("create", "z", *SMALL)
    server.stop()
    with spawn([*shell, line.replace("/out", str(tmp_path)).replace("1e7", "100")],
               env={**os.environ, "FOAM_SERVER": server.address,
                    "JOB_COMPLETION_INDEX": "3"}) as pod:
        time.sleep(1)
        server.start()
    assert pod.returncode == 0
    assert (np.load(tmp_path / "z-3.npy") == server.sample("z", 100, "--stream", 3)).all()

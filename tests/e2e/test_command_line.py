"""What a user of `foam` sees, above all when something is wrong."""

import os
import pty
import signal
import subprocess

import grpc
import pytest

from harness import CAMEL, FOAM, SMALL, run, wait_until

ENDLESS = ["--dim", "2", "--formula", "x", "--cells", "1e6", "--samples", "1e6",
           "--events-per-bin", "0"]


@pytest.mark.parametrize("method", ["classic", "auto"])
def test_bad_input_is_named_and_nothing_is_lost(server, method):
    server.ok("create", "kept", *SMALL)
    kept = server.json("describe", "kept")
    for formula, words in [("x0 + * 2", ["column 6"]), ("x0 + charge", ["unknown name 'charge'"]),
                           ("x0 - 0.25", ["negative", "x0 = 0.", "--signed"]),
                           ("sqrt(x0 - 0.5)", ["NaN", "x0 = 0.", "--nan-as-zero"]),
                           ("1/(x0 > 0.5)", ["infinite", "x0 = 0."]), ("0*x0", ["zero"])]:
        error = server.fails(2, "create", "bad", "--dim", 1, "--formula", formula,
                             "--method", method)
        assert all(word in error for word in words), error
    assert "taken" in server.fails(2, "create", "kept", *CAMEL)
    server.ok("create", "bad", *SMALL)
    assert server.restart().json("describe", "kept") == kept


def test_wrong_usage_exits_with_2(server):
    server.ok("create", "camel", *SMALL)
    for args, words in [
            (["create", "a", "--dim", 1], "--formula"), (["create", "a", "--formula", 1], "--dim"),
            (["create", "../a", *SMALL], "valid name"), (["frobnicate"], "frobnicate"),
            (["create", "a", *SMALL, "--bins", 1], "--bins"),
            (["create", "a", *SMALL, "--method", "auto"], "--method classic"),
            (["create", "a", *SMALL, "--no-split", "q"], "'q'"),
            (["create", "a", *SMALL, "--split", "x0=2"], "bounds"),
            (["create", "a", *SMALL, "--rng", "dice"], "mt19937"),
            (["create", "a", "--formula", 1, "--var", "x=0,5:1"], "decimal point"),
            (["sample", "camel", "-n", "-3"], "whole number"), (["sample", "camel"], "-n"),
            (["sample", "camel", "-n", 1, "-o", "/no/such/x.csv"], "cannot write"),
            (["sample", "caml", "-n", 1], "did you mean 'camel'"),
            (["integrate", "camel", "--rel-error", -1], "--rel-error")]:
        assert words in server.fails(2, *args), args
    assert server.json("describe", "camel")["events"] == 0


def test_status_codes_health_and_reflection(server, api):
    stub = api.connect(server)

    def code(name, formula):
        call = stub.CreateFoam(api.CreateFoamRequest(name=name,
                                                     spec={"formula": formula, "dim": 1}))
        try:
            assert list(call)[-1].foam.state == api.Foam.READY
        except grpc.RpcError:
            pass
        return call.code().name

    assert [code("a", "x"), code("a", "x"), code("b", "x +"), code("b", "-x")] == [
        "OK", "ALREADY_EXISTS", "INVALID_ARGUMENT", "INVALID_ARGUMENT"]
    estimates = list(stub.Integrate(api.IntegrateRequest(name="a", max_calls=30000000)))
    assert len(estimates) > 1 and estimates[0].calls < estimates[-1].calls <= 30000000
    channel = api.channel(server)
    assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == b"\x08\x01"  # SERVING
    reflect = channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    assert b"foam.v1.FoamService" in next(reflect(iter([b"\x3a\x00"])))  # list_services


def test_no_server(server):
    server.stop()
    assert f"no server at {server.address}; start one with" in server.fails(1, "list")


def test_a_closed_pipe_ends_quietly(server):
    server.ok("create", "a", *SMALL)
    with subprocess.Popen(server.foam("sample", "a", "-n", "1e12"), stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE) as client:
        assert client.stdout.readline() == b"x0,x1,weight\n"
        client.stdout.close()
        assert (client.wait(60), client.stderr.read()) == (0, b"")
    wait_until(lambda: server.metric("foamd_open_streams") == 0)


def test_a_terminal_shows_progress_and_ctrl_c_cancels_the_build(server):
    screen, terminal = pty.openpty()
    with subprocess.Popen(server.foam("create", "a", *ENDLESS), stderr=terminal) as client:
        assert b"cells" in os.read(screen, 1000)
        client.send_signal(signal.SIGINT)
    assert client.returncode == -signal.SIGINT
    wait_until(lambda: server.json("list") == {"foams": []})


def test_local_keeps_foams_between_commands(server, tmp_path):
    def local(*args):
        environment = {**os.environ, "FOAM_DATA_DIR": str(tmp_path / "own")}
        return run(FOAM, "--local", *args, env=environment, check=True).stdout.splitlines()

    local("create", "a", *SMALL, "--seed", 1)
    server.ok("create", "a", *SMALL, "--seed", 1)
    events = local("sample", "a", "-n", 5) + local("sample", "a", "-n", 5)[1:]
    assert events == server.ok("sample", "a", "-n", 10).splitlines()


def test_tallies_are_saved_on_request_and_on_a_timer(servers):
    server = servers().start()
    server.ok("create", "a", *SMALL)
    server.sample("a", 10)
    assert server.json("snapshot") == {"foams_saved": 1}
    server.flags += ["--snapshot-seconds", "0.05"]
    server.restart(signal.SIGKILL).sample("a", 10)

    def stored():
        copy = servers()
        copy.data.mkdir()
        (copy.data / "foamd.db").write_bytes((server.data / "foamd.db").read_bytes())
        return copy.start().json("describe", "a").get("events")

    wait_until(lambda: stored() == 20)


def test_help_has_examples():
    for command in [], ["create"], ["sample"], ["integrate"]:
        assert b"Example" in run(FOAM, *command, "--help", check=True).stdout

"""Tokens, TLS and client certificates, on every RPC."""

import base64
import urllib.error

import grpc
import pytest

from harness import FOAMD, SMALL, run

CHANGES = {"CreateFoam", "BuildFoam", "ForkFoam", "DeleteFoam", "ImportFoam", "Snapshot",
           "CreateRng", "DeleteRng", "Backup", "ReloadPlugins", "Serve",
           "IntegrateDensity", "Generate"}
OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
Code = grpc.StatusCode


def status_of(channel, path, token=None):
    """Sends one empty message, which every kind of call accepts."""
    metadata = [("authorization", f"Bearer {token}")] if token else []
    try:
        list(channel.stream_stream(path)(iter([b""]), metadata=metadata, timeout=30))
    except grpc.RpcError as error:
        return error.code()
    return Code.OK


def statuses(api, channel, token=None):
    methods = api.DESCRIPTOR.services_by_name["FoamService"].methods
    assert len(methods) >= 18
    return {m.name: status_of(channel, f"/foam.v1.FoamService/{m.name}", token) for m in methods}


@pytest.fixture
def guarded(servers, tmp_path):
    (tmp_path / "full").write_text("old-secret\r\nfull-secret\r\n", encoding="utf-8-sig")
    (tmp_path / "read").write_text("read-secret\n")
    server = servers("--token-file", tmp_path / "full", "--read-token-file", tmp_path / "read")
    server.start().ok("--token-file", tmp_path / "full", "create", "a", *SMALL)
    yield server
    assert "secret" not in server.log()


def test_every_rpc_needs_a_token(guarded, api):
    channel = api.channel(guarded)
    for token in None, "wrong-secret", "full-secre", "full-secrets":
        assert set(statuses(api, channel, token).values()) == {Code.UNAUTHENTICATED}
    refusals = {Code.UNAUTHENTICATED, Code.PERMISSION_DENIED}
    assert not refusals & set(statuses(api, channel, "full-secret").values())
    reflection = "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    assert status_of(channel, reflection) == Code.CANCELLED
    assert status_of(channel, reflection, "read-secret") == Code.OK
    assert status_of(channel, "/grpc.health.v1.Health/Check") == Code.OK
    assert "--token-file" in guarded.fails(1, "list")


def test_the_read_only_token_samples_and_changes_nothing(guarded, api, tmp_path):
    got = statuses(api, api.channel(guarded), "read-secret")
    assert {name for name, code in got.items() if code == Code.PERMISSION_DENIED} == CHANGES
    guarded.client_flags = ["--token-file", tmp_path / "read"]
    assert "only read" in guarded.fails(1, "delete", "a")
    assert len(guarded.sample("a", 5)) == 5


def test_http_shows_only_health_without_a_token(guarded):
    assert guarded.get("/healthz") and guarded.get("/readyz")
    for path in "/", "/metrics", "/foams/a", "/foams/missing":
        for headers in {}, {"Authorization": "Bearer wrong"}:
            with pytest.raises(urllib.error.HTTPError, match="401"):
                guarded.get(path, headers)
    assert "foamd_events_total" in guarded.get("/metrics", {"Authorization": "Bearer read-secret"})
    basic = base64.b64encode(b"anyone:read-secret").decode()
    assert "READY" in guarded.get("/foams/a", {"Authorization": f"Basic {basic}"})


@pytest.fixture
def pem(tmp_path):
    """Self-signed certificates for a server, its client and a stranger."""
    for name in "server", "client", "stranger":
        run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
            "-nodes", "-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1",
            "-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.crt", check=True)
    return lambda name: ["--tls-cert", tmp_path / f"{name}.crt",
                         "--tls-key", tmp_path / f"{name}.key"]


def test_tls_is_verified(servers, pem):
    server = servers(*pem("server")).start()
    server.ok("--tls-ca", pem("server")[1], "list")
    for flags in [], ["--tls"], ["--tls-ca", pem("stranger")[1]]:
        assert "--tls-ca" in server.fails(1, *flags, "list")


def test_every_rpc_needs_the_right_client_certificate(servers, api, pem):
    server = servers(*pem("server"), "--tls-client-ca", pem("client")[1]).start()

    def codes(name):
        pair = [pem(name)[i].read_bytes() for i in (3, 1)] if name else []
        credentials = grpc.ssl_channel_credentials(pem("server")[1].read_bytes(), *pair)
        channel = grpc.secure_channel(server.address, credentials, OPTIONS)
        return set(statuses(api, channel).values())

    assert codes(None) == codes("stranger") == {Code.UNAVAILABLE}
    assert Code.UNAVAILABLE not in codes("client")
    trust = ["--tls-ca", pem("server")[1]]
    server.ok(*trust, *pem("client"), "create", "a", *SMALL)
    assert "--tls-cert" in server.fails(1, *trust, *pem("stranger"), "list")


def test_unsafe_or_broken_settings_are_refused_before_anything_listens(tmp_path, pem):
    (tmp_path / "empty").write_text("\n")
    mutual = [*pem("server"), "--tls-client-ca", pem("client")[1]]
    # If a guard failed, the server would stop at this folder, still before it listened.
    for flags, said in ((["--listen", "0.0.0.0:0"], "--allow-unauthenticated"),
                        (["--listen", "[::]:0", *pem("server")], "--allow-unauthenticated"),
                        (["--http", "0.0.0.0:0", *mutual], "--allow-unauthenticated"),
                        (["--token-file", tmp_path / "empty"], "holds no token"),
                        (pem("server")[:2] + pem("client")[2:], "PEM key"),
                        (["--listen", "0.0.0.0:0", "--allow-unauthenticated"], "data folder")):
        result = run(FOAMD, "--data-dir", tmp_path / "empty/data", *flags)
        assert result.returncode != 0 and said in result.stderr.decode(), result.stderr

"""Metrics through the real Prometheus, and the files of deploy/."""

import json
import re
import subprocess
import urllib.parse
import urllib.request

import pytest
import yaml

from harness import FOAMD, ROOT, SMALL, ok, reserve_port, wait_until

DEPLOY = ROOT / "deploy"
RULES = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]
PANELS = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
QUERIES = [rule["expr"] for rule in RULES] + [t["expr"] for p in PANELS for t in p["targets"]]


@pytest.fixture
def scraped(servers, tmp_path):
    """A server with a token, and a way to query the Prometheus that scrapes it."""
    (tmp_path / "token").write_text("secret\n")
    server = servers("--token-file", tmp_path / "token").start()
    server.client_flags = server.flags
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"]["scrape_interval"] = "200ms"
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0].update(static_configs=[{"targets": [server.http]}],
                                       authorization={"credentials_file": str(tmp_path / "token")})
    (tmp_path / "config").write_text(yaml.dump(config))
    address = f"127.0.0.1:{reserve_port(server)}"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def query(expression):
        url = f"http://{address}/api/v1/query?query={urllib.parse.quote(expression)}"
        with opener.open(url, timeout=30) as response:
            return [float(each["value"][1]) for each in json.load(response)["data"]["result"]]

    log = tmp_path / "prometheus.log"
    with log.open("w") as errors, subprocess.Popen(
            ["prometheus", f"--config.file={tmp_path}/config", f"--web.listen-address={address}",
             f"--storage.tsdb.path={tmp_path}/tsdb"], stderr=errors) as prometheus:
        try:
            wait_until(lambda: "Server is ready" in log.read_text())
            yield server, query
        finally:
            prometheus.terminate()


def test_prometheus_counts_the_events_and_has_all_that_is_asked_of_it(scraped):
    server, query = scraped
    server.ok("create", "a", *SMALL)
    server.sample("a", 1234567)
    server.sample("a", 1000, "--stream", 1)
    server.fails(2, "describe", "missing")
    wait_until(lambda: query('foamd_rpcs_total{method="GetFoam",code="NOT_FOUND"}') == [1])
    assert query('foamd_events_total{foam="a"}') == [1235567]
    assert query('foamd_rpc_duration_seconds_count{method="StreamEvents"}') == [2]
    built = server.json("describe", "a")["build_calls"]
    assert query("foamd_density_calls_total - foamd_trials_total") == [built]
    for expression in QUERIES:
        query(expression.replace("$__rate_interval", "1m"))
        names = re.findall(r"\b(?:foamd_\w+|process_\w+|up)\b", expression)
        assert names and all(query(name) for name in names), expression

    text = server.get("/metrics", {"Authorization": "Bearer secret"})
    assert ok("promtool", "check", "metrics", input=text.encode()) == ""
    manual = (ROOT / "docs/operations.md").read_text()
    assert not [name for name in re.findall(r"# TYPE (foamd\w+)", text) if name not in manual]
    server.ok("delete", "a")
    wait_until(lambda: not query('{foam="a"}'))


def test_every_alert_has_a_rule_test():
    file = DEPLOY / "prometheus/alerts_test.yml"
    ok("promtool", "test", "rules", file)
    firing = {case["alertname"] for test in yaml.safe_load(file.read_text())["tests"]
              for case in test["alert_rule_test"] if case["exp_alerts"]}
    assert firing == {rule["alert"] for rule in RULES}


def test_the_deployments_parse_and_use_real_flags_and_files():
    compose = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    _, stateful = yaml.safe_load_all((DEPLOY / "kubernetes/foamd.yaml").read_text())
    words = compose["foamd"]["command"]
    words += stateful["spec"]["template"]["spec"]["containers"][0]["args"]
    words += (DEPLOY / "foamd.service").read_text().split()
    assert {w for w in words if w.startswith("--")} <= set(re.findall(r"--[\w-]+", ok(FOAMD, "-h")))
    mounts = [v.split(":")[0] for service in compose.values() for v in service["volumes"]]
    assert all((DEPLOY / path).exists() for path in mounts if path.startswith("."))


def test_the_pods_meet_the_restricted_standard():
    for file in (DEPLOY / "kubernetes").glob("*.yaml"):
        *_, workload = yaml.safe_load_all(file.read_text())
        pod = workload["spec"]["template"]["spec"]
        assert pod["securityContext"]["runAsNonRoot"] is True
        assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        for container in pod["containers"]:
            assert container["securityContext"]["allowPrivilegeEscalation"] is False
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}

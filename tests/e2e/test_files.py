"""--formula-file and --config, as people save them."""

import json

import pytest

from harness import run

FORMULA = "# Breit–Wigner\nM = 91.19;\n1 / ((m − M)^2 + 1.56)\n"
CONFIG = """# Z → μμ
rngs { name: "r" kind: "ranlux" seed: 3 }
foams {
  name: "z"
  spec {
    formula: "1 / ((m − M)^2 + 1.56)"
    params { key: "M" value: "91.19" }
    variables { name: "m" low: 60 high: inf }
    seed: 1
  }
}
foams { name: "unseeded" spec { integrand: "camel" dim: 2 method: CLASSIC shared_rng: "r" } }
"""


def variants(text):
    windows = text.replace("\n", " \t\r\n")
    return [text.encode(), text.rstrip().encode("utf-8-sig"), windows.encode(),
            windows.encode("utf-16"), ("\ufeff" + text).encode("utf-16-be"),
            text.encode("utf-16-le"), text.replace("\n", "\r").encode()]


def test_a_formula_file_means_the_same_however_it_is_saved(server, tmp_path):
    events = set()
    for number, content in enumerate(variants(FORMULA)):
        (tmp_path / "f").write_bytes(content)
        server.ok("create", number, "--var", "m=60:120", "--formula-file", tmp_path / "f",
                  "--seed", 1)
        events.add(server.sample(number, 10).tobytes())
    assert len(events) == 1


def test_a_config_means_the_same_however_it_is_saved(servers, tmp_path):
    events = set()
    for content in variants(CONFIG):
        (tmp_path / "config").write_bytes(content)
        server = servers("--config", tmp_path / "config").start()
        events.add(server.sample("z", 10).tobytes() + server.sample("unseeded", 10).tobytes())
        assert server.restart().json("describe", "z")["events"] == 10
        assert "config-differs" not in server.log()
    assert len(events) == 1


def test_a_declared_foam_that_differs_is_reported_and_kept(servers, tmp_path):
    (tmp_path / "config").write_text(CONFIG)
    server = servers("--config", tmp_path / "config", "--log-json").start()
    before = server.sample("z", 10, "--stream", 1)
    (tmp_path / "config").write_text(CONFIG.replace("91.19", "80.4"))
    server.restart()
    assert (server.sample("z", 10, "--stream", 1) == before).all()
    assert b"config-differs" in server.run("sample", "z", "-n", 1).stderr
    assert server.metric('foamd_foam_warnings{foam="z"}') == 1
    lines = [json.loads(line) for line in server.log().splitlines()]
    [note] = [line["note"] for line in lines if line["event"] == "config-differs"]
    assert "in params;" in note


@pytest.mark.parametrize("old, new, said", [("seed: 1", "sead: 1", "config:9:"),
                                            ("unseeded", "z", "declared twice"),
                                            ('"camel"', '"caml"', "'unseeded'")])
def test_a_mistake_in_a_config_is_named_and_creates_nothing(servers, tmp_path, old, new, said):
    (tmp_path / "config").write_text(CONFIG.replace(old, new))
    server = servers()
    result = run(*server.command(), "--config", tmp_path / "config")
    assert result.returncode == 2 and said in result.stderr.decode()
    assert server.start().json("list")["foams"] == []

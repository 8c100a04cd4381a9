"""The examples in the docs run, and the references are complete."""

import os
import re
import sys

import pytest

from harness import FOAM, FOAMD, ROOT, ok

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Blocks marked sh or python are run, and those marked c are saved. Use `console` for the rest.
BLOCK = re.compile(r"^```(sh|python|c)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())],
                         ids=lambda page: page.name)
def test_examples_run(page, server, tmp_path):
    options = {"cwd": tmp_path, "env": {**os.environ, "FOAM_SERVER": server.address,
                                        "FOAM_DATA_DIR": str(tmp_path / "local"),
                                        "CPATH": str(ROOT / "include")}}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "c":
            (tmp_path / re.search(r"\w+\.c\b", code)[0]).write_text(code)
        else:
            ok(*(["bash", "-e"] if language == "sh" else [sys.executable]), "-c", code, **options)


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                assert anchor in [title.replace(" ", "-") for title in titles], (page, anchor)


def test_every_flag_and_rpc_is_documented():
    commands = re.findall(r"^  (\w+) ", ok(FOAM, "--help").split("Subcommands:")[1], re.M)
    helps = "".join(ok(FOAM, command, "--help") for command in set(commands) - {"foam"})
    service = (ROOT / "proto/foam/v1/service.proto").read_text()
    for page, words in (("command-line", re.findall(r"--[\w-]+", helps + ok(FOAM, "--help"))),
                        ("operations", re.findall(r"--[\w-]+", ok(FOAMD, "--help"))),
                        ("rpc", re.findall(r"rpc (\w+)", service))):
        text = (ROOT / f"docs/{page}.md").read_text()
        assert words and not {word for word in words if word not in text}, page


def test_the_tutorial_gives_the_evidence(tmp_path):
    [code] = [code for _, code in BLOCK.findall((ROOT / "docs/for-statisticians.md").read_text())
              if "Bayes factor" in code]
    assert code.count("\n") < 20
    ok(sys.executable, "-c", code.replace("ess=", "seed=1, ess=") + """
for run, widths in (line, [5, 5]), (curve, [5, 5, 1]):
    design = np.vander(x, len(widths), increasing=True) * widths
    truth = stats.multivariate_normal.logpdf(y, cov=design @ design.T + 0.09 * np.eye(30))
    assert abs(run.estimate.log_integral - truth) < 4 * run.estimate.relative_error < 0.04
""", cwd=tmp_path, env={**os.environ, "FOAM_DATA_DIR": str(tmp_path)})

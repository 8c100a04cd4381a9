"""What comes back with the events: outputs, means and summaries, with no hidden calls."""

import contextlib
import importlib.util
import json
import math

import numpy as np
import pytest
from scipy import stats

from harness import ROOT, ok, spawn, wait_until

import foamd

pytestmark = pytest.mark.filterwarnings("ignore::foamd.FoamWarning")
VARIABLES = {"a": stats.norm(0, 5), "s": stats.gamma(4)}


class Model:
    calls = 0

    def __call__(self, a, s):
        self.calls += np.size(a)
        return -(a - 1)**2 / 2, {"twice": 2 * a, "both": np.array([a + s, a * s])}


def assert_outputs(events):
    a, s = events["a"], events["s"]
    assert (events["twice"] == 2 * a).all() and (events["both"] == np.c_[a + s, a * s]).all()


@pytest.mark.parametrize("options", [{}, {"vectorized": False}, {"workers": 2}])
def test_outputs_become_columns(options, tmp_path):
    result = foamd.generate(Model(), VARIABLES, log=True, events=500, max_calls=20000, seed=1,
                            **options)
    assert result.foam.outputs == ("twice", "both[0]", "both[1]")
    assert_outputs(result.events)
    assert_outputs(result.foam.sample(300, weighted=True))
    result.events.save(tmp_path / "events.csv")
    assert (tmp_path / "events.csv").read_text().startswith("a,s,twice,both[0],both[1],weight")


def test_outputs_come_back_from_a_checkpoint(tmp_path):
    models = [Model(), Model()]
    for model in models:
        assert_outputs(foamd.generate(model, VARIABLES, log=True, ess=2000, max_calls=20000,
                                      checkpoint=tmp_path / "run").events)
    assert models[1].calls < models[0].calls / 10


def test_nothing_takes_hidden_calls():
    def calls(action):
        before = model.calls
        action()
        return model.calls - before

    model = Model()
    result = foamd.generate(model, VARIABLES, log=True, vectorized=True, ess=3000, max_calls=9000,
                            seed=1)
    foam, events = result.foam, result.events
    assert calls(lambda: (events.mean(lambda a: a), events.summary(), events.corner())) == 0
    plain = calls(lambda: foam.sample(20000, stream=1))
    assert calls(lambda: foam.sample(20000, stream=1, columns={
        "l": "log_density", "u": "twice + both[1]"})) < 1.02 * plain
    drawn = foam.sample(100, columns={"l": "log_density"}, where="twice > 1")
    np.testing.assert_allclose(drawn["l"], -(drawn["a"] - 1)**2 / 2, atol=1e-12)
    assert (drawn["a"] > 0.5).all()
    assert calls(foam.corner) < 10000
    for means in {"m": lambda a, s: a}, {"m": "twice / 2"}:
        found = []
        assert calls(lambda: found.append(foam.integrate(rel_error=0.01, means=means))) < 30000
        mean = found[0].means["m"]
        assert abs(mean.value - 25 / 26) < 4 * mean.error < 0.08


@pytest.mark.parametrize("outputs, message", [
    (lambda x: {"x": x}, "name"), (lambda x: {"weight": x}, "name"),
    (lambda x: {"y": "text"}, "real numbers"), (lambda x: {"y": x[:1]}, "for each point")])
def test_bad_outputs_are_refused(outputs, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        foamd.build(lambda x: (x, outputs(x)), {"x": (0, 1)}, vectorized=True)


PLUGIN = """#include <foam/plugin.h>
static int evaluate(const foam_batch* batch, char* message) {
  for (size_t i = 0; i < batch->count; ++i) {
    batch->values[i] = batch->x[0][i];
    if (batch->outputs) batch->outputs[0][i] = 3 * batch->x[0][i];
  }
  return 0;
}
static const char* const names[] = {"thrice"};
static const foam_plugin plugin = {.abi = FOAM_PLUGIN_ABI, .name = "ramp", .version = "1",
    .flags = FOAM_OUTPUTS, .evaluate = evaluate, .output_count = 1, .output_names = names};
FOAM_EXPORT_PLUGIN(plugin)"""


@pytest.mark.parametrize("in_worker", [False, True])
def test_a_plugin_has_outputs(servers, in_worker):
    server = servers()
    library = (server.folder if in_worker else server.plugins) / "ramp.so"
    ok("cc", "-shared", "-fPIC", "-I", ROOT / "include", "-o", library, "-x", "c", "-",
       input=PLUGIN.encode())
    server.start()
    with contextlib.ExitStack() as stack:
        if in_worker:
            worker = spawn(server.foam("worker", "--plugin", library))
            stack.callback(stack.enter_context(worker).kill)
        wait_until(lambda: b"ramp" in server.ok("integrands"))
        server.ok("create", "f", "--integrand", "ramp", "--dim", 1)
        x, thrice, _ = server.sample("f", 1000).T
        assert (thrice == 3 * x).all()
        assert server.ok("sample", "f", "-n", 1).startswith(b"x0,thrice,weight")
        mean = server.json("integrate", "f", "--mean", "thrice")["means"]["thrice"]
        assert abs(mean["value"] - 2) < 4 * mean["error"]


def test_the_errors_of_a_summary_are_its_scatter():
    foam = foamd.build("gamma.pdf(x, 3)", {"x": (0, math.inf)}, seed=1, method="classic", cells=4)
    gamma = stats.gamma(3)
    truths = {"mean": 3, "sd": math.sqrt(3), "10%": gamma.ppf(0.1), "50%": gamma.median()}
    rows = [foam.sample(3000, weighted=True).summary([0.1, 0.5])["x"] for _ in range(300)]
    for key, truth in truths.items():
        pulls = np.array([(row[key] - truth) / row[f"{key}_error"] for row in rows])
        assert abs(pulls.mean()) < 0.3 and 0.8 < pulls.std() < 1.25, key


def test_a_quantile_at_the_last_event_has_an_error(server, tmp_path):
    events = foamd.build("1", {"x": (0, 1)}, seed=1).sample(5)
    second, last = np.sort(events["x"])[-2:]
    assert events.summary([0.975])["x"]["97.5%_error"] == pytest.approx((last - second) / 2)
    told = server.json("generate", "--dim", 1, "--formula", "1 + x", "-n", 5, "--seed", 1, "-o",
                       tmp_path / "five.csv")
    assert told["summary"][0]["97.5%_error"] > 0


def test_a_summary_prints_and_equals_that_of_the_command(server, tmp_path):
    flags = ["generate", "--var", "a~norm(0, 5)", "--log-formula", "norm.logpdf(2, a)",
             "--ess", 3000, "--seed", 1, "--column", "<b>=a^2", "-o", tmp_path / "events.npy"]
    told = server.run(*flags)
    assert b"97.5%" in told.stdout + told.stderr and b"Pareto k" in told.stdout + told.stderr
    theirs = {row.pop("name"): row for row in json.loads(server.ok(*flags, "--json"))["summary"]}
    events = foamd.generate("norm.logpdf(2, a)", {"a": stats.norm(0, 5)}, log=True, ess=3000,
                            seed=1, columns={"<b>": "a^2"}).events
    summary = events.summary()
    for name, row in summary.rows.items():
        assert theirs[name] == pytest.approx(row, rel=1e-6)
    assert abs(summary.log_integral - stats.norm.logpdf(2, 0, math.sqrt(26))) < (
        4 * summary.log_integral_error)
    assert "log Z" in repr(summary) and "Pareto k" in repr(summary)
    assert "&lt;b&gt;" in summary._repr_html_() and "<b>" not in summary._repr_html_()
    assert len(list(events)) == len(events) and next(iter(events)).a == events["a"][0]


@pytest.mark.skipif(not importlib.util.find_spec("arviz"), reason="./dev formats-test runs it")
def test_arviz_reads_the_events():
    import arviz

    events = foamd.generate(Model(), VARIABLES, log=True, ess=5000, seed=1).events
    table = arviz.summary(events.to_arviz())
    assert list(table.index) == ["a", "s", "twice", "both[0]", "both[1]"]
    assert abs(float(table["mean"]["a"]) - 25 / 26) < 0.08 and float(table["ess_bulk"]["s"]) > 3500

"""Gradients that come with a function or a plugin."""

import contextlib
import json
import math

import numpy as np
import pytest

from harness import ROOT, ok, spawn, wait_until

import foamd

pytestmark = pytest.mark.filterwarnings("ignore::foamd.FoamWarning")
REAL = (-math.inf, math.inf)
STEPS = 40
LOG_Z = STEPS / 2 * math.log(2 * math.pi)


def noise(t):
    """Of a chain, along the first axis."""
    return np.concatenate([t[:1], t[1:] - 0.8 * t[:-1]])


def log_density(t):
    return -(noise(t)**2).sum(0) / 2


def slopes(t):
    e = noise(t)
    return np.concatenate([0.8 * e[1:], 0 * e[:1]]) - e


def on_one_point(t):
    assert t.shape == (STEPS,)
    return slopes(t)


def fit(density=log_density, **options):
    return foamd.generate(density, {f"t[{STEPS}]": REAL}, log=True, vectorized=True, ess=3000,
                          max_calls=60000, seed=1, **options)


@pytest.mark.parametrize("options", [
    {"gradient": slopes}, {"gradient": on_one_point}, {"gradient": slopes, "workers": 2},
    {"density": lambda x: log_density(x.T), "gradient": lambda x: slopes(x.T).T, "packed": True}])
def test_a_gradient_shortens_the_way_to_the_mode(options):
    def calls_to_mode(result):
        return result.foam.describe()["trace"][0]["calls"]

    result = fit(**options)
    assert result.estimate.converged
    assert abs(result.estimate.log_integral - LOG_Z) < 4 * result.estimate.relative_error
    assert calls_to_mode(result) < 0.9 * calls_to_mode(fit())


def test_each_argument_gets_its_derivative():
    estimate = foamd.integrate(lambda x, y: -x * x - 3 * y, {"x": REAL, "y": (0, math.inf)},
                               log=True, gradient=lambda y, x: (-3, -2 * x), rel_error=1e-2)
    assert abs(estimate.integral - math.sqrt(math.pi) / 3) < 4 * estimate.error


@pytest.mark.parametrize("gradient, message", [
    (lambda t: -slopes(t), r"the gradient gives .* for t\[0\], but differences"),
    (lambda t: slopes(t)[1:], "a derivative for each of the 40 variables, not 39"),
    (3, "gradient= takes a function")])
def test_a_wrong_gradient_is_refused(gradient, message):
    with pytest.raises(foamd.InvalidInput, match=message):
        fit(gradient=gradient)


PLUGIN = """#include <foam/plugin.h>
static int evaluate(const foam_batch* batch, char* message) {
  for (size_t i = 0; i < batch->count; ++i) {
    batch->values[i] = 0;
    for (size_t k = 0; k < batch->dim; ++k) {
      batch->values[i] -= batch->x[k][i] * batch->x[k][i] / 2;
      if (batch->gradient) batch->gradient[k][i] = -SLOPE * batch->x[k][i];
    }
  }
  return 0;
}
static const foam_plugin plugin = {.abi = FOAM_PLUGIN_ABI, .name = "normal", .version = "1",
                                   .flags = FOAM_LOG_DENSITY | FOAM_GRADIENT, .evaluate = evaluate};
FOAM_EXPORT_PLUGIN(plugin)"""


@pytest.mark.parametrize("in_worker", [False, True])
@pytest.mark.parametrize("slope", [1, 2])
def test_a_plugins_gradient_is_used_and_checked(servers, in_worker, slope):
    server = servers()
    library = (server.folder if in_worker else server.plugins) / "normal.so"
    ok("cc", "-shared", "-fPIC", f"-DSLOPE={slope}", "-I", ROOT / "include", "-o", library,
       "-x", "c", "-", input=PLUGIN.encode())
    server.start()
    with contextlib.ExitStack() as stack:
        if in_worker:
            worker = spawn(server.foam("worker", "--plugin", library))
            stack.callback(stack.enter_context(worker).kill)
        wait_until(lambda: b"normal" in server.ok("integrands"))
        done = server.run("integrate", "--integrand", "normal", "--var", f"t[{STEPS}]=-inf:inf",
                          "--rel-error", 0.01, "--seed", 1, "--json")
    if slope == 1:
        estimate = json.loads(done.stdout)
        assert abs(estimate["log_integral"] - LOG_Z) < 4 * estimate["relative_error"]
    else:
        assert done.returncode and b"the gradient gives" in done.stderr

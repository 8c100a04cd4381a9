"""What it costs to have a Python function as the density."""

import pathlib
import statistics
import sys
import time

import numpy as np

sys.path.insert(0, str(pathlib.Path(__file__).parents[1] / "e2e"))
from harness import DENSITIES, in_numpy  # noqa: E402
import foamd  # noqa: E402

SQUARE = {"x": (0, 1), "y": (0, 1)}


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cheap(x, y, terms):
    return terms + 1 + sum(np.sin(x + k * y) for k in range(terms)) / 2


def costly(x, y):
    end = time.thread_time() + 1e-3 * len(x)
    while time.thread_time() < end:
        pass
    return 1 + x * y


def overhead():
    """The function's own time is that of its best batch size, with no server beside it."""
    def own(terms):
        return min(seconds(lambda: [cheap(*part, terms) for part in np.split(points, n, axis=1)])
                   for n in (4, 16, 64, 256)) / points.shape[1]

    points = np.random.default_rng(1).random((2, 2**20))
    terms = max(round(100e-9 / (own(4) / 4)), 1)
    f = foamd.build(cheap, SQUARE, params={"terms": terms}, seed=1)
    runs = [(seconds(lambda: f.sample(10**7)) / 10**7, own(terms)) for _ in range(5)]
    sampling, function = map(statistics.median, zip(*runs))
    return f"{sampling / function:.2f} ({function * 1e9:.0f} ns a point)"


def speedups():
    def times(workers):
        made = []
        return [seconds(lambda: made.append(foamd.build(costly, SQUARE, max_calls=10**4, seed=1,
                                                        workers=workers))),
                seconds(lambda: made[0].sample(5000))]

    return np.median([np.divide(times(1), times(2)) for _ in range(3)], axis=0)


def default_build(density):
    calls, function = [], in_numpy(density["formula"])
    served = foamd.build(lambda *x: calls.append(1) or function(*x), dim=density["dim"], seed=1)
    count = len(calls)
    foams = served, foamd.build(density["formula"], dim=density["dim"], seed=1)
    for f in foams:
        f.sample(10**6, weighted=True)
    return count, *(f"{f.describe()['efficiency']:.3f}" for f in foams)


print("\n## functions\n\n| Measure | Target | Measured |\n|---|---|---|")
print(f"| Sampling a NumPy density, against the function's own time | at most 2 | {overhead()} |")
print("| A function of 1 ms a point, two workers against one | 1.8 | "
      "build {:.2f}, stream {:.2f} |".format(*speedups()))
print("\n| Density | Calls of the function in a build | Efficiency | As a formula |")
print("|---|---|---|---|")
for name, density in DENSITIES.items():
    print("| {} | {} | {} | {} |".format(name, *default_build(density)), flush=True)

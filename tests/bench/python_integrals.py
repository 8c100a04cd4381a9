"""The processor time of foamd.integrate on NumPy functions, beside a plain VEGAS in NumPy."""

import itertools
import pathlib
import statistics
import sys
import time

import numpy as np

sys.path.insert(0, str(pathlib.Path(__file__).parents[1] / "e2e"))
from harness import BUILD, ok  # noqa: E402
import foamd  # noqa: E402


def processor_seconds():
    """Of this process and its private server."""
    children = [child for path in pathlib.Path("/proc/self/task").glob("*/children")
                for child in path.read_text().split()]
    fields = [pathlib.Path(f"/proc/{child}/stat").read_text().split() for child in children]
    return time.process_time() + sum(int(own[13]) + int(own[14]) for own in fields) / 100


def three_jets(x):
    """Dipole radiation among two beams and three jets, with cuts on pT, rapidity and distance."""
    u = x.T
    pt, phi, y = 0.02 * 25**u[:2], np.array([0 * u[2], 2 * np.pi * u[2]]), 5 * u[3:] - 2.5
    last = -(pt * np.exp(1j * phi)).sum(0)
    weight = (pt**2).prod(0)
    pt, phi = np.vstack([pt, abs(last)]), np.vstack([phi, np.angle(last)])
    a, b = (pt * np.exp(y)).sum(0), (pt * np.exp(-y)).sum(0)
    passes, poles = (pt[2] > 0.02) & (a < 1) & (b < 1), 0
    for i, j in itertools.combinations(range(3), 2):
        distance = 2 * (np.cosh(y[i] - y[j]) - np.cos(phi[i] - phi[j]))
        passes &= distance > 0.16
        poles = poles + a * b / (pt[i] * pt[j] * distance)
    return np.where(passes, weight * poles * ((1 - a) * (1 - b))**5 / (a * b) / (pt**2).prod(0), 0)


def vegas(function, dim, rel_error, bins=100, each=10_000):
    """Lepage's of 1978, with ten rounds of training. Returns the integral and the calls."""
    random, edges = np.random.default_rng(1), np.tile(np.linspace(0, 1, bins + 1), (dim, 1))
    total = squares = count = 0
    for round in itertools.count():
        place = random.random((dim, each)) * bins
        at = place.astype(int)
        width = np.take_along_axis(np.diff(edges), at, 1)
        x = np.take_along_axis(edges, at, 1) + (place - at) * width
        w = function(x.T) * (bins * width).prod(0)
        for k in range(dim if round < 10 else 0):
            claim = np.sqrt(np.convolve(np.bincount(at[k], w**2, bins), [1, 6, 1], "same"))
            below = np.r_[0, np.cumsum(claim + 0.05 * claim.mean())]
            edges[k] = np.interp(np.linspace(0, below[-1], bins + 1), below, edges[k])
        if round >= 10:
            total, squares, count = total + w.sum(), squares + w @ w, count + each
            if squares / total**2 - 1 / count < rel_error**2:
                return total / count, count + 10 * each


def timed(work, clock):
    start = clock()
    return work(), clock() - start


def against_vegas():
    (value, calls), theirs = timed(lambda: vegas(three_jets, 6, 1e-3), time.process_time)
    runs = [timed(lambda: foamd.integrate(three_jets, dim=6, vectorized=True, rel_error=1e-3,
                                          seed=seed), processor_seconds) for seed in (1, 2, 3)]
    assert all(abs(estimate.integral / value - 1) < 0.007 for estimate, _ in runs)
    ours = statistics.median(seconds for _, seconds in runs)
    our_calls = statistics.median(estimate.calls for estimate, _ in runs)
    return f"{theirs / ours:.2f} ({ours:.1f} s; {our_calls} calls against {calls})"


def small():
    def once():
        return foamd.integrate(lambda m, c: (1 + c**2) / ((m - 91)**2 + 1),
                               {"m": (60, 120), "c": (-1, 1)})

    seconds = statistics.median(timed(once, time.perf_counter)[1] for _ in range(9))
    rate, instructions = ok(BUILD / "bin/foam_bench", "--yardstick").split()
    return f"{seconds * float(rate) / 1e6:.1f} million ({seconds:.2f} s; {instructions})"


print("\n## integrals\n\n| Measure | Target | Measured |\n|---|---|---|")
print(f"| A small function, in calls of the yardstick | 0.1 s | {small()} |", flush=True)
print(f"| Three jets to 0.1%, speed against VEGAS in NumPy | 1 | {against_vegas()} |")

"""Events per second that reach Python, against the C++ client, from one server over TCP."""

import pathlib
import statistics
import sys
import tempfile
import time

import numpy as np

sys.path.insert(0, str(pathlib.Path(__file__).parents[1] / "e2e"))
from harness import BUILD, CAMEL, Server, ok  # noqa: E402
import foamd  # noqa: E402

COUNT = 5 * 10**7


def rate(work):
    start = time.perf_counter()
    work()
    return COUNT / (time.perf_counter() - start)


def twice(work):
    """A virtual machine can be slow to hand out memory that it has not used of late."""
    time.sleep(4)
    return rate(work), rate(work)


with tempfile.TemporaryDirectory() as folder:
    server = Server(folder).start()
    try:
        server.ok("create", "c", *CAMEL, "--seed", 1)
        foam = foamd.connect(server.address).get("c")
        discard = BUILD / "bin/foam_bench", "--discard", server.address, "c", COUNT
        runs = [[rate(lambda: ok(*discard)),
                 rate(lambda: sum(len(batch) for batch in foam.batches(COUNT))),
                 *twice(lambda: foam.sample(COUNT)),
                 *twice(lambda: np.ones((3, COUNT)))] for _ in range(5)]
        looping = statistics.median(
            rate(lambda: sum(event.x0 for event in foam.events(COUNT // 10))) / 10
            for _ in range(3))
    finally:
        server.stop()
cpp, batches, whole, again, fill, refill = map(statistics.median, zip(*runs))
print("\n## python\n\n| Measure | Target | Measured |\n|---|---|---|")
for name, target, value in ("batches", 0.7, batches), ("sample", 0.7, whole):
    print(f"| `Foam.{name}` of camel2, against a C++ client that discards the events | {target} "
          f"| {value / cpp:.2f} ({value / 1e6:.0f} M events/s) |")
print(f"| The same again, in the memory that the first has freed | | {again / cpp:.2f} |")
print(f"| Filling an array of that size, and nothing else | | {fill / cpp:.2f}; "
      f"{refill / cpp:.2f} when run again at once |")
print(f"| An event of `Foam.events` | 1 µs | {1e6 / looping:.2f} µs |")

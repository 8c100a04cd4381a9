"""Scale-out: a real cluster of processes, and the Slurm script."""

import os
import signal
import zlib

import dask
import distributed
import numpy as np
import pytest

from harness import DENSITIES, FULL, ROOT, ok, wait_until

import foamd
import foamd.dask

CAMEL2 = DENSITIES["camel2"]


@pytest.fixture
def cluster(tmp_path):
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1",
                            dashboard_address=None, worker_dashboard_address="127.0.0.1:0",
                            local_directory=str(tmp_path)) as client:
        yield client


@pytest.fixture
def foam():
    with foamd.local() as client:
        yield client.create("c", CAMEL2["formula"], dim=2, seed=1)


def checksum(block):
    return np.array([[zlib.crc32(np.ascontiguousarray(block))]])


def test_two_servers_give_what_one_does_though_a_worker_and_a_server_die(servers, cluster, foam):
    chunk = 10**6 if FULL else 50000
    first, second = servers().start(), servers().start()
    run = foamd.dask.sample(foam, 100 * chunk, chunk=chunk, first_stream=0,
                            servers=[first.address, second.address])
    pids = list(cluster.run(os.getpid).values())
    sums = run.events.map_blocks(checksum, chunks=(1, 1), dtype=int)
    futures = cluster.compute([sums, run.integral])

    def sent(server):
        return server.metric(f'foamd_events_total{{foam="copy-{foam.uid}"}}') or 0

    wait_until(lambda: min(sent(first), sent(second)) > 3 * chunk)
    first.stop(signal.SIGKILL)
    os.kill(pids[0], signal.SIGKILL)
    assert not any(future.done() for future in futures)
    got, integral = cluster.gather(futures)

    tally = foamd.Tally()
    for stream in range(100):
        events = foam.sample(chunk, stream=stream)
        assert got[stream] == checksum(np.asarray(events))
        tally += events.tally
    alone = tally.estimate(foam.describe()["build"]["log_primary_integral"])
    assert integral.calls == alone.calls
    assert (integral.integral, integral.error) == pytest.approx((alone.integral, alone.error),
                                                                rel=1e-12)
    assert abs(integral.integral - CAMEL2["integral"]) < 4 * integral.error


def test_private_servers_on_the_workers_and_their_warnings(cluster, foam):
    low = foam.fork("low", max_weight=0.5)
    run = foamd.dask.sample(low, 25000, chunk=10000, first_stream=7, threads=1)
    assert run.events.chunks == ((10000, 10000, 5000), (3,))
    with pytest.warns(UserWarning, match="overweight"):
        events, integral = dask.compute(run.events, run.integral)
    assert [doubt.code for doubt in integral.warnings] == ["overweight", "few-trials"]
    with pytest.warns(foamd.FoamWarning):
        assert (events[20000:] == np.asarray(low.sample(5000, stream=9))).all()
    with pytest.raises(ValueError, match="philox"):
        foamd.dask.sample(foam.fork("s", rng="ranlux"), 10)


@pytest.mark.parametrize("use", [lambda events: events, lambda events: events[:, 0].sum(),
                                 lambda events: events.to_delayed().ravel().tolist()])
def test_events_and_integral_together_make_each_chunk_once(server, use):
    with foamd.connect(server.address) as client:
        run = foamd.dask.sample(client.create("c", "1 + x", dim=1), 40000, chunk=10000,
                                servers=[server.address])
    dask.compute(use(run.events), run.integral, scheduler="threads")
    assert server.metric('foamd_events_total{foam="c"}') == 40000


def test_the_slurm_script_writes_its_tasks_stream(foam, tmp_path):
    foam.export(tmp_path / "c.foam")
    ok(ROOT / "deploy/slurm-array.sh", "c.foam", 1000, cwd=tmp_path,
       env={**os.environ, "SLURM_ARRAY_TASK_ID": "4"})
    assert (np.load(tmp_path / "events-4.npy") == np.asarray(foam.sample(1000, stream=4))).all()

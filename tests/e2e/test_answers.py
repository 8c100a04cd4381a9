"""Means, histograms, scans, columns, cuts and files, through the real programs."""

import importlib.util
import io
import json
import itertools
import math
import os
import signal
import subprocess
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest

from harness import FULL, spawn

import foamd

# exp(-t/tau) (1 + c^2), whose integral is 8 tau / 3.
DECAY = ["--var", "t=0:inf", "--var", "c=-1:1", "--param", "tau=2", "--seed", 1, "--max-calls", 1e5,
         "--formula", "u = t/tau; exp(-u)*(1 + c^2)"]
LABEL = '=a,"b" <i>'


@pytest.fixture
def decay(server):
    server.ok("create", "d", *DECAY)
    with foamd.connect(server.address) as client:
        yield client.get("d")


def near(values, errors, truth):
    return np.all(np.abs(np.subtract(values, truth)) <= 5 * np.asarray(errors))


def between(edges, tau=2):
    return -np.diff(np.exp(-np.asarray(edges, float) / tau)) * tau * 8 / 3


def test_the_command_line(server, decay):
    flags = ["--histogram", "u=u:10:0:5", "--histogram", "t:0.5,1,inf", "--mean", "fwd=c>=0.5",
             "--mean", "t==t", "--histogram", "both=t:2:0.1:10:log:c>0?c:0:0,0.5,1"]
    result = server.json("integrate", "d", *flags, "--scan", "tau=2,2.01,500")
    u, t, both = (result["histograms"][label] for label in ("u", "t", "both"))
    assert near(u["values"], u["errors"], between(2 * np.array(u["edges"])))
    assert max(u["errors"]) <= 1e-4 * result["integral"] and not any(u["too_few"])
    assert sum(u["values"]) + u["overflow"] == pytest.approx(result["integral"], 1e-12)
    assert t["edges"] == [0.5, 1, "inf"] and near(t["underflow"], t["underflow_error"],
                                                  between([0, .5]))
    forward = 19 / 64
    assert near(both["values"], both["errors"],
                np.outer(between([0.1, 1, 10]), [1 - forward, forward]))
    assert near(*result["means"]["fwd"].values(), forward)
    assert result["means"]["t==t"]["value"] == pytest.approx(1) and len(result["covariance"]) == 2
    for row in result["scan"]:
        tau = row["params"]["tau"]
        assert near(row["integral"], row["error"], tau * 8 / 3) and not row["warnings"]
        assert near(row["histograms"]["u"]["values"][0], row["histograms"]["u"]["errors"][0],
                    between([0, tau / 2], tau))
    assert [row["adapted"] for row in result["scan"]] == [False, False, True]
    text = server.ok("integrate", "d", *flags, "--histogram", "far=t:2:900:999").decode()
    assert "█" in text and "too few points" in text and "mean of fwd" in text

    for words, *bad in (("too many bins", "--histogram", "h=t:1e9:0:1"),
                        ("too many bins", "--histogram", "h=t:999:0:1:c:999:0:1"),
                        ("too many means", *[f"--mean=m{k}=t" for k in range(65)]),
                        ("too many points", "--scan", "tau=" + ",".join(["1"] * 300)),
                        ("did you mean 'tau'", "--scan", "taw=1"),
                        ("a number", "--scan", "tau=1,x"),
                        ("the mean 'm': formula", "--mean", "m=q"),
                        ("is taken", "--mean=t", "--mean=t"),
                        ("'m' is", "--mean", "m=sqrt(c)"),
                        ("above 0", "--histogram", "h=t:5:0:1:log"),
                        ("BINS:LO:HI", "--histogram", "h=t:5")):
        assert words in server.fails(2, "integrate", "d", *bad).replace("one number", "a number")


def test_a_density_with_no_foam(server, decay):
    result = server.json("integrate", *DECAY[:6], *DECAY[-2:], "--mean", "t",
                         "--scan", "tau=2,max(1,3)")
    assert near(result["integral"], result["error"], 16 / 3) and result["converged"]
    assert near(*result["means"]["t"].values(), 2)
    assert near(result["scan"][1]["integral"], result["scan"][1]["error"], 8)
    assert len(server.json("list")["foams"]) == 1
    for words, *bad in (("either",), ("either", "d", "--formula", "t"),
                        ("formula", "--dim=1", "--formula=q"),
                        ("negative", "--dim=1", "--formula=x-0.5")):
        assert words in server.fails(2, "integrate", *bad)
    estimate = foamd.integrate(lambda x, y: x * x + y * y < 1, [(0, 1)] * 2, rel_error=1e-2, seed=1)
    assert near(estimate.integral, estimate.error, math.pi / 4) and estimate.calls < 3e5


def test_events_one_at_a_time(decay):
    options = {"stream": 2, "columns": {"twice": "2*t"}}
    expected = np.asarray(decay.sample(70000, **options))
    assert np.array_equal(list(decay.events(70000, **options)), expected)
    assert next(decay.events(**options)).twice == expected[0, 2]
    endless = [event.t for event in itertools.islice(decay.events(), 1000)]
    assert len({*endless, next(decay.events()).t}) == 1001


def test_python_with_formulas_and_functions(decay):
    estimate = decay.integrate(
        max_calls=3e5, means={"t": "t", "own": lambda t, c: t, "powers": lambda t, c: [c**2, c**4]},
        histograms={"t": ("t", 8, 0, 40), "own": (lambda t, c: t, 8, 0, 40),
                    "map": ((lambda t, c: t, [0, 1]), (lambda t, c: c, 2, -1, 1))})
    means, histograms = estimate.means, estimate.histograms
    assert near(means["powers"].value, means["powers"].error, [2 / 5, 9 / 35])
    assert means["own"].value == pytest.approx(means["t"].value, 1e-12)
    assert estimate.covariance.shape == (4, 4)
    assert estimate.covariance[0, 1] == pytest.approx(means["own"].error**2, 1e-3)
    filled = ~histograms["t"].too_few()
    assert histograms["own"].values() == pytest.approx(histograms["t"].values(), 1e-9)
    assert histograms["own"].errors()[filled] == pytest.approx(histograms["t"].errors()[filled],
                                                               1e-3)
    assert near(histograms["map"].values(), histograms["map"].errors(), between([0, 1]) / 2)
    assert len(estimate.plot().axes) == 3 and len(decay.corner(count=5000).axes) == 4
    with pytest.raises(foamd.InvalidInput, match="'bad' is -?nan at t = "):
        decay.integrate(means={"bad": lambda t, c: np.log(c)})
    with pytest.warns(foamd.FoamWarning, match="may be infinite"):
        decay.integrate(means={"odd": lambda t, c: 1 / t}, max_calls=1e5)
    endless = ("t", [-np.inf, 1, 2, np.inf])
    decay.integrate(histograms={"a": endless, "b": (endless, ("c", 2, -1, 1))},
                    max_calls=1e4).plot()
    with pytest.raises(foamd.InvalidInput, match="rename the column"):
        decay.sample(1, columns={"tau": "t"}, where="tau > 1")
    assert decay.sample(9, columns={"u": "t/tau", "e": "c"}, where="u > 1")["t"].min() > 2


def test_a_scan_and_columns_of_a_python_function():
    f = foamd.build(lambda x, a: np.exp(a * x), {"x": (0, 1)}, params={"a": 1.0}, seed=1,
                    max_calls=2e4)
    estimate = f.integrate(scan={"a": np.array([1, 1.5])}, means=["log_density/x"], rel_error=1e-3)
    for row in estimate.scan:
        a = row.params["a"]
        assert near(row.integral, row.error, math.expm1(a) / a)
        assert row.means["log_density/x"].value == pytest.approx(a)
    assert len(estimate.plot().axes) == 1
    events = f.sample(100, columns={"f": "density", "w": "reweight(a=3)"}, where="f > 2")
    assert events["x"].min() > math.log(2) and events["w"] == pytest.approx(events["f"]**2)


def test_results_merge_across_seeds_and_dask_chunks(server, decay):
    import foamd.dask

    asked = {"means": ["t"], "histograms": {"t": ("t", 5, 0, 5)}}
    parts = [decay.integrate(max_calls=5e4, seed=seed, **asked) for seed in range(4)]
    merged = foamd.merge(parts)
    h = merged.histograms["t"]
    assert near(h.values(), h.errors(), between(h.edges)) and near(merged.integral, merged.error,
                                                                   16 / 3)
    assert merged.means["t"].error == pytest.approx(math.hypot(*(p.means["t"].error
                                                                 for p in parts)) / 4)
    assert foamd.merge([*parts, parts[0]]) == merged
    chunks = foamd.dask.integrate(decay, 2e5, chunk=5e4, servers=server.address, **asked)
    assert (chunks.compute(scheduler="threads").histograms["t"].values() == h.values()).all()
    with pytest.raises(foamd.InvalidInput, match="same means"):
        foamd.merge([parts[0], decay.integrate()])
    with pytest.raises(foamd.InvalidInput, match="errors apart"):
        foamd.merge([decay.integrate(means={"m": what}) for what in "tc"])


def test_a_cut_stream_resumes_and_one_that_nothing_passes_ends(server, decay):
    count, cut = 400_000, ["--column", "u=u", "--where", "u > 2", "--stream", 3]
    everything = server.sample("d", 8 * count, "--stream", 3)
    wanted = everything[everything[:, 0] > 4][:count]
    with spawn(server.foam("sample", "d", "-n", count, *cut, "--format", "npy"),
               stdout=subprocess.PIPE) as client:
        start = client.stdout.read(1 << 20)
        server.restart(signal.SIGKILL)
        events = np.load(io.BytesIO(start + client.stdout.read()))
    assert (events[:, [0, 1, 3]] == wanted).all() and (events[:, 2] == wanted[:, 0] / 2).all()
    server.ok("fork", "d", "old", "--rng", "mt19937")
    assert (server.sample("old", 5, "--where", "u > 9")[:, 0] > 18).all()
    assert server.sample("d", 100, "--where", "sqrt(c)")[:, 1].min() > 0
    assert "nothing passes --where" in server.fails(1, "sample", "d", "-n", 1, "--where", "c > 1")
    assert "that of a variable" in server.fails(2, "sample", "d", "-n", 1, "--column", "t=c")


def read(path):
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return pd.DataFrame({name: file[name][:] for name in file["/"]})
    if path.suffix == ".npz":
        assert zipfile.ZipFile(path).testzip() is None
        return pd.DataFrame(dict(np.load(path)))
    table = pd.read_csv(path, sep="\t" if ".tsv" in path.name else ",",
                        float_precision="round_trip")
    return table.rename(columns=lambda name: name.removeprefix("'"))


@pytest.mark.parametrize("ending", ["h5", "npz", "tsv", "csv.gz", "dat"])
def test_files_read_back(server, tmp_path, ending):
    server.ok("create", "f", "--var", "n=0:3:int", "--var", "x=0:1", "--formula", "n + x", "--seed",
              7,
              "--max-weight", 2, "--max-calls", 2e4)
    label = LABEL.removeprefix("=")
    with foamd.connect(server.address) as client:
        events = client.get("f").sample(70_000, stream=1, columns={label: "2*x"}, where="n > 1")
    ours, theirs = tmp_path / f"a.{ending}", tmp_path / f"b.{ending}"
    server.ok("sample", "f", "-n", 70_000, "--stream", 1, "--column", f"{label}=2*x", "--where",
              "n>1",
              "-o", ours)
    events.save(theirs)
    for path in ours, theirs:
        table = read(path)
        assert list(table) == ["n", "x", label, "weight"] and table["n"].dtype == np.int64
        assert (table.to_numpy() == np.asarray(events)).all()
        if ending == "h5":
            with h5py.File(path) as file:
                assert file.attrs["normalization"] * table.weight.mean() == pytest.approx(6, 0.02)
                assert json.loads(file.attrs["definition"])["formula"] == "n + x"
                assert file.attrs["seed"] == 7
    server.ok("sample", "f", "-n", 0, "-o", ours)
    assert read(ours).shape == (0, 3)


def test_formats_that_are_refused_and_labels_that_stay_text(server, decay, tmp_path):
    for name in "x.root", "x.parquet":
        assert ".save(" in server.fails(2, "sample", "d", "-n", 1, "-o", tmp_path / name)
    for name in "x.json", "x.csv.bz2", "x.xlsx":
        assert "is not written" in server.fails(2, "sample", "d", "-n", 1, "-o", tmp_path / name)
        with pytest.raises(foamd.InvalidInput, match="is not written"):
            decay.sample(1, stream=1).save(tmp_path / name)
    assert "plain file" in server.fails(2, "sample", "d", "-n", 1, "--format", "h5")
    assert not list(tmp_path.glob("x.*")) and server.json("describe", "d")["events"] == 0
    assert server.ok("sample", "d", "-n", 1, "--column", "-t").startswith(b"t,c,'-t,weight\n")
    event = server.json("sample", "d", "-n", 1, "--column", 'a"\\=log(-t)')
    assert event['a"\\'] is None
    decay.sample(1, columns={"no": "log(-t)"}).save(tmp_path / "a.log", "jsonl")
    assert json.loads((tmp_path / "a.log").read_text())["no"] is None
    for name in "a", "a.txt", "a.7":
        server.ok("sample", "d", "-n", 1, "--column", "up=c > -1", "-o", tmp_path / name)
        assert (tmp_path / name).read_text().endswith(",1.0,1.0\n")
    decay.sample(1, columns={LABEL: "t"}).save(tmp_path / "a.csv")
    assert list(pd.read_csv(tmp_path / "a.csv"))[2] == "'" + LABEL


@pytest.mark.parametrize("ending", ["h5", "npz", "tsv.gz"])
def test_many_events_take_bounded_memory(server, decay, tmp_path, ending):
    def peak(count):
        with spawn(server.foam("sample", "d", "-n", count, "-o",
                               tmp_path / f"x.{ending}")) as client:
            _, status, usage = os.wait4(client.pid, 0)
        assert status == 0
        (tmp_path / f"x.{ending}").unlink()
        return usage.ru_maxrss << 10

    assert peak(1e8 if FULL else 4e6) < peak(5e5) + (48 << 20)


@pytest.mark.skipif(not importlib.util.find_spec("uproot"), reason="./dev formats-test runs it")
def test_the_physicists_tools(decay, tmp_path):
    import hist
    import mplhep
    import pyarrow.parquet
    import ROOT
    import uhi.typing.plottable
    import uproot

    events = decay.sample(1000, columns={"a[0]": "2*t"})
    events.save(tmp_path / "x.parquet")
    table = pyarrow.parquet.read_table(tmp_path / "x.parquet")
    assert (table.to_pandas().to_numpy() == np.asarray(events)).all()
    assert json.loads(table.schema.metadata[b"foamd"])["normalization"] == pytest.approx(16 / 3,
                                                                                         0.05)
    events.save(tmp_path / "x.root")
    found = decay.integrate(histograms={"t": ("t", 5, 1, 6),
                                        "both": (("t", [0, 1, 3]), ("c", 3, -1, 1))})
    with uproot.update(tmp_path / "x.root") as file:
        file.update(found.histograms)
    with ROOT.TFile(str(tmp_path / "x.root")) as file:
        assert [event.a_0 for event in file["events"]] == events["a[0]"].tolist()
        h = found.histograms["t"]
        assert [file["t"].GetBinContent(k) for k in range(7)] == h.values(flow=True).tolist()
        assert file["t"].GetBinError(2) == pytest.approx(h.errors()[1])
        assert file["both"].GetBinContent(2, 1) == found.histograms["both"].values()[1, 0]
    for own in found.histograms.values():
        assert isinstance(own, uhi.typing.plottable.PlottableHistogram)
        assert (hist.Hist(own).variances() == own.variances()).all()
    mplhep.histplot(h)
    mplhep.hist2dplot(found.histograms["both"])

"""Drives the real foamd and foam, on loopback and free ports."""

import contextlib
import io
import json
import os
import pathlib
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
import weakref

import numpy as np

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("FOAM_BUILD_DIR", ROOT / "build"))
FOAMD = BUILD / "bin/foamd"
FOAM = BUILD / "bin/foam"
# This process and its children use the checkout's Python client and programs.
sys.path.insert(0, str(ROOT / "client/python"))
os.environ.update(PYTHONPATH=sys.path[0], PATH=f"{FOAMD.parent}:{os.environ['PATH']}",
                  PYTHONDONTWRITEBYTECODE="1", MPLBACKEND="agg")
# Set by `./dev stress` and `./dev package-test`, which run the long versions of some tests.
FULL = "FOAM_FULL_TESTS" in os.environ
# A shell's background jobs ignore Ctrl-C, and children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Sanitizers hold on to freed memory.
SANITIZED = "FOAM_SANITIZE:STRING=\n" not in (BUILD / "CMakeCache.txt").read_text()


def data(name):
    return json.loads((ROOT / "tests/data" / name).read_text())


DENSITIES = {density["name"]: density for density in data("densities.json")}
CAMEL = ["--dim", "2", "--formula", DENSITIES["camel2"]["formula"]]
SMALL = ["--dim", "2", "--formula", "x0 + x1^2", "--cells", "21"]


def in_numpy(formula):
    """A formula of densities.json as a function."""
    code = compile(formula.replace("^", "**"), "formula", "eval")
    names = {name: getattr(np, name) for name in ("exp", "sqrt", "pi")}
    return lambda *x: eval(code, names, {f"x{k}": column for k, column in enumerate(x)})


def run(*args, **options):
    return subprocess.run([str(arg) for arg in args], capture_output=True, timeout=1500, **options)


@contextlib.contextmanager
def spawn(command, **options):
    """Waits for the process at the end, or kills it if the test fails."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
            process.wait(120)
        finally:
            process.kill()


def ok(*args, **options):
    result = run(*args, **options)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()
    return result.stdout.decode()


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def reserve_port(owner):
    """A free port, which the system hands to no one else while the owner lives. A server that names
    it can still listen there, since both sockets allow reuse and this one never listens."""
    holder = socket.socket()
    weakref.finalize(owner, holder.close)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    return holder.getsockname()[1]


class Server:
    def __init__(self, folder, *flags):
        self.folder = pathlib.Path(folder)
        self.data = self.folder / "data"
        self.plugins = self.folder / "plugins"
        self.plugins.mkdir(parents=True, exist_ok=True)
        self.flags = [str(flag) for flag in flags]
        self.client_flags = []
        self.address = f"127.0.0.1:{reserve_port(self)}"
        self.process = None

    def command(self):
        return [FOAMD, "--data-dir", self.data, "--plugin-dir", self.plugins,
                "--listen", self.address, "--http", "127.0.0.1:0", *self.flags]

    def start(self, **options):
        """Starts on a free port, and on the same one after a restart."""
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=subprocess.PIPE, stderr=log,
                                            **options)
        words = self.process.stdout.readline().decode().split()
        assert words[:1] == ["ready"], self.log()
        self.address, self.http = (word.split("=")[1] for word in words[1:])
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        status = self.process.wait(60)
        self.process.stdout.close()
        assert status == (0 if how == signal.SIGTERM else -how), self.log()

    def restart(self, how=signal.SIGTERM):
        self.stop(how)
        return self.start()

    def install(self, *plugins):
        for name in plugins:
            shutil.copy(BUILD / f"tests/plugins/{name}.so", self.plugins)
        return self

    def log(self):
        return (self.folder / "log").read_text()

    def foam(self, *args):
        return [str(a) for a in (FOAM, "--server", self.address, *self.client_flags, *args)]

    def run(self, *args):
        return run(*self.foam(*args))

    def ok(self, *args):
        result = self.run(*args)
        assert result.returncode == 0, result.stderr.decode()
        return result.stdout

    def fails(self, status, *args):
        result = self.run(*args)
        assert result.returncode == status, result.stderr.decode()
        return result.stderr.decode()

    def json(self, *args):
        return json.loads(self.ok("--json", *args))

    def sample(self, name, count, *flags):
        return np.load(io.BytesIO(self.ok("sample", name, "-n", count, "--format", "npy", *flags)))

    def get(self, path, headers=None):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        request = urllib.request.Request(f"http://{self.http}{path}", headers=headers or {})
        with opener.open(request, timeout=30) as response:
            return response.read().decode()

    def metric(self, series):
        lines = [line.rsplit(" ", 1) for line in self.get("/metrics").splitlines()]
        return next((float(value) for name, value in lines if name == series), None)

    def memory(self):
        """Resident bytes."""
        pages = pathlib.Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE")


def assert_integral(server, name, truth, *flags):
    result = server.json("integrate", name, *flags)
    assert abs(result["integral"] - truth) <= max(5 * result["error"], 1e-9 * abs(truth)), result
    assert result["error"] < 0.01 * abs(truth), result
    return result

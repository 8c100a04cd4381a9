"""Each way of installing runs the main job, outside the checkout."""

import math
import os
import re
import shutil
import sys

import pytest

from harness import BUILD, FULL, ROOT, SANITIZED, ok

slow = pytest.mark.skipif(not FULL, reason="run by ./dev package-test")
pytestmark = pytest.mark.skipif(SANITIZED, reason="sanitized libraries need their own flags")
PROJECT = """cmake_minimum_required(VERSION 3.25)
project(user CXX)
{}
add_executable(embed embed.cc)
target_link_libraries(embed foam::core)
add_executable(mean mean.cc)
target_link_libraries(mean foam::client)
"""
JOB = """import foamd
with foamd.local() as client:
    print(foamd.__file__, client.create("a", "x", dim=1).sample(1e5)["x0"].mean())
"""


@pytest.fixture(scope="module")
def deb(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deb")
    ok("cpack", "-B", folder, cwd=BUILD)
    [file] = folder.glob("*.deb")
    assert "libgrpc++" in ok("dpkg-deb", "-f", file, "Depends")
    ok("dpkg-deb", "-x", file, folder)
    return folder / "usr"


def use_from_cmake(folder, server, how, *flags):
    (folder / "CMakeLists.txt").write_text(PROJECT.format(how))
    for example in "examples/embed/embed.cc", "client/examples/mean.cc":
        shutil.copy(ROOT / example, folder)
    ok("cmake", "-B", "b", "-G", "Ninja", *flags, cwd=folder)
    ok("cmake", "--build", "b", "--parallel", os.cpu_count(), cwd=folder)
    integral = float(ok(folder / "b/embed", cwd=folder).split()[1])
    assert integral == pytest.approx(2 * (1 - math.exp(-5)), rel=1e-4)
    server.ok("create", "ramp", "--dim", 1, "--formula", "x", "--seed", 1)
    assert float(ok(folder / "b/mean", server.address, "ramp")) == pytest.approx(2 / 3, abs=1e-3)


def assert_notices(folder):
    names = {file.name for file in folder.iterdir()}
    assert {"libeigen3-dev", "libcli11-dev", "nlohmann-json3-dev", "librandom123-dev",
            "libhdf5-dev"} <= names and any(re.match(r"libboost\d", name) for name in names)
    assert "Apache License" in (folder / "common-licenses/Apache-2.0").read_text()


def test_only_the_interface_is_installed(deb):
    folder = deb / "include/foamd"
    headers = {str(file.relative_to(folder)) for file in folder.rglob("*.h")}
    assert {"core/classic/classic.h", "core/adapt/adaptive.h", "core/formula/formula.h"} <= headers
    assert not {"core/adapt/budget.h", "core/formula/lexer.h", "client/cpp/connection.h"} & headers


def test_the_deb(deb, tmp_path):
    options = {"env": {"FOAM_DATA_DIR": str(tmp_path)}, "cwd": tmp_path}
    ok(deb / "bin/foam", "--local", "create", "a", "--dim", 1, "--formula", "x", **options)
    assert len(ok(deb / "bin/foam", "--local", "sample", "a", "-n", 9, **options).split()) == 10
    assert (deb / "include/foam/plugin.h").exists()
    assert_notices(deb / "share/doc/foamd/licences")
    assert (deb / "share/foamd/proto/foam/v1/service.proto").exists()


def test_find_package(deb, server, tmp_path):
    use_from_cmake(tmp_path, server, "find_package(foam 0.1 REQUIRED)",
                   f"-DCMAKE_PREFIX_PATH={deb}")


@slow
def test_fetch_content(server, tmp_path):
    commit = ok("git", "-C", ROOT, "rev-parse", "HEAD").strip()
    use_from_cmake(tmp_path, server, f"""include(FetchContent)
FetchContent_Declare(foam GIT_REPOSITORY {ROOT.as_uri()} GIT_TAG {commit})
FetchContent_MakeAvailable(foam)""")


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=slow)])
def test_pip(source, tmp_path):
    pip = [sys.executable, "-m", "pip"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    what = f"git+{ROOT.as_uri()}#subdirectory=client/python"
    if source == "wheel":
        copy = shutil.copytree(ROOT / "client/python", tmp_path / "source")
        ok(*pip, "wheel", *offline, "-w", tmp_path, copy)
        [what] = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    ok(*pip, "install", *offline, "--target", site, what)
    file, mean = ok(sys.executable, "-c", JOB, env={**os.environ, "PYTHONPATH": str(site)}).split()
    assert file.startswith(str(site)) and (site / "foamd/py.typed").exists()
    assert float(mean) == pytest.approx(2 / 3, abs=0.01)


def test_the_client_needs_no_call_that_only_linux_has(server):
    job = f"""import grpc, multiprocessing, numpy, os, secrets, sys
del os.sched_getaffinity, os.register_at_fork
import foamd
f = foamd.connect("{server.address}").create("a", lambda x: x, dim=1, cells=3, workers=-1)
print(len(f.sample(7)))"""
    assert ok(sys.executable, "-c", job) == "7\n"


def install_with_server(source, folder):
    """Into a new virtual environment, which sees Debian's packages and no foamd."""
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(folder)}
    offline = ["--no-index", "--no-build-isolation"]
    what = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        copy = folder / "source"
        for part in "client/python", "include", "scripts", "deploy":
            shutil.copytree(ROOT / part, copy / part)
        for part in "setup.py", "pyproject.toml":
            shutil.copy(ROOT / part, copy)
        ok(sys.executable, "-m", "pip", "wheel", *offline, "--no-deps", "-w", folder, copy,
           env={**environment, "FOAM_BUILD_DIR": str(BUILD)})
        [what] = folder.glob("foamd-*-manylinux_*.whl")
    ok(sys.executable, "-m", "venv", "--system-site-packages", folder / "venv", env=environment)
    ok(folder / "venv/bin/pip", "install", *offline, what, env=environment)
    return folder / "venv", {"env": environment, "cwd": folder}


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=slow)])
def test_pip_with_the_server(source, tmp_path):
    venv, clean = install_with_server(source, tmp_path)
    job = "import foamd; print(foamd.build(lambda x: x, [(0, 1)]).sample(1e5)[0].mean())"
    assert float(ok(venv / "bin/python", "-c", job, **clean)) == pytest.approx(2 / 3, abs=0.01)
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    assert "tau" in ok(venv / "bin/python", "-c", example, **clean)
    ok(venv / "bin/foam", "--local", "create", "a", "--dim", 1, "--formula", "x", **clean)
    for program in venv.glob("lib/*/site-packages/foamd/_bundle/bin/*"):
        outside = set(re.findall(r"(\S+)\.so\S* => /(?:usr/)?lib/", ok("ldd", program, **clean)))
        assert "libc" in outside <= {"libc", "libm", "libgcc_s", "libstdc++"}
    [bundle] = venv.glob("lib/*/site-packages/foamd/_bundle")
    assert_notices(bundle / "licences")
    assert (bundle / "licences/libssl3").exists()

    # A plugin gets its own library, though the server has one of that name.
    (tmp_path / "plugins").mkdir()
    ok("cc", "-shared", "-fPIC", "-Wl,-soname,libcrypto.so.3", "-o", tmp_path / "libcrypto.so.3",
       "-xc", "-", input=b"double newer(void) { return 3; }")
    ok("cc", "-shared", "-fPIC", "-I", bundle / "include", "-o", tmp_path / "plugins/p.so", "-xc",
       "-", "-xnone", tmp_path / "libcrypto.so.3", f"-Wl,-rpath,{tmp_path}",
       input=b"""#include <foam/plugin.h>
       double newer(void);
       static double f(int dim, double* x) { return newer(); }
       FOAM_PLUGIN_FROM_TFOAM("p", "1", 1, FOAM_THREAD_SAFE, f)""")
    job = "import foamd; print(float(foamd.local(plugin_dir='plugins').create('p', integrand='p')" \
        ".integrate()))"
    assert float(ok(venv / "bin/python", "-c", job, **clean)) == pytest.approx(3, 1e-3)
    assert "foamd" in ok(venv / "bin/foamd", "--version", **clean)


@slow
def test_the_node_example(server, tmp_path):
    folder = shutil.copytree(ROOT / "client/examples/node", tmp_path / "node")
    ok("npm", "install", "--no-audit", "--no-fund", cwd=folder)
    mean = ok("node", "sample.js", ROOT / "proto", server.address, cwd=folder)
    assert float(mean) == pytest.approx(2, abs=0.005)

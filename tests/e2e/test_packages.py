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


def test_only_the_interface_is_installed(deb):
    folder = deb / "include/foamd"
    headers = {str(file.relative_to(folder)) for file in folder.rglob("*.h")}
    assert {"core/explore/classic.h", "core/adapt/adaptive.h", "core/formula/formula.h"} <= headers
    assert not {"core/adapt/budget.h", "core/formula/lexer.h", "client/cpp/connection.h"} & headers


def test_the_deb(deb, tmp_path):
    options = {"env": {"FOAM_DATA_DIR": str(tmp_path)}, "cwd": tmp_path}
    ok(deb / "bin/foam", "--local", "create", "a", "--dim", 1, "--formula", "x", **options)
    assert len(ok(deb / "bin/foam", "--local", "sample", "a", "-n", 9, **options).split()) == 10
    assert (deb / "include/foam/plugin.h").exists()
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


def install_with_server(source, folder):
    """Into a new virtual environment, which sees Debian's packages and no foamd."""
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(folder)}
    offline = ["--no-index", "--no-build-isolation"]
    what = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        copy = folder / "source"
        for part in "client/python", "include":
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
    ok(venv / "bin/foam", "--local", "create", "a", "--dim", 1, "--formula", "x", **clean)
    for program in venv.glob("lib/*/site-packages/foamd/_bundle/bin/*"):
        outside = set(re.findall(r"(\S+)\.so\S* => /(?:usr/)?lib/", ok("ldd", program, **clean)))
        assert "libc" in outside <= {"libc", "libm", "libgcc_s", "libstdc++"}
    assert "foamd" in ok(venv / "bin/foamd", "--version", **clean)


@slow
def test_the_node_example(server, tmp_path):
    folder = shutil.copytree(ROOT / "client/examples/node", tmp_path / "node")
    ok("npm", "install", "--no-audit", "--no-fund", cwd=folder)
    mean = ok("node", "sample.js", ROOT / "proto", server.address, cwd=folder)
    assert float(mean) == pytest.approx(2, abs=0.005)

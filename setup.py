"""Builds the platform wheel: client/python, with foamd, foam and the libraries that they load.

$FOAM_BUILD_DIR names a CMake build to take the programs from. Without it, they are compiled.
"""

import importlib
import os
import pathlib
import platform
import re
import shutil
import subprocess
import sys
import tempfile

import setuptools
from setuptools.command.build_py import build_py
from wheel.bdist_wheel import bdist_wheel

ROOT = pathlib.Path(__file__).resolve().parent
# Every Linux has these, and a plugin must get the system's own.
SYSTEM_LIBRARY = re.compile(r"(ld-linux.*|lib(c|m|mvec|dl|rt|pthread|resolv|gcc_s|stdc\+\+))\.so")


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True,
                          check=True).stdout


def compile_programs(folder: pathlib.Path) -> pathlib.Path:
    try:
        output_of("patchelf", "--version")
        subprocess.run(["cmake", "-S", ROOT, "-B", folder, "-DFOAM_BUILD_TESTS=OFF"], check=True)
    except (OSError, subprocess.CalledProcessError):
        packages = (ROOT / "deploy/packages.txt").read_text().split("[build]")[1].split("[")[0]
        sys.exit("Compiling foamd needs these Debian packages, or their equivalents:\n"
                 f"    apt install make patchelf {' '.join(packages.split())}\n"
                 "For the client alone, add #subdirectory=client/python to the URL.")
    subprocess.run(["cmake", "--build", folder, "--parallel", str(len(os.sched_getaffinity(0))),
                    "--target", "foamd", "foam"], check=True)
    return folder


def bundle(build: pathlib.Path, folder: pathlib.Path) -> None:
    """The programs look for libraries in ../lib/foamd first.

    Those get names of their own, or a plugin that links another build of one would get ours.
    """
    for part in "bin", "lib/foamd":
        (folder / part).mkdir(parents=True)
    shutil.copytree(ROOT / "include", folder / "include")
    libraries: dict[str, str] = {}
    for program in "foamd", "foam":
        output_of("strip", "-o", folder / "bin" / program, build / "bin" / program)
        libraries.update(re.findall(r"(\S+) => (/\S+)", output_of("ldd", build / "bin" / program)))
    libraries = {name: path for name, path in libraries.items() if not SYSTEM_LIBRARY.match(name)}
    renaming = []
    for name, path in libraries.items():
        own = name.replace(".so", "-foamd.so", 1)
        shutil.copyfile(path, folder / "lib/foamd" / own)
        output_of("patchelf", "--set-soname", own, folder / "lib/foamd" / own)
        renaming += ["--replace-needed", name, own]
    for file in *(folder / "bin").iterdir(), *(folder / "lib/foamd").iterdir():
        output_of("patchelf", *renaming, file)
    output_of(ROOT / "scripts/notices.sh", folder / "licences", *libraries.values())


class BuildWithPrograms(build_py):  # type: ignore[misc]
    def run(self) -> None:
        super().run()
        build = os.environ.get("FOAM_BUILD_DIR") or compile_programs(SCRATCH / "cmake")
        bundle(pathlib.Path(build), pathlib.Path(self.build_lib, "foamd/_bundle"))


class PlatformWheel(bdist_wheel):  # type: ignore[misc]
    def finalize_options(self) -> None:
        super().finalize_options()
        self.root_is_pure = False

    def get_tag(self) -> tuple[str, str, str]:
        glibc = platform.libc_ver()[1].replace(".", "_")
        return "py3", "none", f"manylinux_{glibc}_{platform.machine()}"


class WithPrograms(setuptools.Distribution):  # type: ignore[misc]
    def has_ext_modules(self) -> bool:
        return True


toml = importlib.import_module("tomllib" if sys.version_info >= (3, 11) else "tomli")
client = toml.loads((ROOT / "client/python/pyproject.toml").read_text())
project = client["project"]
with tempfile.TemporaryDirectory() as scratch:
    SCRATCH = pathlib.Path(scratch)
    setuptools.setup(
        name=project["name"], version=project["version"], description=project["description"],
        python_requires=project["requires-python"], install_requires=project["dependencies"],
        extras_require=project["optional-dependencies"], package_dir={"": "client/python"},
        packages=client["tool"]["setuptools"]["packages"],
        package_data=client["tool"]["setuptools"]["package-data"],
        py_modules=["foamd_programs"],
        entry_points={"console_scripts": ["foam = foamd_programs:foam",
                                          "foamd = foamd_programs:foamd"]},
        distclass=WithPrograms,
        cmdclass={"build_py": BuildWithPrograms, "bdist_wheel": PlatformWheel},
        options={"build": {"build_base": str(SCRATCH / "setuptools")}})

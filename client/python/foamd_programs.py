"""The platform wheel's commands. This is apart from the package, which takes a while to import."""

import os
import sys


def _become(name: str) -> None:
    program = os.path.join(os.path.dirname(__file__), "foamd", "_bundle", "bin", name)
    os.execv(program, [program, *sys.argv[1:]])


def foam() -> None:
    _become("foam")


def foamd() -> None:
    _become("foamd")

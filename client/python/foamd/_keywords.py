"""The server's advice names flags of the command line. Python users need their own keywords."""

import re

_KEYWORDS = {
    "a --hint": "hints=", "--hint": "hints=", "--log-formula": "log=True",
    "--var": "variables=", "--param": "params=", "--split": "splits=",
    **{f"--{name}": name.replace("-", "_") + "=True"
       for name in ("signed", "nan-as-zero", "replace", "weighted", "unit-weights")},
    **{f"--{name}": name.replace("-", "_") + "="
       for name in ("max-calls", "max-weight", "rel-error", "abs-error", "dim", "data")},
}
# What stands in quotes is the user's text or a whole command, and stays.
_PATTERN = re.compile(r"(?<!\w)'[^']*'|`[^`]*`|(?<!\S)(?:%s)(?![\w-])" % "|".join(_KEYWORDS))


def with_keywords(message: str) -> str:
    return _PATTERN.sub(lambda found: _KEYWORDS.get(found[0], found[0]), message)

"""A foam's cells."""

import dataclasses
from typing import Any

import numpy as np
import numpy.typing as npt

from .._optional import need
from .._types import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Cells:
    """One row for each cell. `low` and `high` have a column for each of `variables`."""

    variables: tuple[str, ...]
    id: npt.NDArray[np.int64]
    parent: npt.NDArray[np.int64]  # -1 for the root.
    leaf: npt.NDArray[np.bool_]
    low: Array
    high: Array
    integral: Array
    primary: Array
    driver: Array

    def __len__(self) -> int:
        return len(self.id)

    def to_pandas(self) -> Any:
        bounds = {f"{name}_{end}": getattr(self, end)[:, k]
                  for k, name in enumerate(self.variables) for end in ("low", "high")}
        return need("pandas", "foamd[pandas]").DataFrame(
            {"parent": self.parent, "leaf": self.leaf, **bounds, "integral": self.integral,
             "primary": self.primary, "driver": self.driver}, index=self.id)

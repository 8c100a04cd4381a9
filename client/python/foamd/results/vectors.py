"""The integrals of an integrand that has several values at each point."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from ..errors import FoamWarning
from .estimates import Estimate


@dataclasses.dataclass(frozen=True, eq=False)
class Estimates:
    """`integral` and `error` have the integrand's shape. An error is real, also of a complex one.

    `covariance` is that of `integral.ravel()`. If that is complex, it has a row for each real part,
    and after it one for the imaginary part.
    """

    integral: Any
    error: Any
    covariance: Array
    calls: int
    converged: bool
    warnings: tuple[FoamWarning, ...]

    @classmethod
    def of(cls, size: Estimate, deviations: Sequence[float], shape: tuple[int, ...],
           is_complex: bool) -> "Estimates":
        """From the integral of their size, with its replicates, and the means of their shares."""
        shares = np.array([mean.value for mean in size.means.values()])
        rows = np.array([mean.deviations for mean in size.means.values()])
        cross: Any = rows @ deviations if len(deviations) == rows.shape[1] else 0 * shares
        mixed = np.outer(cross, shares) * size.relative_error
        covariance = size.integral**2 * (size.covariance + mixed + mixed.T
                                         + np.outer(shares, shares) * size.relative_error**2)
        values, variances = size.integral * shares, np.maximum(np.diag(covariance), 0)
        if is_complex:
            values, variances = values[::2] + 1j * values[1::2], variances[::2] + variances[1::2]
        return cls(values.reshape(shape)[()], np.sqrt(variances).reshape(shape)[()], covariance,
                   size.calls, size.converged, size.warnings)

    def __complex__(self) -> complex:
        return complex(self.integral)

    def __str__(self) -> str:
        doubt = "" if self.converged else ", not converged"
        return f"{self.integral} ± {self.error} ({self.calls} calls{doubt})"

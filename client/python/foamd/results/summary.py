"""What weighted events say of each column. A test holds it to core/stats/summary.cc."""

import dataclasses
import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._optional import need
from .._types import Array
from ..errors import FoamWarning, InvalidInput
from .estimates import Estimate


def mean_of(values: Any, shares: Array) -> tuple[Any, Array]:
    """With each event's part in its error."""
    mean = values @ shares
    return mean, shares * (values - np.asarray(mean)[..., np.newaxis])


def _figures(x: Array, shares: Array, levels: Sequence[float]) -> list[tuple[float, float]]:
    def with_error(values: Any) -> tuple[float, float]:
        mean, deviations = mean_of(values, shares)
        return float(mean), float(np.sqrt(deviations @ deviations))

    def quantile(level: float) -> float:
        return float(x[order[min(int(np.searchsorted(sums, level)), len(x) - 1)]])

    mean = with_error(x)
    if not len(x) or not math.isfinite(mean[0]):
        return [(math.nan, math.nan)] * (2 + len(levels))
    variance, error = with_error((x - mean[0])**2)
    deviation = float(np.sqrt(variance))
    order = np.argsort(x)
    sums = np.maximum.accumulate(np.cumsum(shares[order]))
    # Woodruff's. It would be 0 at the last event, where that event's share stands in.
    doubts = [max(with_error(1.0 * (x <= at))[1], shares[order[-1]] * (at == x[order[-1]]))
              for at in map(quantile, levels)]
    return [mean, (deviation, deviation and error / (2 * deviation)),
            *((quantile(level), (quantile(level + doubt) - quantile(level - doubt)) / 2)
              for level, doubt in zip(levels, doubts))]


def _text(value: float, error: float) -> str:
    """With the digits that the error leaves."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g} ± {error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 1), 15)}g}".removesuffix(".") + f" ± {error:.2g}"


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """`summary["a"]` has "mean", "sd" and "2.5%" and so on, and for each "mean_error" and so on."""

    rows: dict[str, dict[str, float]]
    events: int
    ess: float
    # These are NaN for rows that were selected.
    log_integral: float
    log_integral_error: float
    pareto_k: float
    warnings: tuple[FoamWarning, ...]

    def __getitem__(self, column: str) -> dict[str, float]:
        return self.rows[column]

    def _table(self) -> list[list[str]]:
        titles = list(next(iter(self.rows.values()), {}))[::2]
        return [["", *titles], *([name, *(_text(row[key], row[f"{key}_error"]) for key in titles)]
                                 for name, row in self.rows.items())]

    def _notes(self) -> list[str]:
        line = f"{self.events} events, effective sample {self.ess:.0f}"
        if not math.isnan(self.log_integral):
            line += (f", log Z {_text(self.log_integral, self.log_integral_error)}, "
                     f"Pareto k {self.pareto_k:.2f}")
        return [line, *(f"warning: {doubt}" for doubt in self.warnings)]

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table)]
        return "\n".join([*("  ".join(map(str.ljust, row, widths)).rstrip() for row in table),
                          *self._notes()])

    def _repr_html_(self) -> str:
        def cell(text: str, is_title: bool) -> str:
            return f"<th>{html.escape(text)}</th>" if is_title else f"<td>{html.escape(text)}</td>"

        rows = "".join("<tr>" + "".join(cell(text, not i * k) for k, text in enumerate(row))
                       + "</tr>" for i, row in enumerate(self._table()))
        return f"<table>{rows}</table><p>{'<br>'.join(map(html.escape, self._notes()))}</p>"

    def to_pandas(self) -> Any:
        return need("pandas", "foamd[pandas]").DataFrame.from_dict(self.rows, orient="index")


def summarize(columns: Mapping[str, Array], weights: Array, levels: Sequence[float], ess: float,
              estimate: Estimate | None, warnings: tuple[FoamWarning, ...]) -> Summary:
    if not all(0 < level < 1 for level in levels):
        raise InvalidInput(f"quantiles lie between 0 and 1, unlike {list(levels)}")
    kept = weights != 0
    titles = ["mean", "sd", *(f"{100 * level:g}%" for level in levels)]
    with np.errstate(all="ignore"):
        shares = weights[kept] / weights.sum()
        rows = {name: {key: number
                       for title, pair in zip(titles, _figures(column[kept], shares, levels))
                       for key, number in zip((title, f"{title}_error"), pair)}
                for name, column in columns.items()}
    log_z, error, pareto_k = ((estimate.log_integral, estimate.relative_error, estimate.pareto_k)
                              if estimate else (math.nan,) * 3)
    return Summary(rows, len(weights), ess, log_z, error, pareto_k, warnings)

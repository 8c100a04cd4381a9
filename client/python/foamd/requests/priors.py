"""From SciPy's distributions to the priors that formulas can name."""

from typing import Any

import numpy as np

from .._types import Array
from ..errors import InvalidInput

_FAMILIES = frozenset("""norm halfnorm truncnorm lognorm uniform expon laplace logistic cauchy
    halfcauchy t gamma chi2 invgamma beta weibull_min pareto loguniform rayleigh maxwell gumbel_r
    moyal crystalball poisson bernoulli binom nbinom geom""".split())
_MOST_KNOTS = 200_000


def is_distribution(given: Any) -> bool:
    return hasattr(given, "logpdf") or hasattr(given, "logpmf")


def _conditionals(name: str, mean: Array, covariance: Array) -> list[str]:
    """Of each element of a multivariate normal, given those before it."""
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        raise InvalidInput(f"the covariance of the prior of {name} is singular") from None
    slopes = -np.diag(root)[:, np.newaxis] * np.linalg.inv(root)
    return ["norm(" + " + ".join([repr(float(mean[k])), *(
        f"{float(slopes[k, j])!r}*({name}[{j}] - {float(mean[j])!r})" for j in range(k)
        if slopes[k, j])]) + f", {float(root[k, k])!r})" for k in range(len(mean))]


def _knots(prior: Any, low: float, high: float) -> Any:
    """Quantiles, and from the outermost on towards each end in steps of a factor."""
    tails = np.geomspace(1e-9, 0.01, 8)
    quantile = getattr(prior, "ppf", None) or prior.icdf
    x = quantile(np.concatenate([tails, np.linspace(0.02, 0.98, 49), 1 - tails[::-1]]))
    x = x[np.isfinite(x)]
    steps, width = 2.0**np.arange(100), x[-1] - x[0] or 1
    return np.concatenate([x, *(
        last + np.sign(end) * width * steps if np.isinf(end) else [end, *end + (last - end) / steps]
        for end, last in ((low, x[0]), (high, x[-1])))])


def _table(name: str, prior: Any, is_discrete: bool) -> Array:
    """Straight lines through it follow the log density to 1e-6, and less closely far down."""
    log_density = prior.logpmf if is_discrete else prior.logpdf
    low, high = prior.support()
    x = _knots(prior, low, high)
    if is_discrete:
        if (x[:65] % 1).any():
            raise InvalidInput(f"the discrete prior of {name} must be on whole numbers")
        x = np.concatenate([x.round(), np.arange(x[0], min(x[64], x[0] + _MOST_KNOTS / 2))])
    x = np.unique(x)
    y = log_density(x)
    x, y = x[y < np.inf], y[y < np.inf]
    typical = np.median(y[np.isfinite(y)][np.argsort(-y[np.isfinite(y)])[:65]])
    open_gaps = np.ones(len(x) - 1, bool)
    for _ in range(60):
        at = np.flatnonzero(open_gaps)
        middle = np.floor((x[at] + x[at + 1]) / 2) if is_discrete else (x[at] + x[at + 1]) / 2
        true = np.nan_to_num(log_density(middle), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        line, depth = (y[at] + y[at + 1]) / 2, 1 + np.nan_to_num(abs(true - typical), posinf=0)
        off = (true != line) & ~(abs(true - line) < np.minimum(1e-6 * depth**2, 1e-3 * depth))
        off |= np.isinf(y[at]) != np.isinf(y[at + 1])  # An edge lies between them.
        off &= (middle > x[at]) & (middle < x[at + 1]) & (true < np.inf)
        if len(x) > _MOST_KNOTS or not off.any():
            break
        open_gaps[at] = off
        x, y, open_gaps = (np.insert(array, at[off] + 1, new) for array, new in (
            (x, middle[off]), (y, true[off]), (open_gaps, True)))
    drop = np.nan_to_num(abs(np.diff(y)), nan=np.inf, posinf=np.inf) + 1e-300
    masses = np.cumsum(np.diff(x) * np.exp(np.maximum(y[1:], y[:-1])) * -np.expm1(-drop) / drop)
    if len(x) > _MOST_KNOTS or not (is_discrete or abs(masses[-1] - 1) < 1e-4):
        raise InvalidInput(f"the prior of {name} is too rough to tabulate, or not normalised; give "
                           "its range, and multiply the density by it")
    if is_discrete:
        masses = np.cumsum(np.diff(x) * (np.exp(y[1:]) + np.exp(y[:-1])))
    return np.column_stack([x, y, np.concatenate([[0], masses / masses[-1]])])


def priors_of(name: str, count: int | None, given: Any, tables: dict[str, Any]) -> list[Any]:
    """The fields of a Variable: once, or for each element. It may add a table."""
    if hasattr(given, "freeze"):
        if given.numargs:
            raise InvalidInput(f"the prior of {name} needs its arguments: {given.shapes}")
        given = given.freeze()
    kind = type(given).__name__
    if kind in ("dirichlet_frozen", "multivariate_normal_frozen"):
        size = len(given.alpha if kind == "dirichlet_frozen" else given.mean)
        if size != count:
            raise InvalidInput(f'the prior of {name} has {size} elements; name it "{name}[{size}]"')
        return [{"prior": text} for text in (
            [f"dirichlet({given.alpha.tolist()})"] if kind == "dirichlet_frozen"
            else _conditionals(name, given.mean, given.cov))]
    family = getattr(given, "dist", given)
    if not hasattr(given, "support"):
        raise InvalidInput(f"the prior of {name} must be a frozen distribution of one variable, a "
                           "dirichlet or a multivariate_normal")
    places, keywords = getattr(given, "args", ()), getattr(given, "kwds", {})
    if any(np.ndim(each) for each in (*places, *keywords.values())):
        try:
            rows = zip(*(np.broadcast_to(each, count or 1)
                         for each in (*places, *keywords.values())))
        except ValueError:
            raise InvalidInput(f"the arguments of the prior of {name} must be numbers, or have one "
                               f'for each element, as for "{name}[3]"') from None
        return [priors_of(f"{name}_{k}", None, family(*row[:len(places)], **dict(
            zip(keywords, row[len(places):]))), tables)[0] for k, row in enumerate(rows)]
    if np.isnan(given.support()).any():
        raise InvalidInput(f"the arguments of the prior of {name} make no sense")
    if type(family).__module__.startswith("scipy.") and getattr(family, "name", "") in _FAMILIES:
        texts = [*(repr(float(each)) for each in places),
                 *(f"{key}={float(each)!r}" for key, each in keywords.items())]
        return [{"prior": f"{family.name}({', '.join(texts)})"}]
    is_discrete = not hasattr(family, "logpdf")
    with np.errstate(all="ignore"):
        tables[f"prior_of_{name}"] = _table(name, given, is_discrete)
    low, high = map(float, given.support())
    return [{"prior": f"tabulated(prior_of_{name}, {low!r}, {high!r})", "integer": is_discrete}]

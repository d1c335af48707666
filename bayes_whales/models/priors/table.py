"""Any continuous priors, as a sampler that runs on kernels needs them.

Each parameter gets an unbounded coordinate. Two functions of it are tabulated as cubic splines: the
parameter, on the scale on which the kernels take it, and the log prior density with its Jacobian. SciPy would
take longer over one density than a kernel does over the whole model. Knots lie closest where the prior has
its mass, and a smooth density is then right to four decimals or more.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit, logit

from bayes_whales.arrays import Array
from bayes_whales.models.priors.prior import Prior

type Map = Callable[[Array], Array]

_PIECES = 2_000
_REACH = 40.0  # from the median: in the coordinate, or in the prior's own spread if that is more than one
_DEPTH = 5_000.0  # the table ends where the log density has fallen by this much


class PriorTable:
    """The two arrays that `dynamics.prior_table` reads, for priors and their links to the kernels' scales."""

    def __init__(self, priors: Sequence[Prior], links: Sequence[Map], eased: ArrayLike = True) -> None:
        """Tabulate the priors. One that is not `eased` keeps its log as coordinate, even at a cliff."""
        each = zip(priors, links, np.broadcast_to(eased, len(priors)), strict=True)
        with np.errstate(all="ignore"):
            tables = [_tabulate(*arguments) for arguments in each]
        self.grids = np.array([grid for grid, _ in tables]).reshape(-1, 4)
        self.cubics = np.array([cubics for _, cubics in tables]).reshape(-1, _PIECES, 9)
        self.medians = self.grids[:, 0]

    def coordinates(self, values: Array) -> Array:
        """Find roughly where parameters lie, from their kernel scales. Give the median for NaN."""
        found = [np.interp(x, each[:, 3], each[:, 8]) for x, each in zip(values, self.cubics, strict=True)]
        return np.where(np.isnan(values), self.medians, found)


def has_cliff(prior: Prior) -> bool:
    """Tell an inverse gamma that reaches zero, whose exp(-beta / x) is a cliff in log x."""
    return prior.spec.dist == "InverseGamma" and prior.lower == 0 and "beta" in prior.spec.arguments


def _tabulate(prior: Prior, link: Map, eased: bool) -> tuple[Array, Array]:
    natural, log_slope, coordinate = _unbounded(prior, eased)
    low, centre, high = coordinate(prior.quantile([0.16, 0.5, 0.84]))
    spread = min(centre - low, high - centre)
    reach = np.arcsinh(_REACH * max(spread, 1) / (scale := min(spread, 1)))

    def curves(steps: Array) -> tuple[Array, Array]:
        w = centre + scale * np.sinh(steps)
        return w, np.column_stack([link(natural(w)), prior.logp(natural(w)) + log_slope(w)])

    steps = np.linspace(-reach, reach, _PIECES + 1)
    values, middle = curves(steps)[1], _PIECES // 2
    beyond = np.flatnonzero(~(np.isfinite(values).all(axis=1) & (values[:, 1] > values[middle, 1] - _DEPTH)))
    first, last = max(beyond[beyond < middle], default=-1), min(beyond[beyond > middle], default=_PIECES + 1)
    steps = np.linspace(steps[first + 1], steps[last - 1], _PIECES + 1)
    knots, values = curves(steps)
    cubics = CubicSpline(knots, values).c.transpose(1, 2, 0).reshape(_PIECES, 8)
    return np.array([centre, scale, steps[0], steps[1] - steps[0]]), np.column_stack([cubics, knots[:-1]])


def _unbounded(prior: Prior, eased: bool) -> tuple[Map, Map, Map]:
    """Give the map from the coordinate to the parameter, the log of its slope, and its inverse."""
    lower, upper = prior.lower, prior.upper
    if eased and has_cliff(
        prior
    ):  # sqrt(beta / x) is its least value plus softplus(-w), and has a normal tail
        beta = prior.spec.arguments["beta"]
        least = (beta / upper) ** 0.5
        return (
            lambda w: np.minimum(beta / (least - log_expit(w)) ** 2, upper),
            lambda w: np.log(2 * beta) - 3 * np.log(least - log_expit(w)) + log_expit(-w),
            lambda x: -np.log(np.expm1(np.sqrt(beta / x) - least)),
        )
    if np.isfinite([lower, upper]).all():
        return (
            lambda w: np.minimum(lower + (upper - lower) * expit(w), upper),
            lambda w: np.log(upper - lower) + log_expit(w) + log_expit(-w),
            lambda x: logit((x - lower) / (upper - lower)),
        )
    if np.isfinite(lower):
        return lambda w: lower + np.exp(w), np.positive, lambda x: np.log(x - lower)
    if np.isfinite(upper):
        return lambda w: upper - np.exp(-w), np.negative, lambda x: -np.log(upper - x)
    return np.positive, np.zeros_like, np.positive

"""Whether the data determine what refits report.

A refit starts from the best fit, and does not move along a ridge of the likelihood. Its replicates then
cluster, however little is known. Fits from far-flung starts show the ridge.
"""

import numpy as np

from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, split
from bayes_whales.models.protocol import Array, Smooth, Stock, Surface, Values
from bayes_whales.models.values import join, spread, take

DISTANCES = np.array([0.0, 0.3, 0.3, 1, 1, 1, 3, 3, 10])  # of the starts from the fit, in its coordinates
LEVEL = 1e-3  # a log likelihood this close to the best is within 0.05 SEs of it, if there is a peak


def ridge_problems(stock: Stock, start: Values, fixed: Values, widths: Values, options: Options) -> list[str]:
    """Name the quantities that differ, by a good part of their intervals' `widths`, among equal fits."""
    if not isinstance(stock, Smooth):
        return []
    try:
        surface = stock.surface(start)
    except np.linalg.LinAlgError:
        return []
    if surface.objective is None or surface.draw is not None:
        return []
    rngs = generators(options.stream("ridge"), range(len(DISTANCES)))
    with np.errstate(all="ignore"):
        starts = spread(surface.to_params(_scattered(surface, rngs[0])), len(rngs))
        fits = [
            stock.fit(stock.observed, [rngs[row] for row in rows], fixed or None, take(starts, list(rows)))
            for rows in split(range(len(rngs)), len(rngs) if stock.start_per_fit else 1)
        ]
    heights = np.concatenate([np.where(fit.converged, fit.objective, np.inf) for fit in fits])
    best = np.isfinite(heights) & (heights <= np.fmin.reduce(heights) + LEVEL)
    if best.sum() < 2:
        return []
    outputs = stock.evaluate(take(join([fit.params for fit in fits]), best))
    loose = [
        f"{name} from {values.min():.3g} to {values.max():.3g}"
        for name, width in widths.items()
        if np.isfinite(values := outputs[name]).all()
        and np.ptp(values) > max(width / 2, 1e-3 * np.abs(values).max())
    ]
    if not loose:
        return []
    return [
        f"The data do not determine every quantity: equally good fits give {', '.join(loose)}. Refits stay "
        "near their start, so these intervals are too narrow. Fix one of the parameters that trade off, or "
        "give them priors and use a Bayesian method."
    ]


def _scattered(surface: Surface, rng: np.random.Generator) -> Array:
    """About the fit, and never more than most of the way to a bound."""
    centre = surface.centre
    moves = DISTANCES[:, None] * rng.standard_normal((len(DISTANCES), len(centre)))
    share = rng.uniform(0.3, 0.9, moves.shape)
    return centre + np.clip(moves, share * (surface.lower - centre), share * (surface.upper - centre))

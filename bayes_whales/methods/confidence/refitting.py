"""Refitting a stock to many made-up data sets, as the bootstraps and MCA do."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, map_blocks, split
from bayes_whales.models.protocol import Array, Generators, Smooth, Stock, Surface, Values
from bayes_whales.models.values import count, join, spread, take

type Perturb = Callable[[Generators], tuple[Values, Values]]  # data sets, and the inputs to hold fixed

DEFAULT_REPLICATES = 1_000
BLOCKS = (100, 250)  # the least and most refits at once: larger blocks keep the vector lanes fuller
TOLERATED_FAILURES = 0.05
DISTANCES = np.array([0.0, 0.3, 0.3, 1, 1, 1, 3, 3, 10])  # of other starts from the fit, in its coordinates
LEVEL = 1e-3  # a log likelihood this close to the best is within 0.05 SEs of it, if there is a peak


@dataclass(frozen=True)
class Refits:
    """The fits that converged, and the inputs of those that did not."""

    params: Values
    outputs: Values
    failed: int
    failed_inputs: Values
    problems: list[str]
    notes: list[str]


def refit(stock: Stock, options: Options, name: str, perturb: Perturb, start: Values | None) -> Refits:
    """Fit each perturbed data set. Each has its own generator, spawned from the stream called `name`."""
    total = options.draws or DEFAULT_REPLICATES
    seed = options.stream(name)

    def work(rows: range) -> tuple[Values, Values, Values, Values]:
        rngs = generators(seed, rows)
        data, fixed = perturb(rngs)
        fits = stock.fit(data, rngs, fixed=fixed or None, start=start)
        good = np.broadcast_to(fits.converged, len(rows))
        failures, stops = {}, {}
        if not good.all():
            failures = take(spread(data | fixed | {"number": np.array(rows)}, len(rows)), ~good)
            stops = _stopping_points(stock, take(spread(fits.params, len(rows)), ~good))
        if not good.any():
            return {}, {}, failures, stops
        params = take(spread(fits.params, len(rows)), good)
        return params, spread(stock.evaluate(params, options.detail), int(good.sum())), failures, stops

    with options.task(f"{name}: refitting", total) as advance:
        blocks = map_blocks(work, total, int(np.clip(total // 4, *BLOCKS)), options.jobs, advance)
    params, outputs, failures, stops = (_join_any(part) for part in zip(*blocks, strict=True))
    if not params:
        raise InputError(
            f"none of the {total:,} {name} replicates could be fitted. Check the point estimate "
            "(--method ml), the CVs and the priors",
            stock.source.label,
        )

    failed = count(failures) if failures else 0
    limits = {each.name: _limits(outputs[each.name], options.prob) for each in stock.quantities}
    problems, notes = [], []
    if start is not None:
        held = perturb(generators(seed, range(1)))[1]
        widths = {name: upper - lower for name, (lower, upper) in limits.items()}
        problems += _ridge_problems(stock, start, held, widths, options)
    if failed:
        message = (
            f"{failed:,} of {total:,} refits failed and are left out; the group `failed` holds their inputs."
        )
        remedy = "fix or bound the parameters that the data determine poorly."
        if failed > TOLERATED_FAILURES * total:
            problems.append(f"{message} The rest may be a biased sample: {remedy}")
        elif cut := _cut_tails(stops, limits, total * (1 - options.prob) / 2):
            problems.append(
                f"{message} They may all lie on one side, and so cut short the interval of {', '.join(cut)}: "
                f"{remedy}"
            )
        else:
            notes.append(f"{message} {worst_case(failed / total, options.prob)}")
    return Refits(params, outputs, failed, failures, problems, notes)


def worst_case(failed_share: float, prob: float) -> str:
    """Say what failures cost if they all belong outside the interval."""
    return f"At worst, the {100 * prob:g}% intervals are {100 * prob * (1 - failed_share):.1f}% ones."


def _stopping_points(stock: Stock, params: Values) -> Values:
    """Give the quantities where failed fits gave up, as a hint of their side; NaN if unknown."""
    usable = np.all(
        [np.isfinite(each).reshape(len(each), -1).all(axis=1) for each in params.values()], axis=0
    )
    stops = {each.name: np.full(len(usable), np.nan) for each in stock.quantities}
    if usable.any():
        with np.errstate(all="ignore"), suppress(ArithmeticError, np.linalg.LinAlgError):
            outputs = stock.evaluate(take(params, usable))
            for name, values in stops.items():
                values[usable] = outputs[name]
    return stops


def _limits(draws: Array, prob: float) -> Array:
    finite = draws[np.isfinite(draws)].astype(float)
    return np.quantile(finite, [(1 - prob) / 2, (1 + prob) / 2]) if len(finite) else np.full(2, np.nan)


def _cut_tails(stops: Values, limits: Values, tail: float) -> list[str]:
    """Name the quantities for which failures that may lie beyond a limit make up half of its tail."""
    return [
        name
        for name, (lower, upper) in limits.items()
        if lower < upper
        and max(np.sum(~(stops[name] >= lower)), np.sum(~(stops[name] <= upper))) > max(tail / 2, 2)
    ]


def _join_any(batches: tuple[Values, ...]) -> Values:
    filled = [batch for batch in batches if batch]
    return join(filled) if filled else {}


def _ridge_problems(
    stock: Stock, start: Values, fixed: Values, widths: Values, options: Options
) -> list[str]:
    """Name the quantities that differ, by a good part of their intervals' `widths`, among equal fits.

    A refit starts from the best fit, and does not move along a ridge of the likelihood. Its replicates then
    cluster, however little is known. Fits from far-flung starts show the ridge.
    """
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
    """Scatter starts about the fit, never more than most of the way to a bound."""
    centre = surface.centre
    moves = DISTANCES[:, None] * rng.standard_normal((len(DISTANCES), len(centre)))
    share = rng.uniform(0.3, 0.9, moves.shape)
    return centre + np.clip(moves, share * (surface.lower - centre), share * (surface.upper - centre))

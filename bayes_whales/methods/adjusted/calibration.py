"""Intervals calibrated by simulation: Beran's prepivoting.

Data are simulated from the best fit, and the base method is applied to each data set. If H is the
distribution of where the simulated truth fell, the base method's limit at probability H^-1(p) is one that
lay above the truth in a share p of the simulations. That limit becomes the calibrated one at p.

Ranks travel as normal scores, which keep their precision far out in the tails.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import CALIBRATED, run_method
from bayes_whales.methods.confidence import delta
from bayes_whales.methods.confidence.refitting import TOLERATED_FAILURES, worst_case
from bayes_whales.methods.ml import BestFit, best_fit
from bayes_whales.methods.options import Options
from bayes_whales.methods.ranks import agree, truth_rank
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.methods.scales import Normal
from bayes_whales.methods.tree import (
    diagnostics_of,
    draws_of,
    make_tree,
    notes_of,
    off_the_ends,
    params_of,
    problems_of,
    rank_levels,
    remap,
)
from bayes_whales.models.protocol import Array, Smooth, Stock, Values
from bayes_whales.models.values import count, spread, take

DEFAULT_SIMULATIONS = 199  # the 10th, 100th and 190th in order are then the 5%, 50% and 95% points
NORMAL_METHODS = ("delta", "delta-bc")
NORMAL_BLOCK = 100
FIT_FAILURES = (InputError, np.linalg.LinAlgError, FloatingPointError)


def calibrated(stock: Stock, base: str, options: Options) -> DataTree:
    """Run `base`, and remap each output's probability levels by where the truth fell in simulations."""
    tree = run_method(stock, base, options)
    fit = best_fit(stock, options)
    total = options.simulations or DEFAULT_SIMULATIONS
    normal = base in NORMAL_METHODS and isinstance(stock, Smooth) and stock.surface(fit.params).linearise
    scores, failed = _simulate_scores(stock, base, normal, fit, options, total)
    raw = draws_of(tree, scores)
    if normal:
        found = delta.normals(stock, fit.params, options, base == "delta-bc")
        outputs = {name: found[name].at(_normal_scores(raw[name], scores[name])) for name in raw}
    else:
        outputs = {name: recalibrate(raw[name], scores[name]) for name in raw}

    tail = (1 - options.prob) / 2
    levels = {
        each.name: ndtr(_score_quantiles(scores[each.name], np.array([tail, 0.5, 1 - tail])))
        for each in stock.quantities
    }
    infinite = {
        name: [int(np.sum(scores[name] == end)) for end in (-np.inf, np.inf)]
        for name in levels
        if np.isinf(scores[name]).any()
    }
    problems = _simulation_problems(base, total, failed, tail)
    problems += _infinite_problems(base, infinite, total - failed, tail)
    if not normal:
        problems += _reach_problems(base, levels, count(raw))
    note = f"{base}{CALIBRATED} was calibrated on {total - failed:,} data sets simulated from the best fit"
    lost = f"; {failed:,} more could not be fitted. {worst_case(failed / total, options.prob)}"
    notes = [*notes_of(tree), note + (lost if failed else ".")]
    if infinite:
        counts = ", ".join(f"{name} in {sum(sides):,}" for name, sides in infinite.items())
        notes.append(
            f"In some of them the interval had no width and missed, which counts as a miss: {counts}."
        )
    return make_tree(
        stock,
        base + CALIBRATED,
        params_of(stock, tree),
        outputs,
        point=fit.point,
        failed=tree.attrs["failed"],
        failed_inputs=draws_of(tree, group="failed") if "failed" in tree.children else None,
        diagnostics=diagnostics_of(tree)
        | fit.diagnostics
        | {"simulations": total, "failed_simulations": failed, "base_levels": levels}
        | {"infinite_scores": infinite},
        problems=problems_of(tree) + fit.problems + problems,
        notes=notes,
    )


def recalibrate(draws: Array, scores: Array) -> Array:
    """Remap each column of draws by its own column of the truth's normal scores."""
    return remap(draws, lambda levels: ndtr(_by_column(scores, levels)))


def _normal_scores(draws: Array, scores: Array) -> Array:
    """Remap normal draws by their formula, so that calibration need not stop at the last draw."""
    return _by_column(scores, off_the_ends(rank_levels(draws)))


def _by_column(scores: Array, levels: Array) -> Array:
    columns = zip(scores.reshape(len(scores), -1).T, levels.reshape(len(levels), -1).T, strict=True)
    return np.transpose([_score_quantiles(*column) for column in columns]).reshape(levels.shape)


def _score_quantiles(scores: Array, levels: Array) -> Array:
    """The k-th of n scores is the quantile at k / (n + 1), which makes the coverage of a pivot exact.

    Beyond the extreme scores, the base method's own tails carry on. An infinite score, from an interval of no
    width that missed, keeps its place in the order and takes the value of the nearest finite one.
    """
    finite, wanted = scores[np.isfinite(scores)], ndtri(levels)
    if not len(finite):
        return wanted
    ordered = np.clip(np.sort(scores[~np.isnan(scores)]), finite.min(), finite.max())
    expected = ndtri(np.arange(1, len(ordered) + 1) / (len(ordered) + 1))
    return wanted + np.interp(wanted, expected, ordered - expected)


def _simulate_scores(
    stock: Stock, base: str, normal: bool, fit: BestFit, options: Options, total: int
) -> tuple[Values, int]:
    """Find the truth's normal score for each output in each simulation, and count those that fail."""
    score = _scores_by_moments if normal else _scores_by_draws
    with options.task(f"{base}{CALIBRATED}: calibrating", total) as advance:
        blocks = map_blocks(
            lambda rows: score(stock, base, fit, options, rows),
            total,
            NORMAL_BLOCK if normal else 1,
            options.jobs,
            advance,
        )
    scores = [each for block in blocks for each in block]
    if not scores:
        raise InputError(
            f"{base} failed on all {total:,} simulated data sets, so it cannot be calibrated. "
            "Check the point estimate (--method ml)",
            stock.source.label,
        )
    return {name: np.stack([each[name] for each in scores]) for name in scores[0]}, total - len(scores)


def _scores_by_draws(stock: Stock, base: str, fit: BestFit, options: Options, rows: range) -> list[Values]:
    scores = []
    for row, rng in zip(rows, generators(options.stream("calibration data"), rows), strict=True):
        simulated = stock.with_data(stock.simulate(fit.params, [rng]))
        inner = replace(options, seed=options.stream("calibration", row), jobs=1, progress=None)
        try:
            tree = run_method(simulated, base, inner)
        except FIT_FAILURES:
            continue
        if diagnostics_of(tree).get("converged") is not False:
            draws = draws_of(tree, fit.outputs)
            scores.append({name: ndtri(truth_rank(draws[name], fit.outputs[name][0], rng)) for name in draws})
    return scores


def _scores_by_moments(stock: Stock, base: str, fit: BestFit, options: Options, rows: range) -> list[Values]:
    """Score the truth in each simulation's normal distribution, without the cost of drawing from it."""
    rngs = generators(options.stream("calibration data"), rows)
    data = spread(stock.simulate(fit.params, rngs), len(rows))
    fits = stock.fit(data, rngs, start=fit.params)
    params, scores = spread(fits.params, len(rows)), []
    for row in np.flatnonzero(fits.converged):
        one = slice(row, row + 1)
        try:
            found = delta.normals(
                stock.with_data(take(data, one)), take(params, one), options, base == "delta-bc"
            )
        except FIT_FAILURES:
            continue
        scores.append({name: _score(normal, fit.outputs[name]) for name, normal in found.items()})
    return scores


def _score(normal: Normal, truth: Array) -> Array:
    """An output that the data cannot move, and that is right but for rounding, has no score."""
    settled = agree(normal.at(np.array(-1.0)), truth) & agree(normal.at(np.array(1.0)), truth)
    return np.where(settled, np.nan, normal.score(truth))[0]


def _simulation_problems(base: str, total: int, failed: int, tail: float) -> list[str]:
    problems = []
    if failed > TOLERATED_FAILURES * total:
        problems.append(
            f"{base} failed on {failed:,} of the {total:,} data sets simulated to calibrate it, and the rest "
            "may be a biased sample. Fix or bound the parameters that the data determine poorly."
        )
    if (total - failed + 1) * tail < 1 - 1e-9:
        problems.append(
            f"{total - failed:,} simulations cannot calibrate a tail of {100 * tail:g}%. Raise --simulations."
        )
    return problems


def _infinite_problems(base: str, infinite: dict[str, list[int]], total: int, tail: float) -> list[str]:
    """If they fill a tail, no multiple of the base method's SD reaches the truth often enough."""
    beyond = [
        f"{name} ({sum(sides):,} of {total:,})"
        for name, sides in infinite.items()
        if max(sides) >= (total + 1) * tail - 1e-9
    ]
    if not beyond:
        return []
    return [
        f"{base} cannot be calibrated for {', '.join(beyond)}: in that many simulations its interval had no "
        "width and missed the truth, as happens when an estimate lies on a bound. The calibrated interval is "
        "too narrow. Use the profile likelihood or a Bayesian method."
    ]


def _reach_problems(base: str, levels: Values, draws: int) -> list[str]:
    edge = 1 / (draws + 1)
    beyond = [name for name, level in levels.items() if level[0] < edge or level[-1] > 1 - edge]
    if not beyond:
        return []
    return [
        f"The calibrated interval of {', '.join(beyond)} would reach past the most extreme draw of {base}, "
        "so it is cut short there. Raise --draws, or calibrate a method that starts nearer the truth."
    ]

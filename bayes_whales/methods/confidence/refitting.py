"""Refitting a stock to many made-up data sets, as the bootstraps and MCA do."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.confidence.identification import ridge_problems
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.models.protocol import Array, Generators, Stock, Values
from bayes_whales.models.values import count, join, spread, take

type Perturb = Callable[[Generators], tuple[Values, Values]]  # data sets, and the inputs to hold fixed

DEFAULT_REPLICATES = 1_000
BLOCKS = (100, 250)  # the least and most refits at once: larger blocks keep the vector lanes fuller
TOLERATED_FAILURES = 0.05


@dataclass(frozen=True)
class Replicates:
    """The fits that converged, and the inputs of those that did not."""

    params: Values
    outputs: Values
    failed: int
    failed_inputs: Values
    problems: list[str]
    notes: list[str]


def refit(stock: Stock, options: Options, name: str, perturb: Perturb, start: Values | None) -> Replicates:
    """Each replicate has its own generator, spawned from the stream called `name`."""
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
        problems += ridge_problems(stock, start, held, widths, options)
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
    return Replicates(params, outputs, failed, failures, problems, notes)


def worst_case(failed_share: float, prob: float) -> str:
    """What failures cost if they all belong outside the interval."""
    return f"At worst, the {100 * prob:g}% intervals are {100 * prob * (1 - failed_share):.1f}% ones."


def _stopping_points(stock: Stock, params: Values) -> Values:
    """The quantities where failed fits gave up, as a hint of the side on which they lie. NaN if unknown."""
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
    """The quantities for which failures not known to lie inside a limit would make up half of its tail."""
    return [
        name
        for name, (lower, upper) in limits.items()
        if lower < upper
        and max(np.sum(~(stops[name] >= lower)), np.sum(~(stops[name] <= upper))) > max(tail / 2, 2)
    ]


def _join_any(batches: tuple[Values, ...]) -> Values:
    filled = [batch for batch in batches if batch]
    return join(filled) if filled else {}

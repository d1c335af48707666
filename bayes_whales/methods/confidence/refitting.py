"""Refitting a stock to many made-up data sets, as the bootstraps and MCA do."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.models.protocol import Generators, Stock, Values
from bayes_whales.models.values import count, join, spread, take

type Perturb = Callable[[Generators], tuple[Values, Values]]  # data sets, and the inputs to hold fixed

DEFAULT_REPLICATES = 1_000
BLOCK = 100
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

    def work(rows: range) -> tuple[Values, Values, Values]:
        rngs = generators(seed, rows)
        data, fixed = perturb(rngs)
        fits = stock.fit(data, rngs, fixed=fixed or None, start=start)
        good = np.broadcast_to(fits.converged, len(rows))
        failures = {}
        if not good.all():
            failures = take(spread(data | fixed | {"number": np.array(rows)}, len(rows)), ~good)
        if not good.any():
            return {}, {}, failures
        params = take(spread(fits.params, len(rows)), good)
        return params, spread(stock.evaluate(params, options.detail), int(good.sum())), failures

    with options.task(f"{name}: refitting", total) as advance:
        blocks = map_blocks(work, total, BLOCK, options.jobs, advance)
    params, outputs, failures = (_join_any(part) for part in zip(*blocks, strict=True))
    if not params:
        raise InputError(
            f"none of the {total:,} {name} replicates could be fitted. Check the point estimate "
            "(--method ml), the CVs and the priors",
            stock.source.label,
        )

    failed = count(failures) if failures else 0
    message = (
        f"{failed:,} of {total:,} refits failed and are left out; the group `failed` holds their inputs."
    )
    if failed > TOLERATED_FAILURES * total:
        remedy = (
            "The rest may be a biased sample: fix or bound the parameters that the data determine poorly."
        )
        return Replicates(params, outputs, failed, failures, [f"{message} {remedy}"], [])
    return Replicates(params, outputs, failed, failures, [], [message] if failed else [])


def _join_any(batches: tuple[Values, ...]) -> Values:
    filled = [batch for batch in batches if batch]
    return join(filled) if filled else {}

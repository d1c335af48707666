"""The prior that the model admits, and the posterior by sampling importance resampling (Rubin 1987)."""

import numpy as np
from xarray import DataTree

from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.posterior.importance import (
    DEFAULT_DRAWS,
    LogWeight,
    Source,
    admitted_draws,
    no_survivors,
    resample,
)
from bayes_whales.methods.posterior.pointwise import likelihood_groups
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.methods.tree import make_tree
from bayes_whales.models.protocol import Values, Weighable
from bayes_whales.models.values import count, join, take

PRIOR_BLOCK = 2_500
PATIENCE = 200  # proposals per draw wanted, before `prior` makes do with fewer draws


def sir(stock: Weighable, options: Options) -> DataTree:
    """Draw from the priors, and resample in proportion to their likelihood."""
    unused = "Ordinary Bayes does not use the model file's [premodel] section; synthesis and melding do."
    notes = (unused,) if stock.source.table.get("premodel") else ()
    return weighted_posterior(stock, "sir", options, stock.draw_inputs, stock.log_likelihood, notes)


def weighted_posterior(
    stock: Weighable,
    method: str,
    options: Options,
    source: Source,
    log_weight: LogWeight,
    notes: tuple[str, ...] = (),
) -> DataTree:
    """Make the result of any method that draws inputs from `source` and resamples them by `log_weight`."""
    sample = resample(stock, options, source, log_weight, f"{method}: weighing proposals")
    outputs = evaluate(stock, sample.params, options)
    return make_tree(
        stock,
        method,
        sample.params,
        outputs,
        diagnostics=sample.diagnostics,
        problems=sample.problems,
        notes=notes,
        groups=likelihood_groups(stock, sample.params, outputs) if options.detail else None,
    )


def prior(stock: Weighable, options: Options) -> DataTree:
    """Draw from the priors and leave out what the model excludes: the post-model-pre-data distribution."""
    draws = options.draws or DEFAULT_DRAWS
    most = PATIENCE * max(draws, 1_000)
    seed = options.stream("prior")

    def propose(rows: range) -> Values | None:
        return admitted_draws(stock, stock.draw_inputs, len(rows), *generators(seed, [rows.start]))

    batches: list[Values] = []
    proposals = admitted = 0
    with options.task("prior: drawing", draws) as advance:
        while admitted < draws and proposals < most:
            missing = draws - admitted
            needed = int(np.ceil(1.1 * missing * (proposals + 1) / (admitted + 1)))
            rows = range(proposals, min(proposals + needed, most))
            batches += filter(None, map_blocks(propose, rows, PRIOR_BLOCK, options.jobs))
            proposals, admitted = rows.stop, sum(map(count, batches))
            advance(missing - max(draws - admitted, 0))
    if not admitted:
        raise no_survivors(stock, proposals)

    params = take(join(batches), slice(draws))
    problems = []
    if admitted < draws:
        problems.append(
            f"The model admits only {admitted:,} of {proposals:,} draws from the priors, fewer than the "
            f"{draws:,} asked for. The priors nearly contradict each other; widen them."
        )
    diagnostics = {"proposals": proposals, "admitted": admitted, "admitted_share": admitted / proposals}
    outputs = evaluate(stock, params, options)
    return make_tree(stock, "prior", params, outputs, diagnostics=diagnostics, problems=problems)

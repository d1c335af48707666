"""Sampling importance resampling from any source of draws, under any weight."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, map_blocks, split
from bayes_whales.models.protocol import Array, Values, Weighable
from bayes_whales.models.values import count, join, spread, take

type Source = Callable[[int, np.random.Generator], Values]
type LogWeight = Callable[[Values], Array]

DEFAULT_PROPOSALS = 200_000
MOST_PROPOSALS = 4_000_000  # when the user names no number, and the default proves too few
DEFAULT_DRAWS = 5_000
BLOCK = 10_000
ROUND = 400_000  # proposals held in memory before they are thinned
LEAST_EFFECTIVE_SAMPLE = 400
AIMED_EFFECTIVE_SAMPLE = 1_000
GREATEST_PARETO_K = 0.7
_FEWEST_FOR_A_TAIL = 25  # ArviZ fits a fifth of the weights, and needs five


@dataclass(frozen=True)
class Resample:
    """Equally weighted draws, and how far to trust them."""

    params: Values
    diagnostics: dict[str, float]
    problems: list[str]


def admitted_draws(stock: Weighable, source: Source, size: int, rng: np.random.Generator) -> Values | None:
    """Make `size` draws, and return the parameters of those that the model admits, or None."""
    params, admitted = stock.complete(source(size, rng))
    kept = int(np.count_nonzero(np.broadcast_to(admitted, size)))
    return spread(params, kept) if kept else None


def no_survivors(stock: Weighable, proposals: int) -> InputError:
    """Word the refusal of priors that leave nothing to weigh."""
    stated = "; ".join(f"{name} ~ {prior}" for name, prior in stock.priors.items())
    return InputError(
        f"the model admits none of {proposals:,} draws from these priors: {stated}. "
        "They contradict each other, the fixed values or the catches; widen them",
        stock.source.label,
        "[priors]",
    )


def resample(
    stock: Weighable, options: Options, source: Source, log_weight: LogWeight, label: str
) -> Resample:
    """Draw inputs from `source`, complete them with the model, weigh them, and resample.

    Both functions run in the worker threads, a block at a time. Memory does not grow with the proposals but
    for one log weight each: every round is thinned to the number of draws wanted, at its total weight.
    """
    draws = options.draws or DEFAULT_DRAWS
    seed = options.stream("proposals")
    rng = np.random.default_rng(options.stream("resample"))

    def weigh(rows: range) -> tuple[Values, Array] | None:
        params = admitted_draws(stock, source, len(rows), *generators(seed, [rows.start]))
        return None if params is None else (params, np.broadcast_to(log_weight(params), count(params)))

    log_weights: list[Array] = []
    pool: list[tuple[Values, Array]] = []
    proposals, more = 0, options.proposals or DEFAULT_PROPOSALS
    while more:
        with options.task(label, more) as advance:
            for rows in split(range(proposals, proposals + more), ROUND):
                blocks = [block for block in map_blocks(weigh, rows, BLOCK, options.jobs, advance) if block]
                log_weights += [weights for _, weights in blocks]
                if any(np.isfinite(weights).any() for _, weights in blocks):
                    pool.append(_thin(blocks, draws, rng))
                if len(pool) * draws > max(ROUND, 4 * draws):
                    pool = [_thin(pool, draws, rng)]
        proposals += more
        more = _further_proposals(log_weights, proposals) if pool and options.proposals is None else 0
    if not log_weights:
        raise no_survivors(stock, proposals)
    if not pool:
        raise InputError(
            f"the data are impossible under every one of {proposals:,} draws from the priors; "
            "check that the priors reach the values that the data point to",
            stock.source.label,
            "[priors]",
        )

    params, _ = _thin(pool, draws, rng) if len(pool) > 1 else pool[0]
    diagnostics = weight_diagnostics(np.concatenate(log_weights), proposals)
    # Copies of a proposal stay side by side, where ArviZ's effective sample size sees them for what they are.
    return Resample(params, diagnostics, weight_problems(diagnostics))


def systematic_rows(log_weights: Array, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Pick row numbers in proportion to the weights, in order, with less noise than independent picks."""
    usable = np.flatnonzero(np.isfinite(log_weights))
    cumulative = np.cumsum(np.exp(log_weights[usable] - log_weights[usable].max()))
    return usable[np.searchsorted(cumulative / cumulative[-1], (np.arange(draws) + rng.random()) / draws)]


def weight_diagnostics(log_weights: Array, proposals: int) -> dict[str, float]:
    """Summarise the admitted draws' log weights. Excluded draws count as weight zero in the evidence."""
    usable = log_weights[np.isfinite(log_weights)]
    total = np.exp(usable - usable.max()).sum()
    effective = _effective_size(usable)
    return {
        "proposals": proposals,
        "admitted": len(log_weights),
        "admitted_share": len(log_weights) / proposals,
        "undefined_weights": int(np.count_nonzero(~(log_weights < np.inf))),
        "ess": effective,
        "largest_weight": 1 / total,
        "pareto_k": pareto_k(usable),
        "log_evidence": usable.max() + np.log(total / proposals),
        "log_evidence_se": np.sqrt(max(1 / effective - 1 / proposals, 0)),
    }


def pareto_k(log_weights: Array) -> float:
    """Estimate the shape of the weights' tail, or give NaN if they are too few or too alike."""
    from arviz_stats.base import array_stats

    # ArviZ 1.3 accepts `log_weights=True` here, but then fits the tail of the logarithms.
    weights = np.exp(log_weights - log_weights.max())
    # Weights that together carry under 0.1% would only lengthen the tail until it held the whole posterior.
    weights = weights[weights > 1e-3 * weights.mean()]
    if len(weights) < _FEWEST_FOR_A_TAIL:
        return np.nan
    try:
        with np.errstate(all="ignore"):
            return float(array_stats.pareto_khat(weights[None], r_eff=1, tail="right"))
    except ValueError:
        return np.nan


def weight_problems(diagnostics: dict[str, float]) -> list[str]:
    """Say what is wrong with a set of importance weights, and what to do."""
    problems = []
    proposals, effective = diagnostics["proposals"], diagnostics["ess"]
    if effective < LEAST_EFFECTIVE_SAMPLE:
        enough = float(f"{2 * proposals * LEAST_EFFECTIVE_SAMPLE / effective:.1g}")
        problems.append(
            f"The {proposals:,} proposals are worth only {effective:,.0f} independent draws, and "
            f"{LEAST_EFFECTIVE_SAMPLE} are needed. Try --proposals {enough:.0f}, or another Bayesian "
            "method, and check that the priors do not conflict with the data."
        )
    if diagnostics["pareto_k"] > GREATEST_PARETO_K:
        problems.append(
            f"A few proposals carry most of the weight (Pareto k is {diagnostics['pareto_k']:.2f}, above "
            f"{GREATEST_PARETO_K}). Raise --proposals, or use another Bayesian method."
        )
    if undefined := diagnostics["undefined_weights"]:
        problems.append(
            f"The weight of {undefined:,} proposals could not be computed, and they were given none. "
            "Truncate the priors to values at which the model is defined."
        )
    return problems


def _effective_size(log_weights: Array) -> float:
    """Compute Kish's effective size: the squared sum of the weights, over the sum of their squares."""
    usable = log_weights[np.isfinite(log_weights)]
    weights = np.exp(usable - usable.max())
    return weights.sum() ** 2 / (weights @ weights)


def _further_proposals(log_weights: list[Array], proposals: int) -> int:
    """Count the proposals that would reach the effective sample aimed at; none if it is out of reach."""
    per_draw = proposals / _effective_size(np.concatenate(log_weights))
    if proposals >= per_draw * AIMED_EFFECTIVE_SAMPLE or per_draw * LEAST_EFFECTIVE_SAMPLE > MOST_PROPOSALS:
        return 0
    wanted = int(np.ceil(1.2 * per_draw * AIMED_EFFECTIVE_SAMPLE / DEFAULT_PROPOSALS)) * DEFAULT_PROPOSALS
    return min(wanted, MOST_PROPOSALS) - proposals


def _thin(
    batches: Sequence[tuple[Values, Array]], draws: int, rng: np.random.Generator
) -> tuple[Values, Array]:
    """Resample to fewer draws, which share the same total weight equally."""
    log_weights = np.concatenate([weights for _, weights in batches])
    rows = systematic_rows(log_weights, draws, rng)
    starts = np.cumsum([0] + [len(weights) for _, weights in batches])[:-1]
    picks = np.split(rows, np.searchsorted(rows, starts[1:]))
    chosen = [take(batch[0], pick - start) for batch, pick, start in zip(batches, picks, starts, strict=True)]
    total = logsumexp(log_weights[np.isfinite(log_weights)])
    return join(chosen), np.full(draws, total - np.log(draws))

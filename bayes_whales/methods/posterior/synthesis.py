"""Bayesian synthesis (Raftery, Givens and Zeh 1995), and melding, which frees it of the Borel paradox.

Both draw the inputs, run the model, weigh each run and resample. With q the stated density of the outputs,
q* the one that the inputs induce and L the likelihood, synthesis weighs by q L, and melding by
(q / q*)^(1 - alpha) L. A change of scale multiplies q and q* by one Jacobian, which only melding cancels.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp
from scipy.stats import qmc
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.outputs import evaluate
from bayes_whales.methods.posterior import importance
from bayes_whales.methods.posterior.induced import LEAST_RUNS, MOST_OUTPUTS, InducedDensity, NoDensity
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.methods.tree import dataset, make_tree
from bayes_whales.models.priors.premodel import Premodel, read_premodel
from bayes_whales.models.protocol import Array, Values, Weighable
from bayes_whales.models.values import count, join, spread, take

SHOWN_RUNS = 20_000  # of the induced distribution, kept for the report
MOST_PILOT_RUNS = 1_000_000
CONFLICT = 0.025
LEAST_EFFICIENCY = 0.01  # effective draws per proposal
MOST_BEYOND_PILOT = 0.01


@dataclass(frozen=True)
class _Runs:
    """A stock run in the direction that its premodel distributions ask for."""

    stock: Weighable
    premodel: Premodel

    def draw(self, size: int, rng: np.random.Generator) -> Values:
        stated = self.premodel.inputs
        drawn = self.stock.draw_inputs(size, rng)  # it may hold more than `priors`, such as yearly errors
        inputs = {name: values for name, values in drawn.items() if name not in self.premodel.outputs}
        if self.premodel.settings.sampling == "latin":
            levels = qmc.LatinHypercube(len(stated), seed=rng).random(size).T
            return inputs | {name: stated[name].quantile(p) for name, p in zip(stated, levels, strict=True)}
        return inputs | {name: prior.draw(size, rng) for name, prior in stated.items() if name not in inputs}

    def stated_variables(self, params: Values) -> Values:
        """Pick out the variables that have a premodel distribution."""
        names = [*self.premodel.inputs, *self.premodel.outputs]
        values = params if params.keys() >= set(names) else self.stock.evaluate(params) | params
        return spread({name: values[name] for name in names}, count(params))

    def written(self, values: Values) -> Array:
        """Stack the outputs as columns, on the scale on which the model is written."""
        columns = np.column_stack([values[name] for name in self.premodel.outputs])
        return np.log(columns) if self.premodel.in_logs else columns

    def pilot(self, size: int, options: Options) -> Values:
        """Run the model without weights, for a sample of the induced distribution."""
        seed = options.stream("induced")

        def run(rows: range) -> Values | None:
            rng = generators(seed, [rows.start])[0]
            params = importance.admitted_draws(self.stock, self.draw, len(rows), rng)
            return None if params is None else self.stated_variables(params)

        with options.task("running the model on the premodel inputs", size) as advance:
            blocks = list(filter(None, map_blocks(run, size, importance.BLOCK, options.jobs, advance)))
        if not blocks:
            raise importance.no_survivors(self.stock, size)
        runs = join(blocks)
        runs = take(runs, np.isfinite(self.written(runs)).all(axis=1))
        if not np.isfinite(self.premodel.log_density(runs)).any():
            stated = "; ".join(map(repr, self.premodel.outputs.values()))
            cause = f"none of {size:,} runs of the model has outputs that are possible under {stated}"
            raise self.stock.source.error("premodel", f"{cause}. Widen that, or the priors of the inputs")
        return runs


def synthesis(stock: Weighable, options: Options) -> DataTree:
    """Weigh runs of the model by the stated density of their outputs, and by the likelihood."""
    runs, options = _Runs(stock, read_premodel(stock)), _sized(stock, options)
    induced = runs.pilot(min(options.proposals or importance.DEFAULT_PROPOSALS, 5 * SHOWN_RUNS), options)
    sample = _weigh(runs, "synthesis", options, runs.premodel.log_density)
    # The mean weight is the probability of the data and of the stated outputs together.
    weighed = {name: str(prior) for name, prior in runs.premodel.outputs.items()}
    facts = {"weighed_outputs": weighed, "in_logs": runs.premodel.in_logs}
    return _tree(runs, "synthesis", options, sample, induced, facts, [_scale_note(runs, sample.params)])


def melding(stock: Weighable, options: Options) -> DataTree:
    """Weigh runs so that their outputs follow q*^alpha q^(1 - alpha), and by the likelihood."""
    runs, options = _Runs(stock, read_premodel(stock)), _sized(stock, options)
    premodel, alpha = runs.premodel, runs.premodel.settings.alpha
    if len(premodel.outputs) > min(MOST_OUTPUTS, len(premodel.inputs)):
        raise stock.source.error(
            "premodel",
            f"melding pools at most {MOST_OUTPUTS} outputs, and no more than there are free inputs "
            f"({len(premodel.inputs)}); state fewer, or use synthesis",
        )
    induced = runs.pilot(min(options.proposals or importance.DEFAULT_PROPOSALS, MOST_PILOT_RUNS), options)
    density = _induced_density(runs, induced)

    def pooling(values: Values) -> Array:
        if alpha == 1:  # zero times the log of an impossible output is still no weight at all
            return np.zeros(count(values))
        return (1 - alpha) * (premodel.log_density(values) - density.logp(runs.written(values)))

    sample = _weigh(runs, "melding", options, pooling)
    _normalise_evidence(sample.diagnostics, pooling(induced))
    beyond = 1 - density.reaches(runs.written(runs.stated_variables(sample.params))).mean()
    if alpha < 1 and beyond > MOST_BEYOND_PILOT:
        sample.problems.append(
            f"{beyond:.0%} of the draws lie where too few runs of the model fell to estimate the induced "
            "density. Raise --proposals, or widen the priors of the inputs."
        )
    return _tree(runs, "melding", options, sample, induced, {"alpha": alpha}, [])


def _sized(stock: Weighable, options: Options) -> Options:
    """Give ten times the usual draws to a model without yearly series, which is cheap to run and keep."""
    if stock.series or options.proposals or not options.detail:
        return options
    draws = options.draws or 10 * importance.DEFAULT_DRAWS
    return replace(options, draws=draws, proposals=10 * importance.DEFAULT_PROPOSALS)


def _weigh(
    runs: _Runs, method: str, options: Options, of_outputs: importance.LogWeight
) -> importance.Resample:
    stock = runs.stock

    def log_weight(params: Values) -> Array:
        return of_outputs(runs.stated_variables(params)) + stock.log_likelihood(params)

    return importance.resample(stock, options, runs.draw, log_weight, f"{method}: weighing proposals")


def _induced_density(runs: _Runs, induced: Values) -> InducedDensity:
    if count(induced) < LEAST_RUNS:
        raise InputError(
            f"melding needs {LEAST_RUNS} runs that the model admits, to estimate the induced distribution, "
            f"and has {count(induced)}. Raise --proposals"
        )
    try:
        return InducedDensity(runs.written(induced))
    except NoDensity as error:
        names = ", ".join(runs.premodel.outputs)
        cause = f"melding needs the inputs to induce a density on {names}, but {error}; use synthesis"
        raise runs.stock.source.error("premodel", cause) from error


def _normalise_evidence(diagnostics: dict[str, float], pooling: Array) -> None:
    """Divide by the mass of the pooled density, which is not one, to leave the probability of the data."""
    total = logsumexp(pooling)
    variance = max(np.exp(logsumexp(2 * pooling) - 2 * total) - 1 / len(pooling), 0)
    diagnostics["log_evidence"] -= total - np.log(len(pooling))
    diagnostics["log_evidence_se"] = np.sqrt(diagnostics["log_evidence_se"] ** 2 + variance)


def _scale_note(runs: _Runs, params: Values) -> str:
    """Say how much the Borel paradox matters, from the same draws under the other scale's weights."""
    note = "Synthesis depends on the scale on which the outputs are written; melding does not."
    values = runs.stated_variables(params)
    outputs = np.column_stack([values[name] for name in runs.premodel.outputs])
    if not (outputs > 0).all():
        return note
    weights = outputs.prod(axis=1) ** (-1 if runs.premodel.in_logs else 1)
    shifts = np.average(outputs, axis=0, weights=weights) / outputs.mean(axis=0) - 1
    moves = ", ".join(
        f"{name} by {shift:+.1%}" for name, shift in zip(runs.premodel.outputs, shifts, strict=True)
    )
    other = "on the natural scale" if runs.premodel.in_logs else "in logs"
    return f"{note} Writing them {other} would move the mean of {moves}."


def _tree(
    runs: _Runs,
    method: str,
    options: Options,
    sample: importance.Resample,
    induced: Values,
    facts: Mapping[str, object],
    notes: list[str],
) -> DataTree:
    stock, premodel = runs.stock, runs.premodel
    # The chance that a draw from the induced distribution is below one from the stated distribution.
    below = {name: 1 - prior.cdf(induced[name]).mean() for name, prior in premodel.outputs.items()}
    conflicts = [
        f"The two distributions on {name} conflict: the value that the inputs induce is "
        f"{'below' if chance > 0.5 else 'above'} the stated one with probability "
        f"{max(chance, 1 - chance):.3f}. The result is a compromise that neither may support."
        for name, chance in below.items()
        if min(chance, 1 - chance) < CONFLICT
    ]
    effective, proposals = sample.diagnostics["ess"], sample.diagnostics["proposals"]
    if premodel.direction and effective < LEAST_EFFICIENCY * proposals:
        other = "backwards" if premodel.direction == "forwards" else "forwards"
        notes.append(
            f"Few {premodel.direction} runs came near the evidence: {proposals:,} are worth "
            f"{effective:,.0f} independent draws. Running {other} (synthesis.direction) may waste fewer, "
            "but it weighs another output, and so gives another answer."
        )
    shown = take(induced, slice(SHOWN_RUNS))
    how = {
        "direction": premodel.direction or "forwards",
        "sampling": premodel.settings.sampling,
        "induced_below_stated": below,
    }
    return make_tree(
        stock,
        method,
        sample.params,
        evaluate(stock, sample.params, options),
        diagnostics={**sample.diagnostics, **how, **facts},
        problems=sample.problems,
        notes=[*conflicts, *notes],
        groups={
            "induced": dataset(stock, shown, {"run": count(shown)}).assign_attrs(
                conflicts=" ".join(conflicts)
            )
        },
    )

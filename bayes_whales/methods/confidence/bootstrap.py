"""Bootstraps conditioned on the best fit: parametric, and of the residuals."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.confidence.refitting import Refits, refit
from bayes_whales.methods.ml import BestFit, best_fit
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import make_tree, remap
from bayes_whales.models.protocol import Array, Generators, HasResiduals, Stock, Values

FEW_RESIDUALS = 10


def parametric(stock: Stock, options: Options) -> DataTree:
    """Refit to data simulated from the fitted model."""
    fit = best_fit(stock, options)
    perturb = partial(stock.bootstrap_inputs, fit.params)
    return _tree(stock, "bootstrap", fit, refit(stock, options, "bootstrap", perturb, fit.params))


def residual(stock: HasResiduals, options: Options) -> DataTree:
    """Refit to the fitted values plus residuals drawn with replacement."""
    fit = best_fit(stock, options)
    return _tree(stock, "npb", fit, _resample_residuals(stock, fit, options))


def residual_bias_corrected(stock: HasResiduals, options: Options) -> DataTree:
    """Put the replicates of `residual` under Efron's (1982) bias-corrected percentile method."""
    fit = best_fit(stock, options)
    replicates = _resample_residuals(stock, fit, options)
    raw = replicates.outputs
    shifts = {name: median_bias(draws, fit.outputs[name]) for name, draws in raw.items()}
    corrected = {name: bias_correct(draws, shifts[name]) for name, draws in raw.items()}

    # Past this shift, a limit of the interval would lie beyond the most extreme replicate.
    reach = ndtri(1 - 1 / (len(next(iter(raw.values()))) + 1)) - ndtri((1 + options.prob) / 2)
    beyond = [each.name for each in stock.quantities if 2 * abs(shifts[each.name]) > max(reach, 0)]
    notes = replicates.notes
    if beyond:
        notes = [
            *notes,
            f"The bias correction takes a limit of {', '.join(beyond)} to the most extreme replicate, so "
            "the interval is cut short there. More replicates (--draws) reach further.",
        ]
    fit = replace(
        fit, diagnostics=fit.diagnostics | {f"z0_{q.name}": shifts[q.name] for q in stock.quantities}
    )
    return _tree(stock, "npb-bc", fit, replace(replicates, outputs=corrected, notes=notes))


def median_bias(draws: Array, estimate: Array) -> Array:
    """Give Efron's z0: the normal score of the share of replicates below the estimate. Ties count half."""
    known = np.maximum((~np.isnan(draws)).sum(axis=0), 1)
    tied = np.isclose(draws, estimate, rtol=1e-9, atol=0)
    below = (((draws < estimate) & ~tied).sum(axis=0) + 0.5 * tied.sum(axis=0)) / known
    return np.where(np.isnan(estimate[0]), 0, ndtri(np.clip(below, 0.5 / known, 1 - 0.5 / known)))


def bias_correct(draws: Array, z0: Array) -> Array:
    """Move the limit at probability p to the percentile at Phi(2 z0 + Phi^-1(p))."""
    return remap(draws, lambda levels: ndtr(2 * z0 + ndtri(levels)))


def _resample_residuals(stock: HasResiduals, fit: BestFit, options: Options) -> Refits:
    residuals, groups = stock.residuals(fit.params)
    residuals = np.ravel(residuals)
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    if not np.any(sizes > 1):
        raise InputError(
            "there are too few observations to resample their residuals; use the parametric bootstrap",
            stock.source.label,
        )
    by_group = residuals[np.argsort(group, kind="stable")]
    first, size = (np.cumsum(sizes) - sizes)[group], sizes[group]

    def perturb(rngs: Generators) -> tuple[Values, Values]:
        uniform = np.stack([rng.random(len(residuals)) for rng in rngs])
        return stock.data_from_residuals(fit.params, by_group[first + (uniform * size).astype(int)]), {}

    replicates = refit(stock, options, "npb", perturb, fit.params)
    if sizes.max() < FEW_RESIDUALS:
        replicates.notes.append(
            f"Residuals are resampled from groups of at most {sizes.max()}, so the intervals are likely to "
            "be too narrow. Set them beside the parametric bootstrap's."
        )
    return replicates


def _tree(stock: Stock, method: str, fit: BestFit, replicates: Refits) -> DataTree:
    return make_tree(
        stock,
        method,
        replicates.params,
        replicates.outputs,
        point=fit.point,
        failed=replicates.failed,
        failed_inputs=replicates.failed_inputs,
        diagnostics=fit.diagnostics,
        problems=fit.problems + replicates.problems,
        notes=fit.notes + replicates.notes,
    )

"""What is drawn at random for a biomass model: its priors, its data, and the inputs of replicates."""

import numpy as np

from bayes_whales.dynamics.biomass.year import CRASH, carried_over
from bayes_whales.models.biomass import outputs
from bayes_whales.models.biomass.fitting import CENTRES, SHIFTS, Estimator
from bayes_whales.models.biomass.future import run_forwards
from bayes_whales.models.biomass.outputs import CATCH_ERROR, STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.protocol import Array, Generators, Mask, Values
from bayes_whales.models.values import count, spread, take

_NOISE, _LEVEL = "process_noise", "acceptance_level"
_VAGUE = 3.0  # the width of a prior's middle half on the log scale, beyond which it is no source of error


def draw_inputs(stock: BiomassSetup, size: int, rng: np.random.Generator) -> Values:
    free = [name for name in stock.inputs_named if name in stock.priors]
    with np.errstate(over="ignore", divide="ignore"):
        inputs = {name: stock.priors[name].draw((size, *stock.shape_of(name)), rng) for name in free}
    if stock.catch_sd:
        inputs[CATCH_ERROR] = rng.standard_normal((size, len(stock.catch)))
    return inputs | {_NOISE: rng.standard_normal((size, len(stock.years))), _LEVEL: rng.random(size)}


def complete(stock: BiomassSetup, inputs: Values) -> tuple[Values, Mask]:
    """Admit each stock that supplies its catches, in proportion to the priors on its depletion."""
    fixed = {name: np.full((1, *stock.shape_of(name)), value) for name, value in stock.fixed.items()}
    params = spread({n: v for n, v in (fixed | inputs).items() if n in stock.parameters}, count(inputs))
    if _NOISE not in inputs:  # the states are no function of the other parameters
        return params, np.full(count(inputs), True)
    errors = inputs[_NOISE] * np.sqrt(params["process_variance"])[:, None]
    catch, r, shape = stock.true_catch(params) / params["K"][:, None], params["r"], params["shape"]
    with np.errstate(all="ignore"):
        states = run_forwards(
            np.log(params["initial_depletion"]) + errors[:, 0], catch, r, shape, errors[:, 1:]
        )
        admitted = (carried_over(states[:, :-1], catch, r[:, None], shape[:, None]) > CRASH).all(axis=1)
    misfit = sum(
        (states[:, at] - mean) ** 2 / variance for at, mean, variance in stock.depletion_priors.values()
    )
    admitted &= inputs[_LEVEL] <= np.exp(-misfit / 2)
    return take(params | {STATES: states}, admitted), admitted


def simulate(stock: BiomassSetup, params: Values, rngs: Generators, about: Array | None = None) -> Values:
    """Draw survey errors about the path that the draw holds, or `about` other values."""
    seen = stock.seen
    logs = seen.log_scale(params) + seen.at(params[STATES]) if about is None else np.log(about)
    return seen.as_data(np.exp(logs + np.sqrt(seen.variance(params)) * _normal(rngs, len(seen.years))))


def bootstrap_inputs(
    stock: BiomassSetup, estimator: Estimator, params: Values, rngs: Generators
) -> tuple[Values, Values]:
    """Draw new surveys, and likewise a new value for all else that the fit treats as an observation.

    To the fit, a process error is observed as zero and a parameter as the centre of its prior. Were those
    left as they are, the replicates would lack the uncertainty of all that the surveys cannot see.
    """
    data = simulate(stock, params, rngs)
    errors = np.zeros(estimator.step * len(stock.catch) + 1)
    sd = np.ones_like(errors)
    errors[:: estimator.step] = outputs.history(params, stock.true_catch(params), stock.seen)["process_error"]
    sd[:: estimator.step] = np.sqrt(params["process_variance"])
    if stock.catch_sd:
        errors[1::2] = params[CATCH_ERROR]
    for at, mean, variance in stock.depletion_priors.values():
        errors, sd = np.r_[errors, params[STATES][0, at] - mean], np.r_[sd, variance**0.5]
    centres = errors + sd * _normal(rngs, len(errors))

    theta = estimator.theta({name: values[0] for name, values in params.items()})
    levels, shifts = np.stack([rng.random(len(theta)) for rng in rngs]), np.zeros((len(rngs), len(theta)))
    for i in np.flatnonzero(estimator.free & stock.inputs.settings.priors_in_fit):
        prior = stock.priors[estimator.names[i]]
        with np.errstate(all="ignore"):
            informative = np.ptp(np.log(prior.quantile([0.25, 0.75]))) < _VAGUE
        if informative and prior.lower == 0 and prior.upper == np.inf:  # a stated bound must stay where it is
            shifts[:, i] = theta[i] - np.log(prior.quantile(levels[:, i]))
    return data, {CENTRES: centres, SHIFTS: shifts}


def mca_inputs(stock: BiomassSetup, best: Values, rngs: Generators) -> tuple[Values, Values]:
    """Draw MCA's data and held inputs. The variances are the best fit's, which the noise would double."""
    data = simulate(stock, best, rngs, about=stock.data[None])
    held: Values = {
        name: best[name] for name in ("process_variance", "extra_variance") if name in stock.priors
    }
    for name in ("initial_depletion", "shape"):
        if name in stock.priors:
            held[name] = stock.priors[name].quantile([rng.random() for rng in rngs])
    if stock.catch_sd:
        held[CATCH_ERROR] = _normal(rngs, len(stock.catch))
    variances = np.r_[
        np.repeat(best["process_variance"], len(stock.years)), [b[2] for b in stock.depletion_priors.values()]
    ]
    return data, held | {CENTRES: np.sqrt(variances) * _normal(rngs, len(variances))}


def _normal(rngs: Generators, size: int) -> Array:
    return np.stack([rng.standard_normal(size) for rng in rngs])

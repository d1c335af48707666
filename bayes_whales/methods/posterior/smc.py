"""The posterior by sequential Monte Carlo, with PyMC's independent Metropolis-Hastings kernel.

The kernel is stepped here, not by `pm.sample_smc`, which forks processes, draws progress bars of its own
and leaves statistics that netCDF cannot hold.
"""

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import replace_vars_in_graphs
from pymc.smc.kernels import IMH
from pytensor.graph import ancestors, vectorize_graph
from pytensor.tensor.random.op import RandomVariable
from scipy.special import logsumexp

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.posterior.flat_model import FlatModel
from bayes_whales.methods.posterior.graph_chains import graph_chains, model_to_sample, quiet_pymc
from bayes_whales.methods.posterior.reading import transformed
from bayes_whales.methods.posterior.sampling import CHAINS, draws_per_chain, posterior_tree
from bayes_whales.methods.running.parallel import generators
from bayes_whales.models.protocol import Array, Stock

DEFAULT_DRAWS = 8_000
LEAST_PARTICLES = 500  # a population; with fewer, the proposal's covariance is too rough
MOST_STAGES = 200


class _Kernel(IMH):
    def __init__(self, draws: int, model: pm.Model) -> None:
        super().__init__(draws=draws, model=model, random_seed=0)
        self._model = model

    def initialize_population(self) -> dict[str, np.ndarray]:
        """Draw all the particles at once. PyMC would compile a sampler, and draw one at a time."""
        free = self._model.free_RVs
        if not all(isinstance(each.owner.op, RandomVariable) for each in free):  # the rest do not vectorise
            return super().initialize_population()
        known = {each: self._model.rvs_to_values[each] for each in self._model.observed_RVs}
        drawn = replace_vars_in_graphs([*free, *transformed(self._model, free)], known)
        variables, values = drawn[: len(free)], drawn[len(free) :]
        roots = [each for each in variables if set(variables).isdisjoint(ancestors(each.owner.inputs))]
        batch = vectorize_graph(
            values, {each: change_dist_size(each, self.draws, expand=True) for each in roots}
        )
        particles = pm.draw(batch, random_seed=self.rng, mode="FAST_COMPILE")
        return {value.name: x for value, x in zip(self._model.value_vars, particles, strict=True)}

    def update_beta_and_weights(self) -> None:
        """Give no weight to a particle whose likelihood is undefined; PyMC would spread the NaN to all."""
        assert self.likelihood_logp is not None
        self.likelihood_logp[np.isnan(self.likelihood_logp)] = -np.inf
        if not np.isfinite(self.likelihood_logp).any():
            raise InputError("the data are impossible under every draw from the priors; widen them")
        super().update_beta_and_weights()


def smc(stock: Stock, options: Options) -> xr.DataTree:
    """Temper four independent populations, and check them against each other as chains are."""
    model = model_to_sample(stock, options)
    kept = draws_per_chain(options.draws or DEFAULT_DRAWS)
    populations, stats = [], []
    with options.task("smc: tempering", CHAINS) as advance, quiet_pymc(), np.errstate(all="ignore"):
        kernel = _Kernel(max(kept, LEAST_PARTICLES), model)
        for rng in generators(options.stream("smc"), range(CHAINS)):
            kernel.initialize(None, rng)
            while kernel.beta < 1 and kernel.iteration < MOST_STAGES:
                kernel.update_beta_and_weights()
                kernel.step()
            # Kin stay side by side, where the effective sample size sees what they share.
            populations.append(kernel.tempered_posterior[np.sort(rng.permutation(kernel.draws)[:kept])])
            stats.append((kernel.log_marginal_likelihood, kernel.beta, kernel.iteration, kernel.acc_rate))
            advance(1)

    evidence, beta, stages, accepted = np.array(stats).T
    columns = {"log_marginal_likelihood": evidence, "stages": stages, "accept_rate": accepted}
    sample_stats = xr.Dataset({name: ("chain", values) for name, values in columns.items()})
    diagnostics = {
        "stages": int(stages.max()),
        "accept_rate": accepted.min(),
        "log_marginal_likelihood": logsumexp(evidence) - np.log(CHAINS),
        "log_marginal_likelihood_se": evidence.std(ddof=1) / np.sqrt(CHAINS),
    }
    remedy = "Raise --draws, narrow the vaguest priors, or use another Bayesian method."
    problems = [f"Tempering stopped short of the posterior after {MOST_STAGES} stages. {remedy}"]
    chains = graph_chains(stock, model, FlatModel(model), _rounded(model, np.array(populations)), options)
    return posterior_tree(
        stock, "smc", chains, sample_stats, diagnostics, problems * int(beta.min() < 1), remedy
    )


def _rounded(model: pm.Model, particles: Array) -> Array:
    """Round the discrete variables, which the kernel keeps as real numbers."""
    point = model.initial_point(random_seed=0)
    discrete = [
        np.full(point[value.name].size, value in model.discrete_value_vars) for value in model.value_vars
    ]
    return np.where(np.concatenate(discrete), particles.round(), particles)

"""BALEEN II for 150 years and 100,000 draws: our kernel against JAX with jit, vmap and scan."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from timing import best_of

import bayes_whales as bw
from bayes_whales.dynamics.whales.batch import solve_draws
from bayes_whales.methods.running.parallel import available_cores
from bayes_whales.models.values import take

DRAWS, YEARS = 100_000, 150
BLOCK = 500  # draws; of the sizes tried, JAX too is fastest at this one
INPUTS = ("a_m", "a_T", "s_juv", "s_adult", "c_min", "z", "K")


def jax_trajectories(catch: np.ndarray, plus_group: int):
    ages = jnp.arange(plus_group + 1)
    steepness = np.log(19) / 0.5

    def one_draw(a_m, a_t, s_juv, s_adult, c_min, z, k):
        maturity = jax.nn.sigmoid(steepness * (ages[1:] - a_m))
        survival = s_juv + (s_adult - s_juv) * jax.nn.sigmoid(steepness * (ages - a_t))
        per_calf = jnp.cumprod(survival[:-1]).at[-1].divide(1 - survival[-1])
        f_zero = 2 / (maturity * per_calf).sum()

        def year(numbers, caught):
            population = numbers.sum()
            room = 1 - jnp.exp(z * jnp.log(population / k))
            calves = 0.5 * (maturity * numbers).sum() * jnp.maximum(0, f_zero + (1 / c_min - f_zero) * room)
            alive = numbers * survival[1:] * (1 - caught / population)
            return jnp.concatenate(
                [(calves * survival[0])[None], alive[:-2], alive[-2:-1] + alive[-1:]]
            ), None

        return jax.lax.scan(year, per_calf * k / per_calf.sum(), catch)[0].sum()

    return jax.jit(jax.vmap(one_draw))


def measure(jax_block: int = DRAWS) -> tuple[float, float]:
    """Seconds for all the draws: ours, and JAX's."""
    jax.config.update("jax_enable_x64", True)
    stock = bw.load("bowhead")
    params, _ = stock.complete(stock.draw_inputs(6 * DRAWS, np.random.default_rng(0)))
    # A stock that is back at K may be chaotic, and then no two programs give the same answer.
    params = take(params, np.flatnonzero(stock.evaluate(params)["depletion"] < 0.9)[:DRAWS])
    model = replace(stock.population, catch=stock.population.catch[:YEARS])
    draws, constants = model.draws(params), model.constants(model.picks(years=[model.first_year + YEARS]))
    baseline = jax_trajectories(model.catch, int(model.settings.plus_group))
    blocks = [slice(first, first + BLOCK) for first in range(0, DRAWS, BLOCK)]
    on_device = [
        [jnp.asarray(part) for part in parts]
        for parts in zip(*(np.split(params[name], DRAWS // jax_block) for name in INPUTS), strict=True)
    ]

    with ThreadPoolExecutor(available_cores()) as pool:

        def ours() -> np.ndarray:
            return np.concatenate(
                list(pool.map(lambda rows: solve_draws(draws[rows].copy(), *constants), blocks))
            )

        def theirs() -> np.ndarray:
            return np.concatenate(list(pool.map(lambda block: np.asarray(baseline(*block)), on_device)))

        np.testing.assert_allclose(ours()[:, 0], theirs(), rtol=1e-9)
        return best_of(5, ours, theirs)


def measure_blocked() -> tuple[float, float]:
    """Against JAX fed as our kernel is: blocks that fit in cache, shared among the same threads."""
    return measure(jax_block=BLOCK)

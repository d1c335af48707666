"""One run of the equilibrium simulation on `simulated-fish`: our kernel against vectorised NumPy.

Both take the same 1,000 replicates through 200 years at 48 target Fs, under the advice rule, and end with the
same quantiles and risks. The baseline works on all targets and replicates at once, an age at a time, which is
quicker than whole arrays by age, and like ours it works out catches only for the years that are kept.
"""

from functools import partial

import numpy as np
from timing import best_of

import bayes_whales as bw
from bayes_whales.dynamics.fish.stock_recruit import CURVES
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.models.fish.recruitment import best_curves
from bayes_whales.models.fish.reference_points.sequence import past_of_draws
from bayes_whales.models.fish.reference_points.simulation import KEPT_YEARS, LEVELS, YEARS, Simulation

TARGETS = np.linspace(0, 0.6, 48)
BLIM, TRIGGER = 15_000.0, 21_000.0


def in_numpy(stocks):
    """Give the quantiles of landings, and the risk. Recruits are aged 1, and there is no plus group."""
    rows, targets, ages = np.arange(len(stocks.a)), TARGETS[:, None], stocks.m.shape[2]
    z = stocks.selectivity[:, 0].T[:, None] * targets + stocks.m[:, 0].T[:, None]
    numbers = stocks.first_recruits * np.exp(z - z.cumsum(axis=0))
    kept = np.zeros((3, KEPT_YEARS, *numbers.shape[1:]))
    for year in range(YEARS):
        biology, fishing = stocks.biology_year[:, year], stocks.fishing_year[:, year]
        m, selectivity = stocks.m[rows, biology].T.copy(), stocks.selectivity[rows, fishing].T.copy()
        ssb = np.einsum("afr,ar->fr", numbers, stocks.spawning_weight[rows, biology].T.copy())
        level = targets * np.minimum(1, ssb / TRIGGER) * stocks.advice_factor[:, year]
        late = year - (YEARS - KEPT_YEARS)
        for age in reversed(range(ages)):
            f = level * selectivity[age]
            survivors = numbers[age] * np.exp(-m[age] - f)
            if late >= 0:
                caught = (numbers[age] - survivors) * f / (f + m[age])
                kept[1, late] += caught * stocks.catch_weights[biology, age]
                kept[2, late] += caught * (
                    stocks.landed_fraction[fishing, age] * stocks.landing_weights[biology, age]
                )
            if age < ages - 1:
                numbers[age + 1] = survivors
        if late >= 0:
            kept[0, late] = ssb
        crowding = stocks.b * ssb
        survival = np.choose(
            stocks.kind, (1 / (1 + crowding), np.exp(-crowding), 1 / np.maximum(1, crowding))
        )
        numbers[0] = stocks.a * ssb * survival * np.exp(stocks.recruitment_error[:, min(year + 1, YEARS - 1)])
    return np.quantile(kept, LEVELS, axis=(1, 3))[:, 2], (kept[0] < BLIM).mean(axis=(0, 2))


def measure() -> tuple[float, ...]:
    stock = bw.load("simulated-fish")
    past = past_of_draws(stock.fishery, stock.history(stock.true_params()), AdviceSettings())
    simulation = Simulation(
        past,
        np.random.default_rng(1),
        biology_years=5,
        selectivity_years=5,
        advice_error=(0.212, 0.423),
        share_out=map_blocks,
    )
    stocks = simulation.stocks(
        best_curves(simulation.spawners, simulation.recruits, simulation.resample, CURVES)
    )
    ours, baseline = partial(simulation.run, stocks, TARGETS, BLIM, TRIGGER), partial(in_numpy, stocks)
    found, (landings, risk) = ours(), baseline()
    np.testing.assert_allclose(found.landings, landings, rtol=2e-3)
    np.testing.assert_allclose(found.risk, risk, atol=1e-3)
    return best_of(3, ours, baseline)

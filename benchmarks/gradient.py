"""The log density and gradient of `bowhead`: our Op against the same model in `pytensor.scan`.

The baseline finds both roots by the secant method outside the gradient, differentiates one pass at the roots,
and applies the implicit function theorem. It is spared the transform that ours goes through for NUTS.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.model.core import ValueGradFunction
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.graph import graph_replace
from pytensor.scan.utils import until
from timing import best_of

import bayes_whales as bw
from bayes_whales.inputs.whales.settings import BIOLOGY
from bayes_whales.methods.posterior.reading import on_sampled_scales

POINTS = 200
STEEPNESS = np.log(19) / 0.5


def secant(function, first, second):
    def step(before, now, f_before):
        f_now = function(now)
        return (now, now - f_now * (now - before) / (f_now - f_before), f_now), until(abs(f_now) < 1e-11)

    start = [first, second, function(first)]
    return pytensor.scan(step, outputs_info=start, n_steps=60, return_updates=False)[0][-1]


def scan_model(stock):
    """A function from the biology and p_ref to the log density and its gradient."""
    catch, ages = stock.population.catch[:145], np.arange(int(stock.population.settings.plus_group) + 1)
    seen, x = stock.observations, pt.vector("x", shape=(7,))
    a_t, a_m, c_min, msyl, msyr, s_adult, p_ref = (x[i] for i in range(7))
    maturity, adult = pt.sigmoid(STEEPNESS * (ages[1:] - a_m)), pt.sigmoid(STEEPNESS * (ages - a_t))

    def equilibrium(s_juv):
        survival = s_juv + (s_adult - s_juv) * adult
        survivorship = pt.exp(pt.log(survival[:-1]).cumsum())
        per_calf = pt.concatenate([survivorship[:-1], survivorship[-1:] / (1 - survival[-1])])
        escape, lifetime = 1 - msyr, 1 / (1 - survival[-1] * (1 - msyr))
        spawning = maturity * survivorship * escape ** (ages[1:] - 1)
        mature = spawning[:-1].sum() + spawning[-1] * lifetime
        slope = (spawning[:-1] * (ages[1:-1] - 1)).sum() / escape
        slope += spawning[-1] * lifetime * ((ages[-1] - 1) / escape + survival[-1] * lifetime)
        f_zero, gap = 2 / (maturity * per_calf).sum(), 1 / c_min - 2 / mature
        z = 2 * msyr * slope / (mature**2 * gap)
        return survival, per_calf, f_zero, z, pt.log(gap / (1 / c_min - f_zero)) / z - pt.log(msyl)

    def trajectory(k, survival, per_calf, f_zero, z):
        def year(caught, numbers):
            population, mature = numbers.sum(), (maturity * numbers).sum()
            room = 1 - (pt.maximum(population, 1e-9) / k) ** z
            calves = 0.5 * mature * pt.maximum(0, f_zero + (1 / c_min - f_zero) * room)
            alive = numbers * survival[1:] * (1 - caught / population)
            following = pt.concatenate([(calves * survival[0])[None], alive[:-2], alive[-2:-1] + alive[-1:]])
            return pt.specify_shape(following, len(ages) - 1), population, calves, mature

        start = pt.specify_shape(per_calf * k / per_calf.sum(), len(ages) - 1)
        years = pt.as_tensor(np.r_[catch, 0.0])
        return pytensor.scan(year, [years], [start, None, None, None], return_updates=False)[1:]

    s_juv, k = pt.scalar("s_juv"), pt.scalar("k")
    *biology, excess = equilibrium(s_juv)
    population, calves, mature = trajectory(k, *biology)
    counted = slice(
        int(stock.population.settings.shares_first), int(stock.population.settings.shares_last) + 1
    )
    shares = (pt.stack([calves, mature]) / (calves + population))[:, counted].mean(axis=1)
    logs = np.log(stock.observed["abundance"][0])
    errors = np.linalg.inv(seen.cholesky) @ (logs - pt.log(population[seen.years - stock.years[0]]))
    logp = -0.5 * (errors**2).sum() - np.log(np.sqrt(2 * np.pi) * np.diag(seen.cholesky)).sum() - logs.sum()
    logp += pm.logp(
        pm.StudentT.dist(5, mu=shares, sigma=seen.class_scales), stock.observed["proportions"][0]
    ).sum()
    logp += sum(pm.logp(stock.priors[name].dist(), x[i]) for i, name in enumerate((*BIOLOGY, "p_ref")))

    # Two reverse sweeps through the years, then the chain rule through each root.
    by_x, by_s, by_k = pt.grad(logp, [x, s_juv, k])
    miss_x, miss_s, miss_k = pt.grad(population[-1] - p_ref, [x, s_juv, k])
    excess_x, excess_s = pt.grad(excess, [x, s_juv])
    by_x, by_s = by_x - by_k * miss_x / miss_k, by_s - by_k * miss_s / miss_k
    gradient = by_x - by_s * excess_x / excess_s

    # It is handed starts within 0.01% of the roots, which saves it a bracket.
    near_s, near_k = pt.scalar("near_s"), pt.scalar("near_k")
    s_root = secant(lambda s: equilibrium(s)[-1], near_s, near_s * 1.001)
    at_root = equilibrium(s_root)[:-1]
    k_root = secant(lambda k: trajectory(k, *at_root)[0][-1] / p_ref - 1, near_k, near_k * 0.9999)
    outputs = graph_replace([logp, gradient], {s_juv: s_root, k: k_root})
    return pytensor.function([x, near_s, near_k], outputs, mode="NUMBA", trust_input=True)


def logp_and_gradient(model):
    values = [model.rvs_to_values[model[name]] for name in (*BIOLOGY, "p_ref")]
    function = ValueGradFunction([model.logp()], values, {}, model=model, ravel_inputs=True)
    function.set_extra_values({})
    return function


def measure() -> tuple[float, float]:
    """Seconds for one evaluation, averaged over draws from the posterior: ours, and the baseline's."""
    stock = bw.load("bowhead")
    posterior = bw.assess(stock, "sir", proposals=50_000, draws=2 * POINTS)["posterior"]
    draws = {name: posterior[name].to_numpy().ravel() for name in (*stock.parameters, "depletion")}
    # A stock that is back at K may have several roots, or be chaotic.
    rows = np.flatnonzero(draws["depletion"] < 0.9)[:POINTS]
    natural = np.column_stack([draws[name][rows] for name in (*BIOLOGY, "p_ref")])
    starts = [(np.array(1.0001 * draws["s_juv"][row]), np.array(1.0001 * draws["K"][row])) for row in rows]

    model = stock.pymc_model()
    moved = on_sampled_scales(model, {name: draws[name][rows] for name in (*BIOLOGY, "p_ref")})
    points = np.column_stack([moved[name] for name in (*BIOLOGY, "p_ref")])
    ours, untransformed = logp_and_gradient(model), logp_and_gradient(remove_value_transforms(model))
    baseline = scan_model(stock)
    for point, start in zip(natural, starts, strict=True):
        np.testing.assert_allclose(
            np.hstack(untransformed(point)), np.hstack(baseline(point, *start)), 1e-6, 1e-6
        )

    seconds = best_of(
        5,
        lambda: [ours(point) for point in points],
        lambda: [baseline(point, *start) for point, start in zip(natural, starts, strict=True)],
    )
    return seconds[0] / len(points), seconds[1] / len(points)

"""The catch-at-age model in PyMC, written as its equations run: from the errors to the stock to the data.

    log F[y]        = log F[y-1] + f_step
    log N[y, first] = expected_log_recruitment + recruitment_error
    log N[y, older] = log_survivors + survival_error
    catch_at_age    ~ LogNormal(log fitted_catch, sd_catch)
    index           ~ LogNormal(log fitted, sd_index)

Nothing here serves a sampler. `reparametrised.py` rewrites the model, edited or not, for NUTS.
"""

import math
import re
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.fish.stock_recruit import CURVES, log_curve
from bayes_whales.models.fish.adapt.quantities import add_quantities
from bayes_whales.models.fish.catch_at_age.bayes.priors import FIRST_SD, Priors
from bayes_whales.models.fish.catch_at_age.equations import HALF_LOG_TAU, Sums, parent_sums
from bayes_whales.models.fish.catch_at_age.fitting import LaplaceFit
from bayes_whales.models.fish.catch_at_age.layout import Layout
from bayes_whales.models.fish.stock import FishStock


def build_model(stock: FishStock, fit: LaplaceFit) -> pm.Model:
    """Build the priors, the population, the observations and the outputs."""
    fishery, priors = stock.fishery, Priors(stock, fit.likelihood)
    with pm.Model(coords=stock.coords | priors.coords) as model:
        _add_parameters(stock, priors)
        # `natural_mortality` is a mean over ages and years, to which the whole table is scaled.
        table = pm.Data("assumed_natural_mortality", fishery.m, dims=("year", "age"))
        prior = priors.natural_mortality
        mean_m = prior.register() if prior else pm.Data("natural_mortality", np.array(fishery.mean_m))
        m = table * (mean_m / fishery.mean_m)

        log_numbers, log_f = _add_population(stock, priors, m)
        f = pt.exp(log_f)
        catch = pt.exp(log_numbers) * -pt.expm1(-f - m) * f / (f + m)
        catch = pm.Deterministic("fitted_catch", catch[:-1], dims=("catch_year", "age"))
        _observe_catches(stock, priors, catch)
        _observe_indices(stock, priors, log_numbers, f, m)
        add_quantities(stock, pt.exp(log_numbers), f, m, catch)
    return model


# The parameters.


def _add_parameters(stock: FishStock, priors: Priors) -> None:
    """Add a variable for each parameter. One that is held is data, and one that is shared has other names."""
    layout, model = priors.layout, pm.modelcontext(None)
    held, scalars = layout.natural(priors.held_theta), {}
    for at, entry in enumerate(layout.entries):
        names = [name for name, place in layout.positions.items() if not place.ndim and place == at]
        if names:
            name = entry.name if entry.name in names else names[0]
            scalars[at] = pm.Data(name, held[at]) if entry.held else _free(priors, name, np.array(at))
            for other in sorted({*names} - {name}):
                pm.Deterministic(other, scalars[at])

    for name, cells in layout.positions.items():
        entries, parts = [], []
        if groups := priors.groups.get(name):
            entries, parts = groups.entries.tolist(), [_free(priors, groups.name, groups.entries, groups.dim)]
        if name not in model.named_vars:
            others = sorted({*cells.tolist()} - {*entries})
            values = pt.concatenate([*parts, *(pt.atleast_1d(scalars.get(at, held[at])) for at in others)])
            places = np.array([[*entries, *others].index(at) for at in cells])
            pm.Deterministic(name, pick(values, places), dims=stock.dims[name])


def _free(priors: Priors, name: str, entries: Integers, dim: str | None = None) -> Any:
    """Add one entry with its stated prior, or some that have the default of their kind."""
    entry, specs = (
        priors.layout.entries[entries.flat[0]],
        [priors.by_entry[int(at)].spec for at in entries.flat],
    )
    if entry.prior:
        return entry.prior.register(name)
    arguments: dict[str, Any] = {}
    for key in specs[0].arguments:
        values = np.array([spec.arguments[key] for spec in specs], dtype=float)
        arguments[key] = values if np.ptp(values) else np.array(values[0])
    if entry.role in ("log_q", "curve"):
        usual = "usual_log_q" if dim else f"usual_log_{name}"
        arguments["mu"] = pm.Data(usual, priors.usual_theta[entries], dims=dim)
    return getattr(pm, specs[0].dist)(name, **arguments, dims=dim)


def parameters(layout: Layout, positions: Integers) -> Any:
    """Give the entries of theta at some positions, on their own scales, from the variables that name them."""
    model, wanted = pm.modelcontext(None), {*positions.ravel().tolist()}
    entries: list[int] = []
    parts: list[Any] = []
    stated = {entry.name for entry in layout.entries}
    # A scalar is the source of any vector that holds it, and of its own other names.
    for name, cells in sorted(
        layout.positions.items(), key=lambda each: (each[1].ndim, each[0] not in stated)
    ):
        if wanted & {*cells.ravel().tolist()} - {*entries}:
            entries, parts = entries + cells.ravel().tolist(), [*parts, pt.atleast_1d(model[name])]
    for at in sorted(wanted - {*entries}):  # held, and without a name
        entries.append(at)
        parts.append(layout.natural(np.array([entry.held and entry.lower for entry in layout.entries]))[[at]])
    places = np.array([entries.index(at) for at in positions.ravel().tolist()])
    return pick(pt.concatenate(parts), places).reshape(positions.shape)


def pick(vector: Any, positions: Integers) -> Any:
    """Give `vector[positions]`, for a short vector that is read in several places.

    PyTensor 3.4 can fuse the gradients of such indexing into a circular graph, and then never compiles it.
    """
    size = positions.max() + 1
    return pt.dot(np.eye(size)[positions], vector[:size])


def correlations(layout: Layout, positions: Integers, exponents: Integers) -> Any:
    """Give matrices whose cells multiply the correlations between neighbouring ages, each to some power.

    `positions` is (matrix, correlation), padded with -1, and `exponents` is (matrix, correlation, age, age).
    """
    rho = parameters(layout, np.where(positions < 0, positions.max(), positions))
    factors = pt.where(exponents > 0, rho[..., None, None] ** np.maximum(exponents, 1), 1)
    product = math.prod(factors[:, k] for k in range(positions.shape[1]))
    return pt.where(exponents.any(axis=1), product, np.eye(exponents.shape[-1]))


# The population.


def _add_population(stock: FishStock, priors: Priors, m: Any) -> tuple[Any, Any]:
    """Add the errors and the states that they lead to. Return log numbers and log F, by year and age."""
    layout, dims, ages = priors.layout, priors.dims, len(stock.fishery.ages)

    def normal(name: str, mean: Any, sd: Any) -> Any:
        return pm.Normal(name, mean, sd, dims=dims[name])

    usual = pm.Data("usual_first_states", priors.usual_first_states, dims="state")
    first_log_numbers = normal("first_log_numbers", usual[:ages], FIRST_SD)
    first_log_f = normal("first_log_f", usual[ages:], FIRST_SD)

    recruitment_error = normal("recruitment_error", 0, parameters(layout, np.array(layout.numbers.sd[0])))
    survival_error = normal("survival_error", 0, parameters(layout, layout.numbers.sd[1:]))
    sd_f = parameters(layout, layout.f.sd)
    if len(layout.f.gaps):
        linking, exponents = layout.f.exponents(layout.f.places)
        covariance = correlations(layout, linking[None], exponents[None])[0] * pt.outer(sd_f, sd_f)
        f_step = pm.MvNormal("f_step", np.zeros(len(layout.f.sd)), covariance, dims=dims["f_step"])
    else:
        f_step = normal("f_step", 0, sd_f)
    # Simulated data come with a known shift in the mean of each step. Real data have none.
    drift = pm.Data(
        "drift", stock.observed.get("drift", np.zeros((1, *layout.shape)))[0], dims=dims["states"]
    )

    f_states = pt.concatenate([first_log_f[None], f_step + drift[1:, ages:]]).cumsum(axis=0)
    errors = pt.concatenate([recruitment_error[:, None], survival_error], axis=1) + drift[1:, :ages]
    f = pt.exp(f_states[:, layout.f_group] + layout.f_offset)
    log_numbers = _year_by_year(layout, first_log_numbers, errors, f, m)
    states = pm.Deterministic("states", pt.concatenate([log_numbers, f_states], axis=1), dims=dims["states"])

    log_numbers = pm.Deterministic("log_numbers", states[:, :ages], dims=("year", "age"))
    log_f = pm.Deterministic(
        "log_f", states[:, ages + layout.f_group] + layout.f_offset, dims=("year", "age")
    )
    f, before, parents = pt.exp(log_f), log_numbers[:-1], log_numbers[_parent_years(layout)]
    survivors = _log_survivors(layout, before, (f + m)[:-1])
    recruits = _log_recruits(layout, before, parents, *_recruitment_terms(layout, f, m))
    pm.Deterministic("log_survivors", survivors, dims=dims["survival_error"])
    pm.Deterministic("expected_log_recruitment", recruits, dims=dims["recruitment_error"])
    return log_numbers, log_f


def _year_by_year(layout: Layout, first: Any, errors: Any, f: Any, m: Any) -> Any:
    """Run the log numbers forwards from the first year's."""
    # The years between parents and their recruits.
    lag = int(layout.fishery.ages[0]) if layout.settings.recruitment in CURVES else 1

    def one_year(error: Any, z: Any, level: Any, weights: Any, *earlier: Any) -> Any:
        older = _log_survivors(layout, earlier[-1], z) + error[1:]
        parents = earlier[0] if lag else pt.concatenate([[0.0], older])
        recruits = _log_recruits(layout, earlier[-1], parents, level, weights) + error[0]
        return pt.specify_shape(pt.concatenate([recruits[None], older]), len(layout.f_group))

    first = pt.specify_shape(first, len(layout.f_group))
    start = {"initial": pt.tile(first, (lag, 1)), "taps": [-lag, -1]} if lag > 1 else first
    yearly = [errors, (f + m)[:-1], *_recruitment_terms(layout, f, m)]
    later = pytensor.scan(one_year, sequences=yearly, outputs_info=[start], return_updates=False)
    return pt.concatenate([first[None], later])


def _log_survivors(layout: Layout, log_numbers: Any, z: Any) -> Any:
    """Give the next year's log numbers at every age but the first. A plus group keeps its own survivors."""
    left = log_numbers - z
    oldest = pt.logaddexp(left[..., -2], left[..., -1]) if layout.fishery.plus_group else left[..., -2]
    return pt.concatenate([left[..., :-2], oldest[..., None]], axis=-1)


def _log_recruits(layout: Layout, year_before: Any, parents: Any, level: Any, weights: Any) -> Any:
    """Give the mean of log recruitment, from the log numbers of the year before and of the parents' year."""
    kind = layout.settings.recruitment
    if kind in CURVES:
        return level + log_curve(CURVES.index(kind), pt.log((pt.exp(parents) * weights).sum(axis=-1)), pt)
    return year_before[..., 0] if kind == "random-walk" else level


def _recruitment_terms(layout: Layout, f: Any, m: Any) -> tuple[Any, Any]:
    """Give, by year, the log level of recruitment and what a parent adds to SSB over `recruitment_ssb`."""
    kind, weights = layout.settings.recruitment, pt.zeros((len(layout.recruit_level), len(layout.f_group)))
    if kind in CURVES:
        sums = parent_sums(layout.fishery)
        weights = sums.weight * pt.exp(-sums.f_time * f[sums.year] - sums.m_time * m[sums.year])
        weights /= pm.modelcontext(None)["recruitment_ssb"]
    level = weights[:, 0] if kind == "random-walk" else pt.log(parameters(layout, layout.recruit_level))
    return level, weights


def _parent_years(layout: Layout) -> Integers | slice:
    return parent_sums(layout.fishery).year if layout.settings.recruitment in CURVES else slice(-1)


# The observations.


def _observe_catches(stock: FishStock, priors: Priors, catch: Any) -> None:
    layout, caught = priors.layout, priors.equations.caught
    data = pm.Data("observed_catch", stock.observed["catch_numbers"][0, caught], dims="catch_observation")
    sd = parameters(layout, layout.catch_sd[caught]) * layout.catch_factor[caught]
    mean = pt.log(catch.ravel()[np.flatnonzero(caught)])
    _observe("catch_at_age", priors, priors.equations.of_catches, mean, sd, data)


def _observe_indices(stock: FishStock, priors: Priors, log_numbers: Any, f: Any, m: Any) -> None:
    """Name what each index should be, as `fitted_` and its name, and observe them all as `index`."""
    model, layout, observations = pm.modelcontext(None), priors.layout, priors.equations.observations
    series, seen = observations.series, np.flatnonzero(priors.equations.seen)
    log_seen = _log_sums(layout, observations.sums, log_numbers, f, m)
    if "index_power" in layout.positions:
        log_seen *= pick(model["index_power"], series)
    expected, surveys = pt.exp(pick(model["log_q"], series) + log_seen), stock.surveys()

    parts, order = [], []
    for index, rows in surveys.groupby("index", sort=False):
        name = "fitted_" + re.sub(r"\W+", "_", str(index)).strip("_")
        while name in model.named_vars:
            name += "_"
        cells = zip(rows["year"], rows["age"], strict=True)
        dim = f"{name.removeprefix('fitted_')}_value"
        model.add_coord(dim, [f"{year}" if np.isnan(age) else f"{year}, age {age:g}" for year, age in cells])
        parts.append(pm.Deterministic(name, expected[rows.index.to_numpy()], dims=dim))
        order.extend(rows.index)
    fitted = pm.Deterministic("fitted", pt.concatenate(parts)[np.argsort(order)], dims="observation")

    known_variance = layout.index_sd != layout.positions["sd_index"][series]
    sd = pt.where(known_variance, 1, pick(model["sd_index"], series)) * layout.index_factor
    data = pm.Data("observed_index", stock.observed["index"][0, seen], dims=priors.dims["index"])
    _observe("index", priors, priors.equations.of_indices, pt.log(fitted[seen]), sd[seen], data)


def _log_sums(layout: Layout, sums: Sums, log_numbers: Any, f: Any, m: Any) -> Any:
    """Give the log of the numbers or the biomass that each index value sees."""
    part = row, age = np.nonzero(sums.weight)
    cell = sums.year[row] * sums.weight.shape[1] + age
    mortality = sums.f_time[part] * f.ravel()[cell] + sums.m_time[part] * m.ravel()[cell]
    logs = np.log(sums.weight[part]) + log_numbers.ravel()[cell] - mortality
    if sums.fishable.any():
        shares = f / (f * layout.fished).sum(axis=1, keepdims=True)
        logs += sums.fishable[row] * pt.log(shares.ravel()[cell])
    return logs if len(row) == len(sums.year) else pt.log(pt.zeros(len(sums.year))[row].inc(pt.exp(logs)))


def _observe(name: str, priors: Priors, rows: slice, mean: Any, sd: Any, data: Any) -> None:
    """Add lognormal data, whose errors may be correlated across the ages of a fleet and a year."""
    equations, dims = priors.equations, priors.dims[name]
    if not (patterns := priors.correlated_patterns(rows)):
        pm.LogNormal(name, mean, sd, observed=data, dims=dims)
        return
    # A block is one fleet's ages in one year. Each has a pattern of ages, and rows that are padded with -1.
    side, tables = equations.exponents.shape[-1], [equations.blocks[at] - rows.start for at in patterns]
    cells = np.vstack([np.pad(x, ((0, 0), (0, side - x.shape[1])), constant_values=-1) for x in tables])
    of_block = np.repeat(np.arange(len(tables)), [len(x) for x in tables])

    def logp(value: Any, mean: Any, sd: Any, correlation: Any) -> Any:
        """Take the errors as independent, and then add what their correlation changes."""
        scores = (pt.log(value) - mean) / sd
        independent = -(scores**2 / 2 + pt.log(sd * value) + HALF_LOG_TAU).sum()
        inverse: Any = pt.linalg.inv(correlation)
        blocks, excess = scores[cells], inverse - np.eye(cells.shape[1])  # zero in the padding
        linked = (blocks[:, :, None] * excess[of_block] * blocks[:, None, :]).sum()
        return independent - (linked + np.bincount(of_block) @ pt.log(pt.linalg.det(correlation))) / 2

    def random(mean: Array, sd: Array, correlation: Array, rng: np.random.Generator, size: Any) -> Array:
        scores = rng.standard_normal(np.shape(mean) if size is None else (*size, mean.shape[-1]))
        roots = np.linalg.cholesky(correlation)[..., of_block, :, :]
        scores[..., cells[cells >= 0]] = (roots @ scores[..., cells, None])[..., cells >= 0, 0]
        return np.exp(mean + sd * scores)

    matrices = correlations(
        priors.layout, equations.pattern_parameters[patterns], equations.exponents[patterns]
    )
    custom: dict[str, Any] = {"logp": logp, "random": random, "signature": "(n),(n),(p,a,a)->(n)"}
    pm.CustomDist(name, mean, sd, matrices, **custom, observed=data, dims=dims)

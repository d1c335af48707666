"""A biomass model's stock run forwards, and what its advice rests on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_whales.dynamics.biomass.year import carried_over, next_state
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.models.biomass import outputs
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.outlook import (
    HARVEST_RATE,
    check_harvest_rates,
    effect_in,
    interim_policies,
    rewinder,
)
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import (
    Array,
    Counts,
    Effect,
    Future,
    Generators,
    Outlook,
    Policy,
    ReferencePoint,
    References,
    Status,
    Values,
)
from bayes_whales.models.values import count, spread

_LEAST_STATE = -200.0  # a stock that crashes year after year would underflow
_COUNTED = ("whales", "animals")  # units under which the stock is of marine mammals
_ENDS = [0.05, 0.95]
_ASSUMPTIONS = (
    ("Production", "Each draw keeps its r, K and shape, and meets new process errors of its own variance"),
    ("Catch", "Taken in full. A harvest rate is the catch over the biomass at the start of the year"),
)


def run_forwards(start: Array, catch: Array, r: Array, shape: Array, errors: Array) -> Array:
    """Give the states from `start` on. The catches (over K) and errors have years on their last axis."""
    states = [start]
    for taken, error in zip(np.moveaxis(catch, -1, 0), np.moveaxis(errors, -1, 0), strict=True):
        states.append(np.maximum(next_state(states[-1], taken, r, shape) + error, _LEAST_STATE))
    return np.stack(np.broadcast_arrays(*states), axis=-1)


def status(stock: BiomassSetup, params: Values) -> Status:
    found, last = outputs.last_year(params, stock.true_catch(params)), stock.years[-2]
    return Status(
        size=found["relative_biomass"],
        harvest=found["relative_harvest"],
        reference_size=found["bmsy"],
        size_label=f"B / BMSY in {last}",
        harvest_label=f"H / HMSY in {last}",
        reference_label="BMSY",
    )


def project(stock: BiomassSetup, params: Values, policies: Sequence[Policy], rngs: Generators) -> Future:
    """Run the draws on from the start of the year after the last catch, with process error."""
    return _forecast(stock, params, policies, _errors(rngs, len(policies)))


def outlook(stock: BiomassSetup, params: Values, settings: AdviceSettings, rngs: Generators) -> Outlook:
    """Run the draws through any interim year, ready for a catch in the advice year."""
    check_harvest_rates(settings)
    params = spread(params, len(rngs) or count(params))
    interim, rewound = interim_policies(settings), rewinder(rngs)
    errors = _errors(rngs, len(interim) + 1)
    unfished = _forecast(stock, params, [*interim, Policy(0.0)], errors)
    references = _references(stock, params, settings)

    def take(catch: float) -> Effect:
        future = _forecast(stock, params, [*interim, Policy(catch)], errors)
        return effect_in(future, len(interim), Policy(catch))

    def project(policies: Sequence[Policy], curves_from: int | None) -> Future:
        levels = {name: references.points[name].draws for name in ("fmsy", "bmsy")}
        return _forecast(stock, params, policies, _errors(rewound(0), len(policies)), **levels)

    size = unfished.quantity
    counted = size.unit.lower() in _COUNTED
    return Outlook(
        family="biomass",
        counted=counted,
        size=replace(size, name="population", label="Population") if counted else size,
        harvest=HARVEST_RATE,
        series=("catch", size.name),
        assumptions=_ASSUMPTIONS,
        last_year=int(stock.years[-2]),
        last_catch=float(stock.catch[-1]),
        last_harvest=_last_harvest(stock, params),
        interim=interim[0] if interim else None,
        in_interim=effect_in(unfished, 0, interim[0]) if interim else None,
        catch_at=lambda harvest: np.minimum(harvest, 1) * unfished.size[:, -2],
        take=take,
        project=project,
        estimate=lambda share_out: references,
        counts=_counts(stock),
    )


def _errors(rngs: Generators, years: int) -> Array:
    """Draw standard normals by year and draw. With no generators they are zero."""
    return np.array([rng.standard_normal(years) for rng in rngs] or np.zeros((1, years))).T


def _last_harvest(stock: BiomassSetup, params: Values) -> Array:
    return stock.true_catch(params)[:, -1] / params["K"] * np.exp(-params[STATES][:, -2])


def _forecast(
    stock: BiomassSetup,
    params: Values,
    policies: Sequence[Policy],
    errors: Array,
    fmsy: Array | None = None,
    bmsy: Array | None = None,
) -> Future:
    """Follow the policies. `fmsy` and `bmsy` replace each draw's own."""
    params = spread(params, max(count(params), errors.shape[1]))
    size, points = params["K"], outputs.reference_points(params)
    fmsy, bmsy = points["hmsy"] if fmsy is None else fmsy, points["bmsy"] if bmsy is None else bmsy
    rates = {"status-quo": _last_harvest(stock, params), "fmsy": fmsy, None: 0.0}
    biomass, catches = [size * np.exp(params[STATES][:, -1])], []
    for policy, error in zip(policies, errors * np.sqrt(params["process_variance"]), strict=True):
        if policy.rule not in rates:
            raise InputError(f"{policy.rule} needs ages; a biomass model takes a catch, status-quo or fmsy")
        now, rate = biomass[-1], rates[policy.rule] if policy.f is None else policy.f
        wanted = policy.multiplier * (rate * now if policy.catch is None else policy.catch)
        state = np.log(np.where(now == 0, 1, now / size))
        available = np.maximum(now * carried_over(state, 0, params["r"], params["shape"]), 0)
        catches.append(np.minimum(wanted, available))
        biomass.append((available - catches[-1]) * np.exp(error))
    path, taken = np.column_stack(biomass), np.column_stack(catches)
    harvest = np.divide(taken, path[:, :-1], out=np.full_like(taken, np.nan), where=path[:, :-1] > 0)
    with np.errstate(divide="ignore", invalid="ignore"):  # an agreed FMSY may leave a draw no BMSY
        extra = {"relative_biomass": path / bmsy[:, None], "relative_harvest": harvest / fmsy[:, None]}
    years = stock.years[-1] + np.arange(len(biomass))
    return Future(years, stock.series[0], path, taken, path[:, -1] == 0, extra, _ASSUMPTIONS)


def _references(stock: BiomassSetup, params: Values, settings: AdviceSettings) -> References:
    """BMSY and MSY follow an agreed FMSY. The limits do not, or a higher FMSY would lower them."""
    own = outputs.reference_points(params)
    fmsy = ReferencePoint(own["hmsy"], "The harvest rate that takes MSY from BMSY").unless(settings.fmsy)
    peak = ReferencePoint(own["bmsy"], "The biomass at which production peaks").unless(settings.bmsy)
    bmsy, msy, of_peak = peak, ReferencePoint(own["msy"], "The peak of production"), "BMSY"
    doubts = () if settings.fmsy else rests_on(stock.priors.get("r"), params["r"])
    if settings.fmsy and settings.bmsy:
        msy = peak.times(settings.fmsy, "FMSY times BMSY")
    elif settings.fmsy:
        settled = _equilibrium(params, settings.fmsy)
        if (lost := np.mean(settled == 0)) > _ENDS[0]:
            doubts = (f"In {lost:.0%} of the draws the stock cannot sustain advice.fmsy at any size.",)
        if lost < 0.5:
            bmsy = ReferencePoint(settled, "The biomass that the stock settles at under the agreed FMSY")
            msy, of_peak = bmsy.times(settings.fmsy, "FMSY times BMSY"), "of the biomass at peak production"
    points = {
        "fmsy": fmsy,
        "bmsy": bmsy,
        "msy": msy.unless(settings.msy),
        "blim": peak.times(0.3, f"0.3 {of_peak}").unless(settings.blim),
        "btrigger": peak.times(0.5, f"0.5 {of_peak}").unless(settings.btrigger),
    }
    return References(points, doubts)


def _equilibrium(params: Values, harvest: float) -> Array:
    """Give the biomass at which production pays for a harvest rate, or zero if it never does."""
    power = np.where(np.abs(params["shape"] - 1) < 1e-12, 1e-12, params["shape"] - 1)
    with np.errstate(divide="ignore"):
        return params["K"] * np.exp(np.log1p(np.maximum(-harvest * power / params["r"], -1)) / power)


def rests_on(prior: Prior | None, r: Array) -> tuple[str, ...]:
    """Warn if the prior supplies over half of the precision of log r."""
    if prior is None or not prior.proper:
        return ()
    after, before = (np.log(high / low) for low, high in (np.nanquantile(r, _ENDS), prior.quantile(_ENDS)))
    if not (after / before) ** 2 > 0.5:
        return ()
    return (
        f"The data say less about FMSY than the prior of r does: its interval is still {after / before:.0%} "
        "as wide as the prior's. If a value has been agreed, give it as advice.fmsy.",
    )


def _counts(stock: BiomassSetup) -> Counts | None:
    if not (held := stock.seen.absolute):
        return None
    covariance = np.diag(stock.seen.known_variance[:held])
    estimates = stock.observed["abundance"][0]
    catches = np.r_[stock.inputs.earlier_catch, stock.catch]  # with those before the model's first year
    return Counts(
        int(stock.years[-1]) - len(catches), catches, stock.seen.years[:held], estimates, covariance
    )

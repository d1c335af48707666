"""The fitting procedure of the 1989 swordfish assessment, as Restrepo et al. (1992) give it.

A separable VPA gives the selectivity of the young ages. Each index alone then calibrates the last year's full
F, and the mean squared errors of those fits weigh the indices in the joint one.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_whales.dynamics.fish.adapt_fit import Estimates
from bayes_whales.dynamics.fish.baranov import caught_fraction
from bayes_whales.models.fish.adapt.estimator import Cases, Estimator
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.protocol import Array


def separable_selectivity(fishery: Fishery, catch: Array, m: Array) -> Array:
    """Fit Pope and Shepherd's (1982) selectivity, by draw and true age, to log catch ratios.

    F is the product of a year's effect and an age's. The catches cannot determine the last year's effect or
    the oldest age's, so those are given. NaN where the fit does not converge.
    """
    settings, ages = fishery.settings.adapt.separable, fishery.oldest + 1
    years, reference = min(settings.years, len(fishery.years)), 1
    if settings.reference_age is not None:
        reference = fishery.inputs.position("adapt.separable.reference_age", settings.reference_age, ages - 2)
    size, catch, m = max(len(catch), len(m)), catch[:, -years:, :ages], m[:, -years - 1 : -1, :ages].copy()
    paired = (catch[:, 1:, 1:] > 0) & (catch[:, :-1, :-1] > 0)
    observed = np.log(
        np.divide(catch[:, 1:, 1:], catch[:, :-1, :-1], out=np.ones(paired.shape), where=paired)
    )

    effect = np.eye(years + ages)
    member = effect[:years, None] + effect[years:]  # year, age: the two effects that make up log F
    free = np.delete(np.arange(years + ages), [years - 1, years + reference, years + ages - 1])
    effects = np.zeros((size, years + ages))
    effects[:, :years] = np.log(settings.terminal_f)
    effects[:, years + reference + 1 :] = np.log(settings.oldest_selectivity)
    active = np.ones(size, dtype=bool)
    for _ in range(100):
        f = np.exp(np.einsum("yap,dp->dya", member, effects))
        z = f + m
        log_caught, slope = np.log(caught_fraction(f, m)), 1 - f / z + f / np.expm1(z)
        residuals = observed - (log_caught[:, 1:, 1:] - (log_caught + z)[:, :-1, :-1])
        jacobian = slope[:, 1:, 1:, None] * member[1:, 1:] - (slope + f)[:, :-1, :-1, None] * member[:-1, :-1]
        jacobian = (jacobian * paired[..., None])[..., free].reshape(size, -1, len(free))
        curvature = jacobian.mT @ jacobian + 1e-10 * np.eye(len(free))
        step = np.linalg.solve(curvature, jacobian.mT @ residuals.reshape(size, -1, 1))[..., 0]
        effects[:, free] += np.clip(step, -0.5, 0.5) * active[:, None]
        active &= np.abs(step).max(axis=1) > 1e-8
        if not active.any():
            break
    return np.where(active[:, None], np.nan, np.exp(effects[:, years:]))


def _young_selectivity(formulation: Formulation, catch: Array, m: Array) -> Array:
    """Give the selectivity against the oldest estimated age, from which on fish are fully selected."""
    full = max(formulation.estimated)
    selectivity = separable_selectivity(formulation.fishery, catch, m)
    return np.where(np.arange(selectivity.shape[1]) < full, selectivity / selectivity[:, full, None], 1.0)


def _tied_selectivity(formulation: Formulation, selectivity: Array) -> dict[int, Array]:
    return {age: selectivity[:, age] / selectivity[:, other] for age, other in formulation.tied_to.items()}


def complete(formulation: Formulation, stated: Mapping[int, float]) -> tuple[Formulation, list[str]]:
    """Give the tied ages the selectivity that the real catches imply."""
    fishery = formulation.fishery
    selectivity = _young_selectivity(formulation, *fishery.catch_and_m({}))
    if np.isnan(selectivity).any():
        raise fishery.inputs.file.error(
            "adapt.separable", "the separable VPA does not converge on these catches"
        )
    found = {age: float(ratio[0]) for age, ratio in _tied_selectivity(formulation, selectivity).items()}
    young = [age for age in found if age < max(formulation.estimated) and age not in stated]
    notes = (
        [f"The last F at age {fishery.age_span(young)} is tied by the separable VPA's selectivity."]
        if young
        else []
    )
    return replace(formulation, selectivity=found | dict(stated), stated=frozenset(stated)), notes


def solve(estimator: Estimator, formulation: Formulation, cases: Cases) -> Estimates:
    full, observations = max(formulation.estimated), estimator.observations
    selectivity = _young_selectivity(formulation, cases.catch, cases.m)
    stated = {age: formulation.selectivity[age] for age in formulation.stated}
    tied = _tied_selectivity(formulation, selectivity) | stated

    others = [age for age in range(formulation.fishery.oldest) if age != full]
    alone = {age: selectivity[:, age] for age in others}
    alone |= {age: ratio * selectivity[:, formulation.tied_to[age]] for age, ratio in stated.items()}
    single = replace(
        formulation,
        estimated=(full,),
        tied_to=dict.fromkeys(others, full),
        selectivity=dict.fromkeys(others, 1.0),
    )
    sd, ties = np.empty((cases.size, len(estimator.groups))), single.ties(alone)
    for number, only in enumerate(np.eye(len(observations.index_names), dtype=bool)):
        # An index that cannot fix F by itself still has a least mean squared error, so no check here.
        groups = estimator.errors.group[observations.series_index == number]
        sd[:, groups] = estimator.solve(single, replace(cases, used=only[None]), ties=ties).sd[:, groups]
    return estimator.solve(formulation, cases, sd, formulation.ties(tied))

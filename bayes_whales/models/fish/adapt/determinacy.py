"""Whether a fit of ADAPT is an answer at all, and the refusal where it is not."""

import numpy as np
from scipy.special import chdtrc

from bayes_whales.dynamics.fish.adapt_fit import AT_MAX_F, NOT_CONVERGED, UNBOUNDED, UNDETERMINED
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.errors import InputError
from bayes_whales.models.fish.adapt.estimator import Estimator
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.protocol import Array, Values

REASONS = {
    AT_MAX_F: f"the best fit leaves almost no survivors of a cohort (F reaches {MAX_F:g})",
    UNBOUNDED: "the indices fit best with an unlimited stock, on which the catches have no effect",
    UNDETERMINED: "the indices do not determine how many fish survive",
    NOT_CONVERGED: "the search for the best fit does not converge",
}

_LARGEST_SE = 1.0  # of the best-known cohort's log survivors
_WEAK, _CLEAR = 0.05, 0.001  # p-values of the test against an unlimited stock
_VAST = 12.0  # added to the log survivors, to stand for an unlimited stock


class UnfittableError(InputError):
    """The inputs are valid, but this formulation gives no estimate."""


def standard_errors(estimator: Estimator, formulation: Formulation, params: Values) -> Array:
    """Of the log survivors; vast where the fit is flat."""
    free = len(formulation.estimated)
    with np.errstate(all="ignore"):
        point = np.concatenate([formulation.log_survivors(params), params["log_q"][0]])
        sd = params["sigma"][0, estimator.errors.group[estimator.errors.series]]
        jacobian = estimator.linearise(formulation, point[None])[1][0] / sd[:, None]
    if not np.isfinite(jacobian).all():
        return np.full(free, np.inf)
    _, singular, axes = np.linalg.svd(np.vstack([jacobian, 1e-4 * np.eye(len(point))]), full_matrices=False)
    return np.linalg.norm(axes / singular[:, None], axis=0)[:free]


def check_fit(estimator: Estimator, formulation: Formulation, params: Values, outcome: int) -> list[str]:
    """Refuse a fit to the real data that does not say how large the stock is. Returns any lesser doubt."""
    if outcome > AT_MAX_F:
        raise _refusal(estimator, REASONS[outcome])
    fishery = estimator.fishery
    fbar = params["terminal_f"][0, fishery.fbar].mean()
    if fbar > MAX_F / 2:
        raise _refusal(estimator, f"the best fit has a mean F of {fbar:.1f}, so nearly every fish is caught")
    if (error := standard_errors(estimator, formulation, params).min()) > _LARGEST_SE:
        raise _refusal(estimator, f"no cohort's size is known to better than a factor of {np.exp(error):.3g}")
    # Where fishing is slight, noise alone often gives a finite best fit, so more evidence is asked for.
    p_value = chdtrc(1, max(_deviance_of_unlimited_stock(estimator, formulation, params), 0))
    if p_value > (_CLEAR if fbar < fishery.mean_m / 4 else _WEAK):
        raise _refusal(estimator, "an unlimited stock fits the indices almost as well as the best estimate")
    if p_value > _CLEAR:
        return [
            f"The indices only weakly rule out an unlimited stock (p = {p_value:.2g}), so upper limits are "
            "unreliable and Bayesian ones may come from the prior."
        ]
    return []


def _refusal(estimator: Estimator, reason: str) -> UnfittableError:
    return UnfittableError(
        f"a VPA cannot fit this stock: {reason}. It needs catches that are a fair share of mortality, and "
        "indices that fall as the cohorts are fished. Check the data, leave out doubtful indices, or "
        "estimate fewer ages (adapt.estimated_ages)",
        estimator.fishery.inputs.file.label,
    )


def _deviance_of_unlimited_stock(estimator: Estimator, formulation: Formulation, params: Values) -> float:
    """With the cohorts in their fitted proportions, so it errs towards accepting the fit."""
    observations, best = estimator.observations, formulation.log_survivors(params)
    log_seen = estimator.run(formulation.model, np.stack([best, best + _VAST]), False)[0][
        :, : len(observations)
    ]
    residuals = np.log(observations.values) - log_seen
    residuals -= observations.series_means(residuals)[:, observations.series]
    group = estimator.errors.group[observations.series]
    objectives = []
    for squares in residuals**2:
        sd = np.maximum(np.sqrt(np.bincount(group, squares) / np.bincount(group)), estimator.settings.min_sd)
        objectives.append(np.sum(np.log(sd[group]) + squares / sd[group] ** 2 / 2))
    return 2 * (objectives[1] - objectives[0])

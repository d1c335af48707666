"""ADAPT's likelihood about a fit, over the log survivors and log catchabilities."""

import numpy as np

from bayes_whales.dynamics.fish.adapt import RECRUITS
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.models.fish.adapt.estimator import Estimator
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.protocol import Array, Surface, Values


def make_surface(estimator: Estimator, formulation: Formulation, index: Array, params: Values) -> Surface:
    """The covariance is the coverage paper's: the mean square residual over J'J, at the fitted weights."""
    observations, free = estimator.observations, len(formulation.estimated)
    used = params["index_used"][0, observations.series_index] > 0 if "index_used" in params else True
    used = np.broadcast_to(used, len(observations.labels))
    rows, columns = used[observations.series], np.concatenate([np.ones(free, bool), used])
    whole = np.concatenate([formulation.log_survivors(params), params["log_q"][0]])
    values, group = estimator.values(index)[0, rows], estimator.errors.group[observations.series[rows]]
    member, fitted_sd = np.eye(len(estimator.groups))[group], params["sigma"][0, group]

    def widen(points: Array) -> Array:
        full = np.tile(whole, (len(points), 1))
        full[:, columns] = points
        return full

    def linearise(points: Array) -> tuple[Array, Array]:
        predicted, jacobian = estimator.linearise(formulation, widen(points))
        return values - predicted[:, rows], jacobian[:, rows][:, :, columns]

    def to_params(points: Array) -> Values:
        full = widen(points)
        moved = {"terminal_f": estimator.run(formulation.last_year, full[:, :free], False)[0][:, :-1]}
        if RECRUITS in formulation.estimated:
            moved["recruits"] = np.exp(full[:, 0])
        return params | moved | {"log_q": full[:, free:]}

    def objective(points: Array) -> tuple[Array, Array]:
        residuals, jacobian = linearise(points)
        sd = np.broadcast_to(fitted_sd, residuals.shape)
        if estimator.settings.procedure == "standard":  # the variances follow the point, as they do in a fit
            variances = residuals**2 @ member / np.maximum(member.sum(axis=0), 1)
            sd = np.maximum(np.sqrt(variances), estimator.settings.min_sd)[:, group]
        value = (np.log(sd) + (residuals / sd) ** 2 / 2).sum(axis=1)
        return value, -np.einsum("po,poc->pc", residuals / sd**2, jacobian)

    def standardised_jacobian(points: Array) -> Array:
        return linearise(points)[1] / fitted_sd[:, None]

    centre = whole[columns]
    errors, slopes = linearise(centre[None])
    residuals, jacobian = errors[0] / fitted_sd, slopes[0] / fitted_sd[:, None]
    spare = len(values) - len(centre)
    # A series on its floor counts at the floor, so that the floor widens the intervals as it should.
    squares = np.maximum(
        residuals**2 @ member, member.sum(axis=0) * (params["sigma"][0] <= estimator.settings.min_sd)
    )
    covariance = (squares.sum() / spare if spare > 0 else np.nan) * np.linalg.inv(jacobian.T @ jacobian)

    lower = np.full(len(centre), -np.inf)
    emptied = formulation.log_survivors(params | {"terminal_f": np.full_like(params["terminal_f"], MAX_F)})
    lower[:free] = np.where(
        np.array(formulation.estimated) == RECRUITS, -np.inf, np.minimum(emptied, whole[:free])
    )
    return Surface(
        centre, lower, np.full(len(centre), np.inf), covariance, to_params, objective, standardised_jacobian
    )

"""ADAPT's fit to data sets under one formulation, and its likelihood about that fit."""

from dataclasses import dataclass

import numpy as np

from bayes_whales.dynamics.fish.adapt import RECRUITS, Model, flatten, predict_draws
from bayes_whales.dynamics.fish.adapt_fit import AT_MAX_F, Batch, Errors, Estimates, fit_batch
from bayes_whales.dynamics.fish.baranov import MAX_F
from bayes_whales.inputs.wording import listed
from bayes_whales.models.fish.adapt.formulation import Formulation
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.protocol import Array, Mask, Surface, Values

SHORT_SERIES = 10  # with fewer observations than this, an index's ages share one variance by default
FLAT_STARTS = (0.3, 0.08, 1.0)  # values of F at every age from which a fit with no better start is tried


@dataclass(frozen=True)
class Cases:
    """Data sets to fit. Each array has an entry for each, or one for all."""

    size: int
    index: Array
    catch: Array
    m: Array
    start: Values  # terminal_f and recruits
    used: Mask | None = None  # by index; None for all


def succeeded(estimates: Estimates) -> Mask:
    return (estimates.outcome <= AT_MAX_F) & np.isfinite(estimates.objective)


class Estimator:
    """ADAPT's fitter. With normal errors, a series and its SD are in units of its observed mean."""

    def __init__(self, fishery: Fishery, observations: Observations) -> None:
        self.fishery, self.observations, self.settings = fishery, observations, fishery.settings.adapt
        swordfish = self.settings.procedure == "swordfish"
        self.lognormal = (self.settings.errors or ("normal" if swordfish else "lognormal")) == "lognormal"
        self.notes: list[str] = []
        labels = self._group_labels(self.settings.variances or ("by-index" if swordfish else None))
        self.groups = list(dict.fromkeys(labels))
        group = np.array([self.groups.index(label) for label in labels])
        self.errors = Errors(observations.series, group, self.lognormal, self.settings.min_sd)
        self.unit = np.ones(len(group)) if self.lognormal else observations.series_means(observations.values)

    def _group_labels(self, variances: str | None) -> list[str]:
        observations = self.observations
        names = [observations.index_names[number] for number in observations.series_index]
        if variances is not None:
            return {"by-age": observations.labels, "by-index": names, "common": ["all"] * len(names)}[
                variances
            ]
        short = {name for name, size in zip(names, observations.sizes, strict=True) if size < SHORT_SERIES}
        if pooled := sorted(name for name in short if names.count(name) > 1):
            self.notes.append(f"The ages of {listed(pooled)} share one variance, as their series are short.")
        return [
            name if name in short else label for name, label in zip(names, observations.labels, strict=True)
        ]

    def values(self, index: Array) -> Array:
        """Put observations on the scale of the errors."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(index) if self.lognormal else index / self.unit[self.observations.series]

    def flat_starts(self) -> Values:
        f = np.outer(FLAT_STARTS, np.ones(len(self.fishery.ages)))
        return {
            "terminal_f": f,
            "recruits": self.fishery.catch.sum(axis=1).mean() * (1 + self.fishery.m.mean() / f[:, 0]),
        }

    def solve(
        self, formulation: Formulation, cases: Cases, sd: Array | None = None, ties: Array | None = None
    ) -> Estimates:
        """Fit each data set. Standard deviations are estimated unless given."""
        model, index_of = formulation.model, self.observations.series_index
        arrays = (
            self.values(cases.index),
            np.ones((1, len(index_of)), bool) if cases.used is None else cases.used[:, index_of],
            np.full((1, len(self.groups)), np.nan) if sd is None else sd,
            cases.catch,
            cases.m,
            model.ties[None] if ties is None else ties,
            cases.start["terminal_f"],
            cases.start.get("recruits", np.ones(1)),
        )
        # Writable C arrays, so that the kernel is compiled for one signature only.
        batch = Batch(*(np.require(array, requirements=["C", "W"]) for array in arrays))
        return fit_batch(cases.size, batch, model, self.errors)

    def params(self, estimates: Estimates) -> Values:
        return {
            "terminal_f": estimates.terminal_f,
            "recruits": estimates.recruits,
            "log_q": estimates.log_q + np.log(self.unit),
            "sigma": estimates.sd,
        }

    def correlations(self, index: Array, residuals: Array) -> Array:
        """Correlate each index with its fitted values, by draw, once each of its series is centred."""
        observations, observed = self.observations, self.values(index)
        x, y = (
            v - observations.series_means(v)[:, observations.series] for v in (observed, observed - residuals)
        )
        member = observations.series_index[observations.series, None] == np.arange(
            len(observations.index_names)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            return (x * y) @ member / np.sqrt(((x * x) @ member) * ((y * y) @ member))

    def run(self, model: Model, log_survivors: Array, differentiate: bool) -> tuple[Array, Array]:
        """Run the model's kernel on a row of log survivors per point."""
        return predict_draws(np.array(log_survivors, order="C"), differentiate, *flatten(model))

    def linearise(self, formulation: Formulation, points: Array) -> tuple[Array, Array]:
        """Predict `values` and their Jacobian, at points made of the log survivors and then each log q."""
        free, series = len(formulation.estimated), self.observations.series
        log_seen, tangent = (
            part[:, : len(series)] for part in self.run(formulation.model, points[:, :free], True)
        )
        predicted = log_seen + (points[:, free:] - np.log(self.unit))[:, series]
        by_q = np.broadcast_to(np.eye(len(self.unit))[series], (len(points), len(series), len(self.unit)))
        jacobian = np.concatenate([tangent, by_q], axis=2)
        if self.lognormal:
            return predicted, jacobian
        return np.exp(predicted), np.exp(predicted)[:, :, None] * jacobian


def make_surface(estimator: Estimator, formulation: Formulation, index: Array, params: Values) -> Surface:
    """Describe the likelihood about a fit, over the log survivors and log catchabilities.

    The covariance is the coverage paper's: the mean square residual over J'J, at the fitted weights.
    """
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

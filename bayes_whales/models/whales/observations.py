"""What is observed of a whale stock, and with what error.

Predictions and data are rows of one layout: the abundance estimates, each relative index in turn, and then
the age-class proportions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, stats

from bayes_whales.inputs.whales.settings import WhaleInputs
from bayes_whales.models.protocol import Array, Generators, Values

ABUNDANCE = "Abundance"


@dataclass(frozen=True)
class _Rows:
    name: str
    years: NDArray[np.int64]
    estimate: Array
    cv: Array


class Observations:
    """The error model. Its variances are those of the real data, whatever data it is asked about."""

    def __init__(self, inputs: WhaleInputs) -> None:
        settings, data = inputs.settings, inputs.data
        last = np.inf if settings.last_survey_year is None else settings.last_survey_year
        self.lognormal, self.bias = settings.abundance_error == "lognormal", settings.bias.median

        surveys = [
            _Rows(name, survey.years[kept], survey.estimate[kept], survey.cv[kept] * settings.cv_multiplier)
            for name, survey in [
                (ABUNDANCE, data.abundance),
                *((index.name, index) for index in data.indices),
            ]
            if survey is not None and (kept := survey.years <= last).any()
        ]
        used = np.flatnonzero(data.abundance.years <= last) if data.abundance else np.arange(0)
        self.absolute = len(used)
        self.index_names = [survey.name for survey in surveys[bool(self.absolute) :]]
        self.names = np.concatenate([[survey.name] * len(survey.years) for survey in surveys])
        self.years = np.concatenate([survey.years for survey in surveys]).astype(np.int64)
        self.cv = np.concatenate([survey.cv for survey in surveys])
        estimates = np.concatenate([survey.estimate for survey in surveys])
        sizes = [len(survey.years) for survey in surveys[bool(self.absolute) :]]
        self.index_of = np.repeat(np.arange(len(sizes)), sizes)

        proportions = getattr(settings, "proportions", None)
        if proportions and proportions.years[1] > last:
            proportions = None
        shares = {name: share for name in ("calves", "mature") if (share := getattr(proportions, name, None))}
        self.classes = tuple(shares)
        self.class_scales = np.array([share.scale for share in shares.values()])
        self.degrees_of_freedom = proportions.degrees_of_freedom if proportions else 5.0
        self.observed = self.as_data(np.r_[estimates, [share.value for share in shares.values()]][None])

        self._logged = np.r_[np.full(self.absolute, self.lognormal), np.full(len(self.index_of), True)]
        self.sd = np.where(self._logged, np.sqrt(np.log1p(self.cv**2)), self.cv * estimates)
        sd = self.sd[: self.absolute]
        shared = settings.bias.cv * (np.ones_like(sd) if self.lognormal else estimates[: self.absolute])
        correlation = data.correlation[np.ix_(used, used)] if self.absolute else np.zeros((0, 0))
        # The bias factor integrates out, as an error that every estimate shares.
        self.cholesky = np.linalg.cholesky(correlation * np.outer(sd, sd) + np.outer(shared, shared))
        self._colour = linalg.block_diag(self.cholesky, np.diag(self.sd[self.absolute :]))

        # Each catchability is the weighted mean of its index's log errors, and is removed from them.
        self._membership = np.eye(len(sizes))[self.index_of].T
        precision = self._membership / self.sd[self.absolute :] ** 2
        self.catchability_sd = precision.sum(axis=1) ** -0.5
        self._mean = precision * self.catchability_sd[:, None] ** 2
        centre = linalg.block_diag(
            np.eye(self.absolute), np.eye(len(self.index_of)) - self._membership.T @ self._mean
        )
        self._whiten = np.linalg.solve(self._colour, centre)

    @property
    def independent_data(self) -> int:
        """How many numbers are left to fit the population to, once each index has its catchability."""
        return len(self.years) + len(self.classes) - len(self.index_names)

    def as_data(self, rows: Array) -> Values:
        parts = np.split(rows, [self.absolute, len(self.years)], axis=1)
        names = ("abundance", "indices", "proportions")
        return {name: part for name, part in zip(names, parts, strict=True) if part.shape[1]}

    def as_rows(self, data: Values) -> Array:
        return np.hstack([data[name] for name in self.observed])

    def expected(self, outputs: Array, log_catchability: Array | None = None) -> Array:
        """From the population in each survey's year, then the shares. Catchabilities default to one."""
        factor = np.ones((len(outputs), outputs.shape[1]))
        factor[:, : self.absolute] = self.bias
        if log_catchability is not None:
            factor[:, self.absolute : len(self.years)] = np.exp(log_catchability[:, self.index_of])
        return outputs * factor

    def log_catchability(self, data: Array, outputs: Array) -> Array:
        """The maximum likelihood values, which are also the means under a flat prior."""
        return self._errors(data, self.expected(outputs))[:, self.absolute :] @ self._mean.T

    def deviance_residuals(self, data: Array, outputs: Array) -> tuple[Array, Array]:
        """Residuals whose squares sum to twice the negative log likelihood, less a constant.

        Also their derivatives with respect to the outputs, by draw, residual and output.
        """
        surveys, nu = len(self.years), self.degrees_of_freedom
        gaussian = self._errors(data, self.expected(outputs)) @ self._whiten.T
        t = (data - outputs)[:, surveys:] / self.class_scales
        heavy = np.sign(t) * np.sqrt((nu + 1) * np.log1p(t**2 / nu))
        stretch = np.divide(t, heavy, out=np.full_like(t, np.sqrt(nu / (nu + 1))), where=heavy != 0)

        slopes = np.zeros((len(gaussian), outputs.shape[1], outputs.shape[1]))
        slopes[:, :surveys, :surveys] = (
            -self._whiten * np.where(self._logged, 1 / outputs[:, :surveys], self.bias)[:, None]
        )
        classes = np.arange(surveys, outputs.shape[1])
        slopes[:, classes, classes] = -stretch * (nu + 1) / ((nu + t**2) * self.class_scales)
        return np.hstack([gaussian, heavy]), slopes

    def log_likelihood(self, data: Array, outputs: Array) -> Array:
        """The density of the data on their own scale, with each log catchability integrated out."""
        surveys = len(self.years)
        squares = ((self._errors(data, self.expected(outputs)) @ self._whiten.T) ** 2).sum(axis=1)
        shares = stats.t.logpdf(
            data[:, surveys:], self.degrees_of_freedom, outputs[:, surveys:], self.class_scales
        )
        integrated = np.log(np.sqrt(2 * np.pi) * self.catchability_sd).sum()
        return self._gaussian_constant(data) + integrated - squares / 2 + shares.sum(axis=1)

    def log_likelihood_at_perfect_fit(self, data: Array) -> Array:
        """The constant that `deviance_residuals` leaves out."""
        shares = stats.t.logpdf(0, self.degrees_of_freedom, 0, self.class_scales)
        return self._gaussian_constant(data) + shares.sum()

    def standardised(self, data: Array, expected: Array) -> Array:
        """Uncorrelated errors of unit scale."""
        surveys = len(self.years)
        gaussian = linalg.solve_triangular(self._colour, self._errors(data, expected).T, lower=True).T
        return np.hstack([gaussian, (data - expected)[:, surveys:] / self.class_scales])

    def with_errors(self, expected: Array, standardised: Array) -> Values:
        """The inverse of `standardised`."""
        surveys = len(self.years)
        return self._shifted(expected, standardised[:, :surveys] @ self._colour.T, standardised[:, surveys:])

    def draw_errors(self, rngs: Generators) -> Array:
        """Standardised."""
        surveys, classes = len(self.years), len(self.classes)
        return np.stack(
            [
                np.r_[rng.standard_normal(surveys), rng.standard_t(self.degrees_of_freedom, classes)]
                for rng in rngs
            ]
        )

    def pseudo_data(self, data: Array, rngs: Generators) -> Values:
        """MCA's: independent of each other, each with its observation as mean and with its CV."""
        errors, surveys = self.draw_errors(rngs), len(self.years)
        shift = errors[:, :surveys] * self.sd - self._logged * self.sd**2 / 2
        return self._shifted(data, shift, errors[:, surveys:])

    def _shifted(self, centre: Array, shift: Array, t: Array) -> Values:
        surveys = centre[:, : len(self.years)]
        moved = np.where(self._logged, surveys * np.exp(shift * self._logged), surveys + shift)
        return self.as_data(np.hstack([moved, centre[:, len(self.years) :] + t * self.class_scales]))

    def _errors(self, data: Array, expected: Array) -> Array:
        seen, predicted = data[:, : len(self.years)], expected[:, : len(self.years)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._logged, np.log(seen / predicted), seen - predicted)

    def _gaussian_constant(self, data: Array) -> Array:
        jacobian = np.log(data[:, : len(self.years)][:, self._logged]).sum(axis=1)
        return -np.log(np.sqrt(2 * np.pi) * np.diag(self._colour)).sum() - jacobian

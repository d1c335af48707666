"""What is observed of a whale stock, and with what error.

Predictions and data are rows of one layout: the abundance estimates, each relative index in turn, and then
the age-class proportions.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, stats

from bayes_whales.inputs.whales.settings import Series, WhaleInputs, series_used
from bayes_whales.models.protocol import Array, Generators, Values

EXTRA_SD = "extra_sd"
_BISECTIONS = 36
_LEAST_CV = 0.01  # for an estimate that has none; with zero, a perfect fit would be infinitely likely


class ExtraVariance:
    """Scatter of surveys beyond their CVs: an SD for each series, added in quadrature to each estimate's.

    Along the eigenvectors of a series' stated covariance, its errors are independent whatever is added, with
    variances `eigenvalue + extra_sd^2`. So no draw needs a matrix factorised. An index is first reduced to
    its contrasts, which integrates out its catchability.

    Errors are rows with a column per survey, and SDs rows with a column for each of `names`.
    """

    def __init__(self, series: Sequence[Series], covariance: Array, unit: Array) -> None:
        """Rotate each series. `unit` turns an SD into a survey's own: 1 if it is logged, or its estimate."""
        chosen = [each.extra_variance for each in series]
        self.names = [each.name for each in series if each.extra_variance]
        series_of = np.repeat(np.arange(len(series)), [len(each.years) for each in series])
        self._loading = np.eye(len(series))[series_of].T[chosen] * unit**2
        rotations, eigenvalues, self._constant = [], [], -np.log(unit).sum()
        for number, is_relative in enumerate(not each.absolute for each in series):
            rows = series_of == number
            basis = linalg.null_space(np.ones((1, rows.sum()))).T if is_relative else np.diag(1 / unit[rows])
            values, vectors = np.linalg.eigh(basis @ covariance[np.ix_(rows, rows)] @ basis.T)
            rotations.append(vectors.T @ basis)
            eigenvalues.append(values)
            self._constant -= is_relative * np.log(rows.sum()) / 2
        self.rotation, self._stated = linalg.block_diag(*rotations), np.concatenate(eigenvalues)
        owner = np.repeat(np.arange(len(series)), [len(values) for values in eigenvalues])
        self._members = np.eye(len(series))[owner].T[chosen]

    def added(self, extra_sd: Array) -> Array:
        """Give what is added to the variance of each survey, in NumPy or PyTensor."""
        return extra_sd**2 @ self._loading

    def variances(self, extra_sd: Array) -> Array:
        """Give the variances of the errors after `rotation`, in NumPy or PyTensor."""
        return self._stated + extra_sd**2 @ self._members

    def log_density(self, errors: Array, extra_sd: Array) -> Array:
        squares = (errors @ self.rotation.T) ** 2 / self.variances(extra_sd)
        return self.greatest_log_density - (squares.sum(axis=1) + self.price(extra_sd)) / 2

    @property
    def greatest_log_density(self) -> float:
        """The log density of no errors and no extra variance."""
        return self._constant - np.log(2 * np.pi * self._stated).sum() / 2

    def price(self, extra_sd: Array) -> Array:
        """Give twice the log density that a perfect fit gives up for this much extra variance."""
        return np.log(self.variances(extra_sd) / self._stated).sum(axis=1)

    def best(self, errors: Array, limits: tuple[float, float]) -> Array:
        """Find the SDs within the limits under which the errors are most likely."""
        squares = np.nan_to_num(errors @ self.rotation.T) ** 2
        low = np.full((len(errors), len(self.names)), limits[0])
        # An SD above the length of a series' errors makes every one of them less likely.
        high = np.clip(np.sqrt(squares @ self._members.T), *limits)
        for _ in range(_BISECTIONS if limits[0] < limits[1] else 0):
            middle = (low + high) / 2
            variances = self.variances(middle)
            rising = ((squares - variances) / variances**2) @ self._members.T > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
        return low


class Observations:
    """The error model. Its stated variances are those of the real data, whatever data it is asked about.

    An argument `extra_sd` has a row per draw, and is None just if the stock has no extra variance.
    """

    extra: ExtraVariance | None = None

    def __init__(self, inputs: WhaleInputs) -> None:
        settings, data = inputs.settings, inputs.data
        last = np.inf if settings.last_survey_year is None else settings.last_survey_year
        self.lognormal, self.bias = settings.abundance_error == "lognormal", settings.bias.median
        self._bias_cv = settings.bias.cv

        surveys = series_used(inputs)
        self.absolute = len(surveys[0].years) if surveys[0].absolute else 0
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
        cv = np.nan_to_num(self.cv, nan=_LEAST_CV)
        self.sd = np.where(self._logged, np.sqrt(np.log1p(cv**2)), cv * estimates)
        sd = self.sd[: self.absolute]
        shared = settings.bias.cv * (np.ones_like(sd) if self.lognormal else estimates[: self.absolute])
        correlation = data.correlation[: self.absolute, : self.absolute]
        # The bias factor integrates out, as an error that every estimate shares.
        self.cholesky = np.linalg.cholesky(correlation * np.outer(sd, sd) + np.outer(shared, shared))
        self._colour = linalg.block_diag(self.cholesky, np.diag(self.sd[self.absolute :]))

        # Each catchability is the weighted mean of its index's log errors, and is removed from them.
        self._membership = np.eye(len(sizes))[self.index_of].T
        precision = self._membership / self.sd[self.absolute :] ** 2
        self._mean = precision * self.catchability_sd(None)[:, None] ** 2
        centre = linalg.block_diag(
            np.eye(self.absolute), np.eye(len(self.index_of)) - self._membership.T @ self._mean
        )
        self._whiten = np.linalg.solve(self._colour, centre)

        self._unit = np.where(self._logged, 1, estimates)
        if any(survey.extra_variance for survey in surveys):
            self.extra = ExtraVariance(surveys, self._colour @ self._colour.T, self._unit)

    @property
    def independent_data(self) -> int:
        """The count of numbers left to fit the population to, once each index has its catchability."""
        return len(self.years) + len(self.classes) - len(self.index_names)

    def as_data(self, rows: Array) -> Values:
        parts = np.split(rows, [self.absolute, len(self.years)], axis=1)
        names = ("abundance", "indices", "proportions")
        return {name: part for name, part in zip(names, parts, strict=True) if part.shape[1]}

    def as_rows(self, data: Values) -> Array:
        return np.hstack([data[name] for name in self.observed])

    def expected(self, outputs: Array, log_catchability: Array | None = None) -> Array:
        """Predict the data from the population in each survey's year and the shares. By default q is one."""
        factor = np.ones((len(outputs), outputs.shape[1]))
        factor[:, : self.absolute] = self.bias
        if log_catchability is not None:
            factor[:, self.absolute : len(self.years)] = np.exp(log_catchability[:, self.index_of])
        return outputs * factor

    def total_sd(self, extra_sd: Array | None) -> Array:
        """Give each survey's SD, less the bias that the abundance estimates share, in NumPy or PyTensor."""
        return (
            self.sd
            if self.extra is None or extra_sd is None
            else (self.sd**2 + self.extra.added(extra_sd)) ** 0.5
        )

    def relative_sd(self, extra_sd: Array | None) -> Array:
        """Give `total_sd` on the log scale, or as a CV."""
        return self.total_sd(extra_sd) / self._unit

    def catchability_sd(self, extra_sd: Array | None) -> Array:
        """Give the SD of each log catchability, given the population."""
        return (self._membership / self.total_sd(extra_sd)[..., None, self.absolute :] ** 2).sum(
            axis=-1
        ) ** -0.5

    def log_catchability(self, data: Array, outputs: Array, extra_sd: Array | None = None) -> Array:
        """Give the maximum likelihood values, which are also the means under a flat prior."""
        errors = self._errors(data, self.expected(outputs))[:, self.absolute :]
        if extra_sd is None:
            return errors @ self._mean.T
        weighted = errors / self.total_sd(extra_sd)[:, self.absolute :] ** 2
        return weighted @ self._membership.T * self.catchability_sd(extra_sd) ** 2

    def best_extra_sd(self, data: Array, outputs: Array, limits: tuple[float, float]) -> Array:
        assert self.extra is not None
        return self.extra.best(self._errors(data, self.expected(outputs)), limits)

    def deviance_residuals(
        self, data: Array, outputs: Array, extra_sd: Array | None = None
    ) -> tuple[Array, Array]:
        """Give residuals whose squares sum to twice the negative log likelihood, less a constant.

        Also their derivatives with respect to the outputs, by draw, residual and output. These hold
        `extra_sd` still, which at its best value leaves the gradient exact.
        """
        surveys, nu = len(self.years), self.degrees_of_freedom
        errors = self._errors(data, self.expected(outputs))
        if self.extra is None or extra_sd is None:
            whiten, gaussian = self._whiten, errors @ self._whiten.T
        else:
            whiten = self.extra.rotation / np.sqrt(self.extra.variances(extra_sd))[:, :, None]
            whiten = np.pad(whiten, [(0, 0), (0, 1), (0, 0)])
            gaussian = np.matvec(whiten, errors)
            gaussian[:, -1] += np.sqrt(self.extra.price(extra_sd))
        t = (data - outputs)[:, surveys:] / self.class_scales
        heavy = np.sign(t) * np.sqrt((nu + 1) * np.log1p(t**2 / nu))
        stretch = np.divide(t, heavy, out=np.full_like(t, np.sqrt(nu / (nu + 1))), where=heavy != 0)

        rows, classes = gaussian.shape[1], np.arange(len(self.classes))
        slopes = np.zeros((len(gaussian), rows + len(classes), outputs.shape[1]))
        slopes[:, :rows, :surveys] = (
            -whiten * np.where(self._logged, 1 / outputs[:, :surveys], self.bias)[:, None]
        )
        slopes[:, rows + classes, surveys + classes] = -stretch * (nu + 1) / ((nu + t**2) * self.class_scales)
        return np.hstack([gaussian, heavy]), slopes

    def log_likelihood(self, data: Array, outputs: Array, extra_sd: Array | None = None) -> Array:
        """Give the density of the data on their own scale, with each log catchability integrated out."""
        surveys, errors = len(self.years), self._errors(data, self.expected(outputs))
        shares = stats.t.logpdf(
            data[:, surveys:], self.degrees_of_freedom, outputs[:, surveys:], self.class_scales
        )
        if self.extra is not None and extra_sd is not None:
            return self.extra.log_density(errors, extra_sd) - self._log_jacobian(data) + shares.sum(axis=1)
        squares = ((errors @ self._whiten.T) ** 2).sum(axis=1)
        integrated = np.log(np.sqrt(2 * np.pi) * self.catchability_sd(None)).sum()
        return self._gaussian_constant(data) + integrated - squares / 2 + shares.sum(axis=1)

    def pointwise(self, data: Array, expected: Array, extra_sd: Array | None) -> Array:
        """Give the log density of each datum given all the others."""
        surveys, size = len(self.years), self.absolute
        errors = self._errors(data, expected)
        precision = np.array(np.broadcast_to(self.total_sd(extra_sd) ** -2.0, errors.shape))
        pull = errors * precision
        rotation, variances = self.independent_abundance(extra_sd)
        precision[:, :size] = (1 / variances) @ rotation**2
        pull[:, :size] = (errors[:, :size] @ rotation.T / variances) @ rotation
        gaussian = (np.log(precision / (2 * np.pi)) - pull**2 / precision) / 2
        gaussian[:, self._logged] -= np.log(data[:, :surveys][:, self._logged])
        shares = stats.t.logpdf(
            data[:, surveys:], self.degrees_of_freedom, expected[:, surveys:], self.class_scales
        )
        return np.hstack([gaussian, shares])

    def independent_abundance(self, extra_sd: Array | None) -> tuple[Array, Array]:
        """Give a matrix that makes the abundance estimates' errors independent, and their variances then."""
        size = self.absolute
        if self.extra is None or extra_sd is None:
            return np.linalg.inv(self.cholesky), np.ones(size)
        return self.extra.rotation[:size, :size], self.extra.variances(extra_sd)[..., :size]

    def log_likelihood_at_perfect_fit(self, data: Array) -> Array:
        """Give the constant that `deviance_residuals` leaves out."""
        shares = stats.t.logpdf(0, self.degrees_of_freedom, 0, self.class_scales)
        if self.extra is not None:
            return self.extra.greatest_log_density - self._log_jacobian(data) + shares.sum()
        return self._gaussian_constant(data) + shares.sum()

    def standardised(self, data: Array, expected: Array, extra_sd: Array | None = None) -> Array:
        """Give uncorrelated errors of unit scale, about one fit."""
        surveys = len(self.years)
        gaussian = linalg.solve_triangular(
            self._root(extra_sd)[0], self._errors(data, expected).T, lower=True
        ).T
        return np.hstack([gaussian, (data - expected)[:, surveys:] / self.class_scales])

    def with_errors(self, expected: Array, standardised: Array, extra_sd: Array | None = None) -> Values:
        """Make data from standardised errors, about one fit or one for each row."""
        gaussian, t = np.split(standardised, [len(self.years)], axis=1)
        root = self._root(extra_sd)
        return self._shifted(
            expected, gaussian @ root[0].T if len(root) == 1 else np.matvec(root, gaussian), t
        )

    def draw_bias(self, data: Array, expected: Array, extra_sd: Array | None, score: float) -> float:
        """Draw the factor that the abundance estimates share beyond its median, given one draw's errors."""
        if not self.absolute:
            return 1.0
        rotation, variances = self.independent_abundance(extra_sd)
        errors = rotation @ self._errors(data, expected)[0, : self.absolute]
        loading = rotation @ (self._bias_cv * self._unit[: self.absolute])
        weights = loading / np.ravel(variances)
        standardised = weights @ errors + np.sqrt(np.maximum(1 - weights @ loading, 0)) * score
        return float(np.exp(self._bias_cv * standardised))

    def draw_errors(self, rngs: Generators) -> Array:
        """Draw standardised errors, a row for each generator."""
        surveys, classes = len(self.years), len(self.classes)
        return np.stack(
            [
                np.r_[rng.standard_normal(surveys), rng.standard_t(self.degrees_of_freedom, classes)]
                for rng in rngs
            ]
        )

    def pseudo_data(self, data: Array, rngs: Generators, extra_sd: Array | None = None) -> Values:
        """Draw MCA's pseudo-data: independent, each with its observation as mean and with its CV."""
        errors, surveys, sd = self.draw_errors(rngs), len(self.years), self.total_sd(extra_sd)
        shift = errors[:, :surveys] * sd - self._logged * sd**2 / 2
        return self._shifted(data, shift, errors[:, surveys:])

    def _root(self, extra_sd: Array | None) -> Array:
        """Give Cholesky factors of the covariance of all surveys, by draw."""
        if self.extra is None or extra_sd is None:
            return self._colour[None]
        added = self.extra.added(extra_sd)[:, None] * np.eye(len(self.years))
        return np.linalg.cholesky(self._colour @ self._colour.T + added)

    def _shifted(self, centre: Array, shift: Array, t: Array) -> Values:
        surveys = centre[:, : len(self.years)]
        moved = np.where(self._logged, surveys * np.exp(shift * self._logged), surveys + shift)
        return self.as_data(np.hstack([moved, centre[:, len(self.years) :] + t * self.class_scales]))

    def _errors(self, data: Array, expected: Array) -> Array:
        seen, predicted = data[:, : len(self.years)], expected[:, : len(self.years)]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self._logged, np.log(seen / predicted), seen - predicted)

    def _gaussian_constant(self, data: Array) -> Array:
        return -np.log(np.sqrt(2 * np.pi) * np.diag(self._colour)).sum() - self._log_jacobian(data)

    def _log_jacobian(self, data: Array) -> Array:
        return np.log(data[:, : len(self.years)][:, self._logged]).sum(axis=1)

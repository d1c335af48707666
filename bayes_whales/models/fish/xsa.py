"""XSA, extended survivors analysis: an iterative estimator with no likelihood."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bayes_whales.dynamics.fish.baranov import MAX_F, catch_per_survivor
from bayes_whales.dynamics.fish.xsa import Shrinkage, Tuning, fit_batch, reconstruct
from bayes_whales.errors import InputError
from bayes_whales.inputs.fish.reading import FishInputs
from bayes_whales.inputs.wording import counted, listed
from bayes_whales.models.fish.description import Rows
from bayes_whales.models.fish.operating_model import KnownPopulation
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.protocol import Array, Fits, Generators, Mask, Surface, Values
from bayes_whales.models.values import spread

_START_F = 0.3
_MOST_SHRINK_AGES = 5  # the usual setting
_FULLY_FISHED = 0.85  # of F at the age below the oldest true one
_SAME_ANSWER = 0.05  # a change of SSB that is no reason to leave the usual setting
_RECENT = 5  # years
_LEAST_F = 1e-3  # a mean F below this has drifted towards an unlimited stock


class Xsa(FishStock):
    """A draw holds the survivors of every cohort: after the oldest true age, or after the last catch year."""

    default_methods = ("npb", "delta", "mca")
    extra_error = (0.3, 0.5)  # as for ADAPT
    steadier_model = "catch-at-age"

    def __init__(self, inputs: FishInputs) -> None:
        super().__init__(inputs)
        fishery, settings = self.fishery, self.settings.xsa
        years, oldest = len(fishery.years), fishery.oldest
        cohorts = np.arange(years + oldest)
        self._ends = (np.minimum(cohorts, years - 1), np.minimum(oldest, years - 1 + oldest - cohorts))
        self._tune(inputs)
        self.unsuited = dict.fromkeys(("profile", "delta-bc"), "XSA has no likelihood or sum of squares")
        recruit_ages = self._ages_up_to("shrink_population_to_age", settings.shrink_population_to_age)
        self.shrinkage = Shrinkage(
            settings.shrink_se,
            settings.shrink_years,
            _MOST_SHRINK_AGES if settings.shrink_ages is None else settings.shrink_ages,
            settings.shrink_last_year,
            recruit_ages,
            fishery.stand_in,
        )

        by_cohort, by_series = ("log_survivors", "internal_se", "external_se"), ("log_q", "power", "sigma")
        self.parameters = (*by_cohort, *by_series, "natural_mortality", "catch_numbers")
        self.coords["cohort"] = (fishery.years[0] - fishery.ages[oldest] + cohorts).tolist()
        self.dims |= dict.fromkeys(by_cohort, ("cohort",)) | dict.fromkeys(by_series, ("series",))

        catch, m = fishery.catch[self._ends], fishery.m[self._ends]
        start = np.log(catch / [catch_per_survivor(_START_F, own) for own in m])
        if settings.shrink_ages is None:
            self._choose_shrink_ages({"log_survivors": start[None]})
        fit = self._fit(self.observed, 1, {}, {"log_survivors": start[None]})
        if not fit.converged[0]:
            raise InputError(
                f"XSA cannot fit this stock. {fit.notes[0]} Check the data, or shrink more strongly "
                "(xsa.shrink_se, xsa.shrink_years, xsa.shrink_ages)",
                self.source.label,
            )
        self.estimate = fit.params
        f = self.history(self.estimate).f[0, :-1][~fishery.closed][-_RECENT:, fishery.fbar].mean()
        if f < fishery.mean_m / 2:
            self.warnings += (
                f"Recent F ({f:.2g}) is under half of M ({fishery.mean_m:.2g}), so the catches say little "
                "about the size of the stock, and XSA rests on its shrinkage. Compare it with another model.",
            )

    def _choose_shrink_ages(self, start: Values) -> None:
        """F at the oldest true age must not be drawn to that of ages which are still entering the fishery."""
        fishery, usual = self.fishery, self.shrinkage

        @cache
        def trial(ages: int) -> Values | None:
            self.shrinkage = usual._replace(ages=ages)
            fit, self.shrinkage = self._fit(self.observed, 1, {}, start), usual
            return self.evaluate(fit.params, detail=True) if fit.converged[0] else None

        # The fewer the ages, the less the pattern of F owes to the shrinkage itself.
        if (first := next(filter(None, map(trial, range(1, usual.ages))), None)) is None:
            return
        f = first["fishing_mortality"][0, :-1][~fishery.closed, : fishery.oldest].mean(axis=0)
        light = (f < _FULLY_FISHED * f[-1])[::-1][: usual.ages]
        if not light.any() or (chosen := trial(count := int(np.argmax(light)))) is None:
            return
        ratio = before["ssb"][0] / chosen["ssb"][0] if (before := trial(usual.ages)) else None
        if ratio and abs(ratio - 1) < _SAME_ANSWER:
            return
        young = f"ages up to {fishery.ages[fishery.oldest - count - 1]}, which are less fished"
        effect = f"{ratio:.2g} times the SSB" if ratio else "no estimate"
        if self.source.literal:
            text = f"was shrunk to a mean that takes in {young}. That gives {effect}; assess it again"
        else:
            self.shrinkage = usual._replace(ages=count)
            text = (
                f"is shrunk to that of {counted(count, 'younger age')}, to leave out {young}. The usual "
                f"{usual.ages} gives {effect}"
            )
        self.warnings += (f"F at the oldest true age {text} (xsa.shrink_ages).",)

    def _ages_up_to(self, key: str, age: int | None) -> int:
        return (
            0 if age is None else self.fishery.inputs.position(f"xsa.{key}", age, self.fishery.oldest - 1) + 1
        )

    def _tune(self, inputs: FishInputs) -> None:
        """Pick the observations that XSA can use, and say how each series is treated."""
        observations, design, settings = self.observations, self.observations.design, self.settings.xsa
        years, oldest = len(self.fishery.years), self.fishery.oldest
        ago = np.arange(years)[::-1] / (settings.taper_years or np.inf)
        taper = (1 - np.minimum(ago, 1) ** settings.taper_power) ** settings.taper_power
        self._weights = np.append(taper, 0)[design.year]

        age, index = observations.series_age, observations.series_index
        power = (age >= 0) & (age < self._ages_up_to("power_to_age", settings.power_to_age))
        total = np.bincount(observations.series, self._weights)
        usable = (age >= 0) & (age <= oldest) & (total > 1.5 + power)
        if not usable.any():
            raise self.source.error(
                "data.indices",
                "XSA needs an index of numbers at a true age, with values in the years of its taper; "
                'set model = "adapt"',
            )
        self._series = np.flatnonzero(usable)
        self._rows = usable[observations.series] & (self._weights > 0)

        self.plateau_age = oldest
        if settings.q_plateau_age is not None:
            # Anything above the oldest true age means no plateau.
            wanted = min(settings.q_plateau_age, self.fishery.ages[oldest])
            self.plateau_age = inputs.position("xsa.q_plateau_age", wanted, oldest)
        if power.any() and age[power].max() >= self.plateau_age:
            raise self.source.error("xsa.power_to_age", "must be below q_plateau_age")
        age, index = age[usable], index[usable]
        level = (index[:, None] == index) & (age[:, None] >= self.plateau_age) & (age >= self.plateau_age)
        plateau = np.where(level.any(axis=1), level.argmax(axis=1), np.arange(len(age)))
        year, first_age, _, start, end, _ = (field[self._rows] for field in design)
        series = np.searchsorted(self._series, observations.series[self._rows])
        self.tuning = Tuning(
            year, first_age, start, end, series, plateau, power[usable], taper, settings.min_se
        )

        if unused := np.array(observations.labels)[~usable].tolist():
            text = (
                f"XSA uses only numbers at a true age within its taper, and so leaves out {listed(unused)}."
            )
            if set(index) < set(observations.series_index):  # a whole index
                self.warnings += (text,)
            else:
                self.notes += (text,)
        if late := int(np.sum(usable[observations.series] & (design.year == years))):
            self.notes += (f"XSA leaves out {counted(late, 'index value')} from after the last catch year.",)

    def _reconstruct(self, params: Values, catch: Array, m: Array) -> tuple[Array, Array]:
        cohorts = catch.shape[1] + self.fishery.oldest
        return reconstruct(params["log_survivors"][:, -cohorts:].copy(), catch, m)

    def _fitted(self, params: Values, log_seen: Array, series: NDArray[np.int64]) -> Array:
        return super()._fitted(params, params["power"][:, series] * log_seen, series)

    def _series_sd(self, params: Values) -> Array:
        return params["sigma"]

    def _params_of(self, truth: KnownPopulation) -> Values:
        history = truth.history
        survivors = (history.numbers * np.exp(-history.f - history.m))[0][self._ends]
        series = {"log_q": truth.log_q, "power": np.ones(len(truth.sd)), "sigma": truth.sd}
        return {name: values[None] for name, values in {"log_survivors": np.log(survivors), **series}.items()}

    def residuals(self, params: Values) -> tuple[Array, NDArray[np.int64]]:
        """Give residuals that are exchangeable within a series, with those that XSA does not weigh apart."""
        return super().residuals(params)[0], 2 * self.observations.series + self._rows

    def discounted(self) -> Mask:
        """Mark the observations that are left out, or tapered to less than half weight."""
        return ~self._rows | (self._weights < 0.5)

    def fit(
        self, data: Values, rngs: Generators, fixed: Values | None = None, start: Values | None = None
    ) -> Fits:
        return self._fit(data, len(rngs), fixed or {}, start or self.estimate)

    def _fit(self, data: Values, size: int, fixed: Values, start: Values) -> Fits:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_index = np.log(data["index"])
        catch, m = self.fishery.catch_and_m(fixed)
        used, first = (
            np.array(log_index[:, self._rows], order="C"),
            np.array(start["log_survivors"], order="C"),
        )
        found = fit_batch(size, used, catch, m, first, self.tuning, self.shrinkage)
        params = spread(fixed, size) | {
            name: getattr(found, name) for name in ("log_survivors", "internal_se", "external_se")
        }

        # Series that XSA leaves out get a plain catchability, so that every observation can be predicted.
        observations, history = self.observations, self.history(params)
        log_ratio = log_index - observations.log_seen(history)
        log_q = observations.series_means(log_ratio)
        sd = np.sqrt(observations.series_means((log_ratio - log_q[:, observations.series]) ** 2))
        power = np.ones_like(sd)
        log_q[:, self._series], power[:, self._series], sd[:, self._series] = (
            found.log_q,
            found.power,
            found.sd,
        )
        params |= {"log_q": log_q, "power": power, "sigma": np.maximum(sd, 1e-12)}

        fbar = history.f[:, np.flatnonzero(~self.fishery.closed)[-1], self.fishery.fbar].mean(axis=1)
        faults = {
            "A cohort has no estimate, or no finite one.": ~np.isfinite(found.log_survivors).all(axis=1),
            "F falls towards zero, so the indices put no limit on the stock.": fbar < _LEAST_F,
            f"Mean F passes {MAX_F:g}.": fbar > MAX_F,
            "The iterations do not converge.": ~found.converged,
        }
        squares = (found.sd**2 * np.bincount(self.tuning.series)).sum(axis=1)
        notes = tuple(fault for fault, rows in faults.items() if rows.any())
        return Fits(params, squares, ~np.any(list(faults.values()), axis=0), notes)

    def surface(self, params: Values) -> Surface:
        """The last survivors are independent and lognormal, with the larger of their two standard errors."""
        last = slice(len(self.fishery.years) - 1, None)
        centre = params["log_survivors"][0, last]
        errors = np.maximum(params["internal_se"], params["external_se"])[0, last]

        def to_params(points: Array) -> Values:
            log_survivors = np.tile(params["log_survivors"], (len(points), 1))
            log_survivors[:, last] = points
            return params | {"log_survivors": log_survivors}

        unbounded = np.full(len(centre), np.inf)
        return Surface(centre, -unbounded, unbounded, np.diag(errors**2), to_params, linearise=False)

    def _describe_estimator(self) -> dict[str, Rows]:
        settings, ages = self.settings.xsa, self.fishery.ages

        def up_to(age: int | None) -> str:
            return "none" if age is None else f"up to age {age}"

        oldest = f"at age {ages[self.fishery.oldest]}" + (
            "" if settings.shrink_last_year else " before the last year"
        )
        younger = counted(min(self.shrinkage.ages, self.fishery.oldest), "younger age")
        shrinkage = (
            f"SE {settings.shrink_se:g}; to the mean of {counted(settings.shrink_years, 'earlier year')}, "
            f"and {oldest} to that of {younger}"
        )
        taper = (
            f"power {settings.taper_power:g} over {settings.taper_years} years"
            if settings.taper_years
            else "none"
        )
        rows = [
            (
                "Catchability",
                f"the same from age {ages[self.plateau_age]} on; no SE below {settings.min_se:g}",
            ),
            ("Power model", up_to(settings.power_to_age)),
            ("Taper", taper),
            ("Shrinkage of F", shrinkage),
            ("Shrinkage to the mean population", up_to(settings.shrink_population_to_age)),
        ]
        return {"XSA": rows}

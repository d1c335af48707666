"""A whale stock's inputs: which have priors, which are fixed, and within what bounds they are fitted."""

import math

import numpy as np

from bayes_whales.dynamics.whales.admissible import MORE_IS_GOOD
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.inputs.whales.settings import (
    BIOLOGY,
    OPTIONAL,
    RANGES,
    Baleen2Settings,
    WhaleInputs,
    possible_values,
)
from bayes_whales.models.priors.prior import Prior, split_priors
from bayes_whales.models.protocol import Values
from bayes_whales.models.whales.observations import EXTRA_SD

AGES = ("a_T", "a_m")
_NEGLIGIBLE = 1e-9  # the mass that is given up to put an end on a prior that has none
_LEAST_FITTED = {"msyr": 1e-4, "s_adult": 0.1, "z": 0.01, "p_ref": 1.0}  # the equations fail at zero
_DEFAULT_EXTRA_SD = {"dist": "Exponential", "lam": 5}  # a mean of 0.2, and one chance in twenty of 0.6


class Parameters:
    """The priors as the model uses them: cut to the values that a parameter can take."""

    def __init__(self, inputs: WhaleInputs, extra_variance: bool = False) -> None:
        settings = self._settings = inputs.settings
        self._file = inputs.file
        self.age_structured = isinstance(settings, Baleen2Settings)
        self.notes: list[str] = []
        given = {name: prior for name, prior in settings.priors.items() if extra_variance or name != EXTRA_SD}
        if extra_variance:
            given.setdefault(EXTRA_SD, PriorSpec.model_validate(_DEFAULT_EXTRA_SD))
        stated, fixed = split_priors(inputs.file, given, settings.required, OPTIONAL)
        self.priors = {name: self._within_range(prior) for name, prior in stated.items()}
        self.fixed = fixed if "catch_bias" in stated else {"catch_bias": 1.0} | fixed
        self.solves_c_min = "s_juv_ratio" in settings.required
        self.whole_ages: tuple[str, ...] = ()
        if isinstance(settings, Baleen2Settings):
            self._check_biology()
            rounded = settings.whole_ages or settings.schedules == "knife-edge"
            self.whole_ages = tuple(
                name for name in AGES if rounded or (name in self.priors and self.priors[name].discrete)
            )
            self.fixed |= {name: float(np.rint(fixed[name])) for name in self.whole_ages if name in fixed}

    @property
    def drawn(self) -> dict[str, Prior]:
        """The priors that are drawn from. Of a c_min that is solved for, only the limits count."""
        return {
            name: prior for name, prior in self.priors.items() if not (self.solves_c_min and name == "c_min")
        }

    @property
    def placing_order(self) -> list[str]:
        """The free biology, in the order of its PyMC variables.

        An early one can be set to anything, so msyr leads. Of such orders, this one leaves the bowhead's
        posterior nearest to normal. A c_min that is solved for has a density only given the rest.
        """
        order = ("a_T", "msyr", "c_min", "a_m", "s_adult", "msyl") if self.age_structured else ()
        return sorted(
            (name for name in order if name in self.priors), key=lambda name: name not in self.drawn
        )

    def ends(self, name: str) -> tuple[float, float]:
        """Give the ends of a parameter's `support`, first the one at which a draw is easiest to admit."""
        # A sampler needs a continuum: a whole age stands for all that rounds to it.
        margin = 0.5 - _NEGLIGIBLE if name in self.priors and self.priors[name].discrete else 0
        lower, upper = np.add(self.support(name), [-margin, margin]).tolist()
        return (upper, lower) if MORE_IS_GOOD[BIOLOGY.index(name)] else (lower, upper)

    def as_used(self, drawn: Values) -> Values:
        """Put draws as the dynamics take them: whole ages rounded, and s_juv made from its ratio."""
        used = drawn | {name: np.rint(drawn[name]) for name in self.whole_ages if name in drawn}
        if self.solves_c_min and "s_juv_ratio" in drawn:
            used["s_juv"] = drawn["s_juv_ratio"] * drawn["s_adult"]
        return used

    def support(self, name: str) -> tuple[float, float]:
        """Give finite limits that hold all but a negligible part of a proper prior."""
        if name in self.fixed:
            return self.fixed[name], self.fixed[name]
        prior = self.priors[name]
        ends = (prior.lower, prior.upper)
        tails = prior.quantile([_NEGLIGIBLE, 1 - _NEGLIGIBLE])
        least, most = RANGES[name]
        lower, upper = (
            float(tail if (end in (least, most) and prior.truncated) or math.isinf(end) else end)
            for end, tail in zip(ends, tails, strict=True)
        )
        return max(lower, min(_LEAST_FITTED.get(name, lower), float(tails[0]))), upper

    def bounds(self, name: str) -> tuple[float, float]:
        """Give the bounds of a maximum likelihood fit: the model file's, or else the prior's limits."""
        if name in self.fixed:
            return self.fixed[name], self.fixed[name]
        prior = self.priors[name]
        limits = self.support(name) if name in AGES else (prior.lower, prior.upper)
        lower, upper = self._settings.bounds.get(name, limits)
        least, most = _LEAST_FITTED.get(name, RANGES[name][0]), RANGES[name][1]
        if name == "msyr" and self.age_structured:
            most = 0.5
        return float(np.clip(lower, least, most)), float(np.clip(upper, least, most))

    def no_survivors(self) -> InputError:
        """Make the error for priors under which the model admits no biology."""
        return self._file.error(
            "priors",
            "no draw survives: MSYL cannot be reached with s_juv at most s_adult. Allow a lower msyr, a_m or "
            "c_min, or a higher msyl or s_adult",
        )

    def _within_range(self, prior: Prior) -> Prior:
        least, most = RANGES[prior.name]
        if not prior.proper or (prior.lower >= least and prior.upper <= most):
            return prior
        outside = float(1 - np.diff(prior.cdf([least, most]))[0])
        if outside > 0.5:
            raise prior.error(f"must be {possible_values(prior.name)}, but {outside:.0%} of {prior} is not")
        if outside > 1e-4:
            self.notes.append(
                f"{prior.name} must be {possible_values(prior.name)}, so its prior is cut there and loses "
                f"{outside:.2%} of its probability."
            )
        ends = {"lower": max(prior.lower, least), "upper": min(prior.upper, most)}
        if prior.discrete:
            ends = {"lower": float(np.ceil(ends["lower"])), "upper": float(np.floor(ends["upper"]))}
        given = prior.spec.model_dump() | {end: value for end, value in ends.items() if math.isfinite(value)}
        if prior.spec.dist == "Triangular":
            raise prior.error(f"must be {possible_values(prior.name)}, and so must the ends of {prior}")
        return Prior(prior.name, PriorSpec.model_validate(given), self._file)

    def _check_biology(self) -> None:
        for name in (*BIOLOGY, "s_juv_ratio"):
            if (prior := self.priors.get(name)) is None:
                continue
            if not prior.proper:
                raise prior.error(
                    "BALEEN II excludes draws from this prior, so it must be proper; use a Uniform"
                )
            if prior.discrete and name not in AGES:
                raise prior.error("needs a continuous distribution; only the ages may be whole numbers")

"""What is observed of a biomass model's stock: the abundance estimates, and then each index in turn."""

from typing import Any

import numpy as np

from bayes_whales.inputs.biomass.reading import ABUNDANCE as ABUNDANCE
from bayes_whales.inputs.biomass.reading import BiomassInputs
from bayes_whales.inputs.wording import spans
from bayes_whales.models.protocol import Array, Values


class Observations:
    """Observations are lognormal about q B, with a known variance plus, for an index, an extra one."""

    def __init__(self, inputs: BiomassInputs) -> None:
        settings, indices = inputs.settings, inputs.indices
        series = [(ABUNDANCE, inputs.abundance)] if inputs.abundance else []
        series += [(index.name, index) for index in indices]
        self.absolute = len(inputs.abundance.years) if inputs.abundance else 0
        self.names = np.concatenate([[name] * len(survey.years) for name, survey in series])
        self.years = np.concatenate([survey.years for _, survey in series]).astype(np.int64)
        self.positions = self.years - inputs.catch_years[0]
        stated = np.concatenate([np.zeros(len(x.years)) if x.times is None else x.times for _, x in series])
        # How the stock moves in the year after the last catch depends on a catch that nobody knows yet.
        too_late = (stated > 0) & (self.years > inputs.catch_years[-1])
        self.times = np.where(too_late, 0.0, stated)
        self.nearest = self.positions + (self.times > 0.5)
        self.cv = np.concatenate([survey.cv for _, survey in series])
        self.observed = self.as_data(np.concatenate([survey.estimate for _, survey in series])[None])

        sizes = [len(index.years) for index in indices]
        self.q_names, self.q_of = _numbered(inputs.q_groups, sizes)
        self.variance_names, self.variance_of = _numbered(inputs.variance_groups, sizes)

        lacking = np.isnan(self.cv)
        stand_in = 0.0 if lacking[self.absolute :].all() else settings.missing_index_se
        self.known_variance = np.where(lacking, stand_in**2, np.log1p(self.cv**2))
        self.known_variance[self.absolute :] += settings.min_index_sd**2
        self.warnings = tuple(
            f"{name} has no SE in {spans(self.years[lacking & (self.names == name)])}, where {stand_in:g} is "
            "used; missing_index_se changes it."
            for name in dict.fromkeys(self.names[lacking])
            if stand_in and "missing_index_se" not in settings.model_fields_set
        ) + tuple(
            f"The value of {name} in {self.years.max()} is taken for the start of that year, whose catch "
            "is not known. To use its time of year, add that catch."
            for name in dict.fromkeys(self.names[too_late])
        )

    def at(self, states: Any) -> Any:
        """Give the state that each observation sees, on the straight line from its year's to the next."""
        start = states[..., self.positions]
        if not self.times.any():
            return start
        return start + self.times * (states[..., self.positions + (self.times > 0)] - start)

    def as_data(self, rows: Array) -> Values:
        parts = zip(("abundance", "indices"), np.split(rows, [self.absolute], axis=1), strict=True)
        return {name: part for name, part in parts if part.shape[1]}

    def as_rows(self, data: Values) -> Array:
        return np.hstack([data[name] for name in self.observed])

    def log_scale(self, params: dict[str, Any], xp: Any = np) -> Any:
        """Give each observation's log(q K), from a batch of arrays or from PyTensor variables."""
        log_q = (
            self._by_index(xp.log(params["q"]), self.q_of, xp) if self.q_names else np.zeros(self.absolute)
        )
        return xp.log(params["K"])[..., None] + log_q

    def variance(self, params: dict[str, Any], xp: Any = np) -> Any:
        known = params.get("known_variance", self.known_variance)
        if not self.q_names:
            return known * xp.ones_like(params["K"][..., None])
        return known + self._by_index(params["extra_variance"], self.variance_of, xp)

    def _by_index(self, values: Any, groups: Any, xp: Any) -> Any:
        """Give each group's value to its observations, and zero for the abundance estimates."""
        if not self.absolute:
            return values[..., groups]
        padded = xp.concatenate([values, xp.zeros_like(values[..., :1])], axis=-1)
        return padded[..., np.r_[np.full(self.absolute, -1), groups]]


def _numbered(groups: tuple[str, ...], sizes: list[int]) -> tuple[list[str], Any]:
    """List the distinct groups, and give the position among them of each index value's."""
    names = list(dict.fromkeys(groups))
    return names, np.repeat(np.array([names.index(group) for group in groups], dtype=np.int64), sizes)

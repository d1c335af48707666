"""The priors and the names that the PyMC model and the kernels' density share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.settings.prior_spec import PriorSpec
from bayes_whales.models.fish.catch_at_age.fitting import Likelihood, cold_start
from bayes_whales.models.fish.catch_at_age.layout import MAX_CORRELATION
from bayes_whales.models.fish.stock import FishStock
from bayes_whales.models.priors.prior import Prior

TYPICAL_SD, SD_SPREAD = 0.3, 1.0  # lognormal: 95% lies between 0.04 and 2.1
POWER_SD = 0.5  # lognormal about one
# These are normal on the log scale, about the values that the catches suggest.
FIRST_SD = 3.0  # of the first year's states. Flat priors would give no proper posterior
CURVE_SD, LOG_Q_SD = 2.0, 4.0
RAISED_LOG_Q_SD = 20.0  # a power of abundance moves log q by a multiple of log N

# The process errors of a year, in the order of its states.
ERRORS = ("recruitment_error", "survival_error", "f_step")
_GROUP_DIMS = {
    "log_q": "q_group",
    "sd_index": "sd_group",
    "index_power": "power_group",
    "index_correlation": "correlation_group",
}


@dataclass(frozen=True)
class Groups:
    """The one free variable behind a vector such as `log_q`, with a value for each group that shares one."""

    name: str
    dim: str
    entries: Integers  # their positions in theta


class Priors:
    """A prior for each entry of theta that is not held, and the axes of the model's variables."""

    def __init__(self, stock: FishStock, likelihood: Likelihood) -> None:
        self.equations = equations = likelihood.equations
        self.layout = layout = equations.layout
        self.usual_theta, states = cold_start(likelihood)
        self.usual_first_states = states[: layout.shape[1]]
        self.by_entry = {
            at: entry.prior or self._default(at) for at, entry in enumerate(layout.entries) if not entry.held
        }
        self.held_theta = np.array([entry.lower if entry.held else 0.0 for entry in layout.entries])
        self.natural_mortality = stock.priors.get("natural_mortality")

        fishery, (year, age) = stock.fishery, np.nonzero(equations.caught)
        self.coords: dict[str, Sequence[object]] = {
            "state": [*(f"log N {age}" for age in fishery.ages), *(f"log F {x}" for x in layout.f_labels)],
            "step_year": stock.coords["year"][1:],
            "older_age": stock.coords["age"][1:],
            "f_ages": list(layout.f_labels),
            "catch_observation": [
                f"{y}, age {a}" for y, a in zip(fishery.years[year], fishery.ages[age], strict=True)
            ],
        }
        self.dims = {
            "states": ("year", "state"),
            "first_log_numbers": ("age",),
            "first_log_f": ("f_ages",),
            "recruitment_error": ("step_year",),
            "survival_error": ("step_year", "older_age"),
            "f_step": ("step_year", "f_ages"),
            "catch_at_age": ("catch_observation",),
            "index": ("observation" if equations.seen.all() else "known_observation",),
        }
        if not equations.seen.all():
            self.coords["known_observation"] = np.flatnonzero(equations.seen).tolist()
        self.groups = self._groups(stock)

    def split_errors(self, errors: Array) -> dict[str, Array]:
        """Name the parts of the process errors, which have the states along their last axis."""
        ages = len(self.layout.f_group)
        return dict(zip(ERRORS, (errors[..., 0], errors[..., 1:ages], errors[..., ages:]), strict=True))

    def correlated_patterns(self, rows: slice) -> list[int]:
        """List the patterns of ages that have correlated errors among some rows of the equations."""
        among = range(len(self.equations.year))[rows]
        return [at for at, blocks in enumerate(self.equations.blocks) if at and int(blocks[0, 0]) in among]

    def _default(self, at: int) -> Prior:
        entry, usual = self.layout.entries[at], float(self.usual_theta[at])
        raised = self.layout.powers[self.layout.positions["log_q"] == at]
        free_power = not self.layout.held[raised[raised >= 0]].all()
        spec = {
            "sd": {"dist": "LogNormal", "mu": np.log(TYPICAL_SD), "sigma": SD_SPREAD},
            "correlation": {
                "dist": "Uniform",
                "lower": np.tanh(entry.lower),
                "upper": np.tanh(MAX_CORRELATION),
            },
            "curve": {"dist": "LogNormal", "mu": usual, "sigma": CURVE_SD},
            "log_q": {"dist": "Normal", "mu": usual, "sigma": RAISED_LOG_Q_SD if free_power else LOG_Q_SD},
            "power": {"dist": "LogNormal", "mu": 0.0, "sigma": POWER_SD},
        }[entry.role]
        return Prior(entry.name, PriorSpec.model_validate(spec))

    def _groups(self, stock: FishStock) -> dict[str, Groups]:
        """Gather, for each vector, the entries that are free and are no variable by themselves."""
        positions, found = self.layout.positions, {}
        alone = {int(at) for at in positions.values() if not at.ndim}
        for name, dim in _GROUP_DIMS.items():
            cells = positions[name].tolist() if name in positions else []
            entries = sorted(self.by_entry.keys() & {*cells} - alone)
            if name == "index_correlation" and entries and entries == cells:
                found[name] = Groups(name, stock.dims[name][0], np.array(entries))
            elif entries:
                found[name] = Groups(f"{name}_by_group", dim, np.array(entries))
                labels = stock.coords[stock.dims[name][0]]
                self.coords[dim] = [labels[cells.index(at)] for at in entries]
                self.dims[found[name].name] = (dim,)
        return found

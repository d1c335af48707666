"""BALEEN II's biology as PyMC variables: the stated priors, less the draws that the model excludes.

Exclusion ties the inputs together, so each variable is given those before it. Its density is the stated one.
Its transform maps the real line onto just the values that leave a draw to admit, with the later inputs at
their best, so that NUTS never meets the wall. Its `random` rejects draws as the backwards method does.
"""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

from bayes_whales.dynamics.op import KernelOp
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.batch import whale_outputs
from bayes_whales.dynamics.whales.placing import LIMIT, LOG_SLOPE, VALUE, place
from bayes_whales.inputs.whales.settings import BIOLOGY
from bayes_whales.models.protocol import Array, Values
from bayes_whales.models.whales.parameters import Parameters
from bayes_whales.models.whales.population import COLUMNS, Population

_QUANTILES = 2**16  # of each prior, to draw from: SciPy takes too long over a few draws
_MOST_PROPOSALS = 2**14  # at once for one draw, which is left excluded if none of them is admitted


class Admissible(Transform):
    """A variable whose last input is the biology: earlier variables, and the best values of later ones."""

    name = "admissible"
    ndim_supp = 0

    def __init__(self, settings: Array, column: int, good: float, bad: float, limited: bool) -> None:
        self._column, self._good = column, good
        self._constants = (settings, np.array([column, good, bad, limited], dtype=float))

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        limit = self._place(pt.zeros_like(value), inputs[-1])[..., LIMIT]
        return pm.math.probit((value - self._good) / (limit - self._good))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._place(value, inputs[-1])[..., VALUE]

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._place(value, inputs[-1])[..., LOG_SLOPE]

    def _place(self, value: TensorVariable, biology: TensorVariable) -> Any:
        if value.ndim:
            biology = pt.broadcast_to(biology, (*value.shape, row.BIOLOGY))
        return KernelOp(place, 3)(biology[..., self._column].set(value), *self._constants)


class Biology:
    """The functions of one stock's biological variables."""

    def __init__(self, stated: Parameters, population: Population) -> None:
        self._stated, self._order = stated, stated.placing_order
        self._settings = population.settings.array()
        self._equilibrium = population.at_equilibrium(with_exchange=stated.solves_c_min)

    def register(self, fixed: Mapping[str, TensorVariable]) -> dict[str, TensorVariable]:
        """Add a variable to the current model for each free input. Returns them as the dynamics use them."""
        stated, used = self._stated, {}
        best = stated.as_used({name: np.array([stated.ends(name)[0]]) for name in BIOLOGY})
        if self._order and not self._equilibrium.run(best)["survived"][0]:
            raise stated.no_survivors()
        biology = pt.stack([fixed.get(name, best[name][0]) for name in BIOLOGY])
        for name in self._order:
            whole = name in stated.whole_ages
            # The transition age makes no difference to exclusion, and only SMC takes whole ages.
            transform = Admissible(
                self._settings, COLUMNS[name], *stated.ends(name), name != "a_T" and not whole
            )
            used[name] = pm.CustomDist(
                f"{name}_unrounded" if whole else name,
                biology,
                logp=self._logp_of_c_min if name not in stated.drawn else partial(self._logp, name),
                random=partial(self._random, name),
                support_point=lambda variable, size, biology, t=transform: t.backward(
                    pt.zeros(variable.shape), biology
                ),
                signature="(n)->()",
                default_transform=transform,
            )
            if whole:
                used[name] = pm.Deterministic(name, disconnected_grad(pt.round(used[name])))
            biology = biology[COLUMNS[name]].set(used[name])
        if free := [name for name in BIOLOGY if name in used]:
            pm.modelcontext(None).add_coord("biological_parameter", free)
            pm.Deterministic("biology", pt.stack([used[name] for name in free]), dims="biological_parameter")
        return used

    def _logp(self, name: str, value: TensorVariable, biology: TensorVariable) -> TensorVariable:
        """Give the log density. The variables' sum lacks the log of the share of draws that are admitted."""
        prior = self._stated.priors[name]
        return pm.logp(prior.dist(), disconnected_grad(pt.round(value)) if prior.discrete else value)

    def _logp_of_c_min(self, c_min: TensorVariable, biology: TensorVariable) -> TensorVariable:
        """Give c_min the density of s_juv / s_adult, on which the prior is stated, times a Jacobian."""
        rest = pt.ones((*biology.shape[:-1], row.INPUTS - row.BIOLOGY))
        draw = pt.concatenate([biology[..., row.C_MIN].set(c_min), rest], axis=-1)
        picks = self._equilibrium.picks(("survived", "s_juv", "log_exchange"))
        solved: Any = KernelOp(whale_outputs, len(picks))(draw, *self._equilibrium.constants(picks))
        s_adult, (least, most) = biology[..., row.S_ADULT], self._stated.support("c_min")
        ratio = pm.logp(self._stated.priors["s_juv_ratio"].dist(), pt.minimum(solved[..., 1] / s_adult, 1))
        possible = (solved[..., 0] > 0) & (c_min >= least) & (c_min <= most)
        return pt.switch(possible, ratio + solved[..., 2] - pt.log(s_adult), -np.inf)

    def _random(self, name: str, biology: Array, rng: np.random.Generator, size: Any = None) -> Array:
        """Draw this input and all the later ones until the model admits them, and keep this one."""
        stated, shape = self._stated, biology.shape[:-1] if size is None else tuple(size)
        earlier = np.broadcast_to(biology, (*shape, row.BIOLOGY)).reshape(-1, row.BIOLOGY)
        later = [
            each
            for each in (*self._order[self._order.index(name) :], "s_juv_ratio")
            if each in self._quantiles
        ]
        model = self._equilibrium.backwards(solve_k=False, solve_c_min=stated.solves_c_min)
        found, waiting, tries = np.empty(len(earlier)), np.arange(len(earlier)), 16
        while waiting.size and tries <= _MOST_PROPOSALS:
            draws = dict(zip(BIOLOGY, np.repeat(earlier[waiting], tries, axis=0).T, strict=True))
            draws |= {each: self._draw(each, waiting.size * tries, rng) for each in later}
            run = model.run(stated.as_used(draws), ["c_min"])
            admitted = run["survived"].reshape(-1, tries) > 0
            values = (draws if name in later else run)[name].reshape(-1, tries)
            found[waiting] = values[np.arange(waiting.size), admitted.argmax(axis=1)]
            waiting, tries = waiting[~admitted.any(axis=1)], 4 * tries
        return found.reshape(shape)

    def _draw(self, name: str, size: int, rng: np.random.Generator) -> Array:
        draws = self._quantiles[name][rng.integers(_QUANTILES, size=size)]
        whole = name in self._stated.priors and self._stated.priors[name].discrete
        return draws + rng.uniform(-0.5, 0.5, size) if whole else draws

    @cached_property
    def _quantiles(self) -> Values:
        stated, levels = self._stated, (np.arange(_QUANTILES) + 0.5) / _QUANTILES
        tables = {
            name: stated.drawn[name].quantile(levels)
            for name in (*BIOLOGY, "s_juv_ratio")
            if name in stated.drawn
        }
        if "s_juv_ratio" in stated.fixed:
            tables["s_juv_ratio"] = np.full(_QUANTILES, stated.fixed["s_juv_ratio"])
        return tables

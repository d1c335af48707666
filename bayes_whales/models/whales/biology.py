"""The joint prior of BALEEN II's biology as a PyMC distribution: the stated priors, less the excluded draws.

It is one vector because exclusion ties its elements together. Its `random` rejects draws as the backwards
method does, and its transform maps the real line onto just the admitted ones, so that NUTS never meets the
wall.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable

from bayes_whales.dynamics.op import KernelOp
from bayes_whales.dynamics.whales import layout as row
from bayes_whales.dynamics.whales.admissible import from_cube, to_cube
from bayes_whales.dynamics.whales.batch import whale_outputs
from bayes_whales.inputs.whales.settings import BIOLOGY
from bayes_whales.models.protocol import Array
from bayes_whales.models.whales.coordinates import good_and_bad_ends
from bayes_whales.models.whales.parameters import AGES, Parameters
from bayes_whales.models.whales.population import COLUMNS, Population

_MOST_PROPOSALS = 5_000_000  # without one that is admitted


class Admissible(Transform):
    """From the real line to the unit cube, and on to the admitted biology."""

    name = "admissible"
    ndim_supp = 1

    def __init__(self, free: Sequence[str], limits: Array, settings: Array, whole_ages: Array) -> None:
        self._columns = [COLUMNS[name] for name in free]
        self._ends = good_and_bad_ends(limits)
        self._constants = (settings, whole_ages)

    def forward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return pm.math.logit(pt.clip(self._map(to_cube, value)[..., self._columns], 1e-12, 1 - 1e-12))

    def backward(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        return self._map(from_cube, pt.sigmoid(value))[..., self._columns]

    def log_jac_det(self, value: TensorVariable, *inputs: Any) -> TensorVariable:
        to_unit = -(pt.softplus(value) + pt.softplus(-value)).sum(axis=-1)
        return to_unit + self._map(from_cube, pt.sigmoid(value))[..., row.BIOLOGY]

    def centre(self) -> Array:
        """The biology at the middle of the cube; NaN if the model admits none."""
        point = np.r_[np.full(row.BIOLOGY, 0.5), self._ends]
        return from_cube(point[None], False, *self._constants)[0][0, self._columns]

    def _map(self, kernel: Any, value: TensorVariable) -> Any:
        template = np.r_[self._ends[: row.BIOLOGY], self._ends]
        points = pt.broadcast_to(template, (*value.shape[:-1], len(template)))
        return KernelOp(kernel, row.BIOLOGY + 1)(points[..., self._columns].set(value), *self._constants)


class Biology:
    """The distribution's functions, for one stock."""

    def __init__(self, stated: Parameters, population: Population) -> None:
        self.free = [name for name in BIOLOGY if name in stated.priors]
        self._stated = stated
        self._equilibrium = population.at_equilibrium(with_exchange=stated.solves_c_min)
        limits = np.array([stated.support(name) for name in BIOLOGY])
        # A sampler needs a continuum: a whole age stands for all that rounds to it.
        limits += np.outer(
            [name in self.free and stated.priors[name].discrete for name in BIOLOGY], [-0.5, 0.5]
        )
        whole_ages = np.array([float(name in stated.whole_ages and name in self.free) for name in AGES])
        self._transform = Admissible(self.free, limits, population.settings.array(), whole_ages)

    def register(self) -> dict[str, TensorVariable]:
        """Add `biology` to the current model, and return its elements as the dynamics use them."""
        if not self.free:
            return {}
        centre = self._transform.centre()
        if np.isnan(centre).any():
            raise self._stated.no_survivors()
        pm.modelcontext(None).add_coord("biological_parameter", self.free)
        vector = pm.CustomDist(
            "biology",
            centre,
            logp=self._logp,
            random=self._random,
            support_point=lambda variable, size, centre: pt.broadcast_to(centre, variable.shape),
            signature="(n)->(n)",
            default_transform=self._transform,
            dims="biological_parameter",
        )
        return self._elements(vector)

    def _elements(self, vector: TensorVariable) -> dict[str, TensorVariable]:
        return {
            name: disconnected_grad(pt.round(vector[..., i]))
            if name in self._stated.whole_ages
            else vector[..., i]
            for i, name in enumerate(self.free)
        }

    def _logp(self, value: TensorVariable, centre: TensorVariable) -> TensorVariable:
        """Not normalised: it lacks the log of the share of draws that are admitted."""
        stated, elements = self._stated, self._elements(value)
        given = {name: pt.full(value.shape[:-1], number) for name, number in stated.fixed.items()} | elements
        draw = pt.stack([given.get(name, pt.ones(value.shape[:-1])) for name in COLUMNS], axis=-1)
        picks = self._equilibrium.picks(("survived", "s_juv", "log_exchange"))
        solved: Any = KernelOp(whale_outputs, len(picks))(draw, *self._equilibrium.constants(picks))

        terms = [
            pm.logp(prior.dist(), elements[name] if prior.discrete else value[..., i])
            for i, name in enumerate(self.free)
            if (prior := stated.drawn.get(name))
        ]
        if stated.solves_c_min:
            # The prior is on s_juv / s_adult, so c_min's density is that one's, times a Jacobian.
            s_adult, c_min, (least, most) = given["s_adult"], given["c_min"], stated.support("c_min")
            ratio = pm.logp(stated.priors["s_juv_ratio"].dist(), pt.minimum(solved[..., 1] / s_adult, 1))
            terms.append(
                pt.switch(
                    (c_min >= least) & (c_min <= most), ratio + solved[..., 2] - pt.log(s_adult), -np.inf
                )
            )
        return pt.switch(solved[..., 0] > 0, pt.add(*terms, 0.0), -np.inf)

    def _random(self, centre: Array, rng: np.random.Generator, size: Any = None) -> Array:
        shape = centre.shape[:-1] if size is None else tuple(size)
        wanted, batches, found, tried = int(np.prod(shape)), [], 0, 0
        while found < wanted:
            if not found and tried > _MOST_PROPOSALS:
                raise self._stated.no_survivors()
            proposals = min(max(32, 8 * wanted, tried), 100_000)
            batches.append(self._admitted_draws(proposals, rng))
            found, tried = found + len(batches[-1]), tried + proposals
        return np.concatenate(batches)[:wanted].reshape(*shape, len(self.free))

    def _admitted_draws(self, size: int, rng: np.random.Generator) -> Array:
        stated = self._stated
        draws = {name: np.full(size, value) for name, value in stated.fixed.items()}
        for name in (*BIOLOGY, "s_juv_ratio"):
            if prior := stated.drawn.get(name):
                draws[name] = prior.draw(size, rng) + (rng.uniform(-0.5, 0.5, size) if prior.discrete else 0)
        used = stated.as_used(draws)
        run = self._equilibrium.backwards(solve_k=False, solve_c_min=stated.solves_c_min).run(used, ["c_min"])
        return np.column_stack([(run | draws)[name] for name in self.free])[run["survived"] > 0]

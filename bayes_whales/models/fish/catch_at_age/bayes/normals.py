"""Normal densities of errors that may be correlated across ages."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_whales.arrays import Array, Integers
from bayes_whales.dynamics.catch_at_age.correlation import invert, invert_pullback
from bayes_whales.dynamics.catch_at_age.op import AdjointOp
from bayes_whales.models.fish.catch_at_age.equations import HALF_LOG_TAU, Equations
from bayes_whales.models.fish.catch_at_age.simulation import colour

_invert = AdjointOp(invert, (3, 1, 3, 1), invert_pullback, varying=1)


def pick(vector: Any, positions: Integers) -> Any:
    """`vector[positions]`, for a short vector that is read in several places.

    PyTensor 3.4 can fuse the gradients of such indexing into a circular graph, and then never compiles it.
    """
    size = positions.max() + 1
    return pt.dot(np.eye(size)[positions], vector[:size])


def inverse_correlations(equations: Equations, theta: Any) -> tuple[Any, Any]:
    """The inverse of each pattern's matrix, and half its log determinant."""
    inverse, half_log_det, *_ = _invert.make_node(
        theta, equations.pattern_correlation, equations.distance
    ).outputs
    return pt.specify_shape(inverse, equations.distance.shape), half_log_det


def block_logp(equations: Equations, rows: slice, scores: Any, theta: Any) -> Any:
    """Of some of the errors, each over its SD: as if independent, and then what correlation adds."""
    density = -(scores**2).sum() / 2 - (rows.stop - rows.start) * HALF_LOG_TAU
    if not (found := _correlated(equations, rows)):
        return density
    side, pattern = equations.distance.shape[1], np.array([pattern for pattern, _ in found])
    cells = np.array([np.pad(block, (0, side - len(block))) for _, block in found])
    inverse, half_log_det = inverse_correlations(equations, theta)
    blocks, excess = scores[cells], (inverse - np.eye(side))[pattern]  # the excess is zero in the padding
    linked = (blocks[:, :, None] * excess * blocks[:, None, :]).sum()
    return density - linked / 2 - np.bincount(pattern, minlength=len(equations.blocks)) @ half_log_det


def observe(
    name: str, equations: Equations, rows: slice, mean: Any, sd: Any, theta: Any, data: Any, dim: str
) -> None:
    """Add lognormal data to the model."""
    if not _correlated(equations, rows):
        pm.LogNormal(name, mean, sd, observed=data, dims=dim)
        return

    def logp(value: Any, mean: Any, sd: Any, theta: Any) -> Any:
        return block_logp(equations, rows, (pt.log(value) - mean) / sd, theta) - pt.log(sd * value).sum()

    def random(mean: Array, sd: Array, theta: Array, rng: Any, size: Any) -> Array:
        errors = colour(equations, theta, rng.standard_normal((1, len(equations.year))))[0]
        return np.exp(mean + sd * (errors / np.exp(theta[equations.pairs.sd]))[rows])

    signature = "(n),(n),(p)->(n)"
    pm.CustomDist(
        name, mean, sd, theta, logp=logp, random=random, signature=signature, observed=data, dims=dim
    )


def _correlated(equations: Equations, rows: slice) -> list[tuple[int, Integers]]:
    """The pattern of each block of correlated errors, and its positions among the rows."""
    return [
        (pattern, block - rows.start)
        for pattern, blocks in enumerate(equations.blocks[1:], start=1)
        for block in blocks
        if rows.start <= block[0] < rows.stop
    ]

"""Building and reading the one type of result, an ArviZ DataTree.

Every method puts its draws or replicates in the group `posterior`, because that is where ArviZ looks. The
attribute `kind` says what they really are. The other groups:

- `point_estimate`: the same variables at the fit to the real data, if the method has one.
- `parameters`: the joint draws of the parameters, if the method has adjusted some of those in `posterior`.
- `failed`: the inputs of the replicates whose fit failed.
- `observed_data`, and whatever a method adds.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayes_whales.methods.catalogue import method_info
from bayes_whales.methods.edits import require_own_dynamics
from bayes_whales.methods.ranks import quantiles
from bayes_whales.models.protocol import Array, Stock, Values
from bayes_whales.models.values import count, spread

SAMPLE_DIMS = ("chain", "draw")


def make_tree(
    stock: Stock,
    method: str,
    params: Values,
    outputs: Values,
    *,
    chains: int = 1,
    point: Values | None = None,
    failed: int = 0,
    failed_inputs: Values | None = None,
    diagnostics: Mapping[str, object] | None = None,
    problems: Iterable[str] = (),
    notes: Iterable[str] = (),
    groups: Mapping[str, xr.Dataset] | None = None,
) -> xr.DataTree:
    """Build a result from draws of the parameters and what `evaluate` made of them, chain after chain.

    `point` holds parameters and outputs as a batch of one. Each problem gives a reason and a remedy.
    """
    size = count(params | outputs)
    params, outputs = spread(params, size), spread(outputs, size)
    sample = {"chain": chains, "draw": size // chains}
    nodes = {"posterior": dataset(stock, outputs | params | outputs, sample)}
    shared = params.keys() & outputs.keys()
    if not all(np.array_equal(params[name], outputs[name], equal_nan=True) for name in shared):
        nodes["parameters"] = dataset(stock, params, sample)
    if point is not None:
        nodes["point_estimate"] = dataset(stock, point, {})
    if failed_inputs:
        nodes["failed"] = dataset(stock, failed_inputs, {"replicate": count(failed_inputs)})
    if stock.observed:
        nodes["observed_data"] = dataset(stock, stock.observed, {})

    info = method_info(method)
    attrs = {
        "method": method,
        "kind": info.kind,
        "label": info.label,
        "attempted": size + failed,
        "failed": failed,
        "parameters": json.dumps(list(params)),
        "diagnostics": json.dumps(_plain(dict(diagnostics or {}))),
        "problems": json.dumps(list(dict.fromkeys(problems))),
        "notes": json.dumps(list(dict.fromkeys(notes))),
    }
    nodes["posterior"].attrs.update(kind=info.kind, label=info.label, caveat=info.caveat)
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes, **(groups or {})})


def dataset(stock: Stock, values: Values, sample: Mapping[str, int]) -> xr.Dataset:
    """Label a batch, with its first axis unfolded into the dimensions of `sample`."""
    variables = {}
    coords: dict[str, Any] = {dim: np.arange(length) for dim, length in sample.items()}
    for name, array in spread(values, int(np.prod(list(sample.values())))).items():
        dims = _dims(stock, name, array.shape[1:])
        variables[name] = ((*sample, *dims), array.reshape((*sample.values(), *array.shape[1:])))
        coords |= {dim: np.asarray(stock.coords[dim]) for dim in dims if dim in stock.coords}
    return xr.Dataset(variables, coords)


def draws_of(tree: xr.DataTree, names: Iterable[str] | None = None, group: str = "posterior") -> Values:
    """Give a group's variables as a batch, chain after chain. A group without draws gives a batch of one."""
    variables = tree[group].variables
    batch = {}
    for name in map(str, tree[group].data_vars if names is None else names):
        array = variables[name].values
        leading = sum(dim in SAMPLE_DIMS for dim in variables[name].dims)
        batch[name] = array.reshape((int(np.prod(array.shape[:leading])), *array.shape[leading:]))
    return batch


def params_of(stock: Stock, tree: xr.DataTree) -> Values:
    """Give the joint draws of the parameters, ready for `stock.evaluate` or a projection."""
    require_own_dynamics(tree)
    group = "parameters" if "parameters" in tree.children else "posterior"
    names = json.loads(tree.attrs["parameters"]) if "parameters" in tree.attrs else stock.parameters
    return draws_of(tree, [name for name in names if name in tree[group].data_vars], group)


def problems_of(tree: xr.DataTree) -> list[str]:
    """List the reasons not to trust a result, with remedies. There may be none."""
    return json.loads(tree.attrs.get("problems", "[]"))


def notes_of(tree: xr.DataTree) -> list[str]:
    """List the other remarks on a result that a reader should know of."""
    return json.loads(tree.attrs.get("notes", "[]"))


def diagnostics_of(tree: xr.DataTree) -> dict[str, Any]:
    """Give the method's own measures of how well it ran. One that could not be computed is None."""
    return json.loads(tree.attrs.get("diagnostics", "{}"))


def rank_levels(draws: Array) -> Array:
    """Find the probability at which each draw is the quantile of its column, from 0 to 1. NaN stays NaN."""
    ranks = np.argsort(np.argsort(draws, axis=0, kind="stable"), axis=0)
    known = ~np.isnan(draws)
    return np.where(known, ranks / np.maximum(known.sum(axis=0) - 1, 1), np.nan)


def off_the_ends(levels: Array) -> Array:
    """Move the levels 0 and 1 of `rank_levels` in by half a step."""
    edge = 0.5 / (len(levels) + 1)
    return np.clip(levels, edge, 1 - edge)


def normal_scores(levels: Array) -> Array:
    """Find the normal quantiles at levels from `rank_levels`, with the two ends kept finite."""
    return ndtri(off_the_ends(levels))


def remap(draws: Array, levels: Callable[[Array], Array]) -> Array:
    """Make draws in the same rank order, whose quantile at p is the old quantile at `levels(p)`.

    This is how a method states adjusted intervals at every probability at once. Each column is remapped by
    itself; `levels` is given an array of the shape of `draws`, and must not decrease.
    """
    return np.where(np.isnan(draws), np.nan, quantiles(draws, levels(np.nan_to_num(rank_levels(draws)))))


def _dims(stock: Stock, name: str, shape: tuple[int, ...]) -> Sequence[str]:
    """Name the declared dimensions if they fit: data may share a name with an output of another shape."""
    is_series = any(series.name == name for series in stock.series)
    dims = stock.dims.get(name, ("year",) if is_series else ())
    if len(dims) == len(shape) and all(
        len(stock.coords[dim]) == length
        for dim, length in zip(dims, shape, strict=True)
        if dim in stock.coords
    ):
        return dims
    return [f"{name}_dim_{axis}" for axis in range(len(shape))]


def _plain(value: Any) -> Any:
    """Convert a value to what strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value

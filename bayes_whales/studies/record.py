"""What studies share: the one DataTree that holds all that a study's tables and report need, and the
caveats of running a method's draws forwards.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.methods.ranks import quantiles
from bayes_whales.models.protocol import Array

BAND = ("estimate", "lower", "upper")

MOST_UNDEFINED = 0.01  # of the draws, before the results are not to be trusted

_OF_KIND = {
    "point": "a point estimate carries no uncertainty about the stock, so its chances are overconfident",
    "prior": "these draws ignore the data",
    "confidence": "the chances are shares of replicates, not posterior probabilities",
    "mca": "the chances are shares of replicates, not posterior probabilities",
}


def study_tree(
    nodes: Mapping[str, xr.Dataset], problems: Iterable[str], notes: Iterable[str], **facts: object
) -> xr.DataTree:
    """Build the tree of a study from its groups. `facts` are whatever JSON can hold."""
    attrs = {
        "facts": json.dumps(facts),
        "problems": json.dumps(list(dict.fromkeys(problems))),
        "notes": json.dumps(list(dict.fromkeys(notes))),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes})


def facts_of(tree: xr.DataTree) -> dict[str, Any]:
    return json.loads(tree.attrs["facts"])


def table_node(frame: pd.DataFrame) -> xr.Dataset:
    """Turn a table into a group that netCDF can hold."""
    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    columns = {name: np.array(frame[name].tolist(), dtype=str if name in texts else None) for name in frame}
    return xr.Dataset({name: ("row", column) for name, column in columns.items()})


def table_of(tree: xr.DataTree, group: str) -> pd.DataFrame:
    return pd.DataFrame({name: column.values for name, column in tree[group].data_vars.items()})


def band(draws: Array, prob: float) -> Array:
    """Stack the median and the equal-tailed interval over the first axis, in the order of `BAND`."""
    levels = np.array([0.5, (1 - prob) / 2, (1 + prob) / 2])
    return quantiles(draws, levels.reshape(3, *[1] * (draws.ndim - 1)))


def caveats(trees: Mapping[str, xr.DataTree]) -> list[str]:
    """List what to bear in mind when draws are run forwards, after the names of the methods concerned."""
    methods: dict[str, list[str]] = {}
    for method, tree in trees.items():
        for text in _caveats(tree):
            methods.setdefault(text, []).append(method)
    return [f"{', '.join(names)}: {text}." for text, names in methods.items()]


def _caveats(tree: xr.DataTree) -> Iterator[str]:
    if tree.attrs["kind"] in _OF_KIND:
        yield _OF_KIND[tree.attrs["kind"]]
    if tree.attrs["method"].startswith("profile"):
        yield "the draws follow the profile of one quantity, so they understate the other uncertainties"
    elif tree.attrs["method"].endswith(("-bc", "-cal")):
        yield "the draws are projected whole, without any adjustment made to one quantity at a time"
    if failed := tree.attrs.get("failed"):
        yield f"{failed:,} of its {tree.attrs['attempted']:,} fits failed, and have no future here"

"""A study is kept as one DataTree, which holds all that its tables and its report need."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.methods.ranks import quantiles
from bayes_whales.models.protocol import Array

BAND = ("estimate", "lower", "upper")


def study_tree(
    nodes: Mapping[str, xr.Dataset], problems: Iterable[str], notes: Iterable[str], **facts: object
) -> xr.DataTree:
    """`facts` are whatever JSON can hold."""
    attrs = {
        "facts": json.dumps(facts),
        "problems": json.dumps(list(dict.fromkeys(problems))),
        "notes": json.dumps(list(dict.fromkeys(notes))),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **nodes})


def facts_of(tree: xr.DataTree) -> dict[str, Any]:
    return json.loads(tree.attrs["facts"])


def table_node(frame: pd.DataFrame) -> xr.Dataset:
    """A table as netCDF can hold it."""
    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    columns = {name: np.array(frame[name].tolist(), dtype=str if name in texts else None) for name in frame}
    return xr.Dataset({name: ("row", column) for name, column in columns.items()})


def table_of(tree: xr.DataTree, group: str) -> pd.DataFrame:
    return pd.DataFrame({name: column.values for name, column in tree[group].data_vars.items()})


def band(draws: Array, prob: float) -> Array:
    """The median and the equal-tailed interval over the first axis, stacked in the order of `BAND`."""
    levels = np.array([0.5, (1 - prob) / 2, (1 + prob) / 2])
    return quantiles(draws, levels.reshape(3, *[1] * (draws.ndim - 1)))

"""A study is kept as one DataTree, which holds all that its tables and its report need."""

import json
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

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
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of columns that are all NaN
        limits = array_stats.eti(draws, prob, axis=0, skipna=bool(np.isnan(draws).any()))
        return np.stack([np.nanmedian(draws, axis=0), limits[..., 0], limits[..., 1]])

"""Draws in netCDF files.

A small tree is stored exactly. The last digits of a draw are noise, which does not compress, so a large one
keeps fewer: arrays are in single precision, and the largest are rounded to a small part of their own spread.
A quantity with one value per draw is always exact.
"""

import io
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.methods.tree import SAMPLE_DIMS
from bayes_whales.results.folder import Saved, damaged

# How netCDF-4 marks a dimension that has no labels, and a variable that only shares a dimension's name.
_UNLABELLED, _NOT_LABELS = "This is a netCDF dimension but not a netCDF variable.", "_nc4_non_coord_"
_COMPRESS_FROM = 20_000  # bytes in a variable
_EXACT_UP_TO = 16_000_000  # bytes in a tree
_ROUND_FROM = 200  # values per draw, as in a table by year and age
# Rounding moves a typical draw by at most 2 ** -bits of the SD of its cell. Parameters are projected again.
_OUTPUT_BITS, _PARAMETER_BITS = 7, 12
_MANTISSA_BITS = 23  # of single precision
_LEAST_KEPT = 9  # bits of the mantissa, so that no value moves by more than 0.1% of itself


class _Stored(NamedTuple):
    """A variable in a type that netCDF has."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[Any, Any]


def save_tree(tree: xr.DataTree, path: Path) -> None:
    """Write a netCDF file. It is built in memory, because HDF5 does not survive a full disk."""
    large = tree.nbytes > _EXACT_UP_TO
    parameters = json.loads(tree.attrs.get("parameters", "[]"))
    joint = "parameters" if "parameters" in tree.children else "posterior"
    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        for node in tree.subtree:
            variables = {}
            for name, variable in node.dataset.variables.items():
                is_parameter = node.name == joint and name in parameters
                bits = (_PARAMETER_BITS if is_parameter else _OUTPUT_BITS) if large else None
                variables[str(name)] = _as_stored(variable, bits)
            group = file if node is tree else file.create_group(node.relative_to(tree), track_order=True)
            labels = " ".join(str(name) for name in node.coords if name not in node.dims)
            _write_group(group, variables, node.attrs | ({"coordinates": labels} if labels else {}))
    path.write_bytes(content.getbuffer())


def load_tree(saved: Saved, name: str) -> xr.DataTree:
    """Read a netCDF file whole, so that it does not stay open, and in double precision."""
    path = saved.verified(name)
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
    except (OSError, ValueError) as error:
        raise damaged(saved.path, f"{name} cannot be read as netCDF") from error
    for node in tree.subtree:
        for array in node.data_vars.values():
            if array.dtype == np.float32:
                array.variable.data = array.values.astype(float)
    return tree


def _write_group(group: h5py.Group, variables: Mapping[str, _Stored], attrs: Mapping[Any, Any]) -> None:
    """Write variables as netCDF-4 lays them out: HDF5 datasets, with a dimension scale on each axis.

    `DataTree.to_netcdf` takes far longer over each variable, and imports Dask where it is installed.
    """
    _write_attrs(group, attrs)
    sizes = {
        dim: n for each in variables.values() for dim, n in zip(each.dims, each.values.shape, strict=True)
    }
    labelled = {dim for dim in sizes if dim in variables and variables[dim].dims == (dim,)}
    if name := next((name for name in (*variables, *sizes) if "/" in name), ""):
        raise InputError(f"{name} cannot be saved: netCDF allows no slash in a name")
    datasets = {}
    for name, variable in variables.items():
        stored = _NOT_LABELS + name if name in sizes.keys() - labelled else name
        datasets[name] = group.create_dataset(stored, data=variable.values, **_compression(variable))
        _write_attrs(datasets[name], variable.attrs)
    scales = {}
    for dim, length in sizes.items():
        scales[dim] = datasets.pop(dim) if dim in labelled else group.create_dataset(dim, (length,), "f4")
        scales[dim].make_scale(dim if dim in labelled else f"{_UNLABELLED}{length:10}")
    for name, dataset in datasets.items():
        for axis, dim in enumerate(variables[name].dims):
            h5py.h5ds.attach_scale(dataset.id, scales[dim].id, axis)


def _write_attrs(target: h5py.HLObject, attrs: Mapping[Any, Any]) -> None:
    """Write attributes. Those that netCDF has no type for, as samplers leave them, become JSON."""
    for name, value in attrs.items():
        if isinstance(value, str):
            target.attrs[name] = str(value)
        elif (
            isinstance(value, int | float | np.number | np.ndarray) and np.asarray(value).dtype.kind in "iuf"
        ):
            target.attrs[name] = np.atleast_1d(value)
        else:
            target.attrs[name] = json.dumps(
                value.tolist() if hasattr(value, "tolist") else value, default=str
            )


def _compression(variable: _Stored) -> dict[str, Any]:
    values = variable.values
    if values.nbytes <= _COMPRESS_FROM or values.dtype == object:
        return {}
    chunks: Any = True
    if variable.dims[:2] == SAMPLE_DIMS and math.prod(values.shape[2:]) >= _ROUND_FROM:
        # The draws of one age, or of a few observations, are alike, and so compress better together.
        chunks = (*values.shape[:-1], 1 if values.ndim > 3 else 8)
    return {"compression": "gzip", "compression_opts": 1, "shuffle": True, "chunks": chunks}


def _as_stored(variable: xr.Variable, bits: int | None) -> _Stored:
    """Convert a variable to a type that netCDF has. With `bits`, an array of draws is shortened."""
    if variable.dtype.kind in "mM":
        coder = xr.coders.CFDatetimeCoder() if variable.dtype.kind == "M" else xr.coders.CFTimedeltaCoder()
        variable = coder.encode(variable.to_base_variable())
    values, attrs = variable.values, dict(variable.attrs)
    read_as = variable.encoding.get("dtype")  # what came from a file loses nothing more
    if values.dtype == object:
        values = np.array(values.tolist())
    if values.dtype == bool:
        values, attrs["dtype"] = values.astype(np.int8), "bool"  # which xarray reads back
    elif values.dtype.kind in "OSUT":
        values = np.array(values.astype(str).tolist(), h5py.string_dtype()).reshape(values.shape)
    elif values.dtype == float and read_as == np.float32:
        values = _single(values, exactly=True)
    elif values.dtype == float and read_as is None and bits and variable.dims[:2] == SAMPLE_DIMS:
        values = _shortened(values, bits) if values.ndim > 2 else values
    return _Stored(tuple(map(str, variable.dims)), values, attrs)


def _shortened(draws: np.ndarray, bits: int) -> np.ndarray:
    """Put an array by chain and draw in single precision, and round it if it has many values per draw."""
    single = _single(draws)
    if single.dtype != np.float32 or math.prod(draws.shape[2:]) < _ROUND_FROM:
        return single
    some = draws[0, :200]
    with np.errstate(all="ignore"):
        needed = np.ceil(np.log2(np.abs(some).mean(axis=0) / some.std(axis=0))) + bits - 1
    kept = np.clip(np.nan_to_num(needed, nan=_MANTISSA_BITS), _LEAST_KEPT, _MANTISSA_BITS)
    # Round to the nearest by adding half of the last place that is kept, and clearing the places below it.
    place = (2 ** (_MANTISSA_BITS - kept)).astype(np.uint32)
    rounded = ((single.view(np.uint32) + place // 2) & ~(place - 1)).view(np.float32)
    return np.where(np.isfinite(rounded), rounded, single)


def _single(values: np.ndarray, exactly: bool = False) -> np.ndarray:
    """Convert to single precision, unless a value would overflow or, if `exactly`, change at all."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32, order="C")
    if exactly:
        return single if np.array_equal(single, values, equal_nan=True) else values
    return single if np.array_equal(np.isinf(single), np.isinf(values)) else values

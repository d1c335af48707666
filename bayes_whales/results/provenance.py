"""What makes a result folder stand alone: its inputs and its settings, saved and read back."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.methods.options import DEFAULT_SEED, Options
from bayes_whales.methods.stamp import SETTINGS, seed_and_settings
from bayes_whales.models.protocol import Stock
from bayes_whales.models.registry import load_stock
from bayes_whales.results.folder import INPUTS, Saved, damaged
from bayes_whales.results.netcdf import load_tree, save_tree

_OBSERVED = f"{INPUTS}/as-fitted/observed.nc"  # beside the data that `ModelFile.save` keeps


def save_inputs(stock: Stock, folder: Path) -> dict[str, Any]:
    """Copy the model file and its data into a folder, and return what `run.json` says of them."""
    stock.source.save(folder)
    # A stock made by `with_data` no longer has the observations that its files hold.
    observed = {
        f"data_{position}": xr.Variable(
            [f"axis_{position}_{n}" for n in range(array.ndim)], array, {"name": name}
        )
        for position, (name, array) in enumerate(stock.observed.items())
    }
    save_tree(xr.DataTree(xr.Dataset(observed)), folder / _OBSERVED)
    return {
        "stock": stock.name,
        "simulated": stock.simulated,
        "model_file": stock.source.table,
        "input_checksums": stock.source.checksums(),
        "literal": stock.source.literal,
    }


def restore_stock(saved: Saved) -> Stock:
    """Load the stock as it was assessed, wherever its own files have gone."""
    stock = load_stock(ModelFile.restore(saved.verified(INPUTS).parent))
    observed = {data.attrs["name"]: data.values for data in load_tree(saved, _OBSERVED).data_vars.values()}
    same = all(
        np.array_equal(stock.observed.get(name, ()), data, equal_nan=True) for name, data in observed.items()
    )
    return stock if same else stock.with_data(observed)


def as_begun(stock: Stock, earlier: Saved | None) -> Stock:
    """Give the stock with which to resume a run. If the first release began it, it is read as it was then."""
    if earlier is None or stock.source.literal or not earlier.record.get("literal", True):
        return stock
    file = stock.source.with_overrides(())
    file.literal = True
    try:
        old = load_stock(file)
    except InputError:  # so the run was of another stock, which the caller will find
        return stock
    return stock if old.warnings == stock.warnings else old  # any difference in reading is a warning


def options_record(options: Options) -> dict[str, Any]:
    """Give the seed and the settings on which the numbers depend, for `run.json`."""
    settings = seed_and_settings(options) | {"prob": options.prob, "symmetric": options.symmetric or None}
    return {"seed": settings.pop("seed"), "settings": settings}


def restore_options(saved: Saved) -> Options:
    try:
        seed, settings = saved.record["seed"], saved.record["settings"]
        seed = np.random.SeedSequence(**seed) if isinstance(seed, dict) else seed
        seed = DEFAULT_SEED if seed is None else seed  # the trees came from different runs
        return Options(
            seed,
            symmetric=bool(settings.get("symmetric")),
            **{name: settings[name] for name in ("prob", *SETTINGS)},
        )
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(saved.path, "the seed or the settings in run.json cannot be read") from error

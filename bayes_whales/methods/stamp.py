"""The seed and the settings that a result was made with. Results from different runs can share a folder."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_whales.methods.options import Options

if TYPE_CHECKING:
    from xarray import DataTree

SETTINGS = ("draws", "proposals", "simulations", "tune", "target_accept")


def stamp(tree: DataTree, options: Options | None) -> DataTree:
    """Record the seed and the settings in a tree. `options` is None for draws that were made elsewhere."""
    tree.attrs["settings"] = json.dumps(seed_and_settings(options), default=lambda number: number.item())
    return tree


def settings_used(trees: Iterable[DataTree], options: Options) -> dict[str, Any]:
    """Give the seed and each setting, or None where the trees differ. `options` serves unstamped trees."""
    records = [json.loads(tree.attrs.get("settings", "null")) or seed_and_settings(options) for tree in trees]
    return {
        name: value if all(record.get(name) == value for record in records) else None
        for name, value in records[0].items()
    }


def seed_and_settings(options: Options | None) -> dict[str, Any]:
    record: dict[str, Any] = {name: getattr(options, name, None) for name in ("seed", *SETTINGS)}
    if isinstance(seed := record["seed"], np.random.SeedSequence):
        record["seed"] = {"entropy": seed.entropy, "spawn_key": list(seed.spawn_key)}
    return record

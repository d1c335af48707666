"""An official assessment as SAM keeps it: its configuration in our keys, and a copy that has only those."""

from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

from bayes_whales.inputs.fish.settings import FishSettings
from bayes_whales.inputs.fish.sources import Sources
from bayes_whales.inputs.fish.surveys import by_name
from bayes_whales.inputs.notes import Doubt, Objection, raise_objections
from bayes_whales.inputs.sam.translation import model_keys
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.sam_folder import files_with_suffix
from bayes_whales.inputs.settings.shipped import write_copies
from bayes_whales.inputs.wording import listed, spans


def apply_sam_config(file: ModelFile) -> list[str]:
    """Lay the keys that `data.sam_config` stands for under those of the model file, and return the notes."""
    file.imply({}, "")
    settings, notes = file.validate(FishSettings), _unread_files(file)
    if settings.data.sam_config is None:
        return notes
    config, sources = file.read(settings.data.sam_config.file), Sources.of(file, settings, [])
    catches = sources.tables("catch_numbers", [])[0]
    first, last = catches.rows[[0, -1]].tolist() if len(catches.rows) else (0, 0)
    fleets = list(by_name(sources.indices([]), None, []).values())
    ages = range(catches.columns[0], catches.columns[-1] + 1)
    keys = model_keys(config, ages, fleets, settings.data.accept, notes)
    raise_objections(notes, settings.data.accept)

    # SAM starts with the first observation of any fleet, which it can only do if the biology starts then too.
    keys["data"] = {"as_given": True} | keys.get("data", {})
    start = min(
        int(year) for fleet in fleets for year in [first, *fleet.years[(fleet.values > 0).any(axis=1)]]
    )
    if start < first and not settings.is_vpa:
        weights = sources.tables("stock_weights", [])[0] if "stock_weights" in sources.files else catches
        if start in weights.rows:
            keys["data"]["years"] = [start, last]
        else:
            cause = (
                f"as the biology does not reach back to {start}, the surveys of {spans(range(start, first))}"
            )
            notes.append(Doubt(f"The result may not be the official one: {cause} are not used."))
    file.imply(keys, config.name)
    return notes


def _unread_files(file: ModelFile) -> list[str]:
    """Name what a folder holds besides. Assessors attach weights and further surveys in their own scripts."""
    if not file.is_folder or file.folder is None:
        return []
    named = {PurePosixPath(str(x)).as_posix() for x in file.table["data"].values()}
    configs, tables = (
        [name for name in files_with_suffix(file.folder, suffix) if name not in named]
        for suffix in (".cfg", ".dat")
    )
    notes: list[str] = []
    if "sam_config" not in file.table["data"]:
        remedy = f"; to use {configs[0]}, set data.sam_config to it" if configs else ""
        notes.append(Doubt(f"{file.label} has no model.cfg, so the model has its default settings{remedy}."))
    elif configs:
        notes.append(f"{file.label}: not read: {listed(configs)}. To choose one, set data.sam_config.")
    if tables:
        remedy = "Further surveys belong in data.indices, and weights or CVs in observation_weights.csv."
        notes.append(
            Doubt(f"{file.label}: not read, as SAM's layout has no such files: {listed(tables)}. {remedy}")
        )
    return notes


def copy_in_own_keys(file: ModelFile, folder: str | PathLike[str]) -> list[Path]:
    """Copy the files that were read through `file`, with a model file that needs no SAM configuration.

    Returns the copies, the model file first.
    """
    import tomlkit  # late, since every fish stock is read through this module

    left_out = [str(note) for note in apply_sam_config(file) if isinstance(note, Objection)]
    table: dict[str, Any] = file.table | {"data": dict(file.table["data"])}
    config = table["data"].pop("sam_config", None)
    if left_out:
        table["data"]["accept"] = [word for word in table["data"]["accept"] if word != "sam-options"]
        table["notes"] = [*file.validate(FishSettings).notes, *left_out]
    # A file from outside the folder, named with --set, stays where it is.
    inside = {name: x for name, x in file.files.items() if not Path(name).is_absolute() and ".." not in name}
    heading = f"# What {config} says, in the keys of bayes-whales. That file is no longer read.\n" * bool(
        config
    )
    contents = {f"{Path(folder).resolve().name}.toml": (heading + tomlkit.dumps(table)).encode()}
    return write_copies(folder, contents | {name: source.content for name, source in inside.items()})

"""The commands `check` and `init`."""

import shlex
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from bayes_whales.cli.common import announce_compiling, introduce
from bayes_whales.cli.options import Flags, StockArgument, takes
from bayes_whales.errors import InputError
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.reporting.terminal import print_table, say


@takes("overrides")
def check(flags: Flags, stock: StockArgument) -> None:
    """Read and validate the inputs, print what was understood, and fit nothing."""
    from bayes_whales.inputs.settings.model_file import read_model_file
    from bayes_whales.models.registry import build_stock, check_inputs

    file = read_model_file(stock, flags.overrides or ())
    inputs = check_inputs(file)
    announce_compiling(flags)
    loaded = build_stock(file, inputs)

    from bayes_whales.api.assessment import methods_to_compare
    from bayes_whales.methods.catalogue import suitable_methods
    from bayes_whales.methods.options import Options

    rows = [
        ("Name", loaded.name),
        ("Folder" if loaded.source.is_folder else "Model file", loaded.source.label),
    ]
    print_table(Table([], [*rows, ("Data", "simulated")] if loaded.simulated else rows, "Stock"))
    for heading, rows in loaded.describe().items():
        print_table(Table([], rows, heading))
    methods = {"By default": methods_to_compare(loaded, Options()), "All that suit": suitable_methods(loaded)}
    print_table(Table([], [(label, ", ".join(names)) for label, names in methods.items()], "Methods"))
    introduce(loaded, quiet=False)


@takes("overrides")
def init(
    flags: Flags,
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A shipped stock, or a folder in SAM's layout.")
    ] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="FOLDER", help="By default NAME.")] = None,
) -> None:
    """Copy a shipped stock or a SAM folder, with a model file to edit. With no arguments, list the stocks."""
    from bayes_whales.inputs.settings.shipped import copy_shipped, shipped_stocks

    if name is None:
        files = {name: tomllib.loads(path.read_text("utf-8")) for name, path in shipped_stocks().items()}
        rows = [(name, table["model"], table.get("name", "")) for name, table in files.items()]
        print_table(Table(["Name", "Model", "Stock"], rows))
        say("To copy one: bayes-whales init NAME FOLDER")
        return
    if Path(name).is_dir() and (name not in shipped_stocks() or any(Path(name).rglob("cn.dat"))):
        copies = _copy_sam_folder(name, folder, flags)
    elif flags.overrides:
        raise InputError("is only for a folder in SAM's layout; edit the copy of a shipped stock", "--set")
    else:
        copies = copy_shipped(name, folder or Path(name))
    print_table(Table([], [[path] for path in copies], "Copied"))
    say(f"Edit them, then: bayes-whales check {shlex.quote(str(copies[0]))}")


def _copy_sam_folder(name: str, folder: Path | None, flags: Flags) -> list[Path]:
    from bayes_whales.inputs.fish.official import copy_in_own_keys
    from bayes_whales.inputs.settings.model_file import read_model_file
    from bayes_whales.models.registry import check_inputs

    file = read_model_file(name, flags.overrides or ())
    if not file.is_folder:
        raise InputError("has a model file already; copy the folder, and edit that", name)
    if folder is None:
        raise InputError(f"say where the copy goes: bayes-whales init {shlex.quote(name)} NEW", name)
    check_inputs(file)
    return copy_in_own_keys(file, folder)

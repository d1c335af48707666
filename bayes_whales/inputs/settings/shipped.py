"""The model files that come with the package."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.toml_text import texts_in
from bayes_whales.inputs.wording import listed, suggest

_PACKAGE = Path(__file__).parents[2]


def shipped_stocks() -> dict[str, Path]:
    """Give the path of each shipped model file, by name."""
    installed, checkout = _PACKAGE / "stocks", _PACKAGE.parent / "models"
    paths = (installed if installed.is_dir() else checkout).glob("*/*.toml")
    return dict(sorted((path.stem, path) for path in paths))


def copy_shipped(name: str, folder: str | PathLike[str]) -> list[Path]:
    """Copy a shipped model file and the data that it names. Returns the copies, the model file first."""
    stocks = shipped_stocks()
    if name not in stocks:
        raise InputError(f"is not a shipped stock; {suggest(name, stocks)}", name)
    model_file = stocks[name]
    named = texts_in(tomllib.loads(model_file.read_text(encoding="utf-8")))
    beside = sorted(path for path in model_file.parent.iterdir() if path.is_file() and path != model_file)
    # Where the folder is all its own, that takes in a licence, and the files that a listing names.
    shared = any(path.suffix == ".toml" for path in beside)
    sources = [model_file, *(path for path in beside if path.name in named or not shared)]
    return write_copies(folder, {source.name: source.read_bytes() for source in sources})


def write_copies(folder: str | PathLike[str], contents: Mapping[str, bytes]) -> list[Path]:
    """Write files by their names within a folder, unless that would change any. Returns their paths."""
    # Bytes alone are copied: the permissions of a read-only installation would stop the user editing.
    copies = {Path(folder) / name: content for name, content in contents.items()}
    try:
        if changed := [
            path.name for path, new in copies.items() if path.exists() and path.read_bytes() != new
        ]:
            raise InputError(f"already holds {listed(changed)}; choose another folder", folder)
        for path, content in copies.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot be written as a folder: {error.strerror}", folder) from None
    return list(copies)

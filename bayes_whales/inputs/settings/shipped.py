"""The model files that come with the package."""

import tomllib
from os import PathLike
from pathlib import Path

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.toml_text import texts_in
from bayes_whales.inputs.wording import listed, suggest

_PACKAGE = Path(__file__).parents[2]


def shipped_stocks() -> dict[str, Path]:
    """The path of each shipped model file, by name."""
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
    # Bytes alone are copied: the permissions of a read-only installation would stop the user editing.
    contents = {Path(folder) / source.name: source.read_bytes() for source in sources}
    try:
        changed = [path.name for path, new in contents.items() if path.exists() and path.read_bytes() != new]
        if changed:
            raise InputError(f"already holds {listed(changed)}; choose another folder", folder)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot be written as a folder: {error.strerror}", folder) from None
    return list(contents)

"""A folder in SAM's layout, which stands for a model file that names its files."""

import json
import re
from pathlib import Path

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.source_file import SourceFile, locate
from bayes_whales.inputs.wording import listed

_REQUIRED = {
    "catch_numbers": "cn.dat",
    "catch_weights": "cw.dat",
    "stock_weights": "sw.dat",
    "maturity": "mo.dat",
    "natural_mortality": "nm.dat",
    "indices": "survey.dat",
}
_OPTIONAL = {
    "f_before_spawning": "pf.dat",
    "m_before_spawning": "pm.dat",
    "landed_fraction": "lf.dat",
    "landing_weights": "lw.dat",
    "discard_weights": "dw.dat",
    "observation_weights": "observation_weights.csv",
    "sam_config": "model.cfg",
}
_PLACES = ("", "data", "conf")


def is_sam_folder(folder: Path) -> bool:
    """Tell whether a folder has some of SAM's files, and no model file of its own."""
    names = (*_REQUIRED.values(), _OPTIONAL["sam_config"])
    has_own = any(re.search(rb"(?m)^\W*model\W*=", path.read_bytes()) for path in _files(folder, "", ".toml"))
    return not has_own and any(_copies(folder, name) for name in names)


def implied_model_file(folder: Path) -> SourceFile:
    """Write the model file that a folder stands for. It is named as the folder, with a final slash."""
    found = {}
    for key, name in (_REQUIRED | _OPTIONAL).items():
        copies = _copies(folder, name)
        if len({path.read_bytes() for path in copies}) > 1:
            names = " and ".join(path.relative_to(folder).as_posix() for path in copies)
            raise InputError(f"has both {names}, which differ; remove the one that is not meant", folder)
        if copies:
            found[key] = copies[0].relative_to(folder).as_posix()
    if lacking := [
        f"{name} ({key.replace('_', ' ')})" for key, name in _REQUIRED.items() if key not in found
    ]:
        cause = f"has no model file (.toml), and as a folder in SAM's layout it lacks {listed(lacking)}"
        raise InputError(cause, folder)
    whole = folder.resolve()
    lines = [f"name = {json.dumps(whole.name or 'stock', ensure_ascii=False)}", 'model = "catch-at-age"']
    lines += ["", "[data]", *(f'{key} = "{name}"' for key, name in found.items())]
    lines += ["", "[advice]", 'rule = "ices"']
    label = whole if folder.name in ("", "..") else folder
    return SourceFile(f"{label.as_posix()}/", "\n".join([*lines, ""]).encode())


def files_with_suffix(folder: Path, suffix: str) -> list[str]:
    """List such files in each of the places where the layout keeps any, relative to the folder."""
    return [path.relative_to(folder).as_posix() for at in _PLACES for path in _files(folder, at, suffix)]


def _copies(folder: Path, name: str) -> list[Path]:
    paths = (locate(folder, str(Path(place, name))) for place in _PLACES)
    return [path for path in paths if path and path.is_file()]


def _files(folder: Path, place: str, suffix: str) -> list[Path]:
    inner = locate(folder, place)
    paths = sorted(inner.iterdir()) if inner and inner.is_dir() else []
    return [path for path in paths if path.suffix.casefold() == suffix and path.is_file()]

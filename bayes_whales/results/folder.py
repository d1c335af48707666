"""The result folder: its record in `run.json`, and which of the files in it are ours to replace."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
import platform
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.results import staging

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
PROGRAM = "bayes-whales"
RECORD, REPORT, FIGURES, INPUTS = "run.json", "report.html", "figures", "inputs"

_PACKAGES = (PROGRAM, "pymc", "pytensor", "arviz", "nutpie", "numba", "numpy", "scipy", "xarray")
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", "lost+found")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")

type Location = str | os.PathLike[str]
type Writer = Callable[[Path], Mapping[str, object] | None]


@dataclass(frozen=True)
class Saved:
    """A result folder of a format that we can read."""

    path: Path
    record: dict[str, Any]

    @property
    def kind(self) -> str:
        return str(self.record["kind"])

    def verified(self, name: str) -> Path:
        """Give the path of one of our files or subfolders, once it is known to be as it was saved."""
        members = [member for member in self.record["files"] if _within(member, [name])]
        if not members:
            raise damaged(self.path, f"{RECORD} does not list {name}")
        for member in members:
            if not (self.path / member).is_file():
                raise damaged(self.path, f"{member} is missing")
            if not self.holds(member):
                raise damaged(self.path, f"{member} has changed since it was saved")
        return self.path / name

    def holds(self, name: str) -> bool:
        """Say whether this is a file that we wrote, and that nobody has changed."""
        path = self.path / name
        return (
            name in self.record["files"] and path.is_file() and _checksum(path) == self.record["files"][name]
        )


@dataclass(frozen=True)
class Origin:
    """The record and the files that an opened result keeps, so that saving it again loses nothing."""

    record: dict[str, Any]
    files: dict[str, bytes]  # all but the report and the draws, which the result itself can write again
    lost: list[str]  # the inputs that were no longer as they had been saved

    @classmethod
    def of(cls, saved: Saved) -> Self:
        """Read a folder's files now, because it may be gone by the time of saving."""
        names = [
            name
            for name in saved.record["files"]
            if not _within(name, (REPORT, FIGURES)) and ("/" in name or not name.endswith(".nc"))
        ]
        files = {name: (saved.path / name).read_bytes() for name in names if saved.holds(name)}
        return cls(saved.record, files, [name for name in names if "/" in name and name not in files])

    def complete(self, folder: Path, record: dict[str, Any]) -> dict[str, Any]:
        """Add the files that a newly written folder lacks, and return its record with the keys that it lacks.

        The date and the versions stay those with which the numbers were made.
        """
        written = [path.name for path in folder.iterdir()]
        for name, content in self.files.items():
            if not _within(name, written):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
        return {key: value for key, value in self.record.items() if key != "format_version"} | record


def damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"this result folder is damaged: {cause}. Restore it from a copy, or run again", folder)


def read_folder(folder: Location, kind: str | None = None) -> Saved:
    """Open a result folder, and refuse it unless it is of the given kind."""
    path = Path(folder).expanduser()
    try:
        if not path.is_dir():
            cause = "this is a file: name the result folder" if path.exists() else "there is no such folder"
            raise InputError(cause, path)
        staging.finish(path)
        if not (path / RECORD).is_file():
            raise InputError(f"this is not a result folder: it has no {RECORD}", path)
        record = json.loads((path / RECORD).read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise damaged(path, f"{RECORD} is not valid JSON") from error
    _check_record(path, record)
    if kind is not None and record["kind"] != kind:
        raise InputError(f"this folder holds {record['kind']} results, not {kind} results", path)
    return Saved(path, record)


def _check_record(path: Path, record: Any) -> None:
    if not isinstance(record, dict) or record.get("program") != PROGRAM:
        raise InputError(f"this is not a result folder: its {RECORD} was not written by {PROGRAM}", path)
    version, files = record.get("format_version"), record.get("files")
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"these results are in format {version}, which is newer than this version of {PROGRAM} reads "
            f"(format {FORMAT}). Upgrade {PROGRAM} to open them",
            path,
        )
    if version != FORMAT or not isinstance(record.get("kind"), str) or not isinstance(files, dict):
        raise damaged(path, f"{RECORD} lacks its format version, its kind or its list of files")
    for name in files:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise damaged(path, f"{RECORD} lists {name}, which is outside the folder")


def check_destination(out: Location, kind: str) -> Saved | None:
    """Refuse a place where results of this kind cannot be saved, and return any that they would replace."""
    path = Path(out).expanduser()
    try:
        nearest = next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise InputError(f"cannot save results here: {nearest} is not a folder", path)
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot save results here: no permission to write in {nearest}", path)
        if not path.exists():
            return None
        staging.finish(path)
        if all(item.name in _LITTER or item.name.startswith(staging.PREFIX) for item in path.iterdir()):
            return None
    except OSError as error:
        raise InputError(f"cannot save results here: {error.strerror}", path) from error
    try:
        return read_folder(path, kind)
    except InputError as error:
        cause = error.cause.split(". ")[0]
        raise InputError(f"not overwritten, because {cause}. Name a new or empty folder", path) from error


def write_folder(out: Location, kind: str, writer: Writer) -> Path:
    """Save results whole or not at all, in place of any earlier ones of the same kind.

    `writer` fills an empty folder, and returns what is to be added to `run.json`. Files in `out` that an
    earlier `writer` did not write are left alone.
    """
    check_destination(out, kind)
    record = {
        "program": PROGRAM,
        "format_version": FORMAT,
        "kind": kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "files": {},
    }
    return _write(Path(out).expanduser(), record, writer)


def update_folder(saved: Saved, writer: Writer, replacing: Sequence[str] = (REPORT, FIGURES)) -> Path:
    """Do as `write_folder` does, but keep the record and every file outside `replacing`."""
    check_destination(saved.path, saved.kind)
    kept = {name: digest for name, digest in saved.record["files"].items() if not _within(name, replacing)}
    return _write(saved.path, {**saved.record, "files": kept}, writer)


def _write(folder: Path, record: dict[str, Any], writer: Writer) -> Path:
    try:
        with staging.stage(folder) as staged:
            added = writer(staged) or {}
            written = {name: _checksum(staged / name) for name in staging.files_in(staged)}
            files = record.pop("files") | written
            text = json.dumps(_plain({**record, **added, "files": files}), indent=2, ensure_ascii=False)
            (staged / RECORD).write_text(text + "\n", encoding="utf-8", errors="replace")
            earlier = check_destination(folder, record["kind"])  # as it is now: writing takes a while
            obsolete = []
            if earlier:
                _set_aside(earlier, written)
                obsolete = [name for name in earlier.record["files"].keys() - files if earlier.holds(name)]
            staging.commit(staged, folder, obsolete, last=RECORD)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"the results could not be saved: {cause}", folder) from error
    return folder


def _set_aside(earlier: Saved, incoming: Mapping[str, str]) -> None:
    """Rename what a user added or edited, where a new file is about to take its name."""
    for name, digest in incoming.items():
        folders = (earlier.path / parent for parent in Path(name).parents[:-1])
        path = next((place for place in folders if place.is_file()), earlier.path / name)
        if not path.exists() or earlier.holds(name) or (path.is_file() and _checksum(path) == digest):
            continue
        names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in itertools.count(1))
        kept = path.rename(next(candidate for candidate in names if not candidate.exists()))
        message = f"{path} was added or changed after the last run, so it is kept as {kept.name}"
        warnings.warn(message, AssessmentWarning, stacklevel=1)


def slug(text: str) -> str:
    """Make a name that is safe for a file or an anchor on any system."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower()).strip("-")[:60] or "item"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table, with an apostrophe before any text that a spreadsheet would run as a formula."""
    text_columns = frame.select_dtypes(exclude=["number", "bool"]).columns
    safe = frame.copy()
    for column in text_columns:
        safe[column] = frame[column].astype(object).map(_as_text)
    safe.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def versions() -> dict[str, str]:
    """Give the versions of Python and of the packages on which the numbers depend."""
    from importlib import metadata

    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def _within(name: str, places: Sequence[str]) -> bool:
    return any(name == place or name.startswith(f"{place}/") for place in places)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    """Convert a value to what strict JSON can hold: no arrays, no dates and no NaN."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int) else str(value)

"""Changes to a folder that happen whole or not at all.

Files are written to a hidden staging folder first. One rename then commits them: for a new folder, to its
name; for an existing one, to `.committed` inside it, from where they are moved into place. Whoever opens the
folder next finishes a move that a crash cut short. An existing folder is never itself replaced, so it may be
the working directory or a mount point, and the files that others put in it stay where they are.
"""

import json
import os
import shutil
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bayes_whales.errors import AssessmentWarning, InputError

PREFIX = ".bayes-whales-"
_STAGING = f"{PREFIX}staging-"
_COMMITTED = f"{PREFIX}committed"
_PLAN = f"{PREFIX}plan.json"
_ABANDONED_AFTER = 3600  # seconds


@contextmanager
def stage(folder: Path) -> Iterator[Path]:
    """Yield an empty folder on the same file system, which is removed again unless it is committed."""
    home = folder if folder.is_dir() else folder.parent
    home.mkdir(parents=True, exist_ok=True)
    for leftover in home.glob(f"{_STAGING}*"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(leftover)
    staged = home / f"{_STAGING}{uuid.uuid4().hex[:12]}"
    try:
        staged.mkdir()
        yield staged
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def commit(staged: Path, folder: Path, remove: Sequence[str], last: str) -> None:
    """Put the staged files in the folder, ending with `last`, and delete those named in `remove`."""
    if folder.is_dir():
        (staged / _PLAN).write_text(json.dumps({"remove": list(remove), "last": last}), encoding="utf-8")
    for name in files_in(staged):
        with (staged / name).open("rb+") as file:  # some file systems admit to being full only now
            os.fsync(file.fileno())
    if not folder.is_dir():
        staged.rename(folder)
        return
    try:
        staged.rename(folder / _COMMITTED)
        finish(folder)
    except KeyboardInterrupt:
        finish(folder)
        raise


def finish(folder: Path) -> None:
    """Move committed files into place, if there are any. This is safe to repeat."""
    committed = folder / _COMMITTED
    if committed.is_symlink() or not committed.is_dir():
        return
    if (committed / _PLAN).exists():
        plan = json.loads((committed / _PLAN).read_text(encoding="utf-8"))
        for name in filter(lambda name: is_inside(folder, name), plan["remove"]):
            try:
                (folder / name).unlink(missing_ok=True)
            except OSError as error:
                text = f"{folder / name} is from earlier results, and cannot be removed: {error.strerror}"
                warnings.warn(text, AssessmentWarning, stacklevel=1)
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):  # not empty
                    (folder / parent).rmdir()
        for name in sorted(set(files_in(committed)) - {_PLAN}, key=lambda name: name == plan["last"]):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                (committed / name).replace(folder / name)
            except PermissionError as error:
                raise InputError(
                    f"the new results are safe, but must wait while {name} is locked. Close the "
                    f"program that has it open, and run `bayes-whales report {folder}` to finish",
                    folder,
                ) from error
    shutil.rmtree(committed)


def files_in(folder: Path) -> list[str]:
    """List every file below a folder, by its relative name."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def is_inside(folder: Path, name: str) -> bool:
    """Say whether a name from a record stays within the folder."""
    return folder.resolve() in (folder / name).resolve().parents

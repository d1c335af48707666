"""Somewhere for Numba, PyTensor and matplotlib to keep their caches when the home folder is read-only."""

import getpass
import os
import stat
import tempfile
from pathlib import Path


def keep_caches_writable() -> None:
    """Point the libraries at a temporary folder if they could not write where they would by default."""
    if os.access(os.path.expanduser("~"), os.W_OK):  # noqa: PTH111 - Path.home raises if there is no home
        return
    spare = _spare_folder()
    for variable, name in (
        ("NUMBA_CACHE_DIR", "numba"),
        ("MPLCONFIGDIR", "matplotlib"),
        ("XDG_CACHE_HOME", ""),
    ):
        os.environ.setdefault(variable, str(spare / name))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "compiledir=" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={spare / 'pytensor'},{flags}".rstrip(",")


def _spare_folder() -> Path:
    """Choose the same folder on every run, unless another user could have put code in it."""
    user = os.getuid() if os.name == "posix" else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"bayes-whales-{user}"
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if os.name != "posix" or (found.st_uid == user and found.st_mode == stat.S_IFDIR | 0o700):
            return folder
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="bayes-whales-"))

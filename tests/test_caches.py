"""A read-only install with a read-only home must still run."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import bayes_whales
from bayes_whales import caches

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the permissions are those of POSIX")
SETTINGS = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "PYTENSOR_FLAGS")
RUN = """
import bayes_whales
import matplotlib, pytensor
from bayes_whales.dynamics.example import one
print(one(), bayes_whales.__file__, pytensor.config.compiledir, matplotlib.get_cachedir())
"""
KERNEL = "from bayes_whales.dynamics.compiling import kernel\n@kernel\ndef one():\n    return 1\n"


def test_kernels_and_graphs_compile_with_nowhere_of_their_own_to_write(tmp_path):
    # Permissions do not bind root, so files stand where the folders would have to be made.
    package, spare = tmp_path / "bayes_whales", tmp_path / "spare"
    shutil.copytree(Path(bayes_whales.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "dynamics/example.py").write_text(KERNEL)
    for blocked in (package / "dynamics/__pycache__", tmp_path / "blocked"):
        blocked.touch()
    spare.mkdir()
    environment = {name: value for name, value in os.environ.items() if name not in SETTINGS}
    environment |= {"HOME": str(tmp_path / "blocked/home"), "TMPDIR": str(spare)}

    said = subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=environment, text=True)

    answer, source, *folders = said.split()
    assert (answer, Path(source).parent) == ("1", package)
    assert all(Path(folder).is_relative_to(spare) for folder in folders)
    assert list(spare.rglob("example@*.nbc"))


def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    usual = caches._spare_folder()
    assert caches._spare_folder() == usual
    usual.chmod(0o777)
    assert caches._spare_folder() != usual

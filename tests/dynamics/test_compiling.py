"""The cache key of a kernel rests on private names of Numba, so an upgrade must be seen to keep it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from bayes_whales.dynamics import compiling

KERNEL = """from bayes_whales.dynamics.compiling import kernel
{imports}
@kernel
def {name}():
    return {value}
"""
RUN = """from bayes_whales.dynamics.compiling import is_compiled
from bayes_whales.dynamics.outer import outer
print(is_compiled(outer), outer(), sum(outer.stats.cache_hits.values()), end="")
"""


def test_a_kernel_is_cached_until_a_file_that_it_calls_changes_and_then_removed(tmp_path):
    folder = tmp_path / "bayes_whales" / "dynamics"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(Path(compiling.__file__), folder)
    imports = "from bayes_whales.dynamics import inner"
    (folder / "outer.py").write_text(KERNEL.format(imports=imports, name="outer", value="inner.inner()"))

    def run_with(value):
        (folder / "inner.py").write_text(KERNEL.format(imports="", name="inner", value=value))
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "c")}
        return subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=environment, text=True)

    assert [run_with(1), run_with(1), run_with(2)] == ["False 1 0", "True 1 1", "False 2 0"]
    (older,) = tmp_path.rglob("outer@*.nbc")
    of_a_deleted_file = shutil.copy(older, older.with_name("gone@0@gone.nbc"))
    of_a_release = shutil.copy(older, older.parents[1] / "outer.outer-3.py312.1.nbc")
    run_with(3)
    assert not any(file.exists() for file in (older, of_a_deleted_file, of_a_release))
    assert len(list(tmp_path.rglob("outer@*.nbc"))) == 1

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
RUN = "from bayes_whales.dynamics.outer import outer as f; print(f(), sum(f.stats.cache_hits.values()))"


def test_a_kernel_is_cached_until_a_file_that_it_calls_changes(tmp_path):
    folder = tmp_path / "bayes_whales" / "dynamics"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(Path(compiling.__file__), folder)
    imports = "from bayes_whales.dynamics import inner"
    (folder / "outer.py").write_text(KERNEL.format(imports=imports, name="outer", value="inner.inner()"))

    def run_with(value):
        (folder / "inner.py").write_text(KERNEL.format(imports="", name="inner", value=value))
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=environment).split()

    assert [run_with(1), run_with(1), run_with(2)] == [[b"1", b"0"], [b"1", b"1"], [b"2", b"0"]]

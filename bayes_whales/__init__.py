"""Whale and fish stock assessment on PyMC.

import bayes_whales as bw
bw.compare(bw.load("bowhead"), methods=["sir", "bootstrap", "mca"]).save("results")
"""

import sys
from importlib import import_module
from typing import Any

if sys.version_info < (3, 12):  # noqa: UP036 - the other modules would fail with a syntax error
    raise ImportError(f"bayes-whales needs Python 3.12 or later, but this is {sys.version.split()[0]}")

import lazy_loader

from bayes_whales.caches import keep_caches_writable
from bayes_whales.notebook import hide_coverage_folder

hide_coverage_folder()
keep_caches_writable()

# The public names are listed in `__init__.pyi`. Each is imported on first use, for a quick start.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("bayes-whales")
    hide_coverage_folder()  # it may have been made since the package was imported
    return _load(name)

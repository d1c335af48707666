"""The `bayes-whales` process, and `python -m bayes_whales`."""

import atexit
import ctypes
import gc
import inspect
import os
import sys


def run() -> None:
    """Start the command line, with settings that suit a short process made mostly of imports."""
    # Imports leave no garbage, yet by default they are searched for it many times, and again on leaving.
    gc.set_threshold(50_000, 100)
    atexit.register(gc.freeze)
    # Looking for plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # The methods keep BLAS to one thread. Others would only spin while it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # ArviZ calls `inspect.stack` as it loads, which would search every module for each frame of importlib.
    for name in ("importlib._bootstrap", "importlib._bootstrap_external"):
        inspect.modulesbyfile[f"<frozen {name}>"] = name
    _keep_freed_memory()
    from bayes_whales.cli import main

    main()


def _keep_freed_memory() -> None:
    """Stop glibc handing each large array back to the system, which must then clear pages for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3  # from malloc.h
        for setting, megabytes in ((trim_threshold, 128), (top_pad, 16), (mmap_threshold, 32)):
            mallopt(setting, megabytes << 20)


if __name__ == "__main__":
    run()

"""The `bayes-whales` process, and `python -m bayes_whales`."""

import atexit
import gc
import os


def run() -> None:
    """Start the command line, with settings that suit a short process made mostly of imports."""
    # Imports leave no garbage, yet by default they are searched for it many times, and again on leaving.
    gc.set_threshold(50_000, 100)
    atexit.register(gc.freeze)
    # Looking for plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    from bayes_whales.cli import main

    main()


if __name__ == "__main__":
    run()

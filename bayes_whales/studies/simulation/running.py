"""What every experiment by simulation does alike: check its settings, record them, and run its tasks."""

import hashlib
import json
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from importlib.metadata import version
from numbers import Integral
from typing import Any

import numpy as np
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import diagnostics_of
from bayes_whales.models.protocol import Stock
from bayes_whales.studies.executor import run_tasks

# The options on which an experiment's numbers depend.
OPTIONS = ("seed", "prob", "draws", "proposals", "simulations", "tune", "target_accept", "symmetric")


def check_count(name: str, given: object) -> None:
    """Refuse anything but a whole number above zero."""
    if isinstance(given, bool) or not isinstance(given, Integral) or int(given) < 1:
        raise InputError(f"{name} must be a whole number, at least 1, not {given!r}")


def check_options(options: Options) -> None:
    """Refuse the options that make sense only for the real data."""
    if options.model is not None:
        raise InputError("an edited PyMC model holds the real data, so it cannot be fitted to simulated ones")
    if not isinstance(options.seed, Integral):
        raise InputError("the seed of an experiment must be a whole number")


def settings_record(own: Mapping[str, Any], options: Options) -> dict[str, Any]:
    """Add the options and the version to an experiment's own settings, all as JSON holds them."""
    settings = {
        **own,
        **{name: getattr(options, name) for name in OPTIONS},
        "version": version("bayes-whales"),
    }
    return json.loads(json.dumps(settings, default=lambda value: value.tolist()))


def fingerprint(stock: Stock) -> str:
    """Give a checksum of the model file as overridden and of the data. Moving the files changes nothing."""
    files = {name: hashlib.sha256(file.content).hexdigest() for name, file in stock.source.files.items()}
    observed = {name: array.tolist() for name, array in stock.observed.items()}
    text = json.dumps([stock.source.table, files, observed], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def run_with_progress[Task, Entry](
    work: Callable[..., Entry],
    stocks: Sequence[Stock],
    tasks: Iterable[Task],
    options: Options,
    scheduler: str | None,
    name: str,
    unit: str,
    done: int,
    total: int,
) -> Generator[Entry]:
    """Yield the result of each task as it finishes. `done` of the `total` were finished by an earlier run."""
    if done == total:
        return
    results = run_tasks(work, stocks, tasks, options.jobs, scheduler)
    description = f"{name}: resuming after {done:,} {unit}" if done else f"{name}: {unit}"
    with options.task(description, total - done) as advance, closing(results):
        for _, entry in results:
            yield entry
            advance(1)


def assess(stock: Stock, method: str, options: Options) -> DataTree:
    """Run a method on simulated data, where a fit that does not converge is a failure."""
    tree = run_method(stock, method, options)
    if diagnostics_of(tree).get("converged") is False:
        raise InputError("the fit did not converge")
    return tree


def reason_for(failure: Exception) -> str:
    """Say why a fit failed, without naming the file."""
    return failure.cause if isinstance(failure, InputError) else repr(failure)


def error_of_share(share: float, trials: int) -> float:
    """Give Agresti and Coull's standard error, by which ten out of ten is not certainty."""
    adjusted = (share * trials + 2) / (trials + 4)
    return float(np.sqrt(adjusted * (1 - adjusted) / (trials + 4)))

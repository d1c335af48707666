"""Several methods on one stock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from numpy.linalg import LinAlgError

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import check_methods, method_info, run_method
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Stock
from bayes_whales.studies.executor import run_tasks

if TYPE_CHECKING:
    from xarray import DataTree

# How a method says that it cannot answer: PyMC and nutpie raise RuntimeError when sampling breaks down.
_NO_ANSWER = (InputError, ArithmeticError, LinAlgError, RuntimeError)


@dataclass(frozen=True)
class Comparison:
    trees: dict[str, DataTree]
    failures: dict[str, str]  # the methods that gave no answer, and why


def compare_methods(
    stock: Stock, methods: Sequence[str], options: Options, scheduler: str | None = None
) -> Comparison:
    """Run each method; on a Dask cluster, each as one task.

    A method that cannot answer does not stop the others. The run is refused if none can, or if one finds a
    fault at a named place in the inputs.
    """
    methods = list(dict.fromkeys(methods))
    if not methods:
        raise InputError("name at least one method")
    check_methods(stock, methods)
    if options.model is not None and not any(method_info(name).samples_pymc_model for name in methods):
        raise InputError("none of these methods can sample an edited PyMC model; add nuts or smc")
    if options.model is not None and scheduler is not None:
        raise InputError("an edited PyMC model cannot be sent to a cluster")
    if scheduler is None:
        outcomes = {method: _attempt(stock, method, options) for method in methods}
    else:
        outcomes = {}
        work = partial(_attempt, options=replace(options, progress=None, jobs=options.jobs or 1))
        with options.task("methods on the cluster", len(methods)) as advance:
            for method, outcome in run_tasks(work, [stock], methods, scheduler=scheduler):
                outcomes[method] = outcome
                advance(1)

    trees, errors = {}, {}
    for method in methods:
        if isinstance(outcome := outcomes[method], Exception):
            errors[method] = outcome
        else:
            trees[method] = outcome
    if not trees:
        method, error = next(iter(errors.items()))
        if isinstance(error, InputError):
            raise error
        raise InputError(f"{method} gave no answer: {_reason(error)}", stock.source.label) from error
    return Comparison(trees, {method: _reason(error) for method, error in errors.items()})


def _attempt(stock: Stock, method: str, options: Options) -> DataTree | Exception:
    if not method_info(method).samples_pymc_model:
        options = replace(options, model=None)
    try:
        return run_method(stock, method, options)
    except _NO_ANSWER as error:
        if isinstance(error, InputError) and error.place:
            raise
        return error


def _reason(error: Exception) -> str:
    if isinstance(error, InputError):
        return error.cause
    return f"{' '.join(str(error).split())[:300]} ({type(error).__name__})"

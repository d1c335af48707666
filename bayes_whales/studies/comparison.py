"""Several methods on one stock."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from numpy.linalg import LinAlgError

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import HINDSIGHT, check_methods, compile_for, method_info, run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import single_threaded_blas
from bayes_whales.methods.running.workers import side_by_side
from bayes_whales.models.protocol import Stock
from bayes_whales.studies.executor import run_tasks

if TYPE_CHECKING:
    from xarray import DataTree

    from bayes_whales.studies.hindsight.track_record import Peels

# How a method says that it cannot answer: PyMC and nutpie raise RuntimeError when sampling breaks down.
_NO_ANSWER = (InputError, ArithmeticError, LinAlgError, RuntimeError)

type Outcomes = dict[str, DataTree | Exception]


@dataclass(frozen=True)
class Comparison:
    trees: dict[str, DataTree]
    failures: dict[str, str]  # the methods that gave no answer, and why


def compare_methods(
    stock: Stock,
    methods: Sequence[str],
    options: Options,
    scheduler: str | None = None,
    peels: Peels | None = None,
    scored: bool = True,
) -> Comparison:
    """Run each method; on a Dask cluster, each as one task.

    A method that cannot answer does not stop the others. The run is refused if none can, or if one finds a
    fault at a named place in the inputs.

    A `-hind` method widens the result of its base, by the stock's `peels` if they are given. If `scored`, it
    comes with the record of past intervals.
    """
    methods = list(dict.fromkeys(methods))
    if not methods:
        raise InputError("name at least one method")
    check_methods(stock, methods)
    if options.model is not None and not any(method_info(name).samples_pymc_model for name in methods):
        raise InputError("none of these methods can sample an edited PyMC model; add nuts or smc")
    if options.model is not None and scheduler is not None:
        raise InputError("an edited PyMC model cannot be sent to a cluster")
    widened = [name for name in methods if name.endswith(HINDSIGHT)]
    if options.model is not None and widened:
        raise InputError(f"an edited PyMC model holds all the data, so it has no past for {widened[0]}")
    bases = list(dict.fromkeys(name.removesuffix(HINDSIGHT) for name in methods))

    def run(names: Sequence[str]) -> Outcomes:
        outcomes = _run_all(stock, names, options, scheduler)
        if widened:
            with single_threaded_blas():
                outcomes |= _widen_all(stock, widened, outcomes, options, peels, scored)
        return outcomes

    if scheduler is None:
        with suppress(*_NO_ANSWER):  # the method at fault will meet it again, and the others can go on
            compile_for(stock, bases, options)
    if scheduler is None and (beside := _beside_nuts(stock, methods, options)):
        rest = [name for name in bases if name not in beside]
        tasks = [partial(run, rest), partial(_run_unseen, stock, beside, options, os.getpid())]
        first, second = side_by_side(tasks, options.jobs, options.task(", ".join(methods), None))
        outcomes = first | second
    else:
        outcomes = run(bases)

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


def _beside_nuts(stock: Stock, methods: Sequence[str], options: Options) -> list[str]:
    """Choose the methods to run in a forked copy while NUTS samples, since neither alone fills the cores.

    A copy shows no bar, so only the model's own methods go there, and only at their usual length.
    """
    if "nuts" not in methods or options.draws is not None or options.jobs == 1:
        return []
    own = (name for name in methods if name in stock.default_methods and name + HINDSIGHT not in methods)
    return [name for name in own if method_info(name).kind in ("confidence", "mca") and HINDSIGHT not in name]


def _run_unseen(stock: Stock, methods: Sequence[str], options: Options, parent: int) -> Outcomes:
    """Run methods with no progress bars, unless no copy could be forked and this is still the parent."""
    return _run_all(
        stock, methods, options if os.getpid() == parent else replace(options, progress=None), None
    )


def _run_all(stock: Stock, methods: Sequence[str], options: Options, scheduler: str | None) -> Outcomes:
    if scheduler is None:
        return {method: _run(stock, method, options) for method in methods}
    outcomes = {}
    work = partial(_run, options=replace(options, progress=None, jobs=options.jobs or 1))
    with options.task("methods on the cluster", len(methods)) as advance:
        for method, outcome in run_tasks(work, [stock], methods, scheduler=scheduler):
            outcomes[method] = outcome
            advance(1)
    return outcomes


def _widen_all(
    stock: Stock, methods: Sequence[str], bases: Outcomes, options: Options, peels: Peels | None, scored: bool
) -> Outcomes:
    """Widen the result of each method's base, all from one set of peels."""
    from bayes_whales.studies.hindsight.track_record import widener

    widened = widener(stock, options, peels, scored)
    found = {method: bases[method.removesuffix(HINDSIGHT)] for method in methods}
    return {
        method: base if isinstance(base, Exception) else _attempt(partial(widened, base))
        for method, base in found.items()
    }


def _run(stock: Stock, method: str, options: Options) -> DataTree | Exception:
    if not method_info(method).samples_pymc_model:
        options = replace(options, model=None)
    return _attempt(partial(run_method, stock, method, options))


def _attempt(work: Callable[[], DataTree]) -> DataTree | Exception:
    try:
        return work()
    except _NO_ANSWER as error:
        if isinstance(error, InputError) and error.place:
            raise
        return error


def _reason(error: Exception) -> str:
    if isinstance(error, InputError):
        return error.cause
    return f"{' '.join(str(error).split())[:300]} ({type(error).__name__})"

"""What the studies make of their arguments."""

from __future__ import annotations

from dataclasses import replace
from os import PathLike
from typing import Any

from bayes_whales.api.assessment import Results, Settings, as_options, open_results
from bayes_whales.api.result import SaveInputs
from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import Stock
from bayes_whales.results import provenance
from bayes_whales.results.folder import Location

type ResultsLike = Results | Location


def as_results(results: ResultsLike) -> Results:
    if isinstance(results, str | PathLike):
        return open_results(results)
    if not isinstance(results, Results):
        raise InputError(
            "pass what `compare` returns, or a result folder. A tree from `assess` needs its stock, as in "
            'Results(stock, {"sir": tree})'
        )
    return results


def following(results: Results, settings: Settings) -> Options:
    """Make the options of a study, whose seed and interval are the assessment's unless they are given."""
    inherited: dict[str, Any] = {
        name: getattr(results.options, name) for name in ("seed", "prob") if settings.get(name) is None
    }
    return replace(as_options(settings), **inherited)


def inputs_of(stock: Stock, options: Options) -> SaveInputs:
    return lambda folder: provenance.save_inputs(stock, folder) | provenance.options_record(options)

"""Whale and fish stock assessment on PyMC.

import bayes_whales as bw
bw.compare(bw.load("bowhead"), methods=["sir", "bootstrap", "mca"]).save("results")
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if sys.version_info < (3, 12):  # noqa: UP036 - the other modules would fail with a syntax error
    raise ImportError(f"bayes-whales needs Python 3.12 or later, but this is {sys.version.split()[0]}")

from bayes_whales.notebook import hide_coverage_folder

hide_coverage_folder()

if TYPE_CHECKING:
    from bayes_whales import report as report
    from bayes_whales.api.advice import Advice as Advice
    from bayes_whales.api.advice import advise as advise
    from bayes_whales.api.assessment import assess as assess
    from bayes_whales.api.assessment import compare as compare
    from bayes_whales.api.assessment import load as load
    from bayes_whales.api.coverage import coverage as coverage
    from bayes_whales.api.coverage_results import CoverageResults as CoverageResults
    from bayes_whales.api.coverage_results import open_coverage as open_coverage
    from bayes_whales.api.projection import Projection as Projection
    from bayes_whales.api.projection import project as project
    from bayes_whales.api.redraw import redraw as redraw
    from bayes_whales.api.results import Results as Results
    from bayes_whales.api.results import open_results as open_results
    from bayes_whales.api.retrospective import Retrospective as Retrospective
    from bayes_whales.api.retrospective import retro as retro
    from bayes_whales.api.studies import average as average
    from bayes_whales.api.studies import sensitivity as sensitivity
    from bayes_whales.api.study_results import ModelAverage as ModelAverage
    from bayes_whales.api.study_results import Sensitivity as Sensitivity
    from bayes_whales.errors import AssessmentWarning as AssessmentWarning
    from bayes_whales.errors import InputError as InputError
    from bayes_whales.methods.catalogue import suitable_methods as suitable_methods
    from bayes_whales.methods.options import Options as Options
    from bayes_whales.models.factory.stock import FactoryStock as FactoryStock
    from bayes_whales.models.protocol import Policy as Policy
    from bayes_whales.models.protocol import Quantity as Quantity
    from bayes_whales.models.protocol import Stock as Stock
    from bayes_whales.models.registry import register_model as register_model

# The module of each public name. It is imported on first use, so that the command line starts at once.
_EXPORTS = {
    "Advice": "api.advice",
    "AssessmentWarning": "errors",
    "CoverageResults": "api.coverage_results",
    "FactoryStock": "models.factory.stock",
    "InputError": "errors",
    "ModelAverage": "api.study_results",
    "Options": "methods.options",
    "Policy": "models.protocol",
    "Projection": "api.projection",
    "Quantity": "models.protocol",
    "Results": "api.results",
    "Retrospective": "api.retrospective",
    "Sensitivity": "api.study_results",
    "Stock": "models.protocol",
    "advise": "api.advice",
    "assess": "api.assessment",
    "average": "api.studies",
    "compare": "api.assessment",
    "coverage": "api.coverage",
    "load": "api.assessment",
    "open_coverage": "api.coverage_results",
    "open_results": "api.results",
    "project": "api.projection",
    "redraw": "api.redraw",
    "register_model": "models.registry",
    "retro": "api.retrospective",
    "sensitivity": "api.studies",
    "suitable_methods": "methods.catalogue",
}
__all__ = [*_EXPORTS, "report"]


def __getattr__(name: str) -> Any:
    if name in _EXPORTS:
        hide_coverage_folder()  # it may have been made since the package was imported
        return getattr(import_module(f"{__name__}.{_EXPORTS[name]}"), name)
    if name == "report":
        return import_module(f"{__name__}.report")
    if name == "__version__":
        return import_module("importlib.metadata").version("bayes-whales")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)

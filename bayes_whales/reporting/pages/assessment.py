"""The report of an assessment. Each section appears if the results hold what it needs, whatever the model."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

from bayes_whales.errors import AssessmentWarning
from bayes_whales.methods.catalogue import METHODS
from bayes_whales.methods.running.workers import side_by_side
from bayes_whales.reporting.blocks import formats
from bayes_whales.reporting.blocks.page import (
    Block,
    Bullets,
    Callout,
    Card,
    Cards,
    Details,
    Page,
    Question,
    Section,
)
from bayes_whales.reporting.sections import record
from bayes_whales.reporting.sections.ages import ages_section
from bayes_whales.reporting.sections.checklist import checklist_section
from bayes_whales.reporting.sections.diagnostics import diagnostics_section, inputs_section
from bayes_whales.reporting.sections.estimates import estimates_section, profiles_section
from bayes_whales.reporting.sections.fit import fit_section, process_section
from bayes_whales.reporting.sections.kobe import kobe_section
from bayes_whales.reporting.sections.priors import (
    power_scaling_section,
    sensitivity_section,
    synthesis_section,
)
from bayes_whales.reporting.sections.surplus import priors_section, production_section
from bayes_whales.reporting.sections.trajectories import trajectories_section
from bayes_whales.reporting.words import answer
from bayes_whales.reporting.words.belief import belief
from bayes_whales.results.assessment import Assessment

_SLOWEST = ("Estimates", "Fit to the data", "Methods and diagnostics")


def assessment_page(results: Assessment) -> Page:
    builders = section_builders(results)
    order = sorted(builders, key=lambda title: title not in _SLOWEST)
    drawn = side_by_side([partial(_drawn, title, builders[title]) for title in order], results.options.jobs)
    sections = [drawn[order.index(title)] for title in builders]
    labels = [answer.label(results, method) for method in results.trees]
    return Page(results.stock.name, sections, " · ".join(labels), results.problems, results.stock.simulated)


def section_builders(results: Assessment) -> dict[str, Callable[[], Section | None]]:
    stock, trees, prob = results.stock, results.trees, results.prob
    return {
        "The answer": lambda: _answer_section(results),
        "Other priors": lambda: sensitivity_section(stock, trees, prob),
        "Estimates": lambda: estimates_section(results),
        record.TITLE: lambda: record.record_section(results),
        "Likelihood profiles": lambda: profiles_section(results),
        "History": lambda: trajectories_section(results),
        "Stock status": lambda: kobe_section(stock, trees, prob),
        "Production": lambda: production_section(results),
        "Checks of fit": lambda: checklist_section(results),
        "Fit to the data": lambda: fit_section(results),
        "Residuals and jitter": lambda: process_section(results),
        "By age": lambda: ages_section(results),
        "Synthesis": lambda: synthesis_section(stock, trees, prob),
        "Priors and posteriors": lambda: priors_section(results),
        "What comes from the priors": lambda: power_scaling_section(stock, trees, prob),
        "Methods and diagnostics": lambda: diagnostics_section(results),
        "Inputs": lambda: inputs_section(stock, results.settings),
    }


def _drawn(title: str, draw: Callable[[], Section | None]) -> Section | None:
    """Draw a section, or say in its place and in a warning why not. A failure must not cost the fits."""
    try:
        return draw()
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        warnings.warn(f"The report lacks its section {title!r} ({reason})", AssessmentWarning, stacklevel=1)
        return Section(title, [Callout("This section could not be drawn", [reason], "alarm")])


def _answer_section(results: Assessment) -> Section:
    conclusion, differences = answer.disagreement(results)
    blocks: list[Block] = [
        Callout(said.title, [" ".join(said.reasons)], said.tone) if (said := belief(results)) else None,
        Cards([_card(estimate) for estimate in answer.headlines(results)]),
        *(Question(*pair) for pair in answer.plain_answer(results)),
        answer.introduction(results),
        Callout("Assumptions that can move this answer", results.stock.warnings, "caution"),
    ]
    if conclusion:
        blocks.append(Callout(conclusion, differences, "caution") if differences else conclusion)
        blocks.append(Details("When methods count as disagreeing", [answer.DISAGREEMENT_RULE]))
    if any(tree.attrs["kind"] == "mca" for tree in results.trees.values()):
        blocks.append(Callout("Reading MCA", [METHODS["mca"].caveat]))
    blocks.append(Bullets(answer.omissions(results)))
    return Section("The answer", blocks)


def _card(estimate: answer.MethodEstimate) -> Card:
    quantity = estimate.quantity
    detail = estimate.span() if estimate.has_interval else "no interval"
    return Card(formats.heading(quantity), estimate.words(estimate.value), detail)

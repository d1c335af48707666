"""The assessment repeated without its last years of data, and without each of its surveys."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import pandas as pd
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL
from bayes_whales.methods.adjusted.hindsight.method import changed_choices
from bayes_whales.methods.adjusted.hindsight.peels import (
    FittedPeel,
    Peels,
    RefusedPeel,
    judged_series,
    look_back,
)
from bayes_whales.methods.catalogue import HINDSIGHT, check_methods, method_info, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import params_of, problems_of
from bayes_whales.models.protocol import DropsIndices, Stock, Surveyed
from bayes_whales.studies.comparison import Comparison, compare_methods
from bayes_whales.studies.hindsight.past_assessments import PastAssessment, assess_peels
from bayes_whales.studies.record import study_tree, table_node, table_of
from bayes_whales.studies.summaries import trajectory_frame

WITHOUT_INDEX = "without_index"
_WITHOUT_COLUMNS = ["index", "quantity", "year", "estimate", "lower", "upper"]


def refit_peels(
    stock: Stock, count: int, methods: Sequence[str] | None, options: Options, scheduler: str | None
) -> tuple[xr.DataTree, dict[str, xr.DataTree]]:
    """Run the study, and return it with the results from all the data, which are its peel 0.

    The group `record` is of every method; `trajectories`, `predictions` and `without_index` are of the first.
    """
    if not isinstance(stock, Surveyed):
        raise InputError(f"{stock.name} has no years of surveys to peel; that takes a whale or fish model")
    asked = list(dict.fromkeys(methods or ["sir" if "sir" in suitable_methods(stock) else "ml"]))
    check_methods(stock, asked)

    # One seed for all, so that a revision is the work of the data and not of the random numbers.
    options = replace(options, detail=True)
    deeper = LAST_PEEL * any(name.endswith(HINDSIGHT) for name in asked)
    peels, limit = look_back(stock, count + deeper, options, shown=count)
    shown, notes = peels[: count + 1], []
    if len(shown) <= count:
        shortfall = f"data allow {len(shown) - 1} of the {count} peels asked for: {limit.rstrip('.')}"
        if len(shown) == 1:
            raise InputError(f"the {shortfall}")
        notes.append(f"The {shortfall}.")

    whole = compare_methods(stock, asked, options, scheduler, peels, scored=False)
    answered, problems = list(whole.trees), list[str]()
    lead = answered[0]

    def assess(number: int) -> PastAssessment | None:
        peel = peels[number]
        name = f"Peel {number} (data to {peel.last_year})" if number else "With all the data"
        found = (
            _compare(peels[number:], answered, replace(options, progress=None), scheduler)
            if number
            else whole
        )
        problems.extend(_problems(name, found, len(answered if number else asked) > 1))
        if isinstance(peel, RefusedPeel) or not found.trees:
            return None
        notes.extend(f"{name}: {note}" for note in (peel.cut.notes if peel.cut else ()))
        params = params_of(peel.stock, found.trees[lead]) if lead in found.trees else None
        return PastAssessment(_series(peel.stock, found.trees, options.prob), params)

    groups = assess_peels(peels, count, assess, lead, options)
    notes += changed_choices([(x.last_year, x.stock.choices()) for x in shown if isinstance(x, FittedPeel)])
    series, needed, remarks = _leave_each_index_out(stock, lead, options, scheduler)
    if series:
        groups[WITHOUT_INDEX] = table_node(pd.concat(series))
    study = study_tree(
        groups,
        problems,
        notes + remarks,
        stock=stock.name,
        simulated=stock.simulated,
        prob=options.prob,
        method=lead,
        label=method_info(lead).label,
        methods=answered,
        last_year=peels[0].last_year,
        last_years=[each.last_year for each in shown[1:]],
        series={series.name.removesuffix("_by_year"): asdict(series) for series in stock.series},
        anchors=[series.name.removesuffix("_by_year") for series in judged_series(stock)],
        needed_indices=needed,
    )
    return study, whole.trees


def series_without(tree: xr.DataTree) -> pd.DataFrame:
    """Read the series without each index, with their `relative_difference` from the estimate with all."""
    stored = WITHOUT_INDEX in tree.children
    rows = table_of(tree, WITHOUT_INDEX) if stored else pd.DataFrame(columns=_WITHOUT_COLUMNS)
    whole = table_of(tree, "trajectories").query("peel == 0").set_index(["quantity", "year"])["estimate"]
    ours = whole.where(whole != 0).reindex(pd.MultiIndex.from_frame(rows[["quantity", "year"]])).to_numpy()
    return rows.assign(relative_difference=rows["estimate"] / ours - 1)


def _compare(peels: Peels, methods: Sequence[str], options: Options, scheduler: str | None) -> Comparison:
    """Run the methods on the first of the peels, with nothing that came later."""
    if isinstance(peels[0], RefusedPeel):
        return Comparison({}, dict.fromkeys(methods, peels[0].reason))
    try:
        return compare_methods(peels[0].stock, methods, options, scheduler, peels, scored=False)
    except InputError as error:
        return Comparison({}, dict.fromkeys(methods, error.cause))


def _series(stock: Stock, trees: dict[str, xr.DataTree], prob: float) -> pd.DataFrame:
    rows = trajectory_frame(stock, trees, prob)
    return rows[rows["quantity"] != "catch"]  # which is data, and never revised


def _problems(name: str, found: Comparison, attribute: bool) -> list[str]:
    """Word each problem once, with the methods that share it."""
    makers: dict[str, list[str]] = {}
    for method, reason in found.failures.items():
        text = f" could not be fitted, and is left out of every average: {reason.rstrip('.')}."
        makers.setdefault(text, []).append(method)
    for method, tree in found.trees.items():
        for problem in problems_of(tree):
            makers.setdefault(f": {problem}", []).append(method)
    return [name + f" by {', '.join(methods)}" * attribute + text for text, methods in makers.items()]


def _leave_each_index_out(
    stock: Surveyed, method: str, options: Options, scheduler: str | None
) -> tuple[list[pd.DataFrame], list[str], list[str]]:
    """Give the series without each index, the indices without which there is no answer, and notes.

    A fit that fails says that the index is needed. That is a finding, and no reason to doubt the rest.
    """
    names = stock.surveys()["index"].unique()
    if len(names) < 2 or not isinstance(stock, DropsIndices):
        return [], [], []
    series, needed, notes = [], [], []
    for name in map(str, names):
        try:
            reduced = stock.without_index(name)
            trees = compare_methods(reduced, [method], options, scheduler, scored=False).trees
        except InputError as error:
            needed.append(name)
            notes.append(f"Without {name} there is no assessment: {error.cause.rstrip('.')}.")
            continue
        notes += [f"Without {name}: {problem}" for problem in problems_of(trees[method])]
        series.append(_series(reduced, trees, options.prob).assign(index=name)[_WITHOUT_COLUMNS])
    return series, needed, notes

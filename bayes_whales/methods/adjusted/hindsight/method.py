"""The methods that end in `-hind`."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import counted, spans
from bayes_whales.methods.adjusted.hindsight.extra_error import FIRST_PEEL, LAST_PEEL, ExtraError, learn
from bayes_whales.methods.adjusted.hindsight.peels import Estimate, Peels, judged_series, look_back
from bayes_whales.methods.adjusted.hindsight.widening import Anchors, Widening
from bayes_whales.methods.catalogue import HINDSIGHT, run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.stamp import stamp
from bayes_whales.methods.tree import diagnostics_of, draws_of, make_tree, notes_of, params_of, problems_of
from bayes_whales.models.protocol import Stock, Values

SHORT_RECORD = 3  # revisions; fewer weigh less than one independent observation


def hindsight(stock: Stock, base: str, options: Options) -> DataTree:
    """Widen the draws of `base` by the extra error that the stock's revisions suggest."""
    estimates = estimates_in(look_back(stock, LAST_PEEL, options)[0])
    return widen(stock, run_method(stock, base, options), estimates, options)


def estimates_in(peels: Peels) -> list[Estimate]:
    """Fit the first of the peels, and those of the rest from which it can learn."""
    earlier = takewhile(lambda peel: not peel.is_short, peels[1 : LAST_PEEL + 1])
    return [peel.estimate for peel in (peels[0], *earlier)]


def past_estimates(stock: Stock, options: Options) -> list[Estimate]:
    """Fit the stock's earlier years, newest first, as far back as hindsight looks."""
    return estimates_in(look_back(stock, LAST_PEEL, options)[0])[1:]


def estimate_of(stock: Stock, tree: DataTree) -> Estimate:
    """Keep what later assessments can learn from a result that has its series. Nothing is fitted."""
    draws = draws_of(tree, [each.name for each in judged_series(stock)])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of years that have no value
        errors = {name: np.nanstd(np.log(each), axis=0, keepdims=True) for name, each in draws.items()}
    return Estimate.of(stock, _point_estimates(tree), errors)


def widen(stock: Stock, tree: DataTree, estimates: Sequence[Estimate], options: Options) -> DataTree:
    """Add hindsight to a result. `estimates` are today's and then the earlier ones, newest first."""
    today, base, params = estimates[0], str(tree.attrs["method"]), params_of(stock, tree)
    # A year with no catch has no harvest rate to widen.
    names = [each.name for each in judged_series(stock) if today.at(each.name, today.last_year) != 0]
    last = Anchors(stock, names, list(stock.coords["year"]).index(today.last_year))
    widening = Widening(last, params, today.estimated or params, options)
    if not widening.possible:
        cause = f"the draws of {base} do not vary in {today.last_year}, so they show no way to widen them"
        raise InputError(f"{cause}. Raise --draws, or widen another method", stock.source.label)

    past = estimates[FIRST_PEEL : LAST_PEEL + 1]
    failed = [each.last_year for each in past if each.failed]
    choices = [(each.last_year, each.choices) for each in (today, *(x for x in past if not x.failed))]
    own = dict(zip(last.names, widening.logs.std(axis=0).tolist(), strict=True))
    errors = {name: learn(stock, estimates, name, own[name]) for name in own}
    wider, outputs, stuck = widening.add(list(errors.values()), draws_of(tree))

    problems = problems_of(tree)
    if stuck > (1 - options.prob) / 2:
        problems.append(
            f"The model cannot take the extra error in {stuck:.0%} of the draws, so the interval is narrower "
            "than the record asks. Widen another method, or lower hindsight.extra_sd."
        )
    notes = [*notes_of(tree), _what_was_added(stock, errors), *changed_choices(choices)]
    if failed:
        notes.append(
            f"The peels that end in {spans(sorted(failed))} could not be fitted, and give no revision."
        )
    learnt = {name: _facts(errors[name], own[name], options.prob) for name in errors}
    widened = make_tree(
        stock,
        base + HINDSIGHT,
        wider,
        outputs,
        point=_point_estimates(tree),
        failed=tree.attrs["failed"],
        failed_inputs=draws_of(tree, group="failed") if "failed" in tree.children else None,
        diagnostics=diagnostics_of(tree) | {"base": base, "extra_error": learnt, "failed_peels": len(failed)},
        problems=problems,
        notes=notes,
    )
    return stamp(widened, options)


def changed_choices(choices: Sequence[tuple[int, Mapping[str, str]]]) -> list[str]:
    """Note each automatic choice that some peel makes otherwise than the first. Each has its last year."""
    notes = []
    for key, ours in choices[0][1].items():
        if years := sorted(year for year, theirs in choices[1:] if theirs.get(key) != ours):
            notes.append(
                f"The model's own choice of {key} is {ours} today, but differs with data to {spans(years)}, "
                "which is part of those revisions. The model file can fix it."
            )
    return notes


def _point_estimates(tree: DataTree) -> Values:
    """Give the base method's estimates. A retrospective pattern is no known bias, so they do not move."""
    if tree.attrs["kind"] == "confidence" and "point_estimate" in tree.children:
        return draws_of(tree, group="point_estimate")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of columns that are all NaN
        return {
            name: np.nanmedian(draws, axis=0, keepdims=True) if np.any(draws % 1) else draws[:1]
            for name, draws in draws_of(tree).items()
        }


def _facts(error: ExtraError, own_sd: float, prob: float) -> dict[str, Any]:
    halved, doubled = error.widths_under_other_priors(own_sd, prob)
    return {
        "own_sd": own_sd,
        "extra_sd": error.typical,
        "prior_median": error.median,
        "prior_spread": error.spread,
        "revisions": len(error.revisions),
        "width_if_halved": halved,
        "width_if_doubled": doubled,
    }


def _what_was_added(stock: Stock, errors: dict[str, ExtraError]) -> str:
    labels = {each.name: each.label for each in stock.series}
    sizes = " and ".join(f"{error.typical:.2f} ({labels[name]})" for name, error in errors.items())
    first = next(iter(errors.values()))
    prior, revisions = f"a prior with median {first.median:g}", counted(len(first.revisions), "past revision")
    if not first.spread:
        source = "as the model file fixes it"
    elif len(first.revisions) < SHORT_RECORD:
        source = f"which rests on {prior}: the record is too short, with {revisions}"
    else:
        source = f"from {revisions} and {prior}"
    return f"Hindsight adds to the last year an error with a log SD of about {sizes}, {source}."

"""The methods that end in `-hind`."""

import warnings
from typing import Any

import numpy as np
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import counted, spans
from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL, ExtraError, learn, teachers
from bayes_whales.methods.adjusted.hindsight.vintages import Past, Vintage, anchors, look_back
from bayes_whales.methods.adjusted.hindsight.widening import Anchors, Widening
from bayes_whales.methods.catalogue import HINDSIGHT, run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.stamp import stamp
from bayes_whales.methods.tree import diagnostics_of, draws_of, make_tree, notes_of, params_of, problems_of
from bayes_whales.models.protocol import Stock, Values

SHORT_RECORD = 3  # revisions; fewer weigh less than one independent observation


def hindsight(stock: Stock, base: str, options: Options) -> DataTree:
    """The draws of `base`, widened by the extra error that the stock's revisions suggest."""
    return widen(run_method(stock, base, options), look_back(stock, LAST_PEEL, options)[0], options)


def widen(tree: DataTree, past: Past, options: Options) -> DataTree:
    """A result for `past[0]`, widened in the light of the vintages before it."""
    today, base = past[0], str(tree.attrs["method"])
    assert isinstance(today, Vintage)
    stock, params = today.stock, params_of(today.stock, tree)
    # A year with no catch has no harvest rate to widen.
    names = [each.name for each in anchors(stock) if today.estimate(each.name, today.last_year) != 0]
    last = Anchors(stock, names, today.column(today.last_year))
    widening = Widening(last, params, today.fit.params if today.fit else params, options)
    if not widening.possible:
        cause = f"the draws of {base} do not vary in {today.last_year}, so they show no way to widen them"
        raise InputError(f"{cause}. Raise --draws, or widen another method", stock.source.label)

    peels, failed = teachers(past)
    own = dict(zip(last.names, widening.logs.std(axis=0).tolist(), strict=True))
    errors = {name: learn(today, peels, name, own[name]) for name in own}
    wider, outputs, stuck = widening.add(list(errors.values()), draws_of(tree))

    problems = problems_of(tree)
    if stuck > (1 - options.prob) / 2:
        problems.append(
            f"The model cannot take the extra error in {stuck:.0%} of the draws, so the interval is narrower "
            "than the record asks. Widen another method, or lower hindsight.extra_sd."
        )
    notes = [*notes_of(tree), _lesson(stock, errors), *changed_choices([today, *peels])]
    if failed:
        notes.append(
            f"The peels that end in {spans(sorted(failed))} could not be fitted, and teach it nothing."
        )
    learnt = {name: _facts(errors[name], own[name], options.prob) for name in errors}
    widened = make_tree(
        stock,
        base + HINDSIGHT,
        wider,
        outputs,
        point=_estimates(tree),
        failed=tree.attrs["failed"],
        failed_inputs=draws_of(tree, group="failed") if "failed" in tree.children else None,
        diagnostics=diagnostics_of(tree) | {"base": base, "extra_error": learnt, "failed_peels": len(failed)},
        problems=problems,
        notes=notes,
    )
    return stamp(widened, options)


def changed_choices(past: Past) -> list[str]:
    """A note for each automatic choice that some peel makes otherwise than `past[0]`."""
    made = [(each, each.stock.choices()) for each in past if isinstance(each, Vintage)]
    notes = []
    for key, ours in made[0][1].items() if made else ():
        if years := sorted(each.last_year for each, theirs in made[1:] if theirs.get(key) != ours):
            notes.append(
                f"The model's own choice of {key} is {ours} today, but differs with data to {spans(years)}, "
                "which is part of those revisions. The model file can fix it."
            )
    return notes


def _estimates(tree: DataTree) -> Values:
    """The base method's, unmoved: a retrospective pattern is evidence of error, not a known bias."""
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


def _lesson(stock: Stock, errors: dict[str, ExtraError]) -> str:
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

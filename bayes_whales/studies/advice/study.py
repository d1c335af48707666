"""A rule applied to each method's draws, and every catch judged by the method that is believed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.options import Options
from bayes_whales.models.outlook import POINTS
from bayes_whales.models.protocol import Stock
from bayes_whales.studies.advice import tables
from bayes_whales.studies.advice.basis import Basis, Unknown, median
from bayes_whales.studies.advice.rules import RULES, Advised, choose_rule
from bayes_whales.studies.caveats import MOST_UNDEFINED, caveats
from bayes_whales.studies.record import study_tree, table_node

_FAR = 50


def give_advice(
    stock: Stock,
    trees: Mapping[str, DataTree],
    lead: str,
    problems: Sequence[str],
    settings: AdviceSettings,
    options: Options,
) -> DataTree:
    """`lead` names the method that is believed, and `problems` are those of the assessment."""
    if trees[lead].attrs["kind"] == "prior":
        raise InputError(f"the draws of {lead} ignore the data, so no advice can rest on them")
    problems = list(problems)
    notes = [f"{name} is left out: its draws ignore the data." for name in trees if _is_prior(trees[name])]
    trees = {name: trees[name] for name in (lead, *trees) if not _is_prior(trees[name])}

    bases, advised = {}, {}
    with options.task("advising", len(trees)) as advance:
        for method, tree in trees.items():
            bases[method] = basis = Basis.of(stock, tree, settings, options)
            rule = choose_rule(settings.rule, basis.outlook, stock.name)
            try:
                advised[method] = _apply(rule, basis, method)
            except Unknown as error:
                if method == lead:
                    raise
                advised[method] = Advised(np.nan, "")
                notes.append(f"{method} gives no advice: {error}.")
            if undefined := _undefined(basis):
                (problems if method == lead and undefined > MOST_UNDEFINED else notes).append(
                    f"{method}: {undefined:.1%} of the draws could not be projected, and the advice rests "
                    "on the rest. Check the estimates, or use another method."
                )
            notes += _without_peak(basis, method)
            advance(1)

    basis, outlook, prob = bases[lead], bases[lead].outlook, options.prob
    is_point = trees[lead].attrs["kind"] == "point"
    if is_point and RULES[rule].takes_percentile:
        problems.append(
            f"{lead} is a point estimate, so the percentile in {rule} leaves no margin for the error of the "
            "assessment. Assess with a method that has an interval."
        )
    year = outlook.last_year + 1 + (settings.first_catch is not None)
    by_method = pd.DataFrame(
        {"method": method, "rule": rule, "year": year, "catch": one.catch}
        | tables.consequences(basis, one.catch, prob)
        for method, one in advised.items()
    )
    choices = tables.option_frame(basis, rule, advised[lead].catch, prob).assign(method=lead, year=year)
    if is_point:
        for frame in (by_method, choices):
            frame[list(frame.filter(regex="^p_|_lower$|_upper$"))] = np.nan
    frames = {
        "advice": by_method,
        "options": choices,
        "reference_points": tables.point_frame(bases, trees, prob),
        "history": tables.history_frame(basis, trees[lead], prob),
    } | tables.recruitment_frames(outlook.recruitment, prob)
    return study_tree(
        {name: table_node(frame) for name, frame in frames.items()},
        problems,
        [
            *_own_notes(stock),
            *outlook.notes,
            *filter(None, [outlook.assumed]),
            *_unused(basis, rule),
            *notes,
            *caveats(trees),
        ],
        stock=stock.name,
        simulated=stock.simulated,
        prob=prob,
        rule=rule,
        year=year,
        lead=lead,
        relative=outlook.relative,
        has_interval=not is_point,
        labels={method: tree.attrs["label"] for method, tree in trees.items()},
        catch=advised[lead].catch,
        reason=advised[lead].reason,
        unit=settings.unit
        or next((each.unit for each in stock.series if each.name == outlook.series[0]), ""),
        last_year=outlook.last_year,
        last_catch=outlook.last_catch,
        first_catch=settings.first_catch,
        size=asdict(outlook.size),
        harvest=asdict(outlook.harvest),
        series={
            each.name: asdict(each) for name in outlook.series for each in stock.series if each.name == name
        },
        status=tables.status(basis, advised[lead].catch),
        warnings=[*stock.warnings, *outlook.doubts, *_odd_values(basis)],
        advice=settings.model_dump(exclude_unset=True),
    )


def _own_notes(stock: Stock) -> list[str]:
    """What the model file itself says of its data, without the defaults that were chosen."""
    notes = stock.source.table.get("notes", [])
    return [notes] if isinstance(notes, str) else list(notes)


def _is_prior(tree: DataTree) -> bool:
    return bool(tree.attrs["kind"] == "prior")


def _apply(rule: str, basis: Basis, method: str) -> Advised:
    if _undefined(basis) > 0.5:
        raise Unknown(
            f"most draws of {method} cannot be projected. Check its estimates, or use another method"
        )
    if not median(basis.take(0.0).size) > 0:
        cause = "the agreed catch leaves nothing" if basis.settings.first_catch else "nothing is left"
        raise Unknown(f"{cause} of the stock in most draws of {method}. Check the catches and their unit")
    return RULES[rule].apply(basis)


def _undefined(basis: Basis) -> float:
    return float(np.isnan(basis.take(0.0).next_size).mean())


def _without_peak(basis: Basis, method: str) -> list[str]:
    if not basis.has("fmsy") or (share := np.isnan(basis.draws("fmsy")).mean() - _undefined(basis)) <= 0:
        return []
    return [f"{method}: {100 * share:.2g}% of the draws have no FMSY, and its figures describe the rest."]


def _odd_values(basis: Basis) -> Iterator[str]:
    """A value that was given may contradict an estimate, or be in another unit."""
    size = median(basis.take(0.0).size)
    for name in filter(basis.has, ("bmsy", "blim", "bpa", "btrigger")):
        if (given := getattr(basis.settings, name)) and not 1 / _FAR < given / size < _FAR:
            yield f"advice.{name} is {given / size:.3g} times the size of the stock. Is it in the same unit?"
    if basis.has("blim") and median(basis.draws("btrigger")) < median(basis.draws("blim")):
        yield "Btrigger is below Blim, as one was given and the other estimated. Give both."


def _unused(basis: Basis, rule: str) -> list[str]:
    foreign = [key for name, other in RULES.items() if name != rule for key in other.settings]
    foreign += [name for name in POINTS if name not in basis.outlook.points]
    if basis.outlook.relative:
        foreign += ["recruitment", "first_year_class"]
    unused = [f"advice.{key}" for key in foreign if key in basis.settings.model_fields_set]
    return [f"Not used by {rule} on this model: {', '.join(unused)}."] if unused else []

"""A rule applied to each method's draws, and every catch judged by the method that is believed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import RULES, AdviceSettings
from bayes_whales.methods.options import Options
from bayes_whales.models.protocol import POINTS, Stock
from bayes_whales.studies.advice import tables
from bayes_whales.studies.advice.basis import (
    Advised,
    Basis,
    FixedHarvests,
    Scenario,
    Unknown,
    chance_below,
    figure,
    median,
)
from bayes_whales.studies.advice.rules import choose_rule, rule_named
from bayes_whales.studies.record import MOST_UNDEFINED, caveats, study_tree, table_node

_FAR = 50
_MOST_SHORT = 0.05  # of the draws, that cannot supply the interim catch
_OF_FISH = ("recruitment", "first_year_class", "reference_points")
_OF_SIMULATION = ("advice_error", "equilibrium_years", "break_at_blim", "assessment_error")


def give_advice(
    stock: Stock,
    trees: Mapping[str, DataTree],
    lead: str,
    problems: Sequence[str],
    settings: AdviceSettings,
    options: Options,
) -> DataTree:
    """Apply the rule to every method. `lead` is the one believed, and `problems` are the assessment's."""
    if trees[lead].attrs["kind"] == "prior":
        raise InputError(f"the draws of {lead} ignore the data, so no advice can rest on them")
    problems = list(problems)
    notes = [f"{name} is left out: its draws ignore the data." for name in trees if _is_prior(trees[name])]
    trees = {name: trees[name] for name in (lead, *trees) if not _is_prior(trees[name])}

    bases, advised, beside = {}, {}, {}
    with options.task("advising", len(trees)) as advance:
        for method, tree in trees.items():
            bases[method] = basis = Basis.of(stock, tree, settings, options)
            rule = choose_rule(settings.rule, basis.outlook, stock.name)
            try:
                advised[method] = _apply(rule, basis, method)
                if (other := rule_named(rule).beside) and rule_named(other).suits(basis.outlook):
                    beside[method] = _apply(other, basis, method).catch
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
    if is_point and rule_named(rule).takes_percentile and advised[lead].reads_draws:
        problems.append(
            f"{lead} is a point estimate, so the percentile in {rule} leaves no margin for the error of the "
            "assessment. Assess with a method that has an interval."
        )
    year, scenarios, references = outlook.year, rule_named(rule).scenarios(basis), outlook.references
    by_rule = {
        method: Scenario(np.nan) if np.isnan(one.catch) else scenarios.of_catch(one.catch)
        for method, one in advised.items()
    }
    by_method = pd.DataFrame(
        {"method": method, "rule": rule, "year": year} | tables.consequences(basis, scenario, prob)
        for method, scenario in by_rule.items()
    )
    if beside:
        by_method[rule_named(rule).beside] = by_method["method"].map(beside)
    effect = by_rule[lead].effect or basis.take(advised[lead].catch)
    choices = tables.option_frame(scenarios, rule, advised[lead], prob).assign(method=lead, year=year)
    if is_point:
        for frame in (by_method, choices):
            frame[list(frame.filter(regex="^p_|_lower$|_upper$"))] = np.nan
    frames = {
        "advice": by_method,
        "options": choices,
        "reference_points": tables.point_frame(bases, trees, prob),
        "history": tables.history_frame(basis, trees[lead], prob),
        **tables.recruitment_frames(references.picture, prob),
        **references.frames,
    }
    return study_tree(
        {name: table_node(frame) for name, frame in frames.items()},
        problems,
        [
            *_own_notes(stock),
            *references.notes,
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
        earlier_catch=tables.earlier_catch(basis),
        assumptions=tables.assumption_rows(basis, trees[lead], effect),
        blim_year=year + (settings.blim_year == "next" or outlook.relative),
        fixed_f=isinstance(scenarios, FixedHarvests),
        risk_of_tac=_risk_of_tac(basis, advised[lead].catch),
        size=asdict(outlook.size),
        harvest=asdict(outlook.harvest),
        series={
            each.name: asdict(each) for name in outlook.series for each in stock.series if each.name == name
        },
        status=tables.status(basis, effect.size),
        warnings=[*stock.warnings, *references.doubts, *advised[lead].cautions, *_odd_values(basis)],
        advice=settings.model_dump(exclude_unset=True),
    )


def _own_notes(stock: Stock) -> list[str]:
    """List what the model file itself says of its data, without the defaults that were chosen."""
    notes = stock.source.table.get("notes", [])
    return [notes] if isinstance(notes, str) else list(notes)


def _is_prior(tree: DataTree) -> bool:
    return bool(tree.attrs["kind"] == "prior")


def _apply(rule: str, basis: Basis, method: str) -> Advised:
    if _undefined(basis) > 0.5:
        raise Unknown(
            f"most draws of {method} cannot be projected. Check its estimates, or use another method"
        )
    if (interim := basis.outlook.in_interim) and _short_of_the_interim_catch(basis) > 0.5:
        raise Unknown(
            f"the agreed catch leaves nothing of the stock in most draws of {method}, which could give at "
            f"most {figure(median(interim.catch))} in {basis.outlook.year - 1}. Check "
            "first_catch and its unit, or set advice.interim_f instead"
        )
    if not median(basis.take(0.0).size) > 0:
        raise Unknown(
            f"nothing is left of the stock in most draws of {method}. Check the catches and their unit"
        )
    return rule_named(rule).apply(basis)


def _short_of_the_interim_catch(basis: Basis) -> float:
    """Give the share of draws that cannot supply it."""
    interim = basis.outlook.in_interim
    return float(np.mean(interim.next_size == 0)) if interim and basis.settings.first_catch else 0.0


def _risk_of_tac(basis: Basis, catch: float) -> float | None:
    """Give the chance of being below Blim if every draw takes the advised catch in full."""
    if not basis.has("blim"):
        return None
    effect = basis.take(catch)
    size = effect.size if basis.settings.blim_year == "advice" else effect.next_size
    return chance_below(size, basis.level("blim"))


def _undefined(basis: Basis) -> float:
    return float(np.isnan(basis.take(0.0).next_size).mean())


def _without_peak(basis: Basis, method: str) -> list[str]:
    if not basis.has("fmsy") or (share := np.isnan(basis.draws("fmsy")).mean() - _undefined(basis)) <= 0:
        return []
    return [f"{method}: {100 * share:.2g}% of the draws have no FMSY, and its figures describe the rest."]


def _odd_values(basis: Basis) -> Iterator[str]:
    """Warn of a given value that contradicts an estimate, or may be in another unit."""
    size, last, settings = median(basis.take(0.0).size), basis.outlook.last_catch, basis.settings
    for name in filter(basis.has, ("bmsy", "blim", "bpa", "btrigger")):
        if (given := settings.given(name)) and not 1 / _FAR < given / size < _FAR:
            yield f"advice.{name} is {given / size:.3g} times the size of the stock. Is it in the same unit?"
    for name in ("first_catch", "last_tac", "last_advice"):
        if last and (given := settings.given(name)) and not 1 / _FAR < given / last < _FAR:
            yield f"advice.{name} is {given / last:.3g} times the last catch. Is it in the same unit?"
    if basis.has("blim") and median(basis.draws("btrigger")) < median(basis.draws("blim")):
        yield "Btrigger is below Blim, as one was given and the other estimated. Give both."
    if (short := _short_of_the_interim_catch(basis)) > _MOST_SHORT:
        yield (
            f"In {short:.0%} of the draws the stock cannot supply the agreed catch, and counts as lost. If "
            "that catch will not be taken in full, lower first_catch, or set advice.interim_f instead."
        )


def _unused(basis: Basis, rule: str) -> list[str]:
    """Name the keys that were given and not read."""
    settings, own = basis.settings, rule_named(rule)
    read = {*own.keys, *(rule_named(own.beside).keys if own.beside else ())}
    foreign = [key for name in RULES for key in rule_named(name).keys if key not in read]
    foreign += [name for name in POINTS if name not in basis.outlook.points]
    foreign += _OF_FISH * basis.outlook.relative
    foreign += _OF_SIMULATION * (basis.outlook.relative or not settings.simulates)
    foreign += ["interim_f"] * (settings.first_catch is not None)
    foreign += ["blim"] * (basis.outlook.relative and isinstance(settings.blim, str))
    unused = [f"advice.{key}" for key in dict.fromkeys(foreign) if key in settings.model_fields_set]
    return [f"Not used by {rule} on this model: {', '.join(unused)}."] if unused else []

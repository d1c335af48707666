"""Every draw of every method run forwards under each option, and the decision table that follows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.errors import InputError
from bayes_whales.inputs.limits import check_memory
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators, map_blocks
from bayes_whales.methods.tree import params_of, problems_of
from bayes_whales.models.outlook import interim_policies
from bayes_whales.models.protocol import POINTS, Advisable, Array, Future, Policy, Projectable, Stock, Values
from bayes_whales.models.values import count, spread, take
from bayes_whales.studies.advice.basis import Basis, outlook_of
from bayes_whales.studies.advice.tables import interim_in_words, starting_size
from bayes_whales.studies.policies import Option
from bayes_whales.studies.record import BAND, MOST_UNDEFINED, band, caveats, facts_of, study_tree
from bayes_whales.studies.summaries import summarise

BLOCK = 500
BYTES_PER_YEAR = 100  # of one draw: a few series, and their copies while they are joined and saved
POINT_REPEATS = 1_000  # futures of a point estimate, which differ if the model draws its recruitment
ROUNDING = 1e-9  # a stock that stays where it is has not declined
PAST_YEARS = 20  # shown before a fan
_ONLY_INTERIM = "The only year is the interim year, so the options do not differ. Add years."


def project_draws(
    stock: Stock,
    trees: Mapping[str, xr.DataTree],
    choices: Sequence[Option],
    reference: float | str | None,
    options: Options,
    advice: AdviceSettings | None = None,
    curve: bool = False,
) -> xr.DataTree:
    """Give a group per method, with `size` and `catch` by option, draw and year.

    The interim year of `advice` comes first under every option. With `curve`, the recruits of fish follow
    the fitted curves. If a reference point is named they do so too, but only beyond the years that `advise`
    looks at, so that the two agree.
    """
    if not isinstance(stock, Projectable):
        raise InputError(f"{stock.name} has no population to project; that takes a whale or fish model")
    advice = advice or AdviceSettings()
    needed = [reference] if isinstance(reference, str) else []
    needed += ["fmsy"] * any(choice.policies[-1].rule == "fmsy" for choice in choices)
    flagged = next((c.policies[0].catch for c in choices if c.policies[0] != c.policies[-1]), None)
    interim = bool(interim_policies(advice)) and isinstance(stock, Advisable)
    curves_from = 0 if curve else 2 + (interim or flagged is not None) if needed else None
    agreed = isinstance(stock, Advisable) and bool(advice.bmsy or advice.fmsy)

    nodes, problems, notes, starts = {}, [], caveats(trees), []
    with options.task("projecting", len(trees) * len(choices)) as advance:
        for method, tree in trees.items():
            params, size = _draws(stock, tree, options.draws)
            check_memory(size, BYTES_PER_YEAR * len(trees) * len(choices) * len(choices[0].policies))
            futures, basis = [], None
            if curves_from is not None or interim or agreed:
                basis = Basis(outlook_of(stock, params, size, advice, options), advice)
                basis.require(*needed)
            if basis and curves_from is not None:
                found = basis.outlook.references
                notes += [f"{method}: {note}" for note in (*found.notes, *found.doubts)]
            for choice in choices:
                if basis:
                    futures.append([basis.outlook.project(_policies(choice, basis), curves_from)])
                else:
                    futures.append(_run(stock, params, size, choice, options))
                advance(1)
            first = futures[0][0]
            levels, named = _reference(stock, spread(params, size), reference, basis)
            node = xr.concat([_joined(blocks) for blocks in futures], "option")
            node = node.assign(reference=("draw", np.broadcast_to(levels, size).astype(float)))
            starts.append(
                starting_size(tree, _series(stock, first), first.years[0], node["size"].values[0, :, 0])
            )
            node = node.assign(_history(stock, tree, first, options.prob))
            node.attrs = {"method": method, "label": tree.attrs["label"], "kind": tree.attrs["kind"]}
            nodes[method.replace("/", "-")] = node.assign_coords(option=[choice.label for choice in choices])

            problems += [f"{method}: {problem}" for problem in problems_of(tree)]
            undefined = (~_defined(node)).mean("draw").max().item()
            if undefined:
                (problems if undefined > MOST_UNDEFINED else notes).append(
                    f"{method}: up to {undefined:.1%} of the draws could not be projected, and are counted "
                    "as undefined. The chances are among the rest. Check the estimates, or use another "
                    "method."
                )

    assumptions = [(f"{first.quantity.label} in {first.years[0]}", f"A median of {'; '.join(starts)}")]
    if basis and interim:
        assumptions.append((f"Interim year, {first.years[0]}", interim_in_words(basis.outlook)))
        notes += [_ONLY_INTERIM] * (len(choices[0].policies) == 1)
    assumptions += [*first.assumptions, ("Reference level", named[0].upper() + named[1:])]
    notes += _unused(advice, needed, curves_from is not None or advice.kobe == "msy", named)
    return study_tree(
        nodes,
        problems,
        notes,
        stock=stock.name,
        simulated=stock.simulated,
        prob=options.prob,
        quantity=asdict(first.quantity),
        reference=named,
        catches={choice.label: choice.catch for choice in choices},
        first_catch=flagged,
        has_interim=interim or flagged is not None,
        unit=advice.unit,
        assumptions=assumptions,
    )


def series_frame(tree: xr.DataTree, names: Sequence[str]) -> pd.DataFrame:
    """Give a row per method, option, series and year. `catch` is the constant catch, or else empty."""
    facts = facts_of(tree)
    rows: list[tuple[object, ...]] = []
    for method, label, runs in each_option(tree):
        catch = np.nan if facts["catches"][label] is None else facts["catches"][label]
        for name in names:
            shown = {"size": facts["quantity"]["name"], "catch": "catch_taken"}.get(name, name)
            by_year = zip(runs["year"].values, band(runs[name].values, facts["prob"]).T, strict=True)
            rows += [
                (catch, year, shown.removesuffix("_by_year"), *limits, method, label)
                for year, limits in by_year
                if not np.isnan(limits[0])
            ]
    return pd.DataFrame(rows, columns=["catch", "year", "quantity", *BAND, "method", "option"])


def decision_frame(tree: xr.DataTree) -> pd.DataFrame:
    """Give a row per option and method. Chances are of the last year, unless their name says otherwise."""
    facts = facts_of(tree)
    rows = []
    for method, label, runs in each_option(tree):
        defined = _defined(runs).values
        size, collapsed = runs["size"].values[defined], runs["collapsed"].values[defined]
        below = below_reference(runs).values[defined] > 0
        events = {
            "p_decline": collapsed | (size[:, -1] < size[:, 0] * (1 - ROUNDING)),
            "p_below_reference": collapsed | below[:, -1],
            "p_ever_below_reference": collapsed | below[:, 1:].any(axis=1),
            "p_collapse": collapsed,
        }
        row = {"option": label, "catch": facts["catches"][label], "method": method}
        row |= {name: happened.mean() if defined.any() else np.nan for name, happened in events.items()}
        row |= dict(zip(BAND, band(runs["size"].values[:, -1], facts["prob"]), strict=True))
        mean_catch = band(runs["catch"].values[:, :-1].mean(axis=1), facts["prob"])[0]
        rows.append(row | {"mean_catch": mean_catch, "draws": len(defined), "undefined": (~defined).sum()})
    order = {label: position for position, label in enumerate(facts["catches"])}
    return pd.DataFrame(sorted(rows, key=lambda row: order[row["option"]])).astype({"catch": float})


def below_reference(runs: xr.Dataset) -> xr.DataArray:
    """Give one or zero by draw and year; NaN for a draw that could not be projected."""
    below = (runs["size"] < runs["reference"] * (1 - ROUNDING)) | (runs["size"] == 0)
    return below.where(_defined(runs))


@dataclass(frozen=True)
class Fan:
    """One method's future under one option, ready to draw."""

    years: Array
    bands: dict[float, Array]  # by mass: the median, and the lower and upper limits
    reference: float  # its median
    risk: Array  # of being below it, by year
    past: xr.DataArray | None

    @classmethod
    def of(cls, runs: xr.Dataset, prob: float) -> "Fan":
        return cls(
            runs["year"].values,
            {mass: band(runs["size"].values, mass) for mass in (prob, min(0.5, prob / 2 + 0.05))},
            float(band(runs["reference"].values, prob)[0]),
            below_reference(runs).mean("draw").values,
            runs["history"].isel(past_year=slice(-PAST_YEARS, None)) if "history" in runs else None,
        )

    @property
    def highest(self) -> float:
        levels = [*self.bands.values(), self.reference, () if self.past is None else self.past.values]
        heights = np.concatenate([np.ravel(level) for level in levels])
        return float(heights[np.isfinite(heights)].max(initial=0))


def fans(tree: xr.DataTree) -> dict[str, dict[str, Fan]]:
    """Give the fan of each method and option."""
    found: dict[str, dict[str, Fan]] = {}
    for method, label, runs in each_option(tree):
        found.setdefault(method, {})[label] = Fan.of(runs, facts_of(tree)["prob"])
    return found


def span(tree: xr.DataTree) -> tuple[int, int]:
    """Give the first year and the last."""
    years = next(iter(tree.children.values())).dataset["year"].values
    return int(years[0]), int(years[-1])


def each_option(tree: xr.DataTree) -> Iterator[tuple[str, str, xr.Dataset]]:
    """Yield each method and option, with its runs."""
    for node in tree.children.values():
        for label in map(str, node.dataset["option"].values):
            yield node.attrs["method"], label, node.to_dataset().sel(option=label)


def _draws(stock: Stock, tree: xr.DataTree, wanted: int | None) -> tuple[Values, int]:
    """Give the draws to project, and the number of futures. A lone fit has many."""
    params = params_of(stock, tree)
    if count(params) == 1:
        size = wanted or POINT_REPEATS
        return params if isinstance(stock, Advisable) else spread(params, size), size
    size = min(wanted or count(params), count(params))
    return take(params, np.arange(size) * count(params) // size), size


def _policies(choice: Option, basis: Basis) -> list[Policy]:
    """Give an option's policies with the outlook's own interim year and FMSY."""
    policies = list(choice.policies)
    if basis.outlook.interim:
        policies[0] = basis.outlook.interim
    return [
        replace(each, rule=None, f=basis.draws("fmsy")) if each.rule == "fmsy" else each for each in policies
    ]


def _reference(
    stock: Projectable, params: Values, reference: float | str | None, basis: Basis | None
) -> tuple[Array | float, str]:
    """Give the size to stay above, and its name. An agreed BMSY comes before the model's usual level."""
    if reference is None and basis and basis.settings.bmsy:
        return basis.settings.bmsy, "the agreed BMSY"
    if reference is None and basis and basis.settings.fmsy and basis.outlook.family == "biomass":
        reference = "bmsy"
    if reference is None:
        status = stock.status(params)
        return status.reference_size, status.reference_label
    if isinstance(reference, str):
        assert basis is not None
        if reference not in basis.outlook.points:  # even if a value was given
            known = ", ".join(basis.outlook.points)
            raise InputError(f"this model has no {POINTS[reference]}; its reference points are {known}")
        return basis.level(reference), POINTS[reference]
    return reference, f"{reference:,.10g}"


def _unused(advice: AdviceSettings, needed: Sequence[str], fitted: bool, named: str) -> list[str]:
    """Name the agreed reference points and the choices of a curve that this projection does not read."""
    read = {*needed, *["bmsy", "fmsy"] * (named == "BMSY"), *["bmsy"] * named.endswith("BMSY")}
    read |= {"blim", "bpa"} if read & {"bpa", "btrigger"} else set()
    keys = [*POINTS, *("recruitment", "first_year_class") * (not fitted)]
    if unused := [f"advice.{key}" for key in keys if key in advice.model_fields_set - read]:
        return [f"Not used by these options: {', '.join(unused)}. See --f fmsy, --reference and --curve."]
    return []


def _run(stock: Projectable, params: Values, size: int, choice: Option, options: Options) -> list[Future]:
    """Project in blocks. A draw meets the same future under every option."""

    def work(rows: range) -> Future:
        block = params if count(params) == 1 else take(params, slice(rows.start, rows.stop))
        return stock.project(block, choice.policies, generators(options.stream("future"), rows))

    return map_blocks(work, size, BLOCK, options.jobs)


def _joined(blocks: Sequence[Future]) -> xr.Dataset:
    years = blocks[0].years
    series = [{"size": block.size, "catch": block.catch, **block.extra} for block in blocks]
    joined = {name: np.concatenate([block[name] for block in series]).astype(float) for name in series[0]}
    padded = {
        name: (("draw", "year"), np.pad(x, ((0, 0), (0, len(years) - x.shape[1])), constant_values=np.nan))
        for name, x in joined.items()
    }
    collapsed = np.concatenate([block.collapsed for block in blocks])
    return xr.Dataset({**padded, "collapsed": ("draw", collapsed)}, {"year": years})


def _series(stock: Stock, future: Future) -> str:
    """Name the stock's series that a future continues, if it has one."""
    wanted = future.quantity.name.removesuffix("_by_year")
    return next((each.name for each in stock.series if each.name.removesuffix("_by_year") == wanted), "")


def _history(stock: Stock, tree: xr.DataTree, future: Future, prob: float) -> dict[str, xr.DataArray]:
    """Give the assessed past of the projected quantity, for the fan to start from."""
    if (name := _series(stock, future)) not in tree["posterior"].data_vars:
        return {}
    found = summarise(tree, name, prob)
    coords = {"statistic": list(BAND), "past_year": tree["posterior"][name]["year"].values}
    past = xr.DataArray(np.stack([found.estimate, found.lower, found.upper]), coords)
    return {"history": past.sel(past_year=slice(None, future.years[0]))}


def _defined(runs: xr.Dataset) -> xr.DataArray:
    return runs["collapsed"] | (runs["size"].notnull().all("year") & runs["reference"].notnull())

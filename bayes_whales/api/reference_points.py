"""ICES's reference points for an assessment made elsewhere."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveInt, ValidationError

from bayes_whales.api.assessment import warn_of
from bayes_whales.api.result import Study
from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.settings.section import Section
from bayes_whales.inputs.settings.validation import explain
from bayes_whales.methods.options import DEFAULT_SEED, Options
from bayes_whales.methods.running.parallel import map_blocks
from bayes_whales.models.fish.reference_points import msy
from bayes_whales.models.fish.reference_points.sequence import SimulatedReferences, ices_sequence
from bayes_whales.models.fish.reference_points.table import check_weights, past_of, unused_columns
from bayes_whales.models.protocol import POINTS
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.results.folder import Location, check_destination
from bayes_whales.studies.record import study_tree, table_node, table_of

if TYPE_CHECKING:
    from bayes_whales.reporting.blocks.page import Page

# What one run of eqsim with a trigger reports, and ICES's sequence passes over.
_BY_THE_WAY = {
    "fmsy_uncapped": "The peak of the median landings, before the cap at Fp.05",
    "fp10": "The F that leaves SSB below Blim in 10% of years, under the advice rule",
    "fp50": "The F that leaves SSB below Blim in 50% of years, under the advice rule",
    "fmsy_with_trigger": "The peak of the median landings under the advice rule",
    "fmsy_lower_with_trigger": "The least F that gives 95% of those landings",
    "fmsy_upper_with_trigger": "The greatest F that gives 95% of those landings",
}


class _Arguments(Section):
    """The arguments that [advice] has not, or allows less of."""

    btrigger: NonNegativeFloat | None
    ssb_sd: NonNegativeFloat
    biology_years: PositiveInt
    selectivity_years: PositiveInt | None
    without_year_classes: tuple[int, ...]
    plus_group: bool
    replicates: int = Field(ge=100, le=50_000)


class ReferencePoints(Study):
    """The folder that `reference_points` writes: the points, the long run at each F, and their report."""

    kind = "reference_points"

    def _files(self) -> dict[str, pd.DataFrame]:
        return {f"{name}.csv": table_of(self.tree, name) for name in ("reference_points", "equilibrium")}

    def page(self) -> Page:
        """Build the report."""
        from bayes_whales.reporting.blocks.page import Bullets, Callout, Page, Section
        from bayes_whales.reporting.figures.reference_points import simulation_figures

        frames = {name: table_of(self.tree, name) for name in self.tree.children}
        points = frames["reference_points"]
        rows = [(POINTS[name], *rest) for name, *rest in points.itertuples(index=False) if name in POINTS]
        doubts = Callout("What the points rest on", self._facts["warnings"], "caution")
        levels = dict(zip(points["quantity"], points["estimate"], strict=True))
        sections: list[Section | None] = [
            Section("The points", [doubts, Table(["Point", "Value", "Basis"], rows)]),
            Section("The simulation", [*simulation_figures(frames, levels), Bullets(self.notes)]),
        ]
        return Page("Reference points by simulation", sections)


def reference_points(
    table: pd.DataFrame,
    fbar_ages: tuple[int, int],
    *,
    blim: float | Literal["break", "lowest"] | None = None,
    bpa: float | None = None,
    btrigger: float | None = None,
    ssb_sd: float = 0.2,
    recruitment: str | Sequence[str] | None = None,
    break_at_blim: bool = False,
    first_year_class: int | None = None,
    without_year_classes: Sequence[int] = (),
    biology_years: int = 5,
    selectivity_years: int | None = None,
    advice_error: tuple[float, float] | None = (0.212, 0.423),
    plus_group: bool = True,
    replicates: int = 2_000,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    out: Location | None = None,
) -> pd.Series:
    """Find ICES's reference points by simulation, from the estimates of any assessment by age.

    Args:
        table: A row for each year of catch and each age, with the columns year, age, numbers,
            fishing_mortality, natural_mortality, maturity, stock_weight and catch_weight. The columns
            landed_fraction, landing_weight, f_before_spawning and m_before_spawning are optional.
        fbar_ages: The first and the last age over which F is averaged.
        blim: A number, the "break" of the segmented regression, or the "lowest" SSB seen. By default it
            is the break if there is a clear one, and otherwise the lowest SSB of the fitted year classes.
        bpa: An agreed Bpa. By default it follows from Blim and `ssb_sd`.
        btrigger: An agreed MSY Btrigger, or 0 for a rule that never cuts F. By default it is estimated.
        ssb_sd: The SD of the last log SSB, of which at least 0.2 is used.
        recruitment: One or more of "beverton-holt", "ricker" and "hockey-stick". By default all compete.
        break_at_blim: Whether to hold the break of the hockey stick at Blim.
        first_year_class: The first year of spawning to which the curves are fitted.
        without_year_classes: Other years of spawning to leave out.
        biology_years: How many of the last years supply weights, maturity and natural mortality.
        selectivity_years: How many supply selectivity and the landed fraction. By default as many.
        advice_error: The SD of each new step in the error of log F, and its autocorrelation; or None.
        plus_group: Whether the last age holds all older fish too.
        replicates: The number of simulated futures.
        seed: The seed of all that is random.
        jobs: The number of threads, on which the numbers do not depend. By default there is one per core.
        out: A folder in which to write the tables, the figures and a report.

    Returns:
        The points by name: fmsy, fmsy_lower, fmsy_upper, fp05, flim, bmsy, msy, blim, bpa and btrigger, and
        then what else eqsim reports. A point that does not exist is NaN, and an `AssessmentWarning` says why.
    """
    options = Options(seed=seed, jobs=jobs)
    own = _checked(
        _Arguments,
        btrigger=btrigger,
        ssb_sd=ssb_sd,
        biology_years=biology_years,
        selectivity_years=selectivity_years,
        without_year_classes=without_year_classes,
        plus_group=plus_group,
        replicates=replicates,
    )
    settings = _checked(
        AdviceSettings,
        blim=blim,
        bpa=bpa,
        btrigger=own.btrigger or None,
        recruitment=recruitment,
        break_at_blim=break_at_blim,
        first_year_class=first_year_class,
        advice_error=(0, 0) if advice_error is None or np.array_equal(advice_error, 0) else advice_error,
        equilibrium_years=own.biology_years,
    ).model_copy(update={"btrigger": own.btrigger})
    if out is not None:
        check_destination(out, ReferencePoints.kind)
    past = past_of(table, fbar_ages, own.plus_group, settings.first_year_class, own.without_year_classes)
    if silence := msy.why_no_curve(past.pairs()[0][0]):
        raise InputError(f"{silence}. Give more years, leave fewer out, or use a proxy such as F0.1", "table")
    check_weights(past, own.biology_years)

    found = ices_sequence(
        past,
        settings,
        np.random.default_rng(options.stream("reference points")),
        ssb_sd=own.ssb_sd,
        selectivity_years=own.selectivity_years,
        replicates=own.replicates,
        share_out=partial(map_blocks, jobs=jobs),
    )
    points = _point_table(found)
    # The remedies name the keys of a model file, which here are arguments.
    doubts = [text.replace("advice.", "") for text in (*unused_columns(table), *found.doubts, *_gaps(found))]
    if out is not None:
        nodes = {
            name: table_node(frame) for name, frame in {**found.frames, "reference_points": points}.items()
        }
        facts = {
            "seed": seed,
            "advice": settings.model_dump(exclude_unset=True),
            "arguments": own.model_dump(),
        }
        tree = study_tree(nodes, (), found.notes, stock="a table", warnings=doubts, **facts)
        ReferencePoints(tree).save(out)
    warn_of(doubts)
    return points.set_index("quantity")["estimate"]


def _checked[S: Section](schema: type[S], **given: Any) -> S:
    plain = {name: np.asarray(value).tolist() if np.ndim(value) else value for name, value in given.items()}
    try:
        return schema(**plain)
    except ValidationError as error:
        key, cause = explain(error, schema, plain)
        raise InputError(cause, place=key[0] if key else None) from None


def _point_table(found: SimulatedReferences) -> pd.DataFrame:
    rows = [
        (name, np.nan if point.draws is None else point.draws[0], point.basis)
        for name, point in found.points.items()
    ]
    assert found.constant_f and found.advice_rule
    ruled, peak = found.advice_rule, found.advice_rule.peak()
    others = (
        found.constant_f.peak(),
        ruled.f_at_risk(0.1),
        ruled.f_at_risk(0.5),
        peak,
        *ruled.range_about(peak),
    )
    rows += zip(_BY_THE_WAY, np.where(np.isfinite(others), others, np.nan), _BY_THE_WAY.values(), strict=True)
    return pd.DataFrame(rows, columns=["quantity", "estimate", "basis"])


def _gaps(found: SimulatedReferences) -> list[str]:
    """Say why points are unknown, once for each reason."""
    reasons: dict[str, list[str]] = {}
    for name, point in found.points.items():
        if point.draws is None:
            reasons.setdefault(point.basis, []).append(POINTS[name])
    return [f"There is no {' or '.join(names)}: {reason}." for reason, names in reasons.items()]

"""Which method a report leads with, and the record that speaks for it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from xarray import DataTree

from bayes_whales.methods.catalogue import HINDSIGHT, method_info
from bayes_whales.methods.edits import edits_of
from bayes_whales.methods.tree import diagnostics_of, problems_of
from bayes_whales.studies.hindsight import past_assessments
from bayes_whales.studies.hindsight.track_record import FEWEST_SCORED

SHORTFALL = 0.15  # a dozen years can fall this far short of the promised share by chance
_KINDS = ("posterior", "confidence", "mca", "point", "prior")


@dataclass(frozen=True)
class TrackRecord:
    """Past intervals of the stock's size and harvest, by one or more methods."""

    rows: pd.DataFrame  # as from `past_assessments.past_intervals`
    prob: float
    failed_peels: tuple[int, ...] = ()  # their last years
    stands_in: bool = False  # for the posterior, which is then the one to quote

    @property
    def peels(self) -> int:
        return self.rows["peel"].nunique()

    @property
    def decisive(self) -> bool:
        return self.peels >= FEWEST_SCORED

    def held(self, method: str) -> pd.DataFrame:
        """Count the method's intervals that held, by quantity."""
        return past_assessments.tally(self.rows[self.rows["method"] == method])

    def shortfalls(self, method: str) -> dict[str, float]:
        """Name the quantities whose intervals held too seldom, with the share that each lacks.

        They are judged apart, because a good record for F is no reason to believe an interval for SSB.
        """
        shares = self.rows[self.rows["method"] == method].groupby("quantity", sort=False)["held"].mean()
        lacking = self.prob - SHORTFALL - shares
        return {str(name): share for name, share in lacking.items() if share > 1e-9}

    @property
    def best(self) -> str:
        """Name the method that fell least short of its promise, and among equals has the lowest score."""
        scores = self.rows.groupby("method", sort=False)["interval_score"].mean()
        return min(
            map(str, scores.index), key=lambda name: (sum(self.shortfalls(name).values()), scores[name])
        )


def record_in(trees: Mapping[str, DataTree]) -> TrackRecord | None:
    """Find the record that came with a hindsight interval. It is of the model, so one serves for all."""
    tree = next((tree for tree in trees.values() if past_assessments.RECORD in tree.children), None)
    if tree is None or (rows := past_assessments.record_of(tree)).empty:
        return None
    facts = tree[past_assessments.RECORD].attrs
    return TrackRecord(
        rows, float(facts["prob"]), tuple(json.loads(facts["failed_peels"])), bool(facts["stands_in"])
    )


def is_widened(tree: DataTree) -> bool:
    """Tell a hindsight interval by what it holds, since a user may give any name to a tree."""
    return "extra_error" in diagnostics_of(tree)


def lead_method(trees: Mapping[str, DataTree]) -> str:
    """Choose the method whose answer a report quotes.

    First comes one that saw the user's edits, if there were any; then a trusted one; then the one with the
    best record, or one like it; and then a Bayesian one. Without a record, a hindsight interval is the safer.
    """
    record = record_in(trees)
    best = record.best if record and record.decisive else HINDSIGHT
    named = None if record and record.stands_in else best

    def rank(name: str) -> tuple[int, ...]:
        tree = trees[name]
        kind, unlike = tree.attrs["kind"], is_widened(tree) != best.endswith(HINDSIGHT)
        origin = method_info(diagnostics_of(tree)["base"]).kind if is_widened(tree) else kind
        doubts = not edits_of(tree), kind == "prior", bool(problems_of(tree))
        return *doubts, kind == "point", unlike, tree.attrs["method"] != named, _KINDS.index(origin)

    return min(trees, key=rank)

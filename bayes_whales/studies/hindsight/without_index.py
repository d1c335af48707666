"""The assessment without each of its surveys in turn: how much does one of them decide?"""

from dataclasses import dataclass

import pandas as pd
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import problems_of
from bayes_whales.models.protocol import DropsIndices, Stock, Surveyed
from bayes_whales.studies.comparison import compare_methods
from bayes_whales.studies.hindsight.peel_tables import series_of
from bayes_whales.studies.record import table_of

GROUP = "without_index"
_COLUMNS = ["index", "quantity", "year", "estimate", "lower", "upper"]


@dataclass(frozen=True)
class LeftOut:
    series: pd.DataFrame
    failed: list[str]  # the indices without which there is no answer
    notes: list[str]


def leave_each_out(stock: Stock, method: str, options: Options, scheduler: str | None) -> LeftOut:
    """A fit that fails says that the index is needed. That is a finding, and no reason to doubt the rest."""
    names = stock.surveys()["index"].unique() if isinstance(stock, Surveyed) else ()
    frames, failed, notes = [], [], []
    for name in map(str, names if len(names) > 1 and isinstance(stock, DropsIndices) else ()):
        assert isinstance(stock, DropsIndices)
        try:
            reduced = stock.without_index(name)
            trees = compare_methods(reduced, [method], options, scheduler, scored=False).trees
        except InputError as error:
            failed.append(name)
            notes.append(f"Without {name} there is no assessment: {error.cause.rstrip('.')}.")
            continue
        notes += [f"Without {name}: {problem}" for problem in problems_of(trees[method])]
        frames.append(series_of(reduced, trees, options.prob).assign(index=name)[_COLUMNS])
    return LeftOut(pd.concat(frames) if frames else pd.DataFrame(columns=_COLUMNS), failed, notes)


def series_without(tree: DataTree) -> pd.DataFrame:
    """Each row with `relative_difference`, from the estimate with every index. None in an older tree."""
    rows = table_of(tree, GROUP) if GROUP in tree.children else pd.DataFrame(columns=_COLUMNS)
    whole = table_of(tree, "trajectories").query("peel == 0").set_index(["quantity", "year"])["estimate"]
    ours = whole.where(whole != 0).reindex(pd.MultiIndex.from_frame(rows[["quantity", "year"]])).to_numpy()
    return rows.assign(relative_difference=rows["estimate"] / ours - 1)

"""What a closed loop shows, in words and tables that the number of replicates can support."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_whales.inputs.wording import counted
from bayes_whales.reporting.blocks.formats import listed, number, share
from bayes_whales.reporting.blocks.tables import Table
from bayes_whales.studies.mse.performance import Performance
from bayes_whales.studies.simulation.stress import stress_in_words

JUDGED = "long"  # the period by which procedures are judged, once the stock's present state has worn off
HEADINGS = {
    "catch": "Catch",
    "size": "Size",
    "final_size": "Final size",
    "lowest_size": "Lowest size",
    "risk": "Risk",
    "worst_year_risk": "Worst year's risk",
    "variability": "Change in catch",
    "closed": "Closed",
    "failed": "Failed",
    "coverage": "Interval held",
}
_AMOUNTS = ("catch", "size", "final_size", "lowest_size")
_HEADLINE = ("catch", "size", "risk", "worst_year_risk", "variability", "failed", "coverage")
_MOST_NAMED = 6  # procedures in one sentence


class LoopStatistics:
    """The statistics of a closed loop, with what is needed to speak of them."""

    def __init__(self, facts: Mapping[str, Any], paths: xr.Dataset, performance: Performance) -> None:
        self.facts, self.paths, self.performance = facts, paths, performance
        self.settings, self.labels = facts["settings"], performance.labels
        self._rows = _by_key(performance.table())

    def found(self, label: str, statistic: str, period: str = JUDGED) -> tuple[float, float]:
        """Give a statistic and its standard error."""
        return self._rows[label, period, statistic]

    def span(self, period: str = JUDGED) -> str:
        """Give the years of a period."""
        years = self.paths["year"].values[self.performance.periods[period]]
        return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])

    def is_safe(self, label: str) -> bool:
        """Tell whether the worst year's risk is acceptable."""
        return self.found(label, "worst_year_risk")[0] <= self.facts["max_risk"] + 1e-12

    def is_truth(self, label: str) -> bool:
        """Tell whether a procedure has perfect knowledge."""
        return bool(self.facts["procedures"][label]["source"] == "truth")

    def best(self, among: Sequence[str] = ()) -> str | None:
        """Name the safe procedure with the most catch. By default only those that a manager has count."""
        among = among or [label for label in self.labels if not self.is_truth(label)] or self.labels
        return max(filter(self.is_safe, among), key=lambda label: self.found(label, "catch")[0], default=None)

    def limit_in_words(self) -> str:
        """Name the size against which risk is counted."""
        limits, label = self.paths["limit"].values, self.facts["limit_label"]
        if np.ptp(limits) == 0:
            return f"{label} ({number(float(limits.flat[0]))})"
        return f"{label} (each true stock's own, with a median of {number(float(np.median(limits)))})"

    def findings(self) -> list[str]:
        """Give the plain answer: which procedures are safe, which is best, and what each costs."""
        return [*self._safety(), *self._choices(), *self._costs()]

    def world_in_words(self) -> str:
        """Say what was simulated."""
        facts, settings = self.facts, self.settings
        if facts["conditioning"] is None:
            truth = f"The true stock is the operating model {facts['truth']}"
        else:
            of = f" of {facts['truth']}" if facts["truth"] else ""
            truth = f"Each true stock is a draw from the assessment{of} by {facts['conditioning']}"
        text = (
            f"{truth}. The future is simulated {settings['replicates']:,} times, "
            f"from {self.span('all')}, and every procedure meets the same futures."
        )
        if (interim := facts["interim_catch"]) is not None:
            text += (
                " Each limit is set during the year before, from catches that end a year earlier still; the "
                f"first such interim year takes {number(interim)}."
            )
        if stresses := stress_in_words(settings["stress"], future=True):
            text += f" Unknown to the manager, {listed(stresses)}."
        return text

    def _safety(self) -> list[str]:
        most = self.facts["max_risk"]
        safe, unsafe = ([each for each in self.labels if self.is_safe(each) == wanted] for wanted in (1, 0))
        standard = f"the chance of being below {self.limit_in_words()} at or under {share(most)}"
        if not safe:
            text = f"No procedure keeps {standard} in every year of {self.span()}"
        elif not unsafe and len(safe) > 1:
            text = f"Every procedure keeps {standard} in every year of {self.span()}"
        else:
            text = f"In every year of {self.span()}, {_named(safe)} keep{'s' * (len(safe) == 1)} {standard}"
        worst = [f"{share(self.found(each, 'worst_year_risk')[0])} under {each}" for each in unsafe]
        texts = [f"{text}." + f" In its worst year that chance is {_named(worst)}." * bool(worst)]
        close = [
            label
            for label in self.labels
            for risk, error in [self.found(label, "worst_year_risk")]
            if not abs(risk - most) > 2 * error
        ]
        if close:
            texts.append(
                f"With {counted(self.settings['replicates'], 'replicate')}, the risk of {_named(close)} is "
                f"within two standard errors of {share(most)}, so more could change that verdict."
            )
        return texts

    def _choices(self) -> list[str]:
        """Name the best of each grid."""
        grids: dict[str, list[str]] = {}
        for label, described in self.facts["procedures"].items():
            if described["grid"]:
                grids.setdefault(described["name"], []).append(label)
        texts = []
        for name, labels in grids.items():
            opening, risk = f"Of the {len(labels)} settings of {name}", share(self.facts["max_risk"])
            if best := self.best(labels):
                catch = self._catch(self.found(best, "catch")[0])
                texts.append(f"{opening}, {best} gives the most catch at a risk of {risk} or less: {catch}.")
            else:
                texts.append(f"{opening}, none has a risk of {risk} or less.")
        return texts

    def _costs(self) -> list[str]:
        """Set each procedure's catch against perfect knowledge, under its own rule if that was tried."""
        described, truths = self.facts["procedures"], list(filter(self.is_truth, self.labels))
        others = [each for each in self.labels if each not in truths]
        if len(others) > _MOST_NAMED:  # the tables have the rest of a large grid
            others = sorted(others, key=lambda each: (not self.is_safe(each), -self.found(each, "catch")[0]))
        texts = []
        for label in others[:_MOST_NAMED] if truths else ():
            yardstick = max(
                truths,
                key=lambda each: [described[each][key] == described[label][key] for key in ("rule", "grid")],
            )
            change, error = self.performance.relative_catch(label, yardstick, JUDGED)
            text = f"{label} catches {self._catch(self.found(label, 'catch')[0])}"
            if not math.isfinite(change):
                texts.append(f"{text}, where perfect knowledge ({yardstick}) catches nothing.")
                continue
            margin = f" (±{100 * error:.1f})" if error > 0 else ""
            more = (
                f"{abs(change):.1%}{margin} {'more' if change > 0 else 'less'} than"
                if change
                else "as much as"
            )
            doubt = ", a difference that chance could explain" if change and abs(change) < 2 * error else ""
            texts.append(f"{text}: {more} perfect knowledge ({yardstick}){doubt}.")
        if not truths:
            catches = [f"{each} {self._catch(self.found(each, 'catch')[0])}" for each in others[:_MOST_NAMED]]
            texts.append(f"In the median over those years, the catches are: {'; '.join(catches)}.")
            if self.facts["conditioning"]:
                texts[-1] += " Add a procedure truth:RULE to see what each costs against perfect knowledge."
        return texts

    def _catch(self, value: float) -> str:
        return " ".join(filter(None, [number(value), self.facts["unit"], "a year"]))

    def headline_table(self) -> Table:
        """Give the main statistics of the period by which procedures are judged."""
        return self.table(JUDGED, _HEADLINE)

    def table(self, period: str, statistics: Sequence[str] = tuple(HEADINGS)) -> Table:
        """Give a period's statistics, less any that no procedure has."""
        shown = [name for name in statistics if any(self._has(label, period, name) for label in self.labels)]
        rows = [
            [each, *(with_error(name, *self.found(each, name, period)) for name in shown)]
            for each in self.labels
        ]
        caption = f"{self.span(period)}. ± is one Monte Carlo standard error."
        return Table(["Procedure", *map(HEADINGS.get, shown)], rows, caption)

    def difference_table(self) -> Table:
        """Give each later procedure's main statistics less the first's."""
        found = _by_key(self.performance.differences())
        shown = _HEADLINE[:5]
        rows = [
            [label, *(with_error(name, *found[label, JUDGED, name], signed=True) for name in shown)]
            for label in self.labels[1:]
        ]
        caption = f"Differences from {self.labels[0]}, {self.span()}, each with its own standard error."
        return Table(["Procedure", *map(HEADINGS.get, shown)], rows, caption)

    def _has(self, label: str, period: str, statistic: str) -> bool:
        return not math.isnan(self.found(label, statistic, period)[0])


def with_error(statistic: str, value: float, error: float, *, signed: bool = False) -> str:
    """Write a statistic and its standard error: an amount as it is, and a share in percent."""
    if math.isnan(value):
        return ""
    if statistic in _AMOUNTS:
        text, margin = number(value), number(error, 2)
    else:
        text, margin = f"{100 * value:.1f}%", f"{100 * error:.1f}"
    return "+" * (signed and value > 0) + text + f" ±{margin}" * (error > 0)


def _by_key(table: pd.DataFrame) -> dict[tuple[str, str, str], tuple[float, float]]:
    """Look a value and its standard error up by procedure, period and statistic."""
    rows = table.itertuples(index=False)
    return {(label, period, name): (value, error) for label, period, name, value, error in rows}


def _named(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_NAMED
    return listed([*items[:_MOST_NAMED], f"{rest} more"] if rest > 1 else items)

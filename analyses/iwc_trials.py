"""The IWC's single-stock trials of its Catch Limit Algorithm, and Wade's trials of PBR, in the closed loop.

python analyses/iwc_trials.py --out iwc-trials
"""

import math
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from support.script import run_script

import bayes_whales as bw
from bayes_whales import report

YEARS = 100

# Johnson and Punt (2015), IWC paper SC/66a/RMP10, Table 5a: 400 replicates of the adopted algorithm.
STATISTICS = ("total catch", "final size", "lowest size, 5%", "AAV")
CLA_PUBLISHED = {
    "F2-T1-D1": (0.872, 0.723, 0.597, 0.042),
    "F2-T1-S1": (0.441, 0.713, 0.568, 0.039),
    "F2-T1-R1": (0.095, 0.616, 0.300, 0.082),
    "F2-T1-D4": (1.144, 0.913, 0.796, 0.035),
    "F2-T1-S4": (0.647, 0.952, 0.600, 0.037),
    "F2-T1-R4": (0.493, 0.945, 0.300, 0.041),
    "F1-T1-D1": (0.917, 0.773, 0.644, 0.040),
    "F1-T1-S1": (0.508, 0.788, 0.600, 0.036),
    "F1-T1-R1": (0.171, 0.743, 0.300, 0.063),
    "F1-T1-D4": (1.137, 0.904, 0.794, 0.035),
    "F1-T1-S4": (0.602, 0.953, 0.600, 0.040),
    "F1-T1-R4": (0.470, 0.957, 0.300, 0.050),
}

# No table of the PBR trials was found in print. These come from a separate program, with 20,000 replicates:
# by Rmax and the surveys' CV, the 5th percentile and the median of N / K after 100 years in each trial.
PBR_TRIALS = {"base": (1.0, 1), "Fr 0.5": (0.5, 1), "kill doubled": (1.0, 2), "both": (0.5, 2)}
PBR_REFERENCE = {
    (0.04, 0.2): ((0.492, 0.531), (0.717, 0.740), (0.165, 0.204), (0.493, 0.531)),
    (0.04, 0.8): ((0.569, 0.676), (0.760, 0.819), (0.243, 0.409), (0.569, 0.676)),
    (0.12, 0.2): ((0.501, 0.575), (0.745, 0.789), (0.083, 0.150), (0.501, 0.575)),
    (0.12, 0.8): ((0.480, 0.728), (0.756, 0.870), (0.000, 0.378), (0.481, 0.728)),
}

AGES = np.arange(21)  # the last is a plus group
SURVIVAL = np.exp(-np.interp(AGES, [4, 20], [0.04, 0.07]))
OGIVE = np.r_[0, 1 / (1 + np.exp(-(AGES[1:19] - 7) / 1.2)), 1, 1]  # of maturity, and of joining the hunt
JOINING = np.r_[0, np.diff(OGIVE[:20]) / (1 - OGIVE[:19]), 1]  # the chance on reaching each age
MSY_LEVEL, PAST_YEARS, SURVEY_INTERVAL = 0.6, 30, 5

# A stock is a vector: the whales of each age that have not yet joined the hunt, and then those that have.
AGEING = np.diag(SURVIVAL[:-1], -1) + np.diag(SURVIVAL * (AGES == 20))
NEXT_YEAR = np.block([[(1 - JOINING[:, None]) * AGEING, 0 * AGEING], [JOINING[:, None] * AGEING, AGEING]])
HUNTED, MATURE, NOT_CALVES = np.repeat([0.0, 1.0], 21), np.tile(OGIVE, 2), np.tile(AGES > 0, 2) * 1.0


def per_calf(harvest: float, part: np.ndarray) -> np.ndarray:
    """Give the stock that one calf a year sustains, when a share of one part of it is taken every year."""
    return np.linalg.solve(np.eye(42) - NEXT_YEAR * (1 - harvest * part), np.eye(42)[0])


class TrialWhales(bw.OperatingModel):
    """The stock of a trial such as F2-T1-D1, in units of its mature carrying capacity.

    Births answer to the depletion of the whales aged one and over in F1, and of the mature ones in F2. D, S
    and R start at 0.99, 0.6 and 0.3, and the last digit is the MSY rate in percent.
    """

    size_label, limit = "Mature whales over K", 0.54

    def __init__(self, trial: str) -> None:
        self.name = trial
        self.part = NOT_CALVES if trial.startswith("F1") else MATURE
        unfished = per_calf(0, HUNTED)
        self.fecundity = 1 / (MATURE @ unfished)
        self.unfished = unfished * self.fecundity
        self.part_capacity, self.surveyed_capacity = self.part @ self.unfished, NOT_CALVES @ self.unfished
        self.resilience, self.compensation = self._density_dependence(int(trial[-1]) / 100)
        depletion = {"D": 0.99, "S": 0.6, "R": 0.3}[trial[-2]]
        self.past_catch = brentq(lambda catch: MATURE @ self._past(catch)[-1] - depletion, 0, 0.1)
        *_, self.year_before, self.first = self._past(self.past_catch)

    def _density_dependence(self, rate: float) -> tuple[float, float]:
        """Find A and z that put the peak of equilibrium yield at the MSY level and rate."""

        def extra_births(harvest: float) -> float:
            return 1 / (self.fecundity * MATURE @ per_calf(harvest, self.part)) - 1

        slope = (extra_births(rate + 1e-6) - extra_births(rate - 1e-6)) / 2e-6
        z = brentq(lambda z: z / (MSY_LEVEL**-z - 1) - rate * slope / extra_births(rate), 0.1, 10)
        return extra_births(rate) / (1 - MSY_LEVEL**z), z

    def _past(self, catch: float) -> list[np.ndarray]:
        stocks = [self.unfished]
        for _ in range(PAST_YEARS):
            stocks.append(self._a_year_on(stocks[-1], catch))
        return stocks

    def _a_year_on(self, whales: np.ndarray, catch: float) -> np.ndarray:
        whales = NEXT_YEAR @ (whales * (1 - min(catch / (HUNTED @ whales), 0.99) * HUNTED))
        room = 1 - (self.part @ whales / self.part_capacity) ** self.compensation
        whales[0] = self.fecundity * (MATURE @ whales) * max(0, 1 + self.resilience * room)
        return whales

    def _survey(self, year: int, whales: np.ndarray) -> bw.SurveyValue:
        """Count schools, and report a CV that is about half of the true one."""
        school = 0.025 * self.surveyed_capacity
        seen = self.rng.poisson(NOT_CALVES @ whales / school)
        estimate = school * seen * math.exp(self.rng.normal(0, math.sqrt(math.log(1.12))))
        variance = math.log(1.02 + 0.48 / max(seen, 1)) * self.rng.chisquare(19) / 19
        return bw.SurveyValue(year, estimate, math.sqrt(math.expm1(variance)))

    def start(self, rng: np.random.Generator) -> None:
        self.rng, self.year, self.whales = rng, 0, self.first
        catches = dict.fromkeys(range(-PAST_YEARS, 0), self.past_catch)
        self.news = bw.Observed(catches, [self._survey(-1, self.year_before)])

    def observe(self) -> bw.Observed:
        return self.news

    def advance(self, catch: float) -> bw.TrueYear:
        surveys = [self._survey(self.year, self.whales)] if (self.year + 1) % SURVEY_INTERVAL == 0 else []
        self.news, size = bw.Observed({self.year: catch}, surveys), MATURE @ self.whales
        self.whales = self._a_year_on(self.whales, catch)
        return bw.TrueYear(size, catch)


class Bycaught(bw.OperatingModel):
    """Wade's logistic stock, in units of K. It is surveyed every four years, and the kill has errors."""

    name, size_label, limit = "Wade's trial", "N over K", 0.5

    def __init__(self, growth: float, cv: float, kill_factor: float) -> None:
        self.growth, self.cv, self.kill_factor = growth, cv, kill_factor

    def start(self, rng: np.random.Generator) -> None:
        self.year, self.size, sd = 0, 0.3, math.sqrt(math.log1p(self.cv**2))
        self.survey_errors = rng.lognormal(-(sd**2) / 2, sd, YEARS + 1).tolist()
        self.kill_errors = np.maximum(rng.normal(1, 0.3, YEARS + 1), 0).tolist()

    def observe(self) -> bw.Observed:
        if self.year % 4:
            return bw.Observed()
        return bw.Observed(
            surveys=[bw.SurveyValue(self.year, self.size * self.survey_errors[self.year], self.cv)]
        )

    def advance(self, catch: float) -> bw.TrueYear:
        size, grown = self.size, self.size * (1 + self.growth * (1 - self.size))
        kill = min(self.kill_factor * catch * self.kill_errors[self.year], grown)
        self.size = grown - kill
        return bw.TrueYear(size, kill)


def managed(model: bw.OperatingModel, procedure: str, replicates: int, **advice: float) -> tuple:
    """Give sizes and catches by replicate and year. The sizes end with that after the last catch."""
    overrides = {f"advice.{key}": value for key, value in advice.items()}
    loop = bw.mse(model, [procedure], years=YEARS, replicates=replicates, seed=1, overrides=overrides, jobs=1)
    return np.column_stack([loop.sizes.values[0], loop.replicates["final_size"]]), loop.catches.values[0]


def cla_statistics(sizes: np.ndarray, catches: np.ndarray) -> tuple:
    variation = np.abs(np.diff(catches)).sum() / catches[:, :-1].sum()
    return (
        np.median(catches.sum(axis=1)),
        np.median(sizes[:, -1]),
        np.quantile(sizes.min(axis=1), 0.05),
        variation,
    )


def pbr_rows(quick: bool) -> list[tuple]:
    rows = []
    for (growth, cv), cells in PBR_REFERENCE.items():
        replicates = 20 if quick else 8_000 if cv > 0.5 else 1_000
        for (trial, (recovery, kill_factor)), reference in zip(PBR_TRIALS.items(), cells, strict=True):
            model = Bycaught(growth, cv, kill_factor)
            sizes, _ = managed(model, "survey:pbr", replicates, max_growth=growth, recovery_factor=recovery)
            ours = np.quantile(sizes[:, -1], [0.05, 0.5])
            for name, *values in zip(("5%", "median"), reference, ours, strict=True):
                rows.append(
                    (f"PBR (unpublished), Rmax {growth}, CV {cv}, {trial}", f"final size, {name}", *values)
                )
    return rows


def paths_figure(runs: dict[str, tuple]) -> report.Figure:
    panels = []
    for (series, label), trial in product(
        enumerate(("Mature whales", "Catch")), ("F2-T1-D1", "F2-T1-S1", "F2-T1-R1")
    ):
        paths = runs[trial][series]
        with report.plot("third", f"{trial}: {label.lower()} over K", "Year") as ax:
            lower, median, upper = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
            ax.fill_between(range(len(median)), lower, upper, color="#c9d9e8", linewidth=0)
            ax.plot(paths[:2].T, color="grey", linewidth=0.7)
            ax.plot(median)
            ax.set_ylim(0, 1.05 if series == 0 else None)
        panels.append(report.Panel(ax, f"{label} in {trial}: the median ends at {median[-1]:.2g} of K."))
    caption = "Trials with an MSY rate of 1%: the median, the 5th to the 95th percentile, and two replicates."
    return report.Figure("paths", panels, caption)


def comparison(rows: list[tuple], against: str) -> report.Table:
    """Set each trial on one line, with the other figure under ours."""
    table = pd.DataFrame(rows, columns=["trial", "statistic", "theirs", "ours"])
    lines = [
        [trial.removeprefix("PBR (unpublished), ")]
        + [report.Cell(f"{row.ours:.3f}", f"{against} {row.theirs:.3f}") for row in own.itertuples()]
        for trial, own in table.groupby("trial", sort=False)
    ]
    return report.Table(["Trial", *table["statistic"].unique()], lines)


def analyse(quick: bool) -> tuple:
    replicates = 5 if quick else 400
    runs = {trial: managed(TrialWhales(trial), "cla", replicates) for trial in CLA_PUBLISHED}
    cla = [
        (trial, *row)
        for trial, run in runs.items()
        for row in zip(STATISTICS, CLA_PUBLISHED[trial], cla_statistics(*run), strict=True)
    ]
    pbr = pbr_rows(quick)
    about_cla = (
        f"Each trial has {replicates} replicates of {YEARS} years, and is set beside Table 5a of Johnson and "
        "Punt (2015). Catches and sizes are shares of the mature carrying capacity, and the first two "
        "columns are medians. AAV is the mean change in the catch from year to year, over the mean catch."
    )
    about_pbr = (
        "A stock starts at 0.3 of K, and the aim is a 95% chance of being above 0.5 after 100 years. Fr is "
        "the recovery factor. The reference figures come from a separate program, and are not published."
    )
    sections: list[report.Section | None] = [
        report.Section(
            "The Catch Limit Algorithm", [about_cla, comparison(cla, "published"), paths_figure(runs)]
        ),
        report.Section("Potential biological removal", [about_pbr, comparison(pbr, "reference")]),
    ]
    return report.Page("Trials of the IWC's rule and of PBR", sections, simulated=True), cla + pbr


if __name__ == "__main__":
    run_script(analyse, __doc__, "iwc-trials-results")

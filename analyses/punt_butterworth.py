"""Punt and Butterworth: why do Bayesian and maximum likelihood assessments of the bowhead differ?

python analyses/punt_butterworth.py --out punt-butterworth
"""

import json

import numpy as np
from scipy.optimize import brentq
from support.punt_butterworth_figures import correlations, ogives, profiles, trajectories
from support.punt_butterworth_tables import GROWTH_BOUNDS, TABLES
from support.script import run_script

import bayes_whales as bw
from bayes_whales import report


def uniform(lower: float, upper: float) -> dict:
    return {"dist": "Uniform", "lower": lower, "upper": upper}


WHOLE = {"whole_ages": True}
# The paper gives no lower limit for a uniform s_adult. It hardly matters: the model excludes all below 0.9.
UNIFORM_PRIORS = {"priors.s_adult": uniform(0.9, 0.995), "priors.a_m": uniform(13.5, 26.5)}
OTHER_EXCLUSION = {"solve_for": "c_min", "priors.s_juv_ratio": uniform(0, 1)}

# A column of the paper's tables: the model file, its overrides and the method.
RUNS = {
    "Bayes": ("bowhead", WHOLE, "sir"),
    "Max(MSYL) = 0.8": ("bowhead", WHOLE | {"priors.msyl.upper": 0.8}, "sir"),
    "Original": ("bowhead", {"schedules": "knife-edge", "priors.msyl.upper": 0.8}, "sir"),
    "Uniform priors": ("bowhead", WHOLE | UNIFORM_PRIORS, "sir"),
    "ML": ("bowhead", {}, "bootstrap"),
    "Post-model-pre-data": ("bowhead", WHOLE, "prior"),
    "Bayes, double CVs": ("bowhead", WHOLE | {"cv_multiplier": 2}, "sir"),
    "Bayes, halve CVs": ("bowhead", WHOLE | {"cv_multiplier": 0.5}, "sir"),
    "ML, double CVs": ("bowhead", {"cv_multiplier": 2}, "bootstrap"),
    "ML, halve CVs": ("bowhead", {"cv_multiplier": 0.5}, "bootstrap"),
    "Schaefer Bayes": ("bowhead-schaefer", {}, "sir"),
    "Schaefer ML": ("bowhead-schaefer", {}, "bootstrap"),
    "Other exclusion": ("bowhead", WHOLE | OTHER_EXCLUSION, "sir"),
}


def run(column: str, quick: bool):
    name, overrides, method = RUNS[column]
    # The other exclusion admits about one draw in a hundred.
    proposals = (200_000 if quick else 1_000_000) * (5 if column == "Other exclusion" else 1)
    draws = (100 if quick else 1_000) if method == "bootstrap" else (4_000 if quick else 10_000)
    return bw.assess(bw.load(name, overrides), method, proposals=proposals, draws=draws, progress=True)


def figures_of(tree, name: str) -> tuple[float, ...]:
    """The estimate, then the limits, as the paper prints them."""
    draws = tree["posterior"][name]
    if "point_estimate" in tree.children:
        return float(tree["point_estimate"][name]), *np.percentile(draws, [5, 95])
    return tuple(np.percentile(draws, [50, 2.5, 95]))


def estimate(tree, name: str) -> float:
    return figures_of(tree, name)[0]


def greatest_growth(s_adult: float, a_m: int = 20, f_max: float = 0.325) -> float:
    """The paper's equation 4: steady growth at the greatest pregnancy rate, with s_juv = s_adult."""
    return brentq(lambda g: (1 + g) ** (a_m - 1) * (1 + g - s_adult) - 0.5 * f_max * s_adult**a_m, 0, 1)


def published_rows(trees: dict) -> list[tuple]:
    rows = []
    for table, columns in TABLES.items():
        for column, quantities in columns.items():
            for name, (centre, lower, upper, *mean) in quantities.items():
                ours = (*figures_of(trees[column], name), float(trees[column]["posterior"][name].mean()))
                labels = (name, f"{name} lower", f"{name} upper", f"{name} mean")
                rows += zip(
                    [f"{table}: {column}"] * 4, labels, (centre, lower, upper, *mean), ours, strict=False
                )
    for s_adult, bound in GROWTH_BOUNDS.items():
        rows.append(("Bounds on growth", f"G_max at s_adult = {s_adult}", bound, greatest_growth(s_adult)))
    return rows


def triple(values) -> str:
    centre, lower, upper = (f"{value:,.0f}" if abs(value) >= 30 else f"{value:.3g}" for value in values[:3])
    return f"{centre} [{lower}, {upper}]"


def table_section(table: str, trees: dict) -> report.Section:
    blocks = []
    for column, quantities in TABLES[table].items():
        rows = []
        for name, published in quantities.items():
            ours = figures_of(trees[column], name)
            rows.append((name, triple(published), triple(ours), f"{ours[0] / published[0] - 1:+.1%}"))
        failed = trees[column].attrs["failed"]
        caption = f"{column} ({failed} failed fits)" if failed else column
        blocks.append(report.Table(["Quantity", "Published", "Ours", "Estimates differ by"], rows, caption))
    return report.Section(table, blocks)


def answer(trees: dict) -> report.Section:
    """Each sentence is chosen by the results, not written ahead of them."""
    msyr = {column: estimate(tree, "msyr") for column, tree in trees.items()}
    gap, schaefer_gap = msyr["ML"] - msyr["Bayes"], msyr["Schaefer ML"] - msyr["Schaefer Bayes"]
    stated = bw.load("bowhead").priors["msyr"].median
    by_shapes, by_exclusion = (
        abs(msyr["Uniform priors"] - msyr["Bayes"]),
        stated - msyr["Post-model-pre-data"],
    )
    cause = (
        "the exclusion of draws, not the shapes of the priors"
        if by_shapes < abs(gap) / 2 < by_exclusion
        else "not clearly the exclusion of draws"
    )
    admitted = json.loads(trees["Bayes"].attrs["diagnostics"])["admitted_share"]
    points = [
        f"The two differ: the MSY rate is {msyr['Bayes']:.2%} by Bayes and {msyr['ML']:.2%} by bounded "
        f"maximum likelihood, and Q0 is {estimate(trees['Bayes'], 'Q0'):.0f} whales against "
        f"{estimate(trees['ML'], 'Q0'):.0f}.",
        "Making the priors of adult survival and the age at maturity uniform gives "
        f"{msyr['Uniform priors']:.2%}.",
        f"The model admits {admitted:.0%} of the draws from the priors. Before any survey is seen, that "
        f"takes the median MSY rate from {stated:.2%} to {msyr['Post-model-pre-data']:.2%}.",
        f"With the CVs doubled the posterior median is {msyr['Bayes, double CVs']:.2%}, and with them halved "
        f"{msyr['Bayes, halve CVs']:.2%}. The likelihood fit gives {msyr['ML, double CVs']:.2%} and "
        f"{msyr['ML, halve CVs']:.2%}.",
        f"The Schaefer model excludes nothing. There the gap is {100 * schaefer_gap:.2f} percentage "
        f"points, against {100 * gap:.2f} for BALEEN II.",
    ]
    return report.Section(
        "Why do they differ?", [f"In our results the main cause is {cause}.", report.Bullets(points)]
    )


def exclusion_section(trees: dict) -> report.Section:
    text = (
        "The paper asks what would follow from a uniform prior on juvenile survival, with draws excluded "
        "when the calving interval falls outside 2.5 to 4 years. The admitted region is the same; the "
        "weights on it are not."
    )
    names = ("K", "Q0", "RY", "depletion", "msyr", "msyl", "s_juv", "f_max", "a_T")
    rows = [
        (name, *(triple(figures_of(trees[c], name)) for c in ("Bayes", "Other exclusion"))) for name in names
    ]
    header = ["Posterior", "Solved for s_juv (the paper's)", "Solved for c_min"]
    return report.Section("The other way to exclude draws", [text, report.Table(header, rows)])


def analyse(quick: bool) -> tuple:
    stock = bw.load("bowhead")
    trees = {column: run(column, quick) for column in RUNS}
    profile = bw.assess(stock, "profile", progress=True)
    both = {"sir": trees["Bayes"], "bootstrap": trees["ML"]}
    reading = (
        "Bayesian rows give the median and the 2.5th and 95th percentiles, which is what the paper's 90% "
        "limits match. ML rows give the fit and the bootstrap's 5th and 95th percentiles. The paper used "
        "an earlier edition of the abundance estimates."
    )
    growth = [(f"{s:g}", f"{bound:.2%}", f"{greatest_growth(s):.2%}") for s, bound in GROWTH_BOUNDS.items()]
    figures = [
        trajectories(stock, both, "figure-1", 1975, "Recent years, with the surveys."),
        ogives(stock, both),
        trajectories(stock, both, "figure-3", 1848, "From the start of whaling."),
        correlations(trees["Post-model-pre-data"]),
        profiles(profile),
    ]
    sections = [
        answer(trees),
        report.Section("Figures", figures),
        report.Section("Reading the tables", [reading]),
        *(table_section(table, trees) for table in TABLES),
        report.Section(
            "Bounds on the growth rate", [report.Table(["Adult survival", "Published", "Ours"], growth)]
        ),
        exclusion_section(trees),
    ]
    problems = [
        f"{column}: {problem}"
        for column, tree in (trees | {"Profiles": profile}).items()
        for problem in json.loads(tree.attrs["problems"])
    ]
    title = "Why do Bayesian and maximum likelihood assessments of the bowhead differ?"
    page = report.Page(title, sections, "Punt and Butterworth's analysis, run again", problems)
    return page, published_rows(trees)


if __name__ == "__main__":
    run_script(analyse, __doc__, "punt-butterworth-results")

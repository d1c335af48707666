"""Restrepo et al. (2000): do different methods provide accurate probability statements in the short term?

The paper's eight methods on its operating model, at its 100 trials and at more. Trials are kept in the output
folder as they finish, so the same command resumes after an interruption.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd
from support.script import run_resumable

import bayes_whales as bw
from bayes_whales import report

QUANTITIES = {"ssb": "SSB", "f01": "F0.1", "tac": "TAC"}
PAPER_TRIALS = 100

# The paper's name: our model and method; its patterns; and its trials with the median above the truth.
METHODS = {
    "Delta-ADAPT": ("adapt", "delta", "B+B", (56, 49, 61)),
    "Delta-ADAPT-BC": ("adapt", "delta-bc", "+++", (50, 52, 53)),
    "NPB-ADAPT": ("adapt", "npb", "B+B", (71, 45, 71)),
    "NPB-ADAPT-BC": ("adapt", "npb-bc", "+++", (51, 51, 54)),
    "PB-ADAPT": ("adapt", "bootstrap", "B+B", (68, 52, 74)),
    "Bayes-ADAPT": ("adapt", "nuts", "B+B", (57, 54, 66)),
    "Delta-XSA": ("xsa", "delta", "B+B", (75, 56, 77)),
    "NPB-XSA": ("xsa", "npb", "B+B", (59, 59, 63)),
}
DIFFERENCES = [
    "The paper prints neither its recruitment series nor its CVs by age. Ours come from a fixed seed and a "
    "parabola between the stated limits, so the true SSB and TAC differ, and so does every simulated survey.",
    "A count out of 100 trials has a standard error of 5, in the paper and here. Two such counts can "
    "differ by 14 through chance alone.",
    "The paper judged patterns by eye. Here a pattern is named only if a test supports it, which at 100 "
    "trials takes a large fault. Where no fault is found, the paper writes + and we write none.",
    "The paper gave PB-ADAPT the true CVs. Here it uses those that it estimates, as it must with real data.",
]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("coverage-paper-results"), metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="few trials and replicates, to see that it runs")
    parser.add_argument("--trials", type=int, help="of each method but Bayes-ADAPT (default 1000)")
    parser.add_argument("--bayes-trials", type=int, help="of Bayes-ADAPT (default 100)")
    parser.add_argument("--draws", type=int, help="replicates or draws in a trial (default 1000)")
    parser.add_argument("--jobs", type=int, help="processes (default: one per core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    quick = {"trials": 20, "bayes_trials": 5, "draws": 100}
    full = {"trials": 1_000, "bayes_trials": PAPER_TRIALS, "draws": 1_000}
    parser.set_defaults(**quick if parser.parse_args().quick else full)
    return parser.parse_args()


def run(name: str, arguments: argparse.Namespace) -> bw.CoverageResults:
    model, method, _, _ = METHODS[name]
    bayes = method == "nuts"
    trials = arguments.bayes_trials if bayes else arguments.trials
    print(f"{name}: {trials} trials", file=sys.stderr)
    return bw.coverage(
        bw.load("simulated-fish", {"model": model}),
        method,
        trials=trials,
        draws=max(arguments.draws, 1_000) if bayes and not arguments.quick else arguments.draws,
        tune=300 if bayes else None,
        symmetric=True,  # the paper's delta intervals are normal about the estimate itself
        out=arguments.out / "experiments" / f"{name.lower()}-{trials}-{arguments.draws}",
        report=False,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=True,
    )


def compare_with_paper(experiments: dict[str, bw.CoverageResults]) -> pd.DataFrame:
    """A row per method and quantity, with shares as percentages."""
    frames = []
    for name, results in experiments.items():
        ours = results.summary().set_index("quantity").loc[list(QUANTITIES)].reset_index()
        ours[["coverage", "below_median"]] = (100 * ours[["coverage", "below_median"]]).round(1)
        _, _, patterns, counts = METHODS[name]
        frames.append(
            ours[["quantity", "trials", "failed", "coverage", "below_median", "pattern"]].assign(
                published_below_median=counts,
                published_pattern=[each.replace("+", "none") for each in patterns],
            )
        )
    return pd.concat(frames, keys=experiments, names=["method"]).reset_index(0)


def table(figures: pd.DataFrame, column: str, caption: str) -> report.Table:
    def cell(row: dict) -> report.Cell:
        published = row.get(f"published_{column}")
        return report.Cell(str(row[column]), "" if published is None else f"paper: {published}")

    rows = [
        [name, f"{group['trials'].max():,}", group["failed"].max(), *map(cell, group.to_dict("records"))]
        for name, group in figures.groupby("method", sort=False)
    ]
    return report.Table(["Method", "Trials", "Failed", *QUANTITIES.values()], rows, caption)


def section(title: str, experiments: dict[str, bw.CoverageResults]) -> report.Section:
    figures = compare_with_paper(experiments)
    plots = []
    for name, results in experiments.items():
        figure = results.figure(METHODS[name][1], list(QUANTITIES))
        figure.name = f"{name}-{results.settings['trials']}"
        plots.append(report.Section(f"{name}, {results.settings['trials']:,} trials", [figure]))
    key = "A too low, B too high, C too narrow, D too wide, E = A + C, F = A + D, G = B + C, H = B + D"
    return report.Section(
        title,
        [
            table(figures, "pattern", f"The paper's first table: the pattern of each method. {key}."),
            table(
                figures,
                "below_median",
                "Its second table: the percentage of medians above the truth. The aim is 50.",
            ),
            table(
                figures, "coverage", "Not in the paper: the percentage of 90% intervals that held the truth."
            ),
            *plots,
        ],
    )


def save(out: Path, experiments: dict[str, bw.CoverageResults]) -> None:
    short = {
        name: each.first(min(PAPER_TRIALS, each.settings["trials"])) for name, each in experiments.items()
    }
    longer = {name: each for name, each in experiments.items() if each.settings["trials"] > PAPER_TRIALS}
    draws = [f"{name} {each.settings['draws']:,}" for name, each in experiments.items()]
    page = report.Page(
        "Do different methods provide accurate probability statements?",
        [
            report.Section(
                "How this differs from the paper",
                [report.Bullets(DIFFERENCES), f"Draws or replicates in a trial: {', '.join(draws)}."],
            ),
            section("With more trials", longer) if longer else None,
            section("With at most the paper's 100 trials", short),
        ],
        subtitle="The experiment of Restrepo et al. (2000), run again",
        problems=[f"{name}: {problem}" for name, each in experiments.items() for problem in each.problems],
        simulated=True,
    )
    published = [
        (
            "median above truth, per 100 trials",
            f"{row.method} {QUANTITIES[row.quantity]}",
            row.published_below_median,
            row.below_median,
        )
        for row in compare_with_paper(short).itertuples()
    ]
    figures = pd.concat([compare_with_paper(each) for each in (short, longer) if each])
    report.save_analysis(out, page, published, {"methods.csv": figures})


def main() -> None:
    arguments = parse_arguments()
    if not (arguments.out / "run.json").exists():  # claim the folder, so that the trials can be kept in it
        report.save_analysis(arguments.out, report.Page("Not finished: run the script again"), [])
    report.check_analysis_folder(arguments.out)
    save(arguments.out, {name: run(name, arguments) for name in METHODS})
    print(f"Open {arguments.out / 'report.html'}", file=sys.stderr)


if __name__ == "__main__":
    run_resumable(main)

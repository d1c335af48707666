"""What does a wrong interval cost? The methods of the papers, judged by catch and risk in a closed loop.

The posterior, the bootstrap and MCA each manage bowhead whales under PBR, which reads a method's 20th
percentile. The delta method, with and without hindsight, manages Channel plaice beside the usual shortcut and
perfect knowledge, under P* and ICES's rule, with and without creeping catchability. Replicates are kept in
the output folder as they finish, so the same command resumes after an interruption.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from support.script import run_resumable

import bayes_whales as bw
from bayes_whales import report


class Case(NamedTuple):
    title: str
    stock: str
    procedures: list[str]
    years: int
    overrides: dict
    stress: str | None = None


def plaice(rule: str, words: str, stress: str | None) -> Case:
    procedures = [f"{source}:{rule}" for source in ("truth", "shortcut", "delta", "delta-hind")]
    overrides = {"advice.reference_points": "simulation", "advice.p_star": 0.2}
    title = f"Channel plaice under {words}" + ", with catchability creeping up by 3% a year" * bool(stress)
    return Case(title, "channel-plaice", procedures, 20, overrides, stress)


# P* reads a percentile, here the same as PBR's. ICES's rule reads only medians.
CASES = {
    "bowhead": Case(
        "Bowhead whales under PBR, with a recovery factor of 1 and a survey every ten years",
        "bowhead-schaefer",
        ["truth:pbr", "sir:pbr", "bootstrap:pbr", "mca:pbr", "survey:pbr"],
        100,
        {"advice.recovery_factor": 1.0, "mse.survey_interval": 10},
    ),
    "plaice": plaice("p-star", "P* = 0.2", None),
    "plaice-creep": plaice("p-star", "P* = 0.2", "creep"),
    "plaice-ices": plaice("ices", "ICES's rule", None),
    "plaice-ices-creep": plaice("ices", "ICES's rule", "creep"),
}
SHOWN = {
    "catch": "Catch",
    "size": "Size",
    "worst_year_risk": "Worst year's risk",
    "coverage": "Interval held",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("cost-of-an-interval-results"), metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="few years and replicates, to see that it runs")
    parser.add_argument("--replicates", type=int, help="of each case (default 100)")
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--jobs", type=int, help="processes (default: one per core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    parser.set_defaults(replicates=3 if parser.parse_args().quick else 100)
    return parser.parse_args()


def run(name: str, arguments: argparse.Namespace) -> bw.MseResults:
    case = CASES[name]
    years = case.years // 5 if arguments.quick else case.years
    print(f"{case.title}: {arguments.replicates} replicates", file=sys.stderr)
    return bw.mse(
        case.stock,
        case.procedures,
        years=years,
        replicates=arguments.replicates,
        draws=200,  # the same for every method
        stress=case.stress,
        overrides=case.overrides,
        out=arguments.out / "experiments" / f"{name}-{years}-{arguments.replicates}",
        report=not arguments.quick,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        progress=True,
    )


def figures(results: bw.MseResults) -> pd.DataFrame:
    """Give the statistics of the last half of the years, and each one's difference from perfect knowledge."""
    keys = ["procedure", "period", "statistic"]
    differences = results.differences.rename(columns={"value": "difference", "se": "difference_se"})
    both = results.performance.merge(differences, how="left", on=keys)
    return both[both["period"] == "long"].drop(columns="period")


def section(title: str, results: bw.MseResults) -> report.Section:
    def text(statistic: str, value: float, error: float, sign: str = "") -> str:
        if pd.isna(value):
            return ""
        if statistic in ("catch", "size"):
            return f"{value:{sign},.1f} ±{error:,.1f}"
        return f"{value:{sign}.1%} ±{100 * error:.1f}"

    def cell(procedure: str, statistic: str) -> report.Cell:
        row = found.loc[procedure, statistic]
        difference = text(statistic, row["difference"], row["difference_se"], "+")
        return report.Cell(text(statistic, row["value"], row["se"]), difference)

    found = figures(results).set_index(["procedure", "statistic"])
    rows = [[each, *(cell(each, name) for name in SHOWN)] for each in results.settings["procedures"]]
    caption = (
        f"The last half of {results.settings['years']} years, in {results.settings['replicates']:,} "
        "replicates. The second line is the difference from perfect knowledge, and ± is one Monte Carlo "
        "standard error."
    )
    table = report.Table(["Procedure", *SHOWN.values()], rows, caption)
    return report.Section(title, [table, report.Bullets([*results.findings(), *results.notes])])


def main() -> None:
    arguments = parse_arguments()
    if not (arguments.out / "run.json").exists():  # claim the folder, so that replicates can be kept in it
        report.save_analysis(arguments.out, report.Page("Not finished: run the script again"), [])
    report.check_analysis_folder(arguments.out)
    found = {name: run(name, arguments) for name in arguments.cases}
    page = report.Page(
        "What does a wrong interval cost?",
        [section(CASES[name].title, results) for name, results in found.items()],
        subtitle="Catch and risk in a closed loop, on simulated futures of real stocks",
        problems=[f"{name}: {problem}" for name, results in found.items() for problem in results.problems],
    )
    table = pd.concat(map(figures, found.values()), keys=found, names=["case"]).reset_index(0)
    report.save_analysis(arguments.out, page, [], {"costs.csv": table})
    print(f"Open {arguments.out / 'report.html'}", file=sys.stderr)


if __name__ == "__main__":
    run_resumable(main)

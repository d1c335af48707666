"""How past intervals hold on real stocks, and how well each model predicts: the tables of docs/hindsight.md.

python benchmarks/real_stocks.py FOLDER [--models adapt catch-at-age] [--stocks NAME ...]

FOLDER has a subfolder for each stock, named as in `STOCKS`; docs/hindsight.md says where the files come from.
Any model file (*.toml) in it is taken as one more stock.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_whales as bw

FIRST_CUT, LAST_CUT = 4, 15  # years back
RECENT = 5  # peels, for Mohn's rho
METHODS = ("delta", "delta-hind")

ROLES = ("catch_numbers", "catch_weights", "stock_weights", "natural_mortality", "maturity")
ROLES += ("f_before_spawning", "m_before_spawning", "indices")
SAM_FILES = [f"{stem}.dat" for stem in ("cn", "cw", "sw", "nm", "mo", "pf", "pm", "survey")]
TUNA_STEMS = ("CANUM-reported", "WECA", "WEST", "NATMOR", "MATPROP", "FPROP", "MPROP")
STOCKS = {
    "north-sea-cod": ([2, 4], SAM_FILES),
    "north-sea-plaice": ([2, 6], SAM_FILES),
    "north-sea-herring": ([2, 6], SAM_FILES),
    "white-hake": ([5, 8], SAM_FILES),
    "mackerel": ([4, 8], SAM_FILES),
    "bluefin-tuna": ([2, 5], [*(f"bfte2014-{stem}.txt" for stem in TUNA_STEMS), "index.txt"]),
}
FOR_A_VPA = {"north-sea-herring": {"data.years": [1980, 2014]}}  # there are no catch data for 1978-1979


def model_files(folder: Path, scratch: Path) -> dict[str, Path | str]:
    """The least that a user would write: the files and the ages of mean F."""
    found: dict[str, Path | str] = {}
    for name, (ages, files) in STOCKS.items():
        if not (folder / name).is_dir():
            print(f"{name} is left out: {folder} has no such folder")
            continue
        data = [f"{role} = '{folder / name / file}'" for role, file in zip(ROLES, files, strict=True)]
        found[name] = path = scratch / f"{name}.toml"
        path.write_text("\n".join(['model = "adapt"', f"fbar_ages = {ages}", "[data]", *data, ""]))
    return found | {"channel-plaice": "channel-plaice"} | {path.stem: path for path in folder.glob("*.toml")}


def measure(name: str, file: Path | str, model: str) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The scored intervals, the revisions of the latest peels, and the predictions a year ahead."""
    stock = bw.load(file, {"model": model} | (FOR_A_VPA.get(name, {}) if model != "catch-at-age" else {}))
    found = bw.retro(stock, LAST_CUT, methods=METHODS, draws=500, jobs=1)
    for problem in found.problems:
        print(f"{name}, {model}: {problem.split('. ')[0]}")
    record = found.record().query("peel >= @FIRST_CUT and quantity in ('ssb', 'fbar')")
    record = record.assign(width=np.log(record["upper"] / record["lower"]))
    revisions = found.revisions().query("quantity == 'ssb'")
    predictions = found.predictions().query("horizon == 1 and predicted > 0 and naive > 0")
    record, revisions, predictions = (
        rows.assign(stock=name, model=model) for rows in (record, revisions, predictions)
    )
    return record, revisions, predictions


def record_table(record: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([record, record.assign(stock="all")]).groupby(["model", "stock", "method"], sort=False)
    table = rows.agg(
        intervals=("held", "size"),
        held=("held", "sum"),
        share=("held", "mean"),
        score=("interval_score", "mean"),
        median_width=("width", "median"),
    )
    return table.unstack("method", sort=False)


def steadiness_table(revisions: pd.DataFrame, predictions: pd.DataFrame) -> pd.DataFrame:
    """MASE is over the observations that every model predicts."""
    keys = ["stock", "model"]
    sharing = predictions.groupby(["stock", "peel", "index", "year", "age"], dropna=False)["model"]
    rows = predictions[
        sharing.transform("size") == predictions.groupby("stock")["model"].transform("nunique")
    ]
    errors = np.log(rows[["predicted", "naive"]].div(rows["observed"], axis=0)).abs().join(rows[keys])
    totals = errors.groupby(keys).sum()
    squares = revisions.assign(square=np.log1p(revisions["relative_difference"]) ** 2)
    columns = {
        "rho": revisions.query("peel <= @RECENT").groupby(keys)["relative_difference"].mean(),
        "rms_revision": np.sqrt(squares.query("peel >= @FIRST_CUT").groupby(keys)["square"].mean()),
        "mase": totals["predicted"] / totals["naive"],
    }
    return pd.DataFrame(columns).unstack("model")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", nargs="+", default=["adapt", "catch-at-age"], metavar="MODEL")
    parser.add_argument("--stocks", nargs="+", metavar="NAME", help="by default all")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"there is no folder {arguments.folder}")
    warnings.simplefilter("ignore", bw.AssessmentWarning)  # the problems are printed, by stock

    results = []
    with tempfile.TemporaryDirectory() as scratch:
        files = model_files(arguments.folder.resolve(), Path(scratch))
        if unknown := set(arguments.stocks or ()) - files.keys():
            parser.error(f"there is no stock {unknown.pop()!r}; there are {', '.join(files)}")
        for model in arguments.models:
            for name in arguments.stocks or files:
                try:
                    results.append(measure(name, files[name], model))
                except bw.InputError as error:
                    print(f"{name}, {model}: no assessment: {error.cause}")
    if not results:
        parser.exit(1, "No stock could be assessed.\n")
    record, revisions, predictions = (
        pd.concat(part, ignore_index=True) for part in zip(*results, strict=True)
    )
    print(f"\n90% intervals for SSB and mean F, from cuts {FIRST_CUT} to {LAST_CUT} years back")
    print(record_table(record).round(3).to_string())
    print("\nRevisions of SSB, and predictions of the next year's surveys")
    print(steadiness_table(revisions, predictions).round(2).to_string())


if __name__ == "__main__":
    main()

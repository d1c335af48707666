"""How past intervals hold on real stocks, which prior of hindsight they choose, and what the checks find.

python benchmarks/real_stocks.py FOLDER [--keep DIR] [--models NAME ...] [--stocks NAME ...]

This prints the tables of docs/hindsight.md, and the counts of cryptic biomass in docs/checks.md. Every folder
in SAM's layout under FOLDER is a stock, and so is any model file (*.toml) in it. Each peel is fitted once.
With --keep, its estimates are stored, and a later run only does the sums.
"""

import argparse
import pickle
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

import bayes_whales as bw
from bayes_whales.inputs.fish.reading import read_fish
from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.methods.adjusted.hindsight.extra_error import LAST_PEEL, ExtraError, prior_of, revisions_of
from bayes_whales.methods.adjusted.hindsight.method import estimates_in
from bayes_whales.methods.adjusted.hindsight.peels import Estimate, FittedPeel, look_back
from bayes_whales.methods.running.parallel import single_threaded_blas
from bayes_whales.models.protocol import Finding, Stock
from bayes_whales.studies.hindsight.past_assessments import PastAssessment, assess_peels, interval_score
from bayes_whales.studies.hindsight.track_record import QUICK, RHO_PEELS, quick_series
from bayes_whales.studies.record import table_of

FIRST_CUT, LAST_CUT = 4, 15  # years back
PROB = 0.9
PRIORS = list(product((0.1, 0.12, 0.15, 0.18, 0.22, 0.26, 0.3, 0.36, 0.45, 0.55, 0.7), (0.4, 0.6, 0.8)))
SSB, FBAR = "ssb_by_year", "fbar_by_year"

# "configured" is catch-at-age as a stock's model.cfg sets it. The others have their default settings.
MODELS = ("configured", "catch-at-age", "adapt", "xsa")
FAMILIES = {"state-space": ("configured", "catch-at-age"), "VPA": ("adapt", "xsa")}  # each has one prior

FBAR_AGES = {  # of the stocks that have no model.cfg to say it
    "north-sea-cod": [2, 4],
    "north-sea-plaice": [2, 6],
    "north-sea-herring": [2, 6],
    "white-hake": [5, 8],
    "mackerel": [4, 8],
    "bluefin-tuna": [2, 5],
}
TUNA_FILES = {
    "catch_numbers": "bfte2014-CANUM-reported.txt",
    "catch_weights": "bfte2014-WECA.txt",
    "stock_weights": "bfte2014-WEST.txt",
    "natural_mortality": "bfte2014-NATMOR.txt",
    "maturity": "bfte2014-MATPROP.txt",
    "f_before_spawning": "bfte2014-FPROP.txt",
    "m_before_spawning": "bfte2014-MPROP.txt",
    "indices": "index.txt",
}
FOR_A_VPA = {"north-sea-herring": {"data.years": [1980, 2014]}}  # there are no catch data for 1978-1979

type Prior = tuple[float, float]


@dataclass(frozen=True)
class Peeled:
    """All that is kept of one stock under one model."""

    pasts: dict[int, list[Estimate]]  # by peel: its own estimate, and then those before it
    predictions: pd.DataFrame
    cryptic: Finding | None
    prior: Prior  # the model's own


def find_stocks(folder: Path, scratch: Path) -> dict[str, Path | str]:
    found: dict[str, Path | str] = {path.parent.name: path.parent for path in sorted(folder.rglob("cn.dat"))}
    if (tuna := folder / "bluefin-tuna").is_dir():
        data = [f"{role} = '{tuna / file}'" for role, file in TUNA_FILES.items()]
        found[tuna.name] = path = scratch / f"{tuna.name}.toml"
        path.write_text("\n".join(['model = "adapt"', "[data]", *data, ""]))
    return found | {"channel-plaice": "channel-plaice"} | {path.stem: path for path in folder.glob("*.toml")}


def load(name: str, place: Path | str, model: str) -> Stock | None:
    """Load a stock under one of the `MODELS`. Of a configuration, the others take only the ages of mean F."""
    configured = Path(place, "model.cfg").is_file()
    if model == "configured":
        return bw.load(place) if configured else None
    settings: dict[str, object] = {"model": model}
    if configured:
        settings["fbar_ages"] = read_fish(read_model_file(place)).settings.fbar_ages
        settings |= {"data.sam_config": None, "data.observation_weights": None}
    elif name in FBAR_AGES:
        settings["fbar_ages"] = FBAR_AGES[name]
    return bw.load(place, settings | (FOR_A_VPA.get(name, {}) if model in FAMILIES["VPA"] else {}))


def fit_peels(stock: Stock) -> Peeled:
    options = bw.Options(jobs=1)
    peels = look_back(stock, LAST_CUT + LAST_PEEL, options)[0]
    if peels[0].estimate.failed:
        raise bw.InputError("the fit to all the data fails, or has no covariance")
    pasts = {n: estimates_in(peels[n:]) for n, peel in enumerate(peels[: LAST_CUT + 1]) if not peel.is_short}

    def assess(number: int) -> PastAssessment | None:
        peel = peels[number]
        if number not in pasts or not isinstance(peel, FittedPeel) or not peel.fit:
            return None
        return PastAssessment(quick_series(stock, pasts[number], PROB), peel.fit.params)

    tree = xr.DataTree.from_dict(assess_peels(peels, LAST_CUT, assess, QUICK, options))
    findings = stock.plausibility(stock.fit(stock.observed, [np.random.default_rng(0)]).params)
    cryptic = next((each for each in findings if each.subject == "cryptic biomass"), None)
    return Peeled(pasts, table_of(tree, "predictions"), cryptic, prior_of(stock))


def peeled_stocks(
    stocks: dict[str, Path | str], models: Sequence[str], store: Path
) -> Iterator[tuple[tuple[str, str], Peeled]]:
    """Fit each stock under each model, unless that is in the store. Say which cannot be assessed."""
    for model, (name, place) in product(models, stocks.items()):
        if not (file := store / f"{name}.{model}.pickle").exists():
            try:
                found = (stock := load(name, place, model)) and fit_peels(stock)
            except bw.InputError as error:
                found = error.cause
            file.write_bytes(pickle.dumps(found))
        if isinstance(kept := pickle.loads(file.read_bytes()), str):
            print(f"{name}, {model}: no assessment: {kept}")
        elif kept:
            yield (name, model), kept


def scored_intervals(peeled: dict[tuple[str, str], Peeled]) -> pd.DataFrame:
    """Score the delta method's interval, whose `prior` is "none", and hindsight's under each prior."""
    rows, level = [], (1 + PROB) / 2
    for (name, model), each in peeled.items():
        today = each.pasts[0][0]
        for (cut, past), series in product(each.pasts.items(), (SSB, FBAR)):
            then = past[0]
            if cut < FIRST_CUT or then.failed:
                continue
            ratio, se = (
                then.at(series, then.last_year) / today.at(series, then.last_year),
                then.log_se[series],
            )
            revisions = revisions_of(past, series, se)
            reaches = {
                prior: ExtraError(*prior, *revisions).quantile(level, se) for prior in {*PRIORS, each.prior}
            }
            rows += [
                (name, model, series, prior, prior == each.prior, ratio, float(reach))
                for prior, reach in (("none", ndtri(level) * se), *reaches.items())
            ]
    table = pd.DataFrame(
        rows, columns=["stock", "model", "series", "prior", "shipped", "ratio", "reach"]
    ).dropna()
    lower, upper = (table["ratio"] * np.exp(sign * table["reach"]) for sign in (-1, 1))
    score = interval_score(lower, upper, pd.Series(1.0, table.index), PROB)
    return table.assign(held=(lower <= 1) & (upper >= 1), score=score)


def choose(rows: pd.DataFrame) -> Prior:
    """Take the lowest mean score, among the priors that keep the promise for both series or come nearest."""
    rows = rows[rows["prior"].isin(PRIORS)]
    held = rows.groupby(["prior", "series"])["held"].mean().groupby("prior").min().to_dict()
    scores = rows.groupby("prior")["score"].mean().to_dict()
    return min(PRIORS, key=lambda prior: (max(PROB - held[prior], 0), scores[prior]))


def under(rows: pd.DataFrame, prior: Prior | str) -> pd.DataFrame:
    return rows[rows["prior"].isin([prior])]


def summary(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = rows.groupby(by, sort=False)
    held = rows.pivot_table("held", by, "series", sort=False)
    columns = {
        "stocks": groups["stock"].nunique(),
        "intervals": groups.size(),
        "SSB held": held[SSB],
        "F held": held[FBAR],
        "score": groups["score"].mean(),
        "median log width": 2 * groups["reach"].median(),
    }
    return pd.DataFrame(columns).round(3)


def show_family(family: str, rows: pd.DataFrame) -> None:
    """Judge each stock by the prior that the other stocks choose."""
    choices = {name: choose(rows[rows["stock"] != name]) for name in rows["stock"].unique()}
    held_out = pd.concat([under(rows[rows["stock"] == name], prior) for name, prior in choices.items()])
    intervals = {"delta": under(rows, "none"), "held out": held_out, "shipped prior": rows[rows["shipped"]]}
    both = pd.concat([each.assign(interval=name) for name, each in intervals.items()])
    print(f"\n{family}: all the stocks choose {choose(rows)}. Leaving one out, they choose:")
    print(pd.Series(choices).value_counts().to_string())
    print(summary(pd.concat([both, both.assign(model="all")]), ["model", "interval"]).to_string())
    print(summary(rows[rows["prior"].isin(PRIORS)], ["prior"]).sort_index().to_string())
    counts = both[both["interval"] != "shipped prior"].groupby(["stock", "model", "interval", "series"])[
        "held"
    ]
    print(
        (counts.sum().astype(str) + "/" + counts.size().astype(str))
        .unstack(["interval", "series"])
        .to_string()
    )


def steadiness(peeled: dict[tuple[str, str], Peeled]) -> pd.DataFrame:
    """Give medians over the stocks that every model assesses. MASE is of the values that all predict."""
    rows = []
    for (name, model), each in peeled.items():
        today = each.pasts[0][0]
        logs = pd.Series(
            {
                n: np.log(x.at(SSB, x.last_year) / today.at(SSB, x.last_year))
                for n, (x, *_) in each.pasts.items()
            }
        )
        rho, rms = np.expm1(logs.loc[1:RHO_PEELS]).mean(), np.sqrt((logs.loc[FIRST_CUT:] ** 2).mean())
        rows.append((name, model, abs(rho), rms))
    table = pd.DataFrame(rows, columns=["stock", "model", "size of rho", "RMS revision"]).set_index(
        ["stock", "model"]
    )

    ahead = pd.concat(
        each.predictions.assign(stock=name, model=model) for (name, model), each in peeled.items()
    )
    ahead = ahead.query("horizon == 1 and predicted > 0 and naive > 0").reset_index()
    sharing = ahead.groupby(["stock", "peel", "index", "year", "age"], dropna=False)["model"].transform(
        "size"
    )
    ahead = ahead[sharing == ahead["model"].nunique()]
    errors = np.log(ahead[["predicted", "naive"]].div(ahead["observed"], axis=0)).abs()
    totals = errors.groupby([ahead["stock"], ahead["model"]]).sum()
    groups = table.assign(MASE=totals["predicted"] / totals["naive"]).dropna().groupby("model")
    return groups.median().assign(stocks=groups.size()).round(2)


def show_counts(peeled: dict[tuple[str, str], Peeled]) -> None:
    print("\nPeels that could not be fitted, among those to be scored:")
    for (name, model), each in peeled.items():
        if failed := sum(past[0].failed for cut, past in each.pasts.items() if cut >= FIRST_CUT):
            print(f"{name}, {model}: {failed}")
    print("\nCryptic biomass:")
    found = {key: each.cryptic for key, each in peeled.items() if each.cryptic}
    print(pd.Series([(model, each.verdict) for (_, model), each in found.items()]).value_counts().to_string())
    for (name, model), each in found.items():
        if each.verdict != "pass":
            print(f"{name}, {model}: {each.verdict}. {each.seen}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="where to store the estimates, as pickles")
    parser.add_argument("--models", nargs="+", default=MODELS, choices=MODELS)
    parser.add_argument("--stocks", nargs="+", metavar="NAME", help="by default all")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"there is no folder {arguments.folder}")
    warnings.simplefilter("ignore", bw.AssessmentWarning)

    with tempfile.TemporaryDirectory() as scratch, single_threaded_blas():
        stocks = find_stocks(arguments.folder.resolve(), Path(scratch))
        if unknown := set(arguments.stocks or ()) - stocks.keys():
            parser.error(f"there is no stock {unknown.pop()!r}; there are {', '.join(stocks)}")
        (store := arguments.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        chosen = {name: stocks[name] for name in arguments.stocks or stocks}
        peeled = dict(peeled_stocks(chosen, arguments.models, store))
    if not peeled:
        parser.exit(1, "No stock could be assessed.\n")

    show_counts(peeled)
    print(f"\n{PROB:.0%} intervals for SSB and mean F, from cuts {FIRST_CUT} to {LAST_CUT} years back")
    rows = scored_intervals(peeled)
    for family, models in FAMILIES.items():
        if (own := rows[rows["model"].isin(models)])["stock"].nunique() > 1:
            show_family(family, own)
    if defaults := {key: each for key, each in peeled.items() if key[1] != "configured"}:
        print("\nRevisions of SSB, and predictions of the next year's surveys")
        print(steadiness(defaults).to_string())


if __name__ == "__main__":
    main()

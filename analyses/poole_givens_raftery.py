"""Monte Carlo assessment against Bayes, after Poole, Givens and Raftery (1999), Fishery Bulletin 97:144-152.

python analyses/poole_givens_raftery.py --out poole
"""

import numpy as np
import pandas as pd
from support.script import run_script

import bayes_whales as bw
from bayes_whales import report

LIMITS = (0.025, 0.975)

# By the prior's mean and variance.
ESTIMATORS = ("MCA", "ad hoc Bayes", "full Bayes", "MLE")
TABLE_1 = {
    (50, 1): (95.4, 94.5, 94.7, 94.4),
    (50, 9): (102.0, 93.0, 93.2, 92.9),
    (50, 25): (121.0, 95.9, 96.1, 95.8),
    (60, 1): (198.4, 100.4, 99.8, 99.5),
    (60, 9): (197.2, 92.1, 92.3, 92.0),
    (60, 25): (220.8, 99.9, 100.1, 99.8),
    (70, 1): (499.8, 106.6, 103.4, 103.1),
    (70, 9): (490.0, 106.4, 106.5, 106.2),
    (70, 25): (530.4, 109.7, 110.0, 109.6),
}
# Within 0.1% of the paper's improper prior, 1 / variance, in the posterior mean.
REFERENCE_PRIOR = {
    "priors.mu": {"dist": "Normal", "mu": 0, "sigma": 10_000},
    "priors.variance": {"dist": "InverseGamma", "alpha": 0.001, "beta": 0.001},
}

UNIFORM_ESTIMATES = {"theta": 4.06, "gamma": 3.88}
UNIFORM_INTERVALS = {
    "MCA": ("prior", (1.99, 87.55)),
    "ad hoc Bayes": ("posterior", (3.78, 4.03)),
    "bootstrap remedy": ("bootstrap-posterior", (3.59, 4.08)),
}
TWIST_RANGES = (8, 16, 32, 64, 128, 256, 512, 1024)

# By the true MSYR, K and 1993 population, and the estimate of that population.
COLUMNS = ("K at MSYR 0.02", "MCA 2.5%", "MCA 50%", "MCA 97.5%", "MCA coverage", "Bayes coverage")
TABLE_2 = {
    (0.02, 14_700, 8_733, 7_506): (14_640, 11_230, 14_360, 18_870, 1.00, 1.00),
    (0.02, 14_700, 8_733, 8_733): (14_700, 11_260, 14_400, 19_160, 1.00, 1.00),
    (0.02, 14_700, 8_733, 9_960): (14_780, 11_330, 14_450, 19_540, 1.00, 1.00),
    (0.04, 11_300, 9_896, 8_669): (14_700, 11_250, 14_400, 19_120, 0.68, 0.66),
    (0.04, 11_300, 9_896, 9_896): (14_780, 11_290, 14_470, 19_450, 0.55, 0.63),
    (0.04, 11_300, 9_896, 11_123): (14_880, 11_580, 14_560, 19_840, 0.00, 0.23),
    (0.01, 18_500, 6_971, 5_744): (14_570, 11_270, 14_300, 18_430, 0.38, 0.54),
    (0.01, 18_500, 6_971, 6_971): (14_620, 11_260, 14_340, 18_710, 0.80, 0.88),
    (0.01, 18_500, 6_971, 8_198): (14_670, 11_270, 14_380, 19_000, 0.99, 0.99),
}
SURVEY_SD, PRIOR_MEAN, PRIOR_SD = 626, 7_800, 1_300

type Findings = tuple[report.Section, list[tuple]]  # and the rows of published.csv


def draws_of(stock: bw.Stock, method: str, name: str, **settings) -> np.ndarray:
    return bw.assess(stock, method, **settings)["posterior"][name].values.ravel()


def normal_example(draws: int) -> Findings:
    rng = np.random.default_rng(1)
    reference = bw.load("normal", REFERENCE_PRIOR)
    rows, published = [], []
    for seed, ((mean, variance), theirs) in enumerate(TABLE_1.items()):
        sample = {"x": rng.normal(50, 10, (1, 1_000))}
        prior = {"priors.mu": {"dist": "Normal", "mu": mean, "sigma": variance**0.5}}
        runs = [
            (bw.load("normal", prior), "mca"),
            (bw.load("normal", prior | {"mca.nuisance": "posterior"}), "mca"),
            (reference, "nuts"),
            (reference, "ml"),
        ]
        ours = [
            draws_of(stock.with_data(sample), method, "variance", draws=draws, seed=seed).mean()
            for stock, method in runs
        ]
        cells = [report.Cell(f"{new:.1f}", f"published {old}") for new, old in zip(ours, theirs, strict=True)]
        rows.append((f"N({mean}, {variance})", *cells))
        published += [
            ("Table 1", f"{name}, prior N({mean}, {variance})", old, new)
            for name, old, new in zip(ESTIMATORS, theirs, ours, strict=True)
        ]
    text = (
        "Each row estimates the variance, 100, of its own simulated sample of 1,000 with mean 50. MCA never "
        "lets the data correct the prior on the mean, so it adds that prior's variance and its squared error "
        "to the estimate. The paper's samples are not printed: ours differ from them by sampling error, "
        "which is about 4.5 for the MLE and up to 13 for MCA."
    )
    table = report.Table(["Prior on the mean", *ESTIMATORS], rows)
    return report.Section("A point estimate: the normal example (Table 1)", [text, table]), published


def uniform_example(draws: int) -> Findings:
    stock = bw.load("uniform")
    fit = bw.assess(stock, "ml")["point_estimate"]
    published = [
        ("uniform", f"MLE of {name}", old, float(fit[name])) for name, old in UNIFORM_ESTIMATES.items()
    ]
    rows = []
    for name, (nuisance, theirs) in UNIFORM_INTERVALS.items():
        variant = bw.load("uniform", {"mca.nuisance": nuisance})
        ours = np.quantile(draws_of(variant, "mca", "theta", draws=draws), LIMITS)
        rows.append((name, "{:.2f} to {:.2f}".format(*ours), "{} to {}".format(*theirs)))
        published += [
            ("uniform", f"{name} {level:.1%}", old, new)
            for level, old, new in zip(LIMITS, theirs, ours, strict=True)
        ]
    bayes = np.quantile(draws_of(stock, "sir", "theta"), LIMITS)
    rows.append(("full Bayes", "{:.2f} to {:.2f}".format(*bayes), ""))
    text = (
        f"From a simulated sample of 100 with theta = 4, the MLE is {float(fit['theta']):.2f} "
        f"(published, from another sample: {UNIFORM_ESTIMATES['theta']}). MCA divides by draws of gamma "
        "close to zero that the data rule out. The ad hoc method draws gamma only from above its estimate, "
        "so its interval lies wholly below the MLE."
    )
    table = report.Table(["95% interval for theta", "Ours", "Published"], rows)
    return report.Section("An interval: the uniform example", [text, table, twist_figure(draws)]), published


def twist_figure(draws: int) -> report.Figure:
    widths = []
    for reach in TWIST_RANGES:
        prior = {"dist": "Uniform", "lower": -reach, "upper": reach}
        theta = draws_of(bw.load("uniform", {"power": 2, "priors.gamma": prior}), "mca", "theta", draws=draws)
        widths.append(np.ptp(np.quantile(theta, LIMITS)))
    with report.plot(
        "half", "The twist", "a, in the prior U(-a, a) on gamma", "Width of MCA's interval"
    ) as ax:
        ax.loglog(TWIST_RANGES, widths, marker="o", **report.line("mca"))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:g}")
    caption = (
        "With a half-width of theta times gamma squared, the vaguer the prior, the surer MCA is: on the same "
        f"data its 95% interval for theta shrinks from {widths[0]:.3g} wide to {widths[-1]:.3g}."
    )
    return report.Figure("twist", ax, caption)


def run_backwards(stock: bw.Stock, msyr: np.ndarray, population: np.ndarray) -> np.ndarray:
    """The K that leads to each 1993 population; NaN if there is none."""
    params, admitted = stock.complete({"msyr": msyr, "p_ref": population})
    capacity = np.full(len(msyr), np.nan)
    capacity[admitted] = params["K"]
    return capacity


def replicate(
    stock: bw.Stock, mean: float, sd: float, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """The paper's steps 1 to 3: for each replicate, three quantiles of K from 1,000 backwards runs."""
    size = replicates * 1_000
    capacity = run_backwards(stock, stock.priors["msyr"].draw(size, rng), rng.normal(mean, sd, size))
    return np.quantile(capacity.reshape(replicates, -1), (0.025, 0.5, 0.975), axis=1)


def bowhead_case(stock: bw.Stock, case: tuple, replicates: int, rng: np.random.Generator) -> dict:
    msyr, capacity, population, estimate = case
    stock = stock.with_data({"abundance": np.array([[float(estimate)]])})
    # MCA draws the population about its estimate, and Bayes from its normal posterior.
    precision = SURVEY_SD**-2 + PRIOR_SD**-2
    posterior_mean = (estimate / SURVEY_SD**2 + PRIOR_MEAN / PRIOR_SD**2) / precision
    quantiles = {
        "MCA": replicate(stock, estimate, SURVEY_SD, replicates, rng),
        "Bayes": replicate(stock, posterior_mean, precision**-0.5, replicates, rng),
    }
    own_truth = run_backwards(stock, np.array([msyr]), np.array([float(population)]))[0]
    found = {"MSYR": msyr, "K": capacity, "estimate": estimate, "our K": own_truth}
    found["K at MSYR 0.02"] = draws_of(stock, "ml", "K")[0]
    settings = {"draws": 10 * replicates, "proposals": 400 * replicates, "seed": estimate}
    for (name, (lower, median, upper)), method in zip(quantiles.items(), ("mca", "sir"), strict=True):
        general = np.quantile(draws_of(stock, method, "K", **settings), (0.025, 0.5, 0.975))
        for level, values, check in zip(
            ("2.5%", "50%", "97.5%"), (lower, median, upper), general, strict=True
        ):
            found[f"{name} {level}"], found[f"{method} {level}"] = np.median(values), check
        for suffix, truth in (("", capacity), (" of our K", own_truth)):
            found[f"{name} coverage{suffix}"] = np.mean((lower <= truth) & (truth <= upper))
    return found


def bowhead_example(replicates: int) -> tuple[Findings, pd.DataFrame]:
    stock, rng = bw.load("bowhead-pdm"), np.random.default_rng(2)
    cases = [bowhead_case(stock, case, replicates, rng) for case in TABLE_2]
    rows, truths, checks, published = [], [], [], []
    for ours, theirs in zip(cases, TABLE_2.values(), strict=True):
        label = f"MSYR {ours['MSYR']}, estimate {ours['estimate']:,}"
        cells = []
        for column, old in zip(COLUMNS, theirs, strict=True):
            shown = "{:.0%}" if "coverage" in column else "{:,.0f}"
            cells.append(report.Cell(shown.format(ours[column]), f"published {shown.format(old)}"))
            published.append(("Table 2", f"{column}, {label}", old, ours[column]))
        rows.append((label, *cells))
        covered = [f"{ours[f'{name} coverage of our K']:.0%}" for name in ("MCA", "Bayes")]
        truths.append((label, f"{ours['K']:,}", f"{ours['our K']:,.0f}", *covered))
        spans = [
            f"{ours[f'{name} 2.5%']:,.0f} to {ours[f'{name} 97.5%']:,.0f}"
            for name in ("MCA", "mca", "Bayes", "sir")
        ]
        checks.append((label, *spans))

    blocks = [
        f"Each case repeats the analysis {replicates} times, with 1,000 draws each. The quantiles of K are "
        "medians over those repeats. The data stay the same, so a coverage here is the share of repeats in "
        "which Monte Carlo error leaves the true K inside the interval.",
        report.Table(["True MSYR and 1993 estimate", *COLUMNS], rows),
        "The second and third truths lie at the very ends of the intervals, where a few dozen whales decide "
        "the coverage. The printed truths are rounded, and our model gives a slightly different K for the "
        "printed MSYR and 1993 population. Against that K:",
        report.Table(["Case", "Published K", "Our K", "MCA coverage", "Bayes coverage"], truths),
        "The repeats follow the paper's steps, running the model backwards. The package's general methods, "
        "which refit and reweigh instead, give the same 95% intervals within Monte Carlo error:",
        report.Table(["Case", "MCA, by the steps", "mca", "Bayes, by the steps", "sir"], checks),
    ]
    return (report.Section("The bowhead (Table 2)", blocks), published), pd.DataFrame(cases)


def analyse(quick: bool) -> tuple:
    draws, replicates = (2_000, 30) if quick else (10_000, 500)
    bowhead, cases = bowhead_example(replicates)
    sections, published = zip(normal_example(draws), uniform_example(draws), bowhead, strict=True)
    page = report.Page("Monte Carlo assessment against Bayes", sections, simulated=True)
    rows = [row for part in published for row in part]
    return page, rows, {"table_2.csv": cases}


if __name__ == "__main__":
    run_script(analyse, __doc__, "poole-givens-raftery-results")

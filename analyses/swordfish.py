"""The six figures of the swordfish Monte Carlo (Restrepo et al. 1992), on a simulated stock.

python analyses/swordfish.py --out swordfish
"""

import numpy as np
from support.script import run_script

import bayes_whales as bw
from bayes_whales import report

BAND = (0.025, 0.5, 0.975)
OLD = slice(5, None)  # ages 5-9+
MCA = report.colour("mca")


def band(ax, series, method="mca"):
    low, middle, high = series.quantile(BAND, "draw").values
    ax.fill_between(series["year"], low, high, color=report.colour(method), alpha=0.25, linewidth=0)
    ax.plot(series["year"], middle, **report.line(method))
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * high.max()))
    report.label_years(ax.xaxis)
    report.label_values(ax.yaxis)


def band_panel(series, title, label):
    with report.plot("half", f"{title} (simulated)", "Year", label) as ax:
        band(ax, series)
    return report.Panel(ax, f"{title}: the median and 95% band by year")


def histogram_panel(values, title, label, bins):
    with report.plot("half", f"{title} (simulated)", label, "Replicates") as ax:
        ax.hist(values[np.isfinite(values)], bins, color=MCA)
        report.label_values(ax.xaxis)
    return report.Panel(ax, f"A histogram of {title}, with median {np.nanmedian(values):.3g}")


def cv_figure(past):
    panels = []
    for name, title in (("numbers", "Numbers"), ("fishing_mortality", "Fishing mortality")):
        cv = 100 * past[name].std("draw") / past[name].mean("draw")
        with report.plot("half", f"{title} (simulated)", "Year", "Age") as ax:
            ax.figure.colorbar(ax.pcolormesh(cv["year"], cv["age"], cv.T, cmap="YlOrBr"), label="CV (%)")
            ax.grid(False)
            report.label_years(ax.xaxis)
        panels.append(
            report.Panel(ax, f"{title}: CVs by year and age, from {cv.min():.0f}% to {cv.max():.0f}%")
        )
    return report.Figure("figure-1", panels, "Figure 1. CVs of the estimates by year and age.")


def recruitment_figure(past, delta):
    with report.plot("half", "Recruitment (simulated)", "Year", "Fish of age 1") as ax:
        band(ax, past["recruitment"])
        band(ax, delta["recruitment"], "delta")
    caption = (
        "Figure 2. Recruitment, with 95% bands. The Taylor series takes the catches and natural mortality as "
        "known, so its band closes where the VPA has converged."
    )
    key = [report.Key.of("mca", "Monte Carlo"), report.Key.of("delta", "Taylor series (delta method)")]
    return report.Figure("figure-2", ax, caption, key=key)


def ratio_figure(ratio):
    later = ratio.isel(year=slice(1, None))
    with report.plot("full", "Weighted F over that of 1978, run by run (simulated)", "Year", "Ratio") as ax:
        for body in ax.violinplot(later.values, later["year"].values, showextrema=False)["bodies"]:
            body.set(facecolor=MCA, alpha=0.7)
        ax.axhline(1, color="grey", linewidth=0.8)
        report.label_years(ax.xaxis)
    caption = "Figure 4. Each run's F against its own F in 1978, which cancels much of the error."
    return report.Figure("figure-4", ax, caption)


def paired_histograms(name, caption, label, samples):
    bins = np.linspace(*np.nanquantile(np.concatenate([*samples.values()]), [0, 1]), 50)
    panels = [histogram_panel(values, title, label, bins) for title, values in samples.items()]
    return report.Figure(name, panels, caption)


def project_two_years(stock, draws):
    """At the F of 1988, and then half way to F0.1. Each replicate keeps its own inputs."""
    params = {name: draws[name].values for name in stock.parameters if name in draws}
    half_way = (1 + draws["f01_multiplier"].values) / 2
    policies = [bw.Policy(rule="status-quo"), bw.Policy(rule="status-quo", multiplier=half_way)]
    return stock.project(params, policies, np.random.default_rng(1992).spawn(len(half_way))).catch


def analyse(quick: bool) -> tuple:
    stock, replicates = bw.load("simulated-swordfish"), 200 if quick else 1_000
    results = bw.compare(stock, ["mca", "delta"], draws=replicates)
    draws, delta = (results[method]["posterior"].to_dataset().isel(chain=0) for method in ("mca", "delta"))
    past, delta = (dataset.isel(year=slice(None, -1)) for dataset in (draws, delta))
    old = past.sel(age=OLD)
    weighted_f = old["fishing_mortality"].weighted(old["numbers"]).mean("age")
    ratio, catches = weighted_f / weighted_f.sel(year=1978), project_two_years(stock, draws)

    old_panels = [
        band_panel(old["numbers"].sum("age"), "Numbers at ages 5 and over", "Fish"),
        band_panel(weighted_f, "Weighted F at ages 5 and over", "Per year"),
    ]
    multipliers = {"F0.1": draws["f01_multiplier"].values, "Fmax": draws["fmax_multiplier"].values}
    yields = {"1989, at the F of 1988": catches[:, 0], "1990, half way to F0.1": catches[:, 1]}
    figures = [
        cv_figure(past),
        recruitment_figure(past, delta),
        report.Figure("figure-3", old_panels, "Figure 3. Medians and 95% bands."),
        ratio_figure(ratio),
        paired_histograms(
            "figure-5", "Figure 5. What F in 1988 must be multiplied by.", "Multiplier", multipliers
        ),
        paired_histograms("figure-6", "Figure 6. Projected catches.", "Tonnes", yields),
    ]
    rows = [
        (4, "median F ratio, 1979", 1.0, ratio.sel(year=1979).median()),
        *(
            (4, f"share of F ratios above 1, {y}", 1.0, (ratio.sel(year=y) > 1).mean())
            for y in (1986, 1987, 1988)
        ),
        (5, "median multiplier for F0.1", 0.25, np.median(multipliers["F0.1"])),
        (5, "median multiplier for Fmax", 0.5, np.nanmedian(multipliers["Fmax"])),
        (6, "median catch in 1989", 18_000, np.median(catches[:, 0])),
        (6, "median catch in 1990 (published: 11,000 to 13,000)", 12_000, np.median(catches[:, 1])),
    ]
    published = [(f"Figure {figure} (ours is simulated)", *row, float(ours)) for figure, *row, ours in rows]

    method = (
        f"{draws.sizes['draw']:,} of {replicates:,} replicates were fitted. Each draws natural mortality "
        "from 0.1 to 0.3, total catches and indices with a CV of 10%, and the ages of 1% of the catch, and "
        "then repeats the separable VPA, the calibration to each index and the joint fit."
    )
    caution = (
        "The 1989 data are not available. The simulated stock was given a rising F and a last catch like the "
        "real one's, so likeness here is by construction: it shows the method at work, and checks no number. "
        "The published values are the rounded ones of the paper's text."
    )
    sections = [
        report.Section("The six figures", [method, *figures]),
        report.Section(
            "Beside the paper",
            [caution, report.Table(["Source", "Quantity", "Published", "Ours"], published)],
        ),
    ]
    page = report.Page("The swordfish Monte Carlo", sections, problems=results.problems, simulated=True)
    return page, published


if __name__ == "__main__":
    run_script(analyse, __doc__, "swordfish-results")

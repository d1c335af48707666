"""Punt and Butterworth's five figures, from our results."""

import numpy as np
from scipy import stats

import bayes_whales as bw
from bayes_whales import report

NAMES = {"sir": "Bayes", "bootstrap": "Bounded maximum likelihood, with its bootstrap"}
KEY = [report.Key.of(method, label) for method, label in NAMES.items()]


def trajectories(stock, trees: dict, name: str, first_year: int, caption: str) -> report.Figure:
    with report.plot("full", xlabel="Year", ylabel="Whales aged 1 and over") as ax:
        for method, tree in trees.items():
            population = tree["posterior"]["population"].sel(year=slice(first_year, None))
            lower, median, upper = population.quantile([0.05, 0.5, 0.95], ("chain", "draw"))
            ax.fill_between(
                population["year"], lower, upper, color=report.colour(method), alpha=0.2, linewidth=0
            )
            ax.plot(population["year"], median, **report.line(method))
        ax.plot(stock.surveys()["year"], stock.surveys()["observed"], "o", color="black", markersize=4)
        ax.set_ylim(bottom=0)
        report.label_values(ax.yaxis)
    return report.Figure(name, ax, f"{caption} Medians and 90% bands.", key=KEY)


def survey_slope(stock):
    """The log-linear trend through the surveys alone, by generalised least squares."""
    surveys, correlation = stock.surveys(), stock.inputs.data.correlation
    sd = np.sqrt(np.log1p(surveys["cv"].to_numpy() ** 2))
    precision = np.linalg.inv(correlation[: len(sd), : len(sd)] * np.outer(sd, sd))
    design = np.vander(surveys["year"] - surveys["year"].mean(), 2)
    covariance = np.linalg.inv(design.T @ precision @ design)
    slope = (covariance @ design.T @ precision @ np.log(surveys["observed"].to_numpy()))[0]
    return stats.norm(slope, np.sqrt(covariance[0, 0]))


def ogives(stock, trees: dict) -> report.Figure:
    levels, alone = np.linspace(0.005, 0.995, 199), survey_slope(stock)
    with report.plot("half", xlabel="Annual growth, 1978 to 1993 (%)", ylabel="Cumulative probability") as ax:
        ax.plot(100 * np.expm1(alone.ppf(levels)), levels, color="black", linewidth=1)
        for method, tree in trees.items():
            ax.plot(100 * np.quantile(tree["posterior"]["slope"], levels), levels, **report.line(method))
    lower, centre, upper = np.expm1(alone.ppf([0.05, 0.5, 0.95]))
    caption = (
        f"The rate of increase. The thin black line is from the surveys alone: {centre:.2%} "
        f"[{lower:.2%}, {upper:.2%}], where the paper has 3.50% [1.41%, 5.58%]."
    )
    return report.Figure("figure-2", ax, caption, key=KEY)


def correlations(tree) -> report.Figure:
    names = ("msyl", "a_m", "s_adult", "f_max", "msyr", "slope")
    draws = {name: tree["posterior"][name].to_numpy().ravel() for name in names}
    with report.plots(5, 5, height=7.5, sharex="col", sharey="row") as (figure, axes):
        for (row, column), ax in np.ndenumerate(axes):
            ax.set_visible(column <= row)
            ax.scatter(
                draws[names[column]],
                draws[names[row + 1]],
                s=1,
                color=report.colour("prior"),
                rasterized=True,
            )
            ax.set(xlabel=names[column] if row == 4 else "", ylabel=names[row + 1] if column == 0 else "")
            report.label_values(ax.xaxis, ticks=3)
            report.label_values(ax.yaxis, ticks=3)
    caption = "The draws that the model admits, before any survey is seen. Their priors were independent."
    return report.Figure("figure-4", figure, caption)


def profiles(tree) -> report.Figure:
    panels = []
    for quantity in bw.load("bowhead").quantities:
        if quantity.name in ("msyl", "a_m", "s_adult", "msyr"):
            curve = tree["profile"].to_dataset().sel(quantity=quantity.name)
            with report.plot("half", xlabel=quantity.label, ylabel="Likelihood / its peak") as ax:
                ax.plot(curve["value"], np.exp(-curve["deviance"] / 2), **report.line("profile"))
                ax.axhline(np.exp(-stats.chi2.ppf(0.9, 1) / 2), color="grey", linewidth=0.8)
                ax.set_ylim(0, 1.05)
                report.label_values(ax.xaxis, quantity)
            panels.append(report.Panel(ax, f"Likelihood profile of {quantity.label}"))
    return report.Figure(
        "figure-5", panels, "Likelihood profiles. The 90% interval lies above the grey line."
    )

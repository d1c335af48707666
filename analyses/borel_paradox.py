"""The Borel paradox in Bayesian synthesis (Raftery, Givens and Zeh 1995), and how melding removes it.

python analyses/borel_paradox.py --out borel
"""

import numpy as np
from support.script import run_script

import bayes_whales as bw
from bayes_whales import report

# Raftery, Givens and Zeh (1995), JASA 90:427-430: 5,000 draws resampled from 20,000, about 1,500 distinct.
PERCENTILES = (5, 50, 95)
PUBLISHED = {
    "natural": {"rho": (0.0089, 0.0179, 0.0269), "p_1915": (1111, 2120, 4109), "p_1988": (6638, 7764, 8947)},
    "log": {"rho": (0.0088, 0.0175, 0.0269), "p_1915": (1122, 2175, 4026), "p_1988": (6718, 7849, 8997)},
}
METHODS = ("synthesis", "melding")
LEVELS = np.linspace(2, 98, 49)


def run(proposals: int) -> dict:
    """The draws by method and scale. Each scale has its own seed, so that agreement is not shared luck."""
    return {
        (method, scale): bw.assess(
            bw.load("exponential", {"scale": scale}),
            method,
            seed=seed,
            proposals=proposals,
            draws=proposals // 10,
        )["posterior"]
        for method in METHODS
        for seed, scale in enumerate(PUBLISHED)
    }


def published_rows(draws: dict) -> list[tuple]:
    return [
        (
            f"synthesis, {scale} scale",
            f"{name} {percentile}%",
            value,
            np.percentile(draws["synthesis", scale][name], percentile),
        )
        for scale, table in PUBLISHED.items()
        for name, values in table.items()
        for percentile, value in zip(PERCENTILES, values, strict=True)
    ]


def scales_table(draws: dict) -> report.Table:
    rows = []
    for method in METHODS:
        for name in PUBLISHED["natural"]:
            natural, log = (float(draws[method, scale][name].median()) for scale in PUBLISHED)
            rows.append((method, name, natural, log, f"{log / natural - 1:+.2%}"))
    return report.Table(["Method", "Median of", "Natural scale", "Log scale", "Difference"], rows)


def shift_figure(draws: dict) -> report.Figure:
    with report.plot("half", "P1988: log scale minus natural scale", "Percentile", "Whales") as ax:
        ax.axhline(0, color="grey", linewidth=0.8)
        for method in METHODS:
            natural, log = (np.percentile(draws[method, scale]["p_1988"], LEVELS) for scale in PUBLISHED)
            ax.plot(LEVELS, log - natural, **report.line(method))
    caption = (
        "Rewriting the model in logs multiplies each weight of synthesis by P1988, which moves the whole "
        "distribution up by about 700² / 7,800 = 63 whales. Melding moves by Monte Carlo error alone."
    )
    return report.Figure("shift", ax, caption, key=[report.Key.of(method) for method in METHODS])


def analyse(quick: bool) -> tuple:
    proposals = 400_000 if quick else 4_000_000
    draws = run(proposals)
    published = published_rows(draws)
    compared = [(*names, float(old), new, f"{new / old - 1:+.1%}") for *names, old, new in published]
    header = ["Table", "Percentile", "Published", "Ours", "Difference"]
    example = (
        "P1988 = P1915 exp(73 rho), with rho ~ N(0.031, 0.015²), P1915 ~ Lognormal(7.8, 0.4²) and "
        f"P1988 ~ N(7,800, 700²). Each result here is from {proposals:,} runs of the model."
    )
    source = "The table of Raftery, Givens and Zeh (1995) rests on about 1,500 distinct draws."
    sections: list[report.Section | None] = [
        report.Section("One model on two scales", [example, shift_figure(draws), scales_table(draws)]),
        report.Section("Against the published table", [source, report.Table(header, compared)]),
    ]
    return report.Page("The Borel paradox", sections), published


if __name__ == "__main__":
    run_script(analyse, __doc__, "borel-paradox-results")

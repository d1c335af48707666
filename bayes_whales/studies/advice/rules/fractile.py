"""The fractile rule for production models: a low percentile of the catch at a scaled FMSY."""

import numpy as np

from bayes_whales.studies.advice.basis import Advised, Basis, Rule, figure, median, quantile

FRACTILE = 0.35


def _apply(basis: Basis) -> Advised:
    size = basis.take(0.0).size
    if (standing := basis.standing(size, "blim")) < 1:
        return Advised(
            0.0, f"The biomass is {standing:.0%} of Blim, and below Blim the rule allows no catch."
        )
    ratios = size / basis.level("btrigger")
    by_draw, spict = (
        basis.outlook.catch_at(basis.draws("fmsy") * np.minimum(1, ratio))
        for ratio in (ratios, median(ratios))
    )
    catches, other = by_draw, {"The rule in SPiCT's form": spict}
    scaled = "with FMSY scaled down in any draw whose biomass is below Btrigger"
    if basis.settings.fractile_ratio == "median":
        catches, other = spict, {"The rule, with each draw's own ratio": by_draw}
        scaled = (
            f"times {min(1, median(ratios)):.0%}: as in SPiCT, the median of B / Btrigger if that is less"
        )
    return Advised(
        quantile(catches, FRACTILE),
        f"It is the 35th percentile of the catch at FMSY, {scaled}. The median of that catch is "
        f"{figure(median(catches))}.",
        others={label: quantile(draws, FRACTILE) for label, draws in other.items()},
    )


RULE = Rule(
    "the fractile rule",
    "The rule is the one that ICES uses for production models. SPiCT scales F by the median of B / Btrigger, "
    'as advice.fractile_ratio = "median" does; by default each draw is scaled by its own ratio.',
    _apply,
    suits=lambda outlook: outlook.family == "biomass",
    keys=("fractile_ratio",),
    points=("fmsy", "btrigger"),
)

"""Potential biological removal."""

from bayes_whales.studies.advice.basis import Advised, Basis, Rule, figure, quantile

NMIN_LEVEL = 0.2


def _apply(basis: Basis) -> Advised:
    least, settings = max(quantile(basis.abundance, NMIN_LEVEL), 0), basis.settings
    return Advised(
        least * settings.max_growth / 2 * settings.recovery_factor,
        f"It is the 20th percentile of the {basis.abundance_label}, {figure(least)}, times half of a "
        f"greatest growth of {100 * settings.max_growth:g}% a year, times a recovery factor of "
        f"{settings.recovery_factor:g}.",
    )


RULE = Rule(
    "the rule of potential biological removal",
    "The rule follows the US Marine Mammal Protection Act (16 USC 1362). NOAA's default recovery factor "
    "is 0.5 for a stock of unknown status, and 0.1 for an endangered one.",
    _apply,
    suits=lambda outlook: outlook.counted,
    keys=("recovery_factor", "max_growth"),
)

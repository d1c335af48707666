"""Potential biological removal: PBR = Nmin Rmax / 2 Fr, where Nmin is the 20th percentile of abundance.

By its definition Nmin comes from the latest survey alone. Here it can also come from a method's draws, and
the one that is not chosen is shown beside the one that is.
"""

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.errors import InputError
from bayes_whales.models.protocol import Counts
from bayes_whales.studies.advice.basis import Advised, Basis, Rule, figure, quantile

NMIN_LEVEL, NMIN_SCORE = 0.2, 0.842  # the percentile, and the SDs by which it lies below the median


def survey_pbr(
    estimate: Array | float, cv: Array | float, max_growth: float, recovery_factor: float
) -> Array:
    """Give the PBR of one estimate of abundance, with its CV."""
    return _survey_nmin(estimate, np.log1p(cv * cv)) * (max_growth / 2 * recovery_factor)


def _survey_nmin(estimate: Array | float, log_variance: Array | float) -> Array:
    return estimate * np.exp(-NMIN_SCORE * np.sqrt(log_variance))


def _latest_nmin(counts: Counts) -> float:
    """Give the Nmin of the last year with an estimate. Several in that year are pooled by their precision."""
    latest = counts.years == counts.years.max()
    weights = np.linalg.inv(counts.covariance[np.ix_(latest, latest)]).sum(axis=0)
    estimate = np.exp(weights @ np.log(counts.estimates[latest]) / weights.sum())
    return float(_survey_nmin(estimate, 1 / weights.sum()))


def _apply(basis: Basis) -> Advised:
    settings, counts = basis.settings, basis.outlook.counts
    share = settings.max_growth / 2 * settings.recovery_factor

    def reason(source: str, nmin: float) -> str:
        return (
            f"It is the 20th percentile of the {source}, {figure(nmin)}, times half of a greatest growth of "
            f"{100 * settings.max_growth:g}% a year, times a recovery factor of {settings.recovery_factor:g}."
        )

    assessed = max(quantile(basis.abundance, NMIN_LEVEL), 0)
    if counts is None:
        if settings.nmin == "survey":
            raise InputError("cannot be 'survey', as the stock has no absolute estimate", place="advice.nmin")
        return Advised(assessed * share, reason(basis.abundance_label, assessed))
    surveyed, survey = _latest_nmin(counts), f"survey of {counts.years.max()}"
    if settings.nmin == "survey":
        return Advised(
            surveyed * share,
            f"{reason(survey, surveyed)} That percentile of the assessed {basis.abundance_label} is "
            f"{figure(assessed)}, which would give {figure(assessed * share)}.",
            others={"PBR from the assessment": assessed * share},
            reads_draws=False,
        )
    return Advised(
        assessed * share,
        f"{reason(basis.abundance_label, assessed)} By its definition PBR reads the latest survey alone: "
        f"that percentile of the {survey} is {figure(surveyed)}, which would give "
        f"{figure(surveyed * share)}.",
        others={f"PBR from the {survey}": surveyed * share},
    )


RULE = Rule(
    "the rule of potential biological removal",
    "The rule follows the US Marine Mammal Protection Act (16 USC 1362). NOAA's default recovery factor "
    "is 0.5 for a stock of unknown status, and 0.1 for an endangered one. The 20th percentile was chosen in "
    "trials with single surveys, and need not be as safe when it is taken from a model's narrower interval.",
    _apply,
    suits=lambda outlook: outlook.counted,
    keys=("recovery_factor", "max_growth", "nmin"),
)

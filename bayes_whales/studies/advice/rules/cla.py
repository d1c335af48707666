"""The IWC's Catch Limit Algorithm, which reads the catches and absolute estimates, and no assessment."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_whales.dynamics.whales.catch_limit import PROTECTION_LEVEL, limit_quantile
from bayes_whales.errors import InputError
from bayes_whales.studies.advice.basis import Advised, Basis, Rule, figure, median

TUNING = 0.402  # the quantile that leaves the IWC's base trial at 0.72 of K
YEARS_IN_FULL, YEARLY_CUT = 8, 0.2  # after the last survey

_TOKEN_CATCH = 1e-6  # of the largest estimate
_MEANT_FOR = (
    "The Catch Limit Algorithm is meant for commercial whaling on baleen whales. It is not meant for "
    "subsistence hunts such as the bowhead's, or for other animals."
)


def catch_limit(
    catches: ArrayLike,
    survey_years: ArrayLike,
    estimates: ArrayLike,
    covariance: ArrayLike,
    quantile: float = TUNING,
) -> float:
    """Give the limit for the year after the catches, before any phase-out.

    `survey_years` count from the year of the first catch. `covariance` is that of the log estimates, or their
    variances alone. An estimate of zero closes the hunt while it is the latest, and is then passed over.
    """
    years, estimates = np.asarray(survey_years, np.int64), np.asarray(estimates, float)
    if not estimates.size or not estimates[years == years.max()].any():
        return 0.0
    covariance = np.diag(covariance) if np.ndim(covariance) == 1 else np.asarray(covariance)
    seen = estimates > 0
    return _posterior(catches, years[seen], estimates[seen], covariance[seen][:, seen], quantile)[0]


def phase_out(years_since_survey: float) -> float:
    """Give the share of the limit that is allowed so long after the last survey."""
    return min(max(1 - YEARLY_CUT * (years_since_survey - YEARS_IN_FULL), 0.0), 1.0)


def _posterior(
    catches: ArrayLike, years: np.ndarray, estimates: np.ndarray, covariance: np.ndarray, quantile: float
) -> tuple[float, float]:
    """Give the limit, and the chance that the stock is below the protection level."""
    catches = np.array(catches, float)
    if years.max() > len(catches):
        raise InputError("the Catch Limit Algorithm needs the catches of every year before the last survey")
    if not catches.any():  # the prior on depletion needs some catch, and the limit settles as that shrinks
        catches = np.append(catches[1:], _TOKEN_CATCH * estimates.max())
    precision = np.ascontiguousarray(np.linalg.inv(covariance))
    return limit_quantile(catches, np.maximum(years, 0), np.log(estimates), precision, float(quantile))


def _apply(basis: Basis) -> Advised:
    outlook, counts, quantile = basis.outlook, basis.outlook.counts, basis.settings.cla_quantile
    assert counts is not None
    catches = counts.catches
    if outlook.in_interim is not None:
        agreed = basis.settings.first_catch
        catches = np.append(catches, median(outlook.in_interim.catch) if agreed is None else agreed)
    years = counts.years - counts.first_year
    limit, protected = _posterior(catches, years, counts.estimates, counts.covariance, quantile)
    age = outlook.year - int(counts.years.max())
    allowed = phase_out(age)

    chance = "under 1%" if protected < 0.01 else "over 99%" if protected > 0.99 else f"{protected:.0%}"
    reason = (
        "The algorithm fits its own simple model to the catches and the absolute estimates. The chance that "
        f"the stock is below {PROTECTION_LEVEL:.0%} of its unhunted size is then {chance}, "
    )
    if limit == 0:
        reason += f"and at {100 * quantile:g}% or more no catch is allowed."
    else:
        reason += f"and the {quantile:g} quantile of the catch that it allows is {figure(limit)}."
    if limit and allowed < 1:
        reason += f" The last survey is {age} years old, so the phase-out leaves {allowed:.0%} of that."
    own = (
        "The limit does not rest on this assessment. The algorithm has its own model and priors, reads no "
        "relative index, and on purpose gives the surveys a sixteenth of their weight."
    )
    first = counts.first_year + next(iter(np.flatnonzero(catches)), len(catches))
    start = (
        f"The algorithm takes the stock to have been unhunted before {first}. If earlier catches are missing "
        "from the record, the limit may be far too high."
    )
    others = {"The limit before its phase-out": limit} if limit and allowed < 1 else {}
    return Advised(limit * allowed, reason, (_MEANT_FOR, own, start), others)


RULE = Rule(
    "the IWC's Catch Limit Algorithm",
    "The rule is the Catch Limit Algorithm of the IWC's Revised Management Procedure for a single stock, "
    "without that procedure's provisions for areas and for the sex ratio of the catch.",
    _apply,
    suits=lambda outlook: outlook.counts is not None,
    keys=("cla_quantile",),
    takes_percentile=False,
    beside="pbr",
)

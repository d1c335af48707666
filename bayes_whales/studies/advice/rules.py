"""The harvest rules. Each turns one method's draws into a catch, and says how it got there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.models.outlook import Outlook
from bayes_whales.studies.advice.basis import Basis, median, quantile, require

FRACTILE, NMIN_LEVEL = 0.35, 0.2


@dataclass(frozen=True)
class Advised:
    catch: float
    reason: str  # the arithmetic, in a sentence or two


@dataclass(frozen=True)
class Rule:
    label: str
    apply: Callable[[Basis], Advised]
    source: str
    settings: tuple[str, ...] = ()  # the keys of [advice] that only this rule reads
    takes_percentile: bool = True  # so that it has no margin without an interval


def _ices_msy(basis: Basis) -> Advised:
    require(basis.outlook, "fmsy", "blim", "btrigger")
    fmsy = median(basis.draws("fmsy"))

    def allowed(f: float) -> float:
        """Fishing before spawning lowers the SSB by which the rule sets F."""
        return fmsy * min(1, basis.standing(basis.take(basis.catch_at(f)).size, "btrigger"))

    f = fmsy if allowed(fmsy) == fmsy else brentq(lambda f: allowed(f) - f, 0, fmsy, rtol=1e-6)
    reason = f"SSB is at or above Btrigger, so the rule fishes at FMSY, {fmsy:.3g}."
    if f < fmsy:
        reason = f"SSB is {f / fmsy:.0%} of Btrigger, so the rule fishes at that share of FMSY, F = {f:.3g}."
    catch = basis.catch_at(f)
    if basis.standing(basis.take(catch).next_size, "blim") >= 1:
        return Advised(catch, reason)
    reason = f"The rule's F of {f:.3g} would leave the next year's SSB below Blim"
    if np.isnan(catch := basis.catch_leaving(basis.level("blim"))):
        return Advised(0.0, f"{reason}, and so would no fishing at all.")
    return Advised(catch, f"{reason}, so the catch is cut to the one that reaches Blim.")


def _fractile(basis: Basis) -> Advised:
    size = basis.take(0.0).size
    if (standing := basis.standing(size, "blim")) < 1:
        return Advised(
            0.0, f"The biomass is {standing:.0%} of Blim, and below Blim the rule allows no catch."
        )
    catches = basis.outlook.catch_at(basis.draws("fmsy") * np.minimum(1, size / basis.level("btrigger")))
    return Advised(
        quantile(catches, FRACTILE),
        f"It is the 35th percentile of the catch at FMSY, with FMSY scaled down in any draw whose biomass "
        f"is below Btrigger. The median of that catch is {_figure(median(catches))}.",
    )


def _p_star(basis: Basis) -> Advised:
    catches, p_star = basis.outlook.catch_at(basis.draws("fmsy")), basis.settings.p_star
    return Advised(
        quantile(catches, p_star),
        f"It is the catch with a {100 * p_star:g}% chance of exceeding FMSY. The catch with an even chance, "
        f"the overfishing limit, is {_figure(median(catches))}.",
    )


def _pbr(basis: Basis) -> Advised:
    least, settings = max(quantile(basis.abundance, NMIN_LEVEL), 0), basis.settings
    return Advised(
        least * settings.max_growth / 2 * settings.recovery_factor,
        f"It is the 20th percentile of the {basis.abundance_label}, {_figure(least)}, times half of a "
        f"greatest growth of {100 * settings.max_growth:g}% a year, times a recovery factor of "
        f"{settings.recovery_factor:g}.",
    )


RULES = {
    "ices-msy": Rule(
        "the ICES MSY rule",
        _ices_msy,
        "The rule follows the MSY approach of ICES's advice sheets.",
        takes_percentile=False,
    ),
    "fractile": Rule(
        "the fractile rule",
        _fractile,
        "The rule is the one that ICES uses for production models, as the manual of SPiCT describes it.",
    ),
    "p-star": Rule(
        "the P* rule",
        _p_star,
        "The rule follows the United States' rules for an acceptable biological catch (50 CFR 648.20).",
        ("p_star",),
    ),
    "pbr": Rule(
        "the rule of potential biological removal",
        _pbr,
        "The rule follows the US Marine Mammal Protection Act (16 USC 1362). NOAA's default recovery factor "
        "is 0.5 for a stock of unknown status, and 0.1 for an endangered one.",
        ("recovery_factor", "max_growth"),
    ),
}


def choose_rule(name: str | None, outlook: Outlook, stock: str) -> str:
    """By default the model's own."""
    if name is not None and name not in RULES:
        raise InputError(f"there is no rule {quoted(name)}; {suggest(str(name), outlook.rules)}")
    if name is not None and name not in outlook.rules:
        raise InputError(
            f"the rule {name} does not suit the model of {stock}. Those that do: {', '.join(outlook.rules)}"
        )
    return name or outlook.rules[0]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

"""The P* rule: the catch that has a set chance of exceeding FMSY."""

from bayes_whales.studies.advice.basis import Advised, Basis, Rule, figure, median, quantile


def _apply(basis: Basis) -> Advised:
    catches, p_star = basis.outlook.catch_at(basis.draws("fmsy")), basis.settings.p_star
    return Advised(
        quantile(catches, p_star),
        f"It is the catch with a {100 * p_star:g}% chance of exceeding FMSY. The catch with an even chance, "
        f"the overfishing limit, is {figure(median(catches))}.",
    )


RULE = Rule(
    "the P* rule",
    "The rule follows the United States' rules for an acceptable biological catch (50 CFR 648.20).",
    _apply,
    keys=("p_star",),
)

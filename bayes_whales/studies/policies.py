"""The options of a projection, as a user states them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import quoted
from bayes_whales.models.protocol import Policy

MOST_YEARS = 500
_RULES: dict[str, Any] = {
    "statusquo": "status-quo",
    "sq": "status-quo",
    "f01": "f01",
    "fmax": "fmax",
    "fmsy": "fmsy",
}
_RULE_LABELS = {"status-quo": "status quo F", "f01": "F0.1", "fmax": "Fmax", "fmsy": "FMSY"}
_SIZES = ("bmsy", "blim", "bpa", "btrigger")


@dataclass(frozen=True)
class Option:
    """A row of a decision table."""

    label: str
    catch: float | None  # if it is a constant catch
    policies: tuple[Policy, ...]  # by year


def read_options(
    catches: Iterable[float | str], rules: Iterable[float | str], years: int, first_catch: float | None = None
) -> list[Option]:
    """Read the options. `first_catch` is taken in the first year under each, as when it is already agreed."""
    if isinstance(years, bool) or not isinstance(years, Integral) or not 1 <= years <= MOST_YEARS:
        raise InputError(f"years must be a whole number from 1 to {MOST_YEARS}, not {years!r}")
    policies = dict.fromkeys([*(Policy(amount(catch, "a catch")) for catch in catches), *map(_rule, rules)])
    if not policies:
        raise InputError(
            "name a catch or a rule for F to project, as in --catch 0,50,100 or --f status-quo,f01"
        )
    first = () if first_catch is None else (Policy(amount(first_catch, "the first year's catch")),)
    return [
        Option(_label(policy), policy.catch, first + (policy,) * (years - len(first))) for policy in policies
    ]


def read_reference(given: float | str | None) -> float | str | None:
    """Read a stock size, or the name of a reference point."""
    if given is None:
        return None
    if (name := str(given).strip().lower()) in _SIZES:
        return name
    return amount(given, f"the reference level, if not one of {', '.join(_SIZES)},")


def amount(given: float | str, what: str) -> float:
    """Read a finite number that is not negative."""
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not 0 <= value < math.inf:
        raise InputError(f"{what} must be a number, 0 or more, not {quoted(given)}")
    return value


def _rule(given: float | str) -> Policy:
    """Read a rule's name, a multiple of one such as `0.8*f01`, or a multiplier of the status quo."""
    multiplier, _, name = str(given).rpartition("*")
    if rule := _RULES.get(re.sub(r"[\s._-]", "", name.lower())):
        return Policy(rule=rule, multiplier=amount(multiplier or 1, "a multiplier of F"))
    if multiplier or not re.fullmatch(r"[\s\d.e+-]+", name):
        raise InputError(
            f"{quoted(given)} is not a rule for F. The rules are status-quo, f01, fmax and fmsy, a "
            "multiple such as 0.8*f01, or a number that multiplies the status quo"
        )
    return Policy(rule="status-quo", multiplier=amount(name, "a multiplier of F"))


def _label(policy: Policy) -> str:
    if policy.rule is None:
        return f"catch {policy.catch:,.10g}"
    times = "" if policy.multiplier == 1 else f"{policy.multiplier:.10g} x "
    return times + _RULE_LABELS[policy.rule]

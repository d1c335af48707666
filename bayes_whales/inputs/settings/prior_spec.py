"""A prior as a model file states it, checked without waiting for PyMC to load."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, model_validator

from bayes_whales.inputs.wording import quoted, suggest

type Rule = tuple[str, Callable[[Any], bool]]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _number(description: str, holds: Callable[[float], bool] = lambda _: True) -> Rule:
    return description, lambda value: _is_number(value) and holds(value)


def _numbers(description: str, holds: Callable[[list[float]], bool] = lambda _: True) -> Rule:
    return (
        description,
        lambda values: (
            isinstance(values, list) and len(values) > 1 and all(map(_is_number, values)) and holds(values)
        ),
    )


REAL = _number("a number")
POSITIVE = _number("a number above 0", lambda x: x > 0)
NOT_NEGATIVE = _number("0 or more", lambda x: x >= 0)
SHARE = _number("a number between 0 and 1", lambda x: 0 < x < 1)
WHOLE = _number("a whole number", lambda x: x == int(x))
COUNT = _number("a whole number above 0", lambda x: x == int(x) and x > 0)
REALS = _numbers("a list of numbers")
RISING = _numbers("a list of rising numbers", lambda xs: all(a < b for a, b in pairwise(xs)))
HEIGHTS = _numbers("a list of numbers, none negative and not all 0", lambda xs: min(xs) >= 0 < max(xs))
SHARES = _numbers("a list of shares that sum to 1", lambda xs: min(xs) >= 0 and abs(sum(xs) - 1) < 1e-8)

_RULES = {"mu": REAL, "lower": REAL, "upper": REAL, "c": REAL, "logit_p": REAL, "p": SHARE, "q": SHARE}


class Signature:
    """The ways to give a distribution's arguments, parted by '|'. A '?' marks one that has a default."""

    def __init__(self, forms: str, **rules: Rule) -> None:
        self.forms = [form.split() for form in forms.split("|")]
        names = [name.rstrip("?") for form in self.forms for name in form]
        self.rules = {name: rules.get(name, _RULES.get(name, POSITIVE)) for name in names}

    def accepts(self, given: set[str]) -> bool:
        return any(
            {name for name in form if "?" not in name} <= given <= {name.rstrip("?") for name in form}
            for form in self.forms
        )

    def __str__(self) -> str:
        return " or ".join(f"({', '.join(form)})".replace("?", "") for form in self.forms)


SIGNATURES = {
    "AsymmetricLaplace": Signature("kappa mu b | q mu b"),
    "Beta": Signature("alpha beta | mu sigma | mu nu", mu=SHARE),
    "Cauchy": Signature("alpha beta", alpha=REAL),
    "ChiSquared": Signature("nu"),
    "ExGaussian": Signature("mu? sigma? nu"),
    "Exponential": Signature("lam? | scale"),
    "Flat": Signature(""),
    "Gamma": Signature("alpha beta | mu sigma", mu=POSITIVE),
    "Gumbel": Signature("mu beta"),
    "HalfCauchy": Signature("beta"),
    "HalfFlat": Signature(""),
    "HalfNormal": Signature("sigma? | tau"),
    "HalfStudentT": Signature("nu sigma? | nu lam"),
    "Interpolated": Signature("x_points pdf_points", x_points=RISING, pdf_points=HEIGHTS),
    "InverseGamma": Signature("alpha beta? | mu sigma", mu=POSITIVE),
    "Kumaraswamy": Signature("a b"),
    "Laplace": Signature("mu b"),
    "LogNormal": Signature("mu? sigma? | mu? tau"),
    "Logistic": Signature("mu? s?"),
    "LogitNormal": Signature("mu? sigma? | mu? tau"),
    "Moyal": Signature("mu? sigma?"),
    "Normal": Signature("mu? sigma? | mu? tau"),
    "Pareto": Signature("alpha m"),
    "Rice": Signature("nu sigma? | b sigma?", nu=NOT_NEGATIVE, b=NOT_NEGATIVE),
    "SkewNormal": Signature("alpha? mu? sigma? | alpha? mu? tau", alpha=REAL),
    "SkewStudentT": Signature("a b mu? sigma? | a b mu? lam"),
    "StudentT": Signature("nu mu? sigma? | nu mu? lam"),
    "Triangular": Signature("lower? upper? c?"),
    "TruncatedNormal": Signature("mu? sigma? | mu? tau"),
    "Uniform": Signature("lower? upper?"),
    "VonMises": Signature("mu? kappa?"),
    "Wald": Signature("mu lam? alpha? | mu phi alpha? | lam phi alpha?", mu=POSITIVE, alpha=NOT_NEGATIVE),
    "Weibull": Signature("alpha beta"),
    "Bernoulli": Signature("p | logit_p"),
    "BetaBinomial": Signature("alpha beta n", n=COUNT),
    "Binomial": Signature("n p | n logit_p", n=COUNT),
    "Categorical": Signature("p | logit_p", p=SHARES, logit_p=REALS),
    "DiscreteUniform": Signature("lower upper", lower=WHOLE, upper=WHOLE),
    "DiscreteWeibull": Signature("q beta"),
    "Geometric": Signature("p"),
    "HyperGeometric": Signature("N k n", N=COUNT, k=COUNT, n=COUNT),
    "NegativeBinomial": Signature("mu alpha | p n | mu n | p alpha", mu=POSITIVE),
    "Poisson": Signature("mu", mu=POSITIVE),
}
_SPELLINGS = {name.casefold(): name for name in SIGNATURES}
_BOUNDS = ("lower", "upper")


class PriorSpec(BaseModel):
    """A PyMC distribution's name and its own arguments. `lower` and `upper` truncate any that lacks them."""

    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True)

    dist: str

    @property
    def arguments(self) -> dict[str, Any]:
        """Give the arguments that the distribution itself takes."""
        rules = SIGNATURES[self.dist].rules
        return {name: value for name, value in self._given.items() if name in rules}

    @property
    def truncation(self) -> tuple[float, float]:
        """Give the bounds that cut the distribution; infinite where there is none."""
        cuts = {name: value for name, value in self._given.items() if name not in self.arguments}
        return float(cuts.get("lower", -math.inf)), float(cuts.get("upper", math.inf))

    @property
    def _given(self) -> dict[str, Any]:
        return self.model_extra or {}

    def __str__(self) -> str:
        shown = (
            f"{name}={value:.10g}" if _is_number(value) else f"{name}={value}"
            for name, value in self._given.items()
        )
        return f"{self.dist}({', '.join(shown)})"

    @model_validator(mode="before")
    @classmethod
    def _name_the_distribution(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(name := given.get("dist"), str):
            raise ValueError('a prior names its distribution, as in { dist = "Normal", mu = 0, sigma = 1 }')
        if name.casefold() not in _SPELLINGS:
            raise ValueError(
                f"{quoted(name)} is not a PyMC distribution that can be the prior of one number; "
                + suggest(name, SIGNATURES)
            )
        no_bound = (("lower", -math.inf), ("upper", math.inf))
        name = _SPELLINGS[name.casefold()]
        kept = {k: v for k, v in given.items() if k in SIGNATURES[name].rules or (k, v) not in no_bound}
        return kept | {"dist": name}

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        signature = SIGNATURES[self.dist]
        rules = signature.rules | {name: REAL for name in _BOUNDS if name not in signature.rules}
        for name, value in self._given.items():
            if name not in rules:
                hint = "did you mean 'sigma'?" if name == "sd" and "sigma" in rules else suggest(name, rules)
                raise ValueError(f"{self.dist} has no argument {quoted(name)}; {hint}")
            description, holds = rules[name]
            if not holds(value):
                raise ValueError(f"{name} of {self.dist} must be {description}, not {quoted(value)}")
        if not signature.accepts(set(self.arguments)):
            given = ", ".join(self.arguments) or "none"
            raise ValueError(f"{self.dist} takes the arguments {signature}, but was given {given}")
        if conflict := _conflict(self.dist, self._given):
            raise ValueError(conflict)
        return self


def _conflict(dist: str, given: dict[str, Any]) -> str | None:
    """Say why arguments that are each valid cannot go together."""
    default = (0, 1) if dist in ("Uniform", "Triangular") else (-math.inf, math.inf)
    lower, upper = given.get("lower", default[0]), given.get("upper", default[1])
    if lower >= upper:
        return f"lower ({lower:g}) must be below upper ({upper:g}); a plain number fixes a parameter"
    match dist, given:
        case "Flat" | "HalfFlat", _ if given:
            return f"{dist} takes no bounds; use Uniform"
        case "Triangular", _ if not lower <= given.get("c", 0.5) <= upper:
            return "c of Triangular must lie between lower and upper"
        case "Beta", {"mu": mu, "sigma": sigma} if sigma >= (most := math.sqrt(mu * (1 - mu))):
            return f"sigma of a Beta with mu = {mu:g} must be below {most:.3g}"
        case "HyperGeometric", {"N": total, "k": marked, "n": drawn} if max(marked, drawn) > total:
            return "k and n of HyperGeometric cannot be above N"
        case "Interpolated", {"x_points": points, "pdf_points": heights} if len(points) != len(heights):
            return "x_points and pdf_points must be of the same length"
    return None

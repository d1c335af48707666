"""The SciPy twin of each PyMC distribution.

Importance sampling draws and weighs millions of values outside any PyMC model. SciPy does that with nothing
to compile, and has the quantile functions that PyMC lacks. The tests hold each twin to PyMC's own density.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from bayes_whales.arrays import Array


class _Kumaraswamy(stats.rv_continuous):
    def _pdf(self, x: Array, a: Array, b: Array) -> Array:
        return a * b * x ** (a - 1) * (1 - x**a) ** (b - 1)

    def _cdf(self, x: Array, a: Array, b: Array) -> Array:
        return -np.expm1(b * np.log1p(-(x**a)))

    def _ppf(self, p: Array, a: Array, b: Array) -> Array:
        return (-np.expm1(np.log1p(-p) / b)) ** (1 / a)


class _HalfStudentT(stats.rv_continuous):
    def _pdf(self, x: Array, nu: Array) -> Array:
        return 2 * stats.t.pdf(x, nu)

    def _cdf(self, x: Array, nu: Array) -> Array:
        return 2 * stats.t.cdf(x, nu) - 1

    def _ppf(self, p: Array, nu: Array) -> Array:
        return stats.t.ppf((1 + p) / 2, nu)

    def _rvs(self, nu: Array, size: Any = None, random_state: Any = None) -> Array:
        return np.abs(random_state.standard_t(nu, size))


class _DiscreteWeibull(stats.rv_discrete):
    def _cdf(self, k: Array, q: Array, beta: Array) -> Array:
        return 1 - q ** ((np.floor(k) + 1) ** beta)

    def _pmf(self, k: Array, q: Array, beta: Array) -> Array:
        return q ** (k**beta) - q ** ((k + 1) ** beta)

    def _ppf(self, p: Array, q: Array, beta: Array) -> Array:
        return np.maximum(np.ceil((np.log1p(-p) / np.log(q)) ** (1 / beta)) - 1, 0)


class _PiecewiseLinear(stats.rv_continuous):
    def __init__(self, points: Any, heights: Any, **options: Any) -> None:
        self.points, heights = np.asarray(points, float), np.asarray(heights, float)
        areas = np.cumsum(np.diff(self.points) * (heights[1:] + heights[:-1]) / 2)
        self.heights, self.below = heights / areas[-1], np.append(0, areas / areas[-1])
        self.slopes = np.diff(self.heights) / np.diff(self.points)
        super().__init__(**options | {"a": self.points[0], "b": self.points[-1]})

    def _updated_ctor_param(self) -> dict[str, Any]:  # SciPy freezes a distribution by building it again
        return super()._updated_ctor_param() | {"points": self.points, "heights": self.heights}

    def _pdf(self, x: Array) -> Array:
        return np.interp(x, self.points, self.heights)

    def _cdf(self, x: Array) -> Array:
        piece = np.searchsorted(self.points[1:-1], x)
        return self.below[piece] + (x - self.points[piece]) * (self.heights[piece] + self._pdf(x)) / 2

    def _ppf(self, p: Array) -> Array:
        piece = np.searchsorted(self.below[1:-1], p)
        area, height = p - self.below[piece], self.heights[piece]
        end_height = np.sqrt(np.maximum(height**2 + 2 * self.slopes[piece] * area, 0))
        return self.points[piece] + 2 * area / (height + end_height)


class _VonMises(stats.rv_continuous):
    """This lies on (-pi, pi) wherever its mode is, as in PyMC. SciPy's moves its support with the mode."""

    def _argcheck(self, mu: Array, kappa: Array) -> Any:
        return kappa > 0

    def _pdf(self, x: Array, mu: Array, kappa: Array) -> Array:
        return stats.vonmises.pdf(x, kappa, mu)

    def _cdf(self, x: Array, mu: Array, kappa: Array) -> Array:
        return stats.vonmises.cdf(x, kappa, mu) - stats.vonmises.cdf(-np.pi, kappa, mu)

    def _rvs(self, mu: Array, kappa: Array, size: Any = None, random_state: Any = None) -> Array:
        return random_state.vonmises(mu, kappa, size)


def _scale(sigma: float, precision: float | None) -> float:
    return sigma if precision is None else precision**-0.5


def _normal(mu: float = 0, sigma: float = 1, tau: float | None = None) -> Any:
    return stats.norm(mu, _scale(sigma, tau))


def _logit_normal(mu: float = 0, sigma: float = 1, tau: float | None = None) -> Any:
    return stats.johnsonsb(-mu / _scale(sigma, tau), 1 / _scale(sigma, tau))


def _beta(alpha: float = 0, beta: float = 0, mu: float = 0, sigma: float = 0, nu: float = 0) -> Any:
    if mu:
        nu = nu or mu * (1 - mu) / sigma**2 - 1
        alpha, beta = mu * nu, (1 - mu) * nu
    return stats.beta(alpha, beta)


def _gamma(alpha: float = 0, beta: float = 0, mu: float = 0, sigma: float = 0) -> Any:
    return stats.gamma((mu / sigma) ** 2, scale=sigma**2 / mu) if mu else stats.gamma(alpha, scale=1 / beta)


def _inverse_gamma(alpha: float = 0, beta: float = 1, mu: float = 0, sigma: float = 0) -> Any:
    if mu:
        alpha = 2 + (mu / sigma) ** 2
        beta = mu * (alpha - 1)
    return stats.invgamma(alpha, scale=beta)


def _wald(mu: float = 0, lam: float = 0, phi: float = 0, alpha: float = 0) -> Any:
    mu = mu or lam / phi
    lam = lam or mu * phi or 1
    return stats.invgauss(mu / lam, alpha, lam)


def _triangular(lower: float = 0, upper: float = 1, c: float = 0.5) -> Any:
    return stats.triang((c - lower) / (upper - lower), lower, upper - lower)


def _categorical(p: Any = None, logit_p: Any = None) -> Any:
    shares = special.softmax(logit_p) if p is None else p
    return stats.rv_discrete(values=(np.arange(len(shares)), shares))()


def _negative_binomial(mu: float = 0, alpha: float = 0, p: float = 0, n: float = 0) -> Any:
    n = n or alpha
    return stats.nbinom(n, p or n / (n + mu))


TWINS: dict[str, Callable[..., Any]] = {
    "AsymmetricLaplace": lambda mu, b, kappa=0, q=0: stats.laplace_asymmetric(
        kappa or (q / (1 - q)) ** 0.5, mu, 1 / b
    ),
    "Beta": _beta,
    "Cauchy": lambda alpha, beta: stats.cauchy(alpha, beta),
    "ChiSquared": lambda nu: stats.chi2(nu),
    "ExGaussian": lambda nu, mu=0, sigma=1: stats.exponnorm(nu / sigma, mu, sigma),
    "Exponential": lambda lam=1, scale=0: stats.expon(scale=scale or 1 / lam),
    "Gamma": _gamma,
    "Gumbel": lambda mu, beta: stats.gumbel_r(mu, beta),
    "HalfCauchy": lambda beta: stats.halfcauchy(scale=beta),
    "HalfNormal": lambda sigma=1, tau=None: stats.halfnorm(scale=_scale(sigma, tau)),
    "HalfStudentT": lambda nu, sigma=1, lam=None: _HalfStudentT(a=0)(nu, scale=_scale(sigma, lam)),
    "Interpolated": lambda x_points, pdf_points: _PiecewiseLinear(x_points, pdf_points)(),
    "InverseGamma": _inverse_gamma,
    "Kumaraswamy": lambda a, b: _Kumaraswamy(a=0, b=1)(a, b),
    "Laplace": lambda mu, b: stats.laplace(mu, b),
    "LogNormal": lambda mu=0, sigma=1, tau=None: stats.lognorm(_scale(sigma, tau), scale=np.exp(mu)),
    "Logistic": lambda mu=0, s=1: stats.logistic(mu, s),
    "LogitNormal": _logit_normal,
    "Moyal": lambda mu=0, sigma=1: stats.moyal(mu, sigma),
    "Normal": _normal,
    "Pareto": lambda alpha, m: stats.pareto(alpha, scale=m),
    "Rice": lambda nu=0, b=0, sigma=1: stats.rice(b or nu / sigma, scale=sigma),
    "SkewNormal": lambda alpha=1, mu=0, sigma=1, tau=None: stats.skewnorm(alpha, mu, _scale(sigma, tau)),
    "SkewStudentT": lambda a, b, mu=0, sigma=1, lam=None: stats.jf_skew_t(a, b, mu, _scale(sigma, lam)),
    "StudentT": lambda nu, mu=0, sigma=1, lam=None: stats.t(nu, mu, _scale(sigma, lam)),
    "Triangular": _triangular,
    "TruncatedNormal": _normal,
    "Uniform": lambda lower=0, upper=1: stats.uniform(lower, upper - lower),
    "VonMises": lambda mu=0, kappa=1: _VonMises(a=-np.pi, b=np.pi)(mu, kappa),
    "Wald": _wald,
    "Weibull": lambda alpha, beta: stats.weibull_min(alpha, scale=beta),
    "Bernoulli": lambda p=0, logit_p=0: stats.bernoulli(p or special.expit(logit_p)),
    "BetaBinomial": lambda alpha, beta, n: stats.betabinom(int(n), alpha, beta),
    "Binomial": lambda n, p=0, logit_p=0: stats.binom(int(n), p or special.expit(logit_p)),
    "Categorical": _categorical,
    "DiscreteUniform": lambda lower, upper: stats.randint(int(lower), int(upper) + 1),
    "DiscreteWeibull": lambda q, beta: _DiscreteWeibull(a=0)(q, beta),
    "Geometric": lambda p: stats.geom(p),
    "HyperGeometric": lambda N, k, n: stats.hypergeom(int(N), int(k), int(n)),
    "NegativeBinomial": _negative_binomial,
    "Poisson": lambda mu: stats.poisson(mu),
}

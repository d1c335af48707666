import inspect
import pickle

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import integrate, stats

from bayes_whales.dynamics.prior_table import look_up_all
from bayes_whales.inputs.settings.prior_spec import SIGNATURES, PriorSpec
from bayes_whales.inputs.settings.schema import StockSettings
from bayes_whales.models.priors.prior import Prior, split_priors
from bayes_whales.models.priors.table import PriorTable
from tests.inputs.files import model_file, refusal

EXAMPLE = {
    "mu": 0.4,
    "sigma": 0.3,
    "p": 0.3,
    "q": 0.6,
    "lower": -1,
    "upper": 4,
    "n": 6,
    "N": 20,
    "k": 8,
    "nu": 3.5,
    "alpha": 2.5,
}
LISTS = {
    "x_points": [0, 1, 2, 4],
    "pdf_points": [0, 3, 3, 1],
    "p": [0.2, 0.3, 0.4, 0.1],
    "logit_p": [0, 1, 2, 0],
}
IMPROPER = {"Flat", "HalfFlat"}


def prior(dist, **arguments):
    return Prior("x", PriorSpec(dist=dist, **arguments))


def examples():
    """Every way to call every distribution: with all its arguments, and with only those required."""
    for dist in sorted(SIGNATURES.keys() - IMPROPER):
        known = EXAMPLE | (LISTS if dist in ("Interpolated", "Categorical") else {})
        calls = {
            tuple(name.rstrip("?") for name in form if optional or "?" not in name)
            for form in SIGNATURES[dist].forms
            for optional in (True, False)
        }
        for names in sorted(calls):
            arguments = {name: known.get(name, 1.2 + len(name) / 10) for name in names}
            yield pytest.param(dist, arguments, id=f"{dist}({','.join(names)})")


@pytest.fixture(autouse=True)
def without_compiling():
    with pytensor.config.change_flags(mode=pytensor.compile.Mode("py", None), cxx=""):
        yield


def test_every_scalar_distribution_of_pymc_is_offered():
    modules = (pm.distributions.continuous, pm.distributions.discrete)
    offered = {
        name for module in modules for name in module.__all__ if hasattr(getattr(module, name), "dist")
    }
    # The first needs a package of its own; the others are likelihoods for regression.
    assert offered - SIGNATURES.keys() == {"PolyaGamma", "OrderedLogistic", "OrderedProbit"}
    for name, signature in SIGNATURES.items():
        own = set(inspect.signature(getattr(pm, name).dist).parameters) - {"args", "kwargs"}
        assert own - {"lower", "upper"} <= signature.rules.keys() <= own


@pytest.mark.parametrize(("dist", "arguments"), list(examples()))
def test_the_density_is_pymcs_and_the_draws_follow_it(dist, arguments):
    ours = pickle.loads(pickle.dumps(prior(dist, **arguments)))
    levels = np.array([0.03, 0.35, 0.62, 0.97])
    points = ours.quantile(levels)
    expected = pm.logp(ours.dist(), points.astype(int) if ours.discrete else points).eval()
    np.testing.assert_allclose(ours.logp(points), expected, rtol=1e-5, atol=1e-7)

    if ours.discrete:
        mass = np.exp(ours.logp(np.arange(ours.lower, points[-1] + 1))).sum()
    else:
        mass = 0.03 + integrate.fixed_quad(lambda x: np.exp(ours.logp(x)), points[0], points[-1], n=200)[0]
        np.testing.assert_allclose(ours.cdf(points), levels, rtol=1e-6)
    assert ours.cdf(points[-1]) == pytest.approx(mass, abs=1e-3)
    draws = ours.draw(4000, np.random.default_rng(1))
    np.testing.assert_allclose((draws[:, None] <= points).mean(axis=0), ours.cdf(points), atol=0.03)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 0.5), (1.5, 2), (9, 12), (-12, -9)])
def test_truncation_even_far_in_a_tail(lower, upper):
    ours, exact = prior("Normal", lower=lower, upper=upper), stats.truncnorm(lower, upper)
    draws = ours.draw((50, 40), np.random.default_rng(1))
    assert draws.shape == (50, 40) and stats.kstest(draws.ravel(), exact.cdf).pvalue > 0.001
    points = np.array([lower - 0.1, lower + 0.1, upper - 0.1, upper + 0.1])
    np.testing.assert_allclose(ours.logp(points), exact.logpdf(points))
    assert ours.median == pytest.approx(exact.median())


@pytest.mark.parametrize(
    ("dist", "arguments"),
    [
        ("Gamma", {"alpha": 8.2, "beta": 372.7, "upper": 0.02}),
        ("LogNormal", {"mu": 0, "sigma": 1, "lower": 30, "upper": 40}),
        ("StudentT", {"nu": 4, "lower": 0}),
        ("Poisson", {"mu": 4, "lower": 1.5, "upper": 6}),
    ],
)
def test_truncation_is_that_of_pymc(dist, arguments):
    ours = prior(dist, **arguments)
    whole = getattr(pm, dist).dist(**{name: np.float64(value) for name, value in ours.spec.arguments.items()})
    cut = pm.Truncated.dist(whole, np.float64(ours.lower), arguments.get("upper"))
    points = np.append(ours.quantile([0.1, 0.9]), ours.lower - 1)
    points = points.astype(int) if ours.discrete else points
    np.testing.assert_allclose(ours.logp(points), pm.logp(cut, points).eval(), rtol=1e-6)
    np.testing.assert_allclose(ours.logp(points), pm.logp(ours.dist(), points).eval(), rtol=1e-6)


@pytest.mark.parametrize(
    ("dist", "arguments"),
    [
        ("Normal", {"mu": 0.99, "sigma": 0.02, "upper": 0.995}),
        ("Gamma", {"alpha": 8.2, "beta": 372.7, "upper": 0.01}),
        ("SkewNormal", {"alpha": 3, "lower": 0.5, "upper": 2}),
        ("Uniform", {"lower": 2.5, "upper": 4}),
    ],
)
def test_a_sampler_meets_no_wall_and_sees_the_whole_mass(dist, arguments):
    ours = prior(dist, **arguments)
    with pm.Model() as model:
        variable = ours.register("x")
    logp = model.compile_logp()
    ((name, start),) = model.initial_point().items()
    grid = start + np.linspace(-15, 15, 151)
    density = np.array([logp({name: value}) for value in grid])
    assert np.isfinite(density).all()
    assert np.trapezoid(np.exp(density), grid) == pytest.approx(1, abs=1e-4)
    assert ours.lower <= pm.draw(variable, random_seed=1) <= ours.upper


def test_a_sampler_starts_at_the_median_of_a_truncated_prior():
    with pm.Model() as model:
        prior("Normal", mu=7800, sigma=1300, lower=0).register("x")
    assert np.exp(model.initial_point()["x_interval__"]) == pytest.approx(7800)


def split(text, **names):
    file = model_file(f'model = "any"\n[priors]\n{text}')
    return split_priors(file, file.validate(StockSettings).priors, **names)


def test_priors_are_split_in_the_order_of_the_model():
    free, fixed = split(
        'c = { dist = "normal" }\nb = 2\na = { dist = "HalfFlat" }', required="ab", optional="cd"
    )
    assert (list(free), fixed) == (["a", "c"], {"b": 2.0})
    assert free["a"].logp([-1, 1]).tolist() == [-np.inf, 0]
    assert refusal(free["a"].draw, 1, None).startswith("stock.toml, line 5, priors.a: HalfFlat is improper")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("msry = 1", "line 3, priors.msry: this model has no parameter 'msry'; did you mean 'msyr'?"),
        ("", "line 2, priors: needs a distribution or a number for msyr"),
        ('msyr = { dist = "Beta", alpha = 1, beta = 1, lower = 2 }', "has no probability between its bounds"),
        ('msyr = { dist = "LogNormal", mu = 7800 }', "its mu is the mean of the logarithm"),
    ],
)
def test_faulty_priors_are_refused_by_name(text, expected):
    assert expected in refusal(split, text, required=["msyr"])


@pytest.mark.parametrize(
    "spec",
    [
        {"dist": "Normal", "mu": -9, "sigma": 20},
        {"dist": "LogNormal", "mu": 3, "sigma": 0.001},
        {"dist": "HalfCauchy", "beta": 0.3},
        {"dist": "Beta", "alpha": 0.5, "beta": 3},
        {"dist": "StudentT", "nu": 4, "upper": -1},
        {"dist": "InverseGamma", "alpha": 0.001, "beta": 0.001, "upper": 4},
    ],
)
def test_a_table_gives_the_prior_with_its_jacobian(spec):
    prior = Prior("x", PriorSpec.model_validate(spec))
    table = PriorTable([prior], [np.positive])
    for quantile in prior.quantile([0.001, 0.3, 0.999]):
        w = table.coordinates(np.array([quantile]))
        (x,), (slope,), logp, _ = look_up_all(w, table.grids, table.cubics)
        assert x == pytest.approx(quantile, rel=1e-3)
        assert logp == pytest.approx(prior.logp(x) + np.log(slope), abs=1e-4)
    assert look_up_all(w + 1e6, table.grids, table.cubics)[2] == -np.inf

import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.methods.catalogue import run_method
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import diagnostics_of, draws_of, notes_of, problems_of

# Raftery, Givens and Zeh (1995): the 5th, 50th and 95th percentiles.
PUBLISHED = {
    "natural": {"rho": (0.0089, 0.0179, 0.0269), "p_1915": (1111, 2120, 4109), "p_1988": (6638, 7764, 8947)},
    "log": {"rho": (0.0088, 0.0175, 0.0269), "p_1915": (1122, 2175, 4026), "p_1988": (6718, 7849, 8997)},
}
GRID = np.linspace(2000, 16000, 4000)
STATED = stats.norm(7800, 700).pdf(GRID)
INDUCED = stats.lognorm(np.hypot(0.4, 73 * 0.015), scale=np.exp(7.8 + 73 * 0.031)).pdf(GRID)
WIDE_K = {"premodel.K": {"dist": "Uniform", "lower": 5000, "upper": 60000}}


def run(method, overrides=None, stock="exponential", proposals=400_000, **options):
    options = Options(**{"draws": 40_000, "detail": False} | options, proposals=proposals)
    return run_method(bw.load(stock, overrides or {}), method, options)


def moments(density):
    mean = np.average(GRID, weights=density)
    return mean, np.sqrt(np.average((GRID - mean) ** 2, weights=density))


def assert_follows(tree, density):
    draws, (mean, sd) = draws_of(tree)["p_1988"], moments(density)
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(diagnostics_of(tree)["ess"] / 2))
    assert draws.std() == pytest.approx(sd, rel=0.02)


@pytest.mark.parametrize("scale", PUBLISHED)
def test_synthesis_matches_the_published_table(scale):
    draws = draws_of(run("synthesis", {"scale": scale}, proposals=2_000_000, draws=200_000))
    for name, published in PUBLISHED[scale].items():
        tolerance = 0.01 if name == "p_1988" else 0.05
        np.testing.assert_allclose(np.percentile(draws[name], [5, 50, 95]), published, rtol=tolerance)


@pytest.mark.parametrize(
    ("scale", "direction", "jacobian"),
    [("natural", "forwards", 1), ("log", "forwards", GRID), ("log", "backwards", GRID)],
)
def test_synthesis_multiplies_the_densities_on_the_scale_of_the_model(scale, direction, jacobian):
    tree = run("synthesis", {"scale": scale, "synthesis.direction": direction})
    assert_follows(tree, STATED * INDUCED * jacobian)
    assert "depends on the scale" in notes_of(tree)[0]


def test_the_mean_weight_is_the_overlap_of_the_two_distributions():
    found = diagnostics_of(run("synthesis"))
    exact = np.log(np.trapezoid(STATED * INDUCED, GRID))
    assert found["log_evidence"] == pytest.approx(exact, abs=4 * found["log_evidence_se"])


@pytest.mark.parametrize("scale", ["natural", "log"])
@pytest.mark.parametrize("alpha", [0, 0.5])
def test_melding_gives_the_logarithmic_pool_on_either_scale(scale, alpha):
    tree = run("melding", {"scale": scale, "synthesis.alpha": alpha})
    assert_follows(tree, INDUCED**alpha * STATED ** (1 - alpha))
    found = diagnostics_of(tree)
    assert found["log_evidence"] == pytest.approx(0, abs=4 * found["log_evidence_se"])  # there are no data


def test_melding_with_all_the_weight_on_the_inputs_ignores_the_stated_output():
    stated = {"dist": "Uniform", "lower": 7000, "upper": 9000}
    rho = draws_of(run("melding", {"synthesis.alpha": 1, "premodel.p_1988": stated}, proposals=50_000))["rho"]
    assert (rho.mean(), rho.std()) == pytest.approx((0.031, 0.015), rel=0.02)


def test_latin_hypercube_draws_put_one_run_in_each_stratum():
    tree = run("synthesis", {"synthesis.sampling": "latin"}, proposals=5000, draws=100)
    levels = stats.norm(0.031, 0.015).cdf(tree["induced"]["rho"].values)
    np.testing.assert_array_equal(np.sort((levels * 5000).astype(int)), np.arange(5000))


@pytest.mark.parametrize("method", ["synthesis", "melding"])
def test_the_numbers_do_not_depend_on_the_threads(method):
    one, two = (run(method, {"synthesis.sampling": "latin"}, proposals=30_000, jobs=jobs) for jobs in (1, 2))
    assert one["posterior"].equals(two["posterior"])


def test_a_conflict_is_told_and_agreement_is_not():
    assert not run("synthesis", proposals=20_000)["induced"].attrs["conflicts"]
    tree = run(
        "synthesis", {"premodel.p_1988": {"dist": "Normal", "mu": 900, "sigma": 100}}, proposals=20_000
    )
    assert "conflict: the value that the inputs induce is above" in notes_of(tree)[0]


def test_melding_is_not_trusted_beyond_its_runs():
    tree = run("melding", {"premodel.p_1988": {"dist": "Normal", "mu": 300, "sigma": 50}}, proposals=20_000)
    assert any("too few runs" in problem for problem in problems_of(tree))


@pytest.mark.parametrize("stock", ["bowhead", "bowhead-pdm"])
def test_a_flat_belief_about_k_leaves_the_backwards_posterior_as_it_was(stock):
    sizes = {"stock": stock, "proposals": 60_000, "draws": 3000}
    plain, synthesised = draws_of(run("sir", **sizes)), draws_of(run("synthesis", WIDE_K, **sizes))
    for name in ("K", "msyr", "depletion"):
        np.testing.assert_allclose(
            *(np.percentile(x[name], [10, 50, 90]) for x in (plain, synthesised)), rtol=0.02
        )


@pytest.mark.parametrize("stock", ["bowhead", "bowhead-pdm"])
def test_melding_pulls_a_whale_model_towards_a_belief_about_an_output(stock):
    belief = {"premodel.depletion": {"dist": "Beta", "mu": 0.5, "sigma": 0.03}}
    tree = run("melding", belief, stock, proposals=40_000, draws=1000)
    assert np.median(draws_of(tree)["depletion"]) == pytest.approx(0.52, abs=0.03)


def test_a_forwards_run_draws_k_and_owns_up_to_its_waste():
    tree = run(
        "synthesis", WIDE_K | {"synthesis.direction": "forwards"}, "bowhead", proposals=40_000, draws=100
    )
    assert tree["induced"]["K"].max() > 55_000
    assert diagnostics_of(tree)["weighed_outputs"].keys() == {"p_ref"}
    assert "independent draws" in problems_of(tree)[0]
    assert any("Few forwards runs" in note for note in notes_of(tree))


@pytest.mark.parametrize(
    ("stock", "overrides", "message"),
    [
        ("bowhead-pdm", {}, r"\[premodel\]"),
        ("bowhead-pdm", {"premodel.depleton": {"dist": "Uniform"}}, "did you mean 'depletion'"),
        ("bowhead-pdm", {"premodel.msyr": {"dist": "Uniform"}}, "is an input"),
        ("bowhead-pdm", {"premodel.K": {"dist": "Flat"}}, "proper and continuous"),
        ("bowhead-pdm", {"premodel.RY": {"dist": "Normal"}, "synthesis.direction": "forwards"}, "draws K"),
        ("bowhead-pdm", {"premodel.msyl": {"dist": "Uniform"}}, "share one value"),
        ("exponential", {"premodel.p_1988": {"dist": "Uniform"}}, "none of 5,000 runs"),
    ],
)
def test_premodel_distributions_that_cannot_be_used_are_refused(stock, overrides, message):
    with pytest.raises(bw.InputError, match=message):
        run("melding", overrides, stock, proposals=5000)

import numpy as np
import pytest
from scipy import stats

from bayes_whales.methods.posterior.induced import InducedDensity, NoDensity

LEVELS = np.linspace(0.02, 0.98, 49)


@pytest.mark.parametrize(
    "law", [stats.norm(5, 2), stats.lognorm(1.5), stats.uniform(2, 3), stats.beta(3, 0.5)]
)
def test_one_output_has_its_known_density_even_if_skewed_or_piled_against_a_bound(law):
    density = InducedDensity(law.rvs((200_000, 1), random_state=1))
    points = law.ppf(LEVELS)
    np.testing.assert_allclose(density.logp(points[:, None]), law.logpdf(points), atol=0.06)


def test_a_change_of_scale_changes_the_estimate_by_its_jacobian_alone():
    runs = stats.gamma(2).rvs((100_000, 1), random_state=2)
    points = np.quantile(runs, LEVELS)[:, None]
    in_logs = InducedDensity(np.log(runs)).logp(np.log(points))
    np.testing.assert_allclose(in_logs - InducedDensity(runs).logp(points), np.log(points[:, 0]), atol=0.01)


def test_two_outputs_with_a_curved_dependence_have_their_joint_density():
    rng = np.random.default_rng(3)
    x = rng.normal(size=300_000)
    runs = np.column_stack([x, x + 0.4 * x**2 + rng.normal(size=len(x))])
    points = runs[:2000]
    exact = stats.norm.logpdf(points[:, 0]) + stats.norm.logpdf(points[:, 1] - x[:2000] - 0.4 * x[:2000] ** 2)
    assert np.median(np.abs(InducedDensity(runs).logp(points) - exact)) < 0.05


def test_beyond_the_runs_the_density_stays_level_and_says_so():
    density = InducedDensity(stats.norm.rvs(size=(10_000, 1), random_state=4))
    points = np.array([[0.0], [10.0], [1e6]])
    assert density.reaches(points).tolist() == [True, False, False]
    assert density.logp(points)[1] == density.logp(points)[2] > -10


def test_runs_without_a_density_are_refused():
    x = np.random.default_rng(5).normal(size=5000)
    with pytest.raises(NoDensity, match="share one value"):
        InducedDensity(np.round(x)[:, None])
    with pytest.raises(NoDensity, match="fixes the others"):
        InducedDensity(np.column_stack([x, np.exp(x)]))

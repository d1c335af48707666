import numpy as np
import pytest

from bayes_whales.errors import InputError

NORMAL = {"dist": "Normal", "mu": 0.3, "sigma": 0.2}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"priors.k": 5.0}, "did you mean 'K'"),
        ({"priors.r": -0.1}, "priors.r.*must be above 0"),
        ({"priors.process_variance": 0}, "must be at least"),
        ({"priors.K": {"dist": "HalfFlat"}}, "proper and continuous"),
        ({"priors.r": {"dist": "Uniform", "lower": -1, "upper": 1}}, "cannot be negative"),
        ({"priors.depletion_1950": NORMAL}, "outside the years 2000-2012"),
        ({"priors.depletion_2005": NORMAL}, "must be a LogNormal"),
        ({"shared_q": [["A", "b"]]}, "did you mean 'B'"),
        ({"shared_variance": [["A", "B"], ["B", "C"]]}, "'B' is listed twice"),
        ({"indices.D.use": False}, "there is no index 'D'"),
        ({f"indices.{name}.use": False for name in "ABC"}, "needs abundance estimates, or an index"),
        ({"last_year": 2002}, "needs 5 years of catches"),
        ({"first_year": 1990}, "outside the years of the catches"),
        ({"data.index_se": None, "min_index_sd": 0, "priors.extra_variance": 0}, "cannot be 0 while"),
    ],
)
def test_bad_settings_are_refused_with_their_place(small, overrides, message):
    with pytest.raises(InputError, match=message):
        small(overrides)


def test_the_files_alone_are_enough_and_the_defaults_are_stated(small, best):
    stock = small({"priors": None, "data.index_se": None})
    assert all("(the default)" in text for _, text in stock.describe()["Priors"])
    assert stock.priors["K"].median == pytest.approx(8 * stock.catch.max(), rel=1e-3)
    assert "no prior for K, r, initial_depletion" in stock.warnings[0]
    np.testing.assert_allclose(stock.seen.known_variance, 0.05**2)
    assert np.isfinite(best(stock)["K"]).all()


def test_a_missing_se_is_jabbas_and_one_beside_no_value_is_ignored(small):
    stock = small(se=lambda text: text.replace("2005,0.1,", "2005,NA,"))
    expected = np.repeat([0.1, 0.3, 0.1, 0.2, 0.15], [5, 1, 6, 8, 3])
    np.testing.assert_allclose(stock.seen.known_variance, expected**2 + 0.05**2)
    assert any("A has no SE in 2005, where 0.3" in warning for warning in stock.warnings)


def test_a_prior_is_cut_off_at_zero_and_a_vague_variance_at_four(small):
    vague = {"dist": "InverseGamma", "alpha": 0.001, "beta": 0.001}
    stock = small({"priors.r": NORMAL, "priors.extra_variance": vague})
    assert (stock.priors["r"].lower, stock.priors["extra_variance"].upper) == (0, 4)
    assert any("cut off at 4" in note for note in stock.notes)
    assert small({"priors.extra_variance": vague | {"upper": 50}}).priors["extra_variance"].upper == 50


def test_indices_share_within_their_groups(full):
    assert (full.coords["q_group"], full.coords["variance_group"]) == (["A", "B + C"], ["A + C", "B"])
    params = {"K": np.array([10.0]), "q": np.array([[2.0, 3.0]]), "extra_variance": np.array([[1.0, 2.0]])}
    sizes = [2, 12, 8, 3]
    np.testing.assert_allclose(np.exp(full.seen.log_scale(params))[0], np.repeat([10, 20, 30, 30], sizes))
    extra = full.seen.variance(params)[0] - full.seen.known_variance
    np.testing.assert_allclose(extra, np.repeat([0, 1, 2, 1], sizes))

import numpy as np
import pytest

from bayes_whales.errors import InputError
from bayes_whales.inputs.fish.reading import read_fish
from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.models.fish.catch_at_age.equations import Snapshots
from bayes_whales.models.fish.catch_at_age.layout import Layout
from bayes_whales.models.fish.fishery import Fishery
from tests.fish_stocks import generators, load, made_up, write_table
from tests.models.fish.catch_at_age.conftest import AGES, SURVEYS, YEARS


def layout_of(path, **overrides):
    inputs = read_fish(read_model_file(path, {k.replace("__", "."): v for k, v in overrides.items()}))
    return Layout(Fishery(inputs), Snapshots(inputs))


def held(layout):
    return {entry.name: entry.natural(entry.lower) for entry in layout.entries if entry.held}


def test_groups_of_ages_name_their_parameters(small_file):
    stock = load(small_file, catch_at_age={"sd_catch_groups": [[2], [5, 6]], "shared_f": [[4, 6]]})
    assert {"sd_catch_2", "sd_catch_3_4", "sd_catch_5_6"} <= {each.name for each in stock.quantities}
    assert stock.layout.f_labels == ["2", "3", "4-6+"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shared_f": [5, 6]}, "list of groups"),
        ({"shared_f": [[3, 5], [5, 6]]}, "two groups"),
        ({"sd_catch_groups": [[5, 9]]}, "not within the ages"),
        ({"sd_catch_groups": [[2, 3, 4]]}, r"must be \[first, last\] or \[age\]"),
        ({"catch_correlation_groups": [[3]]}, "each group needs two"),
        ({"catch_correlation_groups": [[2, 4], [3, 6]]}, "cannot overlap"),
        ({"unfished_ages": [2, 3, 4, 5, 6]}, "no catch to fit"),
        ({"indices": {"Trowl": {}}}, "Trawl"),
        ({"indices": {"Eggs": {"correlation": "ar1"}}}, "sums over ages"),
    ],
)
def test_bad_settings_are_refused(small_file, settings, message):
    with pytest.raises(InputError, match=message):
        layout_of(small_file, catch_at_age=settings)


def test_groups_of_one_name_share_a_parameter_across_ages_and_fleets(small_file):
    indices = {"Trawl": {"sd_groups": [[4, "a"]], "shared_q": [[2, "a"]]}, "Eggs": {"shared_q": "a"}}
    layout = layout_of(small_file, catch_at_age={"sd_catch_groups": [[2, "a"], [6, "a"]], "indices": indices})
    catch, sd, log_q = layout.catch.sd, layout.positions["sd_index"], layout.positions["log_q"]
    assert catch[0] == catch[4] == sd[3] and len({*catch, *sd}) == 4
    assert log_q[0] == log_q[1] and len({*log_q, catch[0]}) == 6


def test_an_f_takes_the_sd_of_its_youngest_age(small_file):
    layout = layout_of(small_file, catch_at_age={"sd_f_groups": [[6]]})
    assert len({*layout.f.sd}) == 1 and "at age 6 the steps" in layout.warnings[0]
    assert list(held(layout)) == ["sd_f_6"]


def test_the_most_exact_name_under_priors_prevails(small_file):
    priors = {"log_q_Trawl_2": -2, "log_q": -1, "log_q_Eggs": -3, "f_correlation": 0}
    found = held(layout_of(small_file, priors=priors))
    others = {f"log_q_Trawl_{ages}": -1 for ages in ("3", "4", "5_6")}
    assert found == {"f_correlation": 0, "log_q_Trawl_2": -2, "log_q_Eggs": -3} | others


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sd_fish": 0.1}, "no parameter 'sd_fish'"),
        ({"max_recruitment": 100}, "no parameter 'max_recruitment'"),
        ({"sd_index_Trowl": 0.1}, "did you mean 'sd_index_Trawl'"),
        ({"sd_f": 0}, "must be above 0"),
        ({"f_correlation": 1}, "between -1 and 1"),
        ({"sd_f": {"dist": "Normal"}}, "cut the distribution"),
        ({"log_q": {"dist": "Flat"}}, "proper"),
    ],
)
def test_bad_priors_are_refused(small_file, priors, message):
    with pytest.raises(InputError, match=message):
        layout_of(small_file, priors=priors)


def test_the_settings_of_an_index_that_is_left_out_are_passed_over(small_file):
    settings = {"sd_catch_groups": "a", "indices": {"Eggs": {"sd_groups": "a", "power": True}}}
    layout = layout_of(small_file, catch_at_age=settings, priors={"log_q_Eggs": 0}, indices__Eggs__use=False)
    assert "index_power" not in layout.positions and "priors.log_q_Eggs is not used" in layout.warnings[0]


def test_a_held_parameter_costs_likelihood_unless_it_is_held_at_its_estimate(small_file):
    free = load(small_file)
    best = float(free.estimate["sd_catch"][0])
    same, other = (load(small_file, priors={"sd_catch": value}) for value in (best, 2 * best))
    assert same.best.point.value == pytest.approx(free.best.point.value, abs=1e-5)
    assert other.best.point.value > free.best.point.value + 1
    assert "sd_catch" not in {each.name for each in other.quantities}
    assert not any("sd_catch" in text for text in other.warnings)
    rngs = generators(2)
    draws = (
        other.surface(other.estimate).draw(rngs[0], 5),
        other.fit(*other.mca_inputs(rngs)[:1], rngs).params,
    )
    for each in draws:
        np.testing.assert_allclose(each["sd_catch"], 2 * best)


def test_a_fit_keeps_within_the_bounds_of_a_prior(small_file):
    stock = load(small_file, priors={"sd_index_Eggs": {"dist": "Uniform", "lower": 2, "upper": 3}})
    assert stock.estimate["sd_index_Eggs"] == stock.estimate["sd_index"][0, 0] == pytest.approx(2)
    assert "sd_index_Eggs" in stock.priors and any("a bound of its prior" in text for text in stock.warnings)


def test_f_is_nil_in_a_closed_year_and_resumes_afterwards(tmp_path):
    path = made_up(tmp_path, YEARS, AGES, SURVEYS)
    text = path.read_text().split("[operating_model]")[0].replace('"adapt"', '"catch-at-age"')
    catch = load(path).fishery.catch * np.random.default_rng(0).lognormal(0, 0.1, (len(YEARS), len(AGES)))
    catch[-1] = 0
    write_table(tmp_path / "catch.dat", "Simulated catch in numbers", YEARS, AGES, catch)
    path.write_text(text)
    closed, unknown = load(path, data__missing_catch="zero"), load(path)
    f = np.exp(closed.estimate["log_f"][0])
    assert f[-2].max() < 1e-9 and f[-1] == pytest.approx(f[-3], rel=0.1)
    assert np.exp(unknown.estimate["log_f"][0, -2]).min() > 0.01
    assert any("data.closed_years = [2010]" in text for text in unknown.warnings)

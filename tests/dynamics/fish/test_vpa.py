import numpy as np
import pytest

from bayes_whales.dynamics.fish.adapt import flatten, predict_draws
from bayes_whales.dynamics.fish.vpa import Closure, reconstruct
from tests import reference_fish as plain
from tests.fish_stocks import Survey, load, made_up

YEARS, AGES = range(2000, 2012), range(7)
EVERY_KIND = [
    Survey("spring", range(2002, 2013), range(7), start=0.1, end=0.3),
    Survey("trawl", range(2000, 2013), range(6), "biomass", 0.5, 0.5),
    Survey("line", range(2003, 2012), range(3, 7), "numbers", 0, 1),
]


@pytest.mark.parametrize(("plus_group", "linked"), [(False, False), (True, False), (True, True)])
def test_the_vpa_matches_a_plain_one(plus_group, linked):
    rng = np.random.default_rng(1)
    catch, m, terminal_f = (
        rng.uniform(10, 500, (9, 6)),
        rng.uniform(0.05, 0.9, (10, 6)),
        rng.uniform(0.1, 1, 6),
    )
    closure = Closure(np.array([0, 0, 0.3, 0.5, 0.2][: 5 - plus_group]), 0.7, linked)
    numbers, f = (x[0] for x in reconstruct(terminal_f[None], catch[None], m[None], closure))
    expected = plain.vpa(terminal_f, catch, m, *closure)
    np.testing.assert_allclose((numbers[:-1], f[:-1]), expected, rtol=1e-10)

    left = plain.survivors_of(catch[-1], terminal_f, m[-2])
    np.testing.assert_allclose(numbers[-1, 1:], [*left[:-2], left[-2] + plus_group * left[-1]])


@pytest.mark.parametrize("with_m", [False, True])
@pytest.mark.parametrize(
    ("plus_group", "rule", "surveys"),
    [(False, "mean", EVERY_KIND), (True, "ratio", EVERY_KIND), (True, "mean", EVERY_KIND[1:])],
)
def test_the_jacobian_matches_finite_differences(tmp_path, plus_group, rule, surveys, with_m):
    path = made_up(tmp_path, YEARS, AGES, surveys, plus_group, index_cv=0.05)
    stock = load(path, adapt__oldest_f=rule, adapt__plus_group_ratio=0.9, adapt__estimated_ages=[1, 3])
    arrays = flatten(stock.formulation.model)
    point = np.append(stock.formulation.log_survivors(stock.estimate), [0.2] * with_m)

    steps = 1e-6 * np.eye(len(point))
    ahead, behind = (predict_draws(point + sign * steps, False, *arrays)[0] for sign in (1, -1))
    jacobian = predict_draws(point[None], True, *arrays)[1][0]
    np.testing.assert_allclose(jacobian, (ahead - behind).T / 2e-6, atol=1e-7)


def test_each_kind_of_index_sees_what_it_should(tmp_path):
    stock = load(made_up(tmp_path, YEARS, AGES, EVERY_KIND))
    history, table = stock.history(stock.estimate), stock.surveys()
    seen = np.exp(stock.observations.log_seen(history)[0])
    numbers, z = history.numbers[0], (history.f + history.m)[0]
    for survey, worth in zip(EVERY_KIND, (1, stock.fishery.data.stock_weights, 1), strict=True):
        cells = (numbers * worth * plain.timing(z, survey.start, survey.end))[np.array(survey.years) - 2000]
        expected = (
            cells[:, survey.ages].T.ravel() if survey.kind == "by-age" else cells[:, survey.ages].sum(axis=1)
        )
        np.testing.assert_allclose(seen[table["index"] == survey.name], expected, rtol=1e-10)

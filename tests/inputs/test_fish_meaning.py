"""Files that can be read in more than one way give the right data, with a warning."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inputs.files import numbers_in, refusal
from tests.inputs.stocks import (
    AGES,
    ALL,
    AUTUMN,
    CATCH,
    EARLY,
    LATE,
    MATURITY,
    SPRING,
    TOTALS,
    WEIGHTS,
    M,
    by_year,
    changed,
    fleet,
    fleets,
    gathered,
    grid,
    lumped,
    read,
    table,
    warned,
)


def test_a_plain_stock_draws_no_warning():
    data = read(total_catch=table(TOTALS, layout=5), indices=fleets(fleet("A", SPRING), fleet("B", AUTUMN)))
    assert data.warnings == () and any("within 0.0% of these totals" in note for note in data.notes)


@pytest.mark.parametrize("vacant", [0, -1, np.nan])
@pytest.mark.parametrize(("rows", "in_last"), [(EARLY, False), (LATE, False), (EARLY, True), ([19], False)])
def test_a_plus_group_that_changes_is_gathered_at_its_youngest(rows, in_last, vacant):
    catch = lumped(CATCH, rows, 6, vacant, in_last)
    data = read(catch_numbers=catch, stock_weights=np.where(catch > 0, WEIGHTS, vacant))
    assert_allclose(data.catch_numbers, gathered(CATCH, 6))
    assert (data.stock_weights[:, -1] >= WEIGHTS[5] - 1e-9).all()
    assert warned(data, "plus group at age 6")
    assert read({"plus_group_age": 6}, catch_numbers=catch).warnings == ()


def test_a_few_old_fish_that_fade_away_are_no_plus_group():
    sparse = changed((CATCH / 150).round(), slice(16, 20), -1, 0)
    assert read(catch_numbers=sparse).ages[-1] == 9


@pytest.mark.parametrize(
    ("indices", "settings"),
    [
        (fleets(fleet("Spring", gathered(SPRING, 4), "1 4+")), {}),
        (fleets(fleet("Spring", gathered(SPRING, 4))), {}),
        (fleets(fleet("Spring", gathered(SPRING, 4))), {"indices.Spring.plus_group": True}),
        (fleets(fleet("Spring", lumped(gathered(SPRING, 7), EARLY, 4))), {}),
        (grid(gathered(SPRING, 4), [1, 2, 3, "4+"]), {}),
        (grid(gathered(SPRING, 4), ["X1", "X2", "X3", "X4."]), {}),
    ],
    ids=["marked", "heaped", "declared", "changing", "headed", "from R"],
)
def test_a_surveys_own_plus_group_is_a_sum_over_the_older_ages(indices, settings):
    young, old = read(settings, indices=indices).indices
    assert (young.ages.tolist(), old.ages.tolist(), old.kind) == ([1, 2, 3], [4, 5, 6, 7, 8, 9], "numbers")
    assert_allclose(np.hstack([young.values, old.values]), gathered(SPRING, 4))


def test_a_heap_can_be_declared_a_true_age():
    indices = fleets(fleet("Spring", gathered(SPRING, 4)))
    (index,) = read({"indices.Spring.plus_group": False}, indices=indices).indices
    assert index.ages.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("settings", [{}, {"indices.Spring.ages": [1, 9]}, {"plus_group_age": 7}])
def test_survey_ages_beyond_the_models_join_its_plus_group(settings):
    data = read(settings, indices=fleets(fleet("Spring", SPRING)))
    assert_allclose(data.indices[0].values, gathered(SPRING, data.ages[-1]))


def test_tables_may_end_at_other_ages_than_the_catch():
    data = read(stock_weights=table(WEIGHTS[:7], layout=2, ages=AGES[:7]))
    assert_allclose(data.catch_numbers, gathered(CATCH, 7))
    longer = table([*MATURITY, 1, 1], layout=2, ages=range(1, 12))
    for maturity in (table(MATURITY[:5], layout=2, ages=AGES[:5]), longer):
        assert numbers_in(read(maturity=maturity)) == numbers_in(read())


@pytest.mark.parametrize("blank", [0, -1, np.nan])
@pytest.mark.parametrize("cells", [(5, 6), (19, ALL), (0, ALL), (slice(17, 20), -1)])
@pytest.mark.parametrize("role", ["catch_weights", "stock_weights", "natural_mortality", "maturity"])
def test_a_placeholder_is_filled_from_the_nearest_years(role, cells, blank):
    right = getattr(read(), role)
    data = read(**{role: changed(right[:20], *cells, blank)})
    assert_allclose(getattr(data, role), right)
    assert warned(data, "filled from the nearest years")


def test_a_gap_takes_a_straight_line():
    rising = by_year(WEIGHTS) * np.linspace(1, 1.5, 20)[:, None]
    assert_allclose(read(stock_weights=changed(rising, slice(4, 7), 3, 0)).stock_weights[:20], rising)


def test_zeros_that_can_be_meant_are_kept():
    maturity, weights = changed(by_year(MATURITY), 3, 1, 0), changed(by_year(WEIGHTS), ALL, 0, 0)
    data = read(maturity=maturity, stock_weights=weights)
    assert (data.maturity[3, 1], data.stock_weights[0, 0], data.warnings) == (0, 0, ())


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("Egg survey", {}, ("biomass", True, True)),
        ("SSB", {"measures": "biomass"}, ("biomass", False, False)),
        ("SSB", {"mature": False}, ("biomass", False, False)),
        ("Acoustic", {}, ("biomass", False, True)),
        ("Acoustic", {"measures": "ssb"}, ("biomass", True, False)),
        ("Acoustic", {"measures": "numbers"}, ("numbers", False, False)),
        ("Total biomass", {}, ("biomass", False, False)),
    ],
)
def test_what_an_index_without_ages_measures(name, settings, expected):
    data = read({"indices": {name: settings}}, indices=fleets(fleet(name, SPRING[:, :1], "-1 -1")))
    assert (data.indices[0].kind, data.indices[0].mature, warned(data, "measures")) == expected


def test_an_index_of_ssb_with_a_token_age_needs_its_key():
    indices = fleets(fleet("SSB index", SPRING[:, :1], "0 0"), fleet("Autumn", AUTUMN[:, :5]))
    assert 'indices."SSB index".' in refusal(read, indices=indices)
    index, _ = read({"indices": {"SSB index": {"measures": "ssb"}}}, indices=indices).indices
    assert (index.kind, index.mature, index.ages.tolist()) == ("biomass", True, AGES.tolist())


def test_an_index_by_age_in_weight_can_be_declared():
    indices = fleets(fleet("Spring", SPRING[:, :5] * WEIGHTS[:5]))
    data = read({"indices.Spring.measures": "biomass"}, indices=indices)
    assert_allclose(data.indices[0].values, SPRING[:, :5])


@pytest.mark.parametrize(
    "factor", [1, 1000, WEIGHTS[:6] * np.random.default_rng(2).lognormal(0, 0.05, (20, 6))]
)
def test_a_survey_given_twice_counts_once(factor):
    twice = fleets(
        fleet("One", SPRING[:, :6]), fleet("Autumn", AUTUMN[:, :6]), fleet("Two", SPRING[:, :6] * factor)
    )
    data = read(indices=twice)
    assert [index.name for index in data.indices] == ["One", "Autumn"] and warned(data, "'Two' .* left out")
    assert read({"indices.Two.use": False}, indices=twice).warnings == ()
    assert len(read({"indices.Two.use": True}, indices=twice).indices) == 3


@pytest.mark.parametrize(("values", "layout"), [(by_year(M) * np.linspace(1, 2, 20)[:, None], 2), (M, 3)])
def test_rows_that_fill_a_fuller_layout_are_all_read(values, layout):
    data = read(natural_mortality=table(values, layout=layout))
    assert_allclose(data.natural_mortality[:20], np.broadcast_to(values, (20, 9)))
    assert warned(data, f"states the layout {layout}")


def test_a_surplus_that_says_nothing_new_is_only_noted():
    with_totals = np.column_stack([CATCH, CATCH.sum(axis=1)])
    data = read(catch_numbers=with_totals, maturity=np.vstack([by_year(MATURITY), MATURITY]))
    assert numbers_in(data) == numbers_in(read()) and data.warnings == ()


def test_a_closed_year_is_read_and_can_be_confirmed():
    closed = changed(CATCH, 10, ALL, 0)
    assert warned(read(catch_numbers=closed), "only zeros in 2011")
    data = read({"data.missing_catch": "zero"}, catch_numbers=closed)
    assert_allclose(data.catch_numbers, closed)
    assert data.warnings == ()


def test_missing_catches_stay_missing_for_a_model_that_can_bridge_them():
    rows = grid(changed(CATCH, 3, 4, -1))
    data = read({"model": "catch-at-age"}, catch_numbers=rows[:8] + rows[9:])
    assert np.argwhere(data.catch_missing).tolist() == [[3, 4], *([7, age] for age in range(9))]
    assert_allclose(data.catch_numbers, CATCH * ~data.catch_missing)

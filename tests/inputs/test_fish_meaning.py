"""Files that can be read in more than one way give the right data, a warning, or a remedy that works."""

import re
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inputs.files import numbers_in, refusal
from tests.inputs.stocks import (
    AGES,
    AUTUMN,
    CATCH,
    FILES,
    MATURITY,
    SPRING,
    WEIGHTS,
    YEARS,
    M,
    by_year,
    changed,
    fleet,
    fleets,
    gathered,
    grid,
    read,
    table,
)

ALL, EARLY, LATE = slice(None), slice(0, 8), slice(14, 20)
TOTALS = (CATCH * WEIGHTS * 1.125).sum(axis=1, keepdims=True)


def warned(data, pattern):
    return any(re.search(pattern, warning) for warning in data.warnings)


def remedies(message):
    """Each `key = value` that a message offers, as overrides."""
    offered = re.findall(r'((?:\w+|"[^"]+")(?:\.(?:\w+|"[^"]+"))*) = (\[[^]]*]|"[^"]*"|\w+)', message)
    return [{key: tomllib.loads(f"x = {value}")["x"]} for key, value in offered]


def lumped(values, rows, age, vacant=0.0, in_last=False):
    result = changed(values, rows, slice(age - 1, None), vacant)
    return changed(result, rows, -1 if in_last else age - 1, values[rows, age - 1 :].sum(axis=1))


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


REFUSED = {
    "M of zero": ({"natural_mortality": by_year(0 * M)}, "natural mortality at age 1 is 0 in every year"),
    "M of zero at one age": (
        {"natural_mortality": changed(by_year(M), ALL, -1, 0)},
        "at age 9 is 0 in every",
    ),
    "no mature plus group": ({"maturity": changed(by_year(MATURITY), ALL, -1, 0)}, "at age 9 is 0 in every"),
    "a long gap": ({"stock_weights": changed(by_year(WEIGHTS), EARLY, ALL, 0)}, "too long to be filled"),
    "M for maturity": ({"maturity": by_year(M)}, "maturity falls with age.*same as natural_mortality"),
    "flat maturity": ({"maturity": by_year(0 * M + 0.67)}, "maturity does not rise"),
    "grams": (
        {"stock_weights": changed(by_year(WEIGHTS), LATE, ALL, WEIGHTS * 1000)},
        "factor of 1,?000 in 2015",
    ),
    "a slipped point": ({"catch_weights": changed(by_year(WEIGHTS), 7, 4, 14)}, "14 at age 5 in 2008"),
    "a slipped age": ({"catch_weights": changed(by_year(WEIGHTS), ALL, 4, 14)}, "jump by a factor"),
    "two units": ({"stock_weights": by_year(WEIGHTS * 1000)}, "in one unit"),
    "another table": ({"maturity": table(MATURITY, "Natural mortality", 5, 2)}, "its code 5 says the same"),
    "totals": (
        {"total_catch": grid(changed(TOTALS, 4, 0, TOTALS[4, 0] * 10), ["tonnes"])},
        "10% of this total in 2005",
    ),
    "surplus rows": ({"catch_numbers": FILES["catch_numbers"] + "1 2 3 4 5 6 7 8 9"}, "1 more row"),
    "surplus survey rows": ({"indices": FILES["indices"] + "1 2 3 4 5 6"}, "1 more row"),
    "surplus ages": (
        {"catch_numbers": np.column_stack([CATCH, CATCH[:, -1] / 3])},
        "correct the ages on line 4",
    ),
    "surplus survey ages": ({"indices": fleets(fleet("Spring", SPRING[:, :12], "1 9"))}, "more columns"),
    "an unread age": ({"catch_numbers": grid(CATCH, [*range(1, 9), "9 and older"])}, "as in 10\\+"),
    "an unread survey age": ({"indices": grid(SPRING[:, :4], [1, 2, 3, "older"])}, "as in 10\\+"),
    "no data": ({"catch_numbers": changed(CATCH, 3, ALL, -1)}, "no catch data for 2004"),
    "a last year of zeros": ({"catch_numbers": changed(CATCH, 19, ALL, 0)}, "no catch data for 2020"),
    "a missing cell": ({"catch_numbers": changed(CATCH, 3, 0, np.nan)}, "at age 1 is missing"),
    "empty old ages": (
        {"catch_numbers": changed(CATCH, slice(1, None, 1), [[7], [8]], 0)},
        "zero in most years",
    ),
    "an old survey": ({"indices": grid(SPRING[:9, :5], years=YEARS[:9])}, "last index value is for 2009"),
    "a late survey": ({"indices": grid(SPRING[:, :5], years=YEARS + 3)}, "2022-2023, outside"),
    "other ages": ({"indices": FILES["indices"] + fleet("Larvae", AUTUMN[:, :1], "0 0")}, "is for ages 0"),
    "a short list": ({"settings": {"data.maturity": [0, 0.1, 0.5, 0.9, 1, 1]}}, "has 6 values"),
    "too old a plus group": (
        {"settings": {"plus_group_age": 8}, "catch_numbers": lumped(CATCH, EARLY, 6)},
        "plus group at age 6",
    ),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_every_remedy_that_a_refusal_offers_works(fault):
    files, cause = dict(REFUSED[fault][0]), REFUSED[fault][1]
    settings = files.pop("settings", {})
    message = refusal(read, settings, **files)
    assert re.search(cause, message)
    offered = remedies(message.split("; or if the fishery was closed, write 0")[0])
    assert offered
    for remedy in offered:
        data = read(settings | remedy, **files)
        assert "data.accept" not in remedy or warned(data, cause)


def test_a_modest_gap_to_the_totals_is_a_warning():
    data = read(total_catch=table(changed(TOTALS, 4, 0, TOTALS[4, 0] * 1.25) / 1000, layout=5))
    assert warned(data, "80% of this total in 2005")


LANDED = (CATCH * np.linspace(0.2, 1, 9)).round(1)
TABLES = {  # by the usual name: title, code and values
    "la": ("Landings in tonnes", 1, (LANDED * WEIGHTS * 1.25).sum(axis=1, keepdims=True)),
    "ln": ("Landings numbers at age", 2, LANDED),
    "lw": ("Landings weights at age", 3, by_year(WEIGHTS * 1.25)),
    "sw": ("Mean weight in the stock", 4, by_year(WEIGHTS)),
    "nm": ("Natural mortality", 5, by_year(M)),
    "mo": ("Maturity ogive", 6, by_year(MATURITY)),
    "pf": ("Proportion of F before spawning", 7, by_year(0 * M + 0.67)),
    "pm": ("Proportion of M before spawning", 8, by_year(0 * M + 0.5)),
    "dn": ("Discards numbers at age", 22, CATCH - LANDED),
    "dw": ("Discards weights at age", 23, by_year(WEIGHTS)),
    "cn": ("Catch numbers at age", 25, CATCH),
    "cw": ("Catch weights at age", 26, by_year(WEIGHTS * 1.125)),
}


def listed(names, sign, settings=None):
    """Only one `sign` tells the files apart: their titles, their codes or their names."""
    files = {"tuning": FILES["indices"]}
    for count, name in enumerate(names.split()):
        title, code, values = TABLES[name]
        title, code = title if sign == "title" else "A stock", code if sign == "code" else 2
        stem = f"PLE7E{name.upper()}" if sign == "name" else f"file{count}"
        files[f"{stem}.dat"] = table(values, title, code, 5 if name == "la" else 1)
    return read(settings, listing="\n".join(["A stock", "1", *files]), **files)


@pytest.mark.parametrize("sign", ["title", "code", "name"])
@pytest.mark.parametrize(
    "names", [" ".join(TABLES), " ".join(reversed(TABLES)), "cn cw sw nm mo pf pm", "la cn cw sw mo pf pm"]
)
def test_any_one_sign_gives_a_listed_file_its_role(names, sign):
    data = listed(names, sign, {} if "nm" in names else {"data.natural_mortality": M})
    right = read({"data.f_before_spawning": 0.67, "data.m_before_spawning": 0.5})
    assert numbers_in(data) == numbers_in(right)


@pytest.mark.parametrize("sign", ["title", "code", "name"])
def test_listed_landings_and_discards_are_summed(sign):
    data = listed("la ln lw sw nm mo pf pm dn dw", sign)
    assert_allclose(data.catch_numbers, CATCH)
    assert_allclose(data.catch_numbers * data.catch_weights, WEIGHTS * (CATCH + 0.25 * LANDED))
    assert warned(data, "sum of .* and the discards")


def test_order_alone_serves_with_a_warning_and_a_slip_in_it_is_refused():
    assert warned(listed("cn cw sw nm mo pf pm", None), "nothing but their order")
    assert "maturity does not rise" in refusal(
        listed, "cn cw sw mo pf pm", None, {"data.natural_mortality": M}
    )
    assert "data.natural_mortality: is required" in refusal(listed, "la cn cw sw mo pf pm", "title")


def test_the_weights_go_with_the_listed_numbers_that_the_model_file_names():
    data = listed(" ".join(TABLES), "name", {"data.catch_numbers": "PLE7ELN.dat"})
    assert_allclose(data.catch_weights[0], WEIGHTS * 1.25)

"""Reference points by simulation, against eqsim, closed forms and a plain loop, mostly on made-up fish."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import bayes_whales as bw
from bayes_whales.api.reference_points import reference_points
from bayes_whales.dynamics.fish.stock_recruit import CURVES, HOCKEY_STICK, RICKER
from bayes_whales.models.fish.recruitment import Curves, best_curves
from bayes_whales.models.fish.reference_points.simulation import Simulation
from bayes_whales.models.fish.reference_points.table import past_of

SELECTIVITY = np.array([0.1, 0.5, 1, 1, 1, 1])
WEIGHT, MATURITY = np.array([0.2, 0.5, 0.9, 1.3, 1.7, 2.2]), np.array([0, 0.3, 0.8, 1, 1, 1])
EXACT = {"recruitment": "beverton-holt", "advice_error": None, "replicates": 100}
RUNS = {"error": ((0.24, 0.42), 0), "error_trigger": ((0.24, 0.42), 200_000), "no_error": ((0, 0), 0)}


def made_up(f=None, noise=0.0, first_age=1):
    """Forty years of a stock with R = 1,000 S / (300 + S), and M = 0.2."""
    f, rng = np.linspace(0.05, 0.9, 40) if f is None else f, np.random.default_rng(1)
    numbers, ssb, years = 800 * np.exp(-0.2 * np.arange(6)), [], []
    for year, level in enumerate(f):
        ssb.append(numbers @ (WEIGHT * MATURITY))
        parents = ssb[max(year - first_age, 0)]
        numbers[0] = 1000 * parents / (300 + parents) * np.exp(noise * rng.normal())
        columns = {"year": 1980 + year, "age": first_age + np.arange(6), "numbers": numbers}
        years.append(pd.DataFrame(columns | {"fishing_mortality": level * SELECTIVITY}))
        left = numbers * np.exp(-0.2 - level * SELECTIVITY)
        numbers = np.r_[0, left[:-2], left[-2:].sum()]
    biology = {"maturity": MATURITY, "stock_weight": WEIGHT, "catch_weight": WEIGHT}
    return pd.concat([year.assign(natural_mortality=0.2, **biology) for year in years], ignore_index=True)


def settled(f, landed=1.0):
    """The equilibrium landings and SSB of that stock."""
    z = 0.2 + f * SELECTIVITY
    alive = np.r_[1, np.exp(-z.cumsum()[:-1])] / np.r_[np.ones(5), 1 - np.exp(-z[-1])]
    spawning = alive @ (WEIGHT * MATURITY)
    recruits = max(1000 - 300 / spawning, 0)
    return recruits * (alive * (z - 0.2) / z * (1 - np.exp(-z))) @ (WEIGHT * landed), recruits * spawning


def points(table, ages=(3, 6), **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = reference_points(table, ages, **arguments)
    return found, " ".join(str(each.message) for each in caught)


@pytest.fixture(scope="module")
def eqsim(shared_data):
    files = {
        name: shared_data / "management" / f"eqsim_saithe_{name}.csv"
        for name in ("stock", "fits", "curves", "points")
    }
    tables = {name: pd.read_csv(file) for name, file in files.items()}
    names = {
        "stock_n": "numbers",
        "harvest": "fishing_mortality",
        "m": "natural_mortality",
        "mat": "maturity",
    }
    names |= {"stock_wt": "stock_weight", "catch_wt": "catch_weight"}
    return tables | {"stock": tables["stock"].rename(columns=names)[["year", "age", *names.values()]]}


@pytest.mark.parametrize("run", RUNS)
def test_saithe_has_the_points_that_eqsim_gives(eqsim, run):
    (error, trigger), right = RUNS[run], eqsim["points"].set_index("run").loc[run]
    settings = {"blim": 106_000, "recruitment": ["ricker", "hockey-stick"], "biology_years": 10, "seed": 1}
    found, _ = points(eqsim["stock"], btrigger=trigger, advice_error=error, **settings)
    np.testing.assert_allclose(found[["fp05", "fp10"]], right[["f05", "f10"]], atol=0.01)
    peak = found[["fmsy_with_trigger", "fmsy_lower_with_trigger", "fmsy_upper_with_trigger"]]
    np.testing.assert_allclose(peak, right[["fmsy_smooth", "lower_smooth", "upper_smooth"]], atol=0.03)
    if not trigger:
        assert found["fmsy"] == found["fmsy_with_trigger"]
        assert found["msy"] == pytest.approx(right["msy_smooth"], rel=0.02)


@pytest.mark.parametrize("run", RUNS)
def test_eqsims_own_fits_give_its_curves(eqsim, run):
    (error, trigger), fits = RUNS[run], eqsim["fits"]
    right = eqsim["curves"].query("run == @run").iloc[:16]
    stick, sd = (fits["model"] == "Segreg").to_numpy(), fits["cv"].to_numpy()
    a, b = fits["a"].to_numpy() * np.exp(sd**2 / 2), np.where(stick, 1 / fits["b"], fits["b"])
    curves = Curves(np.where(stick, HOCKEY_STICK, RICKER), a, b, sd, fits["rho"].to_numpy())
    past, rng = past_of(eqsim["stock"], (3, 6), True, None, ()), np.random.default_rng(1)
    simulation = Simulation(past, rng, biology_years=10, selectivity_years=10, advice_error=error)
    found = simulation.run(simulation.stocks(curves), right["f"].to_numpy(), 106_000, trigger)
    np.testing.assert_allclose(
        [found.catch[1], found.ssb[1]], right[["catch_median", "ssb_median"]].T, rtol=0.02
    )
    np.testing.assert_allclose(found.risk, right["p_below_blim"], atol=0.015)


@pytest.mark.parametrize(("first_age", "plus_group"), [(0, True), (1, False), (3, True)])
def test_the_kernel_agrees_with_a_plain_loop(first_age, plus_group):
    rng, table = np.random.default_rng(first_age), made_up(noise=0.4, first_age=first_age)
    for name in ("fishing_mortality", "natural_mortality", "stock_weight", "catch_weight"):
        table[name] *= rng.uniform(0.8, 1.2, len(table))
    table = table.assign(landed_fraction=rng.random(len(table)), f_before_spawning=0.4, m_before_spawning=0.3)
    past = past_of(table, (first_age + 2, first_age + 5), plus_group, None, ())
    simulation = Simulation(
        past, rng, biology_years=4, selectivity_years=3, advice_error=(0.3, 0.4), replicates=3
    )
    curves = Curves(np.arange(3), np.full(3, 3.0), np.array([3e-3, 1e-3, 2e-3]), *np.full((2, 3), 0.4))
    stocks, target, trigger, kept = simulation.stocks(curves), 0.4, 900.0, []
    for i in range(3):
        z, level, ssb = target * stocks.selectivity[i, 0] + stocks.m[i, 0], target, []
        numbers = stocks.first_recruits[i] * np.exp(z - z.cumsum())
        for year, (biology, fishing) in enumerate(
            zip(stocks.biology_year[i], stocks.fishing_year[i], strict=True)
        ):
            selectivity, weight = stocks.selectivity[i, fishing], stocks.spawning_weight[i, biology]
            level = target * min(1, numbers @ (weight * np.exp(-0.4 * level * selectivity)) / trigger)
            level *= stocks.advice_factor[i, year]
            f, z = level * selectivity, level * selectivity + stocks.m[i, biology]
            ssb.append(numbers @ (weight * np.exp(-0.4 * f)))  # the first age is immature
            mean = curves.recruits(np.array(ssb[max(year - first_age, 0)]))[i]
            numbers[0] = mean * np.exp(stocks.recruitment_error[i, year] - 0.4**2 / 2)
            caught = numbers * f / z * (1 - np.exp(-z))
            landed = caught @ (stocks.landed_fraction[fishing] * stocks.landing_weights[biology])
            kept += [(ssb[-1], caught @ stocks.catch_weights[biology], landed)] * (year >= 150)
            left = numbers * np.exp(-z)
            numbers = np.r_[0, left[:-2], left[-2] + plus_group * left[-1]]
    found = simulation.run(stocks, np.array([target]), 500, trigger)
    right = np.sort(kept, axis=0)[[7, 75, 142]]
    np.testing.assert_allclose(np.hstack([found.ssb, found.catch, found.landings]), right, rtol=1e-4)
    assert found.risk == np.mean(np.array(kept)[:, 0] < 500)


@pytest.mark.parametrize("landed", [np.ones(6), np.array([0, 0.2, 0.7, 1, 1, 1])])
def test_without_noise_the_points_are_those_of_the_yield_curve(landed):
    found, _ = points(made_up().assign(landed_fraction=np.tile(landed, 40)), blim=200, btrigger=0, **EXACT)
    grid = np.linspace(0, 1, 2001)
    landings = np.array([settled(f, landed)[0] for f in grid])
    enough = grid[landings >= 0.95 * landings.max()]
    right = [grid[landings.argmax()], enough[0], enough[-1]]
    np.testing.assert_allclose(found[["fmsy", "fmsy_lower", "fmsy_upper"]], right, atol=0.01)
    np.testing.assert_allclose(found[["msy", "bmsy"]], settled(found["fmsy"]), rtol=0.01)
    assert found["fp05"] == pytest.approx(brentq(lambda f: settled(f)[1] - 200, 0, 3), rel=0.06)


def test_fp05_caps_fmsy_and_its_range():
    found, _ = points(made_up(noise=0.5), blim=1400, btrigger=0, replicates=100)
    assert (
        found["fmsy_lower"] < found["fmsy"] == found["fmsy_upper"] == found["fp05"] < found["fmsy_uncapped"]
    )
    assert found["fp05"] < found["flim"]


def test_btrigger_rises_above_bpa_only_after_five_years_at_fmsy():
    overfished, _ = points(made_up(), blim=200, **EXACT)
    assert overfished["btrigger"] == overfished["bpa"] == pytest.approx(200 * np.exp(1.645 * 0.2))
    rested, _ = points(made_up(np.r_[np.linspace(0.3, 0.9, 25), np.full(15, 0.05)]), blim=200, **EXACT)
    assert rested["btrigger"] == pytest.approx(settled(rested["fmsy"])[1], rel=0.01)
    table = made_up(np.r_[np.linspace(0.3, 0.9, 35), np.full(5, 0.2)])
    today = table["numbers"].tail(6) @ (WEIGHT * MATURITY)
    assert points(table, blim=200, **EXACT)[0]["btrigger"] == pytest.approx(today / np.exp(1.645 * 0.2))


def test_blim_is_the_break_only_if_there_is_a_clear_one():
    table, errors = made_up(), np.random.default_rng(1).lognormal(0, 0.05, 39)
    ssb = (table["numbers"].to_numpy().reshape(40, 6) @ (WEIGHT * MATURITY))[:-1]
    for right, words in ((800, ""), (ssb.min(), "do not locate Blim")):
        table.loc[6::6, "numbers"] = np.minimum(ssb, right) * errors
        found, said = points(table, replicates=100)
        assert found["blim"] == pytest.approx(right, rel=0.05)
        assert words in said if words else "Blim" not in said


def test_blim_can_be_the_lowest_ssb():
    table = made_up()
    assert points(table, blim="lowest", **EXACT)[0]["blim"] == pytest.approx(
        table["numbers"].tail(6) @ (WEIGHT * MATURITY)
    )


@pytest.mark.parametrize("name", CURVES)
def test_each_curve_is_the_best_on_a_fine_grid(name):
    rng = np.random.default_rng(2)
    ssb = rng.uniform(100, 1000, (20, 30))
    recruits = ssb / (200 + ssb) * rng.lognormal(0, 0.3, ssb.shape)
    found = best_curves(ssb, recruits, np.tile(np.arange(30), (20, 1)), [name])
    b = np.geomspace(1e-4, 0.1, 2000)[:, None, None]
    grid = Curves(found.kind[:1], np.ones(1), b, np.zeros(1), np.zeros(1)).recruits(ssb)
    np.testing.assert_allclose(found.sd, np.log(recruits / grid).std(axis=2).min(axis=0), rtol=5e-4)


def test_threads_and_the_order_of_rows_change_nothing():
    table = made_up(noise=0.4)
    one, _ = points(table, replicates=120, jobs=1)
    pd.testing.assert_series_equal(
        one, points(table.sample(frac=1), replicates=120, jobs=2)[0], check_exact=True
    )


def test_a_blim_out_of_reach_leaves_no_fmsy_and_says_what_to_do():
    found, said = points(made_up(), blim=1e8, **EXACT)
    assert found[["fmsy", "fp05"]].isna().all()
    assert "out of reach" in said and "blim=lowest" in said


def test_landings_without_a_peak_leave_no_fmsy():
    table = made_up(noise=0.3).assign(catch_weight=1.0, maturity=np.tile([1, 1, 0, 0, 0, 0], 40))
    table.loc[table["age"] < 3, "fishing_mortality"] = 0.0
    found, said = points(table, blim=1, **EXACT)
    assert np.isnan(found["fmsy"])
    assert "no peak" in said and "F0.1" in said


def test_a_column_that_is_not_read_is_named():
    assert "not used: f_spwn" in points(made_up().assign(f_spwn=0.5), **EXACT)[1]


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda t: t.head(60), {}, "needs 10 year classes, and there are 9. Give more years"),
        (
            lambda t: t.rename(columns={"numbers": "number"}),
            {},
            "lacks the column numbers; did you mean 'number'",
        ),
        (lambda t: t.drop(index=8), {}, "no row for year 1981, age 3"),
        (lambda t: pd.concat([t, t.head(1)]), {}, "two rows for year 1980, age 1"),
        (lambda t: t.query("year != 1990"), {}, "year: must run without a gap"),
        (
            lambda t: t.assign(maturity=100 * t["maturity"]),
            {},
            "maturity, year 1980, age 2: must be a number from 0 to 1",
        ),
        (
            lambda t: t.assign(numbers=t["numbers"].mask(t.index == 7)),
            {},
            "numbers, year 1981, age 2: is blank",
        ),
        (lambda t: t.assign(numbers=t["numbers"].mask(t.index == 6, 0)), {}, "year classes of 1980"),
        (lambda t: t.assign(catch_weight=0), {}, "catch_weight"),
        (lambda t: "stock.csv", {}, "must be a pandas DataFrame"),
        (
            lambda t: t,
            {"ages": (3, 9)},
            "fbar_ages: must be the first and the last age of mean F, within 1-6",
        ),
        (lambda t: t, {"recruitment": "segreg"}, "recruitment: must be 'beverton-holt'"),
        (lambda t: t, {"blim": 500, "btrigger": 400}, "cannot be below blim"),
        (lambda t: t, {"advice_error": (0.2, 1)}, "advice_error: must be less than 1"),
        (lambda t: t, {"without_year_classes": [1900]}, "has 1900, but the year classes"),
    ],
)
def test_bad_input_is_refused_with_its_place(change, arguments, message):
    with pytest.raises(bw.InputError, match=message):
        points(change(made_up()), **arguments)


def test_the_folder_holds_the_tables_and_figures_and_is_drawn_again(tmp_path):
    found, _ = points(made_up(noise=0.4), replicates=100, out=tmp_path / "points")
    saved = pd.read_csv(tmp_path / "points" / "reference_points.csv", index_col="quantity")
    np.testing.assert_allclose(saved["estimate"], found, rtol=1e-5)
    (tmp_path / "points" / "figures" / "equilibrium.png").unlink()
    assert "Fp.05" in bw.redraw(tmp_path / "points").read_text()
    assert {each.stem for each in (tmp_path / "points" / "figures").iterdir()} == {
        "equilibrium",
        "recruitment",
    }

"""Each family as the true stock and as the manager's model."""

from functools import cache

import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.models.fish import outputs
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.reference_points import msy
from tests.studies.mse.test_loop import statistic

EXACT = {"mse.conditioning": "ml", "mse.process_error": False}
FISH_POINTS = {"advice.fmsy": 0.15, "advice.blim": 3000, "advice.btrigger": 4000}
load = cache(bw.load)
QUICK = {"mse.conditioning": "ml"}


def run(stock, procedures, years, replicates=1, **keywords):
    return bw.mse(stock, procedures, years=years, replicates=replicates, jobs=1, **keywords)


def watched(stock, procedure, years, replicates=1, **keywords):
    """Run a loop, and give the results and each replicate's loop as it ended."""
    loops = {}

    class Watched(bw.Loop):
        def move_on(self, catch):
            loops[id(self)] = self
            return super().move_on(catch)

    return run(stock, procedure, years, replicates, loop=Watched, **keywords), list(loops.values())


@pytest.mark.parametrize(("name", "bmsy"), [("deep7", 0.5), ("bowhead-schaefer", 0.5)])
def test_with_no_noise_fmsy_settles_at_bmsy_and_no_catch_at_k(name, bmsy):
    # With perfect knowledge the percentile of P* is the catch at FMSY itself.
    results = run(name, ["truth:p-star", "catch:0"], 300, overrides=EXACT | {"mse.assess_every": 5})
    best = bw.assess(load(name), "ml")["posterior"]
    capacity = float(best["K"].squeeze())
    assert results.replicates["final_size"].tolist() == pytest.approx([bmsy * capacity, capacity], rel=1e-3)
    assert results.catches[0, 0, -1] == pytest.approx(float(best["msy"].squeeze()), rel=1e-3)


def test_with_no_noise_fish_settle_at_the_equilibrium_of_their_curve():
    overrides = EXACT | {"advice.blim": 1, "advice.btrigger": 1, "advice.recruitment": "beverton-holt"}
    overrides |= {"mse.biology_years": 1, "tac_includes_recruits": True}
    unfished, (loop,) = watched("simulated-fish", "catch:0", 200, overrides=overrides)
    stock, curve = loop.truth.stock, loop.truth._forecast.curves
    now = outputs.Exploitation.of(stock.fishery, stock.history(loop.truth.params))
    fmsy = msy.peak(stock.fishery, now, curve)
    fished = run("simulated-fish", "truth:ices", 120, overrides=overrides | {"advice.fmsy": fmsy[0]})
    for results, level in ((unfished, 0 * fmsy), (fished, fmsy)):
        catch, ssb = msy.equilibrium(stock.fishery, now, curve, level)
        assert results.paths[["catch", "size"]].values[-1] == pytest.approx([catch[0], ssb[0]], rel=2e-3)


def test_the_manager_sees_only_the_data_and_sees_them_late():
    seen = []

    def spy(data):
        latest = data.surveys.groupby("index")["year"].max() - data.year
        seen.append((data.year, data.catch.index[-1] - data.year, latest.to_dict(), set(vars(data))))
        return 500

    real = load("channel-plaice")
    results, (loop,) = watched(real, [spy], 3, overrides={"advice.blim": 2400})
    last = real.coords["catch_year"][-1]
    lags = (real.surveys().groupby("index")["year"].max() - last - 2).to_dict()
    known = {"year", "catches", "values", "catch_at_age", "limits"}
    assert seen == [(last + 2 + step, -2, lags, known) for step in range(3)]
    new = loop.data.surveys.query(f"year > {last + 1}")
    assert set(zip(new["index"], new["age"], strict=True)) <= set(
        zip(real.surveys()["index"], real.surveys()["age"], strict=True)
    )
    # What a procedure that fits keeps between years holds no path to the truth either.
    _, (loop,) = watched("deep7", "delta:fractile", 1)
    assert not any(isinstance(each, bw.OperatingModel) for each in vars(loop.procedure).values())
    assert results.catches.values.ravel() == pytest.approx(500)


def test_what_the_data_do_not_yet_show_cannot_move_the_limit():
    class Disaster(bw.Loop):
        def move_on(self, catch):
            return super().move_on(3 * catch)

    keywords = {"overrides": FISH_POINTS, "draws": 50}
    calm, stricken = (
        run("simulated-fish", "delta:ices", 3, loop=each, **keywords).paths["advised"]
        for each in (bw.Loop, Disaster)
    )
    assert calm[0] == stricken[0]
    assert stricken[2] != calm[2]


def test_new_surveys_have_the_draws_catchability_and_errors():
    overrides = EXACT | {"mse.survey_interval": 1}
    results, (loop,) = watched("deep7", "catch:0", 400, overrides=overrides)
    stock, sizes = loop.truth.stock, results.sizes[0, 0].to_series()
    fitted = stock.evaluate(loop.truth.params, detail=True)
    rows = np.flatnonzero(stock.surveys()["index"] == "FRS")[-10:]
    new = loop.data.surveys.query("index == 'FRS' and year >= @sizes.index[0]")
    errors = np.log(new["observed"].to_numpy() / sizes[new["year"]].to_numpy())
    sd = np.sqrt(np.mean(fitted["fitted_sd"][0, rows] ** 2))
    assert errors.std() == pytest.approx(sd, rel=0.12)
    assert errors.mean() == pytest.approx(np.log(loop.truth.params["q"][0, 0]), abs=3 * sd / 20)


def test_whales_are_surveyed_every_five_years_and_assessed_only_then():
    results, (loop,) = watched("bowhead-schaefer", "sir:pbr", 12, proposals=2_000, overrides=QUICK)
    first = results.paths["year"][0]
    surveyed = [year for year in loop.data.surveys["year"] if year >= first]
    assert np.diff(surveyed).tolist() == [5] * (len(surveyed) - 1)
    assert results.paths.dropna(subset="failed")["year"].tolist() == [first, *(year + 1 for year in surveyed)]


def test_the_first_limit_is_that_of_advise():
    assessed = bw.compare(load("bowhead-schaefer"), "bootstrap", draws=50)
    for procedure, rule in (("cla", "cla"), ("survey:pbr", "pbr")):
        advised = bw.advise(assessed, rule=rule, overrides={"nmin": "survey"} if rule == "pbr" else {}).catch
        assert run("bowhead-schaefer", procedure, 1, overrides=QUICK).paths["advised"][0] == pytest.approx(
            advised
        )


def test_stresses_act_on_the_future_alone():
    def last(stress):
        _, (loop,) = watched("simulated-fish", "catch:100", 4, stress=stress, overrides=FISH_POINTS)
        return loop

    calm, crept, hidden, dying = map(last, (None, "creep=0.1", "unreported=0.5", "higher-m=1"))
    years = calm.data.surveys["year"]
    since = (years - calm.truth.scenario.first_year + 1).clip(0)
    assert (crept.data.surveys["observed"] / calm.data.surveys["observed"]).values == pytest.approx(
        1.1**since
    )
    assert hidden.truth.taken[-1] == pytest.approx(200)
    assert hidden.data.catch.iloc[-1] == pytest.approx(100)
    assert dying.truth._history.m[0, -3] == pytest.approx(0.4)
    assert dying.truth._history.m[0, 0] == pytest.approx(0.2)


def test_the_shortcut_without_error_is_the_rule_on_the_true_stock():
    overrides = QUICK | {"mse.shortcut_sd": [0, 0.3], "mse.survey_interval": 1}
    results, loops = watched("bowhead-schaefer", ["truth:pbr", "shortcut:pbr"], 5, overrides=overrides)
    rates = results.paths["harvest"].to_numpy().reshape(3, -1)
    assert rates[:2] == pytest.approx(0.01)
    shortcut = loops[-1].procedure
    assert rates[2] == pytest.approx(0.01 * np.array([*shortcut._errors.values()]))
    errors = np.log([*shortcut.start(None, loops[-1].truth, bw.Options(), 5_000)._errors.values()])
    assert errors.std() == pytest.approx(0.3, rel=0.05)
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.423, abs=0.04)


def test_catch_at_age_is_refitted_and_hindsight_fits_nothing_twice(monkeypatch):
    stock, fits = load("channel-plaice"), []
    points = {"advice.fmsy": 0.22, "advice.blim": 2400, "advice.btrigger": 3300}
    build = Fishery.__init__

    class Counting(bw.Loop):
        def assess(self):
            with monkeypatch.context() as patch:
                patch.setattr(Fishery, "__init__", lambda *given: fits.append(build(*given)))
                return super().assess()

    results = run(stock, "delta-hind:ices", 4, overrides=points, loop=Counting)
    assert len(fits) == 3  # the first year has the real data
    assert results.paths["failed"].tolist() == [0] * 4
    assert results.paths["harvest"].between(0.05, 0.5).all()
    assert statistic(results.performance, "delta-hind:ices", "coverage", "all") >= 0.5


@pytest.mark.filterwarnings("ignore:The model file has no prior")
def test_one_model_manages_the_true_stock_of_another(tmp_path):
    assert not run(
        "bowhead-schaefer", "delta:pbr", 8, truth_from="bowhead", draws=50, overrides=QUICK
    ).problems

    fish = load("simulated-fish")
    best = fish.evaluate(fish.estimate, detail=True)
    years = fish.coords["catch_year"]
    index = best["ssb_by_year"][0, :-1] * np.exp(np.random.default_rng(0).normal(0, 0.1, len(years))) / 100
    for name, values in (("catch", best["catch"][0, :-1]), ("index", index)):
        rows = "".join(f"{year},{value}\n" for year, value in zip(years, values, strict=True))
        (tmp_path / f"{name}.csv").write_text(f"year,{name}\n{rows}")
    (tmp_path / "m.toml").write_text(
        'model = "biomass"\n[data]\ncatch = "catch.csv"\nindices = "index.csv"\n'
    )
    truth = bw.load("simulated-fish", {"advice.blim": 3000})
    results, (loop,) = watched(tmp_path / "m.toml", "delta:fractile", 3, truth_from=truth)
    assert results.paths["failed"].tolist() == [0] * 3
    assert loop.data.surveys["observed"].iloc[-1] == pytest.approx(index[-1], rel=0.7)
    with pytest.raises(bw.InputError, match="it has no ages"):
        run(fish, "catch:0", 1, truth_from=tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("stock", "procedure", "keywords", "message"),
    [
        ("normal", "catch:0", {}, "cannot be managed"),
        ("deep7", "sir:fractile", {}, "does not suit"),
        ("deep7", "cla", {}, "absolute estimates"),
        ("deep7", "delta:ices", {}, "does not suit"),
        ("deep7", "catch:0", {"stress": "higher-m"}, "fish by age"),
        ("deep7", "catch:0", {"truth_from": "bowhead-schaefer"}, "up to the same year"),
    ],
)
def test_what_cannot_work_is_refused_before_any_replicate(stock, procedure, keywords, message):
    with pytest.raises(bw.InputError, match=message):
        run(load(stock), procedure, 5, **keywords)

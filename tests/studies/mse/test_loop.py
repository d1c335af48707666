"""The loop's steps, statistics and folder, on an operating model simple enough to follow by hand."""

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.studies.mse.performance import periods
from tests.api.test_coverage_folder import Watcher


class Logistic(bw.OperatingModel):
    """A stock of K = 1,000 that is surveyed every few years. `noise` is the SD of its growth."""

    name, unit = "Logistic", "animals"

    def __init__(self, noise=0.05, cv=0.2, every=4, r=0.1):
        self.noise, self.cv, self.every, self.r = noise, cv, every, r

    def start(self, rng):
        self.rng, self.year, self.limit, self.size, self.taken = rng, 2000, 500.0, 600.0, {1999: 20.0}

    def observe(self):
        estimate = self.size * np.exp(self.cv * self.rng.standard_normal())
        surveys = [bw.SurveyValue(self.year, estimate, self.cv)] * (self.year % self.every == 0)
        return bw.Observed(self.taken, surveys)

    def advance(self, catch):
        size, catch = self.size, min(catch, self.size)
        self.size = max(size + self.r * size * (1 - size / 1000) - catch, 0)
        self.size *= np.exp(self.noise * self.rng.standard_normal())
        self.taken = {self.year: catch}
        return bw.TrueYear(size, catch)


def run(procedures, model=None, **keywords):
    return bw.mse(model or Logistic(), procedures, **{"years": 20, "replicates": 30, "jobs": 1} | keywords)


def statistic(table, procedure, name, period="long", column="value"):
    return table.set_index(["procedure", "period", "statistic"])[column][procedure, period, name]


def tenth(data):
    return 0.1 * data.values[-1].observed


def test_pbr_on_exact_surveys_settles_where_production_equals_the_catch():
    overrides = {"advice.max_growth": 0.1, "advice.recovery_factor": [0.5, 1.0]}
    results = run("survey:pbr", Logistic(0, 0, 1), years=400, replicates=1, overrides=overrides)
    assert results.replicates["final_size"].tolist() == pytest.approx([750, 500], rel=1e-6)


def test_the_statistics_are_those_of_the_paths():
    results = run([tenth])
    size, catch = results.sizes.values[0], results.catches.values[0]
    expected = {
        "catch": np.median(catch[:, 5:10]),
        "size": np.median(size[:, 5:10]),
        "final_size": np.median(size[:, 10]),
        "lowest_size": np.median(size[:, 5:10].min(axis=1)),
        "risk": np.mean(size[:, 5:10] < 500),
        "worst_year_risk": np.mean(size[:, 5:10] < 500, axis=0).max(),
        "variability": np.median(np.abs(catch[:, 5:10] / catch[:, 4:9] - 1)),
        "closed": 0,
        "failed": 0,
    }
    assert 0 < expected["risk"] < expected["worst_year_risk"]
    found = {name: statistic(results.performance, "tenth", name, "medium") for name in expected}
    assert found == pytest.approx(expected)
    band = results.trajectory.query("quantity == 'size' and year == 2007")[["lower", "estimate", "upper"]]
    assert band.values[0] == pytest.approx(np.quantile(size[:, 7], [0.05, 0.5, 0.95]))


@pytest.mark.parametrize("years", range(1, 12))
def test_the_periods_are_never_empty_and_leave_no_year_out(years):
    short, medium, long, whole = (list(range(years)[each]) for each in periods(years).values())
    assert short and medium and long
    assert sorted({*short, *medium, *long}) == whole
    assert years < 3 or short + medium + long == whole


def test_a_standard_error_is_the_scatter_between_seeds():
    runs = [run(["catch:24", "catch:26"], years=6, replicates=40, seed=seed) for seed in range(20)]
    for table in ("performance", "differences"):
        found = pd.concat(getattr(each, table) for each in runs)
        found = found.query("procedure == 'catch:26' and period == 'long'").groupby("statistic")
        for name in ("size", "risk"):
            assert found["se"].mean()[name] == pytest.approx(found["value"].std()[name], rel=0.4)


def test_procedures_meet_the_same_futures_whatever_else_is_run():
    errors = {"mse.implementation_cv": 0.3}
    both = run({"fixed": "catch:20", "function": lambda data: 20}, overrides=errors)
    alone = run("catch:20", replicates=5, overrides=errors)
    assert np.array_equal(both.sizes[0], both.sizes[1])
    assert np.array_equal(both.sizes[0, :5], alone.sizes[0])
    assert (both.differences[["value", "se"]].dropna() == 0).all().all()
    ratios = both.catches.values[0] / 20
    assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.3), abs=0.03)


def test_the_limit_changes_by_no_more_than_is_allowed():
    def swing(data):
        return 100 if data.year < 2003 else 1

    overrides = {"mse.max_increase": 0.25, "mse.max_decrease": 0.2}
    limits = run([swing], years=5, replicates=1, overrides=overrides).paths["advised"]
    assert limits.tolist() == pytest.approx([25, 31.25, 39.0625, 31.25, 25])


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan, lambda: -1, lambda: None])
def test_a_failure_is_counted_and_last_years_limit_stands(fault):
    def fragile(data):
        return fault() if data.year == 2002 else data.year - 1990

    with pytest.warns(bw.AssessmentWarning, match="fragile failed in 2 of 8 assessments"):
        results = run([fragile, "catch:0"], years=4, replicates=2)
    assert results.catches.values[0].tolist() == [[10, 11, 11, 13]] * 2
    assert statistic(results.performance, "fragile", "failed", "all") == 0.25
    assert len(results.problems) == 1
    assert not run([fragile], years=20, replicates=1).problems  # 5% is a note


def test_each_step_can_be_replaced():
    class Cheating(bw.Loop):
        def take_catch(self, limit):
            return 2 * super().take_catch(limit)

    assert np.array_equal(run("catch:10", loop=Cheating).sizes, run("catch:20").sizes)


def test_the_best_of_a_grid_has_the_most_catch_at_an_acceptable_risk():
    overrides = {"advice.max_growth": 0.2, "advice.recovery_factor": [0.1, 0.3, 1]}
    results = run(["survey:pbr", "catch:0"], Logistic(0.01), overrides=overrides)
    labels = [f"survey:pbr recovery_factor={each}" for each in (0.1, 0.3, 1)]
    assert results.settings["procedures"] == [*labels, "catch:0"]
    assert [statistic(results.performance, each, "worst_year_risk") > 0.05 for each in labels] == [0, 0, 1]
    assert results.best == labels[1]
    assert f"{labels[1]} gives the most catch" in " ".join(results.findings())


def test_a_stopped_run_resumes_to_the_same_files_and_opens(tmp_path):
    keywords = {"procedures": [tenth, "survey:pbr"], "replicates": 4, "report": False}
    with pytest.raises(KeyboardInterrupt, match="3 finished replicates are saved"):
        run(**keywords, out=tmp_path / "stopped", progress=Watcher(stop_after=3))
    with pytest.raises(bw.InputError, match="another true stock"):
        run(**keywords, model=Logistic(r=0.2), out=tmp_path / "stopped")
    run(**keywords, out=tmp_path / "stopped", progress=(watcher := Watcher()))
    unbroken = run(**keywords, out=tmp_path / "unbroken")
    assert watcher.fits == 5
    for name in ("performance.csv", "differences.csv", "trajectory.csv", "replicates.csv"):
        assert (tmp_path / "stopped" / name).read_bytes() == (tmp_path / "unbroken" / name).read_bytes()
    pd.testing.assert_frame_equal(bw.MseResults.open(tmp_path / "stopped").paths, unbroken.paths)


def test_a_dask_cluster_gives_the_same_numbers(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as cluster:
        shared = run([tenth, lambda data: 5], replicates=4, scheduler=cluster.scheduler_address)
    assert shared.paths.equals(run([tenth, lambda data: 5], replicates=4).paths)


@pytest.mark.parametrize(
    ("procedures", "keywords", "message"),
    [
        ("delta", {}, "is not a procedure"),
        ("survey:ices", {}, "is not a procedure"),
        ("catch:-1", {}, "0 or more"),
        ("truth:pbr", {}, "draw from an assessment"),
        ("sir:pbr", {}, "needs a model to fit"),
        ("sir:pbrr", {}, "did you mean 'pbr'"),
        ([], {}, "at least one"),
        ([lambda: 1], {}, "one argument"),
        ("cla", {"years": 0}, "years must be"),
        ("cla", {"stress": "creep"}, "write it into that"),
        ("cla", {"overrides": {"mse.limit": [1, 2]}}, "takes one value"),
        ("cla", {"overrides": {"advice.p_star": [0.1, 0.2]}}, "none of the procedures reads it"),
        ("cla", {"overrides": {"advice.cla_quantile": [0.4, 4]}}, "cla_quantile"),
        ("cla", {"overrides": {"priors.K": 1}}, "no model file"),
    ],
)
def test_what_cannot_work_is_refused(procedures, keywords, message):
    with pytest.raises(bw.InputError, match=message):
        run(procedures, **keywords)

import numpy as np
import pymc as pm
import pytest

import bayes_whales as bw
from bayes_whales.inputs.factory import read_factory_inputs
from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.methods.tree import notes_of, problems_of
from bayes_whales.models.protocol import Fits
from tests.methods.level_stock import ERROR, MEAN, LevelStock, run


class Sum(bw.FactoryStock):
    """The data see only the total."""

    mode = "FAST_COMPILE"

    def factory(self):
        with pm.Model() as model:
            total = pm.Deterministic("total", pm.Normal("a", 0, 10) + pm.Normal("b", 0, 10))
            pm.Normal("y", total, 1, observed=pm.Data("y_data", self.columns["y"]))
        return model


def test_a_ridge_is_named_and_what_the_data_determine_is_not(tmp_path):
    (tmp_path / "table.csv").write_text("y\n3\n5\n2\n6\n4\n")
    (tmp_path / "m.toml").write_text('model = "x"\ndata.table = "table.csv"\n')
    stock = Sum(read_factory_inputs(read_model_file(tmp_path / "m.toml")))
    [problem] = problems_of(run("bootstrap", stock, draws=20, jobs=1))
    assert "a from" in problem
    assert "b from" in problem
    assert "total" not in problem


@pytest.mark.parametrize("method", ["bootstrap", "npb", "mca"])
def test_a_peak_raises_no_alarm(method):
    assert not problems_of(run(method))


class Forgetful(LevelStock):
    """A failed fit leaves no estimate."""

    def fit(self, *arguments, **keywords):
        fits = super().fit(*arguments, **keywords)
        level = np.where(fits.converged, fits.params["level"], np.nan)
        return Fits({"level": level}, fits.objective, fits.converged)


@pytest.mark.parametrize("kind", [LevelStock, Forgetful])
def test_a_few_failures_on_one_side_are_a_problem(kind):
    tree = run("bootstrap", kind(fail_above=MEAN + 1.8 * ERROR), draws=2_000)
    assert 50 < tree.attrs["failed"] < 100
    assert "cut short the interval of level" in problems_of(tree)[0]


def test_as_many_failures_in_the_middle_are_a_note_with_the_worst_case():
    class Gap(LevelStock):
        def fit(self, *arguments, **keywords):
            fits = super().fit(*arguments, **keywords)
            return Fits(fits.params, fits.objective, np.abs(fits.params["level"] - MEAN - 0.1) > 0.014)

    tree = run("bootstrap", Gap(), draws=2_000)
    assert 50 < tree.attrs["failed"] < 100
    assert not problems_of(tree)
    assert f"90% intervals are {90 * (1 - tree.attrs['failed'] / 2_000):.1f}% ones" in notes_of(tree)[0]

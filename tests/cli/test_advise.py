import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.methods.edits import Edits
from bayes_whales.methods.tree import params_of
from bayes_whales.models.protocol import Policy
from bayes_whales.models.values import take
from tests.cli.test_studies import contents, run
from tests.fish_stocks import generators
from tests.releases.test_promises import RELEASES, unpack

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")


@pytest.fixture(scope="module")
def fish():
    stock = bw.load("simulated-fish", {"advice": {"unit": "tonnes", "blim": 15_000}})
    return bw.compare(stock, ["ml", "delta"], draws=250)


@pytest.fixture(scope="module")
def saved(fish, tmp_path_factory):
    return fish.save(tmp_path_factory.mktemp("advise") / "fish-results", report=False)


def test_advise_writes_the_promised_files_and_a_page_that_can_be_drawn_again(saved, tmp_path, capsys):
    before, out = contents(saved), tmp_path / "advice"
    assert run("advise", saved, "--out", out, "--no-report", "--set", "advice.fmsy=0.15") == 0
    assert "should be no more than" in capsys.readouterr().out
    assert contents(saved) == before
    advice, points = pd.read_csv(out / "advice.csv"), pd.read_csv(out / "reference_points.csv")
    assert advice.drop(columns="catch").values.tolist() == [["delta", "ices-msy", 26], ["ml", "ices-msy", 26]]
    assert list(points) == ["method", "quantity", "estimate", "lower", "upper"]
    points = points[points["method"] == "delta"].set_index("quantity")
    assert list(points.index) == ["fmsy", "bmsy", "msy", "blim", "bpa", "btrigger"]
    assert points.loc[["fmsy", "blim"], "estimate"].tolist() == [0.15, 15_000]
    assert points.at["msy", "lower"] < points.at["msy", "estimate"] < points.at["msy", "upper"]
    options = pd.read_csv(out / "options.csv").sort_values("catch")
    assert options["p_below_blim"].is_monotonic_increasing
    assert options.set_index("option").at["blim", "p_below_blim"] == pytest.approx(0.5, abs=0.002)

    page = bw.redraw(out).read_text()
    assert f"no more than {advice.at[0, 'catch']:,.0f} tonnes" in page
    assert page.count("Given by the user") == 2
    assert "not an agency" in page
    assert "Simulated data" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--rule", "pbr"], "Those that do: ices, ices-msy, p-star"),
        (["--rule", "msy"], "ices-msy"),
        (["--set", "advice.fmsy=-1"], "advice.fmsy"),
        (["--set", "advice.fmsi=1"], "did you mean 'fmsy'"),
        (["--set", "btrigger=100"], "cannot be below blim"),
        (["--set", "plus_group=true"], "needs a new assessment"),
        (["--first-catch", "nan"], "first_catch"),
        (["--first-catch", "1e9"], "the agreed catch leaves nothing"),
        (["--set", "first_year_class=20"], "--set advice.fmsy=VALUE"),
    ],
)
def test_what_cannot_be_advised_is_refused(saved, tmp_path, capsys, arguments, message):
    assert run("advise", saved, "--out", tmp_path / "out", *arguments) == 2
    assert message in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "out").exists()


def test_given_points_stand_in_for_those_that_the_data_lack(fish):
    advice = bw.advise(fish, overrides={"first_year_class": 20, "fmsy": 0.15, "max_growth": 0.1})
    assert set(advice.reference_points()["quantity"]) == {"fmsy", "blim", "bpa", "btrigger"}
    assert "unknown" in advice.page().html()
    assert any("advice.max_growth" in note for note in advice.notes)


def test_a_given_point_in_another_unit_is_doubted(fish):
    warnings = " ".join(bw.advise(fish, overrides={"blim": 15_000_000}).warnings)
    assert "advice.blim is" in warnings
    assert "same unit" in warnings


def test_doubts_carry_over(fish, monkeypatch):
    monkeypatch.setattr(fish.stock, "warnings", ("The weights are assumed.",))
    advice = bw.advise(bw.Results(fish.stock, {"ml": fish["ml"]}, failures={"mca": "no fit"}), "p-star")
    assert "The weights are assumed." in advice.warnings
    assert [problem[:13] for problem in advice.problems] == ["mca gave no a", "ml is a point"]
    assert advice.options()["p_below_blim"].isna().all()


def test_a_posterior_of_edited_dynamics_is_refused_by_name(fish):
    edited = fish["delta"].copy()
    Edits(("m was set",), dynamics=("m was set",)).record_in(edited)
    with pytest.raises(bw.InputError, match=r"edited PyMC model \(m was set\)"):
        bw.advise(bw.Results(fish.stock, {"ml": fish["ml"], "edited": edited}))


def test_a_model_without_a_population_and_draws_without_data_are_refused():
    with pytest.raises(bw.InputError, match="no reference points"):
        bw.advise(bw.compare("exponential", ["ml"]))
    with pytest.raises(bw.InputError, match="ignore the data"):
        bw.advise(bw.compare("bowhead-schaefer", ["prior"], draws=20))


@pytest.mark.parametrize("name", ["whale", "adapt", "xsa"])
def test_folders_of_the_release_give_advice(name, tmp_path):
    given = {} if name == "whale" else {"fmsy": 0.15, "blim": 1.0}
    assert bw.advise(unpack(RELEASES[0], tmp_path) / name, overrides=given).catch > 0


def test_project_and_the_kobe_plot_can_use_the_reference_points(fish):
    runs = bw.project(fish, f="0.5*fmsy", years=3, reference="blim", methods="delta", overrides={"fmsy": 0.2})
    np.testing.assert_allclose(runs.tree["delta"]["fbar"][0, :, :3], 0.1)
    assert (runs.tree["delta"]["reference"] == 15_000).all()
    recruits = bw.project(fish, 0, years=30, curve=True, methods="ml").tree["ml"]["recruitment"][0, 0]
    assert len(np.unique(recruits)) == 31  # not past year classes, of which there are fewer

    stock = bw.load("simulated-fish", {"advice": {"kobe": "msy", "fmsy": 0.2}})
    status = stock.status(stock.estimate)
    assert (status.harvest_label, status.harvest) == (
        "F / FMSY",
        stock.evaluate(stock.estimate)["fbar"] / 0.2,
    )


@pytest.mark.parametrize(
    ("name", "method", "broken"), [("simulated-fish", "delta", None), ("bowhead", "prior", "K")]
)
def test_a_nan_in_a_projection_is_undefined_and_no_collapse(name, method, broken):
    stock = bw.load(name)
    params = take(params_of(stock, bw.assess(stock, method, draws=4)), np.arange(4))
    for values in [params[broken]] if broken else params.values():
        values[1] = np.nan
    future = stock.project(params, [Policy(10)] * 2, generators(4))
    assert not future.collapsed.any()
    assert np.isnan(future.size[:, -1]).tolist() == [False, True, False, False]

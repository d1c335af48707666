"""Sections appear by what the results hold, and draw what the numbers say."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayes_whales as bw
from bayes_whales.reporting.blocks.page import Key
from bayes_whales.reporting.figures import densities
from tests.herd import tree_of

SIZES = np.random.default_rng(2).normal(1000, 20, 4000)


def figure_files(results, folder):
    return {path.stem for path in (results.page().write(folder).parent / "figures").iterdir()}


def test_chains_profiles_and_failed_fits_each_bring_their_figures(herd, tmp_path):
    values = np.linspace(950, 1050, 9)[None]
    curve = {"value": values, "deviance": ((values - 1000) / 20) ** 2}
    profile = xr.Dataset(
        {name: (("quantity", "point"), a) for name, a in curve.items()}, {"quantity": ["size"]}
    )
    trees = {
        "nuts": tree_of(herd, "nuts", SIZES[:400], chains=4),
        "profile": tree_of(herd, "profile", SIZES, fit=1000, groups={"profile": profile}),
        "mca": tree_of(herd, "mca", SIZES, failed=2, failed_inputs={"size": np.array([900.0, 910.0])}),
    }
    always = {"intervals", "densities", "trajectories"}
    brought = {"trace-nuts", "rank-nuts", "predictive", "profiles-profile", "failed-mca"}
    assert figure_files(bw.Results(herd, trees), tmp_path / "all") == always | brought
    assert figure_files(bw.compare(herd, "ml"), tmp_path / "ml") == {"trajectories"}


def test_saved_draws_are_drawn_on_their_own_grid(herd):
    results = bw.compare(herd, "ml")
    herd.coords = {"year": range(1990, 2020)}
    assert "by year from 2000 to 2002" in results.page().html()


@pytest.fixture
def axes_of(monkeypatch):
    monkeypatch.setattr(densities, "Panel", lambda ax, alt: ax)
    return lambda *samples: densities.density_panel(
        bw.Quantity("size", "Size"), {Key(str(n), "black"): draws for n, draws in enumerate(samples)}
    )


def test_a_density_keeps_its_height_when_half_of_it_is_far_away(axes_of):
    wild = np.r_[SIZES, np.geomspace(1e4, 1e12, len(SIZES) - 1)]
    ax = axes_of(SIZES, wild)
    assert ax.get_xlim()[1] < 2000
    for line, share in zip(ax.lines, (1, 0.5), strict=True):
        heights = np.interp([980, 1000, 1020], *line.get_data())
        np.testing.assert_allclose(heights, share * stats.norm(1000, 20).pdf([980, 1000, 1020]), rtol=0.12)


def test_whole_numbers_are_drawn_as_their_shares(axes_of):
    (line,) = axes_of(np.repeat([3.0, 4.0, 6.0], [20, 50, 30])).lines
    np.testing.assert_allclose(np.interp([3, 4, 5, 6], *line.get_data()), [0.2, 0.5, 0, 0.3])

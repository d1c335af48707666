"""Stopping, resuming and reopening an experiment."""

from contextlib import contextmanager

import pytest

import bayes_whales as bw
from bayes_whales.studies.simulation.journal import JOURNAL, open_journal
from tests.gaussian_stock import gaussian_stock

SETTINGS = {"methods": "delta,ml", "trials": 6, "draws": 50, "jobs": 1, "report": False}


class Watcher:
    """Counts the fits as they finish, and presses Ctrl-C after some."""

    def __init__(self, stop_after=None):
        self.fits, self.stop_after = 0, stop_after

    @contextmanager
    def task(self, description, total):
        yield self.advance

    def advance(self, fits):
        self.fits += fits
        if self.fits == self.stop_after:
            raise KeyboardInterrupt


@pytest.fixture
def stock(tmp_path):
    return gaussian_stock(tmp_path)


@pytest.fixture
def stopped(stock, tmp_path):
    with pytest.raises(KeyboardInterrupt, match="5 finished fits are saved"):
        bw.coverage(stock, out=tmp_path / "stopped", progress=Watcher(stop_after=5), **SETTINGS)
    return tmp_path / "stopped"


@pytest.mark.parametrize(
    ("damage", "refitted"),
    [
        (lambda text: text, 7),
        (lambda text: text[:-1], 8),
        (lambda text: text[:-30], 8),
        (lambda text: text[:-30] + b"\0\xff\n", 8),
        (lambda text: text[:10], 12),
    ],
)
def test_resuming_runs_only_what_is_missing_and_changes_nothing(stock, stopped, tmp_path, damage, refitted):
    (stopped / JOURNAL).write_bytes(damage((stopped / JOURNAL).read_bytes()))
    bw.coverage(stock, out=stopped, progress=(watcher := Watcher()), **SETTINGS)
    bw.coverage(stock, out=tmp_path / "unbroken", **SETTINGS)
    assert watcher.fits == refitted
    for name in ("coverage.csv", "accuracy.csv", "trials.csv"):
        assert (stopped / name).read_bytes() == (tmp_path / "unbroken" / name).read_bytes()
    assert not (stopped / JOURNAL).exists()


def test_a_finished_run_is_not_run_again_but_its_lost_files_are_replaced(stock, tmp_path):
    first = bw.coverage(stock, out=tmp_path / "out", **SETTINGS)
    (tmp_path / "out/coverage.csv").unlink()
    again = bw.coverage(stock, out=tmp_path / "out", progress=(watcher := Watcher()), **SETTINGS)
    assert watcher.fits == 0
    assert again.summary().equals(first.summary())
    header = (tmp_path / "out/coverage.csv").read_text().splitlines()[0]
    assert header == "method,quantity,trials,failed,coverage,below_median"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed 1848, not 2"),
        ({"trials": 7}, "trials 6, not 7"),
        ({"draws": None}, "draws 50, not at its default"),
        ({"methods": "delta"}, "methods delta,ml, not delta"),
        ({"prob": 0.8}, "prob 0.9, not 0.8"),
        ({"truth": "prior"}, "truth fit, not prior"),
    ],
)
def test_other_settings_are_refused(stock, stopped, change, message):
    before = (stopped / JOURNAL).read_bytes()
    with pytest.raises(bw.InputError, match=message):
        bw.coverage(stock, out=stopped, **SETTINGS | change)
    assert (stopped / JOURNAL).read_bytes() == before


def test_other_data_are_refused(stock, stopped, tmp_path):
    for other in (gaussian_stock(tmp_path, fail_above=99), stock.with_data({"x": stock.observed["x"] + 1})):
        with pytest.raises(bw.InputError, match="another model file or other data"):
            bw.coverage(other, out=stopped, **SETTINGS)


def test_two_runs_cannot_share_a_folder(stock, stopped):
    (stopped / JOURNAL).unlink()
    with open_journal(stopped, {}, dict), pytest.raises(bw.InputError, match="another run is working"):
        bw.coverage(stock, out=stopped, **SETTINGS)


def test_an_unfinished_run_has_no_report(stopped):
    with pytest.raises(bw.InputError, match="not finished"):
        bw.redraw(stopped)


def test_a_report_is_drawn_with_the_model_file_gone(stock, tmp_path):
    results = bw.coverage(stock, out=tmp_path / "out", **SETTINGS)
    (tmp_path / "gaussian.toml").unlink()
    assert bw.open_coverage(tmp_path / "out").trials.equals(results.trials)
    assert "Too few trials to judge mean and sd" in bw.redraw(tmp_path / "out").read_text()
    assert {path.name for path in (tmp_path / "out/figures").iterdir()} == {"overview.png", "ranks-delta.png"}

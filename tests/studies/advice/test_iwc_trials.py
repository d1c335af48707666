import runpy
import sys
from pathlib import Path

import pandas as pd

SCRIPT = Path(__file__).parents[3] / "analyses" / "iwc_trials.py"


def test_a_quick_run_of_the_trials_is_near_every_median(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [SCRIPT.name, "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    table = pd.read_csv(tmp_path / "published.csv")
    medians = table[table["quantity"].isin(["total catch", "final size", "final size, median"])]
    assert (len(table), len(medians)) == (80, 40)
    assert (medians["ours"] - medians["published"]).abs().mean() < 0.05  # of five or twenty replicates each


def test_the_script_quotes_the_published_table(shared_data):
    columns = ["catch_median", "final_median", "lowest_p05", "aav"]
    table = pd.read_csv(shared_data / "management" / "cla_trials.csv", index_col="trial")[columns]
    assert runpy.run_path(str(SCRIPT))["CLA_PUBLISHED"] == {name: (*row,) for name, row in table.iterrows()}

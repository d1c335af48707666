import runpy
import sys

import pandas as pd

from tests.fish_stocks import ROOT


def test_the_script_draws_six_figures_labelled_as_simulated(tmp_path, monkeypatch):
    out = tmp_path / "swordfish"
    monkeypatch.setattr(sys, "argv", ["swordfish.py", "--quick", "--out", str(out)])
    runpy.run_path(str(ROOT / "analyses" / "swordfish.py"), run_name="__main__")

    assert sorted(path.stem for path in (out / "figures").iterdir()) == [f"figure-{n}" for n in range(1, 7)]
    published = pd.read_csv(out / "published.csv")
    assert published["table"].str.contains("simulated").all()
    assert published["ours"].notna().all()

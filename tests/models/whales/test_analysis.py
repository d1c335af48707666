import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest


def test_the_script_reproduces_punt_and_butterworth(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["punt_butterworth.py", "--quick", "--out", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[3] / "analyses" / "punt_butterworth.py"), run_name="__main__")

    rows = pd.read_csv(tmp_path / "published.csv")
    assert rows["ours"].notna().all()
    growth = rows[rows["table"] == "Bounds on growth"]
    assert growth["ours"].round(4).tolist() == [0.0568, 0.0463]
    bayes = rows[rows["quantity"].isin(["K", "Q0", "msyr"]) & ~rows["table"].str.contains("ML")]
    assert len(bayes) == 21
    assert bayes["ours"].to_numpy() == pytest.approx(bayes["published"].to_numpy(), rel=0.05)

    page = (tmp_path / "report.html").read_text()
    assert "the main cause is the exclusion of draws" in page
    assert page.count("<figure") == 5

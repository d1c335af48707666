"""The examples on the docs' Python page run as written."""

import re
from pathlib import Path

import bayes_whales as bw

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)), {})
    assert list(bw.open_results("results").trees) == ["sir", "bootstrap", "mca"]
    html = Path("committee/report.html").read_text(encoding="utf-8")
    for text in ("Our own look", "Prior, as stated", "Post-model-pre-data", "neither a posterior nor"):
        assert text in html

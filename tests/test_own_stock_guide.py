"""The guide "Assess your own stock", followed to the letter."""

import re
import shlex
from pathlib import Path

import pytest

from bayes_whales.cli import main

GUIDE = (Path(__file__).parents[1] / "docs" / "own-stock.md").read_text(encoding="utf-8")
STEP = re.compile(r"(?:Save this as `(?P<file>[^`]+)`:\s+)?```\w+\n(?P<text>.*?)```", re.DOTALL)


@pytest.mark.parametrize("heading", ["Catch at age", "Catches and an index", "Whales"])
def test_every_command_succeeds_and_leaves_the_promised_report(heading, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = GUIDE.split(f"## {heading}\n")[1].split("\n## ")[0]
    for step in STEP.finditer(section):
        if step["file"]:
            Path(step["file"]).write_text(step["text"], encoding="utf-8")
            continue
        for command in step["text"].splitlines():
            program, *arguments = shlex.split(command)
            with pytest.raises(SystemExit) as stop:
                main(arguments)
            assert (program, stop.value.code) == ("bayes-whales", 0), command

    (report,) = re.findall(r"Open `([^`]+)`", section)
    (name,) = re.findall(r'name = "(.+)"', section)
    assert name in Path(report).read_text(encoding="utf-8")

"""Every code block of the README and the manual, run in order in an empty folder for each page.

A block that follows "Save this as `PATH`:" is written to that file. The runs are cut down to a few draws, so
a result may be distrusted, except in the walk-throughs, which run as printed.
"""

import re
import shlex
import subprocess
import tomllib
from pathlib import Path

import pytest

from bayes_whales.cli import main
from tests.releases.interface import commands, model_file_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?:Save this as `(?P<file>[^`]+)`:\s+)?```(?P<kind>\w*)\n(?P<text>.*?)```", re.DOTALL)
CHECKED_ELSEWHERE = {"tutorial.md", "adding-a-model.md", "python.md"}  # with their answers
INSTALLING = ("python3 -m venv", "pip install")  # `.ci/run` does that
SMALL = {"--draws": 40, "--trials": 2, "--replicates": 2, "--simulations": 20, "--tune": 100, "--peels": 2}
SMALL |= {"--years": 3}
pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")


def blocks(page, *kinds):
    return [each for each in BLOCK.finditer(page.read_text(encoding="utf-8")) if each["kind"] in kinds]


def cut_down(arguments):
    """A later flag overrides an earlier one."""
    flags = commands()[arguments[0]]
    small = [str(word) for flag, value in SMALL.items() if flag in flags for word in (flag, value)]
    return arguments + small + ["--no-report"] * ("--no-report" in flags) + ["--jobs=1"] * ("--jobs" in flags)


def run_command(line, as_printed):
    program, *arguments = shlex.split(line, comments=True)
    if program != "bayes-whales":
        subprocess.run(line, shell=True, check=True)
        return
    with pytest.raises(SystemExit) as stop:
        main(arguments if as_printed else cut_down(arguments))
    assert stop.value.code in ((0,) if as_printed else (0, 3)), line


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.name not in CHECKED_ELSEWHERE and blocks(page, "sh", "python")],
    ids=lambda page: page.name,
)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    as_printed = page.name.startswith("assess-")
    for block in BLOCK.finditer(text):
        if block["file"]:
            Path(block["file"]).write_text(block["text"], encoding="utf-8")
        elif block["kind"] == "python":
            exec(compile(block["text"], page.name, "exec"), names)
        elif block["kind"] == "sh":
            for line in block["text"].replace("\\\n", " ").splitlines():
                if not line.startswith(INSTALLING):
                    run_command(line, as_printed)
    for report in re.findall(r"Open\s+`([^`]+)`", text) * as_printed:
        assert "<img" in Path(report).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.name)
def test_a_page_shows_only_keys_that_a_model_file_takes(page):
    known = {key for keys in model_file_keys().values() for key in keys}
    for block in blocks(page, "toml"):
        for key, value in tomllib.loads(block["text"]).items():
            assert key in known
            if key in ("advice", "catch_at_age", "data", "hindsight", "mse", "synthesis"):
                assert {f"{key}.{inner}" for inner in value} <= known


def test_the_manual_names_every_flag_and_key():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    flags = {flag for each in commands().values() for flag in each}
    keys = {key.split(".")[-1] for each in model_file_keys().values() for key in each if "=" not in key}
    assert sorted(name for name in flags | keys if not re.search(rf"(?<![\w-]){name}\b", manual)) == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_name_files_and_headings_that_exist():
    links = [
        (page, (page.parent / name) if name else page, anchor)
        for page in (*PAGES, ROOT / "CONTRIBUTING.md")
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 50
    broken = [
        (page.name, target.name, anchor)
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []

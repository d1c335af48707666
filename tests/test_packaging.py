"""The package as pip installs it, used from outside the checkout with this environment's dependencies."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bayes_whales.inputs.settings.model_file import shipped_stocks

ROOT = Path(__file__).parents[1]


def pip(command, *arguments):
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", command, *offline, *arguments], check=True)


def files_in(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {path for path in paths if "__pycache__" not in path.parts}


def run_installed(site, folder, *arguments):
    command = [sys.executable, site / "bin" / "bayes-whales", *arguments]
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    pip("wheel", "--wheel-dir", folder, ROOT)
    pip("install", "--no-compile", "--target", folder / "site", *folder.glob("*.whl"))
    for path in files_in(folder / "site"):
        (folder / "site" / path).chmod(0o444)
    return folder / "site"


def test_the_wheel_holds_one_package_with_all_its_files(site):
    assert {path.name for path in site.iterdir() if path.suffix != ".dist-info"} == {"bayes_whales", "bin"}
    stocks = {"stocks" / path for path in files_in(ROOT / "models")}
    assert files_in(site / "bayes_whales") == files_in(ROOT / "bayes_whales") | stocks
    assert "Requires-Python: >=3.12" in next(site.glob("*.dist-info/METADATA")).read_text(encoding="utf-8")


def test_the_installed_package_works_in_an_empty_folder(site, tmp_path):
    installed = files_in(site)
    run_installed(site, tmp_path, "init", "normal", "mine")
    assert (tmp_path / "mine/normal.toml").stat().st_mode & 0o200, "a copy is there to be edited"
    run_installed(site, tmp_path, "assess", "mine/normal.toml", "--method", "ml", "--out", "results")
    assert (tmp_path / "results/report.html").is_file()
    assert files_in(site) == installed


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="not a git checkout")
def test_an_install_from_a_git_url_has_the_shipped_stocks(tmp_path):
    pip("install", "--no-compile", "--target", tmp_path / "site", f"git+{ROOT.as_uri()}")
    assert {path.stem for path in tmp_path.glob("site/bayes_whales/stocks/*/*.toml")} == set(shipped_stocks())
    assert "bowhead" in run_installed(tmp_path / "site", tmp_path, "init")

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from bayes_whales.errors import AssessmentWarning
from bayes_whales.inputs import limits
from bayes_whales.inputs.series.data import SeriesFiles
from bayes_whales.inputs.settings.model_file import ModelFile, copy_shipped, read_model_file, shipped_stocks
from bayes_whales.inputs.settings.schema import StockSettings
from bayes_whales.models.registry import check_inputs
from tests.inputs.files import model_file, refusal


class Settings(StockSettings):
    report_year: int
    slope_years: tuple[int, int] | None = None
    data: SeriesFiles


TEXT = """name = "Baleine boréale"
model = "production"
report_year = 1998#a comment that touches the number

[data]
catch = "catch.csv"

[priors]
msyr = { dist = "Gamma", alpha = 8.2, beta = 372.7 }
z = 2
"""


def settings(text=TEXT, overrides=()):
    return model_file(text).with_overrides(overrides).validate(Settings)


@pytest.fixture
def stock(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/catch.csv").write_text("year,catch\n2000,1\n")
    (tmp_path / "own/stock.toml").write_text(TEXT, encoding="utf-8")
    return tmp_path / "own/stock.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_model_file_is_the_same_however_it_is_saved(encoding, line_end):
    assert settings(TEXT.replace("\n", line_end).replace(" = ", "\xa0=\t").encode(encoding)) == settings()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("report_year", "reprot_year", "line 3, reprot_year: is an unknown key; did you mean 'report_year'?"),
        ("catch =", "cach =", "line 6, data.cach: is an unknown key; did you mean 'catch'?"),
        ("[data]", "[dta]", "line 5, dta: is an unknown key; did you mean 'data'?"),
        ("[data]", "", "line 6, catch: is an unknown key here; it belongs under [data]"),
        (
            "[data]",
            "[data]\nslope_years = [1, 2]",
            "line 6, data.slope_years: is an unknown key here; it belongs at the top",
        ),
        (
            '"catch.csv"',
            '{ file = "a", shet = "b" }',
            "line 6, data.catch.shet: is an unknown key; did you mean 'sheet'?",
        ),
        (
            '"catch.csv"',
            '{ file = "a", encoding = "rot13" }',
            "line 6, data.catch.encoding: is not a text encoding",
        ),
        ('"catch.csv"', "5", "line 6, data.catch: must be the name of a file"),
        ('catch = "catch.csv"', "", "line 5, data.catch: is required but missing"),
        ("1998", "1998.5", "line 3, report_year: must be a whole number, not '1998.5'"),
        ("1998", "true", "line 3, report_year: cannot be true"),
        ("1998", "1998\nslope_years = [1978]", "line 4, slope_years: has too few values"),
        ("z = 2", "z = nan", "line 10, priors.z: must be a finite number"),
        ("z = 2", "z = true", "line 10, priors.z: must be a number"),
        ("8.2", "-8.2", "line 9, priors.msyr: alpha of Gamma must be a number above 0"),
    ],
)
def test_a_faulty_key_is_named_with_its_line(old, new, expected):
    assert refusal(settings, TEXT.replace(old, new)).startswith(f"stock.toml, {expected}")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("a = 2,5", "decimal point"),
        ("a = { mu = 7,800, sigma = 1 }", "thousands separator"),
        ("a = .5", "a digit on each side"),
        ("a = \u201cx\u201d", "straight quotes"),
        ('a = "C:\\Users\\me"', "write a path with /"),
        ("a = catch.csv", "needs quotes"),
        ("a = True", "lower case"),
        ("z = 3", "given twice"),
    ],
)
def test_faulty_toml_is_explained(line, hint):
    message = refusal(settings, TEXT + line)
    assert message.startswith("stock.toml, line 11:") and hint in message


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ('dist = "Gama", alpha = 1, beta = 1', "did you mean 'Gamma'?"),
        ('dist = "Normal", mu = 0, sd = 1', "no argument 'sd'; did you mean 'sigma'?"),
        ('dist = "Normal", sigma = -1', "sigma of Normal must be a number above 0"),
        ('dist = "Normal", sigma = 1, tau = 1', "takes the arguments (mu, sigma) or (mu, tau)"),
        ('dist = "Gamma", alpha = 1', "but was given alpha"),
        ('dist = "Normal", lower = 2, upper = 1', "lower (2) must be below upper (1)"),
        ('dist = "Uniform", lower = 2', "lower (2) must be below upper (1)"),
        ('dist = "Beta", mu = 0.5, sigma = 0.6', "must be below 0.5"),
        ("mu = 0", "names its distribution"),
        ('dist = "sample"', "is not a PyMC distribution"),
        ('dist = "CustomDist", logp = "print(1)"', "is not a PyMC distribution"),
        ('dist = "Normal", mu = "1 + 1"', "mu of Normal must be a number"),
        ('dist = "Normal", initval = 1', "no argument 'initval'"),
    ],
)
def test_a_prior_is_only_a_known_name_with_valid_numbers(prior, expected):
    message = refusal(settings, f"{TEXT}k = {{ {prior} }}")
    assert message.startswith("stock.toml, line 11, priors.k:") and expected in message


def test_overrides():
    changed = settings(
        overrides=["report_year=2003", "priors.msyr.upper = 0.05", "model=baleen2", "priors.z={dist='Flat'}"]
    )
    assert (changed.report_year, changed.model) == (2003, "baleen2")
    assert [str(prior) for prior in changed.priors.values()] == [
        "Gamma(alpha=8.2, beta=372.7, upper=0.05)",
        "Flat()",
    ]
    changed = settings(overrides={"slope_years": np.array([1, 2]), "priors.z": None, "name": None})
    assert (changed.slope_years, list(changed.priors), changed.name) == ((1, 2), ["msyr"], "stock")


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("report_year", "--set takes KEY=VALUE"),
        ("priors.z=2,5", "--set priors.z: '2,5' is not a TOML value"),
        ("priors.z.upper=3", "priors.z.upper (as overridden): cannot be set, because z is not a table"),
        ("report_year=soon", "report_year (as overridden): must be a whole number"),
    ],
)
def test_faulty_overrides(override, expected):
    assert expected in refusal(settings, overrides=[override])


def test_data_files_are_found_from_the_model_file_as_windows_would(stock):
    file = read_model_file(stock)
    assert file.read("..\\OWN\\Catch.CSV").content == file.read("catch.csv").content
    assert read_model_file(stock.parent).table == read_model_file(stock.with_suffix("")).table == file.table


def test_a_guessed_code_page_draws_a_warning(stock):
    stock.write_text(TEXT, encoding="cp1252")
    with pytest.warns(AssessmentWarning, match="if 'Baleine boréale' looks wrong, save the file as UTF-8"):
        read_model_file(stock)


def test_absent_files_are_named(stock):
    (stock.parent / "catch.csv").rename(stock.parent / "catches.csv")
    message = refusal(read_model_file(stock).read, "catch.csv")
    assert "line 6, data.catch: there is no file 'catch.csv'" in message and "'catches.csv'?" in message
    assert "did you mean 'bowhead'?" in refusal(read_model_file, "bowhed")


def test_what_is_not_a_model_file_is_refused(stock):
    assert "is a data file" in refusal(read_model_file, stock.parent / "catch.csv")
    assert "holds no model file" in refusal(read_model_file, stock.parents[1])
    stock.with_name("other.toml").touch()
    assert "choose one of" in refusal(read_model_file, stock.parent)


def test_saved_inputs_outlive_the_originals(stock, tmp_path):
    (tmp_path / "catch.csv").write_text("another file of the same name")
    file = read_model_file(stock, ["report_year=2003"])
    contents = {name: file.read(name).content for name in ("catch.csv", "../catch.csv")}
    file.save(tmp_path / "results")
    shutil.rmtree(stock.parent)
    moved = (tmp_path / "results").rename(tmp_path / "moved")
    for copy in (ModelFile.restore(moved), pickle.loads(pickle.dumps(file))):
        assert {name: copy.read(name).content for name in contents} == contents
        assert (copy.table, copy.checksums()) == (file.table, file.checksums())

    (moved / "inputs/catch.csv").write_text("edited")
    assert "has changed since the results were saved" in refusal(ModelFile.restore, moved)
    (moved / "inputs/manifest.json").write_text("[]")
    assert "is damaged" in refusal(ModelFile.restore, moved)


@pytest.mark.parametrize("name", shipped_stocks())
def test_a_copy_of_a_shipped_stock_has_just_the_files_that_it_reads(name, tmp_path):
    copied, *data = copy_shipped(name, tmp_path)
    file = read_model_file(copied)
    check_inputs(file)
    assert {path.name for path in data} - {"LICENSE"} == set(file.files)


def test_a_copy_never_overwrites_an_edit(tmp_path):
    copy_shipped("bowhead", tmp_path)
    copy_shipped("bowhead-2003", tmp_path)
    (tmp_path / "catch.csv").write_text("mine")
    assert "already holds catch.csv" in refusal(copy_shipped, "bowhead", tmp_path)
    assert (tmp_path / "catch.csv").read_text() == "mine"


def test_limits_of_file_size_and_memory(stock, monkeypatch):
    with (stock.parent / "catch.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    assert "limit of 20 MB" in refusal(read_model_file(stock).read, "catch.csv")
    monkeypatch.setattr(limits, "memory_bytes", lambda: 10**9)
    limits.check_memory(800_000, 1000)
    assert "ask for at most 800,000" in refusal(limits.check_memory, 800_001, 1000)


def test_inputs_are_checked_without_the_heavy_libraries():
    script = """
import sys
from bayes_whales.inputs.settings.model_file import read_model_file, shipped_stocks
from bayes_whales.models.registry import check_inputs
for name in shipped_stocks():
    check_inputs(read_model_file(name))
print(sorted({"pymc", "numba", "pandas", "scipy", "openpyxl"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"

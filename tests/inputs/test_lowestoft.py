import numpy as np
import pytest

from bayes_whales.inputs.fish.settings import FishFiles
from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile
from tests.inputs.files import (
    CATCH,
    CATCH_ROWS,
    SURVEY,
    fish,
    fish_data,
    lowestoft,
    numbers_in,
    refusal,
    workbook,
)

TABLE = lowestoft(CATCH_ROWS)


def after_each_line(ending):
    def edit(text):
        return "\n".join(line + ending if line[0].isdigit() else line for line in text.splitlines())

    return edit


def parted_by(separator):
    def edit(text):
        return "\n".join(
            line.replace(" ", separator) if line[0].isdigit() else line for line in text.splitlines()
        )

    return edit


RESAVED = {
    "tabs": parted_by("\t"),
    "commas": parted_by(","),
    "commas and blanks": parted_by(" , "),
    "no-break spaces": parted_by("\xa0"),
    "decimal commas": lambda text: text.replace(".", ","),
    "decimal commas and semicolons": lambda text: parted_by(";")(text).replace(".", ","),
    "padded by a spreadsheet": lambda text: parted_by(",")(text).replace("\n", ",,,\n"),
    "CRLF and a DOS end": lambda text: text.replace("\n", " \r\n") + "\x1a",
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "cp850 title": lambda text: ("Rødspætte " + text).encode("cp850"),
    "numeric title": lambda text: "2004 2005 " + text,
    "no title": lambda text: text[text.index("\n") :],
    "comment lines": lambda text: text.replace("\n", "\n# 1 2 3\n"),
    "trailing text": lambda text: text + "\nChecked in 1995 against 2 logbooks\n",
    "xlsx": lambda text: workbook(Sheet=[line.split() for line in text.splitlines()]),
    **{
        f"comment {comment}": after_each_line(comment)
        for comment in [
            "#1 2",
            "!7",
            " # 5",
            " first 2",
            "revised 3",
            "(1)",
            "//x",
            ";note",
            "*",
            "<-- 4",
            " - a note",
            ",see 2",
        ]
    },
}


@pytest.mark.parametrize("form", RESAVED)
def test_files_are_the_same_however_they_are_saved(form):
    data = fish(catch_numbers=RESAVED[form](TABLE), indices=RESAVED[form](SURVEY))
    assert data.catch_numbers.tolist() == CATCH
    assert numbers_in(data) == numbers_in(fish())


@pytest.mark.parametrize(
    "rows",
    [
        "1200 3400.5\n560\n1100 2900\n610.25\n0 3100\n480\n1500 2700\n390",
        "1.2D+03 3400.5 560.\n1.1E3 2900 610.25\n1*0 3100 480\n1500 2700 390",
        "1,200 3,400.5 560\n1,100 2,900 610.25\n0 3,100 480\n1,500 2,700 390",
        "2001 1200 3400.5 560\n2003 0 3100 480\n2002 1100 2900 610.25\n2004 1500 2700 390",
    ],
    ids=["wrapped", "Fortran", "thousands", "rows that start with their year"],
)
def test_other_ways_to_write_the_rows(rows):
    assert fish(catch_numbers=lowestoft(rows)).catch_numbers.tolist() == CATCH


@pytest.mark.parametrize(
    ("layout", "rows", "expected"),
    [
        (2, "0.3 0.2 0.1", [[0.3, 0.2, 0.1]] * 5),
        (2, "0.3 2*0.2", [[0.3, 0.2, 0.2]] * 5),
        (3, "0.25", [[0.25] * 3] * 5),
        (3, "0,25", [[0.25] * 3] * 5),
        (5, "0.1\n0.2\n0.3\n0.4", [[m] * 3 for m in (0.1, 0.2, 0.3, 0.4, 0.4)]),
        (5, "0.1 0.2 0.3 0.4", [[m] * 3 for m in (0.1, 0.2, 0.3, 0.4, 0.4)]),
    ],
)
def test_layouts(layout, rows, expected):
    assert fish(natural_mortality=lowestoft(rows, layout=layout)).natural_mortality.tolist() == expected


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("2001 2004", "2004 2001", "line 3: should give the first and last year"),
        ("2001 2004", "2001 2005", "line 3: the years 2001-2005 need 5 rows of values, but there are 4"),
        ("2001 2004", "1 9999", "line 3: 9,999 years are more than the limit"),
        ("1 3\n", "1 4\n", "line 6: has 3 values where 4 are expected"),
        ("3\n1\n", "3\n4\n", "line 5: should give the layout"),
        ("1100 2900", "1100", "line 7: has 2 values where 3"),
        ("610.25", "6l0.25", "line 7: has 2 values where 3"),
        ("610.25", "610.2.5", "line 7: has 2 values where 3"),
        ("610.25", "61-025", "line 7: has 2 values where 3"),
        ("2900", "2 900", "line 7: has 4 values where other rows have 3"),
        ("2900", "-1", "line 7, age 2: the catch of 2002 at age 2 is negative"),
        ("1100 2900 610.25", "1100,,610.25", "line 7, age 2: the catch of 2002 at age 2 is missing"),
        ("1100 2900 610.25", "-1 -1 NA", "line 7, age 1: there is no catch data for 2002"),
        (
            "1100 2900 610.25",
            "l100 2900 610.25\n1 2 3",
            "line 7: 'l100 2900 610.25' does not start with a number",
        ),
    ],
)
def test_faulty_tables_are_refused_by_name(old, new, expected):
    assert refusal(fish, catch_numbers=TABLE.replace(old, new)).startswith(f"catch_numbers, {expected}")


def test_an_index_is_catch_over_effort():
    (index,) = fish().indices
    assert (index.name, index.kind, index.start, index.end) == ("Trawl", "by-age", 0.5, 0.75)
    assert (index.years.tolist(), index.ages.tolist()) == ([2002, 2003, 2004], [1, 2])
    assert index.values.tolist() == [[5, 2.5], [7.5, 1.625], [12, 7]]


def test_fleets_are_read_to_the_end_whatever_their_count_and_names():
    fleets = [
        "1 0 -1\n1st quarter #2\n2003 2005\n1 1 0 0.25\n-1 -1\n1 100\n1 200\n1 300",
        "Trawl\n2001 2003\n1 1\n3 3\n1 5\n1 6\n1 7",
    ]
    data = fish(indices=SURVEY + "\n".join(fleets))
    assert [index.name for index in data.indices] == ["Trawl", "1st quarter #2", "Trawl (3)"]
    _, biomass, oldest_format = data.indices
    assert (biomass.kind, biomass.ages.tolist(), biomass.values.tolist()) == (
        "biomass",
        [1, 2, 3],
        [[100], [200], [300]],
    )
    assert (oldest_format.start, oldest_format.end) == (0, 1)
    assert "1 surplus row after the last year of 'Trawl'" in data.notes[0]


def test_zeros_negatives_and_no_effort_are_missing_and_counted():
    survey = SURVEY.replace("2002 2004", "1999 2005").replace(
        "2 10 5", "1 1 1\n1 1 1\n-1 -10 5\n1 0 NA\n2 10 5"
    )
    (index,) = fish(indices=survey).indices
    assert index.missing == 4 and np.nansum(index.values) == 35.625


@pytest.mark.parametrize(
    ("survey", "expected"),
    [
        (SURVEY.replace("2002 2004", "2001 2004"), "line 4: 'Trawl' needs 4 rows for 2001-2004, but has 3"),
        (SURVEY.replace("0.5 0.75", "6 9"), "line 5: the season of 'Trawl'"),
        (SURVEY.replace("4 30", "30"), "line 8: has 2 values where 3"),
        (
            SURVEY + "Second\n2001 2002\n1 1 0.5\n1 1\n1 5\n1 6",
            "line 11: the fleet 'Second' should start with three",
        ),
    ],
    ids=["rows", "season", "columns", "header"],
)
def test_faulty_index_files_are_refused_by_name(survey, expected):
    assert refusal(fish, indices=survey).startswith(f"indices, {expected}")


def read_listed(folder, names, codes, **keys):
    values = {"cw": 3, "sw": 4, "nm": 0.5, "mo": 0.6, "pf": 0.7, "pm": 0.8}
    (folder / "data").mkdir()
    for code, (name, value) in enumerate(values.items(), 3):
        (folder / "data" / f"{name}.dat").write_text(lowestoft(value, layout=3, code=code if codes else 2))
    (folder / "data/la.dat").write_text(
        lowestoft("15482\n13831\n10740\n13770", layout=5, code=1 if codes else 2)
    )
    (folder / "data/cn.dat").write_text(TABLE)
    (folder / "data/tun.dat").write_text(SURVEY)
    paths = [f"C:\\Working group\\1995\\{name.upper()}.DAT" for name in names.split()]
    (folder / "data/list.txt").write_text("\r\n".join(["A stock", "1", *paths]))
    file = ModelFile(SourceFile("stock.toml", b""), folder)
    section = FishFiles(listing="data/list.txt", **keys)
    fish_data(file, section)
    file.save(folder / "saved")
    return fish_data(ModelFile.restore(folder / "saved"), section)


@pytest.mark.parametrize(
    ("names", "codes"),
    [
        ("la cn cw sw nm mo pf pm fo fn tun", True),
        ("la cn cw sw nm mo pf pm fo fn tun", False),
        ("absent cn cw sw nm mo pf pm tun", False),
        ("cn cw sw nm mo pf pm tun", False),
        ("tun pm pf mo nm sw cw cn", True),
    ],
)
def test_a_listing_finds_its_files_beside_it(tmp_path, names, codes):
    data = read_listed(tmp_path, names, codes, maturity=1)
    roles = "catch_weights stock_weights natural_mortality maturity f_before_spawning m_before_spawning"
    assert [getattr(data, role)[0, 0] for role in roles.split()] == [3, 4, 0.5, 1, 0.7, 0.8]
    assert data.catch_numbers.tolist() == CATCH and data.indices[0].name == "Trawl"


def test_a_listed_file_that_is_absent_is_named(tmp_path):
    message = refusal(read_listed, tmp_path, "la cn cw gone nm mo pf pm tun", True)
    assert "list.txt, line 6" in message and "GONE.DAT', listed for stock_weights" in message


@pytest.mark.parametrize(
    ("stock", "fleets"), [("north-sea-cod", 2), ("north-sea-plaice", 3), ("bluefin-tuna", 7)]
)
def test_real_stocks_match_a_plain_reading(shared_data, stock, fleets):
    names = [f"{name}.dat" for name in ("cn", "cw", "sw", "nm", "mo", "pf", "pm", "survey")]
    if stock == "bluefin-tuna":
        kinds = ("CANUM-reported", "WECA", "WEST", "NATMOR", "MATPROP", "FPROP", "MPROP")
        names = [*(f"bfte2014-{kind}.txt" for kind in kinds), "index.txt"]
    roles = dict(zip(list(FishFiles.model_fields)[1:], names, strict=False))
    data = fish_data(ModelFile(SourceFile("stock.toml", b""), shared_data / stock), FishFiles(**roles))
    for role, name in list(roles.items())[:-1]:
        plain = np.loadtxt(shared_data / stock / name, skiprows=5)
        assert np.array_equal(getattr(data, role)[: len(plain)], plain)
    assert len(data.indices) == fleets

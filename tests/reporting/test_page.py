"""The building blocks of a page, and the formats of its text."""

import csv

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib.layout_engine import TightLayoutEngine
from PIL import Image

import bayes_whales as bw
from bayes_whales import report
from bayes_whales.methods.catalogue import METHODS
from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks import formats, pictures, style
from bayes_whales.results.folder import write_csv

AWKWARD = r"<script>alert(1)</script> _US$ \frac{ $ 鲸"


def figure(name, title="A line"):
    with report.plot("third", title) as ax:
        ax.semilogy([1, 2], [1, 1000])
    return report.Figure(name, ax, title, key=[report.Key(title, "#000000")])


def test_names_stay_text_in_every_block(tmp_path):
    blocks = [
        AWKWARD,
        report.Bullets([AWKWARD]),
        report.Callout(AWKWARD, [AWKWARD]),
        report.Cards([report.Card(AWKWARD, AWKWARD, AWKWARD)]),
        report.Details(AWKWARD, [report.Table([AWKWARD], [[report.Cell(AWKWARD, AWKWARD)]], AWKWARD)]),
        figure(f"../{AWKWARD}", AWKWARD),
    ]
    page = report.Page(AWKWARD, [report.Section(AWKWARD, blocks)], AWKWARD, [AWKWARD])
    html = page.write(tmp_path).read_text(encoding="utf-8")
    assert "<script" not in html
    assert html.count("&lt;script&gt;") == 20
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["script-alert-1-script-us-frac.png"]


def test_figures_of_one_name_each_get_a_file_on_white(tmp_path):
    report.Page("Two", [report.Section("Both", [figure("same"), figure("same")])]).write(tmp_path)
    files = sorted((tmp_path / "figures").iterdir())
    assert [path.name for path in files] == ["same-2.png", "same.png"]
    assert Image.open(files[0]).convert("RGB").getpixel((0, 0)) == (255, 255, 255)


def test_empty_sections_are_left_out():
    hollow = report.Section("Hollow", [None, "", report.Bullets([]), report.Section("Inner", [])])
    html = report.Page("Title", [hollow, None, report.Section("Solid", ["Text"])]).html()
    assert "Solid" in html
    assert "Hollow" not in html


def test_drawing_leaves_the_users_settings_alone():
    before = dict(mpl.rcParams)
    figure("any")
    assert dict(mpl.rcParams) == before


def test_no_two_methods_share_a_colour():
    names = [*METHODS, *(f"{name}-cal" for name in METHODS)]
    assert len(set(map(report.colour, names))) == len(names)


def test_an_analysis_saves_its_published_figures(tmp_path):
    folder = report.save_analysis(
        tmp_path / "paper", report.Page("Paper"), [("Table 2", "K", 12065, 11980.5)]
    )
    assert (
        folder / "published.csv"
    ).read_text() == "table,quantity,published,ours\nTable 2,K,12065,11980.5\n"
    assert (folder / "report.html").exists()


def test_a_spreadsheet_is_given_no_formula_to_run(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "\ta", " =a", "a=b"]
    write_csv(pd.DataFrame({"=name": names, "value": -1.5}), tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "value"]
    assert rows == [[f"'{name}", "-1.5"] for name in names[:-1]] + [["a=b", "-1.5"]]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (12065.4, "12,065"),
        (0.99996, "1.00"),
        (-0.02584, "-0.0258"),
        (0, "0"),
        (3e-7, "3.00e-07"),
        (float("nan"), "undefined"),
    ],
)
def test_numbers(value, text):
    assert formats.number(value) == text


def test_prose_rounds_and_never_overstates_a_share():
    assert formats.rounded(12065.4, Quantity("K", "K")) == "12,100"
    assert formats.rounded(694_941_350, Quantity("K", "K")) == "695 million"
    assert formats.rounded(0.736, Quantity("d", "d", percent=True)) == "74%"
    assert [formats.share(x) for x in (0.9, 0.975, 0.0002, 0.9999, 1)] == [
        "90%",
        "97.5%",
        "<0.1%",
        ">99.9%",
        "100%",
    ]


def test_a_negligible_amount_is_shown_as_zero():
    whales = bw.Quantity("RY", "Replacement yield", negligible=0.01)
    assert [formats.amount(value, whales) for value in (2.5e-8, -2.5e-8, 0.25)] == ["0", "0", "0.250"]


@pytest.mark.parametrize("extra", ["nothing", "legend", "note", "rotated ticks", "common factor"])
def test_the_quick_layout_leaves_the_margins_of_matplotlib_s_tight_one(extra):
    def axes_in(engine):
        with style.plot("half", "A title", "Year", "Tonnes") as ax:
            ax.plot([1990, 2020], [0, 1e9 if extra == "common factor" else 12_000], label="SSB")
            if extra == "legend":
                ax.legend(loc="upper right", bbox_to_anchor=(1, -0.3))
            elif extra == "note":
                ax.text(1.02, 0.5, "Outside", transform=ax.transAxes)
            elif extra == "rotated ticks":
                ax.tick_params(axis="x", rotation=90)
        ax.figure.set_layout_engine(engine)
        pictures.render(ax.figure)
        return ax.get_position().extents

    assert axes_in(style.QuickLayout()) == pytest.approx(axes_in(TightLayoutEngine(pad=0.7)), abs=0.005)

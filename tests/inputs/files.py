"""Files made in memory, and the ways in which people save a table."""

import csv
import io
import re
from dataclasses import fields, is_dataclass

import numpy as np
import openpyxl
import pytest

from bayes_whales.errors import InputError
from bayes_whales.inputs.fish.data import read_fish_data
from bayes_whales.inputs.fish.settings import FishFiles, FishSettings
from bayes_whales.inputs.series.data import SeriesFiles, read_series
from bayes_whales.inputs.settings.model_file import ModelFile, SourceFile, shipped_stocks
from bayes_whales.inputs.settings.schema import Format


def model_file(text="", **contents):
    files = {name: SourceFile(name, as_bytes(content)) for name, content in contents.items()}
    return ModelFile(SourceFile("stock.toml", as_bytes(text)), files=files)


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def whale(format=None, keys=None, **contents):
    """Whale data from the content of each file, which is named after its key."""
    section = SeriesFiles(**{role: role for role in contents} | (keys or {}))
    return read_series(model_file(**contents), section, Format(**format or {}))


def lowestoft(rows, years="2001 2004", ages="1 3", layout=1, code=2):
    return f"A stock\n1 {code}\n{years}\n{ages}\n{layout}\n{rows}\n"


CATCH_ROWS = "1200 3400.5 560\n1100 2900 610.25\n0 3100 480\n1500 2700 390"
CATCH = [[1200, 3400.5, 560], [1100, 2900, 610.25], [0, 3100, 480], [1500, 2700, 390]]
SURVEY = "Surveys\n101\nTrawl\n2002 2004\n1 1 0.5 0.75\n1 2\n2 10 5\n4 30 6.5\n1 12 7\n"


def fish(format=None, keys=None, settings=None, **contents):
    """A small made-up fish stock, with some of its files or keys replaced."""
    contents = {"catch_numbers": lowestoft(CATCH_ROWS), "indices": SURVEY} | contents
    biology = {"catch_weights": 1, "stock_weights": 1, "natural_mortality": 0.2, "maturity": [0, 0.5, 1]}
    section = FishFiles(
        **biology | {role: role for role in contents if role in FishFiles.model_fields} | (keys or {})
    )
    return fish_data(model_file(**contents), section, format=format or {}, **settings or {})


def fish_data(file, section, **settings):
    return read_fish_data(
        file, FishSettings(**{"name": "A stock", "model": "adapt"} | settings, data=section)
    )


def refusal(read, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        read(*args, **kwargs)
    return str(caught.value)


def numbers_in(data):
    """Everything but the notes, in a form that compares with ==."""
    if is_dataclass(data):
        return {
            field.name: numbers_in(getattr(data, field.name))
            for field in fields(data)
            if field.name not in ("notes", "warnings")
        }
    if isinstance(data, dict):
        return {name: numbers_in(item) for name, item in data.items()}
    if isinstance(data, tuple):
        return [numbers_in(item) for item in data]
    return np.where(np.isnan(data), None, data).tolist() if isinstance(data, np.ndarray) else data


def bowhead_rows(name):
    return rows_of((shipped_stocks()["bowhead"].parent / name).read_text())


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def delimited(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, **{"lineterminator": "\n"} | options).writerows(rows)
    return text.getvalue()


def workbook(number_format=None, as_text=False, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(
                [float(cell) if re.fullmatch(r"-?[\d.]+", cell) and not as_text else cell for cell in row]
            )
        for column, code in (number_format or {}).items():
            for cell in sheet[column]:
                cell.number_format = code
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def respelled(rows, mark=".", separator=""):
    """Every number below the header, years too, with another decimal mark and thousands separator."""

    def respell(cell):
        if not re.fullmatch(r"[\d.]+", cell):
            return cell
        whole, point, fraction = cell.partition(".")
        return f"{int(whole):,}".replace(",", separator) + (mark if point else "") + fraction

    return [rows[0], *([respell(cell) for cell in row] for row in rows[1:])]


def _titled(rows):
    return [["Données de l'année 2003, révisées"], [], *rows]


FORMS = {
    "tabs": lambda rows: delimited(rows, "\t"),
    "semicolons": lambda rows: delimited(rows, ";"),
    "bars": lambda rows: delimited(rows, "|"),
    "aligned with blanks": lambda rows: "\n".join("".join(f"{cell:>12}" for cell in row) for row in rows),
    "blanks after commas": lambda rows: delimited(rows).replace(",", " , "),
    "all quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "CRLF": lambda rows: delimited(rows, lineterminator="\r\n"),
    "CR": lambda rows: delimited(rows, lineterminator="\r"),
    "DOS end of file": lambda rows: delimited(rows) + "\x1a",
    "UTF-8 with a mark": lambda rows: delimited(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: delimited(rows, "\t", lineterminator="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: delimited(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: delimited(rows).encode("utf-32"),
    "cp1252": lambda rows: delimited(_titled(rows)).encode("cp1252"),
    "cp932": lambda rows: delimited([["鯨の表"], *rows]).encode("cp932"),
    "decimal commas": lambda rows: delimited(respelled(rows, ","), ";"),
    "decimal commas in quotes": lambda rows: delimited(respelled(rows, ",")),
    "decimal commas and tabs": lambda rows: delimited(respelled(rows, ","), "\t"),
    "1,234.5": lambda rows: delimited(respelled(rows, ".", ",")),
    "1.234,5": lambda rows: delimited(respelled(rows, ",", "."), ";"),
    "1 234,5": lambda rows: delimited(respelled(rows, ",", "\u202f"), ";"),
    "1'234.5": lambda rows: delimited(respelled(rows, ".", "'"), ";"),
    "Excel's sep line": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "headings in capitals": lambda rows: delimited([[f" {cell.upper()} " for cell in rows[0]], *rows[1:]]),
    "columns reversed": lambda rows: delimited([row[::-1] for row in rows]),
    "extra columns": lambda rows: delimited(
        [["Area", *rows[0], "Remarks"], *(["North", *row, "seen, 3 times\nor more"] for row in rows[1:])]
    ),
    "row numbers": lambda rows: delimited([[str(count or ""), *row] for count, row in enumerate(rows)]),
    "trailing delimiters": lambda rows: delimited([[*row, "", ""] for row in rows]),
    "a title": lambda rows: delimited(_titled(rows)),
    "comments": lambda rows: delimited([["# by year"], *rows[:2], ["# 1999", "12"], *rows[2:]]),
    "empty rows": lambda rows: delimited([line for row in rows for line in (row, [], [""] * len(row))]),
    "rows out of order": lambda rows: delimited([rows[0], *rows[2::2], *rows[1::2][::-1]]),
    "a footnote": lambda rows: delimited([*rows, [], ["Source: our own survey (2005)"]]),
    "a total": lambda rows: delimited(
        [*rows, ["Total", *("" if name == "year" else "99" for name in rows[0][1:])]]
    ),
    "xlsx": lambda rows: workbook(Sheet1=rows),
    "xlsx of text": lambda rows: workbook(Sheet1=rows, as_text=True),
    "xlsx off the corner": lambda rows: workbook(
        About=[["Notes"]], Data=_titled([["", *row] for row in rows])
    ),
}

"""A file as rows of text cells: each sheet of a workbook, or a text file split in each possible way."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_whales.errors import InputError
from bayes_whales.inputs import limits
from bayes_whales.inputs.files.numbers import Exact, readings
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.settings.schema import Format
from bayes_whales.inputs.wording import listed, quoted, suggest

HEADER_ROWS = 200  # a header must be among this many rows from the top
_DELIMITERS = ("\t", ";", ",", "|")


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]

    def __call__(self, column: int) -> str:
        """Give a cell, blank if the row stops short of it."""
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or a worksheet that are not empty."""

    file: str
    rows: list[Row]
    delimiter: str | None = None  # of a text file
    title: str | None = None  # of a workbook's sheet
    turned: bool = False  # its rows are the file's columns

    @property
    def usual_decimal(self) -> str | None:
        """Give the decimal mark that goes with the delimiter: a comma among semicolons."""
        return {",": ".", " ": ".", ";": ","}.get(self.delimiter or "")

    @property
    def label(self) -> str:
        """Name the file, and the sheet if it is a workbook's."""
        return self.file if self.title is None else f"{self.file}, sheet '{self.title}'"

    def place(self, row: Row, column: str | None = None) -> str:
        unit = "column" if self.turned else "line" if self.title is None else "row"
        line = f"{unit} {row.number}" if self.title is None else f"sheet '{self.title}', {unit} {row.number}"
        return f"{line}, {column}" if column else line

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(cause, self.file, self.place(row))


def simplified(name: str) -> str:
    """Give a heading without its case, spacing, punctuation or bracketed units."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\S)\s*[(\[].*", "", name[:200], flags=re.DOTALL).casefold())


def is_workbook(source: SourceFile) -> bool:
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "is an old .xls or a password-protected workbook; save it as xlsx or CSV", source.name
        )
    return source.content.startswith(b"PK\x03\x04")


def find_table[Header](
    source: SourceFile,
    format: Format,
    role: str,
    find_header: Callable[[Sheet], Header | None],
    arrange: Callable[[Sheet], Sheet] = lambda sheet: sheet,
) -> tuple[Sheet, Header] | None:
    """Find the sheet, or the way to split a text, in which there is a header.

    `role` is the model file's key.
    """
    if not is_workbook(source):
        text = source.text(format.encoding)
        for delimiter in [format.delimiter] if format.delimiter else _likely_delimiters(text, source.name):
            if find_header(arrange(_split(text, delimiter, source.name, HEADER_ROWS + 10))) is not None:
                sheet = arrange(_split(text, delimiter, source.name))
                if (header := find_header(sheet)) is not None:
                    return sheet, header
        return None
    sheets = map(arrange, workbook_sheets(source, format.sheet))
    found = [(sheet, header) for sheet in sheets if (header := find_header(sheet)) is not None]
    named = [pair for pair in found if simplified(pair[0].title or "") == simplified(role)]
    if len(found) > 1 and len(named) != 1:
        titles = listed(quoted(sheet.title) for sheet, _ in found)
        cause = (
            f"the sheets {titles} could each hold {role}; choose one with format.sheet, or for this file "
            f'alone: {role} = {{ file = "...", sheet = "{found[0][0].title}" }}'
        )
        raise InputError(cause, source.name)
    return next(iter(named or found), None)


def _likely_delimiters(text: str, file: str) -> list[str]:
    """List the delimiters by how many numbers they yield, with blanks last, as they also part thousands."""

    def numbers(delimiter: str) -> int:
        rows = _split(text, delimiter, file, HEADER_ROWS).rows
        return sum(bool(readings(cell)) for row in rows for cell in row.cells[:20])

    present = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    return [*(sorted(present, key=numbers, reverse=True) if len(present) > 1 else present), " "]


def _split(text: str, delimiter: str, file: str, most: int | None = None) -> Sheet:
    if delimiter == " ":
        text = re.sub(r"(?m) +$", "", re.sub(r"[ \t]+", " ", text))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)

    def numbered() -> Iterator[Row]:
        start = 1
        for cells in reader:
            if reader.line_num > start:
                _check_quotes(cells, delimiter, file, start)
            yield Row(start, [_unquoted(cell.strip()) for cell in cells])
            start = reader.line_num + 1

    try:
        return Sheet(file, _filled(numbered(), file, most), delimiter)
    except csv.Error:
        cause = "has a cell too long to be data; is a quotation mark left open?"
        raise InputError(cause, file, f"line {reader.line_num}") from None


def _unquoted(cell: str) -> str:
    """Take off the single quotes that Fortran programs put around headings."""
    return cell[1:-1].strip() if len(cell) > 2 and cell[0] == cell[-1] == "'" else cell


def _check_quotes(cells: list[str], delimiter: str, file: str, line: int) -> None:
    """Refuse a cell whose line breaks hide rows of data."""
    if delimiter != " " and any(re.search(rf"\n[^\n]*\d{{4}}{re.escape(delimiter)}\s*\d", c) for c in cells):
        raise InputError("a quotation mark is left open, and swallows the rows below", file, f"line {line}")


def _filled(rows: Iterable[Row], file: str, most: int | None = None) -> list[Row]:
    kept: list[Row] = []
    cells = 0
    for row in rows:
        cells += len(row.cells)
        if cells > limits.CELLS or len(kept) > limits.ROWS:
            raise InputError(
                f"has more than the limit of {limits.ROWS:,} rows or {limits.CELLS:,} cells", file
            )
        if any(row.cells):
            kept.append(row)
        if len(kept) == most:
            break
    return kept


def workbook_sheets(source: SourceFile, title: str | None) -> list[Sheet]:
    """Give every worksheet, or the one with that title."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        limits.check_size(unpacked, limits.UNPACKED_BYTES, "bytes, once unpacked,", source.name)
        with warnings.catch_warnings(action="ignore"):  # about styles and features that hold no data
            book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
            wanted = [
                sheet
                for sheet in book.worksheets
                if title is None or sheet.title.strip().casefold() == title.strip().casefold()
            ]
            if title is not None and not wanted:
                raise InputError(
                    f"has no sheet {quoted(title)}; {suggest(title, book.sheetnames)}", source.name
                )
            return [
                Sheet(source.name, _filled(_rows(sheet), source.name), None, sheet.title) for sheet in wanted
            ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zipfile, zlib, XML or openpyxl
        raise InputError(
            "is damaged, or is not an xlsx workbook; save it as xlsx or CSV", source.name
        ) from error


def _rows(worksheet: Any) -> Iterator[Row]:
    worksheet.reset_dimensions()  # some programs record too small a range, which would hide rows
    for number, cells in enumerate(worksheet.iter_rows(), 1):
        yield Row(number, [_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if re.fullmatch(r"[^\"\\]*%.*", cell.number_format or ""):  # a % in quotes is a mere label
        return Exact(f"{value * 100:.15g}%")
    return Exact(value)

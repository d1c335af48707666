"""A Lowestoft listing: a title, a code, and then the names of a stock's other files."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import NamedTuple

from bayes_whales.errors import InputError
from bayes_whales.inputs.lowestoft.index_file import find_first_fleet
from bayes_whales.inputs.lowestoft.lines import Line, read_lines
from bayes_whales.inputs.lowestoft.table_file import find_header
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import quoted

# In the standard order, which is also that of the second of each table's two codes.
_ROLES = (
    "landings",
    "catch_numbers",
    "catch_weights",
    "stock_weights",
    "natural_mortality",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
)


class _Entry(NamedTuple):
    line: Line
    name: str | None  # relative to the model file; None if there is no such file
    content: list[Line]


def read_listing(file: ModelFile, spec: DataFile, wanted: set[str]) -> dict[str, str]:
    """The name of the file for each `wanted` role that the listing fills, relative to the model file."""
    source = file.read(spec.file)
    entries = [_entry(file, spec, line) for line in read_lines(source, spec)]
    if entries and entries[0].name is None:  # the title
        del entries[0]
    if entries and entries[0].name is None and entries[0].line.fields:  # the code
        del entries[0]
    indices = [entry for entry in entries if _is_index_file(entry.content)]
    tables = [entry for entry in entries if entry not in indices]
    if len(tables) < 5:
        raise InputError("should list at least the catch numbers, both weights, M and maturity", source.name)

    found = {}
    for role, entry in [*_roles(tables), *(("indices", entry) for entry in indices[:1])]:
        if role in wanted and entry.name:
            found[role] = entry.name
        elif role in wanted:
            listed = f"{quoted(entry.line.text, 200)}, listed for {role},"
            raise entry.line.error(f"{listed} is neither there nor beside the listing")
    return found


def _is_index_file(lines: list[Line]) -> bool:
    return find_header(lines) is None and find_first_fleet(lines) is not None


def _roles(tables: list[_Entry]) -> Iterable[tuple[str, _Entry]]:
    """By the tables' own codes if those can be believed, and otherwise by their order."""
    codes = [_code(entry.content) for entry in tables]
    coded = [(code, entry) for code, entry in zip(codes, tables, strict=True) if 1 <= code <= len(_ROLES)]
    distinct = {code for code, _ in coded}
    needed = range(2, len(_ROLES) + 1) if len(coded) < len(tables) else range(2, 7)
    if len(distinct) == len(coded) and distinct.issuperset(needed):
        return [(_ROLES[code - 1], entry) for code, entry in coded]
    starts_with_landings = tables[0].name is None or codes[0] == 1
    return zip(_ROLES if starts_with_landings else _ROLES[1:], tables, strict=False)


def _code(lines: list[Line]) -> int:
    """What a table says that it holds, or 0. Catches with one number per year are landings."""
    header = find_header(lines)
    if header is None:
        return 0
    _, code = lines[header[0] - 1].integers(2) or (0, 0)
    return 1 if lines[header[-1]].integers(1) == [5] and code in (0, 2) else code


def _entry(file: ModelFile, listing: DataFile, line: Line) -> _Entry:
    """Paths are often from another computer, so the bare name is also looked for beside the listing."""
    folder = PurePosixPath(listing.file.replace("\\", "/")).parent
    text = line.text.strip(" \t,;").replace("\\", "/")
    for path in (text, re.split(r"\s*[#!]|\t|\s\s", text)[0], re.split(r"[\s,;]", text)[0]):
        stated = PurePosixPath(re.sub(r"^[A-Za-z]:", "/", path.strip("\"' ")))
        choices = (stated.name, str(stated)) if stated.is_absolute() else (str(stated), stated.name)
        for name in (str(folder / choice) for choice in choices):
            if file.has(name):
                return _Entry(line, name, read_lines(file.read(name), listing))
    return _Entry(line, None, [])

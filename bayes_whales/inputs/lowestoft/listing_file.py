"""A Lowestoft listing: a title, a code, and then the names of a stock's other files."""

import re
from pathlib import PurePosixPath

from bayes_whales.errors import InputError
from bayes_whales.inputs.lowestoft.index_file import find_first_fleet
from bayes_whales.inputs.lowestoft.lines import Line, read_lines
from bayes_whales.inputs.lowestoft.table_file import find_header
from bayes_whales.inputs.model_file import ModelFile
from bayes_whales.inputs.settings import DataFile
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


def read_listing(file: ModelFile, spec: DataFile, wanted: set[str]) -> dict[str, str]:
    """The name of the file for each `wanted` role that the listing fills, relative to the model file."""
    source = file.read(spec.file)
    entries = [(line, _find(file, spec.file, line)) for line in read_lines(source, spec)]
    code = next(
        (
            at
            for at, (line, name) in enumerate(entries[:3])
            if name is None and line.text.strip(' \t,;"').isdecimal()
        ),
        None,
    )
    if code is None and entries and entries[0][1] is None:
        code = 1 if len(entries) > 1 and entries[1][0].fields and entries[1][1] is None else 0
    entries = entries if code is None else entries[code + 1 :]

    found: dict[str, str] = {}
    tables: list[tuple[Line, str | None, int | None]] = []
    for line, name in entries:
        lines = read_lines(file.read(name), spec) if name else []
        if name and find_header(lines) is None and find_first_fleet(lines) is not None:
            found.setdefault("indices", name)
        else:
            tables.append((line, name, _code(lines)))
    if len(tables) < 5:
        raise InputError("should list at least the catch numbers, both weights, M and maturity", source.name)

    for role, (line, name) in _roles(tables).items():
        if name is None and role in wanted:
            cause = f"{quoted(line.text.strip(), 200)}, listed for {role}, is neither there nor beside the listing"
            raise line.error(cause)
        found |= {role: name} if name else {}
    return {role: name for role, name in found.items() if role in wanted}


def _roles(tables: list[tuple[Line, str | None, int | None]]) -> dict[str, tuple[Line, str | None]]:
    """By the tables' own codes if those can be believed, and otherwise by their order."""
    codes = [code for _, _, code in tables if code is not None and 1 <= code <= len(_ROLES)]
    all_present = all(name for _, name, _ in tables[1 : len(_ROLES)])
    if all_present and len(set(codes)) == len(codes) and set(codes) >= {2, 3, 4, 5, 6}:
        if set(codes) >= {7, 8} or len(codes) == len(tables):
            return {_ROLES[code - 1]: (line, name) for line, name, code in tables if code and code in codes}
    _, first_name, first_code = tables[0]
    starts_with_landings = first_name is None or first_code == 1
    roles = _ROLES if starts_with_landings else _ROLES[1:]
    return {role: (line, name) for role, (line, name, _) in zip(roles, tables, strict=False)}


def _code(lines: list[Line]) -> int | None:
    """What a table says that it holds. One number per year is the mark of landings, whatever it says."""
    header = find_header(lines)
    if header is None or header[0] == 0:
        return None
    codes = lines[header[0] - 1].integers(2)
    if lines[header[-1]].integers(1) == [5] and (codes is None or codes[1] not in (5, 7, 8)):
        return 1
    return codes[1] if codes else None


def _find(file: ModelFile, listing: str, line: Line) -> str | None:
    """Paths are often from another computer, so the file's bare name is also looked for beside the listing."""
    folder = PurePosixPath(listing.replace("\\", "/")).parent
    text = line.text.strip(" \t,;").replace("\\", "/")
    for path in (text, re.split(r"\s*[#!]|\t|\s\s", text)[0], re.split(r"[\s,;]", text)[0]):
        stated = PurePosixPath(re.sub(r"^[A-Za-z]:", "/", path.strip("\"' ")))
        choices = [stated.name, stated] if stated.is_absolute() else [stated, stated.name]
        for choice in choices:
            if stated.name not in ("", "..") and file.has(name := str(folder / choice)):
                return name
    return None

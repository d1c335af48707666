"""A Lowestoft listing: a title, a code, and then the names of a stock's other files."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePosixPath

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.source_file import SourceFile, remembered
from bayes_whales.inputs.lowestoft.contents import OF_THE_CATCH, ROLES, Contents
from bayes_whales.inputs.lowestoft.index_file import find_first_fleet
from bayes_whales.inputs.lowestoft.lines import Line, read_lines
from bayes_whales.inputs.lowestoft.table_file import find_header
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import DataFile
from bayes_whales.inputs.wording import listed, quoted

# The weight of each sign of a table's role. A title or a code that other files share is the weakest.
_OWN, _NAME, _ORDER, _SHARED = 20, 10, 9, 4


@dataclass(eq=False)
class _Entry:
    line: Line
    name: str | None  # relative to the model file; None if there is no such file
    lines: list[Line]
    contents: Contents
    is_index: bool = False
    role: str | None = None
    part: str = ""
    by_order: bool = False  # nothing else tells its role

    def __str__(self) -> str:
        return quoted(self.name or self.line.text.strip(), 200)


def read_listing(
    file: ModelFile, spec: DataFile, stated: Collection[str], numbers: str | None, notes: list[str]
) -> dict[str, list[str]]:
    """Read the files for each role that is not `stated` already: several where they are to be summed.

    `numbers` is the file of catch numbers if it is stated, which the weights and totals must go with.
    """
    source = file.read(spec.file)
    entries = [_entry(file, spec, line) for line in read_lines(source, spec)]
    if entries and entries[0].name is None:  # the title
        del entries[0]
    if entries and entries[0].name is None and entries[0].line.fields:  # the code
        del entries[0]
    indices = [entry for entry in entries if entry.is_index]
    tables = [entry for entry in entries if entry not in indices]
    if not tables:
        raise InputError("should list at least the catch numbers, both weights, M and maturity", source.name)

    if file.literal:
        found = _literal_roles(tables) | {"indices": indices[:1]}
    else:
        _tell_roles(tables)
        if "indices" not in stated and _differ(indices):
            names = ", ".join(f'"{entry.name}"' for entry in indices)
            cause = f"lists several index files; name those to use, as in data.indices = [{names}]"
            raise indices[1].line.error(cause)
        found = _choose(tables, stated, numbers, notes) | {"indices": indices[:1]}
        found |= _landings_and_discards(tables, found, stated)
    found = {role: chosen for role, chosen in found.items() if chosen and role not in stated}
    if not all(entry.name for entry in found.get("total_catch", ())):
        del found["total_catch"]
    for role, chosen in found.items():
        for entry in (entry for entry in chosen if entry.name is None):
            raise entry.line.error(f"{entry}, listed for {role}, is neither there nor beside the listing")
    if unsure := [f"{chosen[0]} for {role}" for role, chosen in found.items() if chosen[0].by_order]:
        notes.append(Doubt(f"{source.name}: nothing but their order gives {listed(unsure)}."))
    if not file.literal and (unknown := [entry for entry in tables if entry.name and not entry.role]):
        notes.append(Doubt(f"{source.name}: not read, as their contents are not known: {listed(unknown)}."))
    return {role: [str(entry.name) for entry in chosen] for role, chosen in found.items()}


@remembered
def _described(source: SourceFile, listing: DataFile, name: str) -> tuple[list[Line], Contents, bool]:
    lines = read_lines(source, listing)
    return lines, Contents.of(name, lines), find_header(lines) is None and find_first_fleet(lines) is not None


def _tell_roles(tables: list[_Entry]) -> None:
    """Weigh the signs of each table. The order counts only if no other sign contradicts it."""
    titles, codes = Counter(e.contents.title for e in tables), Counter(e.contents.code for e in tables)
    by_ending = len({entry.contents.named(True) for entry in tables} - {None}) >= 5
    signs: list[Counter[str | None]] = []
    for entry in tables:
        own, votes = entry.contents, Counter[str | None]()
        votes[own.titled] += _OWN if titles[own.title] == 1 else _SHARED
        votes[own.coded] += _OWN if codes[own.code] == 1 else _SHARED
        votes[own.named(by_ending)] += _NAME
        del votes[None]
        signs.append(votes)
        entry.part = own.part(by_ending)

    first = max(signs[0], key=signs[0].__getitem__, default=None)
    order = ROLES if tables[0].name is None or first == "total_catch" else ROLES[1:]
    in_order = all(
        votes[role] >= _NAME or max(votes.values(), default=0) < _NAME
        for role, votes in zip(order, signs, strict=False)
    )
    for position, (entry, votes) in enumerate(zip(tables, signs, strict=True)):
        if in_order and position < len(order):
            entry.by_order = not votes[order[position]] and order[position] != "total_catch"
            votes[order[position]] += _ORDER
        (role, most), (_, second), *_ = *votes.most_common(2), (None, 0), (None, 0)
        # Old files all have the code 2, so alone it marks catch numbers only if they say of what.
        entry.role = role if most > second and (most > _SHARED or entry.part) else None


def _choose(
    tables: list[_Entry], stated: Collection[str], numbers: str | None, notes: list[str]
) -> dict[str, list[_Entry]]:
    """Give the total catch if there is one, or else the landings with any discards."""
    by_role = {role: [entry for entry in tables if entry.role == role] for role in ROLES}
    catches = by_role["catch_numbers"]
    if numbers is None:
        parts = _parts_of_the_catch(catches)
    else:
        name = PurePosixPath(numbers.replace("\\", "/")).name.casefold()
        parts = [e.part for e in catches if e.name and PurePosixPath(e.name).name.casefold() == name][:1]

    found = {}
    for role, entries in by_role.items():
        if role in stated or not entries:
            continue
        groups = [entries]
        if role in OF_THE_CATCH:
            groups = [_of_part(entries, part) for part in parts or ["total"]]
            if not all(groups) or (role == "total_catch" and _differ(groups[0])):
                if role == "total_catch" or not groups[0]:
                    continue
                groups = groups[:1]
            if role == "total_catch" and len(catches) > 1 and groups[0][0].part != (parts or ["total"])[0]:
                continue
        for group in filter(_differ, groups):
            cause = (
                f"{' and '.join(map(str, group))} could each hold {role}; name the right one in data.{role}"
            )
            raise group[-1].line.error(cause)
        found[role] = [group[0] for group in groups]
    weights = found.get("catch_weights", [])
    more_than_landings = len(catches) > 1 and parts not in ([], ["landings"])
    if more_than_landings and [entry.part for entry in weights] == ["landings"]:
        notes.append(Doubt(f"The weights of the landings, {weights[0]}, serve for the whole catch."))
    return found


def _landings_and_discards(
    tables: list[_Entry], found: dict[str, list[_Entry]], stated: Collection[str]
) -> dict[str, list[_Entry]]:
    """Find the tables that tell which part of the catch was landed, and what each part weighed."""

    def of(role: str, *parts: str) -> list[_Entry]:
        entries = [e for e in tables if e.name and e.role == role and (not parts or e.part in parts)]
        return [] if _differ(entries) else entries[:1]

    summed = len(found.get("catch_numbers", ())) > 1
    whole = any(entry.part in ("total", "catch") for entry in found.get("catch_numbers", ()))
    # Beside a table that is coded as the whole catch, one with the plain code is the landings'.
    beside_total = any(entry.part == "total" for entry in found.get("catch_weights", ()))
    roles = {"landed_fraction": of("landed_fraction")}
    if whole and "landed_fraction" not in stated and not roles["landed_fraction"]:
        roles["landing_numbers"] = of("catch_numbers", "landings")
        roles["discard_numbers"] = [] if roles["landing_numbers"] else of("catch_numbers", "discards")
    if summed or "landed_fraction" in stated or any(roles.values()):
        roles["landing_weights"] = of("catch_weights", "landings") or of("catch_weights", "") * (
            summed or beside_total
        )
        roles["discard_weights"] = of("catch_weights", "discards")
    return roles


def _parts_of_the_catch(catches: list[_Entry]) -> list[str]:
    parts = {entry.part for entry in catches}
    if "total" in parts or "discards" not in parts:
        return [str(part) for part in ("total", "catch", "landings", "") if part in parts][:1]
    if "catch" in parts and len(parts) > 2:
        return ["catch"]
    if "catch" in parts or len(parts) == 1:
        cause = (
            f"of {' and '.join(map(str, catches))}, none is clearly the landings or the whole catch with its "
            "discards; name the whole catch in data.catch_numbers, or put 'landings' in their title"
        )
        raise catches[-1].line.error(cause)
    return ["landings" if "landings" in parts else "", "discards"]


def _of_part(entries: list[_Entry], part: str) -> list[_Entry]:
    """Pick the entries for that part of the catch, or else for the nearest."""
    nearest = ("total", "catch", "", "landings") if part in ("total", "catch") else ("", "landings", "catch")
    choices = (part,) if part == "discards" else (part, *nearest)
    return next(filter(None, ([entry for entry in entries if entry.part == each] for each in choices)), [])


def _differ(entries: list[_Entry]) -> bool:
    return (
        len(entries) > 1
        and len({str([line.fields for line in entry.lines[2:] if line.fields]) for entry in entries}) > 1
    )


def _literal_roles(tables: list[_Entry]) -> dict[str, list[_Entry]]:
    """Tell the roles as the first release did: by a full set of the codes 1 to 8, or else by order."""
    codes = [1 if e.contents.by_year_only and e.contents.code in (0, 2) else e.contents.code for e in tables]
    coded = [(code, entry) for code, entry in zip(codes, tables, strict=True) if 1 <= code <= len(ROLES)]
    distinct = {code for code, _ in coded}
    needed = range(2, len(ROLES) + 1) if len(coded) < len(tables) else range(2, 7)
    if len(distinct) == len(coded) and distinct.issuperset(needed):
        return {ROLES[code - 1]: [entry] for code, entry in coded if code > 1}
    skipped = tables[0].name is None or codes[0] == 1
    return {role: [entry] for role, entry in zip(ROLES[1:], tables[skipped:], strict=False)}


def _entry(file: ModelFile, listing: DataFile, line: Line) -> _Entry:
    """Find a listed file, also by its bare name, since paths are often from another computer."""
    text = line.text.strip(" \t,;").replace("\\", "/")
    for name in _possible_names(text, listing.file):
        if file.has(name):
            return _Entry(line, name, *_described(file.read(name), listing, name))
    return _Entry(line, None, [], Contents.of(text if re.fullmatch(r".*\w\.\w{1,4}", text) else "", []))


@lru_cache(256)
def _possible_names(text: str, listing: str) -> tuple[str, ...]:
    folder, names = PurePosixPath(listing.replace("\\", "/")).parent, []
    for path in (text, re.split(r"\s*[#!]|\t|\s\s", text)[0], re.split(r"[\s,;]", text)[0]):
        stated = PurePosixPath(re.sub(r"^[A-Za-z]:", "/", path.strip("\"' ")))
        choices = (stated.name, str(stated)) if stated.is_absolute() else (str(stated), stated.name)
        names += [str(folder / choice) for choice in choices]
    return tuple(dict.fromkeys(names))

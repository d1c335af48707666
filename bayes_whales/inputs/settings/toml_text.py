"""TOML as people type it: its errors explained, the line of each key, and KEY=VALUE overrides."""

import re
import tomllib
from typing import Any

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import quoted

type Key = tuple[str, ...]

_PART = r"""(?:[\w-]+|"[^"\n]*"|'[^'\n]*')"""
_KEY = rf"{_PART}(?:[ \t]*\.[ \t]*{_PART})*"
_HINTS = (
    ("[\u2018\u2019\u201c\u201d\u201e]", 'use straight quotes ("), not curly ones'),
    (r'"[^"]*\\', "write a path with / or put it in single quotes"),
    (r"=\s*[-+]?\d+[, ]\d", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*[-+]?\.\d|\d\.(?!\d)", "a decimal point needs a digit on each side, as in 0.5"),
    (r"\{[^}]*$", "a table in braces must end on the line where it starts"),
    (r"=\s*(?:True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*(?!true|false|inf)[^\W\d]", "text needs quotes around it"),
    (r"^[^=]*:", "write key = value"),
)


def parse_toml(text: str, label: str) -> dict[str, Any]:
    """Read the table that a text holds."""
    # Text pasted from a web page or a paper brings no-break spaces, and minus signs that are not hyphens.
    text = text.replace("\xa0", " ").replace("\u2212", "-")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason, _, position = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        found = re.match(r"line (\d+)", position)
        number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if "overwrite" in reason or "twice" in reason or "Duplicate" in reason:
        hint = "a key or a table is given twice"
    else:
        hint = next((hint for sign, hint in _HINTS if re.search(sign, line[:500])), reason)
    raise InputError(f"{quoted(line)} is not valid TOML: {hint}", label, f"line {number}")


def split_key(dotted: str) -> Key:
    """Give the parts of a dotted key, any of which may be in quotes."""
    if not re.fullmatch(_KEY, dotted.strip()):
        return tuple(dotted.strip().split("."))
    return tuple(part.strip("\"'") for part in re.findall(_PART, dotted))


def line_of(key: Key, text: str) -> int | None:
    """Give the line that sets a key, or else the one that opens the nearest table around it."""
    lines: dict[Key, int] = {}
    table: Key = ()
    repeats: dict[Key, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(rf"\s*(\[\[?)\s*({_KEY})\s*\]\]?\s*(#|$)", line):
            table = split_key(header[2])
            if header[1] == "[[":
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, str(repeats[table]))
            path = table
        elif assignment := re.match(rf"\s*({_KEY})\s*=", line):
            path = table + split_key(assignment[1])
        else:
            continue
        for length in range(1, len(path) + 1):
            lines.setdefault(path[:length], number)
    return next((lines[key[:length]] for length in range(len(key), 0, -1) if key[:length] in lines), None)


def texts_in(value: Any, key: Key = ()) -> dict[str, Key]:
    """Give each text in a table, however deep, and the first key that holds it."""
    if not isinstance(value, dict | list):
        return {value: key} if isinstance(value, str) else {}
    found: dict[str, Key] = {}
    for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
        for text, holder in texts_in(inner, (*key, str(name))).items():
            found.setdefault(text, holder)
    return found


def parse_override(setting: str) -> tuple[str, Any]:
    """Read the key and value of 'KEY=VALUE'. A bare word is text, since shells take the quotes away."""
    key, equals, value = (part.strip() for part in setting.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set takes KEY=VALUE, as in report_year=1998, not {quoted(setting)}")
    try:
        return key, parse_toml(f"value = {value}", "--set")["value"]
    except InputError as error:
        if value[0] not in "{[\"'" and not re.fullmatch(r"[-+\d., ]{2,}", value):
            return key, value
        reason = error.cause.rpartition("is not valid TOML: ")[2]
        raise InputError(f"{quoted(value)} is not a TOML value: {reason}", f"--set {key}") from None

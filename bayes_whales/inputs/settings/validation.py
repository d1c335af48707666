"""Pydantic's findings about a model file, as one key and one plain cause."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from bayes_whales.inputs.settings.toml_text import Key
from bayes_whales.inputs.wording import quoted, suggest

_EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list in square brackets",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
    "float_type": "a number",
    "float_parsing": "a number",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def explain(error: ValidationError, schema: type[BaseModel], table: dict[str, Any]) -> tuple[Key, str]:
    """Give the finding that is likeliest to be the root of the others."""
    findings = [(_key(finding, table), finding) for finding in error.errors()]
    # A mistyped key is also a missing one, and a union fails once for each of its members.
    key, finding = min(
        findings, key=lambda pair: (pair[1]["type"] != "extra_forbidden", pair[1]["type"] in _EXPECTED)
    )
    kind, given = finding["type"], finding["input"]
    if kind == "extra_forbidden":
        return key, _unknown(key, schema)
    if kind == "missing":
        return key, "has too few values" if isinstance(given, list) else "is required but missing"
    if kind in ("value_error", "assertion_error"):
        return key, str(finding["ctx"]["error"])
    if kind == "string_too_short":
        return key, "cannot be empty"
    if kind in ("too_short", "too_long"):
        return key, f"has too {'few' if kind == 'too_short' else 'many'} values"
    if kind in _EXPECTED:
        expected = (_EXPECTED.get(other["type"]) for place, other in findings if place == key)
        return key, f"must be {' or '.join(dict.fromkeys(filter(None, expected)))}, not {quoted(given)}"
    return key, f"{finding['msg'].replace('Input should', 'must')}, not {quoted(given)}"


def _key(finding: Any, table: Any) -> Key:
    """Give a finding's location, without the names of union members that pydantic puts in it."""
    key = []
    for depth, part in enumerate(finding["loc"], 1):
        present = table if isinstance(table, dict) else range(len(table)) if isinstance(table, list) else ()
        if part in present:
            table = table[part]
            key.append(str(part))
        elif finding["type"] == "missing" and depth == len(finding["loc"]) and isinstance(part, str):
            key.append(part)
    return tuple(key)


def _unknown(key: Key, schema: type[BaseModel]) -> str:
    name = key[-1]
    if len(key) > 1 and name in schema.model_fields:
        return "is an unknown key here; it belongs at the top of the file, above the first [table]"
    for section, field in schema.model_fields.items():
        if any(name in inner.model_fields for inner in _sections(field.annotation)):
            return f"is an unknown key here; it belongs under [{section}]"
    sections = [schema]
    for part in key[:-1]:
        fields = [section.model_fields[part] for section in sections if part in section.model_fields]
        if fields:  # otherwise the part is a position in a list, or a name of the user's own
            sections = [inner for field in fields for inner in _sections(field.annotation)]
    known = [field.alias or own for section in sections for own, field in section.model_fields.items()]
    return f"is an unknown key; {suggest(name, known)}"


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(getattr(annotation, "__value__", annotation)):
        yield from _sections(inner)

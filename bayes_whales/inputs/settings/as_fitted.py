"""Keeping a saved result true to the data that it was fitted to, however the rules of reading change.

A folder holds its data as they were read. The first release's folders do not, so theirs are read again
literally, as it read them: see `ModelFile.literal`.
"""

import json
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.numbers import frozen
from bayes_whales.inputs.settings.model_file import ModelFile

_REMARKS = ("notes", "warnings")
# Marks a field on which no fit depends. Results that were saved without it take it from their files.
NOT_FITTED = {"fitted": False}


def as_fitted[Data](
    file: ModelFile, read: Callable[[ModelFile], Data], keys: Sequence[str], kinds: Sequence[type]
) -> Data:
    """Give what `read` gives, or gave when the results were saved: a dataclass with notes and warnings.

    `keys` are those of the model file on which it depends, and `kinds` the dataclasses within it.
    """
    settings = json.dumps({key: file.table.get(key) for key in keys}, sort_keys=True, default=str)
    saved = file.saved_data.get(settings)
    data: Any = read(file) if saved is None else _decode(saved, kinds, file)
    file.data_read = {settings: saved or _encode(data)}
    if saved is None and not file.literal:
        return data
    today = copy(file)
    today.literal = False
    try:
        now: Any = read(today)
    except InputError as error:
        change = f"would now be refused ({error})"
    else:
        before = _numbers(data)
        if not (differing := [name for name, value in _numbers(now).items() if value != before[name]]):
            lacking = _not_fitted(data) - (saved["fields"].keys() if saved else set())
            return replace(data, **{name: getattr(now, name) for name in lacking})
        reasons = [warning.rstrip(".") for warning in now.warnings if warning not in data.warnings]
        change = f"would now be read differently ({'; '.join(reasons) or 'in ' + ', '.join(differing)})"
    warning = f"These results keep the data as they were fitted. Assess them again, as the files {change}."
    return replace(data, warnings=(warning, *data.warnings))


def _numbers(data: Any) -> dict[str, Any]:
    others = {*_REMARKS, *_not_fitted(data)}
    return {name: value for name, value in _encode(data)["fields"].items() if name not in others}


def _not_fitted(data: Any) -> set[str]:
    return {field.name for field in fields(data) if field.metadata == NOT_FITTED}


def _encode(value: Any) -> Any:
    """Encode data as strict JSON, which keeps every digit."""
    if is_dataclass(value):
        content = {field.name: _encode(getattr(value, field.name)) for field in fields(value)}
        return {"kind": type(value).__name__, "fields": content}
    if isinstance(value, np.ndarray):
        cells = [cell if cell == cell else None for cell in value.ravel().tolist()]
        return {"type": value.dtype.name, "shape": list(value.shape), "cells": cells}
    if isinstance(value, dict):
        return {"entries": {name: _encode(item) for name, item in value.items()}}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(saved: Any, kinds: Sequence[type], file: ModelFile) -> Any:
    by_name = {kind.__name__: kind for kind in kinds}

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "entries" in value:
            return {name: decode(item) for name, item in value["entries"].items()}
        if "cells" in value:
            return frozen(np.array(value["cells"], dtype=value["type"]).reshape(value["shape"]))
        return by_name[value["kind"]](**{name: decode(item) for name, item in value["fields"].items()})

    try:
        return decode(saved)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError("the data that were saved with it are damaged", file.label) from None

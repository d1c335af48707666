"""A model file, together with every data file that has been read through it."""

from __future__ import annotations

import hashlib
import json
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any

from pydantic import BaseModel, ValidationError

from bayes_whales.errors import AssessmentWarning, InputError
from bayes_whales.inputs.files.source_file import SourceFile, locate, read_bytes
from bayes_whales.inputs.notes import Doubt
from bayes_whales.inputs.settings.sam_folder import implied_model_file, is_sam_folder
from bayes_whales.inputs.settings.shipped import copy_shipped, shipped_stocks
from bayes_whales.inputs.settings.toml_text import (
    Key,
    line_of,
    parse_override,
    parse_toml,
    split_key,
    texts_in,
)
from bayes_whales.inputs.settings.validation import explain
from bayes_whales.inputs.wording import listed, quoted, suggest

__all__ = ["ModelFile", "Overrides", "SourceFile", "copy_shipped", "read_model_file", "shipped_stocks"]

type Overrides = Mapping[str, object] | Sequence[str]

_SAVED = "inputs"
_MANIFEST = "manifest.json"
_DATA = "as-fitted/data.json"  # in a folder of its own, where no input can have its name


class ModelFile:
    """A model file that keeps what it reads, so that a stock can be built again without the originals."""

    def __init__(
        self,
        source: SourceFile,
        folder: Path | None = None,
        overrides: Sequence[tuple[str, Any]] = (),
        files: Mapping[str, SourceFile] | None = None,
    ) -> None:
        self.source = source
        self.folder = folder  # what relative names start from; None once only the saved copies are left
        self.overrides = tuple(overrides)
        self.files = dict(files or {})
        # The first release saved no data, and took every file at its word. Its folders are still read so.
        self.literal = False
        # Both by the settings that gave them: see `as_fitted`.
        self.saved_data: dict[str, Any] = {}
        self.data_read: dict[str, Any] = {}
        self.imply({}, "")

    def __repr__(self) -> str:
        return f"ModelFile({self.label!r})"

    @property
    def label(self) -> str:
        """Give the file's name in messages."""
        return self.source.name

    @property
    def is_folder(self) -> bool:
        """Tell whether this stands for a folder in SAM's layout, which has no model file."""
        return self.label.endswith("/")

    @property
    def model(self) -> str:
        """Give the `model` key."""
        if not isinstance(model := self.table.get("model"), str):
            raise self.error(
                "model", 'must name the model at the top of the file, as in model = "production"'
            )
        return model

    def imply(self, keys: dict[str, Any], origin: str) -> None:
        """Take the keys that another file, `origin`, stands for. Our own and the overrides prevail."""
        self._own, self._implied, self._origin = parse_toml(self.source.text(), self.label), keys, origin
        self.table = _merged(deepcopy(keys), deepcopy(self._own))
        for key, value in self.overrides:
            self._override(key, value)

    def validate[Schema: BaseModel](self, schema: type[Schema]) -> Schema:
        """Check the settings against a schema, and return them."""
        defaults = {"name": Path(self.label).stem} if "name" in schema.model_fields else {}
        try:
            return schema.model_validate(defaults | self.table)
        except ValidationError as error:
            raise self.error(*explain(error, schema, self.table)) from None

    def error(self, key: str | Key, cause: str) -> InputError:
        """Give an error that points to a dotted key."""
        path = split_key(key) if isinstance(key, str) else key
        dotted = ".".join(path)
        if not dotted:
            return InputError(cause, self.label)
        if any(path[: len(part)] == part[: len(path)] for part in (split_key(k) for k, _ in self.overrides)):
            return InputError(cause, self.label, f"{dotted} (as overridden)")
        if _holds(self._implied, path) and not _holds(self._own, path):
            return InputError(cause, self._origin, f"read as {dotted}")
        line = None if self.is_folder else line_of(path, self.source.text())
        return InputError(cause, self.label, f"line {line}, {dotted}" if line else dotted)

    def passed_over(self, keys: Iterable[str], reason: str) -> list[str]:
        """Name those of these dotted keys that the user gave, after a reason such as 'X has no use for'.

        A key in the file may be there for another use, and gets a note. An override was meant for this run,
        and gets a warning.
        """
        notes: list[str] = []
        for key in keys:
            path = split_key(key)
            if not _holds(self.table, path):
                continue
            if any(split_key(own)[: len(path)] == path for own, _ in self.overrides):
                notes.append(Doubt(f"{reason} {key}, so that setting changes nothing; leave it out."))
            elif _holds(self._own, path):
                notes.append(f"{self.label}: {reason} {key}.")
        return notes

    def has(self, name: str) -> bool:
        """Tell whether `read` would find a file."""
        return name in self.files or ((path := self._locate(name)) is not None and path.is_file())

    def read(self, name: str) -> SourceFile:
        """Read a data file that is named relative to the model file."""
        if name not in self.files:
            path = self._locate(name)
            if path is None:
                raise self.error(texts_in(self.table).get(name, ()), self._not_found(name))
            beside = Path(self.label) if self.is_folder else Path(self.label).parent
            self.files[name] = read_bytes(path, str(beside / name))
        return self.files[name]

    def with_overrides(self, overrides: Overrides) -> ModelFile:
        """Give a copy with some keys set anew. In a mapping, None takes a key away."""
        if isinstance(overrides, Mapping):
            added = [(key, _plain(value, key)) for key, value in overrides.items()]
        else:
            settings = [overrides] if isinstance(overrides, str) else overrides
            added = [(key, _plain(value, key)) for key, value in map(parse_override, settings)]
        other = ModelFile(self.source, self.folder, [*self.overrides, *added], self.files)
        other.literal, other.saved_data = self.literal, self.saved_data
        return other

    def checksums(self) -> dict[str, str]:
        """Give the SHA-256 of the model file and of each file read."""
        sources = {Path(self.label).name: self.source} | self.files
        return {name: hashlib.sha256(source.content).hexdigest() for name, source in sources.items()}

    def save(self, folder: Path) -> None:
        """Copy the inputs, byte for byte, and the data read from them, to `inputs` in a result folder."""
        target = Path(folder) / _SAVED
        (target / _DATA).parent.mkdir(parents=True, exist_ok=True)
        (target / _DATA).write_text(json.dumps(self.data_read) + "\n", encoding="utf-8")
        taken = {_MANIFEST, Path(_DATA).parent.name}
        entries = []
        for name, source in [(self.label, self.source), *self.files.items()]:
            stored = re.sub(r"[^\w.-]", "_", PureWindowsPath(name).name, flags=re.ASCII)[-100:]
            stored += ".toml" * name.endswith("/")
            while stored.casefold() in taken:
                stored = f"{len(taken)}-{stored}"
            taken.add(stored.casefold())
            (target / stored).write_bytes(source.content)
            entries.append(
                {"name": name, "stored": stored, "sha256": hashlib.sha256(source.content).hexdigest()}
            )
        manifest: dict[str, Any] = {
            "model_file": entries[0],
            "overrides": self.overrides,
            "files": entries[1:],
        }
        manifest["literal"] = self.literal
        (target / _MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")

    @classmethod
    def restore(cls, folder: Path) -> ModelFile:
        """Open the inputs that `save` put in a result folder."""
        saved = Path(folder) / _SAVED

        def stored(entry: dict[str, str]) -> SourceFile:
            path = saved / Path(entry["stored"]).name
            content = read_bytes(path, str(path)).content
            if hashlib.sha256(content).hexdigest() != entry["sha256"]:
                raise InputError("has changed since the results were saved, so they no longer match it", path)
            return SourceFile(entry["name"], content)

        text = read_bytes(saved / _MANIFEST, str(saved / _MANIFEST)).text()
        try:
            manifest = json.loads(text)
            files = {entry["name"]: stored(entry) for entry in manifest["files"]}
            file = cls(stored(manifest["model_file"]), None, list(map(tuple, manifest["overrides"])), files)
            file.literal = manifest.get("literal", True)
            if "literal" in manifest:
                file.saved_data = file.data_read = dict(json.loads((saved / _DATA).read_bytes()))
            return file
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, OSError):
            raise InputError("is damaged", saved / _MANIFEST) from None

    def _override(self, dotted: str, value: Any) -> None:
        *parents, last = split_key(dotted)
        table = self.table
        for part in parents:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise self.error(dotted, f"cannot be set, because {part} is not a table")
        if value is None:
            table.pop(last, None)
        else:
            table[last] = deepcopy(value)

    def _locate(self, name: str) -> Path | None:
        path = locate(self.folder, name) if self.folder else None
        if path is None and name in texts_in(dict(self.overrides)):
            return locate(Path.cwd(), name)  # a name typed on the command line may start from there
        return path

    def _not_found(self, name: str) -> str:
        if self.folder is None:
            return f"the file {quoted(name, 200)} is not among the saved inputs"
        cause = f"there is no file {quoted(name, 200)} in {self.folder}"
        with suppress(OSError):
            hint = suggest(name, (entry.name for entry in self.folder.iterdir()))
            cause += f"; {hint}" if hint.endswith("?") else ""
        return cause


def read_model_file(stock: str | PathLike[str], overrides: Overrides = ()) -> ModelFile:
    """Read the model file at a path, a folder in SAM's layout, or the shipped model file of that name."""
    name, shipped = str(stock), shipped_stocks()
    path = locate(Path(), name)
    if path and path.is_dir():
        try:
            if is_sam_folder(path):
                return ModelFile(implied_model_file(path), path.absolute()).with_overrides(overrides)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", error.filename or name) from None
    if (path is None or path.is_dir()) and name in shipped:
        path, label = shipped[name], shipped[name].name
    else:
        path = _model_file_at(path or locate(Path(), f"{name}.toml"), name)
        label = str(path)
    file = ModelFile(read_bytes(path, label), path.absolute().parent)
    for note in file.source.guess_notes(None, texts_in(file.table), "save the file as UTF-8"):
        warnings.warn(note, AssessmentWarning, stacklevel=2)
    return file.with_overrides(overrides)


def _model_file_at(path: Path | None, name: str) -> Path:
    """Give the file itself, or a folder's only model file."""
    if path is None:
        raise InputError(f"is neither a file nor a shipped stock; {suggest(name, shipped_stocks())}", name)
    if path.suffix.casefold() in (".csv", ".tsv", ".xlsx", ".xls", ".dat"):
        raise InputError("is a data file; give the model file (.toml) that names it", name)
    if path.suffix.casefold() == ".cfg":
        raise InputError("is SAM's configuration; give the folder that holds it and its data", name)
    if not path.is_dir():
        return path
    inside = sorted(path.glob("*.toml"))
    if len(inside) != 1:
        remedy = (
            f"choose one of {listed(inside)}" if inside else "it holds no model file (.toml), nor SAM's files"
        )
        raise InputError(f"is a folder; {remedy}", name)
    return inside[0]


def _merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    merged = dict(over)
    for key, value in under.items():
        both_tables = isinstance(value, dict) and isinstance(over.get(key), dict)
        merged[key] = _merged(value, over[key]) if both_tables else over.get(key, value)
    return merged


def _holds(table: Any, key: Key) -> bool:
    if not key or not isinstance(table, dict):
        return True
    return key[0] in table and _holds(table[key[0]], key[1:])


def _plain(value: object, key: str) -> Any:
    """Give a value as it will be after a trip through a saved result."""

    def convert(item: Any) -> Any:
        if isinstance(item, BaseModel):
            return item.model_dump(exclude_unset=True)
        if isinstance(item, PathLike):
            return str(item)
        if hasattr(item, "tolist"):
            return item.tolist()
        raise InputError(f"{quoted(item)} is not a number, text, list or table", place=key)

    return json.loads(json.dumps(value, default=convert))

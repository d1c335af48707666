"""Finished work on disk, a line of JSON for each piece, so that a run resumes after any kind of stop."""

import inspect
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from bayes_whales.errors import InputError

JOURNAL, LOCK = "journal.jsonl", ".journal.lock"


class Journal[Entry]:
    """The entries so far, each a dataclass. The first line holds the settings that they belong to."""

    def __init__(self, file: BinaryIO, settings: object, kind: type[Entry]) -> None:
        self._file = file
        self.outcomes: list[Entry] = []
        file.seek(0)
        header = file.readline()
        if not header.endswith(b"\n"):
            file.truncate(0)
            self._append(settings)
        elif _parse(header) != settings:
            raise InputError("this journal is of a run with other settings. Name another folder", file.name)
        else:
            self._read_entries(kind)

    def add(self, entry: Entry) -> None:
        self._append(vars(entry))
        self.outcomes.append(entry)

    def _append(self, entry: object) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(entry, default=lambda array: array.tolist()).encode() + b"\n")
        self._file.flush()

    def _read_entries(self, kind: type[Entry]) -> None:
        """Drop any line that a crash left torn or garbled, so that its work is done again."""
        end, fields = self._file.tell(), inspect.signature(kind).parameters.keys()
        for line in self._file:
            if not line.endswith(b"\n"):
                self._file.truncate(end)
                return
            end += len(line)
            entry = _parse(line)
            if isinstance(entry, dict) and entry.keys() == fields:
                self.outcomes.append(kind(**entry))


@contextmanager
def open_journal[Entry](folder: Path, settings: object, kind: type[Entry]) -> Iterator[Journal[Entry]]:
    """Hold the folder's journal against other runs. It is removed if the block ends without an error."""
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError("another run is working in this folder. Let it finish, or stop it", folder) from None
    try:
        with (folder / JOURNAL).open("a+b") as file:
            yield Journal(file, settings, kind)
        (folder / JOURNAL).unlink()
    finally:
        lock.release()
    (folder / LOCK).unlink(missing_ok=True)


def _parse(line: bytes) -> object:
    try:
        return json.loads(line)
    except ValueError:
        return None

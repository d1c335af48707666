"""Finished trials on disk, a line of JSON each, so that a run can be resumed after any kind of stop."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, Timeout

from bayes_whales.errors import InputError
from bayes_whales.studies.coverage.trial import Outcome

JOURNAL, LOCK = "journal.jsonl", ".journal.lock"


class Journal:
    """The outcomes so far. The first line holds the settings that they belong to."""

    def __init__(self, file: BinaryIO, settings: object) -> None:
        self._file = file
        self.outcomes: list[Outcome] = []
        file.seek(0)
        header = file.readline()
        if not header.endswith(b"\n"):
            file.truncate(0)
            self._append(settings)
        elif _parse(header) != settings:
            raise InputError("this journal is of a run with other settings. Name another folder", file.name)
        else:
            self._read_outcomes()

    def add(self, outcome: Outcome) -> None:
        self._append(asdict(outcome))
        self.outcomes.append(outcome)

    def _append(self, entry: object) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()

    def _read_outcomes(self) -> None:
        """A line that a crash left torn or garbled is dropped, and its trial will be run again."""
        end = self._file.tell()
        for line in self._file:
            if not line.endswith(b"\n"):
                self._file.truncate(end)
                return
            end += len(line)
            entry = _parse(line)
            if isinstance(entry, dict) and entry.keys() == Outcome.__dataclass_fields__.keys():
                self.outcomes.append(Outcome(**entry))


@contextmanager
def open_journal(folder: Path, settings: object) -> Iterator[Journal]:
    """Hold the folder's journal against other runs. It is removed if the block ends without an error."""
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError("another run is working in this folder. Let it finish, or stop it", folder) from None
    try:
        with (folder / JOURNAL).open("a+b") as file:
            yield Journal(file, settings)
        (folder / JOURNAL).unlink()
    finally:
        lock.release()
    (folder / LOCK).unlink(missing_ok=True)


def _parse(line: bytes) -> object:
    try:
        return json.loads(line)
    except ValueError:
        return None

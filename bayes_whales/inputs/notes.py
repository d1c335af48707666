"""What a reader has to say, and its account of the inputs that it was given.

A plain note cannot move the answer, a `Doubt` can, and an `Objection` stops the run. Whatever hands out a
table lists each of its columns of numbers as `Used` or `Unused`, so a reader is silent about a column only by
accounting for it. The accounts are settled once all files are read, since one file may serve several keys.
"""

from collections.abc import Collection, Iterable
from typing import Literal, Self

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import listed, quoted

type Check = Literal["surplus", "biology", "totals", "errors", "plus-group", "sam-options"]


class Doubt(str):
    """An assumption that can move the answer, and is shown beside it."""


class Objection(Doubt):
    """Data that can be read, but are too likely to be wrong. `data.accept` can name its `check`."""

    error: InputError
    check: Check | None

    def __new__(cls, error: InputError, check: Check | None = None) -> Self:
        objection = super().__new__(cls, f"{error}.")
        objection.error, objection.check = error, check
        return objection


class Gap(Objection):
    """An objection to values that are lacking, which a model of fewer ages or years may not need."""


class GapError(InputError):
    """The refusal of a `Gap`."""


class _Account(str):
    table: str  # the file, and the sheet of a workbook
    heading: str
    remedy: str

    def __new__(cls, table: str, heading: str, remedy: str = "") -> Self:
        account = super().__new__(cls, heading)
        account.table, account.heading, account.remedy = table, heading, remedy
        return account


class Used(_Account):
    """A column that was read, or that is known to add nothing to those that were."""


class Unused(_Account):
    """A column of numbers that was passed over. The `remedy` is a clause that says how to have it read."""


def raise_objections(notes: Iterable[str], accepted: Collection[Check], waived: Collection[str] = ()) -> None:
    """Refuse the first objection that the model file has not accepted, and that is not `waived` anyway."""
    for note in notes:
        if isinstance(note, Objection) and note.check not in (*accepted, *waived):
            error, words = note.error, ", ".join(f'"{word}"' for word in (*accepted, note.check))
            waiver = f". To go on as it is read, with a warning, set data.accept = [{words}]"
            kind = GapError if isinstance(note, Gap) else InputError
            raise kind(error.cause + waiver * bool(note.check), error.file, error.place)


def notes_and_warnings(notes: Collection[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Give the notes and the warnings as plain text, each once. The columns that none used are warnings."""
    said = [note for note in notes if not isinstance(note, _Account)]
    grave = {str(note): isinstance(note, Doubt) for note in (*said, *_unused_columns(notes))}
    return tuple(text for text in grave if not grave[text]), tuple(text for text in grave if grave[text])


def _unused_columns(notes: Collection[str]) -> list[Doubt]:
    used = {(note.table, note.heading) for note in notes if isinstance(note, Used)}
    unused: dict[str, dict[str, str]] = {}
    for note in notes:
        if isinstance(note, Unused) and (note.table, note.heading) not in used:
            own = unused.setdefault(note.table, {})
            own[note.heading] = note.remedy or own.get(note.heading, "")
    doubts = []
    for table, remedies in unused.items():
        subject = "the column {} is" if len(remedies) == 1 else "the columns {} are"
        headings = ", ".join(f'"{heading}"' for heading in remedies)
        confirm = f'to confirm it, give the file as {{ file = "...", ignore = [{headings}] }}'
        advice = "; ".join([*dict.fromkeys(filter(None, remedies.values())), confirm])
        start = subject.format(listed(map(quoted, remedies)))
        doubts.append(Doubt(f"{table}: {start} not used. {advice[0].upper()}{advice[1:]}."))
    return doubts

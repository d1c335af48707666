"""What a reader has to say. A plain note cannot move the answer; the two kinds below can."""

from collections.abc import Collection, Iterable
from typing import Literal, Self

from bayes_whales.errors import InputError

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


def raise_objections(notes: Iterable[str], accepted: Collection[Check], waived: Collection[str] = ()) -> None:
    """Refuse the first objection that the model file has not accepted, and that is not `waived` anyway."""
    for note in notes:
        if isinstance(note, Objection) and note.check not in (*accepted, *waived):
            error, words = note.error, ", ".join(f'"{word}"' for word in (*accepted, note.check))
            waiver = f". To go on as it is read, with a warning, set data.accept = [{words}]"
            raise InputError(error.cause + waiver * bool(note.check), error.file, error.place)


def notes_and_warnings(notes: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """As plain text, each once."""
    grave = {str(note): isinstance(note, Doubt) for note in notes}
    return tuple(text for text in grave if not grave[text]), tuple(text for text in grave if grave[text])

"""Pieces of the messages about inputs."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import groupby
from unicodedata import category

_MOST_LISTED = 12


def suggest(word: str, choices: Iterable[str]) -> str:
    """Give the nearest choice as a question, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(word.casefold(), known, n=1):
        return f"did you mean '{known[nearest[0]]}'?"
    return f"the choices are {', '.join(known.values())}" if known else "there is none to choose from"


def listed(items: Iterable[object]) -> str:
    """Join items with commas, and cut the list short if there are many."""
    texts = [str(item) for item in items]
    rest = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def spans(numbers: Iterable[int]) -> str:
    """Write whole numbers with their runs joined: '1978, 1980-1983'."""
    ordered = enumerate(sorted({int(number) for number in numbers}))
    runs = [[number for _, number in run] for _, run in groupby(ordered, lambda pair: pair[1] - pair[0])]
    return listed(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in '1 row' or '2 rows'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def plain(text: str) -> str:
    """Put a user's text on one line, without control characters."""
    return " ".join("".join(" " if category(letter) == "Cc" else letter for letter in text).split())


def quoted(text: object, longest: int = 60) -> str:
    """Quote a user's text for a message, cut short if it is long."""
    shown = plain(str(text)[: 10 * longest])
    return f"'{shown[:longest]}...'" if len(shown) > longest else f"'{shown}'"

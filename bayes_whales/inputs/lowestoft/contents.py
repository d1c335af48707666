"""What a Lowestoft table holds, by its type code, its title and its name. Each of them is often wrong."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import PurePosixPath

from bayes_whales.inputs.files.tables import words
from bayes_whales.inputs.lowestoft.lines import Line
from bayes_whales.inputs.lowestoft.table_file import find_header

# In the standard order, which is also that of the codes 1 to 8.
ROLES = (
    "total_catch",
    "catch_numbers",
    "catch_weights",
    "stock_weights",
    "natural_mortality",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
)
OF_THE_CATCH = ROLES[:3]
_CODES = dict(enumerate(ROLES, 1)) | dict(enumerate(OF_THE_CATCH * 2, 21))  # discards, then the whole catch
_CODES |= dict.fromkeys((*range(9, 14), 27, 28, 29), "other")  # starting values of F, and results
_FISHED = "(catch(es)?|landings?|discards?)"
_WEIGHT = r"(weights?|wts?)\b"
_TITLES = (  # the first that matches
    (
        "f_before_spawning",
        r"\b(f|fishing mortality|harvest)\b.*\b(before|prior|spwn)|prop\w* (of )?f\b|fprop",
    ),
    ("m_before_spawning", r"\b(m|natural mortality)\b.*\b(before|prior|spwn)|prop\w* (of )?m\b|\bmprop"),
    ("maturity", r"matur|matprop|ogive"),
    ("natural_mortality", r"natural mort|natmor"),
    ("landed_fraction", r"land\w* ?frac|(fraction|proportion) (of \w+ )?landed"),
    ("other", r"fishing mortality|\bf (on|at)\b|fraction|stock (numbers|n)\b"),
    ("stock_weights", rf"{_WEIGHT} (at age )?in (the )?(stock|population)"),
    ("catch_weights", rf"{_WEIGHT} (at age )?(in|of) (the )?{_FISHED}|weca"),
    ("stock_weights", rf"stock (mean )?{_WEIGHT}"),
    ("catch_weights", rf"{_FISHED} (mean )?{_WEIGHT}"),
    ("catch_numbers", rf"{_FISHED} ((in )?(numbers?|nos?|n)\b|at age(?!.*{_WEIGHT}))|canum"),
    ("total_catch", r"caton"),
)
_ENDINGS = {  # of the usual names
    **{f"{part}{end}": role for part in "cld" for end, role in zip("anw", OF_THE_CATCH, strict=True)},
    **dict(zip(("sw", "nm", "mo", "pf", "pm"), ROLES[3:], strict=True)),
    "lf": "landed_fraction",
    **dict.fromkeys(("fo", "fn"), "other"),
}


@dataclass(frozen=True)
class Contents:
    """A table's claims about itself. A file that is absent has only its name."""

    stem: str
    title: str = ""
    code: int = 0
    by_year_only: bool = False

    @classmethod
    def of(cls, name: str, lines: Sequence[Line]) -> "Contents":
        stem = words(PurePosixPath(name.replace("\\", "/")).stem)
        if (header := find_header(lines)) is None:
            return cls(stem)
        _, code = (header[0] and lines[header[0] - 1].integers(2)) or (0, 0)
        title = words(lines[0].text.replace("+", " plus ")) if header[0] else ""
        return cls(stem, title, code, lines[header[-1]].integers(1) == [5])

    @cached_property
    def titled(self) -> str | None:
        role = _titled(self.title)
        yearly_total = self.by_year_only and re.search(rf"{_FISHED}|tonnes", self.title)
        return self._whole(role or ("total_catch" if yearly_total else None))

    @property
    def coded(self) -> str | None:
        return self._whole(_CODES.get(self.code))

    def named(self, by_ending: bool) -> str | None:
        """Give the role that the file's name shows. `by_ending` takes PLE7ECN for cn."""
        short = _ENDINGS.get(self.stem[-2:] if by_ending else self.stem)
        return self._whole(_titled(self.stem) or ("stock_weights" if self.stem.endswith("west") else short))

    def part(self, by_ending: bool = False) -> str:
        """Say which catch this is: total, landings, discards, catch if it says no more, or else blank."""
        if 21 <= self.code <= 26:
            return "discards" if self.code < 24 else "total"
        for text in (self.title, self.stem):
            if re.search(r"\b(without|excl\w*|no) discard", text):
                return "landings"
            if re.search(r"land.*discard|discard.*land|\b(incl\w*|with|plus|and) discard|total catch", text):
                return "total"
            if found := re.search(r"discard|landing|landed", text):
                return "discards" if found[0] == "discard" else "landings"
        ending = self.stem[-2:] if by_ending else self.stem
        if _ENDINGS.get(ending) in OF_THE_CATCH:
            return {"c": "catch", "l": "landings", "d": "discards"}[ending[0]]
        return "catch" * ("catch" in self.title)

    def _whole(self, role: str | None) -> str | None:
        return "total_catch" if self.by_year_only and role in OF_THE_CATCH else role


@lru_cache(256)
def _titled(text: str) -> str | None:
    return next((role for role, pattern in _TITLES if re.search(pattern, text)), None)

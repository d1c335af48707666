"""How the model behind a result differs from the stock's own, and what therefore cannot be made of it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from bayes_whales.errors import InputError

if TYPE_CHECKING:
    from xarray import DataTree

# All that results saved before there was a record say of themselves.
_OLD_NOTES = ("the posterior of an edited PyMC model", "Sampled outside bayes-whales")


@dataclass(frozen=True)
class Edits:
    """The record of a model's edits, which is true if any is known, and is saved with the tree."""

    changes: tuple[str, ...] = ()  # every one, in words
    dynamics: tuple[str, ...] = ()  # those that the stock cannot follow from the draws of its parameters
    data: tuple[str, ...] = ()  # the observed variables that no longer have the stock's data
    priors: tuple[str, ...] = ()  # the variables that may no longer have their stated priors
    complete: bool = True  # False if there may be other edits, which left no trace

    def __bool__(self) -> bool:
        return bool(self.changes)

    def __str__(self) -> str:
        return "; ".join(self.changes)

    def record_in(self, tree: DataTree) -> None:
        tree.attrs["edits"] = json.dumps(asdict(self))


def edits_of(tree: DataTree) -> Edits:
    """Read the record of edits from a result."""
    if "edits" not in tree.attrs:
        return Edits(complete=not any(note in tree.attrs.get("notes", "") for note in _OLD_NOTES))
    record = json.loads(tree.attrs["edits"])
    return Edits(complete=record.pop("complete"), **{key: tuple(names) for key, names in record.items()})


def follows_the_stock(tree: DataTree) -> bool:
    """Tell whether the stock's own equations may be run on the draws, for a projection or advice."""
    return not edits_of(tree).dynamics


def require_own_dynamics(tree: DataTree) -> None:
    """Refuse a result whose draws do not follow the stock's own equations."""
    if changes := edits_of(tree).dynamics:
        raise InputError(
            f"{tree.attrs['method']} comes from an edited PyMC model ({'; '.join(changes)}). A projection or "
            "advice would run the stock's own equations, and ignore that. Make the change in the model file"
        )


def require_no_edits(tree: DataTree, wanted: str, name: str) -> None:
    """Refuse an edited model's result, where what is `wanted` comes afresh from the model file."""
    edits = edits_of(tree)
    if edits or not edits.complete:
        found = f"an edited PyMC model ({edits})" if edits else "a PyMC model that may have been edited"
        raise InputError(
            f"this posterior comes from {found}, and {wanted} would be that of the model file. State the "
            "model there, and assess again",
            name,
        )

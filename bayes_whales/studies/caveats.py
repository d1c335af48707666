"""What to bear in mind when a method's draws are run forwards."""

from collections.abc import Iterator, Mapping

from xarray import DataTree

MOST_UNDEFINED = 0.01  # of the draws, before the results are not to be trusted

_OF_KIND = {
    "point": "a point estimate carries no uncertainty about the stock, so its chances are overconfident",
    "prior": "these draws ignore the data",
    "confidence": "the chances are shares of replicates, not posterior probabilities",
    "mca": "the chances are shares of replicates, not posterior probabilities",
}


def caveats(trees: Mapping[str, DataTree]) -> list[str]:
    """Each once, after the names of the methods that it is about."""
    methods: dict[str, list[str]] = {}
    for method, tree in trees.items():
        for text in _caveats(tree):
            methods.setdefault(text, []).append(method)
    return [f"{', '.join(names)}: {text}." for text, names in methods.items()]


def _caveats(tree: DataTree) -> Iterator[str]:
    if tree.attrs["kind"] in _OF_KIND:
        yield _OF_KIND[tree.attrs["kind"]]
    if tree.attrs["method"].startswith("profile"):
        yield "the draws follow the profile of one quantity, so they understate the other uncertainties"
    elif tree.attrs["method"].endswith(("-bc", "-cal")):
        yield "the draws are projected whole, without any adjustment made to one quantity at a time"
    if failed := tree.attrs.get("failed"):
        yield f"{failed:,} of its {tree.attrs['attempted']:,} fits failed, and have no future here"

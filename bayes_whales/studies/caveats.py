"""What to bear in mind when a method's draws are run forwards."""

import xarray as xr

MOST_UNDEFINED = 0.01  # of the draws, before the results are not to be trusted


def caveats(method: str, tree: xr.DataTree) -> list[str]:
    of_kind = {
        "point": "a point estimate carries no uncertainty about the stock, so its chances are overconfident",
        "prior": "these draws ignore the data",
        "confidence": "its chances are shares of replicates, not posterior probabilities",
        "mca": "its chances are shares of replicates, not posterior probabilities",
    }
    found = [of_kind[kind]] if (kind := tree.attrs["kind"]) in of_kind else []
    if tree.attrs["method"].startswith("profile"):
        found.append(
            "its draws follow the profile of one quantity, so they understate the other uncertainties"
        )
    elif tree.attrs["method"].endswith(("-bc", "-cal")):
        found.append("the draws are projected whole, without any adjustment made to one quantity at a time")
    if failed := tree.attrs.get("failed"):
        found.append(f"{failed:,} of its {tree.attrs['attempted']:,} fits failed, and have no future here")
    return [f"{method}: {'; '.join(found)}."] if found else []

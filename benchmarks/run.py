"""Time each tuned path beside its baseline, and print CSV. The ratio is the baseline's time over ours.

python benchmarks/run.py [ROW ...]
"""

import argparse
import sys
from importlib import import_module
from importlib.util import find_spec
from pkgutil import resolve_name

# Each function checks that both sides agree, leaves compilation out, and returns both times.
ROWS = {
    "trajectory": "trajectory:measure",
    "trajectory-blocked": "trajectory:measure_blocked",  # the tuned baseline, and the fair one
    "gradient": "gradient:measure",
    "adapt-refit": "adapt_refit:measure",
    "adapt-refit-folded": "adapt_refit:measure_folded",
    "adapt-refit-shared": "adapt_refit:measure_shared",
    "catch-at-age-fit": "catch_at_age:measure",
    "official-fit": "official_fit:measure",
    "reference-points": "reference_points:measure",
    "closed-loop": "closed_loop:measure",
    "biomass-nuts": "biomass:measure",
    "two-cores": "two_cores:measure",
    "two-cores-command": "two_cores:measure_command",
    "tenfold-proposals": "growth:proposals",
    "tenfold-replicates": "growth:replicates",
    "tenfold-trials": "growth:trials",
    "tenfold-futures": "closed_loop:tenfold",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; by default all")
    rows = parser.parse_args().rows or list(ROWS)
    if unknown := [row for row in rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}")
    print("benchmark,ours_seconds,baseline_seconds,ratio")
    for row in rows:
        if advice := missing_peer(ROWS[row].partition(":")[0]):
            print(f"{row} is skipped: {advice}", file=sys.stderr)
        else:
            ours, baseline = resolve_name(ROWS[row])()
            print(f"{row},{ours:.4g},{baseline:.4g},{baseline / ours:.2f}", flush=True)


def missing_peer(name: str) -> str | None:
    """How to get the program that a benchmark compares with, if it is not here."""
    if name == "trajectory":
        return None if find_spec("jax") else 'it needs JAX: pip install ".[benchmarks]"'
    module = import_module(name)
    return module.ADVICE if hasattr(module, "has_peer") and not module.has_peer() else None


if __name__ == "__main__":
    main()

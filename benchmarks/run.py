"""Time each tuned path beside its baseline, and print CSV. The ratio is the baseline's time over ours.

python benchmarks/run.py [ROW ...]
"""

import argparse
import sys
from importlib.util import find_spec
from pkgutil import resolve_name

# Each function checks that both sides agree, leaves compilation out, and returns both times.
ROWS = {
    "trajectory": "trajectory:measure",
    "trajectory-blocked": "trajectory:measure_blocked",
    "gradient": "gradient:measure",
    "adapt-refit": "adapt_refit:measure",
    "adapt-refit-folded": "adapt_refit:measure_folded",
    "adapt-refit-shared": "adapt_refit:measure_shared",
    "two-cores": "two_cores:measure",
    "two-cores-command": "two_cores:measure_command",
    "tenfold-proposals": "growth:proposals",
    "tenfold-replicates": "growth:replicates",
    "tenfold-trials": "growth:trials",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}; by default all")
    rows = parser.parse_args().rows or list(ROWS)
    if unknown := [row for row in rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}")
    missing_jax = [row for row in rows if row.startswith("trajectory") and find_spec("jax") is None]
    print("benchmark,ours_seconds,baseline_seconds,ratio")
    for row in rows:
        if row not in missing_jax:
            ours, baseline = resolve_name(ROWS[row])()
            print(f"{row},{ours:.4g},{baseline:.4g},{baseline / ours:.2f}", flush=True)
    if missing_jax:
        sys.exit('The trajectory rows were left out, because they need JAX: pip install ".[benchmarks]"')


if __name__ == "__main__":
    main()

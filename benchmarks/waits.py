"""What a user waits for at the command line, beside a release. The ratio is the release's figure over ours.

python benchmarks/waits.py PYTHON_OF_THE_RELEASE [WAIT ...] [--runs N]

Each side starts every wait from empty caches. The sides take turns, so that a busy spell falls on both.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

WAITS = {
    "bowhead": "compare bowhead",
    "bowhead-nuts": "assess bowhead --method nuts",
    "channel-plaice": "compare channel-plaice",
    "deep7": "compare deep7",
}


def run_once(python: str, home: Path, wait: str, seed: int) -> dict[str, float]:
    """Run one command, and measure its time, its result folder and its largest process."""
    caches = {
        "NUMBA_CACHE_DIR": str(home / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={home / 'pytensor'}",
    }
    home.mkdir(exist_ok=True)
    words = [python, "-m", "bayes_whales", *WAITS[wait].split(), "--seed", str(seed), "--out", "results"]
    began = time.perf_counter()
    with (home / "log").open("w") as log:
        process = subprocess.Popen(words, cwd=home, env=os.environ | caches, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 3):
        sys.exit(f"`{WAITS[wait]}` ended with status {process.returncode}:\n{(home / 'log').read_text()}")
    if process.returncode:
        print(
            f"{home.name}: {wait} distrusts its result at seed {seed}, and counts as it is", file=sys.stderr
        )
    measures = {
        "seconds": seconds,
        "folder_mb": sum(file.stat().st_size for file in (home / "results").rglob("*")) / 1e6,
        "peak_mb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6,
    }
    if nuts := json.loads((home / "results/run.json").read_text())["diagnostics"].get("nuts"):
        measures["seconds_per_1000_effective_draws"] = 1000 * seconds / nuts["ess_bulk"]
    return measures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", help="a Python in which the release is installed")
    parser.add_argument("waits", nargs="*", metavar="WAIT", help=f"of {', '.join(WAITS)}; by default all")
    parser.add_argument("--runs", type=int, default=3, help="later runs, of which the median is taken")
    arguments = parser.parse_args()
    if unknown := set(arguments.waits) - WAITS.keys():
        parser.error(f"there is no wait {unknown.pop()!r}")
    pythons = {"ours": sys.executable, "release": str(Path(arguments.release).absolute())}
    print("wait,run,measure,ours,release,ratio")
    for wait in arguments.waits or WAITS:
        with tempfile.TemporaryDirectory() as scratch:
            runs = [
                [run_once(python, Path(scratch, side), wait, 1848 + run) for side, python in pythons.items()]
                for run in range(1 + arguments.runs)
            ]
        for name, pairs in (("first", runs[:1]), ("later", runs[1:])):
            for measure in pairs[0][0] if pairs else ():
                ours, theirs = (median(pair[side][measure] for pair in pairs) for side in (0, 1))
                print(f"{wait},{name},{measure},{ours:.1f},{theirs:.1f},{theirs / ours:.2f}", flush=True)


if __name__ == "__main__":
    main()

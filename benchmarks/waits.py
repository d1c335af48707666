"""What a user waits for, from the command line, with empty caches and then with full ones. Prints CSV."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COVERAGE = "coverage simulated-fish --methods npb-bc --trials 100 --draws 1000"
COMMANDS = {
    "help": "--help",
    "input-error": "compare bowhead --set report_yaer=1998",
    "compare-cold": "compare bowhead",
    "compare-warm": "compare bowhead",
    "sir-ten-million": "assess bowhead --proposals 10000000 --no-report",
    "nuts-cold": "assess bowhead --method nuts --no-report",
    "nuts-warm": "assess bowhead --method nuts --no-report",
    "coverage-cold": COVERAGE,
    "coverage-warm": COVERAGE,
}


def main() -> None:
    print("command,seconds,peak_mb,files_compiled,effective_draws_a_second")
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch, "cache")
        caches = {
            "NUMBA_CACHE_DIR": str(cache / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}",
        }
        for name, command in COMMANDS.items():
            out = Path(scratch, name)
            words = command.split() + ([] if name == "help" else ["--quiet", "--out", str(out)])
            before, began = len(list(cache.rglob("*.nbc"))), time.perf_counter()
            child = subprocess.Popen(
                [sys.executable, "-m", "bayes_whales", *words],
                env=os.environ | caches,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            _, status, usage = os.wait4(child.pid, 0)
            seconds, child.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            if child.returncode != (2 if name == "input-error" else 0):
                sys.exit(f"`bayes-whales {command}` ended with status {child.returncode}")
            rate = f"{least_effective_sample(out) / seconds:.0f}" if name.startswith("nuts") else ""
            compiled = len(list(cache.rglob("*.nbc"))) - before
            print(f"{name},{seconds:.2f},{usage.ru_maxrss / 1024:.0f},{compiled},{rate}", flush=True)


def least_effective_sample(results: Path) -> float:
    return json.loads((results / "run.json").read_text())["diagnostics"]["nuts"]["ess_bulk"]


if __name__ == "__main__":
    main()

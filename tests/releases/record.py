"""Record a release: `python tests/releases/record.py NAME`, by a Python in which that release is installed.

The runs are far too short to be assessments. A record is never made again to mend a test.
"""

import json
import sys
import warnings
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from shutil import make_archive, rmtree

import bayes_whales as bw

WHALE = {"draws": 40, "proposals": 20_000}
CHAINS = {"draws": 20, "tune": 60}
RECENT_PLAICE = {"data.years": [2000, 2023]}
COVERAGE = {"methods": ["delta", "npb"], "trials": 4, "draws": 40, "jobs": 1, "report": False}


class StopHalfWay:
    @contextmanager
    def task(self, description, total):
        steps = iter(range(total // 2 - 1))

        def advance(done):
            if next(steps, None) is None:
                raise KeyboardInterrupt

        yield advance


def write_folders():
    whale = bw.compare("bowhead", **WHALE)
    schaefer = bw.compare("bowhead-schaefer", ["sir", "delta"], **WHALE)
    other = bw.compare(bw.load("bowhead-schaefer", {"priors.z": 2.39}), ["sir"], **WHALE)
    studies = {
        "whale": whale,
        "schaefer": schaefer,
        "adapt": bw.compare("simulated-fish", ["bootstrap", "mca"], draws=12),
        "xsa": bw.compare(bw.load("simulated-fish", {"model": "xsa"}), ["npb"], draws=12),
        "sensitivity": bw.sensitivity(schaefer, ['priors.msyr={dist="Uniform", lower=0.01, upper=0.06}']),
        "projection": bw.project(schaefer, [0, 100], 3),
        "retrospective": bw.retro("bowhead-schaefer", 2, **WHALE),
        "average": bw.average({"one": schaefer, "other": other}),
    }
    for name, study in studies.items():
        study.save(name, report=False)
    bw.coverage("simulated-fish", out="coverage", **COVERAGE)
    with suppress(KeyboardInterrupt):
        bw.coverage("simulated-fish", out="interrupted", progress=StopHalfWay(), **COVERAGE)


def write_state_space_folders():
    """The models, methods and studies that came after the first release."""
    plaice = bw.load("channel-plaice", RECENT_PLAICE)
    by_age = bw.compare(plaice, ["nuts", "delta", "delta-hind"], **CHAINS)
    biomass = bw.compare("deep7", ["nuts", "delta", "delta-hind"], **CHAINS)
    studies = {
        "catch-at-age": by_age,
        "biomass": biomass,
        "catch-at-age-advice": bw.advise(by_age),
        "biomass-advice": bw.advise(biomass),
        "whale-advice": bw.advise("schaefer"),
        "catch-at-age-projection": bw.project(by_age, [1000], 3, f="fmsy"),
        "catch-at-age-retrospective": bw.retro(plaice, 3, methods=["delta", "delta-hind"], draws=20),
    }
    for name, study in studies.items():
        study.save(name, report=False)


if __name__ == "__main__":
    from interface import interface

    home = Path(__file__).parent / sys.argv[1]
    (home / "folders").mkdir(parents=True)
    (home / "interface.json").write_text(
        json.dumps(interface(), sort_keys=True).replace('], "', '],\n"') + "\n"
    )
    with chdir(home / "folders"), warnings.catch_warnings(action="ignore", category=bw.AssessmentWarning):
        write_folders()
        write_state_space_folders()
    # One archive, so that no checkout can change a line ending and with it a checksum.
    make_archive(str(home / "folders"), "xztar", home / "folders")
    rmtree(home / "folders")

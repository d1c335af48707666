"""Settings and fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import bayes_whales as bw

# The test workers already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# The same examples on every run, and no verdict that depends on the clock.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile("thorough", settings.get_profile("seeded"), derandomize=False, max_examples=3000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session")
def shared_data():
    """The real fish stocks, whose licence keeps them out of this repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real fish stocks are not in ../shared/data")
    return folder


@pytest.fixture
def herd_file(tmp_path, monkeypatch):
    from bayes_whales.models import registry  # NumPy must not load before the limits above are set
    from tests.herd import Herd, write_herd

    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))
    bw.register_model("herd", lambda file: file, Herd)
    return write_herd(tmp_path / "herd")


@pytest.fixture
def herd(herd_file):
    return bw.load(herd_file)

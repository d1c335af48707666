import pytest

import bayes_whales as bw
from bayes_whales.models import registry
from tests.reporting.herd import Herd, write_herd


@pytest.fixture
def herd_file(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_MODELS", dict(registry._MODELS))
    bw.register_model("herd", lambda file: file, Herd)
    return write_herd(tmp_path / "herd")


@pytest.fixture
def herd(herd_file):
    return bw.load(herd_file)

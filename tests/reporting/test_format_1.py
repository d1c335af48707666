"""A result saved in format 1 must open for ever. Never make the fixture again to mend these tests."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_whales as bw
from bayes_whales.methods.tree import draws_of, params_of

FIXTURE = Path(__file__).parent / "format-1" / "results"


def test_it_opens_with_the_numbers_that_were_saved():
    results = bw.open_results(FIXTURE)
    assert list(results.trees) == ["sir", "bootstrap", "mca"]
    pd.testing.assert_frame_equal(results.summary(), pd.read_csv(FIXTURE / "summary.csv"))


def test_its_draws_mean_what_they_meant_to_the_model():
    results = bw.open_results(FIXTURE)
    for tree in results.trees.values():
        outputs = results.stock.evaluate(params_of(results.stock, tree))
        for name, saved in draws_of(tree, ["K", "RY", "depletion"]).items():
            np.testing.assert_allclose(outputs[name], saved, rtol=1e-5)


def test_its_record_names_no_place_on_any_computer():
    for path in FIXTURE.rglob("*.json"):
        assert not re.search(r'"(/|[A-Z]:\\)', path.read_text(encoding="utf-8"))

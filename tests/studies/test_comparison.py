"""Methods that run beside NUTS give what they give in turn."""

import numpy as np
import pandas as pd
import pytest

import bayes_whales as bw
from bayes_whales.studies import comparison
from tests.herd import tree_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_whales.AssessmentWarning")


@pytest.fixture
def with_nuts(herd, monkeypatch):
    """The herd, with a stand-in for NUTS, and an MCA that cannot answer."""
    real = comparison.run_method

    def run_method(stock, method, options):
        if method == "mca":
            raise ArithmeticError("no root")
        return (
            tree_of(stock, method, np.arange(900.0, 1100))
            if method == "nuts"
            else real(stock, method, options)
        )

    monkeypatch.setattr(comparison, "run_method", run_method)
    monkeypatch.setattr(comparison, "check_methods", lambda *_: None)
    herd.default_methods = ("nuts", "bootstrap", "mca")
    return herd


def test_neither_the_numbers_nor_the_failures_depend_on_the_cores(with_nuts):
    methods = ["bootstrap", "nuts", "mca"]
    assert comparison._beside_nuts(with_nuts, methods, bw.Options(jobs=2)) == ["bootstrap", "mca"]
    one, two = (bw.compare(with_nuts, methods, jobs=jobs) for jobs in (1, 2))
    assert list(two.trees) == ["bootstrap", "nuts"]
    pd.testing.assert_frame_equal(one.summary(), two.summary(), check_exact=True)
    assert one.failures == two.failures == {"mca": "no root (ArithmeticError)"}


def test_a_method_that_hindsight_widens_stays_with_its_peels(with_nuts):
    methods = ["nuts", "bootstrap", "mca", "bootstrap-hind"]
    assert comparison._beside_nuts(with_nuts, methods, bw.Options()) == ["mca"]

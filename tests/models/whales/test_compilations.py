import numpy as np
import pytest

import bayes_whales as bw
from bayes_whales.dynamics.solvers import marquardt
from bayes_whales.dynamics.whales import admissible
from bayes_whales.methods.running.parallel import generators
from bayes_whales.models.values import take
from bayes_whales.models.whales import fitting

KERNELS = (
    fitting.solve_draws,
    fitting.whale_jacobian,
    admissible.from_cube,
    admissible.to_cube,
    marquardt.propose,
    marquardt.judge,
)


def rngs(rows):
    return generators(np.random.SeedSequence(1), rows)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("bowhead", {}),
        ("bowhead", {"carrying_capacity.cv": 0.1, "extra_variance": True}),
        ("bowhead-schaefer", {}),
        ("bowhead-schaefer", {"bounds.msyr": 0.02, "bounds.p_ref": 8000}),
    ],
)
def test_kernels_are_compiled_ahead_for_the_types_that_a_fit_uses(name, overrides, monkeypatch):
    stock = bw.load(name, overrides)
    stock.fit(stock.observed, rngs([0]), start=stock.fit(stock.observed, rngs([0])).params)
    used = [kernel.signatures for kernel in KERNELS]
    assert not stock.compilations()
    monkeypatch.setattr(fitting, "is_compiled", lambda kernel: False)
    assert len([call() for call in stock.compilations()]) == 4
    assert [kernel.signatures for kernel in KERNELS] == used


def test_a_start_for_each_fit_gives_what_separate_fits_do():
    stock = bw.load("bowhead-schaefer")
    starts = {"msyr": np.array([0.012, 0.04, 0.068]), "p_ref": np.array([5000.0, 8000, 12000])}
    together = stock.fit(stock.observed, rngs(range(3)), start=starts)
    for row in range(3):
        alone = stock.fit(stock.observed, rngs([row]), start=take(starts, [row]))
        np.testing.assert_allclose(together.params["K"][row], alone.params["K"], rtol=1e-9)

import numpy as np
import pytest
from scipy import stats

import bayes_whales as bw


def log_density(rho, first):
    last = stats.norm(7800, 700).logpdf(first * np.exp(73 * rho))
    return stats.norm(0.031, 0.015).logpdf(rho) + stats.lognorm(0.4, scale=np.exp(7.8)).logpdf(first) + last


def test_a_backwards_run_undoes_a_forwards_one_and_excludes_negative_populations():
    stock = bw.load("exponential")
    forwards, _ = stock.complete({"rho": np.array([0.01]), "p_1915": np.array([1000.0])})
    assert forwards["p_1988"] == pytest.approx(1000 * np.exp(0.73))
    backwards, admitted = stock.complete({"rho": forwards["rho"], "p_1988": np.r_[forwards["p_1988"], -5]})
    assert admitted.tolist() == [True, False]
    assert backwards["p_1915"] == pytest.approx([1000])


@pytest.mark.parametrize("scale", ["natural", "log"])
def test_the_pymc_model_has_the_density_of_synthesis(scale):
    logp = (
        bw.load("exponential", {"scale": scale})
        .pymc_model()
        .compile_logp(jacobian=False, mode="FAST_COMPILE")
    )
    jacobian = np.log(2000) + 73 * 0.031 if scale == "log" else 0
    assert logp({"rho_interval__": 0.0, "p_1915_log__": np.log(2000)}) == pytest.approx(
        log_density(0.031, 2000) + jacobian, rel=1e-5
    )


def test_the_point_estimate_is_the_peak_of_that_density():
    peak = bw.assess("exponential", "ml")["point_estimate"]
    rho, first = np.meshgrid(np.linspace(0.01, 0.03, 400), np.linspace(1000, 3000, 400))
    assert log_density(peak["rho"].item(), peak["p_1915"].item()) >= log_density(rho, first).max()

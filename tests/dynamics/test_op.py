import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.gradient import verify_grad
from pytensor.graph import vectorize_graph

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.op import AdjointOp, KernelOp

SCALES = np.array([1.0, -2.0, 0.5])


@kernel
def scaled_product(x, differentiate, scales):
    values = np.empty((len(x), 3))
    jacobian = np.empty((len(x), 3, 2 if differentiate else 0))
    for draw in range(len(x)):
        for i in range(3):
            values[draw, i] = scales[i] * x[draw, 0] * x[draw, 1]
            if differentiate:
                jacobian[draw, i, 0] = scales[i] * x[draw, 1]
                jacobian[draw, i, 1] = scales[i] * x[draw, 0]
    return values, jacobian


OP = KernelOp(scaled_product, 3)


def kernel_nodes(function):
    return [node.op for node in function.maker.fgraph.apply_nodes if isinstance(node.op, KernelOp)]


@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_value_and_gradient_share_one_compiled_call():
    x = pt.vector("x")
    total = OP(x, SCALES).sum()
    function = pytensor.function([x], [total, pt.grad(total, x)], mode="NUMBA")
    value, gradient = function([3.0, 4.0])
    assert value == pytest.approx(-6.0)
    np.testing.assert_allclose(gradient, [-2.0, -1.5])
    assert [op.differentiate for op in kernel_nodes(function)] == [True]


@kernel
def squared(x, scales):
    return scales * x * x, 2 * scales * x


@kernel
def squared_pullback(cotangent, values, tape, x, scales):
    return cotangent * tape, cotangent * x * x


@pytest.mark.filterwarnings("error:Numba will use object mode")
def test_an_adjoint_gives_the_gradient_in_compiled_code():
    x = pt.vector("x")
    total = AdjointOp(squared, (1, 1), squared_pullback, varying=2)(x, SCALES).sum()
    value, gradient = pytensor.function([x], [total, pt.grad(total, x)], mode="NUMBA")([1.0, 2.0, 4.0])
    assert value == 1 and gradient.tolist() == [2, -8, 4]


def test_a_batch_is_one_call_that_skips_the_jacobian():
    x, batch = pt.vector("x"), pt.tensor3("batch")
    function = pytensor.function([batch], vectorize_graph(OP(x, SCALES), {x: batch}), mode="NUMBA")
    draws = np.random.default_rng(0).normal(size=(2, 4, 2))
    np.testing.assert_allclose(function(draws), draws.prod(axis=-1, keepdims=True) * SCALES)
    assert [op.differentiate for op in kernel_nodes(function)] == [False]


def test_gradient_matches_finite_differences():
    rng = np.random.default_rng(1)
    verify_grad(lambda x: OP(x, SCALES), [rng.normal(size=(4, 2))], rng=rng, mode="FAST_COMPILE")

"""The PyTensor Op through which PyMC reaches a kernel."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, FunctionGraph, Op, Variable
from pytensor.graph.replace import _vectorize_node
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_whales.dynamics.compiling import source_digest


class KernelOp(Op):
    """y = f(x; constants) for a batch of draws x, with the exact gradient g J from the kernel's Jacobian J.

    `kernel(x, differentiate, *constants)` is compiled by Numba. It takes x as a C array (draw, input) and
    returns two new C arrays: y (draw, output) and J (draw, output, input), which may be empty unless
    `differentiate` is set. Calling the Op returns y, with whatever leading axes x has. The constants are
    arrays, shared by all draws, and have no gradient.
    """

    __props__ = ("kernel", "size", "differentiate")
    default_output = 0

    def __init__(self, kernel: Any, size: int, differentiate: bool = True) -> None:
        self.kernel, self.size, self.differentiate = kernel, size, differentiate

    def __str__(self) -> str:
        return f"Kernel{{{self.kernel.__name__}}}"

    def make_node(self, *inputs: Any) -> Apply:
        draws = pt.as_tensor_variable(inputs[0]).astype("float64")
        *batch, width = draws.type.shape
        values = pt.tensor(dtype="float64", shape=(*batch, self.size))
        jacobian = pt.tensor(dtype="float64", shape=(*batch, self.size, width if self.differentiate else 0))
        return Apply(self, [draws, *map(pt.as_tensor_variable, inputs[1:])], [values, jacobian])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[tuple[Any, ...]]:
        *batch, width = shapes[0]
        return [(*batch, self.size), (*batch, self.size, width if self.differentiate else 0)]

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        outputs = _over_leading_axes(self.kernel, self.size, self.differentiate)(*inputs)
        output_storage[0][0], output_storage[1][0] = outputs

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("Kernels have first derivatives only")
        jacobian = KernelOp(self.kernel, self.size).make_node(*inputs).outputs[1]
        cotangent = cotangents[0][..., None]
        # An output that nothing uses may be undefined, and must not spoil the gradient.
        gradient = pt.switch(pt.eq(cotangent, 0), 0, cotangent * jacobian).sum(axis=-2)
        return [gradient, *(grad_not_implemented(self, i, inputs[i]) for i in range(1, len(inputs)))]


def _over_leading_axes(kernel: Any, size: int, differentiate: bool) -> Any:
    def run(draws: Any, *constants: Any) -> Any:
        batch, width = draws.shape[:-1], draws.shape[-1]
        values, jacobian = kernel(draws.copy().reshape(-1, width), differentiate, *constants)
        if differentiate:
            return values.reshape((*batch, size)), jacobian.reshape((*batch, size, width))
        return values.reshape((*batch, size)), np.empty((*batch, size, 0))

    return run


@register_funcify_and_cache_key(KernelOp)
def _compile_kernel_op(op: KernelOp, **kwargs: Any) -> tuple[Any, str]:
    # PyTensor's cache holds a copy of the kernel, so the key follows the kernel's source.
    function = op.kernel.py_func
    key = hashlib.sha256(
        f"{function.__module__} {op} {op.size} {op.differentiate} {source_digest(function)}".encode()
    )
    return numba_njit(_over_leading_axes(op.kernel, op.size, op.differentiate)), key.hexdigest()


@_vectorize_node.register(KernelOp)
def _vectorize_kernel_op(op: KernelOp, node: Apply, draws: Variable, *constants: Variable) -> Apply:
    if any(new.type.ndim > old.type.ndim for new, old in zip(constants, node.inputs[1:], strict=True)):
        raise NotImplementedError("A kernel's constants are shared by all draws")
    return op.make_node(draws, *constants)


@node_rewriter([KernelOp])
def _drop_unused_jacobian(fgraph: FunctionGraph, node: Apply) -> dict[Variable, Variable] | None:
    op, (values, jacobian) = node.op, node.outputs
    assert isinstance(op, KernelOp)
    if not op.differentiate or fgraph.clients[jacobian]:
        return None
    return {values: KernelOp(op.kernel, op.size, differentiate=False).make_node(*node.inputs).outputs[0]}


# After the merges and specialisation, when it is known whether a gradient shares the node.
optdb.register(
    "bayes_whales_drop_unused_jacobian",
    in2out(_drop_unused_jacobian),
    "fast_run",
    "fast_compile",
    position=48.9,
)

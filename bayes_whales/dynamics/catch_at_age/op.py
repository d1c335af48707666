"""The PyTensor Op for a kernel with too many inputs for a Jacobian, whose gradient is another kernel."""

import hashlib
from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_whales.dynamics.compiling import source_digest


class AdjointOp(Op):
    """`kernel(*inputs)` returns a tuple of new arrays of floats, with these numbers of dimensions.

    `adjoint(*cotangents, *outputs, *inputs)` returns the gradient in each of the first `varying` inputs.
    """

    __props__ = ("kernel", "ndims", "adjoint", "varying")

    def __init__(self, kernel: Any, ndims: tuple[int, ...], adjoint: Any = None, varying: int = 0) -> None:
        self.kernel, self.ndims, self.adjoint, self.varying = kernel, ndims, adjoint, varying

    def __str__(self) -> str:
        return f"Kernel{{{self.kernel.__name__}}}"

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.ndims]
        return Apply(self, [pt.as_tensor_variable(each) for each in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        for storage, value in zip(output_storage, self.kernel(*inputs), strict=True):
            storage[0] = value

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        slopes = [grad_not_implemented(self, i, each) for i, each in enumerate(inputs)]
        if self.varying:
            known = [
                pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
                for output, cotangent in zip(outputs, cotangents, strict=True)
            ]
            adjoint = AdjointOp(self.adjoint, tuple(each.ndim for each in inputs[: self.varying]))
            slopes[: self.varying] = adjoint.make_node(*known, *outputs, *inputs).outputs
        return slopes


@register_funcify_and_cache_key(AdjointOp)
def _compile_adjoint_op(op: AdjointOp, **kwargs: Any) -> tuple[Any, str]:
    kernel, function = op.kernel, op.kernel.py_func
    key = hashlib.sha256(f"{function.__module__} {op} {source_digest(function)}".encode())

    def several(*inputs: Any) -> Any:
        return kernel(*inputs)

    def single(*inputs: Any) -> Any:
        return kernel(*inputs)[0]

    return numba_njit(several if len(op.ndims) > 1 else single), key.hexdigest()

"""The PyTensor wrapper through which PyMC reaches a kernel, and the two ways to give it an exact gradient.

A kernel with few inputs returns its Jacobian (`KernelOp`). One with many has a second kernel that runs its
steps in reverse (`AdjointOp`).
"""

import hashlib
from collections.abc import Callable, Sequence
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


class CompiledOp(Op):
    """This Op calls a kernel that returns a tuple of new arrays of floats, with `ndims` dimensions."""

    __props__: tuple[str, ...] = ("kernel", "ndims")

    def __init__(self, kernel: Any, ndims: tuple[int, ...]) -> None:
        self.kernel, self.ndims = kernel, ndims

    def __str__(self) -> str:
        return f"Kernel{{{self.kernel.__name__}}}"

    def function(self) -> Callable[..., Any]:
        """Return the function from the inputs to the outputs, which both Python and Numba can run."""
        kernel = self.kernel

        def call(*inputs: Any) -> Any:  # PyTensor needs it to have a name
            return kernel(*inputs)

        return call

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.ndims]
        return Apply(self, [pt.as_tensor_variable(each) for each in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        for storage, value in zip(output_storage, self.function()(*inputs), strict=True):
            storage[0] = value


@register_funcify_and_cache_key(CompiledOp)
def _compile(op: CompiledOp, **kwargs: Any) -> tuple[Any, str]:
    # PyTensor's cache holds a copy of the kernel, so the key follows the kernel's source.
    source = op.kernel.py_func
    settings = [value for name in op.__props__ if not callable(value := getattr(op, name))]
    key = hashlib.sha256(f"{source.__module__} {op} {settings} {source_digest(source)}".encode())
    return numba_njit(op.function()), key.hexdigest()


class AdjointOp(CompiledOp):
    """This Op's kernel gives the result first, and its other outputs are a tape for its gradient.

    `adjoint(cotangent, *outputs, *inputs)` returns the gradient in each of the first `varying` inputs.
    """

    __props__ = ("kernel", "ndims", "adjoint", "varying")
    default_output = 0

    def __init__(self, kernel: Any, ndims: tuple[int, ...], adjoint: Any, varying: int) -> None:
        super().__init__(kernel, ndims)
        self.adjoint, self.varying = adjoint, varying

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        adjoint = CompiledOp(self.adjoint, tuple(each.ndim for each in inputs[: self.varying]))
        gradients = adjoint.make_node(_first_only(cotangents), *outputs, *inputs).outputs
        return [*gradients, *_constants(self, inputs, self.varying)]


class KernelOp(CompiledOp):
    """This Op computes y = f(x; constants) for a batch of draws x, with the gradient g J from the Jacobian J.

    `kernel(x, differentiate, *constants)` takes x as a C array (draw, input) and returns two new C arrays:
    y (draw, output) and J (draw, output, input), which may be empty unless `differentiate` is set. Calling
    the Op returns y, with whatever leading axes x has. The constants are arrays, shared by all draws, and
    have no gradient.
    """

    __props__ = ("kernel", "size", "differentiate")
    default_output = 0

    def __init__(self, kernel: Any, size: int, differentiate: bool = True) -> None:
        self.kernel, self.size, self.differentiate = kernel, size, differentiate

    def function(self) -> Callable[..., Any]:
        kernel, size, differentiate = self.kernel, self.size, self.differentiate

        def over_leading_axes(draws: Any, *constants: Any) -> Any:
            batch, width = draws.shape[:-1], draws.shape[-1]
            values, jacobian = kernel(draws.copy().reshape(-1, width), differentiate, *constants)
            if differentiate:
                return values.reshape((*batch, size)), jacobian.reshape((*batch, size, width))
            return values.reshape((*batch, size)), np.empty((*batch, size, 0))

        return over_leading_axes

    def make_node(self, *inputs: Any) -> Apply:
        draws = pt.as_tensor_variable(inputs[0]).astype("float64")
        *batch, width = draws.type.shape
        values = pt.tensor(dtype="float64", shape=(*batch, self.size))
        jacobian = pt.tensor(dtype="float64", shape=(*batch, self.size, width if self.differentiate else 0))
        return Apply(self, [draws, *map(pt.as_tensor_variable, inputs[1:])], [values, jacobian])

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[tuple[Any, ...]]:
        *batch, width = shapes[0]
        return [(*batch, self.size), (*batch, self.size, width if self.differentiate else 0)]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        cotangent = _first_only(cotangents)[..., None]
        jacobian = KernelOp(self.kernel, self.size).make_node(*inputs).outputs[1]
        # An output that nothing uses may be undefined, and must not spoil the gradient.
        gradient = pt.switch(pt.eq(cotangent, 0), 0, cotangent * jacobian).sum(axis=-2)
        return [gradient, *_constants(self, inputs, 1)]


def _first_only(cotangents: Sequence[Any]) -> Any:
    if not all(isinstance(each.type, DisconnectedType) for each in cotangents[1:]):
        raise NotImplementedError("Kernels have first derivatives only")
    return cotangents[0]


def _constants(op: Op, inputs: Sequence[Any], first: int) -> list[Any]:
    return [grad_not_implemented(op, i, inputs[i]) for i in range(first, len(inputs))]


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

"""The Ops through which PyMC reaches the kernels of `guide`."""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayes_whales.dynamics.biomass.guide import guide, guide_gradient
from bayes_whales.dynamics.compiling import source_digest


class _Call(Op):
    """Arrays of floats to new ones."""

    __props__ = ()
    kernel: Any
    output_ndims: tuple[int, ...]

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.output_ndims]
        return Apply(self, [pt.as_tensor_variable(each).astype("float64") for each in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: Any) -> None:
        for storage, output in zip(output_storage, self.kernel(*inputs), strict=True):
            storage[0] = output


class Guide(_Call):
    """`guide`, with its exact gradient from scores to states."""

    kernel, output_ndims, default_output = staticmethod(guide), (1, 2), 0

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return _GuideGradient().make_node(cotangents[0], outputs[1], inputs[1], inputs[-1]).outputs


class _GuideGradient(_Call):
    kernel, output_ndims = staticmethod(guide_gradient), (1,) * 6


@register_funcify_and_cache_key(_Call)
def _compile(op: _Call, **kwargs: Any) -> tuple[Any, str]:
    kernel = op.kernel

    def call(*arrays: Any) -> Any:
        return kernel(*arrays)

    # PyTensor's cache holds a copy of the kernel, so the key follows the kernel's source.
    return numba_njit(call), f"{kernel.__name__}{source_digest(kernel.py_func)}"

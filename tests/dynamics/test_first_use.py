import numba

import bayes_whales.dynamics.biomass.year  # noqa: F401
from bayes_whales.dynamics.first_use import announcing


def test_only_a_first_compilation_is_announced_and_before_it_starts():
    def uncompiled(module, nogil=True):
        def double(x):
            return 2 * x

        double.__module__ = module
        return numba.njit(nogil=nogil)(double)

    said, kernels = [], [uncompiled("bayes_whales.dynamics.biomass.year") for _ in range(2)]
    with announcing(lambda text: said.append((text, len(kernels[0].signatures)))):
        uncompiled("numpy", nogil=False)(1)
        assert not said
        assert [kernel(1) for kernel in kernels] == [2, 2]
    ((text, compiled_by_then),) = said
    assert "the biomass model for the first time" in text and not compiled_by_then
    with announcing(said.append):
        kernels[0](1)
    assert len(said) == 1


def test_a_block_in_object_mode_is_passed_over():
    @numba.njit
    def through_python():
        with numba.objmode(answer="int64"):
            answer = int("2")
        return answer + 1

    said = []
    with announcing(said.append):
        assert through_python() == 3
    assert said == []

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from bayes_whales.methods.running.parallel import map_blocks, single_threaded_blas, split


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(1, 500), st.integers(1, 200))
def test_blocks_cover_the_rows_once_and_evenly(total, size):
    blocks = split(range(7, 7 + total), size)
    assert [row for block in blocks for row in block] == list(range(7, 7 + total))
    lengths = list(map(len, blocks))
    assert max(lengths) <= min(size, min(lengths) + 1)


def test_results_come_in_order_and_progress_adds_up():
    done = []
    assert map_blocks(lambda rows: rows.start, 100, 10, jobs=4, advance=done.append) == list(
        range(0, 100, 10)
    )
    assert sum(done) == 100


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        map_blocks(lambda rows: 1 / (rows.start - 20), 100, 10, jobs=2)


def test_blas_is_held_to_one_thread_and_then_let_go():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["internal_api"] == "openblas"}

    with single_threaded_blas():
        if not threads():
            pytest.skip("NumPy does not use OpenBLAS here")
    with threadpool_limits(2):
        with single_threaded_blas():
            with single_threaded_blas():
                pass
            assert threads() == {1}
        assert threads() == {2}

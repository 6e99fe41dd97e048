import threading

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from desci_core.kernels import simd
from desci_core.kernels.records import CURRENT
from desci_core.kernels.tasks import take_task
from desci_core.priors.buffers import Buffers
from desci_core.priors.workers import Stopped, Workers


@numba.njit(nogil=True)
def chain(queue, values, rounds):
    while take_task(queue):
        task = queue.own[CURRENT]
        for _ in range(rounds):
            values[task + 1] = (values[task + 1] * 31 + values[task]) % 1_000_003


def one_after_another(workers, tasks, rounds):
    values = np.arange(1, tasks + 2, dtype=np.int64)
    workers.run(chain, tasks, values, rounds, after=np.arange(-1, tasks - 1, dtype=np.int32)[:, None])
    return values


def test_tasks_wait_for_those_they_depend_on():
    with Workers(4) as workers:
        assert_array_equal(one_after_another(workers, 200, 5000), one_after_another(Workers(), 200, 5000))


def test_stop_ends_a_job():
    (stop := threading.Event()).set()
    with Workers(3, stop) as workers, pytest.raises(Stopped):
        one_after_another(workers, 50, 1)


def test_vectors_compute_as_numpy_does():
    @numba.njit
    def computed(matrix, words, out):
        block, row = simd.load_block(matrix, (1, 2), matrix.shape[1]), simd.load(matrix, 3)
        row *= 2
        row -= 1
        simd.store(out, (0, 0), row)
        simd.store(out, (1, 0), simd.totals(block * row))
        simd.store(out, (2, 0), simd.sum_of_rows(block - simd.load_column(matrix, 0, 1)))
        simd.store(out, (3, 0), simd.least(simd.least_of_rows(block), 0.1))
        simd.store(out, (4, 0), simd.squared_gaps(simd.load(words, 0), words[8]) * 0.5)
        return simd.total(row), simd.at_most(block, 0.5), simd.item(matrix, (2, 3))

    random, out = np.random.default_rng(0), np.empty((5, 8), np.float32)
    matrix, halves = random.random((9, 11), np.float32), random.integers(0, 999, (9, 2), np.int16)
    total, bits, item = computed(matrix, halves.view(np.int32).ravel(), out)
    block, row = matrix[1:, 2:10], 2 * matrix[0, 3:] - 1
    gaps = np.square(halves[:8] - halves[8], dtype=int).sum(axis=1) / 2
    sums = (block - matrix[0, :8, None]).sum(axis=0)
    assert_allclose(out, [row, block @ row, sums, block.min(axis=0).clip(max=0.1), gaps], atol=1e-5)
    assert (total, item) == pytest.approx((row.sum(), matrix[2, 3]), abs=1e-5)
    assert [bool(bits >> lane & 1) for lane in range(64)] == (block <= 0.5).ravel().tolist()


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="test_compiling.py runs it with bounds checks on")
def test_a_vector_beyond_its_array_is_caught():
    read = numba.njit(lambda array, at: simd.total(simd.load(array, at)))
    assert read(np.ones(9, np.float32), 1) == 8
    for at in (2, -1):
        with pytest.raises(IndexError):
            read(np.ones(9, np.float32), at)


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    buffers = Buffers()
    view = buffers.empty((4, 5))[1:].T
    address = view.ctypes.data - 20
    other = buffers.empty((4, 5))
    assert not np.shares_memory(view, other)
    del view
    assert buffers.empty((5, 4)).ctypes.data == address

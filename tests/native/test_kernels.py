import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from desci_core.native.control import span
from desci_core.native.kernel import Kernel
from desci_core.native.maths import power
from desci_core.native.rows import elementwise
from desci_core.priors.workers import Stopped, Workers

_SOLVE = """
import hashlib
from desci_core import Settings
from desci_core.solver.run import reconstruct
from tests.solver.scenes import problem_and_truth

cube = reconstruct(problem_and_truth(rows=20, columns=27)[0], Settings(method="gap-tv", iterations=3)).cube
print(hashlib.sha256(cube).hexdigest())
"""


@elementwise
def raised(base, factor, exponent):
    return factor * power(base, exponent)


@Kernel
def chain(task, _, values, rounds):
    for _ in span(0, rounds):
        values[task + 1] = (values[task + 1] * 31 + values[task]) % 1_000_003


def one_after_another(tasks, rounds):
    values = np.arange(1, tasks + 2, dtype=np.int64)
    return values, chain(tasks, values, rounds, after=np.arange(-1, tasks - 1, dtype=np.int32)[:, None])


@pytest.mark.parametrize("columns", [1, 7, 8, 21])
@pytest.mark.parametrize("step", [1, 3])
def test_a_formula_fills_its_array_and_nothing_beside_it(columns, step):
    base = np.geomspace(1e-6, 1e6, 2 * 35 * columns, dtype=np.float32).reshape(2, 35, columns)
    factor, whole = np.float32([[[2]], [[3]]]), np.zeros((2, 35, step * columns + 9), np.float32)
    out = whole[..., : step * columns : step]
    raised(out, base, factor, -0.6).run()
    assert_allclose(out, factor * base**-0.6, rtol=1e-4)
    assert np.count_nonzero(whole) == out.size


def test_tasks_wait_for_those_they_depend_on():
    (alone, job), (together, shared) = one_after_another(200, 5000), one_after_another(200, 5000)
    job.run()
    with Workers(4) as workers:
        workers.run(shared)
    assert_array_equal(alone, together)


def test_stop_ends_a_job_unless_it_must_finish():
    (stop := threading.Event()).set()
    values, job = one_after_another(50, 1)
    with Workers(3, stop) as workers:
        with pytest.raises(Stopped):
            workers.run(job)
        assert values[-1] == 51
        workers.run(job, stoppable=False)
    assert values[-1] != 51


def test_memory_is_used_again_only_when_no_view_of_it_is_left():
    workers = Workers()
    view = workers.empty((4, 5))[1:].T
    address = view.ctypes.data - 20
    other = workers.empty((4, 5))
    assert not np.shares_memory(view, other)
    del view
    assert workers.empty((5, 4)).ctypes.data == address


def test_the_result_is_the_same_from_an_empty_a_full_a_damaged_and_no_cache(tmp_path, pytestconfig):
    def solved(folder):
        command, names = [sys.executable, "-c", _SOLVE], os.environ | {"DESCI_CACHE_DIR": str(folder)}
        return subprocess.check_output(command, env=names, cwd=pytestconfig.rootpath)

    first = solved(tmp_path)
    damaged, *whole = (tmp_path / "kernels").iterdir()
    code, times = damaged.read_bytes(), [file.stat().st_mtime_ns for file in whole]
    damaged.write_bytes(code[:-200])
    assert solved(tmp_path) == first
    assert damaged.read_bytes() == code
    assert whole and times == [file.stat().st_mtime_ns for file in whole]
    assert solved(damaged) == first

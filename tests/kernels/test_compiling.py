"""What compiling does in a fresh process."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CLEAR = """
import numpy as np
from desci_core import kernels
from desci_core.priors.workers import Workers

kernel, lines = kernels.aggregation.clear, np.ones((2, 3), np.float32)
{meanwhile}
Workers().strips(kernel, lines.shape, lines)
print(lines.max(), "loaded" if kernel.compiled.stats.cache_hits else "compiled")
"""
UPGRADE = """
from pathlib import Path
source = Path("desci_core/kernels/aggregation.py")
source.write_text(source.read_text("utf-8").replace("lines[row, j] = 0", "lines[row, j] = 7"), "utf-8")
"""
EVERY_CAMERA = """
import gc
from desci_core import Settings
from desci_core.kernels.jit import Kernel
from desci_core.solver.run import reconstruct
from desci_core.solver.warmup import compile_kernels
from tests.solver.scenes import SYSTEMS, filmed, page, problem_and_truth

def ready():
    kernels = [each for each in gc.get_objects() if isinstance(each, Kernel) and each.compiled]
    return {each.name: len(each.compiled.signatures) for each in kernels}

compile_kernels()
before = ready()
for problem in (filmed(page(turn=0.45)), *(problem_and_truth(system)[0] for system in SYSTEMS)):
    for method in ("desci", "gap-tv", "twist", "gap-wavelet"):
        reconstruct(problem, Settings(method=method, iterations=20))
assert ready() == before and set(before.values()) == {1}, (before, ready())
"""


def python(*arguments, folder=ROOT, **variables):
    variables = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.run(
        [sys.executable, *arguments], env=variables, cwd=folder, capture_output=True, text=True
    )


def cleared(cache, meanwhile="", **options):
    done = python("-c", CLEAR.format(meanwhile=meanwhile), DESCI_CACHE_DIR=cache, **options)
    return done.stdout.strip() or done.stderr


def test_an_empty_a_full_a_damaged_and_no_cache_all_work(tmp_path):
    assert [cleared(tmp_path), cleared(tmp_path)] == ["0.0 compiled", "0.0 loaded"]
    (stored,) = tmp_path.rglob("*.nbc")
    assert cleared(stored) == "0.0 compiled"
    stored.write_bytes(stored.read_bytes()[:-200])
    assert cleared(tmp_path) == "0.0 compiled"


def test_an_upgrade_under_a_running_program_leaves_no_stale_code(tmp_path):
    shutil.copytree(
        ROOT / "desci_core", tmp_path / "desci_core", ignore=shutil.ignore_patterns("__pycache__")
    )
    options = {"folder": tmp_path, "PYTHONDONTWRITEBYTECODE": 1}
    assert cleared(tmp_path / "cache", UPGRADE, **options) == "0.0 compiled"
    assert not list(tmp_path.rglob("*.nbc"))
    assert cleared(tmp_path / "cache", **options) == "7.0 compiled"


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="It names x86 processors")
def test_the_processor_can_be_chosen_and_a_wrong_name_is_an_error(tmp_path):
    named = "print(kernels.jit.numba.core.registry.cpu_target.target_context.codegen().magic_tuple()[1])"
    assert cleared(tmp_path, named, DESCI_CPU="x86-64-v2").split() == ["x86-64-v2", "0.0", "compiled"]
    assert "InputError: The variable DESCI_CPU is 'hazwell'" in cleared(tmp_path, DESCI_CPU="hazwell")


def test_the_warm_up_leaves_nothing_to_compile():
    done = python("-c", EVERY_CAMERA)
    assert done.returncode == 0, done.stderr


def test_the_kernels_stay_inside_their_arrays():
    files = ("kernels/test_kernels.py", "priors", "solver/test_projection.py", "solver/test_moving_print.py")
    chosen = "not moving_print or paths or found_to_a_pixel"
    done = python(
        "-m", "pytest", "-q", "-k", chosen, *(f"tests/{file}" for file in files), NUMBA_BOUNDSCHECK=1
    )
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout[-3000:]

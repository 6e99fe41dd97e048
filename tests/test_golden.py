"""Every camera, preset and method gives what it gave before.

After a change that is meant to move results, renew them: `python -m tests.test_golden [NAME ...]`.
"""

import sys
from pathlib import Path

import numpy as np
import pytest

from desci_core import Settings, psnr
from desci_core.solver.run import reconstruct
from tests.solver.scenes import SYSTEMS, problem_and_truth

GOLDEN = Path(__file__).with_name("golden")
SETTINGS = {
    "fast": Settings(preset="fast"),
    "balanced": Settings(),
    "best": Settings(preset="best"),
    "paper": Settings(preset="paper", iterations=20, group_size=24, search_radius=6),
    "gap-tv": Settings(method="gap-tv"),
    "gap-tv-weight": Settings(method="gap-tv", weight=0.3),
    "twist": Settings(method="twist"),
    "gap-wavelet": Settings(method="gap-wavelet"),
}
CASES = {f"{system}-{name}": (system, name) for system in SYSTEMS for name in SETTINGS}


def solved(case):
    system, name = CASES[case]
    problem, truth = problem_and_truth(system, rows=28, columns=36, frames=4)
    return reconstruct(problem, SETTINGS[name], threads=1).cube, truth


@pytest.mark.parametrize("case", CASES)
def test_the_result_has_not_moved(case):
    cube, truth = solved(case)
    golden = np.load(GOLDEN / f"{case}.npy").astype(np.float32)
    # Another processor rounds otherwise and so matches other patches, which moves DeSCI's result a little.
    moves, loses = (0.7, 0.7) if SETTINGS[CASES[case][1]].method == "desci" else (0.05, 0.05)
    assert np.linalg.norm(cube - golden) < moves * np.linalg.norm(golden - truth)
    assert psnr(cube, truth, 1) > psnr(golden, truth, 1) - loses


if __name__ == "__main__":
    for case in CASES:
        if len(sys.argv) == 1 or any(name in case for name in sys.argv[1:]):
            np.save(GOLDEN / f"{case}.npy", solved(case)[0].astype(np.float16))

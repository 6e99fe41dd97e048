"""Each branch of the solver keeps its quality, on a scene that is large enough to reach it.

After a change that is meant to move results, renew the scores: `python -m tests.test_golden_branches`.
"""

import json
from collections import deque
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from desci_core import Cacti, Dispersion, Problem, Settings, psnr, solve
from desci_core.cameras import Geometry, camera_of
from tests.solver import scenes

SCORES = Path(__file__).with_name("golden") / "scores.json"
LOSS = 0.3


class Case(NamedTuple):
    scene: Callable
    branch: str
    """A function that only this kind of run calls."""
    settings: Settings = Settings()


def textured(frames=6, rows=96, columns=110):
    """Texture gives a steady score: that of plain shapes hangs on a few pixels."""
    wall = gaussian_filter(
        np.random.default_rng(3).standard_normal((rows, columns + frames), np.float32), 1.2
    )
    moving = np.stack([wall[:, k : k + columns] for k in range(frames)])
    return np.clip(0.8 * scenes.video(frames, rows, columns) + 0.3 * moving, 0, 1)


def filmed(truth, optics=None, noise=0.0):
    optics = optics or Cacti(scenes.sharp_masks(truth.shape))
    grain = np.random.default_rng(2).normal(0, noise, optics.snapshot_shape)
    return Problem(optics, optics.forward(truth) + grain), truth


def soft_masks():
    return filmed(truth := textured(), Cacti(scenes.lens_masks(truth.shape)), 0.02)


def moving_print():
    return filmed(scenes.page(turn=0.45), noise=0.03)


def flawed_spectra():
    sharp, blurred, truth = scenes.red_lamp_bench()
    return Problem(sharp, filmed(truth, blurred, 0.02)[0].snapshot + 0.1), truth


def streak():
    truth, geometry = textured(), Geometry(dispersion=Dispersion.even(6, 1))
    return filmed(truth, camera_of("streak").optics(scenes.sharp_masks(truth.shape)[0], geometry), 0.02)


def rival(method, branch):
    return Case(lambda: filmed(textured(4, 32, 40)), branch, Settings(method=method))


CASES = {
    "noise": Case(lambda: filmed(textured(), noise=0.15), "solver.holdout._best_blend"),
    "soft-masks": Case(soft_masks, "solver.desci.video.limit_lone_detail"),
    "moving-print": Case(moving_print, "solver.motion.tracked.refitted"),
    "flawed-spectra": Case(flawed_spectra, "solver.desci.spectra.without_row_streaks"),
    "streak": Case(streak, "solver.holdout._best_blend"),
    "gmm-tp": rival("gmm-tp", "priors.mixture.trained.invert"),
    "mmle-gmm": rival("mmle-gmm", "solver.methods.mmle_gmm.reversible"),
    "mmle-mfa": rival("mmle-mfa", "solver.methods.mmle_mfa.as_factor_analysers"),
    "desci-vbm4d": rival("desci-vbm4d", "kernels.vbm4d.track"),
}


def scored(case):
    problem, truth = case.scene()
    name = f"desci_core.{case.branch}"
    with patch(name, wraps=resolve_name(name)) as branch:
        result = deque(solve(problem, case.settings, threads=1), 1)[0].result
    assert branch.called and result.status == "finished"
    return psnr(result.cube, truth, 1), result


@pytest.mark.parametrize("name", CASES)
def test_the_branch_is_reached_and_loses_nothing(name):
    score, result = scored(CASES[name])
    assert score > json.loads(SCORES.read_text())[name] - LOSS
    if name == "noise":
        assert result.chosen["data_step"] == "admm" and result.noise == pytest.approx(0.15, rel=0.2)


if __name__ == "__main__":
    scores = {name: round(scored(case)[0], 2) for name, case in CASES.items()}
    SCORES.write_text(json.dumps(scores, indent=1) + "\n")

"""Real captures have no truth, so a crop of each is scored on pixels that are hidden from the run."""

import numpy as np
import pytest

from desci_core import Problem, Region, Settings, open_capture
from desci_core.solver.run import reconstruct

TSA = {"mask": "real_cassi/tsa/mask.mat", "bands": 28}
# With each, the error that was measured, as a share of the mean.
CAPTURES = {
    "real_cacti/4fan14_cacti.mat": ({}, 0.0379),
    "real_cacti/4hand14_cacti.mat": ({}, 0.0487),
    "real_cassi/tsa/scene1.mat": (TSA, 0.183),
    "real_cassi/tsa/scene2.mat": (TSA, 0.118),
    "real_cassi/smem/resolution_target.mat": ({"mask": "real_cassi/smem/mask.mat", "bands": 24}, 0.0624),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_desci_predicts_hidden_pixels(data, name):
    given, measured = CAPTURES[name]
    fields = {key: data / value if key == "mask" else value for key, value in given.items()}
    middle = 80 if "cacti" in name else 280
    capture = open_capture(data / name, crop=Region(middle, middle, 96, 96), **fields)
    whole = capture.problem(0)
    hidden = whole.valid & (np.random.default_rng(1).random(whole.valid.shape) < 0.05)
    problem = Problem(whole.optics, whole.snapshot, valid=whole.valid & ~hidden)
    problem.refocused = whole.refocused
    result = reconstruct(problem, Settings(preset="fast"))
    # A black level that the run has taken off is no error, so the spread is scored and not the mean.
    missed = (whole.optics.forward(result.cube) - whole.snapshot)[hidden].std()
    assert result.status == "finished" and not capture.fit.alarming
    assert missed / whole.snapshot[hidden].mean() < 1.1 * measured


def test_errors_of_a_real_mask_are_not_fitted_even_without_self_calibration(data):
    capture = open_capture(data / "real_cassi/tsa/scene2.mat", mask=data / TSA["mask"], bands=28)
    whole = capture.problem(0)
    problem = Problem(whole.optics, whole.snapshot, valid=whole.valid, region=Region(260, 260, 96, 120))
    cube = reconstruct(problem, Settings(preset="fast", self_calibration="off")).cube
    assert np.abs(np.diff(cube, axis=2)).mean() < 0.1 * cube.mean()

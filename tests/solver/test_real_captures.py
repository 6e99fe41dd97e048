"""Real captures have no truth, so a crop of each is scored on pixels that are hidden from the run."""

import numpy as np
import pytest
from scipy.signal import argrelmin

from desci_core import Problem, Region, Settings, open_capture
from desci_core.analysis.metrics import spectral_angle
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
    capture = open_capture(data / name, **fields)
    whole = alone(capture.problem(0), (middle, middle, 96, 96))
    hidden = whole.valid & (np.random.default_rng(1).random(whole.valid.shape) < 0.05)
    result = reconstruct(whole.without(hidden, margin=True), Settings(preset="fast"))
    missed = (whole.optics.forward(result.cube) - whole.snapshot)[hidden].std()
    assert result.status == "finished" and not capture.fit.alarming
    assert missed / whole.snapshot[hidden].mean() < 1.1 * measured


def angle(a, b):
    return spectral_angle(a[:, None, None], b[:, None, None])


def alone(problem, region):
    part = Problem(problem.optics, problem.snapshot, valid=problem.valid, region=Region(*region))
    part.mask_doubt = problem.mask_doubt
    return part


def solved(problem, region, **settings):
    return reconstruct(alone(problem, region), Settings(**settings)).cube


def test_a_small_region_has_the_fit_and_the_spectrum_of_a_large_one(data):
    large = open_capture(
        data / "real_cassi/tsa/scene1.mat", mask=data / TSA["mask"], bands=28, crop=(200, 200, 320, 300)
    )
    small = open_capture(large.resolved, crop=(400, 280, 48, 56))
    assert small.resolved.drift == large.resolved.drift
    around, part = (reconstruct(each.problem(0), Settings(preset="fast")).cube for each in (large, small))
    around = around[:, 200:248, 80:136]
    assert angle(around.mean(axis=(1, 2)), part.mean(axis=(1, 2))) < 2
    assert np.corrcoef(around.sum(axis=0).ravel(), part.sum(axis=0).ravel())[0, 1] > 0.98


def test_blood_agrees_with_the_spectrometer_in_any_region(data):
    folder = data / "real_cassi/smem"
    reading = np.loadtxt(folder / "blood_reference.csv", delimiter=",", skiprows=1)[:, 1]
    problem = open_capture(folder / "blood.mat", mask=folder / "mask.mat", bands=24).problem(0)
    wide = solved(problem, (100, 180, 256, 256))[:, 91:155, 96:157].mean(axis=(1, 2))
    assert angle(wide, reading) < 6.3
    assert argrelmin(wide)[0].tolist() == [13, 17]
    assert angle(wide, solved(problem, (191, 276, 64, 61)).mean(axis=(1, 2))) < 2


def test_a_long_run_on_a_real_capture_is_steady_and_its_edge_is_dark(data):
    problem = open_capture(data / "real_cassi/tsa/scene2.mat", mask=data / TSA["mask"], bands=28).problem(0)
    usual, long = (solved(problem, (420, 420, 96, 140), preset=name) for name in ("balanced", "best"))
    assert np.linalg.norm(long - usual) < 0.2 * np.linalg.norm(usual)
    assert solved(problem, (100, 0, 64, 32), preset="fast")[:2, :, :4].mean() < 0.1 * usual.mean()

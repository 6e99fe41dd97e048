from collections import deque

import numpy as np
import pytest

from desci_core import Region, Settings, reconstruct
from desci_core.pipeline import solving
from desci_core.pipeline.comparison import Comparison, compare
from tests.calibration.drifted import drifted

CROP = Region(20, 24, 40, 48)


def compared(capture, settings):
    return deque(compare(Comparison(capture, (0,)), [settings]), maxlen=1)[0].comparison.outcomes[0]


@pytest.mark.parametrize("self_calibration", ["on", "off"])
def test_with_a_truth_the_cube_is_that_of_reconstruct(self_calibration):
    bench = drifted(black=200)
    capture = bench.opened(truth=bench.truth, crop=CROP)
    settings = Settings(method="gap-tv", iterations=5, self_calibration=self_calibration)
    np.testing.assert_array_equal(
        compared(capture, settings).result.cube, reconstruct(capture, settings).cube
    )


def test_without_a_truth_only_the_hidden_pixels_differ(monkeypatch):
    problems, solve = [], solving.solve_with
    monkeypatch.setattr(solving, "solve_with", lambda *given: problems.append(given[1]) or solve(*given))
    capture = drifted("cassi", blur=0.6).opened(crop=CROP)
    whole, outcome = capture.problem(), compared(capture, Settings(method="gap-tv", iterations=5))
    solved = problems[-1]
    assert solved.mask_doubt == whole.mask_doubt is not None and outcome.result.shape == whole.shape
    assert (
        solved.valid.sum() / whole.valid.sum() == pytest.approx(0.97, abs=0.01) and outcome.hidden_error > 0
    )
    np.testing.assert_array_equal(solved.snapshot, whole.snapshot * solved.valid)


def test_a_problem_without_some_pixels_keeps_its_region():
    whole = drifted("cassi").opened(crop=CROP).problem()
    valid, hidden = whole.valid.copy(), np.eye(*whole.valid.shape, dtype=bool)
    assert whole.without(hidden).shape == whole.shape != whole.optics.cube_shape
    assert whole.without(hidden, margin=True).shape == whole.optics.cube_shape
    np.testing.assert_array_equal(whole.without(hidden).valid, valid & ~hidden)
    np.testing.assert_array_equal(whole.valid, valid)

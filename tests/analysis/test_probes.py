import numpy as np
import pytest

from desci_core.analysis.probes import correlation, curve, matching_gain, moved_inside, resampled
from desci_core.arrays import Region
from desci_core.errors import InputError

CUBE = np.arange(3 * 4 * 6, dtype=np.float32).reshape(3, 4, 6)


def test_a_pixel_gives_its_own_values():
    probed = curve(CUBE, Region(1, 5, 1, 1))
    assert probed.mean.tolist() == [11, 35, 59] and not probed.spread.any()


def test_a_region_gives_mean_and_spread_for_each_colour():
    probed = curve(CUBE[..., None] * np.float32([1, 2, 3]), Region(0, 2, 2, 1))
    assert probed.mean[1].tolist() == [29, 58, 87] and probed.spread[1].tolist() == [3, 6, 9]


def test_a_region_outside_is_refused_or_moved_in():
    with pytest.raises(InputError, match="does not lie inside"):
        curve(CUBE, Region(3, 0, 2, 1))
    assert moved_inside(Region(3, -2, 2, 9), 4, 6) == Region(2, 0, 2, 6)


def test_a_reference_in_other_units_and_order_is_matched_where_it_was_measured():
    reference = resampled([400, 450, 500, 550, 700], [600, 500, 440], [3000, 1000, 400])
    assert reference == pytest.approx([np.nan, 500, 1000, 2000, np.nan], nan_ok=True)
    spectrum = [9, 0.5, 1, 2, -9]
    assert correlation(spectrum, reference) == pytest.approx(1)
    assert matching_gain(spectrum, reference) == pytest.approx(1e-3)


@pytest.mark.parametrize("reference", [[2, 2, 2], [np.nan, np.nan, 1]])
def test_a_flat_or_missing_reference_has_no_correlation(reference):
    assert correlation([1, 2, 3], reference) is None

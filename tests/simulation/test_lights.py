import numpy as np
import pytest
from scipy.ndimage import center_of_mass, maximum_filter

from desci_core.capture import open_capture
from desci_core.cli import main
from desci_core.errors import InputError
from desci_core.simulation import Recipe, simulate
from desci_core.simulation.scenes.lights import DYES, LASERS, LEDS, SPARKS

SYSTEMS = ("cacti", "bayer", "streak", "cassi")


def lights(**fields):
    return simulate(Recipe(scene_kind="lights", **fields))


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_command_writes_a_capture_that_opens_with_no_warning(system, tmp_path):
    path = tmp_path / "lights.mat"
    assert (
        main(["simulate", "--scene-kind", "lights", "--system", system, "--snr", "30", "-o", str(path)]) == 0
    )
    capture = open_capture(path)
    assert (capture.system, capture.warnings, capture.fit.verdict) == (system, (), "fits")
    np.testing.assert_array_equal(capture.truth(0), lights(system=system).truth)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(("size", "frames"), [((8, 8), 2), ((9, 150), 3), ((150, 9), 100)])
def test_they_are_drawn_at_any_size(system, size, frames):
    truth = lights(system=system, size=size, frames=frames, first_frame=100_000).truth
    assert truth.shape[:3] == (frames, *size) and 0 <= truth.min() < 0.1 < truth.max() <= 1


def test_sparks_go_on_over_snapshots_in_the_dark():
    truth = lights(size=(64, 64), snapshots=40).truth
    np.testing.assert_array_equal(truth[8:16], lights(size=(64, 64), first_frame=9).truth)
    assert truth.max(axis=(1, 2)).min() > 0.5 and np.median(truth, axis=(1, 2)).max() < 0.001


def test_sparks_fly_at_their_stated_speeds():
    first, second = lights(frames=64).truth[:2]
    speeds = []
    for row, column in np.argwhere((first == maximum_filter(first, 9)) & (first > 0.8)):
        near = np.s_[row - 9 : row + 10, column - 9 : column + 10]
        before, after = (center_of_mass((frame[near] - 0.4).clip(0)) for frame in (first, second))
        speeds.append(64 * np.hypot(*np.subtract(after, before)))
    assert all(np.isclose(speeds, spark.speed, rtol=0.05).any() for spark in SPARKS)


def test_emitters_peak_where_stated_and_differ_in_width():
    simulation, widths = lights(system="cassi", frames=47), []
    for peaks, row, left, pitch in ((LASERS, 34, 41, 58), (LEDS, 108, 56, 72), (DYES, 194, 56, 72)):
        spectra = simulation.truth[:, row, left::pitch].T[: len(peaks)]
        assert np.take(simulation.wavelengths, spectra.argmax(axis=1)) == pytest.approx(peaks, abs=3)
        widths.append((spectra[1] > spectra[1].max() / 2).sum())
    assert 2 * widths[0] < widths[1] < widths[2] / 2


def test_emitters_are_spread_over_bands_that_would_miss_them():
    infrared = lights(system="cassi", size=(32, 32), wavelengths=(900, 1700))
    np.testing.assert_allclose(infrared.truth, lights(system="cassi", size=(32, 32)).truth, atol=1e-3)


def test_the_kind_is_stored_only_if_given():
    assert "scene_kind" not in Recipe().to_dict()
    assert Recipe(scene_kind="lights").to_dict() == Recipe().to_dict() | {"scene_kind": "lights"}


@pytest.mark.parametrize("fields", [{"scene_kind": "fire"}, {"scene_kind": "lights", "scene": "own.mp4"}])
def test_a_kind_that_cannot_be_generated_is_refused(fields):
    with pytest.raises(InputError) as refusal:
        Recipe(**fields)
    assert refusal.value.field == "scene_kind"

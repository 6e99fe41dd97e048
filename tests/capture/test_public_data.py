import numpy as np
import pytest

from desci_core.capture import ChoiceError, capture_of_arrays, open_capture, read_cube, read_wavelengths
from desci_core.errors import InputError

PAIRS = {
    "benchmark/traffic48_cacti.mat": (8, 256, 256),
    "benchmark/runner40_cacti.mat": (8, 256, 256),
    "benchmark/drop40_cacti.mat": (8, 256, 256),
    "real_cacti/4fan14_cacti.mat": (14, 256, 256),
    "real_cacti/4hand14_cacti.mat": (14, 256, 256),
    "real_cassi/tsa/scene1.mat": (28, 660, 660),
    "real_cassi/tsa/scene2.mat": (28, 660, 660),
    "real_cassi/smem/resolution_target.mat": (24, 660, 660),
    "simulated/toys_cassi.mat": (28, 256, 256),
    "simulated/cloth_cassi.mat": (28, 256, 256),
    "simulated/tennis_bayer.mat": (8, 240, 256, 3),
    "simulated/runner_snr20.mat": (8, 256, 256),
    "simulated/runner_snr30.mat": (8, 256, 256),
    "odd_files/drop8_cacti.mat": (8, 256, 256),
    "odd_files/traffic8_cacti.mat": (8, 256, 256),
}


@pytest.mark.parametrize("name", PAIRS)
def test_matching_pairs_raise_no_alarm_and_flipped_ones_do(name, data):
    path, bench = data / name, {}
    if "real_cassi" in name:
        bench = {
            "mask": path.with_name("mask.mat"),
            "wavelengths": read_wavelengths(path.with_name("wavelengths.txt")),
        }
    capture = open_capture(path, **bench)
    assert (capture.problem(0).shape, capture.fit.verdict, capture.warnings) == (PAIRS[name], "fits", ())
    assert "real" in name or not capture.bad_pixels(0).summary
    flipped = capture_of_arrays(
        capture.raw(0), capture.optics.masks, **capture.bench.changed(mask=None).to_dict(), flip_masks="rows"
    )
    assert (flipped.fit.verdict, flipped.fit.flip) == ("turned", "rows")


def test_the_chopper_wheel_is_over_half_a_pixel_off_and_aligned_unasked(data):
    capture = open_capture(data / "real_cacti/4fan14_cacti.mat")
    np.testing.assert_allclose(capture.aligned_by, (0.61, 0), atol=0.1)


@pytest.mark.parametrize("name", ["meas_duomino_cr_10.mat", "windmill1.tiff"])
def test_odd_files_without_masks_say_so(name, data):
    with pytest.raises(InputError, match=f"{name}.*no masks.*Give the file"):
        open_capture(data / "odd_files" / name)


def test_the_wine_file_opens_after_two_questions(data):
    with pytest.raises(ChoiceError, match="measR_roi") as first:
        open_capture(data / "odd_files/wine.mat")
    with pytest.raises(ChoiceError, match="rnd_mask") as second:
        open_capture(first.value.choices[0].setup)
    capture = open_capture(second.value.choices[0].setup)
    assert (capture.frames, capture.fit.verdict) == (256, "unknown")


def test_a_folder_of_bands_keeps_16_bits_and_drops_the_stray(data):
    cube = read_cube(data / "truth/stuffed_toys_ms").values
    assert (cube.shape, cube.max()) == ((31, 512, 512), 61642)

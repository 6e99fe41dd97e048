import numpy as np
import pytest

from desci_core.analysis.colour import colour_mix, encode_srgb, wavelength_tint
from desci_core.errors import InputError

EVEN = np.arange(400.0, 701, 10)


def orange(wavelengths):
    return (0.45 + 0.4 * np.tanh((wavelengths - 570) / 30)).astype(np.float32)


@pytest.mark.filterwarnings("ignore")
def test_a_colour_chart_comes_out_as_colour_science_has_it():
    import colour

    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    for name, paint in colour.SDS_COLOURCHECKERS["BabelColor Average"].items():
        xyz = colour.sd_to_XYZ(paint, observer, colour.SDS_ILLUMINANTS["D65"]) / 100
        expected = colour.XYZ_to_sRGB(xyz).clip(0, 1)
        ours = encode_srgb(colour_mix(len(EVEN), EVEN).apply(np.float32(paint[EVEN])))
        assert ours == pytest.approx(expected, abs=0.015), name


@pytest.mark.parametrize(
    "wavelengths", [None, EVEN, np.linspace(450, 650, 5), np.linspace(900, 1700, 7), [500.0]]
)
def test_a_flat_spectrum_is_grey_and_keeps_its_value(wavelengths):
    bands = 2 if wavelengths is None else len(wavelengths)
    assert colour_mix(bands, wavelengths).apply(np.full(bands, 0.4)) == pytest.approx([0.4] * 3)


def test_bands_count_by_their_width_and_not_their_number_or_order():
    crowded = np.random.default_rng(0).permutation(np.r_[np.arange(400, 480, 2.0), np.arange(480, 701, 20.0)])
    even, uneven = (colour_mix(len(each), each).apply(orange(each)) for each in (EVEN, crowded))
    assert uneven == pytest.approx(even, abs=0.01)
    assert even[0] > even[1] > even[2]


def test_invisible_bands_get_false_colour_and_say_so():
    infrared = colour_mix(6, np.linspace(900, 1700, 6))
    assert (infrared.true_colour, infrared.label) == (False, "False colour: 900 nm blue, 1700 nm red")
    assert infrared.apply(np.float32([0, 0, 0, 0, 1, 1])) == pytest.approx([1, 0, 0])
    assert colour_mix(6, None).label.startswith("False colour")


def test_infrared_bands_beside_visible_ones_add_no_colour():
    wavelengths = np.arange(400.0, 1001, 10)
    mix = colour_mix(len(wavelengths), wavelengths)
    assert mix.label == "sRGB of the visible bands"
    assert mix.apply(np.float32(wavelengths > 800)) == pytest.approx([0, 0, 0], abs=1e-4)


def test_tints_follow_the_rainbow():
    assert [wavelength_tint(each).argmax() for each in (455, 530, 640, 700, 770)] == [2, 1, 0, 0, 0]
    assert wavelength_tint(1200).tolist() == [1, 1, 1]


def test_a_list_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="31 wavelengths for 30 bands"):
        colour_mix(30, EVEN)

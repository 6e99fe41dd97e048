import numpy as np
import pytest

from desci_core.analysis.colour import colour_mix, encode_srgb
from desci_core.capture import open_capture
from desci_core.errors import InputError
from desci_core.simulation import DEMOS, Recipe, demo_file, demo_picture, simulate
from desci_core.simulation.scenes.still_life import TWIN_CARDS


@pytest.mark.parametrize("name", DEMOS)
def test_each_demo_opens_with_its_truth_and_no_question(name):
    capture = open_capture(demo_file(name))
    assert (capture.system, capture.warnings, capture.fit.verdict) == (name, (), "fits")
    assert capture.optics.forward(capture.truth(0)) == pytest.approx(capture.snapshot(0), abs=1e-4)
    assert (capture.wavelengths is not None) == (name == "cassi")
    picture = demo_picture(name, 40)
    assert picture.shape[:2] == (40, 40) and picture.std() > 0.1


def test_a_demo_opens_without_a_cache_folder(tmp_path, move_user_folders):
    (tmp_path / "file").touch()
    move_user_folders(tmp_path / "file", "CACHE")
    assert open_capture(demo_file("cacti")).has_truth(0)


def test_an_unknown_demo_is_refused():
    with pytest.raises(InputError, match="cacti, bayer, cassi"):
        demo_file("xray")


@pytest.mark.parametrize("system", ["cacti", "bayer"])
def test_the_videos_move_over_a_still_background(system):
    truth = simulate(Recipe(system=system, size=(64, 64))).truth
    assert 0.02 < (np.abs(truth[-1] - truth[0]) > 0.1).mean() < 0.5


@pytest.mark.parametrize("bands", [8, 24, 31])
def test_the_twin_cards_share_a_colour_but_not_a_spectrum(bands):
    simulation = simulate(Recipe(system="cassi", size=(64, 64), frames=bands))
    first, second = (simulation.truth[:, y // 4, x // 4] for x, y in TWIN_CARDS)
    mix = colour_mix(bands, simulation.wavelengths)
    assert encode_srgb(mix.apply(first)) == pytest.approx(encode_srgb(mix.apply(second)), abs=1 / 255)
    assert np.abs(first - second).max() > 0.2


@pytest.mark.parametrize("system", DEMOS)
@pytest.mark.parametrize("size", [(8, 8), (9, 150), (150, 9)])
def test_scenes_are_drawn_at_any_size(system, size):
    truth = simulate(Recipe(system=system, size=size, frames=2, first_frame=100_000)).truth
    assert truth.shape[:3] == (2, *size) and 0 <= truth.min() < truth.max() <= 1

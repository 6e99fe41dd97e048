import json

import numpy as np
import pytest

from desci_core.analysis.display import (
    COLOUR_MAPS,
    Look,
    Orientation,
    auto_levels,
    auto_white_balance,
    colour_table,
    histogram,
    render,
    render_spectral,
)
from desci_core.analysis.montage import montage, stamp
from desci_core.errors import InputError

NUMBERS = np.arange(1, 36, dtype=np.float32).reshape(5, 7)
BYTES = (0, 255)


def test_levels_and_gamma_map_values_to_grey():
    frame = np.float32([[-5, 10, 15, 20, 99, np.nan, np.inf]])
    assert render(frame, Look(levels=(10, 20)))[0, :, 1] == pytest.approx(
        [0, 0, 128, 255, 255, 0, 255], abs=1
    )
    assert render(frame, Look(levels=(10, 20), gamma=0.5))[0, 2, 0] == pytest.approx(180, abs=1)
    assert frame[0, 0] == -5


def test_bytes_are_shown_as_they_are():
    frame = np.random.default_rng(0).integers(0, 256, (300, 280, 3), np.uint8)
    assert np.array_equal(render(frame, Look(levels=BYTES)), frame)


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e30])
def test_the_picture_does_not_depend_on_the_unit(scale):
    assert render(NUMBERS * np.float32(scale), Look()) == pytest.approx(render(NUMBERS, Look()), abs=1)


def test_hot_pixels_move_neither_levels_nor_histogram():
    cube = np.random.default_rng(0).random((4, 60, 60), np.float32)
    cube[0, 0, :2] = 1e6, np.nan
    assert auto_levels(cube) == pytest.approx((0, 1), abs=0.01)
    counts, edges = histogram(cube, 10)
    assert edges[-1] < 1.01 and counts.min() > 1000


@pytest.mark.parametrize("value", [0, 7, -3, np.nan])
def test_blank_stacks_have_usable_levels(value):
    cube = np.full((2, 4, 4), value, np.float32)
    low, high = auto_levels(cube)
    assert low < high and np.isfinite(histogram(cube)[1]).all()


def test_white_balance_makes_the_mean_grey():
    frames = np.ones((3, 200, 400, 3), np.float32) * np.float32([0.2, 0.4, 0.8])
    picture = render(frames[0], Look(levels=(0, 1), white_balance=auto_white_balance(frames)))
    assert picture[0, 0] == pytest.approx([102] * 3, abs=1)


@pytest.mark.parametrize("name", COLOUR_MAPS)
def test_each_colour_map_runs_from_one_end_of_its_table_to_the_other(name):
    ends = render(np.float32([[0, 1]]), Look(levels=(0, 1), colour_map=name))[0]
    assert np.array_equal(ends, colour_table(name)[[0, 255]]) and (ends[0] != ends[1]).any()


def test_a_grey_card_is_rendered_through_the_srgb_curve():
    picture = render_spectral(
        np.full((8, 2, 3), 0.18, np.float32), np.linspace(420, 680, 8), Look(levels=(0, 1))
    )
    assert picture.shape == (2, 3, 3) and picture == pytest.approx(118, abs=1)


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("flip", [False, True])
def test_quarter_turns_are_clockwise_exact_and_after_the_flip(turns, flip):
    picture = render(NUMBERS, Look(levels=BYTES, rotation=90 * turns, flip_horizontal=flip))
    assert np.array_equal(picture[..., 0], np.rot90(NUMBERS[:, ::-1] if flip else NUMBERS, -turns))


def test_a_point_of_a_turned_picture_leads_back_to_its_pixel():
    look = Look(levels=BYTES, rotation=135, flip_vertical=True)
    picture, orientation = render(NUMBERS, look)[..., 0], Orientation(look, NUMBERS.shape)
    assert np.count_nonzero(picture) > 25
    for row, column in np.argwhere(picture):
        x, y, _ = np.linalg.solve(orientation.matrix, (column + 0.5, row + 0.5, 1))
        assert (
            picture[row, column]
            in NUMBERS[int(y - 1e-6) : int(y + 1e-6) + 1, int(x - 1e-6) : int(x + 1e-6) + 1]
        )


def test_a_montage_has_the_frames_in_reading_order_at_one_contrast():
    cube = np.ones((7, 6, 9), np.float32) * np.arange(7, dtype=np.float32)[:, None, None]
    sheet, grid = montage(cube, Look())
    assert grid.corner(1)[0] == 0 < grid.corner(6)[0]
    for index in range(7):
        top, left = grid.corner(index)
        assert sheet[top : top + 6, left : left + 9] == pytest.approx(255 * index / 6, abs=1)
        assert grid.index_at(top + 5, left + 8) == index
    assert grid.index_at(-1, 0) is None


def test_a_spectral_montage_is_tinted():
    sheet, grid = montage(np.ones((3, 6, 6), np.float32), Look(), wavelengths=[450, 530, 640])
    assert [sheet[grid.corner(index)].argmax() for index in range(3)] == [2, 1, 0]


def test_a_stamp_marks_only_its_corner_of_a_copy():
    picture = np.full((100, 200, 3), 90, np.uint8)
    changed = np.argwhere((stamp(picture, "12 µs") != picture).any(axis=2))
    assert len(changed) > 20 and (changed.max(axis=0) < (30, 60)).all()


def test_a_look_survives_json():
    look = Look(levels=(1, 2), gamma=0.7, colour_map="magma", white_balance=(2, 1, 3), rotation=-45)
    assert Look.from_dict(json.loads(json.dumps(look.to_dict()))) == look


@pytest.mark.parametrize(
    "wrong",
    [{"gamma": 0}, {"levels": (0, np.nan)}, {"colour_map": "jet"}, {"white_balance": (1, 1)}, {"zoom": 2}],
)
def test_a_wrong_look_is_refused(wrong):
    with pytest.raises(InputError):
        Look.from_dict(wrong)

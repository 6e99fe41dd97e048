"""How a second camera's files reach the fit, and what is told and kept of them."""

import shutil
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from desci_core import Recipe, capture_of_arrays, export_result, open_capture, reconstruct, simulate
from desci_core.capture import Setup, assign_files, file_hash, load_profile, save_profile
from desci_core.errors import InputError
from desci_core.solver.settings import Settings
from tests.capture.second_camera import FOREIGN, picture, small_bench, stand_in_for_the_fit
from tests.pipeline.bench import QUICK, save_recording

TINY = Settings(preset="fast", iterations=2, scene_kind="ordinary")
RGB, GREY = picture(7), picture(7, 1)


@pytest.fixture(autouse=True)
def fits(monkeypatch):
    return stand_in_for_the_fit(monkeypatch)


def snapshots(count=1, name=None):
    small_bench(None, count).save(name := name or f"{count}.mat", overwrite=True)
    return name


def save(name, values):
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".png"):
        Path(name).write_bytes(imagecodecs.png_encode(np.ascontiguousarray(values)))
    elif name.endswith(".tif"):
        tifffile.imwrite(name, values, photometric="rgb" if values.shape[-1] == 3 else "minisblack")
    elif name.endswith(".csv"):
        np.savetxt(name, values, delimiter=",")
    else:
        np.save(name, values) if name.endswith(".npy") else savemat(name, {"frame": values})
    return name


def marks(capture):
    return [capture.problem(index).side.picture[0, 0, 0] for index in range(capture.count)]


@pytest.mark.parametrize(
    ("name", "saved", "meant"),
    [
        ("a.png", RGB, RGB),
        ("a.png", np.dstack([RGB, 0 * GREY + 255]), RGB),
        ("a.png", RGB * np.uint16(257), RGB * np.uint16(257)),
        ("a.png", np.dstack([GREY] * 3), GREY),
        ("a.tif", np.moveaxis(RGB, -1, 0), RGB),
        ("a.mat", RGB, RGB),
        ("a.npy", np.moveaxis(RGB, -1, 0), RGB),
        ("a.npy", np.dstack([RGB, 0 * GREY + 255]), RGB),
        ("a.npy", GREY[..., None] / 7, GREY / 7),
        ("a.npy", RGB * [1, 0, 0], RGB * [1, 0, 0]),
    ],
)
def test_a_picture_is_read_however_it_was_saved(fits, name, saved, meant):
    capture = open_capture(snapshots(), side=save(name, saved))
    np.testing.assert_allclose(fits[0][0], np.moveaxis(np.atleast_3d(meant), -1, 0), rtol=1e-6)
    np.testing.assert_array_equal(open_capture(capture.resolved).side_picture(), fits[0][0])


@pytest.mark.parametrize(
    ("peak", "kind", "clipped"), [(255, "u1", 2), (4095, "u2", 2), (255, "f4", 0), (900, "u2", 0)]
)
def test_clipped_pixels_are_left_out(peak, kind, clipped):
    values = GREY.astype(kind)
    values[3, 4:6] = peak
    assert np.isnan(open_capture(snapshots(), side=save("a.npy", values)).side_picture()).sum() == clipped


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("form", ["a.npy", "a.mat", "a.tif", "folder.png", "folder.npy"])
def test_three_snapshots_get_their_own_pictures(form, channels):
    pictures = np.array([picture(mark, channels) for mark in (1, 2, 10)])
    if form.startswith("folder"):
        for each in pictures:
            save(f"{form}/cam{each.flat[0]}{Path(form).suffix}", each)
    else:
        save(form, np.moveaxis(pictures, 0, -1) if form == "a.mat" else pictures)
    capture = open_capture(snapshots(3), side=form)
    assert marks(capture) == [1, 2, 10] and len(capture.side_picture(2)) == channels and not capture.warnings


def test_one_picture_for_several_snapshots_is_warned_of_and_another_count_refused():
    capture = open_capture(snapshots(3), side=save("a.npy", RGB))
    assert marks(capture) == [7, 7, 7] and "for all 3 snapshots" in capture.warnings[0]
    for count, held in ((3, 2), (1, 4), (2, 3)):
        with pytest.raises(InputError, match=f"b.npy: It holds {held} pictures for {count} snapshot"):
            open_capture(snapshots(count), side=save("b.npy", [picture(mark, 1) for mark in range(held)]))


def test_a_lost_picture_does_not_shift_the_others():
    for number in (1, 3, 4):
        save(f"pictures/cam{number}.png", picture(number))
    with pytest.raises(InputError, match=r"0002.tif goes with cam3.png|0003.tif goes with cam4.png"):
        open_capture(snapshots(3, "bench"), side="pictures")


def test_each_snapshot_is_fitted_once_and_its_result_tells_of_it(fits):
    capture = open_capture(snapshots(3), side=save("a.npy", [picture(1), picture(99), picture(3)]))
    result = reconstruct(capture, TINY)
    assert result.warnings == (f"Snapshot 2: {FOREIGN}",)
    assert [(run["side"]["mark"], run["side"]["used"]) for run in result.provenance["snapshots"]] == [
        (1, True), (99, False), (3, True),
    ]  # fmt: skip
    assert "Snapshot 1: Picture 1 is placed." in capture.notes
    cropped = open_capture(capture.setup, crop=(2, 3, 10, 9)).problem(2)
    assert cropped.side.known.shape == cropped.optics.cube_shape[1:] and len(fits) == 3


def test_the_first_snapshots_warning_is_not_in_the_result_of_another():
    capture = open_capture(snapshots(2), side=save("a.npy", [picture(99), picture(2)]))
    assert capture.warnings == (f"Snapshot 1: {FOREIGN}",)
    assert reconstruct(capture, TINY, snapshots=[1]).warnings == ()


def test_a_method_that_cannot_use_the_picture_says_so():
    result = reconstruct(open_capture(snapshots(), side=save("a.npy", RGB)), QUICK)
    assert "second camera" in result.warnings[0] and not result.parts[0].side["used"]


def test_both_files_are_recorded_and_never_replaced():
    files = {"side": save("a.npy", RGB), "side_response": save("b.npy", np.ones((4, 3)))}
    result = reconstruct(open_capture(snapshots(), **files), QUICK)
    for role, name in files.items():
        assert result.provenance["inputs"][role]["sha256"] == file_hash(name)
        with pytest.raises(InputError, match="input"):
            export_result(result, name, overwrite=True)


@pytest.mark.parametrize(
    ("name", "kind", "count"),
    [("a.mat", "colour", 1), ("a.mat", "grey", 3), ("a.npz", "colour", 3), ("folder", "colour", 3)],
)
def test_a_simulation_opens_with_its_second_camera(fits, name, kind, count):
    (bench := small_bench(kind, count)).save(name)
    capture = open_capture(name)
    seen = np.tensordot(bench.side_response.T, capture.truth(count - 1), 1)
    np.testing.assert_allclose(capture.side_picture(count - 1), seen, atol=1e-4)
    assert not capture.warnings
    np.testing.assert_allclose(fits[0][1], bench.side_response.T / bench.side_response.max(), rtol=1e-6)
    assert not open_capture(name, use_side=False).has_side


def test_a_simulation_leaves_no_old_picture_behind_and_needs_spectra():
    small_bench().save("folder")
    with pytest.raises(InputError, match="not one of these pictures"):
        snapshots(1, "folder")
    with pytest.raises(InputError, match="only with spectra"):
        simulate(Recipe(side="grey"))


def test_arrays_are_taken_as_files_are(fits):
    bench = small_bench()
    capture_of_arrays(bench.snapshots, bench.masks, bands=4, side=GREY, side_response=[1, 2, 4, 2])
    np.testing.assert_array_equal(fits[0][0], GREY[None])
    np.testing.assert_array_equal(fits[0][1], [[0.25, 0.5, 1, 0.5]])
    with pytest.raises(InputError, match="a grey camera, but the picture is in colour"):
        capture_of_arrays(bench.snapshots, bench.masks, bands=4, side=RGB, side_response=[1, 2, 4, 2])


def test_what_is_asked_for_must_suit_and_what_is_only_found_need_not():
    save_recording("video.mat")
    for name, files, words in (
        ("video.mat", {"side": save("a.png", RGB)}, "a.png: A second camera helps only with spectra"),
        (snapshots(), {"side": "1.mat"}, "1.mat: It holds no picture of a second camera"),
        (
            "1.mat",
            {"side": save("b.png", GREY), "side_response": save("c.csv", np.ones((4, 3)))},
            "b.png is grey",
        ),
        ("1.mat", {"side": "c.csv"}, "c.csv: A table of 4×3 is too small"),
        ("1.mat", {"side_response": "a.png"}, "a.png: This is a picture"),
    ):
        with pytest.raises(InputError, match=words):
            open_capture(name, **files)
    bench = small_bench()
    np.savez("odd.npz", meas=bench.snapshots[0], mask=bench.masks, side=np.ones((5, 20, 24)))
    capture = open_capture("odd.npz", bands=4)
    assert not capture.has_side and "5 pictures for 1 snapshot" in capture.warnings[0]


@pytest.mark.parametrize("channels", [1, 3])
def test_a_profile_keeps_the_response_and_not_the_picture(fits, channels):
    table = np.column_stack([(400, 700), np.ones((2, channels)) * [[1], [4]]])
    files = {"side": save("lab/a.png", picture(1, channels)), "side_response": save("lab/b.csv", table)}
    capture = open_capture(snapshots(), **files)
    assert capture.bench.side is None and capture.bench.side_response is not None
    save_profile("bench.desci-profile", capture.resolved)
    shutil.rmtree("lab")
    setup = load_profile("bench.desci-profile").setup
    assert not open_capture(setup, snapshot="1.mat").has_side
    assert marks(open_capture(setup, snapshot="1.mat", side=save("c.png", picture(2, channels)))) == [2]
    np.testing.assert_array_equal(fits[0][1], fits[1][1])


def test_dropped_files_find_their_roles_in_any_order():
    bench, table = small_bench(), save("response.csv", np.ones((4, 3)))
    first, second = (save(name, bench.snapshots[0]) for name in ("a.npy", "b_side.npy"))
    mask = save("mask.npy", bench.masks)
    start = Setup(bands=4)
    for drops in (
        [[first, mask, save("IMG.png", RGB), table]],
        [[table], [save("side.png", RGB)], [first], [mask]],
    ):
        setup = start
        for files in drops:
            setup = assign_files(files, setup)
        assert marks(open_capture(setup)) == [7] and setup.side_response.path == table
    assert assign_files([save("leaf_side.png", GREY)], setup).side.path == "leaf_side.png"
    following = assign_files([second], setup)
    assert (following.snapshot.path, following.side, following.side_response.path) == (second, None, table)


def test_a_video_from_the_side_is_still_a_snapshot():
    masks = np.random.default_rng(0).random((4, 14, 18)) < 0.5
    Image.fromarray(GREY).save("side.png")
    setup = assign_files(["side.png", save("mask.npy", masks)])
    assert (setup.snapshot.path, setup.side) == ("side.png", None)
    assert assign_files([save("flame_side.png", GREY)], setup).snapshot.path == "flame_side.png"
    assert assign_files([snapshots(1, "response_time.mat")]).snapshot.path == "response_time.mat"

"""What a file says about its camera reaches the capture."""

import shutil

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

from desci_core import (
    Project,
    Reconstruction,
    Settings,
    export_result,
    open_capture,
    open_project,
    open_result,
    reconstruct,
    save_project,
)
from desci_core.capture import is_result
from tests.io import camera_writers as write
from tests.io.test_misreads import with_object

MASKS = np.random.default_rng(1).random((4, 32, 48)) < 0.5
SNAPSHOTS = np.stack([50 * MASKS.sum(axis=0)] * 3).astype("u2")


@pytest.fixture
def masks(tmp_path):
    np.save(tmp_path / "masks.npy", MASKS)
    return tmp_path / "masks.npy"


def _ome(path, frames):
    planes = {"ExposureTime": [2.0] * 3, "ExposureTimeUnit": ["ms"] * 3}
    tifffile.imwrite(
        path, frames, ome=True, photometric="minisblack", metadata={"axes": "TYX", "Plane": planes}
    )


@pytest.mark.parametrize(("name", "save"), [("a.cine", write.cine), ("a.seq", write.seq), ("a.tif", _ome)])
def test_exposure_or_frame_rate_times_the_frames(name, save, masks, tmp_path):
    save(tmp_path / name, SNAPSHOTS)
    capture = open_capture(tmp_path / name, mask=masks)
    assert (capture.exposure, capture.axis.label(1), capture.warnings) == (0.002, "0.50 ms", ())
    assert ("pauses" in capture.notes[0]) == (name == "a.cine")
    assert open_capture(tmp_path / name, mask=masks, exposure=0.001).exposure == 0.001


def test_the_exposure_of_masks_in_the_same_folder_is_not_the_snapshot_s(tmp_path):
    write.spe2(tmp_path / "mask.spe", MASKS.astype("u2"))
    np.save(tmp_path / "shot.npy", SNAPSHOTS)
    assert open_capture(tmp_path).exposure is None


def test_a_streak_is_timed_by_its_sweep_and_not_by_the_camera(tmp_path):
    write.hamamatsu(tmp_path / "a.img", SNAPSHOTS[:1])
    np.save(tmp_path / "mask.npy", MASKS[0, :25])
    capture = open_capture(tmp_path / "a.img", mask=tmp_path / "mask.npy", system="streak", bands=8)
    assert capture.axis.interval == pytest.approx(16e-9 / 32)


def test_a_stated_mosaic_gives_the_pattern(masks, tmp_path):
    write.cine(tmp_path / "a.cine", SNAPSHOTS, mosaic=3)
    assert open_capture(tmp_path / "a.cine", mask=masks, system="bayer").resolved.bayer == "GBRG"
    assert "GBRG" in open_capture(tmp_path / "a.cine", mask=masks).notes[0]


def test_a_black_level_is_offered(masks, tmp_path):
    tags = [(50706, "B", 4, (1, 4, 0, 0), True), (50714, "2I", 1, (512, 2), True)]
    tifffile.imwrite(tmp_path / "a.dng", SNAPSHOTS[0] + 256, photometric=32803, extratags=tags, metadata=None)
    mended = open_capture(open_capture(tmp_path / "a.dng", mask=masks).suggestions[0].setup)
    np.testing.assert_array_equal(mended.snapshot(0), SNAPSHOTS[0])


def test_lossy_snapshots_are_warned_of(masks, tmp_path):
    write.video(tmp_path / "lossy.avi", SNAPSHOTS, "yuvj420p", "mjpeg")
    write.video(tmp_path / "exact.avi", SNAPSHOTS)
    Image.fromarray(SNAPSHOTS[0].astype("u1")).save(tmp_path / "lossy.jpg")
    for name in ("lossy.avi", "lossy.jpg", "exact.avi"):
        warnings = open_capture(tmp_path / name, mask=masks).warnings
        assert any("lossy compression" in each for each in warnings) == name.startswith("lossy")
    assert is_result(tmp_path / "lossy.avi") and not is_result(tmp_path / "exact.avi")


def test_an_exported_video_is_not_timed_by_its_playing_rate(tmp_path):
    export_result(Reconstruction.of_cube(SNAPSHOTS.astype("f4"), "cacti"), tmp_path / "a.mp4")
    assert open_result(tmp_path / "a.mp4").exposure is None


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_an_object_that_would_have_set_the_camera_is_reported(version, tmp_path):
    with_object(tmp_path / "a.mat", "direction", version, meas=SNAPSHOTS[0], mask=MASKS[0, :, :41])
    assert "direction in a.mat is a MATLAB string" in open_capture(tmp_path / "a.mat", bands=8).warnings[0]
    assert not any("MATLAB" in each for each in open_capture(tmp_path / "a.mat", direction="left").warnings)


@pytest.mark.parametrize("order", [(0, 2, 3, 1), (0, 1, 2, 3), (2, 3, 1, 0)])
def test_an_array_of_many_scenes_is_many_scenes(order, tmp_path):
    scenes = np.random.default_rng(2).random((2, 6, 12, 14), np.float32)
    scipy.io.savemat(
        tmp_path / "a.mat", {"truth": 0 * scenes.transpose(order), "pred": scenes.transpose(order)}
    )
    np.testing.assert_array_equal([part.cube for part in open_result(tmp_path / "a.mat").parts], scenes)
    assert is_result(tmp_path / "a.mat")


@pytest.mark.parametrize("crop", [None, (3, 4, 20, 20)])
def test_a_mosaic_serves_as_the_truth_of_a_colour_video(crop, tmp_path):
    truth = np.tile([[200.0, 120], [120, 50]], (4, 16, 24))
    arrays = {"meas_bayer": (truth * MASKS).sum(axis=0), "mask_bayer": MASKS, "orig_bayer": truth}
    np.savez(tmp_path / "a.npz", **arrays)
    capture = open_capture(tmp_path / "a.npz", bayer="RGGB", crop=crop)
    assert capture.warnings == () and reconstruct(capture, Settings(method="gap-tv"), threads=1).psnr > 30


@pytest.mark.parametrize("opened", ["run.cihx", "run.mraw", "."])
def test_a_project_carries_a_header_with_its_frames(opened, masks, tmp_path):
    (folder := tmp_path / "camera").mkdir()
    write.mraw(folder / "run.mraw", SNAPSHOTS)
    save_project(Project(setup=open_capture(folder / opened, mask=masks).resolved), tmp_path / "a.desci")
    shutil.rmtree(folder)
    np.testing.assert_array_equal(open_capture(open_project(tmp_path / "a.desci").setup).raw(2), SNAPSHOTS[2])

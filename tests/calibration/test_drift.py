import json

import numpy as np
import pytest

from desci_core import (
    Settings,
    capture_of_arrays,
    export_result,
    load_profile,
    open_capture,
    psnr,
    reconstruct,
    save_profile,
)
from desci_core.calibration.refinement import Refinement
from desci_core.cli import main
from tests.calibration.drifted import CAMERAS, drifted, scenery

QUICK = Settings(method="gap-tv", iterations=40)
INNER = np.s_[:, 16:-16, 16:-16]


def score(capture, truth, settings=QUICK):
    return psnr(reconstruct(capture, settings).cube[INNER], truth[INNER], 255)


@pytest.mark.parametrize("camera", CAMERAS)
def test_a_sound_capture_is_left_alone(camera):
    bench = drifted(camera, noise=3)
    capture = bench.opened(align=True)
    assert (capture.fit.verdict, capture.warnings, capture.resolved.drift) == ("fits", (), None)
    np.testing.assert_array_equal(
        capture.masks, np.float32(bench.calibrated) / np.float32(bench.calibrated.max())
    )


@pytest.mark.parametrize("camera", CAMERAS)
def test_the_largest_warp_is_warned_of_and_undone(camera):
    bench = drifted(camera, (192, 208), degrees=-2, scale=1.02, barrel=2, shift=(3.4, -2), noise=2)
    capture = bench.opened()
    assert capture.fit.verdict == "warped" and "anticlockwise" in capture.warnings[0]
    assert capture.fit.rotation == pytest.approx(-2, abs=0.05) and capture.fit.distortion > 1
    aligned = bench.opened(**capture.mend.changes)
    assert aligned.warnings == () and bench.error(aligned) < 0.06


@pytest.mark.parametrize("element", [1, 4])
def test_a_large_sensor_is_aligned_from_strips(element):
    bench = drifted("streak", (640, 560), element, degrees=1.5, scale=0.985, barrel=3, noise=2)
    assert bench.error(bench.opened(align=True)) < (0.12 if element == 1 else 0.04)


@pytest.mark.parametrize("fault", [{"degrees": 0.3}, {"scale": 1.005}, {"barrel": 0.8}], ids=str)
def test_a_knock_costs_little_once_aligned_and_is_never_silent(fault):
    bench = drifted(size=(160, 160), **fault)
    ideal = score(capture_of_arrays(bench.snapshot, bench.real), bench.truth)
    assert score(bench.opened(align=True), bench.truth) > ideal - 1
    left = bench.opened()
    assert left.fit.alarming or score(left, bench.truth) > ideal - 1


@pytest.mark.parametrize("camera", ["cacti", "bayer", "cassi"])
def test_levels_are_found_by_default(camera):
    bench = drifted(camera, (192, 192), black=60, floor=0.1, blur=0.6, noise=2)
    capture = bench.opened()
    drift = capture.resolved.drift
    assert (drift.black, drift.floor) == (pytest.approx(60, abs=10), pytest.approx(0.1, abs=0.015))
    assert drift.defocus == pytest.approx(0.6, abs=0.1) and bench.error(capture) < 0.04
    assert capture.warnings == () and "black level" in " ".join(capture.notes)


def test_without_self_calibration_levels_are_warned_of_and_not_mended():
    bench = drifted(black=200)
    capture, off = bench.opened(), Settings(method="gap-tv", iterations=40, self_calibration="off")
    ideal = score(capture_of_arrays(bench.snapshot - 200, bench.real), bench.truth)
    assert score(capture, bench.truth) > ideal - 0.5 > score(capture, bench.truth, off) + 1.5
    assert "black level" in " ".join(reconstruct(capture, off).warnings)


@pytest.mark.parametrize("camera", ["cacti", "cassi"])
@pytest.mark.parametrize("value", [0, 1023, 4095])
def test_hot_and_dead_pixels_of_the_masks_change_no_scale(camera, value):
    bench = drifted(camera)
    bad = np.random.default_rng(0).random(bench.real.shape[-2:]) < 0.002
    bench.calibrated[..., bad] = value
    capture = bench.opened()
    assert np.abs(capture.masks - bench.real)[..., ~bad].max() < 0.01
    assert "hot or dead" in " ".join(capture.notes) and capture.warnings == ()
    assert camera == "cassi" or not capture.problem().valid[bad].any()


def test_a_clipped_calibration_is_named_and_estimated():
    bench = drifted()
    capture = capture_of_arrays(bench.snapshot, bench.calibrated.clip(max=720))
    assert len(capture.warnings) == 1 and "clipped" in capture.warnings[0]
    assert bench.error(capture) < 0.05


def test_a_missing_mask_is_named_and_one_that_was_left_out_is_offered():
    bench = drifted()
    capture = bench.opened(mask_count=7)
    assert "missing" in capture.warnings[0]
    assert bench.opened(**capture.suggestions[0].changes).warnings == ()


@pytest.mark.parametrize("order", [[0, 4, 1, 5, 2, 6, 3, 7], [0, 1, 2, 5, 4, 3, 6, 7]])
def test_masks_out_of_order_are_put_back(order):
    bench = drifted()
    capture = capture_of_arrays(bench.snapshot, bench.calibrated[order])
    assert "out of order" in capture.warnings[0]
    mended = capture_of_arrays(bench.snapshot, bench.calibrated[order], **capture.suggestions[0].changes)
    assert mended.warnings == () and bench.error(mended) < 0.01


def test_a_still_or_flickering_scene_says_nothing_of_the_order():
    still = np.repeat(scenery((1, 128, 144)), 8, 0)
    for scene in (still, still * np.float32([1, 0.3, 1, 0.3, 1, 0.3, 1, 0.3])[:, None, None]):
        assert drifted(scene=scene, noise=2).opened().warnings == ()


def test_inverted_masks_are_mended_with_one_choice():
    bench = drifted()
    inverted = bench.calibrated.max() - bench.calibrated
    mend = capture_of_arrays(bench.snapshot, inverted).mend
    assert bench.error(capture_of_arrays(bench.snapshot, inverted, **mend.changes)) < 0.01


def test_a_profile_keeps_the_fit_until_it_no_longer_holds(tmp_path, monkeypatch):
    for name, degrees, seed in (("first", 0.6, 0), ("next", 0.6, 1), ("knocked", -0.4, 1)):
        bench = drifted(degrees=degrees, black=50, noise=2, scene=scenery((8, 128, 144), seed))
        np.savez(tmp_path / f"{name}.npz", meas=bench.snapshot, mask=bench.calibrated)
    first = open_capture(tmp_path / "first.npz", align=True)
    kept = load_profile(save_profile(tmp_path / "bench", first.resolved)).setup
    assert "anticlockwise" in open_capture(kept.changed(snapshot=tmp_path / "knocked.npz")).notes[-2]
    monkeypatch.delattr(Refinement, "from_start")
    np.testing.assert_array_equal(
        open_capture(kept.changed(snapshot=tmp_path / "next.npz")).masks, first.masks
    )


def test_exports_record_what_was_found(tmp_path):
    result = reconstruct(
        drifted(degrees=0.5, black=50).opened(align=True), Settings(method="gap-tv", iterations=1)
    )
    export_result(result, tmp_path / "a.npy")
    calibration = json.loads((tmp_path / "a.npy.json").read_text())["calibration"]
    assert (
        calibration["drift"]["black"] == pytest.approx(50, abs=10)
        and "° clockwise" in calibration["found"][0]
    )


def test_uneven_exposure_is_reported_and_evened_on_request(tmp_path, capsys):
    gains = np.float32([2.3, 1, 1, 1, 1, 1, 1, 1.4])
    bench = drifted(element=1, softness=0.3, scene=scenery((8, 128, 144)) * gains[:, None, None])
    np.savez(tmp_path / "swept.npz", meas=bench.snapshot, mask=bench.calibrated)
    for flags, expected in (([], gains), (["--even-exposure"], 1)):
        command = [
            "reconstruct",
            str(tmp_path / "swept.npz"),
            "-o",
            str(tmp_path / "a.npy"),
            "--preset",
            "fast",
        ]
        assert main([*command, "--force", "--json", *flags]) == 0
        outcome = json.loads(capsys.readouterr().out)
        np.testing.assert_allclose(outcome["snapshots"][0]["exposures"], gains, rtol=0.1)
        assert "Frame 1 is 2." in " ".join(outcome["notes"])
        means = np.load(tmp_path / "a.npy").mean(axis=(1, 2))
        np.testing.assert_allclose(means / np.median(means), expected, rtol=0.1)


def test_a_streak_cameras_black_level_is_found_with_the_masks_out_of_place():
    faults = {"degrees": -0.4, "scale": 0.996, "shift": (1.3, -0.6), "blur": 0.5, "floor": 0.05, "noise": 3}
    capture = drifted(camera="streak", size=(256, 256), black=40, **faults).opened(align=True)
    assert capture.resolved.drift.black == pytest.approx(40, rel=0.05)

import threading

import numpy as np
import pytest
import tifffile

from desci_core import Settings, load_profile, open_capture, psnr, reconstruct
from desci_core.acquisition import takes
from desci_core.acquisition.device import Controls
from desci_core.acquisition.drivers.simulated import LINES, SimulatedBench
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.guided import Calibration, GuidedStep, Outline
from desci_core.errors import InputError

DARK, EVEN, FIRST, SECOND = (
    GuidedStep("dark"),
    GuidedStep("even"),
    GuidedStep("pattern", 0),
    GuidedStep("pattern", 1),
)


def frames_of(bench, sight, which=0, count=16, lamp=1.0):
    """Without waiting for the camera's pace."""
    bench.show("cap" if sight == "dark" else sight, which)
    exposure = bench.controls.exposure
    bench.adjust(exposure=exposure * lamp)
    frames = [bench._expose(1) for _ in range(count)]
    bench.adjust(exposure=exposure)
    return frames


def take(bench, sight, which=0, **more):
    return takes.averaged(frames_of(bench, sight, which, **more), bench.controls)


def outline_of(bench, **changes):
    if bench.spectral:
        choices = {"lines": LINES, "span": (bench.wavelengths[0], bench.wavelengths[-1])}
    else:
        choices = {"patterns": bench.patterns, "bayer": bench.bayer}
    return Outline(system=bench.system, **choices | changes)


def calibrated(bench, skip=(), **changes):
    calibration = Calibration(outline_of(bench, **changes))
    for step in calibration.outline.steps:
        if step.kind not in skip:
            calibration.put({step: take(bench, step.kind, step.which, count=step.frames)})
    return calibration


def score(bench, setup, folder):
    capture = open_capture(setup.changed(snapshot=folder / "scene.tif"))
    assert capture.fit.verdict == "fits" and not capture.warnings
    cube, truth = reconstruct(capture, Settings(preset="fast"), threads=1).cube, bench.truth(1)
    return psnr(cube * (truth.sum() / cube.sum()), truth)


@pytest.mark.parametrize("kind", ["video", "colour", "spectral"])
def test_the_profile_is_as_good_as_the_true_masks(kind, tmp_path):
    bench = SimulatedBench(kind, (64, 80), 4)
    calibration = calibrated(bench, skip=["white"])
    assert not any(calibration.findings.values()) and not calibration.bench()[2]
    profile = load_profile(calibration.save(tmp_path / "bench"))
    tifffile.imwrite(tmp_path / "scene.tif", frames_of(bench, "scene", count=1)[0])
    true = score(bench, bench.bench(), tmp_path)
    assert true > 16 and score(bench, profile.setup, tmp_path) > true - 0.2
    if bench.spectral:
        assert profile.setup.wavelengths == pytest.approx(bench.wavelengths, abs=0.5)


def test_the_white_card_takes_the_lamp_out_of_the_spectra(tmp_path):
    bench = SimulatedBench("spectral", (96, 96))
    calibration = calibrated(bench)
    assert not any(calibration.findings.values())
    tifffile.imwrite(tmp_path / "scene.tif", frames_of(bench, "scene", count=1)[0])
    profile = load_profile(calibration.save(tmp_path / "bench"))
    gains = open_capture(profile.setup.changed(snapshot=tmp_path / "scene.tif")).white_reference.gains
    assert gains / gains.mean() == pytest.approx(bench._lamp / bench._lamp.mean(), abs=0.05)


def test_a_printed_mask_needs_no_even_light():
    bench = SimulatedBench("video", (64, 80), 4)
    calibration = calibrated(bench, skip=["even"])
    arrays = calibration.bench()[0]
    assert "flat" not in arrays and not any(calibration.findings.values())
    assert np.corrcoef(arrays["mask"].ravel(), (bench._calibrated * bench._flat).ravel())[0, 1] > 0.999


@pytest.mark.parametrize(
    ("step", "sight", "lamp", "words"),
    [
        (DARK, ("even",), 1, "Cap the lens"),
        (DARK, ("scene",), 0.1, "Cap the lens"),
        (EVEN, ("cap",), 1, "cap still on"),
        (EVEN, ("even",), 0.08, "too dim"),
        (EVEN, ("even",), 1.5, "clipped"),
        (EVEN, ("pattern", 0), 1, "not even"),
        (EVEN, ("scene",), 1, "not even"),
        (SECOND, ("cap",), 1, "cap still on"),
        (SECOND, ("pattern", 0), 1, "same picture as “Pattern 1”"),
        (SECOND, ("pattern", 0), 0.7, "same picture as “Pattern 1”"),
        (SECOND, ("even",), 1, "too little contrast"),
        (SECOND, ("pattern", 1), 2, "clipped"),
    ],
)
@pytest.mark.parametrize("kind", ["video", "colour"])
def test_each_mistake_is_named_and_the_step_can_be_redone(kind, step, sight, lamp, words):
    bench = SimulatedBench(kind, (64, 80), 2)
    calibration = calibrated(bench)
    calibration.put({step: take(bench, *sight, lamp=lamp)})
    assert calibration.failed(step) and words in calibration.findings[step][0].text
    calibration.put({step: take(bench, step.kind, step.which)})
    assert not any(calibration.findings.values())


def test_masks_that_run_on_or_a_changed_gain_are_noticed():
    bench = SimulatedBench("video", (64, 80), 4)
    calibration = calibrated(bench)
    running = [frames_of(bench, "pattern", index, count=1)[0] for index in range(8)]
    calibration.put({FIRST: takes.averaged(running, bench.controls)})
    assert "changed from frame to frame" in calibration.findings[FIRST][0].text
    bench.adjust(gain=1)
    calibration.put({FIRST: take(bench, "pattern", 0)})
    assert "gain is not that of the dark" in calibration.findings[FIRST][0].text


@pytest.mark.parametrize(
    ("direction", "turn"),
    [("left", np.fliplr), ("down", np.transpose), ("up", lambda picture: picture.T[::-1])],
)
def test_two_lines_tell_any_direction(direction, turn):
    bench = SimulatedBench("spectral", (48, 64))
    calibration = Calibration(outline_of(bench, lines=(532, 635)))
    for step in calibration.outline.steps:
        frames = map(turn, frames_of(bench, step.kind, step.which))
        calibration.put({step: takes.averaged(frames, Controls())})
    arrays, setup, warnings = calibration.bench()
    assert setup.direction == direction and not warnings
    assert setup.wavelengths == pytest.approx(bench.wavelengths, abs=1)
    assert np.corrcoef(arrays["mask"].ravel(), turn(bench._calibrated[0]).ravel())[0, 1] > 0.999


@pytest.mark.parametrize(
    ("shone", "words"), [(532, "same picture"), (480, "order"), (590, "miss their curve")]
)
def test_the_wrong_light_for_a_line_is_noticed(shone, words):
    bench = SimulatedBench("spectral", (48, 64))
    calibration, last = calibrated(bench), GuidedStep("line", 635)
    calibration.put({last: take(bench, "line", shone)})
    assert calibration.failed(last) and words in calibration.findings[last][0].text


def test_a_spectrum_that_leaves_the_sensor_is_told():
    assert (
        "falls off the sensor"
        in calibrated(SimulatedBench("spectral", (48, 64)), span=(420, 700)).summary()[1][0]
    )


def test_files_give_what_the_camera_gives(tmp_path):
    bench = SimulatedBench("video", (48, 64), 3)
    tifffile.imwrite(tmp_path / "dark.tif", frames_of(bench, "dark"))
    tifffile.imwrite(tmp_path / "even.tif", frames_of(bench, "even"))
    patterns = [frame for index in range(3) for frame in frames_of(bench, "pattern", index, count=5)]
    for number, frame in enumerate(patterns):
        tifffile.imwrite(tmp_path / f"p{number}.tif", frame)
    found = [takes.from_files([tmp_path / name])[0] for name in ("dark.tif", "even.tif")]
    found += takes.from_files(list(tmp_path.glob("p*.tif")), 3)
    calibration = Calibration(outline_of(bench))
    calibration.put(dict(zip(calibration.outline.steps, found, strict=True)))
    assert not any(calibration.findings.values())
    assert np.abs(calibration.bench()[0]["mask"] - bench._calibrated).max() < 0.02
    with pytest.raises(InputError, match="15 pictures cannot be shared equally among 4"):
        takes.from_files(list(tmp_path.glob("p*.tif")), 4)


def test_a_take_averages_fresh_frames_and_can_be_stopped(small):
    bench, stop, counted = small(), threading.Event(), []
    with Feed(bench) as feed:
        feed.call(lambda: bench.show("cap"))
        dark = takes.from_camera(feed, 5, stop, counted.append)
        assert counted == [1, 2, 3, 4, 5] and np.median(dark.mean) == pytest.approx(64, abs=2)
        assert takes.from_camera(feed, 10**6, stop, lambda _: stop.set()) is None


def test_an_unfinished_calibration_is_not_saved(tmp_path):
    with pytest.raises(InputError, match="“Pattern 1” has not been taken"):
        calibrated(SimulatedBench("video", (48, 64), 2), skip=["pattern"]).save(tmp_path / "bench")

import threading
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

from desci_core import InputError, Setup, psnr
from desci_core.acquisition.device import Controls
from desci_core.acquisition.drivers.folder import Folder
from desci_core.acquisition.drivers.simulated import SimulatedBench
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.gauges import SATURATED, frame_stats, sharpness
from desci_core.acquisition.live import LiveMonitor, newest_frames
from desci_core.capture import Source
from desci_core.priors.workers import Workers
from tests.calibration.drifted import drifted


def next_frame(device):
    device.start()
    while (frame := device.read(0.01)) is None:
        pass
    return frame


def looked(monitor, frame):
    with Workers(1, None) as workers:
        return monitor.look(frame, workers).result.cube


def judged(monitor, frame):
    return list(monitor.judge(frame))[-1]


def score(cube, truth):
    return psnr(cube * (truth.sum() / cube.sum()), truth)


def test_frame_stats_mark_exactly_the_clipped_pixels(small):
    bench = small()
    bench.adjust(gain=26)
    seen = frame_stats(frame := next_frame(bench))
    clipped = frame.counts == 4095
    assert 0.01 < seen.saturated == clipped.mean() < 0.5 and seen.level == 1
    assert np.array_equal((seen.picture == SATURATED).all(axis=2), clipped)
    assert seen.counts.sum() == clipped.size and seen.counts[-1] >= clipped.sum()
    floats = frame_stats(replace(frame, counts=frame.counts / np.float32(700), controls=Controls()))
    assert not floats.scaled and floats.full_scale == pytest.approx(4095 / 700) and not floats.saturated
    bench.show("cap")
    assert np.median(frame_stats(next_frame(bench), before=seen).picture) < 50


def test_focus_falls_with_blur_and_not_with_light(small):
    counts = next_frame(small()).counts.astype(np.float32)
    figures = [sharpness(gaussian_filter(counts, blur)) for blur in (0, 0.5, 1, 2)]
    assert figures == sorted(figures, reverse=True) and figures[0] > 3 * figures[-1]
    assert sharpness(counts / 4) == pytest.approx(figures[0])


def test_the_quick_look_shows_the_motion_fails_after_a_knock_and_is_mended():
    bench = SimulatedBench()
    bench.adjust(exposure=0.003, gain=20)
    monitor, frame = LiveMonitor(bench.bench()), next_frame(bench)
    truth, cube = bench.truth(frame.number), looked(monitor, frame)
    motion, seen = (gaussian_filter(each[-1] - each[0], 2).ravel() for each in (truth, cube))
    assert np.corrcoef(motion, seen)[0, 1] > 0.35 and judged(monitor, frame).fit.verdict == "fits"
    good = score(cube, truth)
    for _ in range(2):
        bench.knock()
        frame = next_frame(bench)
        verdict, truth = next(monitor.judge(frame)), bench.truth(frame.number)
        assert verdict.fit.alarming and verdict.mend and score(looked(monitor, frame), truth) < good - 2
        monitor = LiveMonitor(verdict.mend.setup)
        assert (
            score(looked(monitor, frame), truth) > good - 1.5 and not next(monitor.judge(frame)).fit.alarming
        )


def test_a_survey_is_made_only_when_the_match_changes_and_finds_a_slight_turn(tmp_path, monkeypatch):
    monkeypatch.setattr("desci_core.acquisition.live._REST", 0)
    sound, turned = drifted(), drifted(degrees=0.6)
    np.save(tmp_path / "mask.npy", sound.calibrated)
    monitor, frame = LiveMonitor(Setup(mask=tmp_path / "mask.npy")), next_frame(SimulatedBench(size=(16, 16)))
    steady, knocked = (replace(frame, counts=each.snapshot) for each in (sound, turned))
    assert [each.fit.verdict for each in monitor.judge(steady)] == ["fits"]
    verdict = judged(monitor, knocked)
    assert verdict.fit.verdict == "warped" and verdict.mend.label == "Align the masks"


def test_a_frame_of_another_size_is_refused_until_the_size_is_right(small):
    bench = small()
    monitor, frame = LiveMonitor(bench.bench()), next_frame(bench)
    assert looked(monitor, frame).shape == (4, 48, 64)
    with pytest.raises(InputError, match="32×32"):
        looked(monitor, replace(frame, counts=frame.counts[:32, :32]))
    assert looked(monitor, frame).shape == (4, 48, 64)


def test_slow_work_gets_the_newest_frame_and_costs_the_camera_none(small):
    with Feed(small()) as feed:
        frames = newest_frames(feed, threading.Event())
        first = next(frames)
        while feed.newest.number < first.number + 5:
            feed.after(feed.newest)
        assert next(frames).number >= first.number + 5 and feed.device.lost == 0


def test_a_folder_gives_its_newest_snapshot_and_tells_of_a_bad_file(small, tmp_path, monkeypatch):
    monkeypatch.setattr("desci_core.batch.live.PATIENCE", 0)
    pictures = np.random.default_rng(0).integers(0, 4000, (4, 24, 32), np.uint16)
    for name, picture in zip(("shot2", "shot10", "mask"), pictures, strict=False):
        tifffile.imwrite(tmp_path / f"{name}.tif", picture)
    with Folder(Source(str(tmp_path))) as folder:
        frame = next_frame(folder)
        assert np.array_equal(frame.counts, pictures[1]) and frame.counts.dtype == np.uint16
        (tmp_path / "shot11.tif").write_bytes(b"II*\0cut")
        while folder.trouble is None:
            assert folder.read(0.01) is None
        tifffile.imwrite(tmp_path / "shot11.tif", pictures[3])
        assert np.array_equal(next_frame(folder).counts, pictures[3]) and folder.trouble is None


def test_a_file_with_its_own_masks_needs_no_bench(small, tmp_path):
    bench = small()
    truth, masks = bench.truth(1), bench._calibrated
    savemat(tmp_path / "shot.mat", {"meas": (truth * masks).sum(axis=0), "mask": masks.transpose(1, 2, 0)})
    with Folder(Source(str(tmp_path))) as folder:
        assert psnr(looked(LiveMonitor(Setup()), next_frame(folder)), truth) > 19

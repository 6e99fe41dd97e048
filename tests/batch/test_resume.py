import csv
import errno
import json
import os
import shutil
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from desci_core.batch import BatchConflict, open_batch, run_batch
from desci_core.batch.record import Record
from desci_core.batch.timeline import provenance_of
from desci_core.calibration.refinement import Refinement
from desci_core.capture import Setup, open_capture
from desci_core.errors import InputError
from desci_core.io.atomic import OutputError
from desci_core.pipeline import reconstruct
from tests.calibration.drifted import drifted, scenery
from tests.pipeline.bench import MASKS, QUICK, results_in, save_recording, snapshot

SAMPLE = Path(__file__).parent / "samples" / "batch_v1"


def contents(folder, pattern="*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern) if path.name != ".lock"}


def summary(folder):
    return list(csv.DictReader((folder / "summary.csv").read_text(encoding="utf-8").splitlines()))


def test_results_sort_in_the_order_of_the_recording(batch, camera, out, setup):
    np.save(camera / "shot10.npy", snapshot(3))
    (camera / "notes.txt").write_text("stray")
    assert batch() == [1, 2, 3, 4]
    results = results_in(out)
    assert list(results) == ["000001_shot1.tif", "000002_shot2.tif", "000003_shot3.tif", "000004_shot10.tif"]
    expected = reconstruct(open_capture(setup.changed(snapshot=camera)), QUICK).cube
    np.testing.assert_array_equal(np.concatenate(list(results.values())), expected)
    np.testing.assert_array_equal(open_batch(out).cube, expected)
    assert [row["result"] for row in summary(out)] == list(results)


def test_a_file_of_many_snapshots_is_scored(batch, tmp_path, out):
    path = save_recording(tmp_path / "a.mat", 3)
    assert batch(path, setup=None, snapshots="2-3") == [2, 3]
    assert batch(path, setup=None) == [1]
    expected = reconstruct(open_capture(Setup(snapshot=path)), QUICK)
    np.testing.assert_array_equal(open_batch(out).cube, expected.cube)
    assert np.mean([float(row["PSNR (dB)"]) for row in summary(out)]) == pytest.approx(expected.psnr, 1e-4)


@pytest.mark.parametrize("changes", [{"frame_order": "alternating"}, {"system": "bayer", "bayer": "GRBG"}])
def test_the_joined_recording_equals_one_solved_whole(batch, camera, out, setup, changes):
    batch(setup=setup.changed(**changes))
    whole = reconstruct(open_capture(setup.changed(snapshot=camera, **changes)), QUICK)
    np.testing.assert_array_equal(open_batch(out).cube, whole.cube)
    assert open_batch(out).levels == whole.levels


def test_masks_among_the_snapshots_are_not_solved(batch, camera):
    np.save(camera / "code.npy", MASKS)
    np.save(camera / "Dark.npy", MASKS[0])
    (camera / "shot1.npy").rename(camera / "dark_room.npy")
    assert batch(setup=Setup(mask=camera / "code.npy")) == [1, 2, 3]


def test_a_folder_that_holds_its_masks_needs_no_setup(batch, camera):
    np.save(camera / "masks.npy", MASKS)
    (camera / "shot2.npy").write_text("rubbish")
    assert batch(setup=None) == [1, 3]


def test_only_what_is_missing_damaged_or_new_is_solved(batch, camera, out):
    batch()
    before = contents(out, "*.tif")
    assert batch() == batch(restart=True) == []
    (out / "000001_shot1.tif").unlink()
    os.truncate(out / "000003_shot3.tif", 5000)
    np.save(camera / "shot4.npy", snapshot(3))
    assert batch() == [1, 3, 4]
    assert contents(out).items() >= before.items()


def test_moving_inputs_and_results_does_no_harm(batch, tmp_path, tmp_path_factory):
    batch(snapshots="1")
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("other") / "disk")
    assert batch(moved / "camera", moved / "out", Setup(mask=moved / "masks.npy")) == [2, 3]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda camera: np.save(camera / "shot2.npy", snapshot(5)), "shot2.npy has changed"),
        (lambda camera: (camera / "shot2.npy").unlink(), "shot2.npy is no longer"),
        (lambda camera: np.save(camera / "shot0.npy", snapshot(5)), "shot0.npy now comes before"),
        (lambda camera: np.save(camera.parent / "masks.npy", MASKS[::-1]), "masks.npy has changed"),
        (lambda _: {"settings": replace(QUICK, iterations=7)}, "iterations was 6 and is now 7"),
    ],
)
def test_results_are_never_mixed(batch, camera, out, change, words):
    batch()
    (out / "mine.tif").write_text("kept")
    before, choices = contents(out), change(camera) or {}
    with pytest.raises(BatchConflict, match=words):
        batch(**choices)
    assert contents(out) == before
    count = len(list(camera.iterdir()))
    assert len(batch(restart=True, **choices)) == count
    assert len(contents(out, "0*.tif")) == count
    assert (out / "mine.tif").read_text() == "kept"


@pytest.mark.parametrize("name", ["000002_shot2.tif", "summary.csv", "batch.json"])
def test_files_of_others_are_not_replaced(batch, out, name):
    out.mkdir()
    (out / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        batch()
    assert contents(out) == {name: b"mine"}


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: os.truncate(path, 200),
        lambda path: os.truncate(path, 0),
        lambda path: np.save(path, np.ones((9, 9))),
        lambda path: np.save(path, snapshot(0) * np.nan),
    ],
)
def test_a_bad_file_is_skipped_and_can_be_mended(batch, camera, out, spoil):
    spoil(camera / "shot2.npy")
    assert batch() == [1, 3]
    assert [row["status"] for row in summary(out)] == ["finished", "failed", "finished"]
    assert summary(out)[1]["remarks"]
    np.save(camera / "shot2.npy", snapshot(1))
    assert batch() == [2]


def test_nothing_is_made_where_nothing_can_be_solved(batch, camera, out):
    with pytest.raises(InputError, match="absent"):
        batch(camera / "absent.mat")
    with pytest.raises(InputError, match="among the snapshots"):
        batch(folder=camera)
    assert not out.exists()
    assert len(list(camera.iterdir())) == 3


@pytest.mark.parametrize("writes", range(9))
def test_a_disk_that_fills_at_any_write_loses_nothing(batch, camera, out, setup, monkeypatch, writes):
    room, finished = iter(range(writes)), []

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OutputError, match="disk is full"):
        patch.setattr(os, "fsync", fsync)
        for report in run_batch(camera, out, setup, QUICK):
            finished += [report.entry.number] if report.kind == "finished" else []
    assert not list(out.glob(".*.part"))
    assert finished + batch() == [1, 2, 3]


def test_a_stopped_snapshot_is_not_saved_as_a_result(batch, camera, out, setup):
    stop = threading.Event()
    for report in run_batch(camera, out, setup, QUICK, stop=stop):
        if report.kind == "solving" and report.done == 1:
            assert report.seconds_left > 0
            stop.set()
    assert list(results_in(out)) == ["000001_shot1.tif"]
    assert batch() == [2, 3]


def test_a_second_batch_is_turned_away(batch, camera, out, setup):
    with closing(run_batch(camera, out, setup, QUICK)) as first:
        next(report for report in first if report.kind == "finished")
        with pytest.raises(OutputError, match="Another batch"):
            batch(restart=True)
        assert list(first)[-1].done == 3


def test_a_folder_of_format_1_still_opens():
    whole = open_batch(SAMPLE)
    assert (whole.shape, whole.settings, whole.label(5)) == ((8, 8, 10), QUICK, "12.50 ms")
    np.testing.assert_array_equal(whole.cube, np.concatenate(list(results_in(SAMPLE).values())))


def test_a_folder_of_format_2_still_opens():
    whole = open_batch(SAMPLE.with_name("batch_v2"))
    assert (whole.shape, whole.system, whole.pixel_size, whole.evened) == ((6, 8, 10), "streak", 2.5, True)
    assert whole.label(4) == "4.00 ns"


def test_a_folder_of_format_3_still_opens():
    whole = open_batch(folder := SAMPLE.with_name("batch_v3"))
    assert (whole.shape, whole.settings.scene_kind) == ((3, 8, 10), "ordinary")
    assert len(Record.read(folder).entries[0].side_sha256) == 64


def test_a_later_release_resumes_a_folder_and_says_so(batch, camera, out, setup, monkeypatch):
    monkeypatch.setattr("desci_core.batch.record.__version__", "1.9.0")
    batch(snapshots="1")
    monkeypatch.setattr("desci_core.batch.record.__version__", "1.10.0")
    with pytest.raises(BatchConflict, match="way: iterations was 6"):
        batch(settings=replace(QUICK, iterations=7))
    told = [each.message for each in run_batch(camera, out, setup, QUICK) if each.kind == "planned"]
    assert "1 done before. The results so far are from version 1.9.0" in told[0]
    monkeypatch.setattr("desci_core.batch.record.__version__", "1.9.0")
    with pytest.raises(BatchConflict, match=r"version was 1\.10\.0"):
        batch()
    monkeypatch.setattr("desci_core.batch.record.__version__", "1.11.0")
    assert batch(restart=True) == [1, 2, 3]


def test_a_bench_is_fitted_once_even_across_a_break(batch, tmp_path, out, monkeypatch):
    files = [tmp_path / f"{seed}.npy" for seed in range(3)]
    for seed, file in enumerate(files):
        bench = drifted(black=100, noise=2, scene=scenery((8, 128, 144), seed))
        np.save(file, bench.snapshot)
    np.save(tmp_path / "masks.npy", bench.calibrated)
    batch(files[0])
    monkeypatch.delattr(Refinement, "from_start")
    assert batch(files) == [2, 3]
    fits = [provenance_of(path)["calibration"]["drift"] for path in out.glob("*.tif")]
    assert fits == [open_batch(out).provenance["calibration"]["drift"]] * 3
    assert fits[0]["black"] == pytest.approx(100, abs=15)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda record: record.update(format_version=4), "Update DeSCI Studio"),
        (lambda record: record["entries"][0].update(file="../000001_a.tif"), "damaged"),
        (lambda record: record["entries"][0].update(levels=[]), "damaged"),
        (lambda record: record.update(setup=3), "damaged"),
        (lambda record: record.pop("entries"), "damaged"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_refused(batch, out, change, words):
    record = json.loads((shutil.copytree(SAMPLE, out) / "batch.json").read_text())
    change(record)
    (out / "batch.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=words):
        batch(restart=True)
    assert len(results_in(out)) == 2

import csv
import errno
import json
import shutil
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile

from desci_core import InputError, Settings, open_batch, open_capture, reconstruct
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.recording import RecordingCut, RecordingWriter, record
from desci_core.acquisition.takes import stack_of
from desci_core.arrays import Region
from desci_core.capture import Setup, assign_files
from desci_core.cli import main
from desci_core.io import folder as folder_reader

SAMPLE = Path(__file__).parent / "samples/recording-1"
QUICK = ["--camera", "simulated", "--region", "64,64,48,64", "--exposure", "0.003", "--gain", "20"]


def rows(folder):
    with (folder / "frames.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_recording_opens_with_no_flags_and_shows_the_scene(small, tmp_path):
    bench = small()
    with Feed(bench) as feed:
        *_, tally = record(feed, tmp_path / "film", 3, bench.bench())
    capture = open_capture(tmp_path / "film")
    assert (capture.count, capture.frames, capture.exposure, capture.warnings) == (3, 4, 0.003, ())
    assert capture.sensor.dark is not None and capture.sensor.flat is not None
    cube = reconstruct(capture, Settings(method="gap-tv"), snapshots=[0], threads=1).cube
    assert np.corrcoef(cube.ravel(), bench.truth(feed._tap.first).ravel())[0, 1] > 0.85
    table = rows(tmp_path / "film")
    assert [(row["frame"], row["exposure"], row["gain"]) for row in table] == [
        (n, "0.003", "20") for n in "123"
    ]
    with tifffile.TiffFile(tmp_path / "film/snapshots" / table[2]["file"]) as file:
        assert file.pages[0].dtype == np.uint16
        assert json.loads(file.pages[0].description)["time"] == table[2]["time"]
    assert float(table[2]["seconds"]) == pytest.approx(tally.seconds, abs=1e-5) and tally.seconds > 0


def test_the_command_records_and_the_folder_can_be_moved_and_solved(tmp_path, capsys):
    assert main(["acquire", *QUICK, "--count", "2", "-o", str(tmp_path / "film"), "--json"]) == 0
    outcome = json.loads(capsys.readouterr().out)
    assert (outcome["shape"], outcome["lost"], outcome["warnings"]) == ([2, 48, 64], 0, [])
    assert main(["acquire", *QUICK, "--count", "1", "-o", str(tmp_path / "film")]) == 2
    assert "holds a recording already" in capsys.readouterr().err
    moved = shutil.move(tmp_path / "film", tmp_path / "moved")
    assert (
        main(["batch", str(moved), "--method", "gap-tv", "--iterations", "3", "-o", str(tmp_path / "out")])
        == 0
    )
    assert open_batch(tmp_path / "out").shape == (16, 48, 64)
    one = open_capture(moved / "snapshots/snapshot_000002.tif", crop=(0, 0, 16, 16))
    assert one.problem().shape == (8, 16, 16) and np.array_equal(one.raw(), open_capture(moved).raw(1))
    assert assign_files([moved], Setup(mask="another.tif")).mask is None


def test_a_calibration_that_does_not_suit_costs_no_frames(tmp_path, capsys):
    flags = ["--profile", str(SAMPLE / "bench.desci-profile"), "--count", "2", "-o", str(tmp_path / "film")]
    assert main(["acquire", *QUICK, *flags]) == 0
    assert "calibration does not suit" in capsys.readouterr().err and len(rows(tmp_path / "film")) == 2


def test_lost_frames_are_counted_listed_and_told_on_opening(small, tmp_path):
    bench = small()
    grab = bench._grab

    def with_a_gap(timeout):
        if feed._tap.open and bench.taken == feed._tap.first + 1 and not bench._missing:
            bench.lose(4)
        return grab(timeout)

    with Feed(bench) as feed:
        bench._grab = with_a_gap
        *_, tally = record(feed, tmp_path / "film", 4, bench.bench())
    assert (tally.written, tally.lost) == (4, 4) and "4 frames were lost" in tally.warnings[0]
    listed = [(int(row["frame"]), int(row["lost_before"])) for row in rows(tmp_path / "film")]
    assert listed == [(1, 0), (2, 0), (7, 4), (8, 0)]
    assert json.loads((tmp_path / "film/recording.json").read_text())["lost"] == 4
    assert (
        "4 frames are missing from this recording, the first after snapshot 2"
        in (open_capture(tmp_path / "film").warnings[0])
    )


def test_a_slow_disk_loses_counted_frames_and_takes_no_more_memory(small, tmp_path, monkeypatch):
    monkeypatch.setattr("desci_core.acquisition.feed._WAITING_BYTES", 1)
    write = RecordingWriter.write

    def slowly(writer, frame, first):
        while feed._tap.open and feed._tap.dropped < 5:
            threading.Event().wait(0.002)
        assert feed._tap.waiting <= 3
        write(writer, frame, first)

    monkeypatch.setattr(RecordingWriter, "write", slowly)
    with Feed(small()) as feed:
        *_, tally = record(feed, tmp_path / "film", 8, None)
    assert tally.written == 8 and tally.lost == tally.dropped >= 5
    assert sum(int(row["lost_before"]) for row in rows(tmp_path / "film")) == tally.lost
    assert "disk did not keep up" in tally.warnings[0]


def test_memory_does_not_grow_with_the_length(small, tmp_path):
    bench, held = small(size=(16, 16)), np.zeros(201)
    bench.truth(39)
    bench.adjust(trigger="software", exposure=1e-5, region=Region(0, 0, 16, 16))
    tracemalloc.start()
    try:
        with Feed(bench) as feed:
            for tally in record(feed, tmp_path / "film", 200, None):
                held[tally.written] = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    # The median, as the interpreter's own tables grow by a rare leap.
    assert np.median([held[count + 40] - held[count] for count in range(40, 160)]) < 40 * 200


def test_a_long_series_opens_without_reading_each_file_and_misreads_none(tmp_path, monkeypatch):
    monkeypatch.setattr(folder_reader, "_LONG_SERIES", 3)
    opened, open_file = [], folder_reader.open_file
    monkeypatch.setattr(folder_reader, "open_file", lambda *given: opened.append(given) or open_file(*given))
    for number, shape in enumerate([(24, 32)] * 4 + [(2, 24, 32), (32, 24)]):
        tifffile.imwrite(tmp_path / f"s{number}.tif", np.full(shape, number, np.uint16))
    stack = stack_of(tmp_path)
    assert len(opened) == 2 and stack.read_grey(0, 6)[:, 0, 0].tolist() == [0, 1, 2, 3, 4, 4]
    with pytest.raises(InputError, match="It is 32×24"):
        stack.read_grey(6, 7)


def test_a_full_disk_keeps_what_was_written(small, tmp_path, monkeypatch):
    write_bytes, bench = Path.write_bytes, small()

    def until_full(path, data):
        if "000004" in path.name:
            write_bytes(path, data[:100])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with Feed(bench) as feed, pytest.raises(RecordingCut, match=r"disk is full.*3 frames written"):
        list(record(feed, tmp_path / "film", 10, bench.bench()))
    assert len(list((tmp_path / "film/snapshots").iterdir())) == open_capture(tmp_path / "film").count == 3


@pytest.mark.parametrize("ending", ["kill", "terminate"])
def test_a_killed_recording_opens_whole(tmp_path, ending):
    folder = tmp_path / "film"
    command = [sys.executable, "-m", "desci_core", "acquire", *QUICK, "-o", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (folder / "snapshots/snapshot_000005.tif").exists():
            threading.Event().wait(0.01)
        getattr(process, ending)()
        said = process.stdout.read()
    capture = open_capture(folder)
    assert capture.count >= 5 and all(capture.raw(index).any() for index in range(capture.count))
    if ending == "terminate" and sys.platform != "win32":
        assert f"{capture.count} frames written, 0 lost" in said and process.returncode == 0
    else:
        assert "did not end in order" in " ".join(capture.notes)


def test_stopping_before_the_first_frame_leaves_nothing(small, tmp_path):
    bench, stop = small(), threading.Event()
    bench.adjust(trigger="external")
    with Feed(bench) as feed:
        for _ in record(feed, tmp_path / "film", None, bench.bench(), stop=stop):
            if not stop.is_set():
                with pytest.raises(InputError, match="busy recording"):
                    feed.adjust(gain=0)
            stop.set()
    assert not (tmp_path / "film").exists()


def test_a_recording_of_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    capture = open_capture(SAMPLE)
    assert (capture.count, capture.frames, capture.exposure, capture.fit.verdict) == (2, 2, 0.03, "fits")
    newer = shutil.copytree(SAMPLE, tmp_path / "newer")
    (newer / "recording.json").write_text('{"format": "desci-recording", "format_version": 2}')
    with pytest.raises(InputError, match="newer release"):
        open_capture(newer)

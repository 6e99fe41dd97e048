"""`desci batch` and `desci watch`, also as processes that are killed, interrupted or run twice at once."""

import json
import signal
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from tests.pipeline.bench import (
    QUICK_FLAGS,
    results_in,
    save_camera_folder,
    snapshot,
    start_desci,
    wait_until,
)

FLAGS = "--mask masks.npy " + " ".join(QUICK_FLAGS)
BATCH = f"batch camera {FLAGS}"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends signals")


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.tif")}


def video(path):
    with av.open(path) as file:
        return file.streams.video[0].frames, file.streams.video[0].width


def test_a_batch_joins_its_results_and_renews_the_video(desci, tmp_path):
    camera = save_camera_folder(tmp_path, 2)
    outcome = desci(f"{BATCH} -o out --join out/all.mp4 --join all.npy --json").json
    assert (outcome["shape"], outcome["solved_now"], video("out/all.mp4")) == ([8, 24, 32], 2, (8, 32))
    np.testing.assert_array_equal(np.load("all.npy"), np.concatenate([*results_in(Path("out")).values()]))
    np.save(camera / "shot3.npy", snapshot(2))
    outcome = desci(f"{BATCH} -o out --join out/all.mp4 --alongside snapshot --json").json
    assert (outcome["solved_now"], video("out/all.mp4")) == (1, (12, 68))


@pytest.mark.parametrize(
    "name", ["mine.mp4", "masks.npy --force", "camera/shot1.npy --force", "out/summary.csv"]
)
def test_a_join_replaces_nothing_it_should_not(desci, tmp_path, name):
    save_camera_folder(tmp_path, 1)
    Path("mine.mp4").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    desci(f"{BATCH} -o out --join {name}", status=2)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_bad_file_shows_in_the_exit_status(desci, tmp_path):
    (save_camera_folder(tmp_path, 3) / "shot1.npy").write_text("rubbish")
    outcome = desci(f"{BATCH} -o out --json", status=2)
    assert "Skipped shot1.npy" in outcome.err
    assert (outcome.json["solved"], len(outcome.json["failed"])) == (2, 1)


def test_what_a_batch_assumes_is_said_once(desci, tmp_path):
    save_camera_folder(tmp_path, 2)
    assert desci(f"{BATCH} -o out --system bayer").err.count("pattern is taken to be") == 1


def test_other_settings_are_refused_until_forced(desci, tmp_path):
    save_camera_folder(tmp_path, 1)
    desci(f"{BATCH} -o out")
    assert "offset was not set and is now 3" in desci(f"{BATCH} -o out --offset 3", status=2).err
    assert desci(f"{BATCH} -o out --offset 3 --force --json").json["solved_now"] == 1


@posix_only
def test_killed_and_interrupted_batches_end_as_an_unbroken_one(desci, tmp_path):
    save_camera_folder(tmp_path, 12)
    line = f"{BATCH} --iterations 200 -o"
    desci(line, "unbroken")
    unbroken = files("unbroken")
    for number, status in (signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 1):
        had = len(files("out"))
        with start_desci(*line.split(), "out") as process:
            wait_until(lambda: len(files("out")) > had + 1)  # noqa: B023
            process.send_signal(number)
            assert "Traceback" not in process.communicate()[1]
        assert process.returncode == status
        assert files("out").items() < unbroken.items()
    Path("out/.000012_shot12.0123abcd.part").write_text("left by a kill")
    assert desci(line, "out", "--json").json["solved_now"] < 10
    assert files("out") == unbroken
    assert not list(Path("out").glob("*.part"))


def test_two_batches_on_one_folder(desci, tmp_path):
    save_camera_folder(tmp_path, 8)
    line = f"{BATCH} --iterations 100 --json -o"
    desci(line, "alone")
    processes = [start_desci(*line.split(), "out") for _ in range(2)]
    solved = 0
    for process in processes:
        out, err = process.communicate()
        assert process.returncode == 0 or (process.returncode == 2 and "Another batch" in err)
        solved += json.loads(out)["solved_now"] if out else 0
    assert solved == 8
    assert files("out") == files("alone")


def test_a_watch_ends_after_its_count(desci, tmp_path):
    save_camera_folder(tmp_path, 2)
    desci(f"{BATCH} -o batch")
    assert desci(f"watch camera {FLAGS} -o out --count 2 --json").json["solved"] == 2
    np.testing.assert_equal(results_in(Path("out")), results_in(Path("batch")))
    with Image.open("out/latest.png") as picture:
        record = json.loads(picture.text["desci"])
    assert (record["snapshots"][0]["snapshot"], record["settings"]["iterations"]) == (2, 6)


@posix_only
def test_a_watch_with_a_profile_runs_until_it_is_ended(desci, tmp_path):
    camera = save_camera_folder(tmp_path, 0)
    desci(f"profile save ./bench {FLAGS}")
    with start_desci("watch", "camera", "--profile", "./bench", "-o", "out", "--json") as process:
        try:
            np.save(camera / "a.npy", snapshot(0))
            assert any(line.startswith("[1/1]") for line in process.stderr)
        finally:
            process.terminate()
        assert json.loads(process.communicate()[0])["results"] == ["000001_a.tif"]
    assert process.returncode == 0

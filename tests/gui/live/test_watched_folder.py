import numpy as np
import pytest
from PySide6.QtTest import QTest


@pytest.fixture
def folder(bench):
    (bench.folder / "camera").mkdir()
    return bench.folder / "camera"


@pytest.fixture
def watching(user, bench, folder, request):
    """The masks come from the file in the main window."""
    user.drop(bench.video())
    live, connect = request.getfixturevalue("live"), request.getfixturevalue("connect")
    live.camera.folder.set_path(folder)
    connect("folder")
    return live


def test_the_newest_file_is_shown_and_solve_all_leaves_none_out(user, bench, watching, folder):
    pictures = watching.pictures
    for number, snapshot in enumerate(bench.snapshots(3), 1):
        np.save(folder / f"shot{number}.npy", snapshot)
        user.until(lambda: pictures.raw.caption.text() == f"shot{number}.npy")  # noqa: B023
    user.until(lambda: pictures.viewer.view.caption.text().startswith("Quick look"))
    user.click(watching.recorder.record_button)
    user.until(lambda: pictures.viewer.view.caption.text() == "shot3.npy  ·  done")
    user.press("Esc")
    user.until(lambda: not watching.recorder.busy)
    assert watching.recorder.notice.text() == "3 solved." and len(list(folder.glob("results/*.tif"))) == 3
    pictures.viewer.player.set_playing(False)
    QTest.qWait(100)
    user.until(lambda: not pictures.viewer._painter.busy)
    seen = user.sees_picture(bench.shape, pictures.viewer.view)[..., 0]
    likeness = [np.corrcoef(seen.ravel(), frame.ravel())[0, 1] for frame in bench.scene(12)]
    assert np.argmax(likeness) == 8 + pictures.viewer.player.index


def test_a_misfit_and_a_bad_file_are_told_and_a_snapshot_is_solved_in_place(
    user, bench, watching, folder, monkeypatch
):
    monkeypatch.setattr("desci_core.batch.live.PATIENCE", 0.1)
    np.save(folder / "knocked.npy", (bench.scene(4) * np.roll(bench.masks, 3, axis=2)).sum(axis=0))
    user.until(lambda: "3 px" in watching.fit.text())
    user.click(watching.fit.buttons[0])
    user.until(lambda: watching.fit.text().startswith("The masks fit"))
    (folder / "bad.npy").write_bytes(b"cut")
    user.until(lambda: watching.fit.text().startswith("bad.npy"))
    user.press("T")
    user.until(lambda: (run := user.window.session.shown) and run.result)
    capture = user.window.session.capture
    assert capture.files[0] == folder / "knocked.npy" and not capture.fit.alarming


def test_a_folder_that_is_not_there_is_a_line_in_the_window(live, connect, folder):
    live.camera.folder.set_path(folder / "absent")
    assert connect("folder") is None and live.camera.notice.text().startswith(
        "absent: There is no such folder"
    )
    assert not (folder / "absent").exists()

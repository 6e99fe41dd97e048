import numpy as np
import pytest


@pytest.fixture
def live(user, bench, shoot):
    """The masks come from the file in the main window."""
    user.drop(bench.video())
    user.window.tools.live()
    dialog = user.window.tools.open[-1]
    user.drop(shoot.folder, on=dialog)
    return dialog


def test_the_newest_is_previewed_while_the_backlog_waits_and_none_is_lost(
    user, bench, live, shoot, held_queue
):
    caption = live.viewer.view.caption
    user.click(live.start_button)
    user.until(lambda: "waiting for a snapshot" in live.progress.text())
    for number in (1, 2, 3):
        shoot(number)
        user.until(lambda: caption.text() == f"shot{number}.npy  ·  quick preview")  # noqa: B023
    assert live.progress.text().startswith("Backlog: 3 ")
    held_queue.set()
    user.until(lambda: caption.text() == "shot3.npy  ·  done")
    user.click(live.start_button)
    live.viewer.player.set_playing(False)
    user.settle()
    assert live.progress.text() == "Not watching. 3 done"
    assert len(list((shoot.folder / "results").glob("*.tif"))) == 3
    seen = user.sees_picture(bench.shape, live.viewer.view)[..., 0]
    likeness = [np.corrcoef(seen.ravel(), frame.ravel())[0, 1] for frame in bench.scene(12)]
    assert np.argmax(likeness) == 8 + live.viewer.player.index


def test_masks_that_do_not_fit_are_told_beside_the_picture(user, bench, live, shoot):
    np.save(shoot.folder / "knocked.npy", (bench.scene(4) * np.roll(bench.masks, 3, axis=2)).sum(axis=0))
    user.click(live.start_button)
    user.until(lambda: "done" in live.viewer.view.caption.text())
    assert "3 px" in live.remarks.text()


def test_a_folder_that_is_not_there_is_a_line_in_the_window(user, live, shoot):
    user.type(live.source.text, str(shoot.folder / "absent"))
    user.click(live.start_button)
    user.settle()
    assert live.notice.text().startswith("absent: There is no such folder") and not live.busy
    assert not (shoot.folder / "absent").exists()


def test_spectra_are_shown_in_colour_and_a_bad_file_is_told_at_once(user, bench, shoot, monkeypatch):
    monkeypatch.setattr("desci_core.batch.live.PATIENCE", 0.1)
    user.drop(bench.simulated("cassi"))
    np.save(shoot.folder / "good.npy", user.window.session.capture.snapshot(0))
    (shoot.folder / "bad.npy").write_bytes(b"cut")
    user.window.tools.live()
    live = user.window.tools.open[-1]
    user.drop(shoot.folder, on=live)
    user.click(live.start_button)
    user.until(lambda: live.viewer.view.caption.text() == "good.npy  ·  done  ·  sRGB")
    user.until(lambda: live.notice.text().startswith("Skipped bad.npy"))
    assert live.busy

import json
import os
from contextlib import nullcontext

import av
import numpy as np
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from desci_core.capture import RawLayout, Setup, Source, open_capture, save_profile
from desci_core.cli import main
from desci_core.pipeline import reconstruct
from desci_core.solver.settings import Settings
from desci_gui.dialogs import questions


def opened(user):
    user.window.tools.batch()
    return user.window.tools.open[-1]


def run(user, dialog):
    user.click(dialog.start_button)
    user.until(lambda: not dialog.busy)
    dialog.viewer.player.set_playing(False)
    user.settle()
    return [row[1] for row in dialog.entries.texts()]


@pytest.fixture
def batch(user, bench, shoot):
    """Three snapshots are queued, and the main window holds their masks."""
    user.window.loader.open(Setup(snapshot=shoot(1), mask=bench.save("masks.mat", mask=bench.masks)))
    user.settle()
    dialog = opened(user)
    assert not dialog.start_button.isEnabled() and "Add the snapshots" in dialog.progress.text()
    shoot(2), shoot(10)
    user.drop(shoot.folder, on=dialog)
    return dialog


def test_a_folder_is_solved_as_the_main_window_would_then_joined_and_opened(user, bench, batch):
    session = user.window.session
    batch.join.setChecked(True)
    assert run(user, batch) == ["done"] * 3
    assert [row[0] for row in batch.entries.texts()] == ["shot1.npy", "shot2.npy", "shot10.npy"]
    first, *_, last = map(tifffile.imread, sorted(batch.results.glob("*.tif")))
    assert np.array_equal(first, reconstruct(session.capture, session.settings).cube)
    seen = user.sees_picture(bench.shape, batch.viewer.view)[..., 0]
    assert np.corrcoef(seen.ravel(), last[batch.viewer.player.index].ravel())[0, 1] > 0.99
    with av.open(str(batch.results / "joined.mp4")) as video:
        assert len(list(video.decode(video=0))) == 12
    assert run(user, batch) == ["done"] * 3 and not batch.notice.isVisible()
    user.click(batch.open_button)
    user.settle()
    assert session.shown.result.shape == (12, *bench.shape)


def test_a_bad_file_is_skipped_and_any_row_can_be_looked_at(user, batch, shoot):
    name = "shot3 &lt;i&gt;.npy" if os.name == "nt" else "shot3 <i>.npy"
    (shoot.folder / name).write_bytes(b"cut")
    assert run(user, batch) == ["done", "done", "skipped", "done"]
    assert batch.notice.text().startswith(f"Skipped {name}: ") and "1 skipped" in batch.progress.text()
    user.click(batch.entries.viewport(), batch.entries.visualRect(batch.entries.model().index(0, 0)).center())
    user.settle()
    assert batch.viewer.view.caption.text().startswith("shot1.npy")
    user.mend(batch.remarks, "newest")
    assert batch.viewer.view.caption.text().startswith("shot10.npy")


def test_escape_stops_and_start_goes_on(user, batch, held_queue):
    user.click(batch.start_button)
    user.until(lambda: [row[1] for row in batch.entries.texts()] == ["solving", "waiting", "waiting"])
    assert user.window.tools.busy == [batch] and not batch.output.isEnabled()
    QTest.keyClick(batch, Qt.Key.Key_Escape)
    user.until(lambda: not batch.busy)
    assert batch.isVisible() and batch.progress.text() == "0 of 3 done. Start again to go on."
    held_queue.set()
    assert run(user, batch) == ["done"] * 3


def test_other_settings_replace_results_only_after_a_question(user, batch, answers):
    run(user, batch)
    result = min(batch.results.glob("*.tif"))
    before = result.read_bytes()
    user.choose(batch.method, Settings(method="gap-tv"))
    run(user, batch)
    assert "iterations" in batch.notice.text()
    answers.extend([questions.CANCEL, "Delete and start"])
    user.mend(batch.notice, "afresh")
    assert result.read_bytes() == before
    user.mend(batch.notice, "afresh")
    assert result.read_bytes() != before


def test_closing_the_main_window_asks_and_then_ends_the_batch(user, batch, answers, held_queue):
    user.click(batch.start_button)
    user.until(batch.entries.texts)
    answers.extend([questions.CANCEL, "Stop and close"])
    assert not user.window.close() and batch.busy
    assert user.window.close()
    user.settle()


def test_an_unusable_folder_is_a_line_in_the_window(user, batch, bench):
    user.type(batch.output.text, str(bench.folder / "masks.mat"))
    assert run(user, batch) == [] and batch.notice.text().startswith("masks.mat: This is a file")
    assert batch.start_button.isEnabled()


def test_files_keep_their_own_masks_and_truths(user, bench):
    user.drop(bench.video())
    other = bench.simulated("cacti", seed=3)
    batch = opened(user)
    user.drop(other, on=batch)
    run(user, batch)
    assert (
        batch.entries.entries[0].psnr == reconstruct(open_capture(other), user.window.session.settings).psnr
    )


def test_spectra_need_nothing_in_the_main_window_and_are_shown_in_colour(user, bench):
    batch = opened(user)
    user.drop(bench.simulated("cassi"), on=batch)
    run(user, batch)
    assert batch.viewer.view.caption.text().endswith("sRGB")
    batch.viewer.player.step(1)
    user.settle()
    assert batch.viewer.bands.value() == "one" and "476 nm" in batch.viewer.player.position.text()


def test_a_profile_brings_its_settings_and_lets_the_command_line_go_on(user, bench, shoot, capsys):
    settings = Settings(method="gap-tv", iterations=3)
    save_profile("Bench 2", Setup(mask=bench.save("masks.mat", mask=bench.masks)), settings)
    batch = opened(user)
    batch.bench.setCurrentText("Profile: Bench 2")
    user.choose(batch.bench, batch.bench.value())
    user.drop(shoot(1), on=batch)
    assert run(user, batch) == ["done"] and batch.method.value() == settings
    shoot(2)
    assert main(["batch", str(shoot.folder), "-o", str(batch.results), "--profile", "Bench 2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["solved_now"] == 1


def test_raw_files_are_read_as_the_one_in_the_main_window(user, bench, shoot):
    for number, snapshot in enumerate(bench.snapshots(2)):
        snapshot.tofile(shoot.folder / f"{number}.raw")
    first = Source(str(shoot.folder / "0.raw"), raw=RawLayout(*bench.shape, "float32"))
    user.window.loader.open(Setup(snapshot=first, mask=bench.save("masks.mat", mask=bench.masks)))
    user.settle()
    batch = opened(user)
    user.drop(shoot.folder, on=batch)
    assert run(user, batch) == ["done"] * 2


def test_a_guessed_geometry_is_shown(user, bench):
    spectra = open_capture(bench.simulated("cassi"))
    batch = opened(user)
    user.drop(bench.save("bare.mat", meas=spectra.snapshot(0), mask=spectra.optics.masks), on=batch)
    assert run(user, batch)[0].startswith("done")
    assert "bands" in batch.notice.text() + batch.remarks.text()


def test_a_schedulers_address_is_handed_on(user, batch, monkeypatch):
    asked = []

    def here_instead(address, here):
        asked.append(address)
        return nullcontext(here)

    monkeypatch.setattr("desci_core.batch.runner.cluster_solver", here_instead)
    user.type(batch.scheduler, " inproc://bench ")
    assert run(user, batch) == ["done"] * 3 and asked == ["inproc://bench"]

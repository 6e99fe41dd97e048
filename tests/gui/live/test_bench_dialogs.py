import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from desci_core import load_profile
from desci_core.acquisition.drivers.simulated import SimulatedBench
from desci_core.acquisition.guided import GuidedStep
from desci_gui.dialogs import questions


def take(user, dialog):
    dialog.activateWindow()
    user.until(dialog.isActiveWindow)
    QTest.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)
    assert dialog.busy
    user.until(lambda: not dialog.busy)


def save(user, dialog, name):
    dialog.name.setText(name)
    user.click(dialog.save_button)
    user.until(lambda: not user.window.tools.open)
    return load_profile(name).setup


def test_the_guide_catches_a_mistake_and_ends_in_the_profile_that_the_view_uses(user, live, connect):
    bench = connect("simulated")
    bench.knock()
    user.until(lambda: live.fit.buttons)
    user.click(live.fit.buttons[-1])
    dialog = user.window.tools.open[-1]
    assert "Cap the lens" in dialog.instruction.text() and not dialog.save_button.isEnabled()
    for _ in range(3):
        take(user, dialog)
    user.until(lambda: bench.sight == ("pattern", 1))
    bench.show("pattern", 0)
    take(user, dialog)
    assert dialog.step == GuidedStep("pattern", 1) and "same picture as “Pattern 1”" in dialog.notice.text()
    bench.show("pattern", 1)
    for _ in range(2):
        take(user, dialog)
    assert dialog.notice.text().startswith("3 masks, with the dark and the even light.")
    setup = save(user, dialog, "knocked")
    user.until(lambda: live.fit.text().startswith("The masks fit") and bench.sight == ("scene", 0))
    assert live.bench.choice.currentText() == "Profile: knocked" and setup.exposure == 0.02


def test_spectra_are_calibrated_from_lines_and_a_white_card(user, live, connect):
    bench = connect("simulated:spectral")
    user.click(live.bench.calibrate)
    dialog = user.window.tools.open[-1]
    for _ in range(5):
        take(user, dialog)
    assert dialog.notice.text().startswith("24 bands from 44")
    setup = save(user, dialog, "prism")
    assert setup.wavelengths == pytest.approx(bench.wavelengths, abs=1) and setup.white is not None


def test_files_calibrate_a_bench_with_no_camera(user, tmp_path, answers, monkeypatch):
    bench = SimulatedBench(size=(48, 64))

    def frames(*sight):
        bench.show(*sight)
        return [bench._expose(1) for _ in range(2)]

    tifffile.imwrite(tmp_path / "dark.tif", frames("cap"))
    tifffile.imwrite(tmp_path / "all.tif", [each for index in range(8) for each in frames("pattern", index)])
    chosen = [[tmp_path / "dark.tif"], [tmp_path / "all.tif"]]
    monkeypatch.setattr(questions, "choose_files", lambda *_: chosen.pop(0))
    user.window.menus.actions["Calibrate"].trigger()
    dialog = user.window.tools.open[-1]
    assert not dialog.take_button.isEnabled()
    answers += ["All 8 patterns", "Cancel"]
    for button in (dialog.files_button, dialog.skip_button, dialog.files_button):
        user.click(button)
        user.settle()
    QTest.keyClicks(dialog, "\x1b")
    assert answers.asked[-1] == "Give up this calibration?" and dialog.isVisible()
    setup = save(user, dialog, "printed")
    np.save(tmp_path / "shot.npy", frames("scene")[0])
    user.settle()
    user.drop(tmp_path / "shot.npy")
    assert user.window.session.capture.fit.verdict == "fits" and setup.flat is None


def test_the_masks_dialog_previews_and_writes(user, tmp_path, answers, monkeypatch):
    monkeypatch.setattr(
        "desci_core.acquisition.patterns.Settings", lambda preset: user.window.session.settings
    )
    user.window.menus.actions["Make masks"].trigger()
    dialog = user.window.tools.open[-1]
    dialog.columns.set_value(80), dialog.rows.set_value(48), dialog.folder.set_path(tmp_path / "dmd")
    user.type(dialog.fields["count"], "2")
    dialog.viewer.player.set_playing(False)
    assert dialog.viewer.captioned.result.shape[0] == 2 and " dB " in dialog.verdict.text()
    answers.append("Replace")
    for _ in range(2):
        user.click(dialog.write_button)
        user.settle()
    assert answers.asked[-1] == "dmd holds patterns already." and dialog.notice.text().startswith("Wrote 2")
    with Image.open(tmp_path / "dmd/mask_02.bmp") as picture:
        assert (picture.mode, picture.size) == ("1", (80, 48))
    user.type(dialog.fields["element"], "20")
    assert "fewer than four" in dialog.notice.text() and not dialog.write_button.isEnabled()

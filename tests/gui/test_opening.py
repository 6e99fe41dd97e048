"""Files, calibration and bench profiles, and what the window says when something is wrong."""

import os

import numpy as np
import pytest
import tifffile
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from desci_core.cli.wording import worded
from desci_core.errors import InputError
from desci_gui.dialogs import questions
from desci_gui.dialogs.picker import Picker
from desci_gui.dialogs.raw_layout import RawLayoutDialog
from desci_gui.panels.failures import FailureNotice
from desci_gui.tasks import explain
from tests.io.camera_writers import packed


def shown_failure(window):
    (notice,) = (each for each in window.findChildren(FailureNotice) if each.isVisible())
    return notice


def tiff(bench, name, values):
    tifffile.imwrite(bench.folder / name, values, photometric="minisblack")
    return bench.folder / name


@pytest.mark.parametrize("order", ["together", "snapshot first", "masks first"])
def test_a_snapshot_and_masks_in_two_files(user, window, bench, order):
    snapshot, masks = tiff(bench, "a.tif", bench.snapshots()[0]), tiff(bench, "b.tif", bench.masks)
    if order == "together":
        user.drop(masks, snapshot)
    else:
        first, second = (snapshot, masks) if order == "snapshot first" else (masks, snapshot)
        user.drop(first)
        assert shown_failure(window).property("tone") == "warning"
        assert "--" not in shown_failure(window).text()
        user.drop(second)
    np.testing.assert_array_equal(window.session.capture.optics.masks, bench.masks)
    assert window.data.checks.fit.text().startswith("✓")
    assert window.preferences.recent() == [[snapshot, masks]]


def spoiled(bench, how):
    path = bench.video("bad.mat")
    if how == "missing":
        path.unlink()
    elif how in ("empty", "cut"):
        path.write_bytes(path.read_bytes()[: 0 if how == "empty" else 3000])
    else:
        bench.save(
            path.name,
            meas=bench.snapshots()[0],
            mask=0 * bench.masks if how == "zero" else bench.masks[:, 9:, 5:],
        )
    return path


@pytest.mark.parametrize("how", ["missing", "empty", "cut", "zero", "size"])
def test_bad_input_gets_a_line_and_what_was_loaded_stays(user, window, bench, how):
    user.drop(bench.video())
    capture = window.session.capture
    user.drop(spoiled(bench, how))
    notice = shown_failure(window)
    assert notice.text().startswith("bad.mat: ")
    assert "unexpected" not in notice.text()
    assert window.session.capture is capture
    assert window.start.button.isEnabled()
    user.mend(notice, "Keep")
    assert not notice.isVisible()


def test_an_error_about_no_field_is_still_shown(window):
    window.loader.refuse(InputError("It is odd.", "Mend it.", field="profile"))
    assert shown_failure(window).text() == "It is odd. Mend it."


def test_only_the_command_line_names_flags():
    error = InputError("No.", "Give the masks too.", file="b (--c).mat", options=("mask",))
    assert explain(error) == "b (--c).mat: No. Give the masks too."
    assert worded(error) == "b (--c).mat: No. Give the masks too (--mask FILE)."


def test_an_ambiguous_file_gets_a_picker_with_thumbnails(user, window, bench):
    first, second = bench.snapshots(2)
    user.drop(bench.save("two.mat", meas_a=first, meas_b=second, mask=bench.masks))
    picker = window.findChild(Picker)
    assert window.session.capture is None
    assert user.sees(picker.list)[30:110, 40:150].std() > 20
    picker.list.setCurrentRow(1)
    user.click(picker.use)
    user.settle()
    np.testing.assert_array_equal(window.session.capture.snapshot(0), second)


def test_a_headerless_file_asks_for_its_layout(user, window, bench):
    counts = np.rint(1000 * bench.snapshots()[0]).astype("<u2")
    counts.tofile(bench.folder / "shot.raw")
    user.drop(bench.folder / "shot.raw", tiff(bench, "mask.tif", bench.masks))
    user.mend(shown_failure(window), "size")
    dialog = window.findChild(RawLayoutDialog)
    dialog.rows.setValue(48)
    dialog.columns.setValue(64)
    user.click(dialog.open_button)
    user.settle()
    np.testing.assert_array_equal(window.session.capture.snapshot(0), counts)


def test_a_packed_file_with_padding_is_described_in_the_dialog(user, window, bench):
    counts = (bench.snapshots()[0] / bench.snapshots()[0].max() * 4000).astype(np.uint16)
    (bench.folder / "shot.raw").write_bytes(packed(counts, "mono12packed") + bytes(40))
    user.drop(bench.folder / "shot.raw", tiff(bench, "mask.tif", bench.masks))
    user.mend(shown_failure(window), "size")
    dialog = window.findChild(RawLayoutDialog)
    for field, value in ((dialog.rows, 48), (dialog.columns, 64), (dialog.padding, 40)):
        field.setValue(value)
    user.choose(dialog.type, "mono12packed")
    user.click(dialog.open_button)
    user.settle()
    np.testing.assert_array_equal(window.session.capture.raw(0), counts)


@pytest.mark.parametrize("spoil", [lambda masks: np.roll(masks, 2, axis=2), lambda masks: masks[:, ::-1]])
def test_masks_that_do_not_fit_are_mended_with_one_click(user, window, bench, spoil):
    user.drop(bench.save("moved.mat", meas=bench.snapshots()[0], mask=spoil(bench.masks)))
    assert window.data.checks.fit.property("tone") == "warning"
    user.mend(window.data.checks.fit)
    assert window.data.checks.fit.text().startswith("✓")
    inside = np.s_[:, 4:-4, 4:-4]
    np.testing.assert_allclose(window.session.capture.optics.masks[inside], bench.masks[inside], atol=0.2)


def test_an_uncertain_geometry_is_proposed_and_can_be_changed(user, window, bench):
    snapshot = np.zeros((48, 74), np.float32)
    for band, frame in enumerate(bench.scene(6)):
        snapshot[:, 2 * band : 2 * band + 64] += frame * bench.masks[0]
    user.drop(bench.save("prism.mat", meas=snapshot, mask=bench.masks[0]))
    assert window.system.system.value() == "cassi"
    assert window.system.step.isVisible()
    user.type(window.system.bands, "11")
    user.type(window.system.step, "3")
    assert "11 bands at 1 px" in " ".join(button.text() for button in shown_failure(window).buttons)
    user.mend(shown_failure(window), "11 bands at 1 px")
    assert (window.session.capture.frames, window.system.step.text()) == (11, "1")


def test_a_dark_frame_is_subtracted_and_shown(user, window, bench):
    dark = np.tile(np.linspace(1, 2, 64, dtype=np.float32), (48, 1))
    user.drop(bench.save("lit.mat", meas=bench.snapshots()[0] + dark, mask=bench.masks))
    user.drop(tiff(bench, "cap.tif", dark), on=window.data.slots["dark"])
    np.testing.assert_allclose(window.stage.drawing.main.values, bench.snapshots()[0], atol=1e-5)
    assert window.calibration.fold.summary.text() == "dark"
    user.press("4")
    user.click(window.stage.toolbar.sensor.buttons["dark"])
    user.settle()
    np.testing.assert_array_equal(window.stage.drawing.main.values, dark)


def test_bad_pixels_are_counted_and_marked(user, window, bench):
    snapshot = bench.snapshots()[0]
    snapshot[30, 50] = np.nan
    user.drop(bench.save("holed.mat", meas=snapshot, mask=bench.masks))
    assert "1 NaN" in window.calibration.bad_pixels.text()
    user.mend(window.calibration.bad_pixels)
    assert user.sees_picture(bench.shape)[30, 50].tolist() == [235, 70, 255]


def test_calibration_fields_apply_and_refuse_in_place(qtbot, user, window, bench):
    user.drop(bench.video(truth=False))
    panel = window.calibration
    user.click(panel.fold.header)
    user.type(panel.fields["first_mask"], "2")
    np.testing.assert_array_equal(window.session.capture.optics.masks, bench.masks[1:])
    user.type(panel.fields["crop"], "0 0 500 500")
    assert shown_failure(window) is panel.notice
    assert window.session.capture.setup.crop is None
    qtbot.waitUntil(lambda: not panel.notice.visibleRegion().isEmpty())


def test_with_a_saved_bench_a_new_snapshot_is_one_drop(
    user, window, bench, open_window, user_of, monkeypatch
):
    user.drop(bench.video())
    user.type(window.system.exposure, "5")
    monkeypatch.setattr(questions, "ask_text", lambda *_: "Lab 2 & co")
    window.profiles.save()
    user.settle()
    (bench.folder / "video.mat").unlink()

    other = open_window()
    user = user_of(other)
    user.drop(bench.simulated("bayer"))
    other.profiles.use(*other.profiles.names())
    user.settle()
    user.drop(tiff(bench, "new.tif", bench.snapshots()[0]))
    capture = other.session.capture
    assert (capture.system, capture.exposure) == ("cacti", 0.005)
    np.testing.assert_array_equal(capture.optics.masks, bench.masks)


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no markup in names")
def test_names_from_files_stay_text(user, window, bench):
    name = "<img src=x>&[*].mat"
    user.drop(bench.video(name))
    slot = window.data.slots["snapshot"]
    assert slot.file.text().startswith(name)
    assert "&lt;img src=x&gt;" in slot.toolTip()
    holders = [each for each in window.findChildren(QLabel) if "<img" in each.text()]
    assert {each.textFormat() for each in holders} == {Qt.TextFormat.PlainText}


def test_recent_files_open_again(user, window, bench):
    user.drop(bench.video())
    user.press("Ctrl+N")
    user.settle()
    assert window.welcome.isVisible()
    window.menus.recent.aboutToShow.emit()
    window.menus.recent.actions()[0].trigger()
    user.settle()
    assert window.windowTitle().startswith("video.mat")

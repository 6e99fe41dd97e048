"""A bench that is not as it was calibrated: the warning, its map and its mend."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint

from desci_core import Settings, open_capture, reconstruct
from desci_core.calibration.survey import MaskModel
from desci_gui.dialogs import questions
from tests.calibration.drifted import drifted, scenery


def saved(bench, made, masks=None):
    return bench.save("drifted.mat", meas=made.snapshot, mask=made.calibrated if masks is None else masks)


def details(user):
    dialog = user.window.tools.open[0]
    user.settle()
    return dialog, {name: rest for name, *rest in dialog.misfit.figures}


def test_a_turned_mask_is_mapped_and_the_map_follows_the_mend(user, window, bench):
    made = drifted(degrees=1, black=60)
    user.drop(saved(bench, made))
    assert "clockwise" in window.data.checks.fit.text()
    user.mend(window.data.checks.fit, "Show the misfit")
    dialog, figures = details(user)
    assert float(figures["Rotation"][0][:4]) == pytest.approx(1, abs=0.05)
    assert (figures["Rotation"][1], figures["Black level"][1]) == ("not undone", "allowed for")
    assert figures["Scale"] == ["none", ""]
    # Clockwise, the middle of the top edge goes to the right.
    assert dialog.misfit.displacement[:, 0, 72] == pytest.approx((0, np.radians(63.5)), abs=0.1)
    green = user.sees(dialog.view.viewport())[..., 1]
    middle, corner = (dialog.view.point_of(*pixel) for pixel in ((64, 72), (6, 137)))
    around = [green[at.y() - 12 : at.y() + 12, at.x() - 12 : at.x() + 12] for at in (middle, corner)]
    assert np.median(around[1]) > np.median(around[0]) + 50
    before = np.nanmean(dialog.misfit.match)
    user.mend(dialog.notices.fit, "Align")
    assert details(user)[1]["Rotation"][1] == "undone" and np.nanmean(dialog.misfit.match) > before + 0.1
    assert window.data.checks.fit.text() == "✓ The masks fit."


@pytest.mark.parametrize("camera", ["bayer", "cassi", "streak"])
def test_every_camera_has_a_map(user, window, bench, camera):
    user.drop(bench.simulated(camera))
    user.click(window.data.checks.details)
    dialog, figures = details(user)
    assert dialog.view.image.image.shape[:2] == window.session.capture.optics.snapshot_shape[-2:]
    assert np.nanmedian(dialog.misfit.match) > 0.3 and figures["Rotation"] == ["none", ""]


@pytest.mark.parametrize(
    ("fault", "words", "field"),
    [("inverted", "Invert", "invert_masks"), ("order", "that order", "mask_order")],
)
def test_one_click_mends_the_masks_and_a_project_keeps_it(
    user, window, bench, fault, words, field, open_window, user_of, monkeypatch, tmp_path
):
    made, checks = drifted(), window.data.checks
    wrong = (
        made.calibrated.max() - made.calibrated
        if fault == "inverted"
        else made.calibrated[[0, 4, 1, 5, 2, 6, 3, 7]]
    )
    user.drop(saved(bench, made, wrong))
    assert "✓" not in checks.fit.text()
    user.mend(checks.fit if fault == "inverted" else checks.remarks, words)
    assert checks.fit.text() == "✓ The masks fit." and not checks.remarks.isVisible()
    user.reconstruct()
    monkeypatch.setattr(questions, "choose_target", lambda *_: tmp_path / "a.desci")
    user.press("Ctrl+S")
    user.settle()
    again = user_of(other := open_window())
    again.drop(tmp_path / "a.desci")
    assert made.error(other.session.capture) < 0.01 and not other.stage.remark.isVisible()
    again.click(other.calibration.fold.header)
    control = other.calibration.fields[field]
    if fault == "inverted":
        again.click(control, QPoint(8, 8))
    else:
        again.type(control, "")
    again.settle()
    assert made.error(other.session.capture) > 0.1 and "out of date" in other.stage.remark.text()


def test_a_bench_is_surveyed_again_only_if_the_survey_can_differ(user, window, bench, monkeypatch):
    surveys, survey = [], MaskModel.survey
    monkeypatch.setattr(MaskModel, "survey", lambda *given: surveys.append(1) or survey(*given))
    user.drop(saved(bench, drifted(shift=(2, 0))))
    user.mend(window.data.checks.fit, "Align")
    user.type(window.system.exposure, "5")
    assert len(surveys) == 1 and window.session.capture.aligned_by == pytest.approx((2, 0), abs=0.1)
    saved(bench, drifted(shift=(0, 3)))
    user.type(window.system.exposure, "6")
    assert window.session.capture.aligned_by == pytest.approx((0, 3), abs=0.1)


def test_a_picture_made_with_misfit_masks_says_so_itself(user, window, bench):
    user.drop(saved(bench, drifted(shift=(2, 0))))
    user.reconstruct()
    user.press("P")
    assert window.stage.remark.isVisible() and "likely to be wrong" in window.stage.remark.text()
    user.mend(window.stage.remark, "Align")
    assert window.session.shown.setup.align and not window.stage.remark.isVisible()


def test_foreign_masks_are_replaced_from_the_warning(user, window, bench, monkeypatch):
    made = drifted()
    user.drop(saved(bench, made, drifted(seed=5).calibrated))
    right = bench.save("right.mat", mask=made.calibrated)
    monkeypatch.setattr(questions, "choose_file", lambda *_: right)
    user.mend(window.data.checks.fit, "Choose other masks")
    assert window.data.checks.fit.text() == "✓ The masks fit."


def test_self_calibration_off_is_honoured_and_warned_of(user, window, bench):
    path, checks = saved(bench, drifted(black=200)), window.data.checks
    user.drop(path)
    allowed = user.reconstruct().result.cube
    user.click(window.settings.advanced.header)
    field = window.settings.form.fields["self_calibration"]
    assert field.currentText() == "auto: On"
    user.choose(field, "off")
    assert "black level" in checks.remarks.text() and "Allowed" not in window.system.notes.text()
    plain = user.reconstruct().result.cube
    assert np.array_equal(plain, reconstruct(open_capture(path), window.session.settings).cube)
    user.mend(checks.remarks, "Turn self-calibration on")
    assert not checks.remarks.isVisible() and plain.mean() > allowed.mean() + 20
    assert np.array_equal(user.reconstruct().result.cube, allowed)


def test_uneven_exposure_is_told_and_evened_with_one_click(user, window, bench):
    scene = scenery((8, 128, 144)) * np.float32([2.3, 1, 1, 1, 1, 1, 1, 1])[:, None, None]
    user.drop(saved(bench, drifted(element=1, softness=0.3, scene=scene)))
    window.session.set_settings(Settings(preset="fast"))
    uneven = user.reconstruct().result.cube.mean(axis=(1, 2))
    assert uneven[0] > 1.5 * uneven[3] and window.stage.remark.text().startswith("Frame 1 is")
    user.mend(window.stage.remark, "Even out")
    even = window.session.shown.result.cube.mean(axis=(1, 2))
    assert even[0] == pytest.approx(even[3], rel=0.1) and not window.stage.remark.isVisible()
    assert window.calibration.fields["even_exposure"].isChecked()

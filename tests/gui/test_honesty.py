"""What the window shows is what it uses, and what it writes is what it promised."""

import csv
import os
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QFileDialog, QLabel, QLineEdit

from desci_core import Region, Settings, open_project
from desci_core.io.formats import ARRAY_SUFFIXES, PICTURE_SUFFIXES
from desci_gui.dialogs import questions
from desci_gui.dialogs.runs import COLUMNS, DIFFERS, NAME, NOTE


def finish(user):
    user.settle()
    user.until(lambda: not user.window.runner.busy)
    user.settle()
    return user.window.session.shown


def save(user, monkeypatch, path):
    monkeypatch.setattr(questions, "choose_target", lambda *_: path)
    user.press("Ctrl+S")
    user.settle()
    return path


@pytest.fixture
def video(user, bench):
    user.drop(bench.video())


def test_a_value_typed_under_advanced_counts_without_enter(user, window, video):
    field = window.settings.form.fields["iterations"]
    user.click(window.settings.advanced.header)
    user.type(field, "5", enter=False)
    assert user.reconstruct().result.parts[0].history[-1].iteration == 5
    user.type(field, "3", enter=False)
    user.press("Ctrl+R")
    assert finish(user).result.parts[0].history[-1].iteration == 3

    user.type(field, "many", enter=False)
    user.click(window.start.button)
    finish(user)
    assert len(window.session.runs) == 2 and "cannot be 'many'" in window.settings.notice.text()


def test_typed_inputs_are_loaded_before_the_run_or_the_project(user, window, bench, tmp_path, monkeypatch):
    user.drop(bench.simulated("cassi"))
    user.type(window.system.wavelengths, "500:600", enter=False)
    user.click(window.start.button)
    assert finish(user).setup.wavelengths == (500, 520, 540, 560, 580, 600)

    user.click(window.calibration.fold.header)
    user.type(window.calibration.fields["offset"], "0.25", enter=False)
    assert open_project(save(user, monkeypatch, tmp_path / "a.desci")).setup.offset == 0.25

    user.type(window.system.step, "40", enter=False)
    user.click(window.start.button)
    finish(user)
    assert len(window.session.runs) == 1
    assert window.system.notice.isVisible() and not window.start.button.isEnabled()


def test_typed_values_count_in_dialogs_too(user, window, video, tmp_path):
    user.reconstruct()
    user.type(window.display.gamma, "0.5", enter=False)
    user.click(window.runs.export)
    dialog, orders = window.exports.dialog, []
    dialog.ordered.connect(orders.append)
    user.type(dialog.path, str(tmp_path / "a.gif"), enter=False)
    user.type(dialog.enlarge, "2", enter=False)
    user.click(dialog.export)
    user.settle()
    assert (orders[0].presentation.enlarge, orders[0].presentation.look.gamma) == (2, 0.5)


def test_a_button_that_the_typed_value_disables_acts_when_it_is_back(user, window):
    window.tools.simulator()
    (dialog,) = window.tools.open
    user.settle()
    user.type(dialog.form.fields["frames"], "3", enter=False)
    user.click(dialog.reconstruct_button)
    user.until(lambda: window.session.capture)
    assert window.session.capture.frames == 3


def test_probes_are_exported_as_promised_and_where_the_window_has_them(user, window, video, tmp_path):
    user.reconstruct()
    for place in ((40, 3), (44, 60)):
        user.click_pixel(*place)
    user.press("R")
    user.drag_pixels((4, 8), (27, 39))
    cube = user.reconstruct().result.cube
    user.click(window.runs.export)
    dialog = window.exports.dialog
    user.choose(dialog.format, "curves")
    assert "Probes 1, 2 lie outside" in dialog.notice.text() and not dialog.export.isEnabled()
    QTest.keyClick(dialog, Qt.Key.Key_Return)
    assert dialog.isVisible()
    QTest.keyClick(dialog, Qt.Key.Key_Escape)

    user.click_pixel(2, 3)
    assert window.probes.table.texts()[2][0] == "x 11  y 6"
    user.export("curves", tmp_path / "a.csv")
    assert "1 probe," in dialog.about.text() and "left out" in dialog.notice.text()
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["frame", "probe 3 (x=11 y=6)"]
    np.testing.assert_allclose([float(row[1]) for row in rows], cube[:, 2, 3])

    user.click(window.probes.clear)
    user.export("curves", tmp_path / "b.csv")
    assert "whole picture (x=8 y=4 w=32 h=24)" in (tmp_path / "b.csv").read_text()


@pytest.mark.parametrize(("direction", "band"), [("right", 0), ("right", -1), ("up", -1)])
def test_a_box_round_an_object_on_a_dispersed_snapshot_holds_all_of_it(user, window, bench, direction, band):
    user.drop(bench.simulated("cassi", direction=direction))
    optics, thing = window.session.capture.optics, Region(18, 24, 10, 12)
    cube = np.zeros(optics.cube_shape, np.float32)
    cube[band, thing.rows, thing.columns] = 1
    lit = np.argwhere(optics.forward(cube))
    user.press("R")
    user.drag_pixels(lit.min(axis=0), lit.max(axis=0))
    crop = window.session.capture.setup.crop
    assert cube[:, crop.rows, crop.columns].sum() == cube.sum()
    assert sorted((crop.height - thing.height, crop.width - thing.width)) == [0, 10]


def test_each_capture_keeps_its_own(user, window, bench, video, tmp_path, monkeypatch, open_window, user_of):
    first = user.reconstruct()
    user.click_pixel(12, 30)
    user.type(window.display.gamma, "0.5")
    user.drop(bench.simulated("cassi"))
    assert (window.session.probes, window.session.look.gamma) == ([], 1)
    user.reconstruct()
    user.click_pixel(5, 6)

    def check(user, window):
        user.click_row(window.runs.table, 0)
        assert window.windowTitle().startswith("video.mat")
        assert window.data.slots["snapshot"].file.text() == "video.mat:meas"
        assert window.system.system.value() == "cacti"
        assert (window.probes.table.texts()[0][0], window.display.gamma.value()) == ("x 30  y 12", 0.5)
        np.testing.assert_array_equal(window.stage.drawing.main.values, first.result.cube[0])
        assert not window.stage.remark.isVisible()
        user.click_row(window.runs.table, 1)
        assert window.windowTitle().startswith("cassi.mat")
        assert (window.probes.table.texts()[0][0], window.display.gamma.value()) == ("x 6  y 5", 1)

    check(user, window)
    path, other = save(user, monkeypatch, tmp_path / "a.desci"), open_window()
    user_of(other).drop(path)
    check(user_of(other), other)


def test_looking_at_another_capture_s_run_neither_stops_a_run_nor_needs_the_file(user, window, bench, held):
    held.set()
    user.drop(gone := bench.video("gone.mat"))
    user.reconstruct()
    held.clear()
    user.drop(bench.simulated("bayer"))
    gone.unlink()
    user.click(window.start.button)
    user.until(lambda: window.runner.run and window.runner.run.preview)
    table = window.runs.table
    user.click(table.viewport(), table.visualRect(table.model().index(0, 0)).center())
    user.until(lambda: not window.loader.busy)
    assert window.session.capture is None and "gone.mat" in window.runs.facts.text()
    held.set()
    finish(user)
    assert window.session.runs[1].result.status == "finished"
    assert window.stage.drawing.main.values.shape == bench.shape


def test_runs_can_be_told_apart_named_and_noted(user, window, video, tmp_path, monkeypatch):
    user.reconstruct()
    window.session.set_settings(replace(window.session.settings, gamma=0.5, data_step="admm"))
    window.loader.change(crop=(0, 0, 20, 30))
    user.settle()
    user.reconstruct()
    user.click(window.runs.open_table)
    table = window.runs.dialog.table
    row = dict(zip(COLUMNS, table.texts()[1], strict=True))
    assert (row["Capture"], row["State"]) == ("video.mat", "finished")
    assert "allowance for noise 0.5" in row[COLUMNS[DIFFERS]] and "region 20×30" in row[COLUMNS[DIFFERS]]
    shown = [each.text() for each in window.findChildren(QLabel) if each.isVisible()]
    everything = " ".join([*shown, *row.values(), *window.runs.table.details()])
    assert "γ" not in everything and "admm" not in everything.lower()

    for column, text, key in ((NAME, "<b>Lamp", "Return"), (NOTE, "f/8", "Return"), (NOTE, "no", "Escape")):
        user.click_row(table, 0, column, twice=True)
        editor = next(each for each in table.findChildren(QLineEdit) if each.isVisible())
        user.type(editor, text, enter=False)
        QTest.keyClick(editor, getattr(Qt.Key, f"Key_{key}"))
        user.settle()
    assert window.runs.table.texts()[0][0] == "1  <b>Lamp" and window.session.shown.note == "f/8"
    saved = open_project(save(user, monkeypatch, tmp_path / "a.desci")).runs[0]
    assert (saved.name, saved.note) == ("1  <b>Lamp", "f/8")


def test_a_stopped_run_gives_the_sigma_it_reached_and_advanced_what_it_chose(user, window, video):
    window.session.set_settings(Settings(preset="fast", iterations=5000))
    user.click(window.start.button)
    user.until(lambda: (run := window.runner.run) and run.preview and run.preview.update.progress.iteration)
    user.press("Esc")
    part = finish(user).result.parts[0]
    assert f"reached σ {part.history[-1].sigma:.3g}" in window.runs.facts.text()
    assert "final" not in window.runs.facts.text()
    assert f"stopped at iteration {part.history[-1].iteration}" in window.runs.table.details()[0]
    fields = window.settings.form.fields
    assert fields["data_step"].currentText() in ("auto: ADMM", "auto: Accelerated GAP")
    for name in ("sigma_start", "patch_size", "group_size", "search_radius", "momentum"):
        assert fields[name].placeholderText().removeprefix("auto: ")[0].isdigit()


def test_an_old_picture_is_marked_after_any_change(user, window, bench, video):
    notice = window.stage.remark
    user.reconstruct()
    user.type(window.system.exposure, "4")
    assert not notice.isVisible()
    user.click(window.calibration.fold.header)
    user.click(window.calibration.fields["align"], QPoint(6, 8))
    user.choose(window.settings.method, "twist")
    assert notice.isVisible() and notice.text().endswith("alignment, method.")
    user.click(window.runs.restore)
    user.settle()
    assert not notice.isVisible() and window.session.capture.exposure == 0.004

    os.utime(bench.folder / "video.mat", (0, 0))
    user.drop(bench.folder / "video.mat")
    assert "the file video.mat" in notice.text()
    user.reconstruct()
    assert not notice.isVisible()


def test_every_view_and_tool_fits_a_small_screen(user, window, bench):
    """960×540, less a title bar and a task bar."""
    window.resize(960, 470)

    def check():
        user.settle()
        assert window.size().toTuple() == (960, 470)
        middle = window.pages.currentWidget()
        for each in (*middle.findChildren(QAbstractButton), window.start.button, window.runs.export):
            if each.isVisible():
                assert window.rect().contains(QRect(each.mapTo(window, QPoint()), each.size()))
                assert each.visibleRegion().boundingRect().size() == each.size(), each.text()

    check()
    for path in (bench.video(count=3), bench.simulated("cassi")):
        user.drop(path)
        user.reconstruct()
        for key in "2345M":
            user.press(key)
            check()
            assert window.stage.main.height() >= 100
        user.press("M")
        assert window.stage.height() + window.shelf.height() >= window.pages.height() - 2
    user.click(window.runs.export)
    assert window.exports.dialog.height() <= 470


def test_a_reopened_project_remembers_this_snapshot(
    user, window, bench, tmp_path, monkeypatch, open_window, user_of
):
    user.drop(bench.video(count=3))
    user.press("Right")
    user.click(window.start.scope.buttons["one"])
    path, other = save(user, monkeypatch, tmp_path / "a.desci"), open_window()
    user_of(other).drop(path)
    assert [part.index for part in user_of(other).reconstruct().result.parts] == [1]


def test_open_lists_what_can_be_read_first(user, monkeypatch):
    filters = []
    monkeypatch.setattr(
        QFileDialog, "getOpenFileNames", lambda *given, **_: filters.append(given[3]) or ([], "")
    )
    user.press("Ctrl+O")
    first, last = filters[0].split(";;")
    assert {f"*{each}" for each in (*PICTURE_SUFFIXES, *ARRAY_SUFFIXES, ".desci")} <= set(
        first.partition("(")[2].rstrip(")").split()
    )
    assert last == "All files (*)"

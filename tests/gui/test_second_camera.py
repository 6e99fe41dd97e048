"""A second camera in the window."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtWidgets import QMenu

from desci_gui.recording.batch import BatchDialog
from desci_gui.state import differences
from desci_gui.teaching.recipe_form import RecipeForm
from tests.capture.second_camera import FOREIGN, GAIN, SHORT, lab_files, picture, stand_in_for_the_fit


@pytest.fixture
def photo(bench, monkeypatch):
    stand_in_for_the_fit(monkeypatch)

    def save(mark, channels=3):
        Image.fromarray(picture(mark, channels)).save(path := bench.folder / f"IMG_{mark}.png")
        return path

    return save


def test_the_slots_stay_out_of_the_way(user, window, bench):
    data = window.data
    user.drop(bench.video())
    top = data.slots["snapshot"].y()
    assert not data.add_side.isVisible() and not data.slots["side"].isVisible()
    user.drop(bench.simulated("cassi"))
    assert data.slots["snapshot"].y() == top and not data.slots["side"].isVisible()
    user.click(data.add_side)
    assert data.slots["side"].isVisible() and data.slots["side_response"].isVisible()


def test_a_picture_is_dropped_shown_and_left_behind_with_its_snapshot(user, window, bench, photo):
    from desci_core.simulation import Recipe, simulate

    taken, data = simulate(Recipe(system="cassi", size=bench.shape, frames=6)), window.data
    first, second = (bench.save(f"{name}.mat", meas=taken.snapshots[0]) for name in "ab")
    np.savetxt(response := bench.folder / "response.csv", np.ones((6, 3)))
    user.drop(response)
    user.drop(first, bench.save("mask.mat", mask=taken.masks, system="cassi", bands=6))
    user.drop(photo(5))
    assert "Picture 5 is placed" in window.system.notes.text() and data.slots["side"].isVisible()
    window.viewpoint.change(tab="snapshot")
    user.click(window.stage.toolbar.sensor.buttons["side"])
    user.settle()
    np.testing.assert_array_equal(window.stage.drawing.main.values, picture(5))

    user.drop(photo(99, 1), on=data.slots["side"])
    assert "IMG_99.png is grey" in data.notices["dark"].text()
    user.mend(data.notices["dark"], "Keep what is loaded")
    user.drop(photo(99), on=data.slots["side"])
    assert FOREIGN in data.checks.remarks.text()

    user.drop(second)
    setup = window.session.capture.resolved
    assert (setup.snapshot.path, setup.side, setup.side_response.path) == (str(second), None, str(response))
    assert window.stage.drawing.main.caption == "Snapshot"


def test_a_picture_raises_the_quality_and_tells_its_run_from_the_last(user, window, bench):
    capture, *second_camera = lab_files(bench.folder)
    window.session.set_settings(SHORT)
    user.drop(capture)
    alone = user.reconstruct()
    user.drop(*second_camera)
    assert differences.since(alone, window.session) == ["second camera", "response"]
    assert user.reconstruct().result.psnr > alone.result.psnr + GAIN


def test_a_drop_during_the_fit_keeps_the_picture(user, window, bench, photo):
    np.savetxt(response := bench.folder / "response.csv", np.ones((6, 3)))
    user.drop(bench.simulated("cassi"))
    for path in (photo(5), response):
        window.loader.open_files([path], run=False, then=lambda: None)
    user.settle()
    assert window.session.resolved.sources.keys() >= {"side", "side_response"}


def test_a_files_own_picture_can_be_removed(user, window, bench, photo):
    user.drop(bench.simulated("cassi", side="grey"))
    assert window.session.capture.has_side
    user.click(window.data.slots["side"])
    menu = window.data.findChild(QMenu)
    next(action for action in menu.actions() if action.text() == "Remove").trigger()
    menu.close()
    user.settle()
    assert not window.session.capture.has_side


def test_the_batch_takes_a_folder_and_not_the_windows_picture(user, window, bench, photo):
    user.drop(bench.simulated("cassi"), photo(5))
    dialog = BatchDialog(window, window.tools.bench(), window.session.settings, bench.folder)
    assert window.session.capture.has_side and dialog.chosen_setup().side is None
    dialog.side.set_path(bench.folder)
    assert dialog.side.isVisibleTo(dialog) and dialog.chosen_setup().side.path == str(bench.folder)


def test_the_simulator_offers_one_to_the_spectral_camera_only(qapp, tmp_path):
    for system, side in (("cassi", "colour"), ("streak", None)):
        form = RecipeForm(tmp_path, {"system": system, "side": "colour"})
        assert (form.recipe().side, form.fields["side"].isVisibleTo(form)) == (side, side is not None)
        form.deleteLater()

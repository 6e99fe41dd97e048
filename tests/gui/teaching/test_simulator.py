import os

import numpy as np
import pytest
from PIL import Image

from desci_core.capture import open_capture
from desci_core.simulation import Recipe, simulate
from desci_gui.dialogs import questions

SIZE = (24, 36)


def opened(user):
    user.window.tools.simulator()
    user.settle()
    return user.window.tools.open[-1]


@pytest.fixture
def simulator(user):
    dialog = opened(user)
    for name, length in zip(("rows", "columns"), SIZE, strict=True):
        user.type(dialog.form.fields[name], str(length))
    return dialog


def test_the_masked_frames_add_up_on_screen(user, simulator):
    expected = simulate(Recipe(size=SIZE))
    assert simulator.player.count == 8
    simulator.player.step(1)
    simulator.player.set_index(2)
    masked = expected.masks * expected.truth
    pictures = (expected.truth[2], expected.masks[2], masked[2], masked[:3].sum(axis=0))
    for view, picture in zip(simulator.views, pictures, strict=True):
        seen = user.sees_picture(SIZE, view)[..., 0]
        assert np.corrcoef(seen.ravel(), picture.ravel())[0, 1] > 0.99


def test_it_plays_by_itself_and_rests_on_the_snapshot(user):
    simulator = opened(user)
    simulator.player.rate.setValue(120)
    user.until(lambda: not simulator.player.playing)
    assert simulator.views[-1].caption.text() == "The snapshot: all 8 frames"


def test_every_choice_reaches_the_main_window_and_is_solved_with_the_truth(user, simulator):
    fields, session = simulator.form.fields, user.window.session
    assert not fields["step"].isVisible()
    user.click(simulator.form.camera.buttons["cassi"])
    for name, text in {"bands": "5", "step": "1,5", "density": "40", "seed": "7", "right": "-0.5"}.items():
        user.type(fields[name], text)
    for name, value in {"direction": "up", "mask_kind": "grey", "snr": 30.0, "photons": 1000.0}.items():
        user.choose(fields[name], value)
    assert not fields["frames"].isVisible()
    user.click(simulator.reconstruct_button)
    user.until(lambda: session.shown and session.shown.result)
    recipe = Recipe(
        system="cassi", size=SIZE, frames=5, step=1.5, direction="up", mask_kind="grey", density=0.4, seed=7,
        snr=30, photons=1000, misalign=(0, -0.5),
    )  # fmt: skip
    assert np.array_equal(session.capture.snapshot(0), simulate(recipe).snapshots[0])
    assert session.shown.result.psnr > 10 and not user.window.tools.open
    assert opened(user).form.recipe() == recipe


def test_only_an_imaged_mask_has_an_element(user, simulator):
    form = simulator.form
    assert not form.fields["element"].isVisible()
    user.choose(form.fields["mask_kind"], "lens")
    user.type(form.fields["element"], "2.5")
    assert (form.recipe().mask_kind, form.recipe().element) == ("lens", 2.5)
    user.choose(form.fields["mask_kind"], "grey")
    assert form.recipe().element is None


def test_a_dropped_folder_becomes_the_scene_and_a_bad_file_does_not(user, simulator, tmp_path):
    folder = tmp_path / "frames"
    folder.mkdir()
    for number in range(4):
        Image.fromarray(np.full((20, 30), 50 * (number + 1), np.uint8)).save(folder / f"{number}.png")
    user.drop(folder, on=simulator)
    assert "has 4 frames" in simulator.form.notice.text() and not simulator.reconstruct_button.isEnabled()
    user.type(simulator.form.fields["frames"], "4")
    assert simulator.simulation.truth[:, 19, 29] == pytest.approx(np.arange(1, 5) * 50 / 255)
    assert not simulator.form.notice.isVisible()
    name = "&lt;b&gt;cut.mp4" if os.name == "nt" else "<b>cut.mp4"
    (tmp_path / name).write_bytes(b"cut off")
    user.drop(tmp_path / name, on=simulator)
    assert simulator.form.notice.text().startswith(f"{name}: ")
    assert simulator.form.scene == folder and simulator.reconstruct_button.isEnabled()
    user.click(simulator.form.generated)
    user.settle()
    assert simulator.simulation.truth.shape == (4, 256, 256)


def test_saving_asks_before_it_replaces(user, simulator, answers, tmp_path, monkeypatch):
    monkeypatch.setattr(questions, "choose_target", lambda *_: tmp_path / "lecture")
    (saved := tmp_path / "lecture.mat").write_bytes(b"mine")
    answers.extend([questions.CANCEL, "Replace"])
    user.click(simulator.save_button)
    user.settle()
    assert saved.read_bytes() == b"mine"
    user.click(simulator.save_button)
    user.settle()
    assert np.array_equal(open_capture(saved).truth(0), simulator.simulation.truth)


def test_lights_are_offered_only_for_a_generated_scene(user, simulator, tmp_path):
    form = simulator.form
    user.choose(form.fields["scene_kind"], "lights")
    assert form.recipe() == Recipe(size=SIZE, frames=8, scene_kind="lights")
    np.save(tmp_path / "own.npy", np.random.default_rng(0).random((8, *SIZE)))
    form.set_scene(tmp_path / "own.npy")
    user.until(lambda: form.scene)
    assert form.recipe().scene_kind is None and not form.fields["scene_kind"].isVisible()

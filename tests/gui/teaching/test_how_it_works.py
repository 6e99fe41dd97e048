import threading

import numpy as np
import pytest

from desci_core import pipeline
from desci_core.arrays import Region
from desci_core.capture import open_capture
from desci_core.solver.explain import explain_patch
from desci_core.solver.settings import Settings
from desci_gui.tasks import tasks_running
from desci_gui.teaching import replay

SHORT = Settings(preset="fast", iterations=6)


def replayed(user, path, settings=SHORT):
    user.drop(path)
    user.window.session.set_settings(settings)
    user.window.tools.how_it_works()
    return user.window.tools.open[-1]


def test_it_steps_through_the_very_iterations_of_the_run(user, bench):
    dialog = replayed(user, bench.video())
    user.settle()
    updates = {each.step.iteration: each for each in pipeline.run(user.window.session.capture, SHORT)}
    assert (dialog.player.count, dialog.player.index) == (6, 5)
    for place, iteration in enumerate(dialog.replay.kept, 1):
        assert np.array_equal(iteration.estimate, updates[place].estimate())
    dialog.player.set_index(1)
    user.settle()
    assert dialog.score.value.text() == f"{updates[2].step.psnr:.1f} dB"
    for item in (dialog.boxes.key, dialog.boxes.matches):
        item.hide()
    seen = user.sees_picture(bench.shape, dialog.view)[..., 0]
    expected = np.clip(updates[2].estimate()[dialog.frame.value()] / dialog.replay.levels[1], 0, 1) * 255
    assert seen == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("system", ["cacti", "bayer", "cassi"])
def test_a_click_lays_open_the_group_of_that_patch(user, bench, system):
    dialog = replayed(user, bench.simulated(system))
    user.settle()
    dialog.player.set_index(3)
    dialog.frame.setValue(1)
    user.settle()
    user.click_pixel(12, 41, dialog.view)
    iteration = dialog.replay.kept[3]
    noisy = np.asarray(iteration.fitted)
    group = explain_patch(noisy, system, dialog.replay.white, iteration.step.sigma, SHORT, 1, 12, 41)
    assert dialog.boxes.key.path().boundingRect().contains(41.5, 12.5)
    # A rectangle takes five points.
    assert dialog.group.boxes.matches.path().elementCount() == 5 * (len(group.corners) - 1)
    before, after = dialog.group.values.lines
    assert 10 ** before.y[:3] == pytest.approx(group.before[:3], rel=1e-4)
    assert (after.y <= before.y + 1e-3).all() and (after.y < before.y - 0.3).any()
    for view in (dialog.group.strip, dialog.group.before):
        assert user.sees(view.viewport()).std() > 10


def test_the_two_halves_of_an_iteration_and_the_truth_can_be_shown(user, bench):
    dialog = replayed(user, bench.video())
    user.settle()
    dialog.player.set_index(2)
    roughness = {}
    for stage in ("fitted", "estimate", "truth"):
        user.click(dialog.stage.buttons[stage])
        user.settle()
        roughness[stage] = np.abs(np.diff(dialog.view.image.image.astype(int), axis=0)).mean()
    assert roughness["fitted"] > roughness["estimate"] != roughness["truth"]


def test_a_baseline_offers_the_method_that_has_patches(user, bench):
    dialog = replayed(user, bench.video(truth=False), Settings(method="gap-tv", iterations=5))
    user.settle()
    assert dialog.player.count == 5 and not dialog.group.isVisible()
    assert dialog.score.title.text().startswith("Misfit") and not dialog.stage.buttons["truth"].isVisible()
    user.mend(dialog.waiting, "DeSCI")
    assert dialog.group.isVisible() and dialog.replay.settings.method == "desci"


def test_closing_ends_a_long_replay(user, bench):
    dialog = replayed(user, bench.video(), Settings(method="gap-tv", iterations=100_000))
    user.until(lambda: dialog.replay and dialog.replay.steps)
    dialog.close()
    user.settle()
    assert not tasks_running() and not user.window.tools.open


def test_a_large_scene_is_replayed_in_its_middle_and_every_few_iterations(bench, monkeypatch):
    monkeypatch.setattr(replay, "_LONGEST_SIDE", 20)
    monkeypatch.setattr(replay, "_MOST_BYTES", 4 * 2 * 4 * 4 * 20 * 20)
    capture = replay.middle_of(open_capture(bench.video()))
    assert capture.resolved.crop == Region(14, 22, 20, 20)
    *_, last = replay.record(capture, 0, Settings(method="gap-tv", iterations=12), threading.Event())
    assert [each.step.iteration for each in last.kept] == [1, 4, 7, 10, 12] and len(last.steps) == 12

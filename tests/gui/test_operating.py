"""From a dropped file to an exported video, and the awkward ways there."""

import av
import numpy as np
import pytest
import tifffile

from desci_core import pipeline
from desci_core.capture import open_capture
from desci_core.cli import main
from desci_core.errors import InputError
from desci_core.solver.settings import CONTROLS, Settings
from desci_gui.dialogs import questions
from desci_gui.theme import DARK


def test_the_empty_window_teaches(user, window):
    assert window.welcome.target.isVisible()
    for card in window.welcome.cards.values():
        assert user.sees(card)[20:130, 20:210].std() > 25
    assert not window.start.button.isEnabled()
    assert "Open a snapshot" in window.start.cost.text()


def test_from_a_drop_to_a_video(user, window, bench, tmp_path):
    user.drop(bench.video())
    assert window.system.system.value() == "cacti"
    assert window.start.cost.text().startswith("about ")
    run = user.reconstruct()

    expected = pipeline.reconstruct(open_capture(bench.folder / "video.mat"), run.settings)
    np.testing.assert_array_equal(run.result.cube, expected.cube)
    black, white = expected.levels
    wanted = 255 * ((expected.cube[0] - black) / (white - black)).clip(0, 1)
    seen = user.sees_picture(bench.shape)[..., 0]
    assert np.abs(seen - wanted).max() <= 1.5
    assert seen[12, 12] > 200 > 100 > seen[36, 12]
    assert window.runs.table.texts()[0][2] == f"{expected.psnr:.2f} dB"

    user.export("mp4", tmp_path / "out.mp4")
    with av.open(str(tmp_path / "out.mp4")) as video:
        frames = [frame.to_ndarray(format="gray") for frame in video.decode(video=0)]
    enlarge = frames[0].shape[0] // bench.shape[0]
    assert len(frames) == 4
    assert np.abs(frames[0][enlarge // 2 :: enlarge, enlarge // 2 :: enlarge] - wanted).mean() < 4
    user.export("tiff", tmp_path / "out.tif")
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out.tif"), expected.cube)


@pytest.mark.parametrize(("truth", "title"), [(True, "PSNR"), (False, "Fit to the snapshot")])
def test_the_second_plot_is_named_for_what_it_shows(user, window, bench, truth, title):
    user.drop(bench.video(truth=truth))
    user.reconstruct()
    assert window.charts.second.title.text().startswith(title)
    accent = [int(DARK.accent[place : place + 2], 16) for place in (1, 3, 5)]
    assert (np.abs(user.sees(window.charts.second.axes) - accent).max(axis=-1) < 30).sum() > 100


def test_desci_shows_sigma_falling(user, window, bench):
    user.drop(bench.video())
    window.session.set_settings(Settings(preset="fast", iterations=4))
    user.reconstruct()
    sigmas = window.charts.first.lines[0].y
    assert len(sigmas) > 1
    assert sigmas[0] > sigmas[-1]


def start(user, window):
    user.click(window.start.button)
    user.until(lambda: window.stage.drawing.request.main.kind == "scene" and window.runner.run)


def test_the_picture_can_be_worked_with_during_a_run(user, window, bench, held):
    user.drop(bench.video())
    start(user, window)
    assert window.stage.timeline.playing
    assert window.status.solving.widget.isVisible()
    user.press("Home")
    user.press("Right")
    user.until(lambda: window.stage.drawing.request.frame == 1)
    view = window.stage.main
    user.click(view.viewport(), view.point_of(12, 30))
    user.until(lambda: window.probes.traces)
    np.testing.assert_allclose(window.probes.plot.lines[0].y, window.runner.run.preview.cube[:, 12, 30])
    assert "stop it" in window.runs.export.toolTip()

    held.set()
    user.settle()
    np.testing.assert_allclose(window.probes.plot.lines[0].y, window.session.shown.result.cube[:, 12, 30])


def test_stop_keeps_the_estimate_and_a_start_may_follow_at_once(user, window, bench, held):
    user.drop(bench.video())
    start(user, window)
    user.press("Esc")
    user.press("Ctrl+R")
    user.until(lambda: len(window.session.runs) == 2)
    held.set()
    user.settle()
    first, second = (run.result for run in window.session.runs)
    assert (first.status, second.status) == ("stopped", "finished")
    assert first.cube.mean() == pytest.approx(bench.scene(4).mean(), rel=0.3)
    assert "stopped" in window.runs.table.details()[0]


def test_loading_during_a_run_stops_it_and_shows_the_new_file(user, window, bench, held):
    user.drop(bench.video())
    start(user, window)
    user.drop(bench.simulated("cassi"))
    assert window.session.runs[0].result.status == "stopped"
    assert window.session.shown is None
    assert window.stage.drawing.main.values.shape == window.session.capture.optics.snapshot_shape

    user.click(
        window.runs.table.viewport(),
        window.runs.table.visualRect(window.runs.table.model().index(0, 0)).center(),
    )
    user.settle()
    assert window.stage.drawing.main.values.shape == bench.shape
    assert window.data.slots["snapshot"].file.text() == "video.mat:meas"


def test_quitting_during_a_run_says_so_and_ends_the_worker(user, window, bench, held, answers):
    user.drop(bench.video())
    start(user, window)
    answers += [questions.CANCEL, "Discard"]
    user.press("Ctrl+Q")
    assert "A run is still going" in answers.asked[-1]
    assert window.isVisible() and not window.runner.stopping
    user.press("Ctrl+Q")
    user.settle()
    assert not window.isVisible()


def test_removing_the_run_that_is_solving(user, window, bench, held):
    user.drop(bench.video())
    start(user, window)
    user.click(window.runs.remove)
    user.settle()
    assert window.session.runs == []
    assert window.stage.drawing.request.main.kind == "snapshot"
    assert window.start.button.text() == "Reconstruct"


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (InputError("It needs 90 GB.", "Solve a region."), "90 GB. Solve"),
        (MemoryError(), "not enough memory"),
    ],
)
def test_a_run_that_fails_says_why_beside_the_button(user, window, bench, monkeypatch, error, words):
    def fail(*_, **__):
        raise error

    user.drop(bench.video())
    monkeypatch.setattr(pipeline, "run", fail)
    assert user.reconstruct() is None
    assert words in window.start.notice.text()
    assert window.start.button.isEnabled()


def test_a_result_survives_a_full_temporary_folder(user, window, bench, monkeypatch):
    user.drop(bench.video())
    monkeypatch.setattr("tempfile.tempdir", str(bench.folder / "absent"))
    assert user.reconstruct().result.status == "finished"


def test_every_setting_is_under_advanced_and_can_be_restored_from_a_run(user, window, bench):
    panel = window.settings
    assert {*panel.form.fields, "method", "preset"} == set(CONTROLS)
    user.drop(bench.video())
    user.click(panel.advanced.header)
    assert not panel.form.fields["patch_size"].isVisible()
    user.type(panel.form.fields["iterations"], "many")
    assert "Iterations cannot be 'many'" in panel.notice.text()
    user.type(panel.form.fields["iterations"], "3")
    run = user.reconstruct()
    assert run.result.parts[0].history[-1].iteration == 3

    user.click(panel.reset)
    user.choose(panel.method, "desci")
    assert window.session.settings == Settings()
    assert panel.form.fields["patch_size"].isVisible()
    user.click(window.runs.restore)
    assert window.session.settings == Settings(method="gap-tv", iterations=3)


def test_a_dragged_region_is_solved_alone(user, window, bench):
    user.drop(bench.video())
    view = window.stage.main
    user.press("R")
    user.drag(view.viewport(), view.point_of(4, 8), view.point_of(27, 39))
    assert user.reconstruct().result.shape == (4, 24, 32)
    user.click_pixel(2, 3)
    assert window.probes.table.texts()[0][0] == "x 11  y 6"

    user.click(window.start.whole)
    user.settle()
    assert user.reconstruct().result.shape == (4, *bench.shape)


def test_a_recording_is_one_timeline(user, window, bench):
    user.drop(bench.video(count=3))
    timeline = window.stage.timeline
    assert timeline.count == 3
    user.press("Right")
    user.click(window.start.scope.buttons["one"])
    assert [part.index for part in user.reconstruct().result.parts] == [1]
    assert "not reconstructed yet" in window.stage.main.caption.text()

    user.click(window.start.scope.buttons["all"])
    cube = user.reconstruct().result.cube
    assert timeline.count == len(cube) == 12
    levels = window.stage.drawing.levels
    user.press("PgDown")
    user.press("Right")
    user.settle()
    np.testing.assert_array_equal(window.stage.drawing.main.values, cube[5])
    assert window.stage.drawing.levels == levels

    user.choose(window.system.order, "alternating")
    np.testing.assert_array_equal(window.stage.drawing.main.values, cube[6])
    assert len(window.session.runs) == 2


def test_a_bad_file_in_a_recording_loses_nothing_that_was_solved(user, window, bench):
    (bench.folder / "shots").mkdir()
    for number, snapshot in enumerate(bench.snapshots(5)):
        np.save(bench.folder / "shots" / f"shot{number}.npy", snapshot)
    (bench.folder / "shots" / "shot3.npy").write_bytes(b"\x93NUMPY cut off")
    user.drop(bench.folder / "shots", bench.save("mask.mat", mask=bench.masks))
    assert len(user.reconstruct().result.parts) == 3
    assert window.start.notice.text().startswith("shot3.npy: ")


def test_a_batch_s_folder_opens_as_one_timeline(user, window, bench):
    source, out = bench.video(count=2), bench.folder / "out"
    assert main(["batch", str(source), "-o", str(out), "--method", "gap-tv", "--iterations", "3"]) == 0
    user.drop(out)
    user.press("End")
    user.settle()
    np.testing.assert_array_equal(
        window.stage.drawing.main.values, tifffile.imread(max(out.glob("*.tif")))[-1]
    )


def test_finished_runs_keep_no_cube_in_memory(user, window, bench):
    user.drop(bench.video())
    run = user.reconstruct()
    assert run.preview is None
    assert not isinstance(run.result.parts[0].cube, np.ndarray)

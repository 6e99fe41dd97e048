"""What is on screen: views, display controls, comparison and probes."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QLabel

from desci_core.arrays import Region
from desci_core.solver.settings import Settings
from desci_gui.widgets.controls import ElidedLabel


@pytest.fixture
def video(user, bench):
    user.drop(bench.video())
    return user.reconstruct().result.cube


@pytest.fixture
def spectra(user, bench):
    user.drop(bench.simulated("cassi"))
    return user.reconstruct().result


def test_a_click_on_a_zoomed_and_flipped_cube_gives_that_spectrum(user, window, spectra):
    view = window.stage.main
    user.click(window.display.flips["flip_horizontal"])
    user.settle()
    assert view.point_of(0, 0).x() > view.point_of(0, 63).x()
    before = view.magnification
    user.wheel(view, view.point_of(10, 50), 3)
    assert view.magnification > 1.5 * before
    user.click_pixel(11, 52)

    own, true = window.probes.plot.lines
    np.testing.assert_allclose(own.x, spectra.wavelengths)
    np.testing.assert_allclose(own.y, spectra.cube[:, 11, 52])
    np.testing.assert_allclose(true.y, window.session.capture.truth(0)[:, 11, 52])
    assert true.dashed
    axes = window.probes.plot.axes
    QTest.mouseMove(axes.viewport(), QPoint(axes.width() - 12, 30))
    assert window.status.pointer.text().split()[2:] == [f"{own.x[-1]:.5g}", "Intensity", f"{own.y[-1]:.5g}"]
    assert window.probes.table.texts()[0][:2] == ["x 52  y 11", f"r {np.corrcoef(own.y, true.y)[0, 1]:.3f}"]


def test_a_probe_is_dragged_widened_and_removed(user, window, video):
    view = window.stage.main
    user.click_pixel(20, 20)
    badge = QPoint(-12, -12)
    user.drag(view.viewport(), view.point_of(20, 20) + badge, view.point_of(30, 25) + badge)
    assert window.session.probes[0].region == Region(30, 25, 1, 1)
    grip = view.point_of(30.5, 25.5) + QPoint(9, 9)
    user.drag(view.viewport(), grip, grip + view.point_of(4, 6) - view.point_of(0, 0))
    line = window.probes.plot.lines[0]
    np.testing.assert_allclose(line.y, video[:, 30:35, 25:32].mean(axis=(1, 2)), rtol=1e-5)
    np.testing.assert_allclose(line.spread, video[:, 30:35, 25:32].std(axis=(1, 2)), rtol=1e-4)

    user.click(view.viewport(), view.point_of(29.5, 24.5) + badge, Qt.MouseButton.RightButton)
    assert window.session.probes == []


def test_a_spectrometer_file_is_drawn_dashed(user, window, spectra, tmp_path):
    rows = (
        f"{nm};{100 * value}" for nm, value in zip(spectra.wavelengths, spectra.cube[:, 9, 40], strict=True)
    )
    (tmp_path / "leaf.csv").write_text("nm;<b>leaf</b>\n" + "\n".join(rows))
    user.drop(tmp_path / "leaf.csv")
    assert "Click where <b>leaf</b> was measured" in window.probes.notice.text()
    user.click_pixel(9, 40)
    own, reference = window.probes.plot.lines
    np.testing.assert_allclose(reference.y, own.y, rtol=1e-4)
    assert window.probes.table.texts()[0][1] == "r 1.000"


def test_a_spectral_cube_as_colour_band_and_montage(user, window, bench, spectra):
    def colourfulness(pixels):
        return np.ptp(pixels, axis=-1).mean()

    assert "sRGB" in window.stage.main.caption.text()
    assert colourfulness(user.sees_picture(bench.shape)) > 15
    user.press("3")
    user.settle()
    sheet, grid = window.stage.drawing.main.picture, window.stage.drawing.grid
    (top, left), (last_top, last_left) = grid.corner(0), grid.corner(5)
    assert sheet[top : top + 48, left : left + 64].mean(axis=(0, 1)).argmax() == 2
    assert sheet[last_top : last_top + 48, last_left : last_left + 64].mean(axis=(0, 1)).argmax() == 0

    user.click_pixel(last_top + 20, last_left + 20)
    assert f"{spectra.wavelengths[5]:.4g} nm" in window.stage.main.caption.text()
    np.testing.assert_array_equal(window.stage.drawing.main.values, spectra.cube[5])
    assert colourfulness(user.sees_picture(bench.shape)) == 0


def test_infrared_bands_are_labelled_false_colour(user, window, spectra):
    user.type(window.system.wavelengths, "900:1700")
    assert "false colour" in window.stage.main.caption.text().lower()
    assert window.session.shown.result.wavelengths[-1] == 1700


def test_colour_video_has_a_white_balance_that_leaves_the_data_alone(user, window, bench):
    user.drop(bench.simulated("bayer"))
    assert window.system.bayer.isVisible()
    assert not window.system.bands.isVisible()
    cube = user.reconstruct().result.cube.copy()
    before = user.sees_picture(bench.shape).mean(axis=(0, 1))
    user.type(window.display.red, "R 0.5")
    after = user.sees_picture(bench.shape).mean(axis=(0, 1))
    assert after[0] < 0.7 * before[0]
    assert after[1] == before[1]
    np.testing.assert_array_equal(window.session.shown.result.cube, cube)


def test_contrast_gamma_and_colour_map(user, window, bench, video):
    display = window.display
    user.type(display.black, "0")
    user.type(display.white, "2")
    user.type(display.gamma, "0.5")
    wanted = 255 * np.sqrt(video[0].clip(0) / 2)
    assert np.median(np.abs(user.sees_picture(bench.shape)[..., 0] - wanted)) < 1
    user.type(display.white, "-5")
    assert window.session.look.levels == (0, 2)

    histogram = display.histogram
    user.drag(histogram, QPoint(round(histogram.x_of(2)), 20), QPoint(round(histogram.x_of(1)), 20))
    assert window.session.look.levels[1] == pytest.approx(1, abs=0.02)
    user.choose(display.colour_map, "viridis")
    assert np.ptp(user.sees_picture(bench.shape), axis=-1).min() > 10
    user.press("A")
    assert window.session.look.levels is None


def test_flicker_is_evened_out_in_the_view_and_its_export_but_not_in_the_data(user, window, bench, tmp_path):
    cube = bench.scene(4) * np.float32([2, 1, 1, 0.6])[:, None, None]
    window.files.view(bench.save("dwell.mat", recon=cube))
    user.settle()

    def brightness():
        seen = []
        for _ in range(4):
            seen.append(user.sees_picture(bench.shape)[..., 0])
            user.press("Right")
            user.settle()
        return np.array(seen)

    first, *_, last = brightness()[:, 36, 60]
    assert first > 3 * last
    user.click(window.display.even, QPoint(8, 8))
    user.settle()
    even = brightness()
    assert np.ptp(even[:, 36, 60]) <= 1
    assert even.max() == 255
    assert "flicker" in window.stage.main.caption.text()
    np.testing.assert_array_equal(window.stage.drawing.main.values, cube[0])
    user.export("frames", tmp_path / "frames")
    exported = np.array([np.array(Image.open(path)) for path in sorted((tmp_path / "frames").iterdir())])
    np.testing.assert_array_equal(exported[:, ::8, ::8], even)


def test_a_quarter_turn_puts_the_first_row_on_the_right(user, window, video):
    view = window.stage.main
    user.type(window.display.rotation, "90")
    assert view.point_of(0, 0).x() > view.point_of(47, 0).x()
    assert view.point_of(0, 0).y() < view.point_of(0, 63).y()
    user.press("Ctrl+C")
    assert QGuiApplication.clipboard().pixmap().size().toTuple() == (48, 64)
    QGuiApplication.clipboard().clear()


def test_pixels_are_square_unsmoothed_and_read_out(user, window, video):
    view = window.stage.main
    across, down = (view.point_of(*pixel) - view.point_of(0, 0) for pixel in ((0, 40), (40, 0)))
    assert abs(across.x() - down.y()) <= 1
    start, end = view.point_of(12, 18), view.point_of(12, 25)
    assert len(np.unique(user.sees(view.viewport())[start.y(), start.x() : end.x(), 0])) <= 8
    QTest.mouseMove(view.viewport(), view.point_of(12, 30))
    assert window.status.pointer.text().split() == ["x", "30", "y", "12", "value", f"{video[0, 12, 30]:.5g}"]
    user.press("0")
    assert view.magnification == pytest.approx(1)


def test_playback_has_the_exposure_s_times(user, window, video):
    timeline = window.stage.timeline
    user.type(window.system.exposure, "20")
    user.press("Left")
    assert timeline.position.text().split() == ["4", "/", "4", "15.00", "ms"]
    user.press("Space")
    user.until(lambda: timeline.index == 1)
    user.press("Space")
    assert not timeline.playing


def test_compare_side_by_side_wipe_and_difference(user, window, bench, video):
    stage, toolbar = window.stage, window.stage.toolbar
    window.session.set_settings(Settings(method="gap-tv", iterations=1))
    rough = user.reconstruct().result
    user.press("2")
    user.settle()
    np.testing.assert_array_equal(stage.drawing.other.values, video[0])
    assert [len(line.y) for line in window.charts.first.lines] == [4, 4]
    np.testing.assert_allclose(window.charts.second.lines[0].y, rough.parts[0].scores.ssim)
    user.wheel(stage.main, stage.main.point_of(12, 12), 2)
    assert (stage.side.point_of(15, 15) - stage.main.point_of(15, 15)).manhattanLength() <= 2

    user.choose(toolbar.left, "truth")
    user.click(toolbar.comparison.buttons["wipe"])
    user.settle()
    seen, drawing = user.sees_picture(bench.shape), stage.drawing
    np.testing.assert_array_equal(seen[:, :28], drawing.other.picture[:, :28])
    np.testing.assert_array_equal(seen[:, 36:], drawing.main.picture[:, 36:])
    user.drag(stage.main.viewport(), stage.main.point_of(40, 31.5), stage.main.point_of(40, 9.5))
    np.testing.assert_array_equal(user.sees_picture(bench.shape)[:, 14:], drawing.main.picture[:, 14:])

    user.click(toolbar.comparison.buttons["difference"])
    user.settle()
    np.testing.assert_allclose(stage.drawing.main.values, rough.cube[0] - bench.scene(4)[0], atol=1e-6)


def test_the_difference_of_spectra_shows_the_worst_band(user, window, spectra):
    window.viewpoint.change(tab="compare", comparison="difference")
    user.settle()
    errors = np.abs(spectra.cube - window.session.capture.truth(0))
    np.testing.assert_allclose(np.abs(window.stage.drawing.main.values), errors.max(axis=0))
    assert "worst band" in window.stage.main.caption.text()


def test_a_probe_shows_on_both_sides_of_a_turned_wipe(user, window, video):
    window.viewpoint.change(tab="compare", comparison="wipe")
    user.type(window.display.rotation, "90")
    view = window.stage.main
    for row in (5, 40):
        user.click_pixel(row, 20)
        badge = view.point_of(row, 20) + QPoint(-18, -12)
        assert np.ptp(user.sees(view.viewport())[badge.y(), badge.x()]) > 100
    seen, drawing = user.sees_picture(video.shape[1:]), window.stage.drawing
    np.testing.assert_array_equal(seen[:20, 40:], drawing.main.picture[:20, 40:])
    np.testing.assert_array_equal(seen[28:, 40:], drawing.other.picture[28:, 40:])


@pytest.mark.parametrize("system", ["cacti", "bayer", "cassi"])
def test_every_view_of_every_system_draws(user, window, bench, system):
    user.drop(bench.simulated(system))
    user.reconstruct()
    viewpoint = window.viewpoint
    pairs = [{"tab": "compare", "comparison": how, "left": side} for how in ("pair", "wipe", "difference")
             for side in ("truth", "snapshot")]  # fmt: skip
    for view in [*({"tab": tab} for tab in ("montage", "snapshot", "masks")), *pairs]:
        before = window.stage.drawing
        viewpoint.change(**view)
        user.until(lambda: not window.stage.busy)
        assert window.stage.drawing is not before, view
        assert len(np.unique(user.sees(window.stage.main.viewport())[100:-100, 100:-100])) > 1, view


def test_the_masks_view_steps_through_the_masks(user, window, bench):
    user.drop(bench.video())
    user.press("5")
    user.press("Right")
    user.settle()
    np.testing.assert_array_equal(user.sees_picture(bench.shape)[..., 0], 255 * bench.masks[1])


def test_theme_and_layout_are_remembered(user, window, bench, open_window):
    user.drop(bench.video())
    dark = user.sees(window.left).mean()
    window.menus.actions["Light theme"].trigger()
    window.left.parentWidget().setSizes([330, 700, 300])
    width = window.left.width()
    window.close()
    again = open_window()
    assert user.sees(again.left).mean() > 200 > 60 > dark
    assert abs(again.left.width() - width) < 30
    again.set_theme("dark")


def test_nothing_is_clipped_on_a_small_screen(user, window, spectra):
    user.click_pixel(10, 10)
    for fold in (window.calibration.fold, window.settings.advanced):
        fold.header.setChecked(True)
    for key in "1245":
        user.press(key)
        user.settle()
        assert window.size().toTuple() == (1366, 700)
        for widget in (*window.findChildren(QAbstractButton), *window.findChildren(QLabel)):
            flexible = isinstance(widget, ElidedLabel) or (isinstance(widget, QLabel) and widget.wordWrap())
            if widget.isVisible() and widget.text() and not flexible:
                assert widget.width() >= widget.sizeHint().width(), widget.text()

"""The measuring tools, by mouse and keys, on cubes whose numbers are known."""

import csv

import numpy as np
import pytest
import tifffile
from PIL import Image
from PySide6.QtCore import QPoint, QPointF, Qt

from desci_core import Reconstruction, Settings, export_result
from desci_gui.dialogs import questions

Y, X = np.mgrid[:48, :64]


def table_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def view(user, tmp_path, cube, system="cacti", **labels):
    export_result(Reconstruction.of_cube(cube.astype(np.float32), system, **labels), tmp_path / "cube.tif")
    user.drop(tmp_path / "cube.tif")


def take(user, tool):
    if user.window.viewpoint.tool is None:
        user.press("M")
    user.click(user.window.measure.tools.buttons[tool])
    user.settle()


def test_a_line_gives_a_scale_a_profile_and_a_kymograph(user, window, bench, tmp_path):
    user.drop(bench.video())
    cube = user.reconstruct().result.cube
    assert not (window.measure.isVisible() or window.line_plots.isVisible())
    take(user, "line")
    user.drag_pixels((12, 4), (15, 44), keys=Qt.KeyboardModifier.ShiftModifier)
    assert window.measure.table.texts() == [["40 px", "0.0°", "✕"]] and not window.session.probes
    bare = user.sees(window.stage.main.viewport())
    user.type(window.measure.known_length, "8")
    assert "no length" in window.measure.notice.text()
    user.type(window.measure.known_length, "8 mm")
    assert window.measure.pixel_size.text() == "200 µm" and not window.stage.remark.isVisible()
    bar = (user.sees(window.stage.main.viewport()) == 255).all(axis=-1) & (bare != 255).any(axis=-1)
    assert bar.sum(axis=1).max() == pytest.approx(10 * window.stage.main.magnification, abs=2)

    user.press("Right")
    user.settle()
    (profile,), kymograph = window.line_plots.first.lines, window.line_plots.second
    np.testing.assert_allclose(profile.y, cube[1, 12, 4:45], atol=1e-6)
    assert profile.x[-1] == 8 and kymograph.sheet.picture.shape == (4, 41, 3)
    assert user.sees(kymograph.axes).max(axis=-1).std() > 40
    user.click(
        kymograph.axes.viewport(),
        kymograph.axes.mapFromScene(kymograph.axes.plotItem.vb.mapViewToScene(QPointF(2, 3))),
    )
    assert window.viewpoint.frame == 3

    user.export("kymograph", tmp_path / "k.tif")
    np.testing.assert_allclose(tifffile.imread(tmp_path / "k.tif"), cube[:, 12, 4:45], atol=1e-6)
    user.drag_pixels((12, 44), (42, 44))
    user.drag_pixels((27, 24), (29, 30))
    user.export("lines", tmp_path / "l.csv")
    (row,) = table_of(tmp_path / "l.csv")
    assert [float(row[name]) for name in ("x1", "y1", "length (mm)")] == [10, 14, 10]
    user.press("Del")
    assert window.session.measurements.lines == ()


def test_a_point_is_tracked_corrected_exported_and_saved(
    user, window, tmp_path, monkeypatch, open_window, user_of
):
    video = np.array([np.exp(-((X - 8 - 4 * k) ** 2 + (Y - 10 - 3 * k) ** 2) / 12) for k in range(10)])
    video[5] = 0
    view(user, tmp_path, video)
    take(user, "track")
    user.click_pixel(10, 8)
    assert window.measure.table.texts()[0][:2] == ["5 px/frame", "5/10 frames"]
    user.type(window.measure.pixel_size, "0.1 mm")
    user.type(window.measure.frame_rate, "20000")

    user.press("End")
    user.settle()
    (figure,) = window.stage.sketching.sketch.figures
    assert figure.text == "1: lost here"
    user.drag_pixels((22, 24), (37, 44))
    assert window.measure.table.texts()[0][1] == "9/10 frames"
    np.testing.assert_allclose(np.delete(window.track_plots.second.lines[0].y, 5), 10, rtol=0.02)
    assert window.track_plots.second.title.text() == "Speed (m/s) by time (µs)"

    user.export("tracks", tmp_path / "t.csv")
    rows = table_of(tmp_path / "t.csv")
    assert [row["placed"] for row in rows] == ["by hand", *["found"] * 4, "lost", *["found"] * 3, "by hand"]
    assert [
        float(rows[2][name]) for name in ("time (s)", "x (mm)", "vy (m/s)", "speed (m/s)")
    ] == pytest.approx([1e-4, 1.6, 6, 10], rel=0.01)

    monkeypatch.setattr(questions, "choose_target", lambda *_: tmp_path / "a.desci")
    user.press("Ctrl+S")
    user.settle()
    user.click(window.measure.unmark)
    user.settle()
    assert window.measure.table.texts()[0][1] == "5/10 frames" and window.isWindowModified()
    other = open_window()
    user_of(other).drop(tmp_path / "a.desci")
    np.testing.assert_allclose(np.delete(other.track_plots.second.lines[0].y, 5), 10, rtol=0.02)


@pytest.fixture
def paints(user, tmp_path):
    """Left and right are 45° apart, and the lower half is half as bright."""
    spectra = np.where(X < 32, np.array([1, 0, 0, 1])[:, None, None], np.array([1, 1, 1, 1])[:, None, None])
    cube = spectra * np.where(Y < 24, 1, 0.5)
    view(user, tmp_path, cube, "cassi", wavelengths=(450, 520, 590, 660))
    return cube


def test_any_three_bands_make_a_picture(user, window, paints, tmp_path):
    user.click(window.display.composite, QPoint(6, 8))
    for choice, band in zip(window.display.bands, (1, 0, 2), strict=True):
        user.choose(choice, band)
    assert "R 520 nm, G 450 nm, B 590 nm" in window.stage.main.caption.text()
    assert user.sees_picture(X.shape)[10, 10].tolist() == [0, 255, 0]
    user.export("colour", tmp_path / "c.png")
    with Image.open(tmp_path / "c.png") as picture:
        assert picture.getpixel((picture.width // 4, picture.height // 3)) == (0, 255, 0)


def test_the_angle_to_a_probe_or_a_reference(user, window, paints, tmp_path):
    take(user, "angle")
    user.click_pixel(10, 10)
    expected = np.where(X < 32, 0, 45)
    np.testing.assert_allclose(window.stage.drawing.main.values, expected, atol=1e-3)
    seen = user.sees_picture(X.shape)
    assert seen[30, 20, 0] > 240 > 80 > seen[30, 50, 0]

    (tmp_path / "grey.csv").write_text("nm,grey\n400,7\n700,7\n")
    user.drop(tmp_path / "grey.csv")
    user.choose(window.measure.target, window.session.references[0])
    user.export("angles", tmp_path / "a.tif")
    np.testing.assert_allclose(tifffile.imread(tmp_path / "a.tif"), 45 - expected, atol=1e-3)


def test_the_spectra_are_large_detached_and_normalised_on_request(user, window, paints):
    user.click_pixel(10, 50)
    user.click_pixel(40, 50)
    user.click(window.probes.detach)
    user.settle()
    detached = window.probes.detached
    assert detached.width() > 600 and [max(line.y) for line in detached.lines] == [1, 0.5]
    user.choose(window.probes.normalisation, "peak")
    assert [max(line.y) for line in detached.lines] == [1, 1]
    take(user, "probe")
    assert window.probes.large.width() > 600 and user.sees(window.probes.large.axes).std() > 5


def test_a_white_card_dropped_on_its_row_makes_the_result_relative(user, window, bench):
    gains = np.float32([100, 300, 200, 150])[:, None, None]
    np.save(bench.folder / "card.npy", (gains * bench.masks).sum(axis=0))
    user.drop(bench.save("a.mat", meas=(gains * bench.masks).sum(axis=0) / 2, mask=bench.masks))
    user.drop(bench.folder / "card.npy", on=window.data.slots["white"])
    window.session.set_settings(Settings(method="gap-tv", iterations=200))
    np.testing.assert_allclose(user.reconstruct().result.cube.mean(axis=(1, 2)), 0.5, rtol=0.05)
    user.click_pixel(30, 30)
    assert window.probes.plot.y_label == "Share of white"

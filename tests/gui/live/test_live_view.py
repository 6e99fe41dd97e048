import numpy as np
import pytest
from PySide6.QtTest import QTest

from desci_core import open_capture
from desci_core.acquisition import drivers
from desci_core.acquisition.gauges import SATURATED
from desci_gui.dialogs.runs import capture_of
from desci_gui.live import camera_panel

SHAPE = (64, 80)


def enter(field, text):
    field.setFocus()
    field.selectAll()
    QTest.keyClicks(field, text + "\r")


def likeness(user, live, bench):
    """Of the quick look on the screen to the still part of the scene."""
    user.until(lambda: live.pictures.viewer.view.caption.text())
    seen = user.sees_picture(SHAPE, live.pictures.viewer.view)[..., 0]
    return np.corrcoef(seen[50:, 4:-4].ravel(), bench.truth(1)[0, 50:, 4:-4].ravel())[0, 1]


def test_the_demo_card_runs_a_bench_whose_knock_is_seen_and_mended(user):
    window = user.window
    user.click(window.welcome.cards["live"])
    live = window.camera.view
    user.until(lambda: live.fit.text().startswith("The masks fit"))
    bench = window.camera.link.device
    user.until(lambda: likeness(user, live, bench) > 0.85)
    user.click(live.handles.knock)
    user.until(lambda: live.fit.buttons and likeness(user, live, bench) < 0.75)
    assert "shifted" in live.fit.text()
    user.click(live.fit.buttons[0])
    user.until(lambda: live.fit.text().startswith("The masks fit") and likeness(user, live, bench) > 0.85)


def test_nothing_looks_for_a_camera_until_connect_is_pressed(user, request, monkeypatch):
    pytest.importorskip("pypylon")
    asked = []
    monkeypatch.setattr(
        camera_panel, "open_camera", lambda name: asked.append(name) or drivers.open_camera(name)
    )
    user.window.preferences.set("camera/source", "basler")
    live = request.getfixturevalue("live")
    user.settle()
    assert live.camera.source.value() == "basler" and not asked
    user.click(live.camera.connect_button)
    user.until(lambda: live.pictures.raw.caption.text().startswith("Raw"))
    assert asked == ["basler"] and "Calibrate the bench" in live.pictures.viewer.hint.text()
    enter(live.camera.region, "8, 16, 32, 48")
    user.until(lambda: live.pictures.raw.image.image.shape[:2] == (32, 48))


def test_controls_reach_the_camera_and_clipping_shows_red(user, live, connect):
    bench = connect("simulated")
    user.until(lambda: "none clipped" in live.pictures.gauges.level.text())
    assert not (user.sees(live.pictures.raw) == SATURATED).all(axis=2).any()
    enter(live.camera.exposure, "50")
    user.until(lambda: "% clipped" in live.pictures.gauges.level.text())
    assert bench.controls.exposure == 0.05 and (user.sees(live.pictures.raw) == SATURATED).all(axis=2).any()
    enter(live.camera.region, "0 0 500 500")
    user.until(lambda: "within the sensor's 64×80" in live.camera.notice.text())
    assert live.camera.region.text() == "0, 0, 64, 80"
    enter(live.camera.region, "8 8 32 48")
    user.until(lambda: (shown := live.pictures.viewer.captioned) and shown.result.shape == (3, 32, 48))


def test_a_probe_follows_the_quick_look_and_hold_keeps_it(user, live, connect):
    connect("simulated:spectral")
    pictures = live.pictures
    user.until(lambda: pictures.viewer.view.caption.text())
    user.click(pictures.viewer.view.viewport(), pictures.viewer.view.point_of(20, 30))
    user.until(lambda: pictures.plot.lines)
    first = pictures.plot.lines[0].y
    user.until(lambda: not np.array_equal(pictures.plot.lines[0].y, first))
    user.click(live.hold)
    held = pictures.viewer.captioned.result
    user.until(lambda: np.allclose(pictures.plot.lines[0].y, held.cube[:, 20, 30]))
    assert tuple(pictures.plot.lines[0].x) == held.wavelengths and pictures.viewer.captioned.result is held
    user.press("Del")
    assert not pictures.probes and not pictures.plot.lines


def test_one_key_keeps_a_snapshot_and_solves_it_fully(user, live, connect, tmp_path):
    window, bench = user.window, connect("simulated")
    for count, trigger in enumerate(("free", "software"), 1):
        window.camera.link.feed.adjust(trigger=trigger)
        user.press("T")
        user.until(lambda: len(window.session.runs) == count and window.session.shown.result)  # noqa: B023
        assert window.stage.isVisible() and not live.isVisible()
    first, second = (open_capture(folder) for folder in sorted((tmp_path / "kept").iterdir()))
    assert np.array_equal(second.raw(), window.session.capture.raw()) and not second.warnings
    assert not np.array_equal(first.raw(), second.raw()) and window.session.shown.result.shape == (3, *SHAPE)
    folders = sorted(folder.name for folder in (tmp_path / "kept").iterdir())
    assert [capture_of(run) for run in window.session.runs] == folders and folders[1] in window.windowTitle()
    user.press("C")
    assert live.isVisible() and window.camera.link.device is bench


def test_record_writes_the_frames_asked_for_and_opens_them(user, live, connect):
    connect("simulated")
    enter(live.recorder.count, "5")
    user.click(live.recorder.record_button)
    assert not live.camera.exposure.isEnabled()
    user.until(lambda: live.recorder.notice.text() == "5 frames written, 0 lost.")
    user.click(live.recorder.notice.buttons[0])
    user.until(lambda: user.window.session.capture)
    assert user.window.session.capture.count == 5 and not live.isVisible()


def test_an_unplugged_camera_is_told_and_its_recording_kept(user, live, connect, tmp_path, answers):
    bench = connect("simulated")
    user.click(live.recorder.record_button)
    user.until(lambda: len(list(tmp_path.glob("kept/*/snapshots/*.tif"))) >= 2)
    answers.append("Cancel")
    assert not user.window.close()
    bench.unplug()
    user.until(
        lambda: "What was written is kept" in live.recorder.notice.text() and live.camera.notice.text()
    )
    assert "unplugged" in live.camera.notice.text() and live.camera.connect_button.text() == "Connect"
    assert open_capture(next((tmp_path / "kept").iterdir())).count >= 2
    assert connect("simulated") not in (None, bench)


def test_the_live_view_fits_a_small_screen(user, live, connect):
    connect("simulated:spectral")
    user.until(lambda: live.pictures.viewer.bands.isVisible())
    assert live.minimumSizeHint().width() <= 960 and live.minimumSizeHint().height() <= 470

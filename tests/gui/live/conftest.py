import pytest

from desci_core.acquisition.drivers import simulated


@pytest.fixture(autouse=True)
def small_bench(monkeypatch):
    """The simulated cameras are small, quick, and not square."""

    def connect(kind):
        bench = simulated.SimulatedBench(kind or "video", (64, 80), 3)
        bench.adjust(exposure=0.02, gain=3.5)
        return bench

    monkeypatch.setattr(simulated, "connect", connect)
    # Drawing at the full rate would only burn the processor while a test waits.
    monkeypatch.setattr("desci_gui.live.link._RAW_SECONDS", 0.2)
    monkeypatch.setattr("desci_gui.live.link._LOOK_SECONDS", 0.2)
    monkeypatch.setattr("desci_core.acquisition.guided.GuidedStep.frames", 4)


@pytest.fixture
def live(user, tmp_path):
    """The live view, with no camera yet."""
    user.window.preferences.set("camera/output", str(tmp_path / "kept"))
    user.press("C")
    view = user.window.camera.view
    assert view.isVisible()
    yield view
    user.window.camera.close()
    user.until(lambda: not view.recorder.busy)


@pytest.fixture
def connect(user, live):
    def to(source):
        live.camera.source.set_value(source)
        live.camera.source.activated.emit(live.camera.source.currentIndex())
        user.click(live.camera.connect_button)
        user.until(lambda: user.window.camera.link.device or live.camera.notice.text())
        return user.window.camera.link.device

    return to

"""How responsive the window is: start-up, pauses, first picture, Stop, previews, playback and memory.

    python benchmarks/window.py [--short]

It opens the real window on generated captures, with private settings. Without a display it draws off screen.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import psutil
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer

from desci_core import pipeline
from desci_core.analysis.lines import Line
from desci_core.analysis.tracking import Mark, Track
from desci_core.simulation import Recipe, simulate
from desci_core.solver.settings import Settings
from desci_core.solver.warmup import compile_kernels
from desci_gui.application import application
from desci_gui.tasks import finish_tasks, tasks_running
from desci_gui.window import MainWindow

_START_UP = """
import os
from desci_gui.views.welcome import Welcome
Welcome.paintEvent = lambda *_: os._exit(0)
from desci_gui.launch import main
main([])
"""


def report(name: str, value: float, unit: str, target: str) -> None:
    print(f"{name:<58}{value:>8.{0 if unit in ('ms', 'MB') else 2}f} {unit:<4} {target}", flush=True)


def wait(until: Callable[[], object], seconds: float = 3600) -> float:
    """Run the event loop until the condition holds or the time is up. Returns its longest pause, in ms."""
    loop, timer = QEventLoop(), QTimer(timerType=Qt.TimerType.PreciseTimer, interval=4)
    began = last = time.perf_counter()
    longest = 0.0

    def tick() -> None:
        nonlocal last, longest
        now = time.perf_counter()
        longest, last = max(longest, now - last), now
        if until() or now - began > seconds:
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    return 1000 * longest


def act(action: Callable[[], object], until: Callable[[], object], seconds: float = 3600) -> float:
    """As `wait`, with `action` inside the measured time."""
    done: list[object] = []
    QTimer.singleShot(0, lambda: done.append(action()))
    return wait(lambda: done and until(), seconds)


def idle() -> bool:
    return not tasks_running()


def start_up() -> None:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", _START_UP], check=True)
        times.append(time.perf_counter() - began)
    report("From the command to the painted window", statistics.median(times), "s", "under 2")


def load(window: MainWindow, path: Path) -> float:
    window.session.clear()
    return act(lambda: window.files.open_paths([path]), lambda: window.stage.drawing and idle())


def export(window: MainWindow, path: Path, format: str) -> float:
    def order() -> None:
        dialog = window.exports.dialog
        dialog.format.set_value(format)
        dialog.path.setText(str(path))
        dialog.export.click()

    return max(act(window.export, idle), act(order, lambda: path.exists() and idle()))


def session(window: MainWindow, path: Path, size: str, limit: int, solve_seconds: float) -> None:
    """Load, solve (for at most `solve_seconds`), stop and export one capture."""
    target = f"under {limit}"
    report(f"{size}: longest pause while loading", load(window, path), "ms", target)
    began = time.perf_counter()
    pause = act(
        window.start.button.click,
        lambda: window.stage.drawing and window.stage.drawing.request.main.kind == "scene",
    )
    first = time.perf_counter() - began
    report(f"{size}: first picture after the click", first, "s", "under 1" if limit == 50 else "")
    pause = max(pause, wait(lambda: not window.runner.busy, solve_seconds))
    window.runner.stop()
    pause = max(pause, wait(lambda: not window.runner.busy))
    report(f"{size}: longest pause while solving", pause, "ms", target)
    window.stage.timeline.set_playing(False)
    pause = max(
        export(window, path.with_suffix(end), name) for name, end in (("mp4", ".mp4"), ("tiff", ".tif"))
    )
    report(f"{size}: longest pause while exporting MP4 and TIFF", pause, "ms", target)
    report(f"{size}: Stop, with scoring against a truth", stop(window, first), "s", "under 0.5")
    act(lambda: window.loader.change(truth=None, use_truth=False), idle)
    report(f"{size}: Stop, with no truth", stop(window, first), "s", "under 0.5")


def measuring(window: MainWindow) -> None:
    """Open the tools on the run in view, drag a line, set the scale, follow points, and play."""
    session, viewpoint = window.session, window.viewpoint
    steps: list[Callable[[], object]] = [
        window.stage.toolbar.toggle_measuring,
        *(partial(session.put_figure, Line(1, (10, 168), (end, 168))) for end in range(100, 250, 10)),
        lambda: window.loader.change(pixel_size=500),
        lambda: viewpoint.change(tool="track"),
        *(partial(session.put_figure, Track(each, (Mark(0, 30 + 10 * each, 55),))) for each in (1, 2, 3)),
        lambda: window.stage.timeline.set_playing(True),
        lambda: viewpoint.change(tool="line"),
        window.stage.toolbar.toggle_measuring,
    ]
    pause = max(max(act(step, idle), wait(lambda: False, 0.2)) for step in steps)
    window.stage.timeline.set_playing(False)
    report("256×256×8: longest pause while measuring", pause, "ms", "under 50")


def misfit(window: MainWindow) -> None:
    pause = act(window.tools.misfit, idle)
    window.tools.close()
    report("256×256×8: longest pause while mapping the misfit", pause, "ms", "under 50")


def stop(window: MainWindow, first: float) -> float:
    """The slowest of three, from the click until the kept result is in the list."""
    answers = []
    for delay in (1.0, 1.7, 2.3):
        act(window.start.button.click, lambda: window.runner.run and window.runner.run.preview)
        wait(lambda: False, delay * max(1, first))
        began = time.perf_counter()
        act(window.runner.stop, lambda: not window.runner.busy)
        answers.append(time.perf_counter() - began)
    return max(answers)


def preview_cost(window: MainWindow, path: Path, rounds: int) -> None:
    """The same run with the window playing it live, and with nobody watching."""
    load(window, path)
    capture, settings = window.session.capture, window.session.settings
    assert capture is not None
    watched, alone = [], []
    for _ in range(rounds):
        began = time.perf_counter()
        pipeline.reconstruct(capture, settings)
        alone.append(time.perf_counter() - began)
        began, loop = time.perf_counter(), QEventLoop()
        # Not `wait`, whose own ticks would be counted as the previews' cost.
        window.runner.finished.connect(loop.quit)
        window.start.button.click()
        loop.exec()
        watched.append(time.perf_counter() - began)
        window.stage.timeline.set_playing(False)
        wait(idle)
    report("Cost of live previews, playing", 100 * (min(watched) / min(alone) - 1), "%", "under 10")


class PaintCounter(QObject):
    """Counts the different drawings that reach the screen."""

    def __init__(self, window: MainWindow) -> None:
        super().__init__(window)
        self.count, self._window, self._last = 0, window, window.stage.drawing
        window.stage.main.viewport().installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and self._window.stage.drawing is not self._last:
            self.count, self._last = self.count + 1, self._window.stage.drawing
        return False


def playback(window: MainWindow, path: Path, seconds: float) -> None:
    load(window, path)
    window.session.set_settings(Settings(method="gap-tv", iterations=2))
    act(window.start.button.click, lambda: not window.runner.busy and idle())
    window.stage.timeline.rate.setValue(60)
    window.stage.timeline.set_playing(True)
    counter = PaintCounter(window)
    wait(lambda: False, seconds)
    window.stage.timeline.set_playing(False)
    report("Playback at one megapixel, asked for 60", counter.count / seconds, "fps", "at least 30")


def many_runs(window: MainWindow, path: Path, count: int) -> None:
    load(window, path)
    window.session.set_settings(Settings(method="gap-tv", iterations=2))
    held = []
    for _ in range(count):
        act(window.start.button.click, lambda: not window.runner.busy and idle())
        held.append(psutil.Process().memory_info().rss / 1e6)
    report(f"Growth of memory from run 10 to run {count}", held[-1] - held[9], "MB", "bounded")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--short", action="store_true", help="the fast preset, and no full-size capture")
    short = parser.parse_args().short
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {f"XDG_{name}_HOME": folder for name in ("CONFIG", "STATE", "DATA")}

        def capture(rows: int, columns: int, frames: int) -> Path:
            path = Path(folder, f"{rows}x{columns}x{frames}.mat")
            simulate(Recipe(size=(rows, columns), frames=frames)).save(path)
            return path

        compile_kernels()
        start_up()
        small, megapixel = capture(256, 256, 8), capture(1000, 1000, 4)
        large = None if short else capture(703, 1021, 24)
        app = application()
        window = MainWindow()
        window.show()
        window.warm_up()
        wait(lambda: False, 0.5)
        wait(idle)
        print(f"Window of {window.width()}×{window.height()} on {app.platformName()}")
        window.session.set_settings(Settings(preset="fast" if short else "balanced"))
        session(window, small, "256×256×8", 50, 3600)
        measuring(window)
        misfit(window)
        preview_cost(window, small, 1 if short else 3)
        if large is not None:
            session(window, large, "1021×703×24", 100, 40)
        playback(window, megapixel, 2 if short else 5)
        many_runs(window, small, 12 if short else 50)
        window.session.clear()
        window.close()
        finish_tasks()


if __name__ == "__main__":
    main()

"""Makes the pictures of the README and of the demo cards, from the generated demos.

python scripts/screenshots.py [--cards]
"""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

os.environ |= {"QT_QPA_PLATFORM": "offscreen", "QT_SCALE_FACTOR": "1.5"}

import numpy as np
from PIL import Image, ImageOps
from PySide6.QtCore import QEventLoop, Qt, QTimer
from scipy.ndimage import rotate

from desci_core.acquisition.drivers.simulated import SimulatedBench
from desci_core.acquisition.live import LiveMonitor
from desci_core.analysis.display import Look, render
from desci_core.analysis.lines import Line
from desci_core.analysis.tracking import Mark, Track
from desci_core.arrays import Region
from desci_core.paths import RESOURCES
from desci_core.priors.workers import Workers
from desci_core.simulation import DEMOS, Recipe, demo_picture, simulate
from desci_gui.application import application
from desci_gui.tasks import finish_tasks, tasks_running
from desci_gui.views.welcome import CARD_PICTURE
from desci_gui.window import MainWindow

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SHOTS: dict[str, tuple[str, Sequence[Region]]] = {
    "demo": ("cacti", [Region(70, 110, 1, 1), Region(168, 158, 1, 1)]),
    "spectra": ("cassi", [Region(40, 66, 14, 14), Region(40, 166, 14, 14)]),
    "measuring": ("cacti", []),
}


def wait(until: Callable[[], object]) -> None:
    """Run the event loop until the condition has held for a moment."""
    calm = 0
    while calm < 3:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        calm = calm + 1 if until() else 0


def screenshot(demo: str, probes: Sequence[Region], path: Path) -> None:
    window = MainWindow()
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.resize(1366, 740)
    window.show()
    window.reset_layout()
    session = window.session
    window.loader.open_demo(demo)
    wait(lambda: not window.loader.busy)
    if window.loader.failure is not None:
        raise window.loader.failure.error
    for method in ("gap-tv", "desci"):
        window.settings.method.edited.emit(method)
        window.start.start()
        wait(lambda: not window.runner.busy)
    window.stage.timeline.set_playing(False)
    if demo != "cassi":
        window.stage.timeline.set_index(3)
    for region in probes:
        session.add_probe(region)
    if not probes:
        window.loader.change(pixel_size=500, exposure=0.002)
        session.put_figure(Line(1, (120, 168), (250, 168)))
        session.put_figure(Track(1, (Mark(0, 40, 55),)))
        window.viewpoint.change(tool="track")
    wait(lambda: not tasks_running())
    window.grab().save(str(path))
    session.clear()
    window.close()


def live_screenshot(path: Path) -> None:
    window = MainWindow()
    window.preferences.set("camera/output", "/data/bench")
    window.setWindowState(Qt.WindowState.WindowNoState)
    window.resize(1366, 740)
    window.show()
    window.camera.demo()
    link, view = window.camera.link, window.camera.view
    wait(lambda: link.newest and link.newest.number > 100 and "masks fit" in view.fit.text())
    view.pictures.viewer.view.clicked.emit(168, 120)
    wait(lambda: view.pictures.plot.lines)
    window.grab().save(str(path))
    window.close()


def misfit_screenshot(folder: Path, path: Path) -> None:
    made = simulate(Recipe(mask_kind="lens"))
    turned = rotate(made.masks, -0.8, (1, 2), reshape=False, mode="reflect").clip(0, 1)
    np.savez(folder / "turned.npz", meas=(turned * made.truth).sum(axis=0), mask=made.masks)
    window = MainWindow()
    window.files.open_paths([folder / "turned.npz"])
    wait(lambda: window.session.capture)
    window.tools.misfit()
    (dialog,) = window.tools.open
    dialog.resize(920, 540)
    wait(lambda: not tasks_running())
    dialog.grab().save(str(path))
    window.close()


def cards() -> None:
    width, height = (2 * side for side in CARD_PICTURE)
    for name in DEMOS:
        picture = Image.fromarray(np.rint(255 * demo_picture(name, width).clip(0, 1)).astype(np.uint8))
        ImageOps.fit(picture, (width, height)).save(RESOURCES / f"demo_{name}.jpg", quality=88)
    # The live bench's card: a scene, and on its right half a quick look through a knocked mask.
    with SimulatedBench(size=(width, width)) as bench, Workers(1, None) as workers:
        monitor, halves = LiveMonitor(bench.bench()), []
        bench.start()
        for _ in range(2):
            while (frame := bench.read(1)) is None:
                pass
            halves.append(monitor.look(frame, workers).result)
            bench.knock()
    joined = np.hstack([halves[0].frame(7)[:, : width // 2], halves[1].frame(0)[:, width // 2 :]])[:height]
    Image.fromarray(render(joined, Look(levels=halves[0].levels))).save(
        RESOURCES / "demo_live.jpg", quality=80
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--cards", action="store_true", help="make only the pictures of the demo cards")
    only_cards = parser.parse_args().cards
    cards()
    if only_cards:
        return
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {f"XDG_{name}_HOME": folder for name in ("CONFIG", "STATE", "DATA")}
        application()
        IMAGES.mkdir(exist_ok=True)
        for name, (demo, probes) in SHOTS.items():
            screenshot(demo, probes, IMAGES / f"{name}.png")
        live_screenshot(IMAGES / "live.png")
        misfit_screenshot(Path(folder), IMAGES / "misfit.png")
        finish_tasks()


if __name__ == "__main__":
    main()

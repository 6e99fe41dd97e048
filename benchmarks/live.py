"""The bench: the live view's rates, a long recording's memory, and what a guided calibration costs.

    python benchmarks/live.py [--short]

It opens the real window on the simulated camera. Without a display it draws off screen.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from itertools import islice, repeat
from pathlib import Path

import numpy as np
import psutil
from common import heading, row, start
from window import wait

from desci_core import Settings, load_profile, open_capture, psnr, reconstruct
from desci_core.acquisition import takes
from desci_core.acquisition.drivers.simulated import KINDS, LINES, SimulatedBench
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.gauges import frame_stats
from desci_core.acquisition.guided import Calibration, Outline
from desci_core.acquisition.live import LiveMonitor
from desci_core.priors.workers import Workers
from desci_gui.application import application
from desci_gui.tasks import finish_tasks
from desci_gui.window import MainWindow


def live_view(folder: Path, seconds: float) -> None:
    application()
    window = MainWindow()
    window.preferences.set("camera/output", str(folder))
    window.resize(1366, 720)
    window.show()
    window.camera.demo()
    link, view = window.camera.link, window.camera.view
    raw: list[float] = []
    looks: list[float] = []
    link.measured.connect(lambda seen: raw.append(time.monotonic() - seen.frame.arrived))
    link.looked.connect(lambda look: looks.append(time.monotonic() - look.frame.arrived))
    wait(lambda: len(looks) > 20 and link.newest.number > 40)
    view.pictures.viewer.view.clicked.emit(168, 120)
    heading(
        "256×256×8, with a probe",
        "Raw a second",
        "Quick looks a second",
        "Behind, median s",
        "Worst s",
        "Cores used",
    )
    for name in ("Watching", "Recording too"):
        raw.clear(), looks.clear()
        began, worked = time.perf_counter(), time.process_time()
        wait(lambda: False, seconds)
        spent = time.perf_counter() - began
        used = (time.process_time() - worked) / spent
        row(name, len(raw) / spent, len(looks) / spent, statistics.median(looks), max(looks), used)
        view.recorder.toggle()
    wait(lambda: not view.recorder.busy)
    print(f"\n{view.recorder.notice.text()}")
    heading("After a knock", "Seconds")
    for name, button, done in (
        ("Until it is warned of", lambda: view.handles.knock, lambda: "shifted" in view.fit.text()),
        (
            "From Align until the masks fit",
            lambda: view.fit.buttons[0],
            lambda: "masks fit" in view.fit.text(),
        ),
    ):
        began = time.perf_counter()
        button().click()
        wait(done)
        row(name, time.perf_counter() - began)
    window.close()
    finish_tasks()


def processor_times() -> None:
    """Unlike the rates, these hold on a busy machine too."""
    with SimulatedBench() as bench, Workers(1, None) as workers:
        monitor = LiveMonitor(bench.bench())
        bench.start()
        frames = list(islice(filter(None, map(bench.read, repeat(1))), 10))
        heading("One snapshot", "Processor ms")
        for name, work in (
            ("Raw picture and its figures", frame_stats),
            ("Quick look", lambda frame: monitor.look(frame, workers)),
            ("Quick check of the masks", lambda frame: next(monitor.judge(frame))),
        ):
            work(frames[0])
            began = time.process_time()
            for frame in frames:
                work(frame)
            row(name, 1000 * (time.process_time() - began) / len(frames))


def long_recording(folder: Path, count: int) -> None:
    flags = ["--camera", "simulated", "--exposure", "0.001", "--gain", "29", "--count", str(count)]
    command = [sys.executable, "-m", "desci_core", "acquire", *flags, "-o", str(folder)]
    marks, memory = [count // 10, count // 2, count - 100], []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as child:
        for mark in marks:
            while child.poll() is None and not (folder / f"snapshots/snapshot_{mark:06d}.tif").exists():
                time.sleep(0.01)
            memory.append(psutil.Process(child.pid).memory_info().rss / 1e6)
        outcome = child.communicate()[0].partition(".")[0]
    began = time.perf_counter()
    opened = open_capture(folder).count
    heading(
        "desci acquire, 256×256", *(f"MB at frame {mark:,}" for mark in marks), f"Seconds to open {opened:,}"
    )
    row(outcome, *memory, time.perf_counter() - began)


def calibration(folder: Path, kind: str, preset: str) -> None:
    bench, stop = SimulatedBench(kind), threading.Event()
    span = (bench.wavelengths[0], bench.wavelengths[-1])
    guided = Calibration(Outline(system=bench.system, bayer=bench.bayer, lines=LINES, span=span))
    with Feed(bench) as feed:
        for step in guided.outline.steps:
            bench.show("cap" if step.kind == "dark" else step.kind, step.which)
            if step.kind != "white":
                guided.put({step: takes.from_camera(feed, step.frames, stop, lambda _: None)})
        bench.show("scene")
        with feed.tapped(1) as tap:
            (frame,) = filter(None, feed.frames(tap, stop))
    np.save(folder / "scene.npy", frame.counts)
    truth, scores = bench.truth(frame.number), []
    for setup in (bench.bench(), load_profile(guided.save(folder / kind)).setup):
        cube = reconstruct(
            open_capture(setup.changed(snapshot=folder / "scene.npy")), Settings(preset=preset)
        ).cube
        scores.append(psnr(cube * (truth.sum() / cube.sum()), truth))
    row(kind, *scores)


if __name__ == "__main__":
    short = start(__doc__)
    with tempfile.TemporaryDirectory() as name:
        os.environ |= {f"XDG_{kind}_HOME": name for kind in ("CONFIG", "STATE", "DATA")}
        live_view(Path(name), 3 if short else 10)
        processor_times()
        long_recording(Path(name, "long"), 1000 if short else 10_000)
        heading("Simulated bench", "True masks, dB", "Guided profile, dB")
        for kind in KINDS:
            calibration(Path(name), kind, "fast")

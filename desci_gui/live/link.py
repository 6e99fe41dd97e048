"""The window's hold on a camera: opening it, and the workers that follow its newest frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QObject, Signal

from desci_core.acquisition.device import CameraError, Controls, Device, Frame
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.gauges import frame_stats
from desci_core.acquisition.live import LiveMonitor, newest_frames
from desci_core.capture import Setup
from desci_core.errors import InputError
from desci_core.priors.workers import Workers, available_cores
from desci_gui.tasks import Callback, Task, give_way, start_task

# The least seconds from one to the next: more could not be seen.
_RAW_SECONDS, _LOOK_SECONDS, _FIT_SECONDS = 1 / 60, 1 / 12, 0.7
# The quick check of a large sensor rests this many times as long as it works, up to some seconds.
_FIT_REST, _LONGEST_REST = 3, 2.0
# A bench that failed is tried again this seldom.
_RETRY_SECONDS = 0.5


class Link(QObject):
    changed = Signal()
    """It was connected or lost, or its controls, its bench or its use changed."""
    bench_changed = Signal()
    failed = Signal(object)
    measured, looked, judged = Signal(object), Signal(object), Signal(object)
    """FrameStats; a QuickLook or an error; a Verdict."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.feed: Feed | None = None
        self.own_bench: Setup | None = None
        """The calibration that the camera brought."""
        self.bench: Setup | None = None
        self.busy = ""
        """What has the camera to itself, if anything does."""
        self._monitor: LiveMonitor | None = None
        self._opening: Task | None = None
        self._tasks: dict[str, Task] = {}
        self._watchers: dict[object, bool] = {}

    @property
    def device(self) -> Device | None:
        return self.feed.device if self.feed else None

    @property
    def connecting(self) -> bool:
        return self._opening is not None

    def open(self, make: Callable[[], Device]) -> None:
        before = self._let_go()

        def work(task: Task) -> tuple[Feed, Setup | None] | None:
            if before is not None:
                before.close()
            device = make()
            if task.stop.is_set():
                device.close()
                return None
            bench = device.bench()
            return Feed(device), bench

        def done(opened: tuple[Feed, Setup | None] | None) -> None:
            if opened is not None and task is not self._opening:
                opened[0].close()
            elif opened is not None:
                self._opening, (self.feed, self.own_bench) = None, opened
                self._start("loss", self._await_loss, on_error=self._lose)
                self.set_bench(self.bench)

        def refused(error: Exception) -> None:
            if task is self._opening:
                self._lose(error)

        self._opening = task = start_task(self, work, done, refused)
        self.changed.emit()

    def close(self) -> None:
        if (feed := self._let_go()) is not None:
            start_task(self, lambda _: feed.close())
        self.changed.emit()

    def _let_go(self) -> Feed | None:
        if self._opening is not None:
            self._opening.stop.set()
        for name in list(self._tasks):
            self._end(name)
        feed, self.feed, self.own_bench, self._opening = self.feed, None, None, None
        return feed

    def _lose(self, error: Exception) -> None:
        self.close()
        self.failed.emit(error)

    @staticmethod
    def _await_loss(feed: Feed, task: Task) -> None:
        while not task.stop.wait(0.1):
            if feed.failure is not None:
                raise feed.failure

    def adjust(self, **changes: Any) -> None:
        feed, bench = self.feed, self.own_bench
        if feed is None:
            return
        answer = feed.request_change(**changes)

        def work(_: Task) -> Setup | None:
            answer.result()
            return feed.call(feed.device.bench) if changes.keys() & {"region", "bits"} else bench

        def done(own: Setup | None) -> None:
            if feed is self.feed:
                self.own_bench = own if own is not bench else self.own_bench
                self.changed.emit()

        start_task(self, work, done, self._refused)

    def handle(self, action: Callable[[], object]) -> None:
        """Do something to the device, on its own thread."""
        if (feed := self.feed) is not None:
            answer = feed.request(action)
            start_task(self, lambda _: answer.result(), lambda _: self.changed.emit(), self._refused)

    def _refused(self, error: Exception) -> None:
        self.changed.emit()
        self.failed.emit(error)

    def set_busy(self, what: str) -> None:
        self.busy = what
        self.changed.emit()

    @property
    def controls(self) -> Controls:
        return self.feed.device.controls if self.feed else Controls()

    @property
    def newest(self) -> Frame | None:
        return self.feed.newest if self.feed else None

    def set_bench(self, bench: Setup | None) -> None:
        self._monitor = None if bench is None else LiveMonitor(bench)
        self.bench = self._monitor.bench if self._monitor else None
        for name in ("raw", "look", "fit"):
            self._end(name)
        self._follow()
        self.bench_changed.emit()
        self.changed.emit()

    def watch(self, watcher: object, wanted: bool, *, solved: bool = False) -> None:
        """Nothing is worked out that nobody looks at."""
        self._watchers.pop(watcher, None)
        if wanted:
            self._watchers[watcher] = solved
        self._follow()

    def _follow(self) -> None:
        solved = any(self._watchers.values()) and self._monitor is not None
        for name, work, signal, wanted in (
            ("raw", self._measure, self.measured, bool(self._watchers)),
            ("look", self._look, self.looked, solved),
            ("fit", self._judge, self.judged, solved),
        ):
            if not wanted:
                self._end(name)
            elif name not in self._tasks:
                self._start(name, work, on_progress=signal.emit, on_error=self._broke)

    def _broke(self, error: Exception) -> None:
        # The loss of the camera is told once, by the task that waits for it.
        if not isinstance(error, CameraError):
            self.failed.emit(error)

    def _start(self, name: str, work: Callable[[Feed, Task], object], **callbacks: Callback) -> None:
        if (feed := self.feed) is not None:
            self._end(name)
            self._tasks[name] = start_task(self, lambda task: work(feed, task), **callbacks)

    def _end(self, name: str) -> None:
        if (task := self._tasks.pop(name, None)) is not None:
            task.abandon()

    def _measure(self, feed: Feed, task: Task) -> None:
        seen, saturation = None, self.bench.saturation if self.bench else None
        for frame in newest_frames(feed, task.stop, _RAW_SECONDS):
            task.report(seen := frame_stats(frame, saturation, seen))

    def _look(self, feed: Feed, task: Task) -> None:
        give_way()
        if (monitor := self._monitor) is None:
            return
        # One core is left to the camera, the disk and the window.
        with Workers(max(available_cores() - 1, 1), None) as workers:
            for frame in newest_frames(feed, task.stop, _LOOK_SECONDS):
                try:
                    task.report(monitor.look(frame, workers))
                except (InputError, MemoryError) as error:
                    task.report(error)
                    task.stop.wait(_RETRY_SECONDS)

    def _judge(self, feed: Feed, task: Task) -> None:
        give_way()
        if (monitor := self._monitor) is None:
            return
        for frame in newest_frames(feed, task.stop, _FIT_SECONDS):
            # The quick look says what is wrong.
            with suppress(InputError, MemoryError):
                began, verdicts = time.thread_time(), monitor.judge(frame)
                task.report(next(verdicts))
                quick = time.thread_time() - began
                for verdict in verdicts:
                    task.report(verdict)
                task.stop.wait(min(_FIT_REST * quick, _LONGEST_REST))

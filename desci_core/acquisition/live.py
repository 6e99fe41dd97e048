"""Following a running camera: always its newest frame, so that slow work drops frames and never lags."""

from __future__ import annotations

import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from desci_core.acquisition.device import Frame
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.gauges import sharpness, steady
from desci_core.arrays import Floats
from desci_core.calibration.fit import Fit, check_fit
from desci_core.capture import Capture, Setup, open_capture
from desci_core.capture.capture import with_snapshot
from desci_core.capture.choices import Choice, choice
from desci_core.capture.mends import mend_for
from desci_core.io.atomic import write_failure
from desci_core.pipeline import Reconstruction
from desci_core.pipeline.part import Part
from desci_core.priors.workers import Workers
from desci_core.solver.data_step import DataTerm
from desci_core.solver.problem import Problem
from desci_core.solver.quick_look import quick_look

# White lies this far above all but the brightest hundredth, which is wild where the masks do not fit.
_HEADROOM = 1.15
# A survey takes a second or two, and then waits this many times as long, to leave the quick look its core.
_REST, _REST_IF_UNCHANGED = 1, 30
# The scene's own motion changes the masks' correlation by less than this share.
_SAME_MATCH = 0.05


def newest_frames(feed: Feed, stop: threading.Event, interval: float = 0) -> Iterator[Frame]:
    """At most one in `interval` seconds."""
    frame = None
    while not stop.is_set():
        if (newer := feed.after(frame)) is not None:
            began, frame = time.monotonic(), newer
            yield frame
            stop.wait(max(began + interval - time.monotonic(), 0))


def quick_cube(problem: Problem, workers: Workers) -> Floats:
    return problem._wanted(quick_look(DataTerm(problem, workers))) * np.float32(problem.white)


@dataclass(frozen=True, eq=False)
class QuickLook:
    frame: Frame
    result: Reconstruction
    focus: float


@dataclass(frozen=True)
class Verdict:
    fit: Fit
    mend: Choice | None = None
    """Its setup is the bench for a new `LiveMonitor`."""


@dataclass(frozen=True)
class _Survey:
    rough: Fit
    verdict: Verdict
    ended: float
    seconds: float


def _alike(first: Fit, second: Fit) -> bool:
    moved = np.abs(np.subtract(first.shift, second.shift)).max()
    change = abs(first.correlation - second.correlation)
    return first.verdict == second.verdict and moved < 0.3 and change <= _SAME_MATCH * abs(second.correlation)


class LiveMonitor:
    """A bench, prepared at the first frame and kept for all that follow. Any thread may use it."""

    def __init__(self, bench: Setup) -> None:
        self.bench = bench.bench.changed(use_truth=False)
        self._lock = threading.Lock()
        self._prepared: tuple[object, Capture, Floats | None] | None = None
        self._white: float | None = None
        self._surveyed: _Survey | None = None

    def _opened(self, frame: Frame) -> Capture:
        if frame.source is not None:
            capture = open_capture(self.bench.changed(snapshot=frame.source, use_side=False))
            return with_snapshot(capture, capture.raw(capture.count - 1)) if capture.count > 1 else capture
        with tempfile.TemporaryDirectory(prefix="desci-", ignore_cleanup_errors=True) as folder:
            try:
                np.save(path := Path(folder, "camera.npy"), frame.counts)
            except OSError as error:
                raise write_failure(path, error) from error
            began, capture = time.monotonic(), open_capture(self.bench.changed(snapshot=path))
            self._remember(check_fit(capture.optics, *capture.usable(0)), capture, began)
            return with_snapshot(capture, frame.counts)

    def _remember(self, rough: Fit, capture: Capture, began: float) -> Verdict:
        verdict, ended = self._verdict(capture, capture.fit), time.monotonic()
        self._surveyed = _Survey(rough, verdict, ended, ended - began)
        return verdict

    def _whole_file(self, frame: Frame) -> bool:
        """A file may bring its own masks, or the several shots of its scene."""
        return frame.source is not None and (self.bench.mask is None or (self.bench.shots or 1) > 1)

    def _capture(self, frame: Frame) -> tuple[Capture, Floats | None]:
        """Of this frame alone, with the gains of the white reference."""
        whole_file = self._whole_file(frame)
        key = frame if whole_file else frame.counts.shape
        with self._lock:
            if self._prepared is None or self._prepared[0] != key:
                capture = self._opened(frame)
                gains = capture.white_reference.gains if capture.white_reference else None
                # Looking for hot pixels takes as long as the quick look itself.
                self._prepared = key, replace(capture, sensor=replace(capture.sensor, search=False)), gains
            _, capture, gains = self._prepared
        return capture if whole_file else with_snapshot(capture, frame.counts), gains

    def look(self, frame: Frame, workers: Workers) -> QuickLook:
        capture, gains = self._capture(frame)
        cube = quick_cube(capture.problem(), workers)
        cube = cube if gains is None else cube / gains
        self._white = steady(self._white, _HEADROOM * float(np.quantile(cube[:, ::3, ::3], 0.99)))
        result = Reconstruction(
            parts=(Part(index=0, cube=cube, levels=(0.0, max(self._white, 1e-30))),),
            system=capture.system,
            wavelengths=capture.wavelengths,
            exposure=capture.exposure
            if capture.camera.shear
            else frame.controls.exposure or capture.exposure,
            frame_order=capture.resolved.frame_order,
        )
        return QuickLook(frame, result, sharpness(cube.mean(axis=0)))

    def judge(self, frame: Frame) -> Iterator[Verdict]:
        """A quick verdict and, where the masks' match has changed or long gone unchecked, a thorough one."""
        capture = self._capture(frame)[0]
        if self._whole_file(frame) and capture.corrections and capture.corrections.fit:
            yield self._verdict(capture, capture.fit)
            return
        rough, last = check_fit(capture.optics, *capture.usable(0)), self._surveyed
        unchanged = last is not None and _alike(rough, last.rough)
        if last is not None and unchanged:
            yield last.verdict
        elif rough.verdict == "foreign":
            # So look masks that are merely rotated.
            yield Verdict(replace(rough, message="The masks do not match. Looking for the cause…"))
        elif rough.verdict != "fits":
            yield self._verdict(capture, rough)
        elif last is not None and last.verdict.fit.verdict == "fits":
            yield last.verdict
        else:
            yield Verdict(replace(rough, verdict="unknown", message="Checking the masks…"))
        began, rest = time.monotonic(), _REST_IF_UNCHANGED if unchanged else _REST
        # Where the quick check has found a mend, a survey would only delay it.
        open_question = rough.searchable and not rough.inverted and rough.verdict not in ("shifted", "turned")
        if open_question and (last is None or began > last.ended + rest * last.seconds):
            yield self._remember(rough, capture, began)

    def _verdict(self, capture: Capture, fit: Fit) -> Verdict:
        if not fit.alarming:
            return Verdict(fit)
        # A bench that is aligned does so afresh, on its first frame.
        again = choice("Align the masks again", self.bench) if self.bench.align else None
        return Verdict(fit, mend_for(fit, capture.setup) or again)

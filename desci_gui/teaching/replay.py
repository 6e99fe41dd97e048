"""A run with its iterations kept on disk. Runs repeat exactly, so solving again replays one."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace

from desci_core import pipeline
from desci_core.analysis.display import auto_levels
from desci_core.arrays import Floats, Region
from desci_core.capture import Capture, open_capture
from desci_core.pipeline.spool import LazyArray, Spool
from desci_core.solver.settings import Settings

# Of a larger scene only the middle is replayed.
_LONGEST_SIDE = 400
_MOST_BYTES = 2**30


@dataclass(frozen=True, eq=False)
class Iteration:
    step: pipeline.Step
    estimate: LazyArray
    fitted: LazyArray | None
    """What went into the denoiser, if the method tells."""


@dataclass(frozen=True, eq=False)
class Replay:
    """As far as it has got."""

    capture: Capture
    settings: Settings
    white: float
    levels: tuple[float, float]
    truth: Floats | None
    planned: int
    steps: tuple[pipeline.Step, ...]
    kept: tuple[Iteration, ...]
    """Every iteration; of a long run on a large cube, every few. Until the first, the rough picture."""


def middle_of(capture: Capture) -> Capture:
    """`capture`, or only the middle of it if it is large."""
    whole = capture.resolved.crop or Region(0, 0, *capture.optics.cube_shape[1:3])
    height, width = min(whole.height, _LONGEST_SIDE), min(whole.width, _LONGEST_SIDE)
    if (height, width) == (whole.height, whole.width):
        return capture
    top, left = whole.top + (whole.height - height) // 2, whole.left + (whole.width - width) // 2
    return open_capture(capture.resolved.changed(crop=Region(top, left, height, width)))


def record(capture: Capture, index: int, settings: Settings, stop: threading.Event) -> Iterator[Replay]:
    spool, replay = Spool(), None
    for update in pipeline.run(capture, settings, snapshots=[index], stop=stop):
        progress, step = update.progress, update.step
        if replay is None:
            first = update.estimate()
            start = Iteration(step, spool.add(first), None)
            levels = (0.0, auto_levels(first)[1])
            replay = Replay(
                capture,
                settings,
                progress.white,
                levels,
                capture.truth(index),
                progress.iterations,
                (),
                (start,),
            )
        elif step.iteration > len(replay.steps):
            replay = replace(replay, steps=(*replay.steps, step))
            size = 2 * 4 * math.prod(replay.kept[0].estimate.shape)
            if (step.iteration - 1) % math.ceil(size * replay.planned / _MOST_BYTES) == 0 or progress.result:
                estimate, fitted = update.estimate(), progress.fitted()
                on_disk = None if fitted is None else spool.add(update.job.in_time(fitted))
                kept = (*replay.kept[: step.iteration - 1], Iteration(step, spool.add(estimate), on_disk))
                replay = replace(replay, kept=kept, levels=(0.0, auto_levels(estimate)[1]))
        yield replay

"""The two plots under the picture: how a run converges or, in Compare, the scores by frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from desci_core.pipeline import Reconstruction, Step
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.widgets.controls import tip
from desci_gui.widgets.plot import Plot, PlotLine, PlotPair

_DELAYS = (30, 70)


@dataclass(frozen=True)
class _Measure:
    title: str
    value: Callable[[Step], float | None]
    style: str
    hint: str
    help: str


_SIGMA = _Measure(
    "σₙ", lambda step: step.sigma, "{:.3g}", "σₙ falls here as the picture sharpens.",
    "How hard the picture is being cleaned, of 255. It falls as detail comes in.",
)  # fmt: skip
_PSNR = _Measure(
    "PSNR (dB)", lambda step: step.psnr, "{:.2f} dB", "The score against the truth comes here.",
    "The score against the truth. Higher is better.",
)  # fmt: skip
_FIT = _Measure(
    "Fit to the snapshot (% off)", lambda step: 100 * step.fit, "{:.3g} %", "There is no truth to score by.",
    "How much of the snapshot the result leaves unexplained. Only a truth can score the picture.",
)  # fmt: skip


def _steps(run: Run, index: int) -> Sequence[Step]:
    """Of the snapshot being solved, or else of the one in view."""
    if run.preview is not None:
        return run.preview.update.steps
    part = run.part(index)
    return part.history if part else ()


def _curve(
    run: Run, steps: Sequence[Step], value: Callable[[Step], float | None], series: int
) -> list[PlotLine]:
    points = [(step.iteration, y) for step in steps if step.iteration > 0 and (y := value(step)) is not None]
    return [PlotLine([x for x, _ in points], [y for _, y in points], series, name=run.name)] if points else []


def _by_frame(result: Reconstruction, score: str, series: int, name: str) -> PlotLine:
    depth = result.frames_per_snapshot
    scored = [part for part in result.parts if part.scores is not None]
    x = np.concatenate([part.index * depth + np.arange(1.0, depth + 1) for part in scored])
    if result.wavelengths is not None and len(scored) == 1:
        x = np.array(result.wavelengths)
    y = np.concatenate([getattr(part.scores, score) for part in scored])
    return PlotLine(x, y, series=series, name=name, dots=True)


class Charts(PlotPair):
    def __init__(self, session: Session, viewpoint: Viewpoint) -> None:
        super().__init__(_DELAYS, lambda: self._fill(self.first), lambda: self._fill(self.second))
        self._session, self._viewpoint = session, viewpoint
        self._index = 0
        for plot in (self.first, self.second):
            self._fill(plot)
        for signal in (session.runs_changed, session.previewed, viewpoint.changed):
            signal.connect(self.refresh)
        viewpoint.moved.connect(self._follow_snapshot)

    def refresh(self, count: int = 2) -> None:
        self._index = self._viewpoint.index
        super().refresh(count)

    def _follow_snapshot(self) -> None:
        if self._viewpoint.index != self._index:
            self.refresh()

    def _fill(self, plot: Plot) -> None:
        comparing = self._viewpoint.tab == "compare"
        sides = reversed(self._viewpoint.compared()) if comparing else [self._session.shown]
        runs = list(dict.fromkeys(side for side in sides if isinstance(side, Run)))
        scored = [(run.name, run.result) for run in runs if run.result and run.result.psnr is not None]
        if comparing and scored:
            self._show_scores(plot, scored)
        else:
            self._show_convergence(plot, runs)

    def _show_scores(self, plot: Plot, scored: Sequence[tuple[str, Reconstruction]]) -> None:
        result = scored[0][1]
        axis = result.axis.noun
        if result.wavelengths is not None and sum(part.scores is not None for part in result.parts) == 1:
            axis = "wavelength (nm)"
        score, title, style = ("psnr", "PSNR (dB)", ".2f") if plot is self.first else ("ssim", "SSIM", ".3f")
        plot.set_labels(title, axis)
        plot.setToolTip(tip(f"Against the truth, whose peak is {result.peak:g}. Higher is better."))
        plot.set_lines([_by_frame(each, score, place, name) for place, (name, each) in enumerate(scored)])
        plot.set_key([f"run {name.split()[0]}: {getattr(each, score):{style}}" for name, each in scored])

    def _show_convergence(self, plot: Plot, runs: Sequence[Run]) -> None:
        histories = [(run, _steps(run, self._index)) for run in runs]
        steps, capture = [step for _, each in histories for step in each], self._session.capture
        has_truth = (
            any(step.psnr is not None for step in steps) if steps else capture and capture.has_truth(0)
        )
        measure = _SIGMA if plot is self.first else _PSNR if has_truth else _FIT
        lines = [line for place, pair in enumerate(histories) for line in _curve(*pair, measure.value, place)]
        texts = [measure.style.format(np.asarray(line.y)[-1]) for line in lines]
        planned = max((run.preview.update.progress.iterations for run in runs if run.preview), default=None)
        plot.set_labels(measure.title, "iteration")
        plot.set_lines(lines, texts[0] if len(lines) == 1 else "", planned)
        if len(lines) > 1:
            plot.set_key(
                [f"run {line.name.split()[0]}: {text}" for line, text in zip(lines, texts, strict=True)]
            )
        plot.setToolTip(tip(measure.help))
        iterated = any(step.iteration for step in steps)
        plot.hint.setText("This method has no σₙ." if iterated and measure is _SIGMA else measure.hint)

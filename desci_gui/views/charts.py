"""The two plots under the picture: how a run converges or, in Compare, the scores by frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QWidget

from desci_core.pipeline import Reconstruction, Step
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.viewpoint import Viewpoint
from desci_gui.widgets.controls import row, tip
from desci_gui.widgets.plot import Line, Plot

_FIT_HELP = (
    "How much of the snapshot the result leaves unexplained. It is no score of the picture: that needs a truth."
)


def _steps(run: Run, index: int) -> Sequence[Step]:
    """Of the snapshot being solved, or else of the one in view."""
    if run.preview is not None:
        return run.preview.steps
    part = run.part(index)
    return part.history if part else ()


def _curve(run: Run, steps: Sequence[Step], value: Callable[[Step], float | None], series: int) -> list[Line]:
    points = [(step.iteration, y) for step in steps if step.iteration > 0 and (y := value(step)) is not None]
    return [Line(*zip(*points, strict=True), series=series, name=run.name)] if points else []


def _by_frame(result: Reconstruction, score: str, series: int, name: str) -> Line:
    depth = result.frames_per_snapshot
    scored = [part for part in result.parts if part.scores is not None]
    x = np.concatenate([part.index * depth + np.arange(1.0, depth + 1) for part in scored])
    if result.wavelengths is not None and len(scored) == 1:
        x = np.array(result.wavelengths)
    y = np.concatenate([getattr(part.scores, score) for part in scored])
    return Line(x, y, series=series, name=name, dots=True)


class Charts(QWidget):
    def __init__(self, session: Session, viewpoint: Viewpoint) -> None:
        super().__init__()
        self._session, self._viewpoint = session, viewpoint
        self._index = 0
        self.first, self.second = Plot(), Plot()
        box = row(self.first, self.second, spacing=16)
        box.setContentsMargins(10, 6, 10, 4)
        for place in (0, 1):
            box.setStretch(place, 1)
        self.setLayout(box)
        # One turn of the event loop later, so that no single turn draws both the picture and the plots.
        self._soon = QTimer(self, singleShot=True, interval=15)
        self._soon.timeout.connect(self.refresh)
        for signal in (session.runs_changed, session.previewed, viewpoint.changed):
            signal.connect(self._soon.start)
        viewpoint.moved.connect(self._follow_snapshot)
        self.refresh()

    def _follow_snapshot(self) -> None:
        if self._viewpoint.index != self._index and not self._soon.isActive():
            self._soon.start()

    def refresh(self) -> None:
        viewpoint = self._viewpoint
        self._index = viewpoint.index
        comparing = viewpoint.tab == "compare"
        sides = reversed(viewpoint.compared()) if comparing else [self._session.shown]
        runs = list(dict.fromkeys(side for side in sides if isinstance(side, Run)))
        scored = [(run.name, run.result) for run in runs if run.result and run.result.psnr is not None]
        if comparing and scored:
            self._show_scores(scored)
        else:
            self._show_convergence(runs)

    def _show_scores(self, scored: Sequence[tuple[str, Reconstruction]]) -> None:
        result = scored[0][1]
        axis = "band" if result.system == "cassi" else "frame"
        if result.wavelengths is not None and sum(part.scores is not None for part in result.parts) == 1:
            axis = "wavelength (nm)"
        for plot, score, title, style in (
            (self.first, "psnr", "PSNR (dB)", ".2f"),
            (self.second, "ssim", "SSIM", ".3f"),
        ):
            plot.set_labels(title, axis)
            plot.setToolTip(tip(f"Against the truth, whose peak is {result.peak:g}. Higher is better."))
            plot.set_lines([_by_frame(each, score, place, name) for place, (name, each) in enumerate(scored)])
            plot.set_key([f"run {name.split()[0]}: {getattr(each, score):{style}}" for name, each in scored])

    def _show_convergence(self, runs: Sequence[Run]) -> None:
        histories = [(run, _steps(run, self._index)) for run in runs]
        capture = self._session.capture
        has_truth = any(step.psnr is not None for _, steps in histories for step in steps)
        if not any(steps for _, steps in histories):
            has_truth = capture is not None and capture.has_truth(0)

        def show(plot: Plot, title: str, value: Callable[[Step], float | None], style: str) -> None:
            lines = [line for place, pair in enumerate(histories) for line in _curve(*pair, value, place)]
            texts = [style.format(np.asarray(line.y)[-1]) for line in lines]
            plot.set_labels(title, "iteration")
            plot.set_lines(lines, texts[0] if len(lines) == 1 else "")
            if len(lines) > 1:
                plot.set_key([f"run {line.name.split()[0]}: {text}" for line, text in zip(lines, texts, strict=True)])

        show(self.first, "σₙ", lambda step: step.sigma, "{:.3g}")
        self.first.setToolTip(tip("How hard the picture is being cleaned, of 255. It falls as detail comes in."))
        without = any(steps for _, steps in histories)
        self.first.hint.setText("This method has no σₙ." if without else "σₙ falls here as the picture sharpens.")
        if has_truth:
            show(self.second, "PSNR (dB)", lambda step: step.psnr, "{:.2f} dB")
        else:
            show(self.second, "Fit to the snapshot (% off)", lambda step: 100 * step.fit, "{:.2g} %")
        self.second.setToolTip(tip("The score against the truth. Higher is better." if has_truth else _FIT_HELP))
        self.second.hint.setText("The score against the truth." if has_truth else "There is no truth to score by.")

"""The raw picture and its figures, as the live view and the calibration both show them."""

from __future__ import annotations

import time
from collections import deque

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QProgressBar, QWidget

from desci_core.acquisition.gauges import SATURATED, FrameStats
from desci_gui.theme import theme
from desci_gui.widgets.controls import ElidedLabel, Form, boxed, column, label, row, tip

# Figures that change faster than this cannot be read.
_READING_SECONDS = 0.12
_RATE_SECONDS = 2.0
_FADE = 0.995
_WELL_EXPOSED = (0.7, 0.8)


class Rate:
    """Events a second, lately."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, int]] = deque()

    def mark(self, number: int | None = None) -> str:
        """`number` counts the events where not all of them are marked."""
        now, marks = time.monotonic(), self._marks
        marks.append((now, number or (marks[-1][1] + 1 if marks else 1)))
        while now - marks[0][0] > _RATE_SECONDS or marks[0][1] > marks[-1][1]:
            marks.popleft()
        span = now - marks[0][0]
        return f"  ·  {(marks[-1][1] - marks[0][1]) / span:.0f} a second" if span > _RATE_SECONDS / 2 else ""


class FocusBar(QWidget):
    """A figure against the best one lately."""

    def __init__(self) -> None:
        super().__init__()
        self._best = 0.0
        self._bar, self.figure = QProgressBar(maximum=1000, value=0), label("–")
        self._bar.setMinimumWidth(20)
        self.figure.setFixedWidth(self.fontMetrics().horizontalAdvance("000.0"))
        self.figure.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.setLayout(row(self._bar, self.figure))

    def show_figure(self, focus: float | None) -> None:
        self._best = 0 if focus is None else max(focus, _FADE * self._best)
        self._bar.setValue(round(1000 * (focus or 0) / (self._best or 1)))
        self.figure.setText("–" if focus is None else f"{focus:.1f}")


class ExposureHistogram(QWidget):
    """From 0 to the full scale, on a square-root scale, with the band in which the bright parts belong."""

    def __init__(self) -> None:
        super().__init__()
        self.stats: FrameStats | None = None
        self.setFixedHeight(54)
        self.setToolTip(tip("The histogram up to the full scale. Let it end in the green band."))

    def paintEvent(self, event: QPaintEvent) -> None:
        colours, width, height = theme.colours, self.width(), self.height()
        band, (low, high) = QColor(colours.good), _WELL_EXPOSED
        band.setAlpha(50)
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(colours.field))
            painter.fillRect(QRectF(low * width, 0, (high - low) * width, height), band)
            if self.stats is None:
                return
            counts = self.stats.counts.tolist()
            step, most, grey = width / len(counts), max(*counts, 1), QColor(colours.muted)
            for place, count in enumerate(counts):
                painter.fillRect(
                    QRectF(place * step, height, step, (2 - height) * (count / most) ** 0.5), grey
                )
            if self.stats.saturated:
                painter.fillRect(QRectF(width - 3, 0, 3, height), QColor(*SATURATED))


class Gauges(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._due = 0.0
        self.histogram = ExposureHistogram()
        self.level, self.focus = ElidedLabel("–"), FocusBar()
        self.form = Form()
        self.form.add("Level", self.level, "Of the bright parts, against full scale. Aim for 70 to 80%.")
        help = "The fine contrast of the raw picture. Focus the mask on the sensor for the highest figure."
        self.form.add("Mask focus", self.focus, help)
        self.setLayout(column(self.histogram, boxed(self.form), None, spacing=5))

    def clear(self) -> None:
        self.histogram.stats = None
        self.histogram.update()
        self.level.setText("–")
        self.focus.show_figure(None)

    def show_stats(self, seen: FrameStats) -> None:
        if time.monotonic() >= self._due or seen.frame.controls.trigger != "free" or seen.frame.source:
            self._due = time.monotonic() + _READING_SECONDS
            self.histogram.stats = seen
            self.histogram.update()
            clipped = f"{max(seen.saturated, 0.001):.1%} clipped" if seen.saturated else "none clipped"
            level = f"{seen.level:.0%} of {seen.full_scale:,.0f}, {clipped}"
            self.level.setText(level if seen.scaled else f"peak {seen.full_scale:.4g}, of no known scale")
            self.focus.show_figure(seen.focus)

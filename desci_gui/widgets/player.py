"""The transport bar: step, play and scrub through frames or bands."""

from __future__ import annotations

from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QSlider, QStyle, QWidget

from desci_gui.widgets.controls import IconButton, label, row, tip
from desci_gui.widgets.fields import Number


class Scrubber(QSlider):
    """A slider that jumps to where it is clicked."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        half_handle = 7
        along, span = round(event.position().x()) - half_handle, self.width() - 2 * half_handle
        self.setSliderDown(True)
        self.setValue(QStyle.sliderValueFromPosition(self.minimum(), self.maximum(), along, span))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            self.mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self.setSliderDown(False)


class Player(QWidget):
    moved = Signal(int)
    """The index now shown, from 0."""

    def __init__(self) -> None:
        super().__init__()
        self._stamp: Callable[[int], str] = lambda _: ""
        self._loop: range | None = None
        self._timer = QTimer(self, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        self.play_button = IconButton("play", "Play or pause (Space)", self.toggle)
        self.slider = Scrubber()
        self.slider.setAccessibleName("Frame")
        self.slider.valueChanged.connect(self._moved)
        self.slider.sliderPressed.connect(lambda: self.set_playing(False))
        self.slider.setMinimumWidth(40)
        self.position = label()
        self.position.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.rate = Number(1, 120, "fps")
        self.rate.setFixedWidth(72)
        self.rate.setToolTip(tip("Playback speed, in frames a second."))
        self.rate.valueChanged.connect(lambda rate: self._timer.setInterval(int(1000 / rate)))
        self.rate.setValue(10)
        back = IconButton("skip-previous", "One back (←)", lambda: self.step(-1))
        on = IconButton("skip-next", "One on (→)", lambda: self.step(1))
        box = row(
            row(back, self.play_button, on, spacing=0), self.slider, self.position, self.rate, spacing=10
        )
        box.setContentsMargins(8, 4, 8, 4)
        self.setLayout(box)
        self.set_frames(0)

    @property
    def index(self) -> int:
        return self.slider.value()

    @property
    def count(self) -> int:
        return self.slider.maximum() + 1

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    def set_frames(
        self, count: int, stamp: Callable[[int], str] = lambda _: "", loop: range | None = None
    ) -> None:
        """`stamp` gives a frame's time or wavelength. Playback keeps within `loop`."""
        self._stamp, self._loop = stamp, loop
        with QSignalBlocker(self.slider):
            self.slider.setRange(0, max(0, count - 1))
        self.setEnabled(count > 1)
        if count <= 1:
            self.set_playing(False)
        # As wide as its longest text, so that the slider holds still.
        longest = self._text(self.count - 1) + "0"
        self.position.setFixedWidth(self.position.fontMetrics().horizontalAdvance(longest) + 6)
        self.position.setText(self._text(self.index) if count else "")

    def set_index(self, index: int) -> None:
        self.slider.setValue(index)

    def set_playing(self, playing: bool) -> None:
        playing = playing and self.count > 1
        if playing != self.playing:
            (self._timer.start if playing else self._timer.stop)()
            self.play_button.set_icon("pause" if playing else "play")

    def toggle(self) -> None:
        self.set_playing(not self.playing)

    def step(self, by: int) -> None:
        self.set_playing(False)
        self.set_index((self.index + by) % self.count)

    def _advance(self) -> None:
        loop = self._loop or range(self.count)
        self.set_index(self.index + 1 if self.index + 1 in loop else loop.start)

    def _text(self, index: int) -> str:
        return f"{index + 1} / {self.count}    {self._stamp(index)}".rstrip()

    def _moved(self, index: int) -> None:
        self.position.setText(self._text(index))
        self.moved.emit(index)

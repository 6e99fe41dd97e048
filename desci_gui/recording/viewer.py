"""One cube, playing. Frames are drawn off the GUI thread."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from desci_core.analysis.colour import colour_mix
from desci_core.analysis.display import Look, Picture, render_spectral
from desci_core.export import Presentation
from desci_core.export.painter import Painter
from desci_core.pipeline import Reconstruction
from desci_gui.tasks import Latest
from desci_gui.widgets.controls import Segments, column, label, row
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.player import Player


@dataclass(frozen=True, eq=False)
class CaptionedResult:
    caption: str
    result: Reconstruction
    """One snapshot, in memory."""
    warnings: tuple[str, ...] = ()


def _picture(result: Reconstruction, frame: int | None) -> Picture:
    """Without a frame: all bands, in colour."""
    if frame is None:
        return render_spectral(result.cube, result.wavelengths, Look(levels=result.levels))
    return Painter(result, Presentation()).paint(frame)


class Viewer(QWidget):
    def __init__(self, hint: str, beside: QWidget | None = None) -> None:
        """`beside` stands to the left of the cube, and is as large."""
        super().__init__()
        self.captioned: CaptionedResult | None = None
        self._painter = Latest(self)
        self.view, self.player = ImageView(), Player()
        self.hint = label(hint, "muted", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.view.setLayout(column(self.hint, margin=40))
        self.bands = Segments(
            {"all": ("Colour", "All bands as one picture."), "one": ("Band", "One at a time.")}
        )
        self.bands.hide()
        self.bands.chosen.connect(self._draw)
        self.player.moved.connect(self._moved)
        transport = row(self.bands, self.player)
        transport.setStretch(1, 1)
        pictures = row(spacing=2)
        shown: list[QWidget] = [self.view] if beside is None else [beside, self.view]
        for picture in shown:
            picture.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)
            pictures.addWidget(picture, 1)
        layout = column(pictures, transport, spacing=2)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def display(self, captioned: CaptionedResult) -> None:
        """A video plays from the first one on, until the user pauses it."""
        before, self.captioned, result = self.captioned, captioned, captioned.result
        self.hint.hide()
        self.bands.setVisible(result.camera.spectral)
        self.player.set_frames(result.shape[0], result.label if result.wavelengths else lambda _: "")
        if before is None or before.result.system != result.system:
            self.player.set_index(0)
            self.bands.set_value("all")
            self.player.set_playing(not result.camera.spectral)
        self._draw()

    def withdraw(self, hint: str) -> None:
        """Show `hint` in place of the cube."""
        self.captioned = None
        self._painter.discard()
        self.view.set_picture(None)
        self.view.set_caption("")
        self.player.set_frames(0)
        self.bands.hide()
        self.hint.setText(hint)
        self.hint.show()

    def _moved(self) -> None:
        self.bands.set_value("one")
        self._draw()

    def _draw(self) -> None:
        if self.captioned is None:
            return
        result, caption = self.captioned.result, self.captioned.caption
        frame: int | None = self.player.index
        if result.camera.spectral and self.bands.value() == "all":
            self.player.set_playing(False)
            frame, caption = None, f"{caption}  ·  {colour_mix(result.shape[0], result.wavelengths).label}"

        def show(picture: Picture) -> None:
            self.view.set_picture(picture)
            self.view.set_caption(caption)

        self._painter.submit(partial(_picture, result, frame), show)

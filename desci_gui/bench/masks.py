"""The dialog of `desci masks`, with a demo scene solved through the patterns."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QDialog, QWidget

from desci_core.acquisition.patterns import (
    LIMITS,
    Design,
    MaskPreview,
    as_seen,
    earlier_patterns,
    preview,
    write_patterns,
)
from desci_core.analysis.display import Look, Picture, render
from desci_core.errors import InputError
from desci_gui.dialogs import questions
from desci_gui.recording.choices import FolderField
from desci_gui.recording.viewer import CaptionedResult, Viewer
from desci_gui.state.wording import counted
from desci_gui.tasks import Latest, Task, explain, give_way, start_task
from desci_gui.widgets.controls import STRETCH, Form, Notice, boxed, button, column, label, row
from desci_gui.widgets.fields import Dropdown, Number
from desci_gui.widgets.image_view import ImageView
from desci_gui.widgets.tool_window import fill_screen, player_keys

_KINDS = {"random": "Random: a new one each frame", "shifted": "Shifted: one sheet that moves"}
_FORMATS = {"bmp": "BMP, for a DMD", "png": "PNG"}
_SIDE_WIDTH = 330


def _previewed(design: Design) -> MaskPreview:
    give_way()
    return preview(design)


def _first_pattern(design: Design) -> Picture:
    return render(as_seen(replace(design, count=1))[0], Look(levels=(0, 1)))


class MasksDialog(QDialog):
    def __init__(self, parent: QWidget, folder: Path) -> None:
        super().__init__(parent)
        self.setWindowTitle("Make masks")
        self._previews, self._sketches = Latest(self), Latest(self)
        self._task: Task | None = None
        usual = Design()
        self.columns, self.rows = Number(*LIMITS["size"][1:]), Number(*LIMITS["size"][1:])
        self.fields = {
            "element": Number(*LIMITS["element"][1:]),
            "count": Number(*LIMITS["count"][1:]),
            "density": Number(*LIMITS["density"][1:], decimals=2, step=0.05),
            "seed": Number(*LIMITS["seed"][1:]),
            "pitch": Number(0, LIMITS["pitch"][2], "µm", decimals=2, unset="Not stated"),
            "scale": Number(*LIMITS["scale"][1:], "px", decimals=2, step=0.25),
        }
        self.kind, self.format = Dropdown(_KINDS), Dropdown(_FORMATS)
        self.folder = FolderField("The folder for the patterns", folder)
        self.folder.set_path(folder / "masks")
        for field, value in zip((self.rows, self.columns), usual.size, strict=True):
            field.set_value(value)
        for name, field in self.fields.items():
            field.set_value(getattr(usual, name))
        for each in (self.rows, self.columns, *self.fields.values()):
            each.edited.connect(self._refresh)
        self.kind.edited.connect(self._refresh)
        self.mask_view, self.notice, self.verdict = ImageView(), Notice(), label(wrap=True)
        self.viewer = Viewer("", beside=self.mask_view)
        self.write_button = button("Write the files", self._write, "primary")
        left = boxed(column(self._form(), self.notice, STRETCH, self.write_button, spacing=8))
        left.setFixedWidth(_SIDE_WIDTH)
        right = column(self.viewer, self.verdict)
        right.setStretch(0, 1)
        self.setLayout(row(left, right, spacing=12, margin=12))
        player_keys(self, self.viewer.player)
        fill_screen(self, 1040, 500)
        self.finished.connect(self._abandon)
        self._refresh()

    def _form(self) -> Form:
        form, fields = Form(), self.fields
        size = boxed(row(self.columns, label("×"), self.rows))
        form.add("Width × height", size, "In mirrors, exactly as the DMD has them, or in a printer's dots.")
        form.add(
            "Element", fields["element"], "Its side, in mirrors or dots. Two camera pixels is a good size."
        )
        form.add("Patterns", fields["count"], "One for each frame of a snapshot. A spectral camera has one.")
        form.add("Density", fields["density"], "The share of elements that are open.")
        form.add("Kind", self.kind, "A sheet moves right by one element a frame. It is also written whole.")
        form.add("Seed", fields["seed"], "Another number gives other patterns.")
        form.add("One mirror is", fields["scale"], "Its side on the camera. This bears only on the preview.")
        form.add(
            "Dot pitch", fields["pitch"], "For printing to scale: the files state it as their resolution."
        )
        form.add("Format", self.format, "Either has one bit a pixel, and white is open.")
        form.add("Folder", self.folder, "Made if need be.")
        return form

    @property
    def busy(self) -> bool:
        return self._task is not None

    def design(self) -> Design:
        numbers = {name: field.number() for name, field in self.fields.items()}
        return Design(size=(self.rows.number(), self.columns.number()), kind=self.kind.value(), **numbers)

    def _refresh(self) -> None:
        try:
            design = self.design()
        except InputError as error:
            self.notice.say(explain(error))
            self.write_button.setEnabled(False)
            return
        self.notice.clear()
        self.write_button.setEnabled(not self.busy)
        self.verdict.setText("Solving a demo scene through these patterns…")
        self.viewer.withdraw("")
        self._sketches.submit(partial(_first_pattern, design), self._show_pattern)
        self._previews.discard()
        self._previews.submit(partial(_previewed, design), self._show, self._no_preview)

    def _show_pattern(self, picture: Picture) -> None:
        self.mask_view.set_picture(picture)
        self.mask_view.set_caption("Such a pattern, as the camera sees it")

    def _show(self, shown: MaskPreview) -> None:
        self.viewer.display(CaptionedResult(f"The result: {shown.result.psnr:.1f} dB", shown.result))
        self.verdict.setText(shown.summary)

    def _no_preview(self, error: Exception) -> None:
        self.verdict.setText(explain(error))

    def _write(self) -> None:
        folder, design, suffix = self.folder.path, self.design(), self.format.value()
        if folder is None:
            self.notice.say("Choose a folder for the patterns.")
            return
        replacing = bool(earlier_patterns(folder))
        question, detail = f"{folder.name} holds patterns already.", "Replacing them cannot be undone."
        if replacing and questions.ask(self, question, detail, "Replace") == questions.CANCEL:
            return

        def ended(outcome: object) -> None:
            self._task = None
            self.write_button.setEnabled(True)
            if isinstance(outcome, Exception):
                self.notice.say(explain(outcome))
            else:
                self.notice.say(f"Wrote {counted(design.count, 'pattern')} to {folder}.", "good")

        self.notice.say("Writing…", "info")
        self.write_button.setEnabled(False)
        self._task = start_task(
            self,
            lambda task: write_patterns(design, folder, suffix, overwrite=replacing, stop=task.stop),
            ended,
            ended,
        )

    def _abandon(self) -> None:
        self.viewer.player.set_playing(False)
        self._previews.discard()
        if self._task is not None:
            self._task.abandon()

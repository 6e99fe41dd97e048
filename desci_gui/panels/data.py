"""The files of the capture, one row each, and whether the masks fit."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import QMimeData, QPoint, Qt, Signal
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from desci_core.arrays import size_text
from desci_core.capture import Capture, Source
from desci_core.capture.assignment import as_one
from desci_gui.dialogs import questions
from desci_gui.panels.failures import FailureNotice
from desci_gui.panels.fit import FitNotices
from desci_gui.state.loader import Loader
from desci_gui.state.preferences import Preferences
from desci_gui.state.session import Session
from desci_gui.state.wording import source_name
from desci_gui.widgets.controls import STRETCH, ElidedLabel, boxed, button, column, label, restyle, row, tip

_SLOTS = {
    "snapshot": ("Snapshot", "The coded exposure: one, or a file or folder of many."),
    "mask": ("Masks", "The calibrated masks of this camera."),
    "dark": ("Dark", "A frame taken with the lens capped, to subtract. A stack is averaged."),
    "flat": ("Flat", "A frame of even light, to divide by. A stack is averaged."),
    "white": ("White", "A snapshot of a white card under the scene's lamp. Results are then relative to it."),
    "truth": ("Truth", "The real frames, if known. Used only to score the result."),
    "side": ("Second camera", "An uncoded camera's picture of the same scene, grey or in colour. One for "
             "each snapshot, of any size and scale."),
    "side_response": ("Its response", "The second camera's sensitivity: a row for each band, or nanometres "
                      "first, and 1 or 3 columns of any scale."),
}  # fmt: skip
_COMPACT = ("dark", "flat", "white", "truth")
_SIDE = ("side", "side_response")
# A file's own truth or picture is used unless its switch is off.
_SWITCHES = {"truth": "use_truth", "side": "use_side"}


def dropped_paths(data: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]


class Slot(QPushButton):
    """One input. Click it to choose a file, or drop one on it."""

    dropped = Signal(object)

    def __init__(self, title: str, help: str, *, compact: bool) -> None:
        super().__init__()
        self._help = help
        self.setProperty("role", "slot")
        self.setAccessibleName(title)
        self.setAcceptDrops(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.title, self.file = label(title), ElidedLabel(role="muted")
        self.facts = ElidedLabel(role="muted")
        self.facts.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        top = row(self.title, self.facts, spacing=0 if compact else 6)
        top.setStretch(1, 1)
        box = column(top, self.file, spacing=0)
        box.setContentsMargins(*((5, 3, 4, 3) if compact else (8, 3, 8, 3)))
        self.setLayout(box)
        self.file.setVisible(not compact)
        self.setFixedHeight(26 if compact else 41)

    def show_source(self, source: Source | None, facts: str) -> None:
        self.file.setText(source_name(source) if source else "Drop a file here, or click")
        self.facts.setText(facts if source else "+")
        self.setToolTip(tip(f"{self._help}\n{source}" if source else self._help))
        if self.property("empty") != (source is None):
            restyle(self, empty=source is None)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if dropped_paths(event.mimeData()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        event.acceptProposedAction()
        self.dropped.emit(dropped_paths(event.mimeData()))


def _facts(capture: Capture, field: str) -> str:
    if field == "snapshot":
        size = size_text(capture.optics.snapshot_shape[-2:])
        return size if capture.count == 1 else f"{capture.count} of {size}"
    return capture.masks_text if field == "mask" else "✓"


class DataPanel(QWidget):
    files_chosen = Signal(object)
    """Paths whose roles are still to be worked out."""
    misfit_wanted = Signal()

    def __init__(self, session: Session, loader: Loader, preferences: Preferences) -> None:
        super().__init__()
        self._session, self._loader, self._preferences = session, loader, preferences
        self.slots = {
            field: Slot(*texts, compact=field in _COMPACT + _SIDE) for field, texts in _SLOTS.items()
        }
        for field, slot in self.slots.items():
            slot.clicked.connect(partial(self._clicked, field))
            slot.dropped.connect(partial(self.set_files, field))
        self.notices = {
            field: FailureNotice(session, loader, fields)
            for field, fields in (
                ("snapshot", {"snapshot"}),
                ("mask", {"mask"}),
                ("dark", _COMPACT + _SIDE),
            )
        }
        self.checks = FitNotices(session, loader, self.misfit_wanted.emit)
        slots, notices, heading = self.slots, self.notices, label("DATA", "heading")
        self._side_wanted = False
        self._side_row = boxed(row(*(slots[name] for name in _SIDE), spacing=4))
        self.add_side = button("+ Second camera", self._want_side, "link", _SLOTS["side"][1])
        restyle(self.add_side, small=True)
        self.setLayout(
            column(
                row(heading, STRETCH, self.add_side), slots["snapshot"], notices["snapshot"],
                slots["mask"], notices["mask"],
                row(*(slots[name] for name in _COMPACT), spacing=4), self._side_row, notices["dark"],
                self.checks, spacing=5,
            )
        )  # fmt: skip
        loader.changed.connect(self._refresh)
        self._refresh()

    def set_files(self, field: str, paths: list[Path]) -> None:
        if field == "side" and len(paths) > 1:
            self._loader.change_with(lambda: {"side": as_one("side", [Source(str(path)) for path in paths])})
        elif field == "snapshot" or len(paths) > 1:
            self.files_chosen.emit(paths)
        elif paths:
            more = {_SWITCHES[field]: True} if field in _SWITCHES else {}
            self._loader.change(**{field: Source(str(paths[0]))}, **more)

    def _want_side(self) -> None:
        self._side_wanted = True
        self._refresh()

    def _sources(self) -> dict[str, Source]:
        capture = self._session.capture
        return (capture.resolved if capture else self._loader.setup).sources

    def _clicked(self, field: str) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Choose a file…", lambda: self._choose(field, folder=False))
        if field != "side_response":
            menu.addAction("Choose a folder of pictures…", lambda: self._choose(field, folder=True))
        removable = self._sources() if field in _SWITCHES else self._loader.setup.sources
        if field in removable and field not in ("snapshot", "mask"):
            more = {_SWITCHES[field]: False} if field in _SWITCHES else {}
            menu.addAction("Remove", lambda: self._loader.change(**{field: None}, **more))
        slot = self.slots[field]
        menu.popup(slot.mapToGlobal(QPoint(0, slot.height())))

    def _choose(self, field: str, *, folder: bool) -> None:
        choose = questions.choose_folder if folder else questions.choose_file
        if path := choose(self, _SLOTS[field][0], self._preferences.folder()):
            self.set_files(field, [path])

    def _refresh(self) -> None:
        capture, sources = self._session.capture, self._sources()
        spectral = capture is not None and capture.camera.spectral
        shown = bool(sources.keys() & _SIDE) or (spectral and self._side_wanted)
        self._side_row.setVisible(shown)
        self.add_side.setVisible(spectral and not shown)
        for field, slot in self.slots.items():
            slot.show_source(sources.get(field), _facts(capture, field) if capture else "")

"""What the window remembers between sittings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from platformdirs import user_config_path
from PySide6.QtCore import QByteArray, QSettings

_MOST_RECENT = 10


class Preferences:
    def __init__(self) -> None:
        folder = user_config_path("desci-studio", appauthor=False)
        self._store = QSettings(str(folder / "window.ini"), QSettings.Format.IniFormat)

    def text(self, key: str, default: str = "") -> str:
        value = self._store.value(key)
        return value if isinstance(value, str) else default

    def layout(self, key: str) -> QByteArray:
        value = self._store.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def set(self, key: str, value: Any) -> None:
        self._store.setValue(key, value)

    def recent(self) -> list[list[Path]]:
        """What was opened, newest first. Files that were opened together stay together."""
        entries = (self.text(f"recent/{place}") for place in range(_MOST_RECENT))
        return [[Path(line) for line in entry.split("\n")] for entry in entries if entry]

    def set_recent(self, entries: list[list[Path]]) -> None:
        self._store.remove("recent")
        for place, paths in enumerate(entries[:_MOST_RECENT]):
            self.set(f"recent/{place}", "\n".join(map(str, paths)))

    def add_recent(self, paths: list[Path]) -> None:
        paths = [path.absolute() for path in paths]
        self.set_recent([paths, *(entry for entry in self.recent() if entry[0] != paths[0])])
        self.set("folder", str(paths[0].parent))

    def folder(self) -> Path:
        """Where file dialogs start."""
        last = Path(self.text("folder") or ".")
        return last.absolute() if last.is_dir() else Path.home()

    def output_folder(self) -> Path:
        """Where exports and projects went last."""
        last = self.text("output_folder")
        return Path(last) if last and Path(last).is_dir() else self.folder()

"""What every writer is handed."""

from __future__ import annotations

import json
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from desci_core.analysis.measurements import Survey
from desci_core.arrays import Floats
from desci_core.export.painter import Painter
from desci_core.export.presentation import Presentation
from desci_core.io.atomic import Staging
from desci_core.pipeline import Reconstruction
from desci_core.pipeline.reconstruction import FORMAT


class Cancelled(Exception):
    """An export was stopped on request. It has left no file."""


@dataclass(frozen=True)
class ExportJob:
    """One export under way."""

    result: Reconstruction
    path: Path
    staging: Staging
    presentation: Presentation
    survey: Survey
    progress: Callable[[float], object] | None
    stop: threading.Event | None

    def steps(self, count: int) -> Iterator[int]:
        """`range(count)`, which reports progress and ends in `Cancelled` when asked to."""
        for step in range(count):
            self.check_stop()
            yield step
            if self.progress is not None:
                self.progress((step + 1) / count)

    def check_stop(self) -> None:
        if self.stop is not None and self.stop.is_set():
            raise Cancelled

    def frames(self) -> Iterator[Floats]:
        return map(self.result.frame, self.steps(self.result.shape[0]))

    def painter(self) -> Painter:
        return Painter(self.result, self.presentation)

    def provenance(self, painter: Painter | None = None, *, brief: bool = False) -> str:
        """As JSON in plain ASCII, which no header or tag can mistake for its own syntax."""
        record = self.result.provenance
        if painter is not None:
            record["presentation"] = painter.style.to_dict()
        if brief and len(self.result.parts) > 1:
            record = {name: value for name, value in record.items() if name not in ("inputs", "snapshots")}
        return json.dumps(record)

    def write_sidecar(self, **more: Any) -> None:
        """Put the provenance beside a file that has no room for it."""
        path = sidecar(self.path)
        partial = self.staging.add(path, overwrite=is_sidecar(path))
        partial.write_text(json.dumps(self.result.provenance | more, indent=2) + "\n", encoding="ascii")


def sidecar(path: Path) -> Path:
    return path.with_name(path.name + ".json")


def is_sidecar(path: Path) -> bool:
    """Whether we wrote `path`. Left behind by a deleted export, it must not block the next one."""
    try:
        return path.is_file() and json.loads(path.read_bytes())["format"] == FORMAT
    except (OSError, ValueError, LookupError, TypeError):
        return False

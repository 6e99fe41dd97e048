"""Doing ahead of time what the first snapshot would wait for: kernels, imports and a file reader."""

import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np

from desci_core.capture import open_capture
from desci_core.export import export_result
from desci_core.io.atomic import OutputError
from desci_core.io.scratch import temporary_folder
from desci_core.pipeline import reconstruct
from desci_core.solver.settings import Settings
from desci_core.solver.warmup import compile_kernels

PREVIEW = Settings(method="gap-tv", iterations=50)
# Loading a native library holds the interpreter, which is best done while nobody is waiting.
_WANTED_SOON = ("scipy.io", "scipy.fft", "scipy.ndimage", "skimage.metrics", "PIL.Image", "av", "tifffile")


def warm_up(stop: threading.Event) -> None:
    compile_kernels(stop)
    for name in _WANTED_SOON:
        if stop.is_set():
            return
        import_module(name)
    masks = np.random.default_rng(0).random((2, 64, 64), np.float32)
    with suppress(OSError, OutputError), tempfile.TemporaryDirectory(dir=temporary_folder()) as name:
        snapshot, mask, picture = (Path(name, file) for file in ("snapshot.tif", "mask.npy", "preview.png"))
        import_module("tifffile").imwrite(snapshot, masks.sum(axis=0))
        np.save(mask, masks)
        export_result(reconstruct(open_capture(snapshot, mask=mask), PREVIEW), picture)

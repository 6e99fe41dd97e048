"""One module a camera library. Each is imported only when its camera is asked for."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from desci_core.acquisition.device import CameraError, Device, library_words

# Each module has `connect(detail) -> Device`. Beside it stands the library that its extra installs.
_DRIVERS = {
    "simulated": ("simulated", None),
    "basler": ("basler", "pypylon"),
    "micro-manager": ("micromanager", "pymmcore"),
}


def _driver(kind: str) -> ModuleType:
    if kind not in _DRIVERS:
        mend = "Use simulated, basler, basler:SERIAL or micro-manager:FILE.cfg."
        raise CameraError(f"There is no camera called {kind!r}.", mend)
    module, library = _DRIVERS[kind]
    try:
        return import_module(f"{__name__}.{module}")
    except ImportError as error:
        if library is None:
            raise
        cause = f"This camera needs the library {library}, which cannot be loaded ({library_words(error)})."
        raise CameraError(cause, f'Install it with: pip install "desci-studio[{kind}]"') from error


def open_camera(name: str) -> Device:
    """`name` is a driver's, and may go on after a colon to say which of its cameras is meant."""
    kind, _, detail = name.partition(":")
    device: Device = _driver(kind.strip().lower()).connect(detail)
    return device

"""Finds the system libraries that Qt would abort without, and says how to install them. Imports no Qt."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
from collections.abc import Mapping

# Each library's package under apt-get, dnf, zypper and pacman.
_ALWAYS = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl", "libglvnd", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "libglib-2_0-0", "glib2"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig", "fontconfig"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "libdbus-1-3", "dbus"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon0", "libxkbcommon"),
}
_ON_X11 = {
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb", "libxcb-randr0", "libxcb"),
    "libxcb-render-util.so.0": (
        "libxcb-render-util0", "xcb-util-renderutil", "libxcb-render-util0", "xcb-util-renderutil",
    ),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb-shape0", "libxcb"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb", "libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb", "libxcb-xkb1", "libxcb"),
    "libxkbcommon-x11.so.0": (
        "libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11-0", "libxkbcommon-x11",
    ),
}  # fmt: skip
_INSTALLERS = {
    "apt-get": "sudo apt-get update && sudo apt-get install -y",
    "dnf": "sudo dnf install -y",
    "zypper": "sudo zypper install -y",
    "pacman": "sudo pacman -S --needed",
}


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _platform(environment: Mapping[str, str]) -> str:
    default = "wayland" if environment.get("WAYLAND_DISPLAY") else "xcb"
    return (environment.get("QT_QPA_PLATFORM") or default).split(";")[0].split(":")[0]


def why_qt_cannot_start(environment: Mapping[str, str] = os.environ) -> str | None:
    """What stops Qt on this machine and the mend, or None if nothing does."""
    if not sys.platform.startswith("linux"):
        return None
    on_x11 = _platform(environment) == "xcb"
    needed = _ALWAYS | _ON_X11 if on_x11 else _ALWAYS
    missing = [library for library in needed if not _loads(library)]
    if missing:
        cause = f"The window needs system libraries that are not installed: {', '.join(missing)}."
        for index, (program, command) in enumerate(_INSTALLERS.items()):
            if shutil.which(program):
                packages = " ".join(dict.fromkeys(needed[library][index] for library in missing))
                return f"{cause}\nInstall them with:\n\n    {command} {packages}\n"
        return f"{cause}\nInstall them with your system's package manager."
    if on_x11 and not environment.get("DISPLAY"):
        return (
            "There is no display to open the window on: DISPLAY is not set.\n"
            "Start it from a desktop or over `ssh -X`, or use `desci reconstruct`, which needs no window."
        )
    return None

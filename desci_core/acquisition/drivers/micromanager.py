"""Any camera that Micro-Manager drives, through pymmcore and the user's hardware configuration."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pymmcore

from desci_core.acquisition.device import Abilities, CameraError, Controls, Device, Grab, Trigger
from desci_core.arrays import Region
from desci_core.errors import InputError

_FOLDERS = ("C:/Program Files", "/Applications", "/usr/local/lib", "/opt")
_TRIGGER_GROUP = "Trigger"
_TRIGGER_WORDS = {"free": r"internal|timed|free|normal|off", "external": r"external|edge trigger"}
_ENDLESS = 2**31 - 1
_POLL_SECONDS = 0.001
_LONGEST_EXPOSURE = 600.0


def _adapter_folders(configuration: Path) -> list[str]:
    installed = (path for top in _FOLDERS for path in Path(top).glob("[Mm]icro-[Mm]anager*"))
    named = filter(None, os.environ.get("MICROMANAGER_PATH", "").split(os.pathsep))
    return [*named, str(configuration.parent), *map(str, sorted(installed, reverse=True))]


def connect(detail: str) -> MicroManager:
    if detail == "demo":
        try:
            from mm_test_adapters import device_adapter_path
        except ImportError:
            mend = "Install it with: pip install mm-test-adapters"
            raise CameraError("Micro-Manager's demo camera is not installed.", mend) from None
        return MicroManager(None, [device_adapter_path()])
    path = Path(detail).expanduser().absolute()
    if not path.is_file():
        mend = "Save one with Micro-Manager's Hardware Configuration Wizard, and use micro-manager:FILE.cfg."
        cause = (
            "There is no such hardware configuration." if detail else "No hardware configuration is named."
        )
        raise InputError(cause, mend, file=detail or None, field="camera")
    return MicroManager(path, _adapter_folders(path))


def trigger_property(choices: Mapping[str, Sequence[str]]) -> tuple[str, dict[str, str]] | None:
    """Each maker names its trigger differently: the property, and its values for free and external."""
    for name in filter(lambda name: "trigger" in name.lower(), choices):
        values = {
            trigger: min(found, key=len)
            for trigger, words in _TRIGGER_WORDS.items()
            if (found := [value for value in choices[name] if re.match(words, value, re.IGNORECASE)])
        }
        if len(values) == len(_TRIGGER_WORDS):
            return name, values
    return None


class MicroManager(Device):
    library_errors = (RuntimeError, ValueError, OSError, IndexError)

    def __init__(self, configuration: Path | None, folders: list[str]) -> None:
        super().__init__()
        self.name = configuration.name if configuration else "Micro-Manager's demo camera"
        self.core: Any = pymmcore.CMMCore()
        self._trigger: Trigger = "free"
        self._snapped = False
        mend = (
            "Close Micro-Manager and switch the camera on. Set MICROMANAGER_PATH to a Micro-Manager whose "
            f"device interface is that of pymmcore, {pymmcore.__version__.split('.')[3]}."
        )
        try:
            with self._speaking("cannot be loaded", mend):
                self._load(configuration, folders)
                self._prepare()
        except BaseException:
            self.close()
            raise

    def _load(self, configuration: Path | None, folders: list[str]) -> None:
        core = self.core
        core.enableStderrLog(False)
        # On Windows an adapter finds its maker's libraries only through PATH.
        known = os.environ.get("PATH", "").split(os.pathsep)
        os.environ["PATH"] = os.pathsep.join(dict.fromkeys([*known, *folders]))
        core.setDeviceAdapterSearchPaths(folders)
        if configuration is not None:
            core.loadSystemConfiguration(str(configuration))
            return
        core.loadDevice("Camera", "DemoCamera", "DCam")
        core.initializeAllDevices()
        core.setCameraDevice("Camera")
        core.setProperty("Camera", "PixelType", "16bit")

    def _prepare(self) -> None:
        core = self.core
        self._label = label = core.getCameraDevice()
        if not label:
            raise CameraError(
                f"{self.name} names no camera.", "Add one in the Hardware Configuration Wizard."
            )
        if core.getNumberOfComponents() > 1 or core.getNumberOfCameraChannels() > 1:
            mend = "Set its pixel type to a grey or raw one in the configuration's System, Startup preset."
            raise CameraError(f"The camera of {self.name} gives finished colour pictures.", mend)
        names = [
            name for name in core.getDevicePropertyNames(label) if not core.isPropertyReadOnly(label, name)
        ]
        self._switch = trigger_property({name: core.getAllowedPropertyValues(label, name) for name in names})
        self._presets = {"free", "external"} <= set(core.getAvailableConfigs(_TRIGGER_GROUP))
        region = core.getROI()
        core.clearROI()
        triggers: tuple[Trigger, ...] = ("free", "software", "external")
        exposure = self._limits("Exposure") or (0, 1000 * _LONGEST_EXPOSURE)
        self.abilities = Abilities(
            exposure=(max(exposure[0], 1e-3) / 1000, exposure[1] / 1000),
            gain=self._limits("Gain") if "Gain" in names else None,
            sensor=(core.getImageHeight(), core.getImageWidth()),
            triggers=triggers[: 2 + bool(self._presets or self._switch)],
        )
        if tuple(core.getROI()) != tuple(region):
            core.setROI(*region)
        self._set("trigger", "free")
        self.controls = self._get()

    def _limits(self, name: str) -> tuple[float, float] | None:
        core, label = self.core, self._label
        if not (core.hasProperty(label, name) and core.hasPropertyLimits(label, name)):
            return None
        return core.getPropertyLowerLimit(label, name), core.getPropertyUpperLimit(label, name)

    def _get(self) -> Controls:
        core = self.core
        left, top, width, height = core.getROI()
        return Controls(
            exposure=core.getExposure() / 1000,
            gain=float(core.getProperty(self._label, "Gain")) if self.abilities.gain else None,
            region=Region(top, left, height, width),
            trigger=self._trigger,
            bits=bits if (bits := core.getImageBitDepth()) <= 16 else None,
        )

    def _set(self, control: str, value: Any) -> None:
        core, label = self.core, self._label
        if control == "exposure":
            core.setExposure(1000 * value)
        elif control == "gain":
            whole = core.getPropertyType(label, "Gain") == pymmcore.Integer
            core.setProperty(label, "Gain", str(round(value) if whole else value))
        elif control == "region":
            core.clearROI()
            core.setROI(value.left, value.top, value.width, value.height)
        else:
            source = "external" if value == "external" else "free"
            if self._presets:
                core.setConfig(_TRIGGER_GROUP, source)
            elif self._switch:
                core.setProperty(label, self._switch[0], self._switch[1][source])
            self._trigger = value
        core.waitForDevice(label)

    def _start(self) -> None:
        self._number, self._snapped, self._overflowed = -1, False, 0
        self._began = time.monotonic()
        if self._trigger != "software":
            # Continuous acquisition would empty a full buffer without a word.
            self.core.startSequenceAcquisition(_ENDLESS, 0, True)

    def _stop(self) -> None:
        if self.core.isSequenceRunning():
            self.core.stopSequenceAcquisition()

    def _fire(self) -> None:
        self.core.snapImage()
        self._snapped = True

    def _grab(self, timeout: float) -> Grab | None:
        core, deadline = self.core, time.monotonic() + timeout
        if self._trigger == "software":
            snapped, self._snapped = self._snapped, False
            time.sleep(0 if snapped else timeout)
            return Grab(core.getImage()) if snapped else None
        while not core.getRemainingImageCount():
            if not core.isSequenceRunning() and not core.getRemainingImageCount():
                self._resume()
            if time.monotonic() > deadline:
                return None
            time.sleep(_POLL_SECONDS)
        tags = pymmcore.Metadata()
        counts = core.popNextImageMD(tags)
        number = int(_tag(tags, "ImageNumber", self._number + 1))
        lost, self._number, self._overflowed = max(number - self._number - 1, 0) + self._overflowed, number, 0
        self._elapsed = _tag(tags, "ElapsedTime-ms", 1000 * (time.monotonic() - self._began)) / 1000
        return Grab(counts, lost, self._began + self._elapsed)

    def _resume(self) -> None:
        """A full buffer ends the sequence. What was missed since is known only from the frame rate."""
        if not self.core.isBufferOverflowed() or self._number < 0:
            raise CameraError(f"The camera of {self.name} has stopped by itself.")
        interval = max(self._elapsed / (self._number + 1), 1e-6)
        missed = max(round((time.monotonic() - self._began - self._elapsed) / interval), 1)
        self._start()
        self._overflowed = missed

    def _release(self) -> None:
        self.core.unloadAllDevices()


def _tag(tags: Any, name: str, default: float) -> float:
    return float(tags.GetSingleTag(name).GetValue()) if tags.HasTag(name) else default

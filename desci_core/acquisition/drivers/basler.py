"""Basler's USB3 and GigE cameras, through pypylon."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from typing import Any

from pypylon import genicam, pylon

from desci_core.acquisition.device import (
    Abilities,
    CameraChoice,
    CameraError,
    Controls,
    Device,
    Grab,
    Trigger,
    library_words,
)
from desci_core.arrays import Region

_EMULATION = "PYLON_CAMEMU"
_RAW_FORMAT = re.compile(r"(Mono|Bayer[RGB]{2})(8|10|12|16)")
_PATTERNS: dict[str, Any] = {"RG": "RGGB", "BG": "BGGR", "GR": "GRBG", "GB": "GBRG"}
# Whatever bends the counts, or changes them from frame to frame.
_LINEAR = {
    "ExposureAuto": "Off", "GainAuto": "Off", "BalanceWhiteAuto": "Off", "GammaEnable": False, "Gamma": 1.0,
    "LUTEnable": False, "ExposureMode": "Timed", "AcquisitionMode": "Continuous",
}  # fmt: skip
_BUFFER_BYTES = 2**27
# A GigE camera counts its frames from 1 to this, and then begins again.
_LAST_GIGE_BLOCK = 2**16 - 1
_NO_BLOCK = 2**64 - 1


def _attached() -> tuple[Any, list[Any]]:
    """The transport and its cameras. Without emulation, this broadcasts on the network."""
    try:
        transport = pylon.TlFactory.GetInstance()
        if os.environ.get(_EMULATION):
            transport = transport.CreateTl("BaslerCamEmu")
        return transport, [] if transport is None else list(transport.EnumerateDevices())
    except genicam.GenericException as error:
        raise CameraError(f"Basler's cameras cannot be listed ({library_words(error)}).") from error


def connect(serial: str) -> Basler:
    if serial == "emulator":
        os.environ[_EMULATION], serial = os.environ.get(_EMULATION) or "1", ""
    transport, attached = _attached()
    wanted = [each for each in attached if serial in ("", each.GetSerialNumber())]
    if not attached:
        mend = "Check its cable and its power. A GigE camera needs an address in this computer's network."
        raise CameraError("No Basler camera was found.", mend)
    if len(wanted) != 1:
        cause = (
            "Several Basler cameras are attached." if wanted else f"No Basler camera has the serial {serial}."
        )
        raise CameraChoice(cause, {f"basler:{e.GetSerialNumber()}": e.GetFriendlyName() for e in attached})
    return Basler(transport, wanted[0])


def blocks_lost(before: int | None, block: int) -> int:
    if before is None or block in (_NO_BLOCK, before):
        return 0
    return block - before - 1 if block > before else max(block + _LAST_GIGE_BLOCK - before - 1, 0)


class Basler(Device):
    library_errors = (genicam.GenericException,)

    def __init__(self, transport: Any, info: Any) -> None:
        super().__init__()
        self.name = info.GetFriendlyName()
        self.camera: Any = pylon.InstantCamera()
        self._block: int | None = None
        try:
            with self._speaking("cannot be opened"):
                self.camera.Attach(transport.CreateDevice(info))
                self.camera.Open()
                self._prepare()
        except BaseException:
            self.close()
            raise

    def _node(self, *names: str) -> Any:
        """The first that this model has: older GigE cameras use other names."""
        for name in names:
            try:
                node = getattr(self.camera, name)
                if genicam.IsReadable(node):
                    return node
            except genicam.GenericException:
                continue
        return None

    def _prepare(self) -> None:
        camera = self.camera
        for name, value in _LINEAR.items():
            if (node := self._node(name)) is not None and genicam.IsWritable(node):
                node.Value = value
        self._exposure, self._gain = (
            self._node("ExposureTime", "ExposureTimeAbs"),
            self._node("Gain", "GainRaw"),
        )
        ticks = self._node("GevTimestampTickFrequency")
        self._ticks = 1e9 if ticks is None else ticks.Value
        self._formats = self._raw_formats()
        # Sixteen bits are twelve with padding, and never reach their full scale.
        camera.PixelFormat.Value = self._formats[max(self._formats, key=lambda bits: (bits < 16, bits))]
        self._set("trigger", "free")
        camera.TriggerSelector.Value = "FrameStart"
        self._lines = [source for source in camera.TriggerSource.Symbolics if source.startswith("Line")]
        triggers: tuple[Trigger, ...] = ("free", "software", "external")
        self.abilities = Abilities(
            gain=None if self._gain is None else (self._gain.Min, self._gain.Max),
            gain_unit="" if self._node("Gain") is None else "dB",
            sensor=(camera.HeightMax.Value, camera.WidthMax.Value),
            triggers=triggers[: 2 + bool(self._lines)],
            bits=tuple(sorted(self._formats)),
        )
        self.controls = self._get()

    def _raw_formats(self) -> dict[int, str]:
        """By their bits. A colour camera offers Mono8 too, which it computes from its mosaic."""
        node = self.camera.PixelFormat
        found = [match for name in node.Symbolics if (match := _RAW_FORMAT.fullmatch(name))]
        grey = [match for match in found if match[1] == "Mono"]
        mosaic = [match for match in found if match[1] != "Mono"]
        chosen = grey if not mosaic or (len(grey) > 1 and node.Value.startswith("Mono")) else mosaic
        if not chosen:
            raise CameraError(
                f"{self.name} gives no raw pixels.", "Use a camera with a Mono or Bayer format."
            )
        family = next((match[1] for match in chosen if node.Value.startswith(match[1])), chosen[0][1])
        return {int(match[2]): match[0] for match in chosen if match[1] == family}

    def _get(self) -> Controls:
        camera = self.camera
        pixels = _RAW_FORMAT.fullmatch(camera.PixelFormat.Value)
        assert pixels is not None
        self.bayer = _PATTERNS.get(pixels[1][-2:])
        # The shortest exposure depends on the pixel format.
        limits = (self._exposure.Min / 1e6, self._exposure.Max / 1e6)
        self.abilities = replace(self.abilities, exposure=limits)
        triggered: Trigger = "software" if camera.TriggerSource.Value == "Software" else "external"
        return Controls(
            exposure=self._exposure.Value / 1e6,
            gain=None if self._gain is None else float(self._gain.Value),
            region=Region(
                camera.OffsetY.Value, camera.OffsetX.Value, camera.Height.Value, camera.Width.Value
            ),
            trigger="free" if camera.TriggerMode.Value == "Off" else triggered,
            bits=int(pixels[2]),
        )

    def _set(self, control: str, value: Any) -> None:
        camera = self.camera
        if control == "exposure":
            self._exposure.Value = min(max(value * 1e6, self._exposure.Min), self._exposure.Max)
        elif control == "gain":
            self._gain.Value = float(value) if self.abilities.gain_unit else _rounded(self._gain, value)
        elif control == "bits":
            camera.PixelFormat.Value = self._formats[value]
        elif control == "region":
            for offset, length, start, size in (
                (camera.OffsetY, camera.Height, value.top, value.height),
                (camera.OffsetX, camera.Width, value.left, value.width),
            ):
                offset.Value = offset.Min
                length.Value = _rounded(length, size)
                # An odd offset would change the Bayer pattern.
                offset.Value = _rounded(offset, start - start % 2 if self.bayer else start)
        else:
            camera.TriggerSelector.Value = "FrameStart"
            camera.TriggerMode.Value = "Off" if value == "free" else "On"
            if value == "software":
                camera.TriggerSource.Value = "Software"
            elif value == "external" and camera.TriggerSource.Value not in self._lines:
                camera.TriggerSource.Value = self._lines[0]

    def _start(self) -> None:
        self._block = None
        self.camera.MaxNumBuffer.Value = min(max(_BUFFER_BYTES // self.camera.PayloadSize.Value, 8), 256)
        self.camera.StartGrabbing(pylon.GrabStrategy_OneByOne)

    def _stop(self) -> None:
        self.camera.StopGrabbing()

    def _fire(self) -> None:
        # Older pypylon cannot be asked, and nearly every camera can.
        can_wait = getattr(type(self.camera), "CanWaitForFrameTriggerReady", lambda _: True)
        if can_wait(self.camera):
            self.camera.WaitForFrameTriggerReady(5000, pylon.TimeoutHandling_ThrowException)
        self.camera.ExecuteSoftwareTrigger()

    def _grab(self, timeout: float) -> Grab | None:
        if self.camera.IsCameraDeviceRemoved() and not self.camera.NumReadyBuffers.Value:
            raise CameraError(f"{self.name} was unplugged.")
        result = self.camera.RetrieveResult(round(1000 * timeout), pylon.TimeoutHandling_Return)
        if not result.IsValid():
            return None
        try:
            if not result.GrabSucceeded():
                # Its own number cannot be trusted, and it must not be counted again as a gap.
                self._block = None if self._block is None else self._block + 1
                return Grab(None)
            lost, self._block = blocks_lost(self._block, result.BlockID), result.BlockID
            return Grab(result.Array, lost, result.TimeStamp / self._ticks if result.TimeStamp else None)
        finally:
            result.Release()

    def _release(self) -> None:
        self.camera.DestroyDevice()


def _rounded(node: Any, value: float) -> int:
    """Down to a value that the camera takes."""
    return int(node.Min + (min(max(value, node.Min), node.Max) - node.Min) // node.Inc * node.Inc)

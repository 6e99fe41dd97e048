"""What every camera offers: a few controls, and frames with their numbers."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

from numpy.typing import NDArray

from desci_core.arrays import Region, size_text
from desci_core.capture import Setup, Source
from desci_core.errors import InputError
from desci_core.optics import BayerPattern

Trigger = Literal["free", "software", "external"]
Counts = NDArray[Any]
Limits = tuple[float, float]

# A camera that owes a picture is given up after this many seconds, besides three exposures.
_SILENCE = 10.0
RECONNECT = "Check its cable and its power, close any other program that uses it, and connect again."


class CameraError(InputError):
    """The camera cannot be opened, refuses a value, or is gone."""

    def __init__(self, cause: str, mend: str = RECONNECT, field: str = "camera") -> None:
        super().__init__(cause, mend, field=field)


class CameraChoice(CameraError):
    """Several cameras could be meant. `names` are those by which they open, with their titles."""

    def __init__(self, cause: str, names: dict[str, str]) -> None:
        super().__init__(cause, f"Use {' or '.join(names)}.")
        self.names = names


@dataclass(frozen=True, kw_only=True)
class Controls:
    """As the camera has them, after its own rounding. What it lacks or does not tell is None."""

    exposure: float | None = None
    """In seconds."""
    gain: float | None = None
    region: Region | None = None
    trigger: Trigger = "free"
    bits: int | None = None

    @property
    def full_scale(self) -> int | None:
        return None if self.bits is None else 2**self.bits - 1


@dataclass(frozen=True, kw_only=True)
class Abilities:
    """What the controls can be set to."""

    exposure: Limits | None = None
    gain: Limits | None = None
    gain_unit: str = ""
    sensor: tuple[int, int] | None = None
    """Rows and columns."""
    triggers: tuple[Trigger, ...] = ("free",)
    bits: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Frame:
    counts: Counts
    """(rows, columns), as the camera gave them."""
    number: int
    """Counted from 1. Lost frames use up their numbers."""
    time: float
    """Seconds since 1970, paced by the camera's clock where it has one."""
    controls: Controls
    arrived: float
    """By `time.monotonic`."""
    source: Source | None = None
    """The file that it came from, if any."""


class Grab(NamedTuple):
    """What a driver got."""

    counts: Counts | None
    """None for a frame that came damaged."""
    lost: int = 0
    """How many the camera took since the one before, and never delivered."""
    clock: float | None = None
    """The camera's own time, in seconds."""
    source: Source | None = None


class Device(ABC):
    """An open camera. One thread at a time may use it; a `Feed` shares it."""

    name: str
    abilities: Abilities
    controls: Controls
    bayer: BayerPattern | None = None
    trouble: Exception | None = None
    """What keeps its newest picture away for now."""
    library_errors: ClassVar[tuple[type[Exception], ...]] = ()
    steady: ClassVar[bool] = True
    """Whether silence in free run is a fault."""

    def __init__(self) -> None:
        self.taken = self.lost = 0
        """The frames since it was opened, and how many of them never arrived."""
        self._running = False
        self._owed = 0
        self._waited = 0.0
        self._epoch: float | None = None
        self._clock_offset = time.time() - time.perf_counter()

    @abstractmethod
    def _set(self, control: str, value: Any) -> None: ...

    @abstractmethod
    def _get(self) -> Controls: ...

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _stop(self) -> None: ...

    @abstractmethod
    def _fire(self) -> None: ...

    @abstractmethod
    def _grab(self, timeout: float) -> Grab | None: ...

    @abstractmethod
    def _release(self) -> None: ...

    def bench(self) -> Setup | None:
        """The calibration that the camera brings with it, if any."""
        return None

    def adjust(self, **changes: Any) -> Controls:
        """Change fields of `Controls`. No frame from before the change is delivered after it."""
        for control, value in changes.items():
            self._check(control, value)
        with self.paused():
            try:
                for control, value in changes.items():
                    with self._speaking(f"refused the {control}", "Try another value.", control):
                        self._set(control, value)
            finally:
                with self._speaking():
                    self.controls = self._get()
        return self.controls

    def _check(self, control: str, value: Any) -> None:
        can = self.abilities
        allowed: Any = {"region": can.sensor, "trigger": can.triggers}.get(
            control, getattr(can, control, None)
        )
        if not allowed:
            raise CameraError(f"The {control} of {self.name} cannot be set.", "Leave it out.", control)
        if control == "region":
            try:
                value.check_inside(*allowed)
            except InputError as error:
                mend = f"Choose a region within the sensor's {size_text(allowed)}."
                raise CameraError(error.cause, mend, control) from None
        elif control in ("trigger", "bits"):
            if value not in allowed:
                what = f"{value} trigger" if control == "trigger" else f"depth of {value} bits"
                mend = f"Use {' or '.join(map(str, allowed))}."
                raise CameraError(f"{self.name} offers no {what}.", mend, control)
        elif not (math.isfinite(value) and allowed[0] <= value <= allowed[1]):
            unit = "s" if control == "exposure" else can.gain_unit
            mend = f"Use {allowed[0]:g} to {allowed[1]:g} {unit}".rstrip() + "."
            raise CameraError(f"The {control} of {self.name} cannot be {value:g}.", mend, control)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Whatever the camera had taken and not yet delivered is dropped."""
        was_running = self._running
        self.stop()
        try:
            yield
        finally:
            if was_running:
                self.start()

    def start(self) -> None:
        if not self._running:
            with self._speaking("does not start"):
                self._start()
            self._running, self._owed, self._waited, self._epoch = True, 0, 0.0, None
            self._clock_offset = time.time() - time.perf_counter()

    def stop(self) -> None:
        if self._running:
            self._running = False
            with self._speaking():
                self._stop()

    def trigger(self) -> None:
        """Take one frame, if the trigger is "software" and none is under way."""
        if self._running and self.controls.trigger == "software" and not self._owed:
            with self._speaking():
                self._fire()
            self._owed = 1

    def read(self, timeout: float) -> Frame | None:
        """The oldest frame not yet read, or None if no whole one came in time."""
        with self._speaking():
            grab = self._grab(timeout)
        if grab is None:
            self._waited += timeout * (self._owed or (self.steady and self.controls.trigger == "free"))
            if self._waited > _SILENCE + 3 * (self.controls.exposure or 0):
                raise CameraError(f"{self.name} has sent no picture for {self._waited:.0f} s.")
            return None
        self._owed, self._waited = 0, 0.0
        self.taken += grab.lost + 1
        self.lost += grab.lost + (grab.counts is None)
        if grab.counts is None:
            return None
        # The time of day ticks only every 16 ms on Windows.
        now = self._clock_offset + time.perf_counter()
        if grab.clock is not None:
            self._epoch = now - grab.clock if self._epoch is None else self._epoch
            now = self._epoch + grab.clock
        return Frame(grab.counts, self.taken, now, self.controls, time.monotonic(), grab.source)

    def close(self) -> None:
        """This never fails: the camera may be gone already."""
        with suppress(CameraError):
            self.stop()
        with suppress(*self.library_errors):
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _speaking(
        self, what: str = "does not answer", mend: str = RECONNECT, field: str = "camera"
    ) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except self.library_errors as error:
            raise CameraError(f"{self.name} {what} ({library_words(error)}).", mend, field) from error


def library_words(error: Exception) -> str:
    """The first line of a library's message, without the place in its source."""
    return str(error).strip().partition("\n")[0].partition(" : ")[0].rstrip(". ") or type(error).__name__

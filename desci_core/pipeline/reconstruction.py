"""The outcome of a run over one snapshot or a whole recording."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np

from desci_core.analysis.display import auto_levels
from desci_core.arrays import Floats
from desci_core.axis import Axis, FrameOrder
from desci_core.cameras import Camera, camera_of
from desci_core.capture import Capture, read_cube
from desci_core.errors import InputError, Remark
from desci_core.io.atomic import PathName
from desci_core.io.source import Source, SourceLike
from desci_core.keys import Keys
from desci_core.optics import System
from desci_core.optics.bayer import mosaic_of
from desci_core.pipeline.part import Part, Scores, score
from desci_core.pipeline.spool import LazyArray, Spool
from desci_core.solver.records import Status
from desci_core.solver.settings import SCENE_KINDS, Settings
from desci_core.version import __version__

FORMAT = "desci-result"
FORMAT_VERSION = 3
_MOST_NAMED = 8
_STORED = Keys(
    "parts system settings wavelengths exposure frame_order origin input_warnings files pixel_size"
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction:
    """Solved snapshots, one after another along the first axis. Any thread may read it."""

    parts: tuple[Part, ...] = field(repr=False)
    system: System
    settings: Settings | None = None
    """None for a cube that was not solved here."""
    wavelengths: tuple[float, ...] | None = None
    """In nanometres, one a band."""
    exposure: float | None = None
    """The seconds that one snapshot spans."""
    frame_order: FrameOrder = "forward"
    pixel_size: float | None = None
    """The micrometres of the scene that one pixel spans."""
    origin: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The inputs with their hashes, and the calibration."""
    input_warnings: tuple[str, ...] = ()
    files: tuple[str, ...] = field(default=(), repr=False)
    """The inputs, which no export may replace."""

    @classmethod
    def of_capture(cls, capture: Capture, settings: Settings, parts: Sequence[Part] = ()) -> Reconstruction:
        return cls(
            parts=tuple(parts),
            system=capture.system,
            settings=settings,
            wavelengths=capture.wavelengths,
            exposure=capture.exposure,
            frame_order=capture.resolved.frame_order,
            pixel_size=capture.resolved.pixel_size,
            origin=capture.provenance(),
            input_warnings=capture.shared_warnings,
            files=tuple(str(path.absolute()) for path in capture.files),
        )

    @classmethod
    def of_cube(
        cls,
        cube: Floats,
        system: System,
        *,
        wavelengths: Sequence[float] | None = None,
        exposure: float | None = None,
        files: Sequence[PathName] = (),
    ) -> Reconstruction:
        """Any cube, such as one opened to be viewed, in the form that exports take."""
        bands = len(wavelengths) if wavelengths is not None and camera_of(system).spectral else len(cube)
        if not bands or len(cube) % bands:
            cause = f"The cube has {len(cube)} bands, but there are {bands} wavelengths."
            raise InputError(cause, "Give one wavelength a band.", field="wavelengths")
        levels = auto_levels(cube)
        pieces = np.split(cube, len(cube) // bands)
        return cls(
            parts=tuple(Part(index=index, cube=piece, levels=levels) for index, piece in enumerate(pieces)),
            system=system,
            wavelengths=None if wavelengths is None else tuple(map(float, wavelengths)),
            exposure=exposure,
            files=tuple(map(str, files)),
        )

    @property
    def frames_per_snapshot(self) -> int:
        return self.parts[0].cube.shape[0]

    @property
    def camera(self) -> Camera:
        return camera_of(self.system)

    @property
    def axis(self) -> Axis:
        return self.camera.axis(self.frames_per_snapshot, self.wavelengths, self.exposure, self.frame_order)

    @property
    def title(self) -> str:
        """What solved it; empty for a cube that was not solved here."""
        own = self.parts[0].chosen.get("denoiser")
        return f"denoiser {own}" if own else "" if self.settings is None else self.settings.title

    @property
    def shape(self) -> tuple[int, ...]:
        """(frames or bands, rows, columns), and 3 for colour."""
        return (len(self.parts) * self.frames_per_snapshot, *self.parts[0].cube.shape[1:])

    def frame(self, index: int) -> Floats:
        """One frame or band. Only this one is read from disk."""
        position, within = divmod(range(self.shape[0])[index], self.frames_per_snapshot)
        part = self.parts[position]
        if self.axis.backwards(part.index):
            within = self.frames_per_snapshot - 1 - within
        return np.asarray(part.cube[within], np.float32)

    @property
    def cube(self) -> Floats:
        """All frames as one float32 array, in the snapshot's units. For a long recording, use `frame`."""
        if len(self.parts) == 1:
            return self.cube_of(0)
        cube = np.empty(self.shape, np.float32)
        for index in range(len(cube)):
            cube[index] = self.frame(index)
        return cube

    def cube_of(self, position: int) -> Floats:
        """The frames of `parts[position]`, in the order of time."""
        part = self.parts[position]
        return self.axis.in_order(np.asarray(part.cube, np.float32), part.index)

    @property
    def levels(self) -> tuple[float, float]:
        """One black and one white for all frames, so that a recording's brightness is steady."""
        lows, highs = zip(*(part.levels for part in self.parts), strict=True)
        # One flash in a long recording must not darken all the rest.
        black, white = np.quantile(lows, 0.05, method="lower"), np.quantile(highs, 0.95, method="higher")
        return float(black), float(white)

    @property
    def relative(self) -> bool:
        """Whether it is divided by a white reference, and so not in the snapshot's units."""
        return "white_gains" in self.origin.get("calibration", {})

    @property
    def evened(self) -> bool:
        """Whether each frame is divided by its exposure."""
        return bool(self.origin.get("calibration", {}).get("even_exposure"))

    @property
    def exposure_note(self) -> str:
        """Of the first snapshot whose frames are uneven, if there is one."""
        part = next((part for part in self.parts if part.exposures), None)
        if part is None:
            return ""
        gains = self.axis.in_order(np.array(part.exposures, np.float32), part.index)
        odd = int(np.abs(np.log(gains)).argmax())
        cause = f"Frame {odd + 1} is {gains[odd]:.2g} times as bright as the usual frame."
        if self.evened:
            return f"{cause} The result is evened out."
        mend = "If the bench exposes frames unevenly, as a swept mask does, even them out."
        return Remark(cause, "even_exposure", mend=mend)

    @property
    def scene_note(self) -> str:
        """Which model the run chose, or was given; empty for a method that has only one."""
        kinds = Counter(SCENE_KINDS.get(str(part.chosen.get("scene_kind"))) for part in self.parts)
        several = len(kinds) > 1
        words = [
            f"{kind}" + f" ({count} of {len(self.parts)} snapshots)" * several
            for kind, count in kinds.items()
            if kind
        ]
        return f"Solved as {' and as '.join(words)}." if words else ""

    @property
    def may_flicker(self) -> bool:
        """Whether uneven frames are likely the bench's doing: it has measured masks and no truth."""
        return bool(self.origin.get("grey_masks")) and self.psnr is None and not self.relative

    @property
    def frame_interval(self) -> float | None:
        """The seconds from one frame of a video to the next."""
        return self.axis.interval

    def number(self, index: int) -> int:
        """A frame's place in the whole recording, solved or not, counted from 0."""
        position, within = divmod(index, self.frames_per_snapshot)
        return self.parts[position].index * self.frames_per_snapshot + within

    def label(self, index: int) -> str:
        """A frame's time or a band's wavelength, or else its number."""
        return self.axis.label(self.number(index))

    @property
    def seconds(self) -> float:
        """Spent solving."""
        return sum(part.seconds for part in self.parts)

    @property
    def status(self) -> Status:
        return next((part.status for part in self.parts if part.status != "finished"), "finished")

    @property
    def warnings(self) -> tuple[str, ...]:
        concerned = defaultdict(list)
        for part in self.parts:
            for warning in part.warnings:
                concerned[warning].append(str(part.index + 1))
        found = list(self.input_warnings)
        for warning, numbers in concerned.items():
            more = f" and {len(numbers) - _MOST_NAMED} more" if len(numbers) > _MOST_NAMED else ""
            which = f"Snapshot{'s' * (len(numbers) > 1)} {', '.join(numbers[:_MOST_NAMED])}{more}: "
            found.append(warning if len(numbers) == len(self.parts) else which + warning)
        return tuple(dict.fromkeys(found))

    @property
    def _scores(self) -> list[Scores]:
        return [part.scores for part in self.parts if part.scores is not None]

    @property
    def psnr(self) -> float | None:
        """In dB, by frame and then averaged, over the snapshots that have a truth."""
        return _mean([value for scores in self._scores for value in scores.psnr])

    @property
    def ssim(self) -> float | None:
        return _mean([value for scores in self._scores for value in scores.ssim])

    @property
    def spectral_angle(self) -> float | None:
        return _mean([s.spectral_angle for s in self._scores if s.spectral_angle is not None])

    @property
    def peak(self) -> float | None:
        """The truth's nominal range, which PSNR and SSIM refer to."""
        return next((scores.peak for scores in self._scores), None)

    @property
    def provenance(self) -> dict[str, Any]:
        """What made it, ready for JSON. It has no date or duration: equal runs give equal files."""
        runs = [
            {
                "snapshot": p.index + 1,
                "status": p.status,
                "white": p.white,
                "noise": p.noise,
                "chosen": p.chosen,
                **({"exposures": list(p.exposures)} if p.exposures else {}),
                **({"side": p.side} if p.side else {}),
            }
            for p in self.parts
        ]
        return {
            **self.origin,
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "software": f"DeSCI Studio {__version__}",
            "system": self.system,
            "shape": list(self.shape),
            "frames_per_snapshot": self.frames_per_snapshot,
            "frame_order": self.frame_order,
            "wavelengths": None if self.wavelengths is None else list(self.wavelengths),
            "exposure": self.exposure,
            "frame_interval": self.frame_interval,
            **({} if self.pixel_size is None else {"pixel_size": self.pixel_size}),
            "settings": None if self.settings is None else self.settings.to_dict(),
            **({"denoiser": own} if (own := self.parts[0].chosen.get("denoiser")) else {}),
            "snapshots": runs,
            "warnings": list(self.warnings),
        }

    def with_frame_order(self, order: FrameOrder, capture: Capture | None = None) -> Reconstruction:
        """The same cubes, played another way. `capture`, if given, scores anew those that turn round."""
        turned = replace(self, frame_order=order)
        parts = list(self.parts)
        for position, part in enumerate(parts):
            if self.axis.backwards(part.index) != turned.axis.backwards(part.index):
                scores = None
                if capture is not None and capture.has_truth(part.index):
                    truth = capture.truth(part.index)
                    scores = score(
                        mosaic_of(turned.cube_of(position), capture.truth_mosaic),
                        truth,
                        capture.truth_peak,
                        self.camera.spectral,
                    )
                parts[position] = replace(part, scores=scores)
        return replace(turned, parts=tuple(parts))

    def on_disk(self, folder: PathName | None = None) -> Reconstruction:
        """The same, with the arrays that were in memory moved to a temporary file."""
        spool = Spool(folder)
        parts = (part.spooled(spool) if isinstance(part.cube, np.ndarray) else part for part in self.parts)
        return replace(self, parts=tuple(parts))

    def to_dict(self) -> dict[str, Any]:
        """All but the arrays of the parts, ready for JSON."""
        return _STORED.write(self) | {
            "parts": [part.to_dict() for part in self.parts],
            "settings": None if self.settings is None else self.settings.to_dict(),
        }

    @classmethod
    def from_dict(
        cls,
        values: Mapping[str, Any],
        cubes: Sequence[LazyArray],
        snapshots: Sequence[LazyArray | None] | None = None,
    ) -> Reconstruction:
        """The inverse of `to_dict`, given each part's `cube` and `snapshot`."""
        known = _STORED.read(values)
        arrays = zip(values["parts"], cubes, snapshots or [None] * len(cubes), strict=True)
        known["parts"] = tuple(Part.from_dict(*each) for each in arrays)
        known["settings"] = None if values["settings"] is None else Settings.from_dict(values["settings"])
        return cls(**known)


def open_result(source: SourceLike) -> Reconstruction:
    """A saved cube, in the form that exports take."""
    source = Source.parse(source)
    cube = read_cube(source)
    wavelengths = cube.wavelengths
    # A recording of spectra repeats its bands.
    if wavelengths and wavelengths[0] in wavelengths[1:]:
        once = wavelengths[: wavelengths.index(wavelengths[0], 1)]
        wavelengths = once if wavelengths == once * (len(wavelengths) // len(once)) else wavelengths
    result = Reconstruction.of_cube(
        cube.values, cube.system, wavelengths=wavelengths, exposure=cube.exposure, files=[source.path]
    )
    if cube.scenes > len(result.parts) == 1:
        scenes = enumerate(np.split(cube.values, cube.scenes))
        parts = tuple(Part(index=index, cube=scene, levels=auto_levels(scene)) for index, scene in scenes)
        result = replace(result, parts=parts, exposure=cube.exposure and cube.exposure / cube.scenes)
    return replace(result, pixel_size=cube.pixel_size)


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None

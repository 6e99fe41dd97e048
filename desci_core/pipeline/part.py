"""One solved snapshot."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, NamedTuple

from desci_core.analysis import metrics
from desci_core.arrays import Floats
from desci_core.keys import Keys
from desci_core.pipeline.spool import LazyArray, Spool
from desci_core.solver.records import Status


class Step(NamedTuple):
    """One point of the convergence plots."""

    iteration: int
    sigma: float | None
    fit: float
    psnr: float | None
    seconds: float


@dataclass(frozen=True)
class Scores:
    """Against a truth, one value a frame."""

    psnr: tuple[float, ...]
    ssim: tuple[float, ...]
    peak: float
    spectral_angle: float | None
    """In degrees; only spectral cubes have one."""


_STORED_SCORES = Keys("psnr ssim peak spectral_angle")
_STORED = Keys("index levels status chosen white noise seconds warnings history scores exposures side")


def score(cube: Floats, truth: Floats | None, peak: float | None, spectral: bool) -> Scores | None:
    if truth is None or peak is None:
        return None
    return Scores(
        tuple(metrics.psnr_by_frame(cube, truth, peak).tolist()),
        tuple(metrics.ssim_by_frame(cube, truth, peak).tolist()),
        float(peak),
        metrics.spectral_angle(cube, truth) if spectral else None,
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Part:
    """A snapshot's cube, and how its run went."""

    index: int
    """The snapshot's place in its recording, counted from 0."""
    cube: LazyArray
    """In the order of the masks, which need not be that of time."""
    levels: tuple[float, float]
    """Black and white for showing this cube."""
    snapshot: LazyArray | None = None
    """Calibrated and cropped; the first shot, if there are several."""
    status: Status = "finished"
    chosen: dict[str, str | float] = field(default_factory=dict)
    white: float | None = None
    noise: float | None = None
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    history: tuple[Step, ...] = field(default=(), repr=False)
    scores: Scores | None = None
    exposures: tuple[float, ...] = ()
    """Each frame's brightness over the usual one's, in the order of the masks; empty if they are even."""
    side: Mapping[str, Any] | None = None
    """Of a second camera's picture: whether it was `used`, what was fitted, and the `notes` on that."""

    @property
    def mean_scores(self) -> dict[str, float]:
        """PSNR and SSIM over the frames; empty without a truth."""
        return (
            {} if self.scores is None else {"psnr": fmean(self.scores.psnr), "ssim": fmean(self.scores.ssim)}
        )

    def spooled(self, spool: Spool) -> Part:
        snapshot = None if self.snapshot is None else spool.add(self.snapshot)
        return replace(self, cube=spool.add(self.cube), snapshot=snapshot)

    def to_dict(self) -> dict[str, Any]:
        """All but the arrays, ready for JSON."""
        history = [[at.iteration, at.sigma, at.fit, at.psnr, at.seconds] for at in self.history]
        return _STORED.write(self) | {
            "history": history,
            "scores": self.scores and _STORED_SCORES.write(self.scores),
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any], cube: LazyArray, snapshot: LazyArray | None = None) -> Part:
        known = _STORED.read(values)
        known["history"] = tuple(Step(*step) for step in values.get("history", ()))
        if (scores := values.get("scores")) is not None:
            known["scores"] = Scores(**_STORED_SCORES.read(scores))
        return cls(**known, cube=cube, snapshot=snapshot)

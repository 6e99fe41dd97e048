"""What the loop asks of video, of spectra and of the paper's method, and the steps that they share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import Any, ClassVar, NamedTuple

from desci_core.arrays import Floats
from desci_core.priors.channels import Channels, Grey, Opponent
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import total_variation
from desci_core.solver.data_step import DataStep, DataTerm, Slack
from desci_core.solver.desci.diagnosis import Diagnosis, from_noise, with_error
from desci_core.solver.desci.schedule import Schedule
from desci_core.solver.holdout import Holdout, Misses
from desci_core.solver.noise import estimate_noise
from desci_core.solver.plan import Iterate
from desci_core.solver.presets import Tuning
from desci_core.solver.records import WHITE
from desci_core.solver.settings import Settings
from desci_core.solver.start import colour_channels

_STEPS_A_PICTURE = 10


class Turn(NamedTuple):
    """One chain's denoising step in one iteration."""

    iteration: int
    """Counted from 0."""
    chain: int
    sigma: float
    mask_doubt: float
    estimate: Floats
    """From before the data step."""
    seen: DataTerm


Prior = Callable[[Floats, Turn], Floats]
"""Takes the cube from a data step, which it may change, and gives a new one."""


class Mode(ABC):
    """One run's start, data step, prior and finish. `start` sets `holdout` and `schedule`."""

    data_step: ClassVar[type[DataStep]] = DataStep
    scene_kind: str = "ordinary"
    suits = True
    """`reviewed` may clear it. The run then begins again in the next mode."""
    holdout: Holdout
    schedule: Schedule

    def __init__(self, data: DataTerm, settings: Settings, tuning: Tuning) -> None:
        self.data, self.settings, self.tuning, self.workers = data, settings, tuning, data.workers
        self.chosen: dict[str, str | float] = {"scene_kind": self.scene_kind} if self.scene_kind else {}
        self.warnings: tuple[str, ...] = ()

    def trial(self) -> Generator[Iterate, None, bool]:
        """Yields rough pictures, and tells whether this mode suits the scene."""
        yield from ()
        return True

    @abstractmethod
    def start(self, still: Floats) -> Generator[Iterate, None, Floats]:
        """Yields rough pictures, and returns the first estimate. It may correct `data`."""

    @abstractmethod
    def prior(self, start: Floats, chain: int) -> Prior:
        """Those of several chains run side by side."""

    def look_at(self, noisy: Floats, turn: Turn) -> None:  # noqa: B027
        """Sees the first chain's cube from each data step, before any prior does."""

    def work_beside(self, iteration: int, review: int) -> None:  # noqa: B027
        """Runs beside the chains' priors. The hidden pixels are given back after the iteration `review`."""

    def shown(self, cube: Floats) -> Floats:
        """The estimate, given the chains' one."""
        return cube

    def tried(self, known: Diagnosis, misses: Misses | None) -> Diagnosis:
        """After a first look at the hidden pixels, and again before `reviewed`."""
        return known

    def reviewed(self, known: Diagnosis, misses: Misses, cube: Floats) -> Diagnosis:
        """After the last look, before they are given back."""
        return with_error(known, misses)

    def finish(self, cube: Floats) -> Floats:
        gamma = self.schedule.closing_gamma()
        return cube if gamma is None else self.data.projected(cube, gamma)

    @staticmethod
    def channels(estimate: Floats, tuning: Tuning) -> Channels:
        return Opponent(estimate.shape, tuning.colour) if estimate.ndim == 4 else Grey(estimate.shape)

    def _plan(self, diagnose: Callable[[Diagnosis], Diagnosis], **hiding: Any) -> None:
        data, given = self.data, self.settings.noise
        noise = estimate_noise(data)
        known = from_noise(noise, data.typical_psi, None if given is None else given / data.white)
        self.schedule = Schedule(self.tuning, self.settings, diagnose(known), noise.profile)
        self.holdout = Holdout(data, noise.profile, **hiding)

    def _smoothed(self, cube: Floats, gamma: Slack) -> Generator[Iterate, None, Floats]:
        """GAP-TV, which gives the first matching something to go on."""
        tuning, colours = self.tuning, colour_channels(self.data.optics)
        data_step = DataStep(self.holdout.seen, memory=True, momentum=tuning.start_momentum)
        for index in range(1, tuning.start_steps + 1):
            cube = total_variation(data_step(cube, gamma), tuning.start_weight, self.workers, colours)
            if index % _STEPS_A_PICTURE == 0:
                yield Iterate(cube, 0, {}, noise=self.schedule.known.noise)
        return cube

    def _low_rank(
        self, low_rank: LowRank, noisy: Floats, guide: Callable[[], Floats], turn: Turn
    ) -> tuple[Floats, Floats]:
        """The channels of `noisy`, and the same after matching on `guide()`, shrinkage and any smoothing."""
        tuning, sigma = self.tuning, turn.sigma
        if turn.iteration % tuning.rematch == 0:
            low_rank.match(guide(), sigma, tuning.shape_at(turn.iteration, sigma * WHITE, turn.chain))
        sharpenings = tuning.rule.sharpenings + (sigma * WHITE < tuning.sharper_below)
        planes = low_rank.channels.split(noisy, self.workers)
        clean = low_rank(planes, sigma, tuning.rule._replace(sharpenings=sharpenings))
        smoothing = max(tuning.smoothing, turn.mask_doubt * tuning.doubting_smoothing)
        return planes, total_variation(clean, smoothing * sigma, self.workers) if smoothing else clean

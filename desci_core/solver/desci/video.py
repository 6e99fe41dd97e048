"""DeSCI on grey and colour video."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, ClassVar

import numpy as np

from desci_core.arrays import Floats
from desci_core.priors.blur import blurred, gaussian
from desci_core.priors.channels import frame_gains
from desci_core.priors.lone_detail import limit_lone_detail
from desci_core.priors.lowrank.denoiser import LowRank
from desci_core.priors.planes import restore_shading
from desci_core.solver.data_step import DataStep, Push, Slack
from desci_core.solver.desci import diagnosis
from desci_core.solver.desci.diagnosis import Diagnosis
from desci_core.solver.desci.mode import Mode, Prior, Turn
from desci_core.solver.holdout import Misses
from desci_core.solver.motion.prior import MotionPrior
from desci_core.solver.plan import Iterate

# The opening matches on an estimate that has lost this share of its still detail, which is finer than this.
_STILL_SHARE, _STILL_BLUR = 0.7, (gaussian(2.0),) * 2
_LIMIT_EVERY, _LIMIT_UNTIL = 2, 0.7


class VideoStep(DataStep):
    """Where frames differ in exposure, each takes a share of the residual in proportion to it.

    The prior evens the frames out, so an even share would fill the dim ones with noise.
    """

    def _push(self, residual: Floats, gamma: Slack, cube: Floats) -> Push:
        optics, gains = self.data.optics, frame_gains(cube)
        if (gains == 1).all():
            return super()._push(residual, gamma, cube)
        emphasis = gains.reshape(-1, *(1,) * (cube.ndim - 1))
        push = optics.emphasised_inverse(emphasis, gamma, self.data.valid)(residual)
        return push, np.float32(gamma) * push, emphasis


class Video(Mode):
    data_step = VideoStep
    hiding: ClassVar[dict[str, Any]] = {}
    _motion: MotionPrior | None = None

    def start(self, still: Floats) -> Generator[Iterate, None, Floats]:
        self._plan(diagnosis.video_before_start, **self.hiding)
        cube = yield from self._smoothed(still, self.schedule.gamma(0))
        self.schedule.revise(diagnosis.video_after_start(self.schedule.known, _flickers(cube)), 0)
        return cube

    def prior(self, start: Floats, chain: int) -> Prior:
        tuning, workers = self.tuning, self.workers
        noise = self.schedule.known.noise
        self._motion = motion = self._motion or MotionPrior(
            self.data, self.holdout.seen, start, noise, tuning.iterations
        )
        low_rank = LowRank(self.channels(start, tuning), workers, seed=chain)

        def denoised(noisy: Floats, turn: Turn) -> Floats:
            motion.pull(noisy, turn.sigma)
            planes, clean = self._low_rank(low_rank, noisy, lambda: self._guide(turn), turn)
            if (
                tuning.lone_detail
                and turn.iteration % _LIMIT_EVERY == 0
                and turn.iteration < _LIMIT_UNTIL * tuning.iterations
            ):
                limit_lone_detail(clean, tuning.lone_detail, workers)
            restore_shading(clean, planes, tuning.shading, workers)
            return low_rank.channels.join(clean, workers)

        return denoised

    def look_at(self, noisy: Floats, turn: Turn) -> None:
        if self._motion:
            self._motion.review(noisy, turn.estimate, turn.seen, turn.sigma, turn.iteration)

    def _guide(self, turn: Turn) -> Floats:
        """Detail that is not yet told apart lies in all frames alike, and would match as if nothing moved."""
        video = turn.estimate
        if turn.iteration >= self.tuning.opening_steps:
            return video
        still = np.moveaxis(video.mean(axis=0).reshape(*video.shape[1:3], -1), -1, 0)
        detail = np.moveaxis(still - blurred(still, _STILL_BLUR, self.workers), 0, -1)
        return np.subtract(
            video, np.float32(_STILL_SHARE) * detail.reshape(video.shape[1:]), self.workers.empty(video.shape)
        )

    def tried(self, known: Diagnosis, misses: Misses | None) -> Diagnosis:
        return diagnosis.video_trial(known, misses)

    def reviewed(self, known: Diagnosis, misses: Misses, cube: Floats) -> Diagnosis:
        return diagnosis.video_review(known, misses, _flickers(cube))


def _flickers(video: Floats) -> bool:
    return bool((frame_gains(video) != 1).any())

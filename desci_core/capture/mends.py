"""From what the check of the masks found to the change of setup that undoes it."""

from __future__ import annotations

from itertools import product
from typing import Any, get_args

import numpy as np

from desci_core.calibration.fit import Fit
from desci_core.calibration.masks import Flip, turned
from desci_core.capture.choices import Choice, choice
from desci_core.capture.setup import Setup


def mend_for(fit: Fit, setup: Setup) -> Choice | None:
    if fit.inverted:
        return choice("Invert the masks", setup, invert_masks=not setup.invert_masks)
    if fit.verdict != "turned":
        worthwhile = (any(fit.shift) or fit.verdict == "warped") and not setup.align
        return choice("Align the masks", setup, align=True) if worthwhile else None
    # The turn that was found comes on top of the one that the setup has already.
    probe = np.arange(4, dtype=np.float32).reshape(2, 2)
    wanted = turned(turned(probe, setup.transpose_masks, setup.flip_masks), fit.transpose, fit.flip)
    turns = product((False, True), (None, *get_args(Flip)))
    transpose, flip = next(turn for turn in turns if np.array_equal(turned(probe, *turn), wanted))
    changes: dict[str, Any] = {"transpose_masks": transpose, "flip_masks": flip, "mask_shift": None}
    label = (
        "Turn the masks"
        if fit.transpose and fit.flip
        else "Flip the masks"
        if fit.flip
        else "Transpose the masks"
    )
    return choice(
        label, setup, **changes, align=setup.align or any(fit.shift) or setup.mask_shift is not None
    )

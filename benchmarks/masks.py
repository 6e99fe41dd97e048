"""Masks as a lens images them, exactly known; then print that moves."""

from __future__ import annotations

import numpy as np
import print_scenes
from common import Case, grey_tennis, heading, row, start

from desci_core import Cacti, Problem, Recipe, psnr, simulate
from desci_core.simulation.masks import make_masks

SCENES = {"Traffic": "traffic48", "Runner": "runner40", "Drop": "drop40"}
MASKS = (("lens", 1.5), ("lens", 2), ("lens", 4), ("swept", 2))
INNER = np.s_[:, 16:-16, 16:-16]


def soft_masks(short: bool) -> None:
    cases = {name: Case.stored(f"benchmark/{file}_cacti") for name, file in SCENES.items()}
    heading("Scene", "Masks", "gap-tv", "fast", "balanced", "Time over sharp masks'")
    for name, sharp in (cases | {"Tennis": grey_tennis(8)}).items():
        frames, rows, columns = sharp.truth.shape
        seconds = sharp.solved().seconds
        for kind, element in MASKS if name in ("Runner", "Tennis") and not short else MASKS[1:2]:
            recipe = Recipe(mask_kind=kind, element=element)
            masks = make_masks(recipe, frames, rows, columns)[0]
            case = Case.filmed(Cacti(masks), sharp.truth)
            results = (case.solved(method="gap-tv"), case.solved(preset="fast"), case.solved())
            scores = (psnr(result.cube[INNER], case.truth[INNER], 255) for result in results)
            row(name, f"{kind}, {element} px", *scores, results[-1].seconds / seconds)


def moving_print(short: bool) -> None:
    demo = simulate(Recipe())
    cases = {"The video demo": Case(Problem(demo.optics, demo.snapshots[0]), demo.truth, 1)}
    for scene in () if short else ("wheel", "fan", "projectiles", "label", "tumbling_card"):
        truth = print_scenes.filmed(getattr(print_scenes, scene), speed=4)
        optics = Cacti(np.random.default_rng(0).random(truth.shape) < 0.5)
        cases[scene.replace("_", " ").capitalize()] = Case.filmed(optics, truth)
    heading("Scene", "gap-tv", "fast", "balanced")
    for name, case in cases.items():
        results = (case.solved(method="gap-tv"), case.solved(preset="fast"), case.solved())
        row(name, *map(case.psnr, results))


if __name__ == "__main__":
    short = start(__doc__)
    soft_masks(short)
    moving_print(short)

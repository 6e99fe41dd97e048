"""What each preset does on each camera. No recipe depends on the scene."""

from __future__ import annotations

from dataclasses import dataclass, replace

from desci_core.optics import System
from desci_core.priors.lowrank.shapes import FAST, NNM, WNNM, GroupShape, Rule
from desci_core.solver.settings import Preset, Settings

BASELINE_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """σ is on the 0–255 scale."""

    iterations: int
    shapes: tuple[GroupShape, ...]
    """Each matching takes the next of these."""
    sigma_start: float = 70.0
    sigma_floor: float = 4.0
    """The final σ is never lower; noise and unexplained detail raise it."""
    sigmas: tuple[float, ...] | None = None
    rematch: int = 2
    """Iterations between matchings."""
    momentum: float = 0.6
    start_steps: int = 40
    """GAP-TV steps before the first iteration."""
    start_weight: float = 0.08
    shading: float = 0.5
    """The share of the removed broad shading that is given back."""
    smoothing: float = 0.03
    """The weight of a TV step after the low-rank one, in units of σ."""
    averaging: float = 0.0
    """The share of the last iterations whose mean is the result."""
    colour: float = 1.0
    components: int = 8
    rule: Rule = Rule()  # noqa: RUF009
    published: bool = False
    error_share: float = 0.8
    noise_share: float = 4.0
    noise_power: float = 0.6
    closing: float = 1.0
    slack: float = 0.5
    damping: float = 0.0
    """The least γ, relative to ψ. Without it, broad errors of colour swing for hundreds of iterations."""

    def shapes_at(self, index: int, sigma: float) -> GroupShape:
        """The shape for the matching before iteration `index`, counted from 0."""
        if self.published:
            return self.shapes[sum(sigma <= level for level in (60, 40, 20))]
        return self.shapes[index // self.rematch % len(self.shapes)]


_PAIRS = GroupShape(size=8, depth=2, patches=32, radius=7, frames=7, step=14)
_LARGE = GroupShape(size=12, depth=1, patches=48, radius=15, frames=7, step=14)
_SMALL = GroupShape(size=8, depth=1, patches=64, radius=15, frames=7, step=14)
_FINE = GroupShape(size=6, depth=2, patches=64, radius=15, frames=7, step=10, coarse=False)
_VIDEO = (_PAIRS, _LARGE, _SMALL, _FINE)
_SPECTRAL = (GroupShape(size=4, depth=1, patches=32, radius=15, frames=0, step=5, coarse=False),)
_SPECTRAL_TUNING = dict(
    sigma_start=150, sigma_floor=8, shading=0.7, smoothing=0.5, damping=0.02, start_weight=0.3
)

_PAPER = Recipe(
    iterations=300,
    shapes=tuple(
        GroupShape(size, 1, patches, 30, 1000, step=size // 2 - 1, coarse=False)
        for size, patches in ((9, 140), (8, 120), (7, 90), (6, 70))
    ),
    sigmas=(100, 50, 25, 12, 6),
    rematch=20,
    momentum=0.0,
    start_steps=0,
    shading=0.0,
    smoothing=0.0,
    rule=Rule(WNNM, patience=4, notice=0.8, preference=0.0),
    published=True,
)

_RECIPES: dict[System, dict[Preset, Recipe]] = {
    "cacti": {
        "fast": Recipe(iterations=36, shapes=_VIDEO),
        "balanced": Recipe(iterations=90, shapes=_VIDEO),
        "best": Recipe(iterations=240, shapes=_VIDEO, averaging=0.1),
        "paper": _PAPER,
    },
    "bayer": {
        "fast": Recipe(iterations=36, shapes=_VIDEO),
        "balanced": Recipe(iterations=90, shapes=_VIDEO),
        "best": Recipe(iterations=240, shapes=_VIDEO),
        "paper": _PAPER,
    },
    "cassi": {
        "fast": Recipe(iterations=36, shapes=_SPECTRAL, **_SPECTRAL_TUNING),
        "balanced": Recipe(iterations=120, shapes=_SPECTRAL, **_SPECTRAL_TUNING),
        "best": Recipe(iterations=240, shapes=_SPECTRAL, **_SPECTRAL_TUNING),
        # The authors start spectral data from GAP-TV, and keep groups inside each band.
        "paper": replace(
            _PAPER,
            iterations=60,
            sigmas=(12,),
            start_steps=100,
            shapes=tuple(replace(shape, frames=0) for shape in _PAPER.shapes),
        ),
    },
}


def recipe_for(system: System, settings: Settings) -> Recipe:
    """The preset's recipe, with whatever `settings` overrides."""
    recipe = _RECIPES[system][settings.preset]
    given = {
        "size": settings.patch_size,
        "depth": settings.patch_frames,
        "patches": settings.group_size,
        "radius": settings.search_radius,
        "frames": settings.search_frames,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    shapes = tuple(_changed(shape, changes, recipe.published) for shape in recipe.shapes)
    rule = recipe.rule
    if settings.shrinkage is not None:
        rule = rule._replace(shrinkage={"fast": FAST, "wnnm": WNNM, "nnm": NNM}[settings.shrinkage])
    smooth_fall = settings.sigma_start is not None or settings.sigma_end is not None
    return replace(
        recipe,
        iterations=settings.iterations or recipe.iterations,
        shapes=shapes,
        sigma_start=settings.sigma_start or max(recipe.sigma_start, settings.sigma_end or 0),
        sigmas=None if smooth_fall else settings.sigmas or recipe.sigmas,
        momentum=recipe.momentum if settings.momentum is None else settings.momentum,
        rule=rule,
    )


def _changed(shape: GroupShape, changes: dict[str, int], published: bool) -> GroupShape:
    size = changes.get("size", shape.size)
    step = size // 2 - 1 if published else shape.step * size // shape.size
    return replace(shape, **changes, step=max(step, 1))  # type: ignore[arg-type]

"""What each preset does on each kind of cube. None of it depends on the scene."""

from __future__ import annotations

from dataclasses import dataclass, replace

from desci_core.cameras import Content
from desci_core.kernels.records import FAST, NNM, WNNM, Rule
from desci_core.priors.lowrank.shapes import GroupShape
from desci_core.solver.settings import Preset, Settings

# Large patches over two frames find the motion in a blurred estimate, and many of them average more away.
_OPENING = (GroupShape(16, 2, 64, 11, 7, 32), GroupShape(12, 2, 64, 15, 7, 26))


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """σ is on the 0–255 scale, and dampings are values of γ relative to ψ.

    The `doubting_` values take over where the masks are in error: see `Schedule`.
    """

    iterations: int
    chains: tuple[tuple[GroupShape, ...], ...]
    """For each of the estimates that run side by side and are blended, the shapes that it takes in turn."""
    opening: float = 0.0
    """The share of the iterations in which one estimate finds the motion, before the chains part."""
    opening_shapes: tuple[GroupShape, ...] = _OPENING
    rematch: int = 2
    """Iterations between matchings."""
    sigma_start: float = 50.0
    sigma_floor: float = 3.0
    """The final σ is never lower; noise and unexplained detail raise it."""
    sigmas: tuple[float, ...] | None = None
    momentum: float = 0.5
    first_momentum: float | None = None
    """The momentum falls from this."""
    start_steps: int = 40
    """TV steps before the first iteration."""
    start_weight: float = 0.08
    start_momentum: float = 0.0
    slack: float = 1.1
    """γ over the ratio of the noise's variance to the estimate's."""
    texture_slack: bool = False
    """Whether detail that passes for noise gets slack even where the user says that there is less noise."""
    doubting_slack: float = 0.7
    damping: float = 0.0
    """Without it, broad errors in spectra swing for hundreds of iterations."""
    doubting_damping: float = 0.2
    shading: float = 0.65
    """The share of the removed broad shading that is given back."""
    smoothing: float = 0.0
    """The weight of a TV step after the low-rank one, in units of σ."""
    doubting_smoothing: float = 0.3
    doubting_tie: float = 0.08
    """Spectra: how far each iteration ties colour to brightness."""
    lone_detail: float = 0.0
    """Video: the share that a frame loses of the detail that its neighbours in time lack."""
    averaging: float = 0.1
    """The share of the last iterations whose mean is the result."""
    colour: float = 0.4
    """Colour video: the scale of the colour differences. Spectra: how fast the components' scales fall."""
    channels: Content = "grey"
    """What a patch holds: one frame or band, three colours, or whole spectra."""
    components: int = 6
    rule: Rule = Rule()  # noqa: RUF009
    sharper_below: float = 0.0
    """Under this σ the shrinkage's step is steeper. Only scenes that are easy enough to gain get there."""
    published: bool = False

    @property
    def opening_steps(self) -> int:
        return int(self.opening * self.iterations) // self.rematch * self.rematch

    def shape_at(self, index: int, sigma: float, chain: int = 0) -> GroupShape:
        """The shape for the matching before iteration `index`, counted from 0."""
        shapes = self.opening_shapes if index < self.opening_steps else self.chains[chain]
        if self.published:
            return shapes[sum(sigma <= level + 1e-6 for level in (60, 40, 20))]
        return shapes[index // self.rematch % len(shapes)]


# Size, depth, patches, radius, frames, step. Patches over two frames suit detail in steady motion; large
# groups of flat ones suit smooth and deforming things.
_VIDEO = (
    GroupShape(8, 2, 32, 7, 7, 14),
    GroupShape(12, 1, 48, 15, 7, 14),
    GroupShape(8, 1, 64, 15, 7, 14),
    GroupShape(6, 2, 64, 15, 7, 10, coarse=False),
)
_FLAT = (
    GroupShape(16, 1, 32, 15, 7, 18),
    GroupShape(8, 1, 64, 15, 7, 14),
    GroupShape(12, 1, 48, 15, 7, 14),
    GroupShape(6, 1, 48, 15, 7, 10, coarse=False),
)
# Deep patches suit what moves slowly, and small ones fine detail.
_VARIED = (*_VIDEO, GroupShape(8, 3, 48, 9, 7, 14), GroupShape(4, 2, 48, 9, 7, 7, coarse=False))
# Flat patches from afar, all kinds from afar, and large groups.
_THOROUGH = (
    tuple(replace(shape, radius=23) for shape in _FLAT),
    tuple(replace(shape, radius=2 * shape.radius + 1) for shape in _VIDEO),
    (
        *(replace(shape, patches=shape.patches * 3 // 2, step=shape.step - 2) for shape in _VIDEO),
        *_VARIED[4:],
    ),
)
_SPECTRA = (
    GroupShape(3, 1, 32, 15, 0, 4, coarse=False),
    GroupShape(5, 1, 48, 15, 0, 7, coarse=False),
    GroupShape(8, 1, 48, 15, 0, 12),
)
# A patch that is no larger than a mask's element takes the element for detail.
_SOFT_SPECTRA = (GroupShape(5, 1, 32, 15, 0, 8, coarse=False), GroupShape(8, 1, 48, 15, 0, 14))
_PUBLISHED = tuple(
    GroupShape(size, 1, patches, 30, 1000, step=size // 2 - 1, coarse=False)
    for size, patches in ((9, 140), (8, 120), (7, 90), (6, 70))
)

_SPECTRAL = Tuning(
    iterations=120,
    chains=(_SPECTRA,),
    rematch=3,
    sigma_start=210,
    sigma_floor=6,
    momentum=0.65,
    start_steps=20,
    start_weight=0.3,
    slack=0.25,
    texture_slack=True,
    damping=0.01,
    doubting_slack=1.2,
    doubting_damping=0.08,
    shading=0.7,
    smoothing=0.4,
    doubting_smoothing=0.6,
    averaging=0.05,
    colour=0.8,
    channels="spectra",
)

_PAPER = Tuning(
    iterations=300,
    chains=(_PUBLISHED,),
    sigmas=(100, 50, 25, 12, 6),
    rematch=20,
    momentum=0.0,
    start_steps=0,
    shading=0.0,
    averaging=0.0,
    slack=0.7,
    colour=1.0,
    rule=Rule(WNNM, patience=4, notice=0.8, preference=0.0),
    published=True,
)

_GREY: dict[Preset, Tuning] = {
    "fast": Tuning(iterations=40, chains=(_VIDEO[:3],), opening=0.25, sigma_floor=4, averaging=0.15),
    "balanced": Tuning(iterations=72, chains=(_FLAT, _VARIED), opening=0.25, averaging=0.2, sharper_below=12),
    "best": Tuning(
        iterations=100,
        chains=_THOROUGH,
        opening=0.15,
        rematch=1,
        averaging=0.2,
        sharper_below=12,
    ),
    "paper": _PAPER,
}
_TUNINGS: dict[Content, dict[Preset, Tuning]] = {
    "grey": _GREY,
    # Behind a mosaic, colour detail passes for noise, so less slack is given for it.
    "colour": {name: replace(tuning, channels="colour", slack=0.4) for name, tuning in _GREY.items()},
    "spectra": {
        "fast": replace(_SPECTRAL, iterations=48),
        "balanced": _SPECTRAL,
        "best": replace(_SPECTRAL, iterations=400),
        # The authors start spectral data from GAP-TV, and keep groups inside each band.
        "paper": replace(
            _PAPER,
            iterations=60,
            sigmas=(12,),
            start_steps=100,
            chains=(tuple(replace(shape, frames=0) for shape in _PUBLISHED),),
        ),
    },
}


def _softened(tuning: Tuning, softness: float) -> Tuning:
    """Soft masks take bolder iterations. Video takes more of them, many of them to find the motion."""
    if not softness or tuning.published:
        return tuning

    def towards(sharp: float, soft: float) -> float:
        return round(sharp + softness * (soft - sharp), 3)

    if tuning.channels == "spectra":
        return replace(
            tuning,
            iterations=max(round(tuning.iterations * towards(1, 0.7)), min(tuning.iterations, 48)),
            chains=(_SOFT_SPECTRA,) if softness > 0.5 else tuning.chains,
            rematch=round(towards(tuning.rematch, 4)),
            sigma_start=towards(tuning.sigma_start, 220),
            sigma_floor=towards(tuning.sigma_floor, 8),
            momentum=towards(tuning.momentum, 0.8),
            shading=towards(tuning.shading, 0.85),
            smoothing=towards(tuning.smoothing, 0.5),
        )
    iterations = round(tuning.iterations * towards(1, 1.5))
    return replace(
        tuning,
        iterations=iterations,
        # A longer opening would wipe out fine detail for good.
        opening=towards(tuning.opening, min(40 / iterations, 0.5)),
        sigma_start=towards(tuning.sigma_start, 42),
        momentum=towards(tuning.momentum, 0.6),
        first_momentum=towards(tuning.first_momentum or tuning.momentum, 0.85),
        lone_detail=towards(tuning.lone_detail, 0.6),
        start_momentum=towards(tuning.start_momentum, 0.6),
        shading=towards(tuning.shading, 0.8),
    )


def tuning_for(
    content: Content, settings: Settings, softness: float = 0.0, *, lights: bool = False
) -> Tuning:
    """The preset's tuning for masks of that softness, with whatever `settings` overrides."""
    tuning = _softened(_TUNINGS[content][settings.preset], softness)
    if lights and tuning.channels == "spectra":
        # The sparse start is good, so σ begins low.
        tuning = replace(
            tuning,
            sigma_start=70,
            momentum=0.65,
            first_momentum=0.85,
            damping=0.05,
            shading=0.7,
            smoothing=0.4,
        )
    given = {
        "size": settings.patch_size,
        "depth": settings.patch_frames,
        "patches": settings.group_size,
        "radius": settings.search_radius,
        "frames": settings.search_frames,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    opening_shapes, *chains = (
        tuple(_changed(shape, changes, tuning.published) for shape in shapes)
        for shapes in (tuning.opening_shapes, *tuning.chains)
    )
    rule = tuning.rule
    if settings.shrinkage is not None:
        rule = rule._replace(shrinkage={"fast": FAST, "wnnm": WNNM, "nnm": NNM}[settings.shrinkage])
    smooth_fall = settings.sigma_start is not None or settings.sigma_end is not None
    return replace(
        tuning,
        iterations=settings.iterations or tuning.iterations,
        chains=tuple(chains),
        opening_shapes=opening_shapes,
        sigma_start=settings.sigma_start or max(tuning.sigma_start, settings.sigma_end or 0),
        sigmas=None if smooth_fall else settings.sigmas or tuning.sigmas,
        momentum=tuning.momentum if settings.momentum is None else settings.momentum,
        first_momentum=tuning.first_momentum if settings.momentum is None else None,
        rule=rule,
    )


def _changed(shape: GroupShape, changes: dict[str, int], published: bool) -> GroupShape:
    size = changes.get("size", shape.size)
    step = size // 2 - 1 if published else shape.step * size // shape.size
    return replace(shape, **changes, step=max(step, 1))  # type: ignore[arg-type]

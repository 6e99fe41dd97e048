"""What Python hands to the kernels. Importing this does not import numba."""

from __future__ import annotations

from typing import Any, NamedTuple

LANES = 8
"""The numbers in a vector."""
STRIP = 32
"""The rows of a picture that make one task."""
PATCHES_AT_ONCE = 4
"""Patches that are cut out, or added back, together."""
LINES_AT_ONCE = 4
"""Lines that a blur adds together."""
POINTS_A_TASK = 512
TV_STEPS = 5

WAITING, TAKEN, DONE = range(3)
CURRENT, QUOTA, UNFINISHED = range(3)
FAST, WNNM, NNM = range(3)


def padded(length: int) -> int:
    """The next multiple of the lanes."""
    return (length + LANES - 1) & -LANES


class Queue(NamedTuple):
    """The tasks of one call of a kernel, which several threads share."""

    states: Any
    after: Any
    """For each task, the earlier ones that must be done before it, padded with −1."""
    own: Any
    """Of this thread: its CURRENT task, the QUOTA that it may still take, and the first UNFINISHED one."""


class Stencil(NamedTuple):
    """Of a blur. Its weights are padded with zeros to a multiple of LINES_AT_ONCE."""

    frames: Any
    """For each frame of the padded array, the frame that it shows. The same for `rows` and `columns`."""
    rows: Any
    columns: Any
    margin: int
    """The padding before the first column."""
    lines: Any
    """The frame and row of each line that is summed, counted from the first."""
    line_weights: Any
    column_weights: Any
    box: int
    """The height of a tall box, whose sum is carried from row to row; otherwise 0."""


class LightPaths(NamedTuple):
    """Where each voxel's light goes."""

    masks: Any
    """(shots, bands or 1, rows, columns)"""
    on_sensor: int
    """1 if the masks are in the sensor's coordinates, 0 if in the scene's."""
    landings: Any
    """For each band, the two whole shifts between which it lands, as rows and columns."""
    shares: Any
    colours: Any
    """The colour that each of 2×2 pixels sees; empty if the cube has no colours."""


class Patch(NamedTuple):
    """A patch as an even number of runs, each of up to one vector of neighbouring values."""

    length: int
    channels: int
    offsets: Any
    """Of each run, from the corner in the volume."""
    places: Any
    """Of each run, in the flattened patch."""
    window: Any
    """The weights under which each run is added back; 0 in the lanes beyond its end."""
    footprint: Any
    """1 where the window is not 0."""


class Groups(NamedTuple):
    corners: Any
    """int32 (tiles, room for groups, padded patches). The key comes first, and again as the padding."""
    counts: Any
    """The groups of each tile."""
    patches: int


class KeyGrid(NamedTuple):
    boxes: Any
    """For each tile, the start and end of its frames, rows and columns."""
    phases: Any
    """For each frame, the row and column at which the grid starts."""
    step: int
    size: int
    least_cover: float
    """0 for the grid. Otherwise each voxel that is in fewer patches than this gets a key."""


class Search(NamedTuple):
    """Where and how to compare patches in a guide."""

    last: tuple[int, int, int]
    """The last frame, row and column at which a patch can start."""
    frame_stride: int
    row_stride: int
    radius: int
    frames: int
    pairs: Any
    """The words of a patch whose halves both count, as offsets from its corner."""
    singles: Any
    pull: float
    """Added to a distance for each squared pixel between the patches; it also breaks ties."""
    seats: Any
    """Where in its group each match goes."""


class Candidates(NamedTuple):
    """A thread's memory for matching one key."""

    distances: Any
    """Block after block."""
    origins: Any
    """Of each block."""
    shortlist: Any
    places: Any
    """Of those on the short list."""
    lowest: Any
    """The least distance in each of a few hundred buckets."""


class Rule(NamedTuple):
    """What the kernel does with a group."""

    shrinkage: int = FAST
    sharpenings: int = 2
    patience: int = 2
    """Lanczos steps that may pass without a new singular value before the search ends."""
    notice: float = 0.4
    """The share of the threshold from which a squared singular value counts as found."""
    preference: float = 1.0
    """A group's weight is its degrees of freedom per voxel to the power of minus this."""


class Scratch(NamedTuple):
    """A thread's memory for shrinking one group Y. Zeros pad each row, and long ones by a vector more."""

    group: Any
    """The patches less the key."""
    mean: Any
    images: Any
    """A first direction, then UᵀY."""
    basis: Any
    """The vector of ones, Uᵀ, and room for the next direction."""
    mixes: Any
    """f(T) Uᵀ"""
    tridiagonal: Any
    """T's diagonal, the values beside it, and a spare row."""
    squares: Any
    """f(T), and two spare matrices."""

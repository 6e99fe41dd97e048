"""The pictures of a presentation export, one a frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from desci_core.analysis.colour import colour_mix
from desci_core.analysis.display import Orientation, Picture, auto_levels, render, render_spectral
from desci_core.analysis.flicker import evened, evened_levels, sample_places, widest
from desci_core.analysis.montage import stamp, with_scale_bar
from desci_core.arrays import Floats, size_text
from desci_core.errors import InputError
from desci_core.export.presentation import Presentation
from desci_core.pipeline import Reconstruction

_GAP = 4
_SNAPSHOTS_SAMPLED = 16
# H.264's highest level ends here, and so do most viewers.
_LONGEST_SIDE = 16_000
_MOST_PIXELS = 35_000_000


class Painter:
    """Draws every frame at one contrast."""

    def __init__(self, result: Reconstruction, presentation: Presentation) -> None:
        self._result = result
        self._evened: dict[Reconstruction, tuple[int, Floats]] = {}
        look, levels = presentation.look, presentation.look.levels
        even = look.evens(result.axis, by_default=result.may_flicker)
        if even and levels is None:
            levels = widest(
                evened_levels(result.cube_of(place)) for place in sample_places(len(result.parts))
            )
        self.style = replace(
            presentation, look=replace(look, levels=levels or result.levels, even_flicker=even)
        )
        if presentation.alongside == "snapshot":
            if any(part.snapshot is None for part in result.parts):
                cause = "This cube came without its snapshot."
                raise InputError(cause, "Export it with nothing alongside.", field="alongside")
            sampled = result.parts[:: -(-len(result.parts) // _SNAPSHOTS_SAMPLED)]
            lows, highs = zip(*(auto_levels(np.asarray(part.snapshot)) for part in sampled), strict=True)
            self._snapshot_look = replace(
                presentation.look, levels=(min(lows), max(highs)), colour_map="grey"
            )

    def paint(self, index: int) -> Picture:
        style, result = self.style, self._result
        panel = self._panel(result, index)
        if style.stamps:
            panel = stamp(panel, result.label(index))
        if style.alongside is None:
            return panel
        if isinstance(style.alongside, Reconstruction):
            left, names = self._panel(style.alongside, index), (style.alongside.title, result.title)
        else:
            snapshot = np.asarray(result.parts[index // result.frames_per_snapshot].snapshot)
            left, names = self.enlarged(render(snapshot, self._snapshot_look)), ("snapshot", result.title)
        if style.stamps:
            left, panel = stamp(left, names[0], bottom=True), stamp(panel, names[1], bottom=True)
        both = np.zeros((max(len(left), len(panel)), left.shape[1] + _GAP + panel.shape[1], 3), np.uint8)
        both[: len(left), : left.shape[1]] = left
        both[: len(panel), -panel.shape[1] :] = panel
        return both

    def paint_colour(self) -> Picture:
        """The first snapshot's spectra as one picture. Colours that are not true are labelled."""
        result, look = self._result, self.style.look
        picture = self.finished(render_spectral(result.cube_of(0), result.wavelengths, look))
        mix = colour_mix(result.frames_per_snapshot, result.wavelengths, look.composite)
        if mix.true_colour:
            return stamp(picture, "sRGB") if self.style.stamps else picture
        return stamp(picture, mix.label.replace(" nm,", ",") if look.composite else "false colour")

    def _panel(self, source: Reconstruction, index: int) -> Picture:
        look, wavelength = self.style.look, None
        if self.style.tint and look.colour_map == "grey" and source.wavelengths is not None:
            wavelength = source.wavelengths[index % source.frames_per_snapshot]
        return self.finished(render(self._frame(source, index), look, wavelength=wavelength), source)

    def _frame(self, source: Reconstruction, index: int) -> Floats:
        if not self.style.look.even_flicker:
            return source.frame(index)
        position, within = divmod(index, source.frames_per_snapshot)
        if source not in self._evened or self._evened[source][0] != position:
            self._evened[source] = position, evened(source.cube_of(position))
        return self._evened[source][1][within]

    def finished(self, picture: Picture, source: Reconstruction | None = None) -> Picture:
        """A picture of the scene, enlarged and with its scale bar."""
        picture, size = self.enlarged(picture), (source or self._result).pixel_size
        return (
            with_scale_bar(picture, size / self.style.enlarge)
            if size and self.style.look.scale_bar
            else picture
        )

    def enlarged(self, picture: Picture) -> Picture:
        times = self.style.enlarge
        if times == 1:
            return np.ascontiguousarray(picture)
        # Unlike repeat, take lets other threads run.
        rows, columns = (np.arange(length * times) // times for length in picture.shape[:2])
        return picture.take(columns, axis=1).take(rows, axis=0)


def check_size(shape: tuple[int, ...], style: Presentation) -> None:
    """Refuse a style that cannot be applied to a result of `shape`."""
    if isinstance(style.alongside, Reconstruction) and style.alongside.shape[0] != shape[0]:
        raise InputError(
            f"The result has {shape[0]} frames, and the one to show beside it {style.alongside.shape[0]}.",
            "Choose a run of the same snapshots.",
            field="alongside",
        )
    rows, columns = (length * style.enlarge for length in Orientation(style.look, shape[1:]).shape)
    columns *= 1 if style.alongside is None else 2
    if style.enlarge > 1 and (max(rows, columns) > _LONGEST_SIDE or rows * columns > _MOST_PIXELS):
        cause = f"Pictures of {size_text((rows, columns))} pixels are too large to play."
        raise InputError(cause, "Enlarge them less.", field="enlarge")

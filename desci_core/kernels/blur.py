"""Weighted sums over neighbouring frames, rows and columns."""

from __future__ import annotations

from desci_core.arrays import Floats
from desci_core.kernels.jit import ZERO, inline, kernel, part
from desci_core.kernels.records import LINES_AT_ONCE, Queue, Stencil
from desci_core.kernels.tasks import strip, take_task


@part
def _add_lines(out: Floats, weights: Floats, first: int, a: Floats, b: Floats, c: Floats, d: Floats) -> None:
    """The first four lines replace what `out` holds."""
    u, v, w, x = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
    for j in range(len(out)):
        added = u * a[j] + v * b[j] + w * c[j] + x * d[j]
        out[j] = out[j] + added if first else added


@inline
def _line(stencil: Stencil, channel: int, frame: int, row: int, number: int) -> tuple[int, int, int]:
    later, lower = stencil.lines[number, 0], stencil.lines[number, 1]
    return channel, stencil.frames[frame + later], stencil.rows[row + lower]


@kernel("blurring")
def blur(queue: Queue, padded_line: Floats, source: Floats, stencil: Stencil, out: Floats) -> None:
    """Both arrays are (channels, frames, rows, columns)."""
    _, frames, rows, columns = source.shape
    line, weights = padded_line[stencil.margin : stencil.margin + columns], stencil.line_weights
    while take_task(queue):
        picture, top, bottom = strip(queue, rows)
        channel, frame = picture // frames, picture % frames
        for row in range(top, bottom):
            if stencil.box and row > top:
                entering = source[_line(stencil, channel, frame, row, stencil.box - 1)]
                leaving, share = source[_line(stencil, channel, frame, row - 1, ZERO)], weights[0]
                for j in range(columns):
                    line[j] += share * (entering[j] - leaving[j])
            else:
                for i in range(0, len(weights), LINES_AT_ONCE):
                    a = source[_line(stencil, channel, frame, row, i)]
                    b = source[_line(stencil, channel, frame, row, i + 1)]
                    c = source[_line(stencil, channel, frame, row, i + 2)]
                    d = source[_line(stencil, channel, frame, row, i + 3)]
                    _add_lines(line, weights, i, a, b, c, d)
            for j in range(len(stencil.columns) - columns):
                edge = j if j < stencil.margin else j + columns
                padded_line[edge] = line[stencil.columns[edge]]
            for i in range(0, len(stencil.column_weights), LINES_AT_ONCE):
                a = padded_line[i:]
                _add_lines(out[channel, frame, row], stencil.column_weights, i, a, a[1:], a[2:], a[3:])

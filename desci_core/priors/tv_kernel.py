"""Anisotropic total-variation denoising of pictures, by projected gradient steps on the dual."""

from __future__ import annotations

from desci_core.arrays import Floats
from desci_core.native.control import span, vectors, when, whole_vectors
from desci_core.native.kernel import Job, Kernel
from desci_core.native.maths import greatest, least, padded
from desci_core.native.rows import strip_count, strip_of
from desci_core.native.values import LANES, Array, Pointer, Value

_STEPS = 5
_STRIP = 64


def denoise_planes(noisy: Floats, weight: float, out: Floats) -> Job:
    """Five times, from `z = 0`: `x = noisy − ½·Dᵀz`, then `z = clip(z + Dx/5, ±weight/2)`.

    Both arrays are contiguous (planes, rows, columns).
    """
    room = 6 * _STEPS * (padded(noisy.shape[2]) + LANES)
    return _denoise(strip_count(noisy.shape[:2], _STRIP), noisy, float(weight) / 2, out, scratch=room)


@Kernel
def _denoise(task: Value, scratch: Pointer, noisy: Array, limit: Value, out: Array) -> None:
    """Each step follows one row behind the step before it, so each needs to keep only two rows."""
    (plane,), top, bottom = strip_of(task, noisy.shape[:2], _STRIP)
    rows, columns = noisy.shape[1:]
    stride = padded(columns) + LANES

    def kept(kind: int, step: Value, row: Value) -> Pointer:
        """A row of x, or of the z above it or left of it, as `step` makes x and as it reads z."""
        return scratch + ((2 * step + (row & 1)) * 3 + kind) * stride

    def clipped(z: Value, slope: Value) -> Value:
        return least(greatest(z + 0.2 * slope, -limit), limit)

    # What lies more rows away than there are steps cannot reach the strip.
    first, end = greatest(top - _STEPS + 1, 0), least(bottom + _STEPS - 1, rows)
    for lanes in whole_vectors(6 * _STEPS * stride):
        scratch[lanes] = 0.0
    for front in span(first, bottom + _STEPS - 1):
        for step in span(greatest(front - end + 1, 0), least(front - first + 1, _STEPS)):
            row = front - step
            x, above, beside = (kept(kind, step, row) for kind in range(3))
            below, source = kept(1, step, row + 1), noisy.at(plane, row)
            with when((row + 1).equals(end)):
                for lanes in whole_vectors(columns):
                    below[lanes] = 0.0
            target = x.unless((step.equals(_STEPS - 1)) & (row >= top), out.at(plane, row))
            for j in vectors(columns):
                target[j] = source[j] - 0.5 * (above[j] - below[j] + beside[j] - beside[j + 1])
            with when(step < _STEPS - 1):
                next_above, next_beside = kept(1, step + 1, row), kept(2, step + 1, row)
                before = kept(0, step, row + 1).unless(row.equals(first), x)
                for j in whole_vectors(columns):
                    next_above[j] = clipped(above[j], x[j] - before[j])
                    next_beside[j + 1] = clipped(beside[j + 1], x[j + 1] - x[j])
                next_beside[columns] = 0.0

"""Pixels of 10 or 12 bits that share bytes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Packing(NamedTuple):
    title: str
    length: int
    """Bytes in a group of pixels."""
    pixels: tuple[tuple[tuple[int, int, int], ...], ...]
    """Each pixel's pieces, the highest first: which byte, its lowest bit there, and how many bits."""

    def bytes_for(self, pixels: int) -> int:
        return -(-pixels * self.length // len(self.pixels))

    def unpack(self, packed: NDArray[np.uint8], pixels: int) -> NDArray[np.uint16]:
        """The first `pixels` of each row of `packed`."""
        whole = np.pad(packed, ((0, 0), (0, -packed.shape[1] % self.length)))
        groups = whole.reshape(len(packed), -1, self.length)
        values = np.zeros((*groups.shape[:2], len(self.pixels)), np.uint16)
        for place, pieces in enumerate(self.pixels):
            for byte, lowest, bits in pieces:
                values[..., place] <<= bits
                values[..., place] |= (groups[..., byte] >> lowest) & (2**bits - 1)
        return values.reshape(len(packed), -1)[:, :pixels]


PACKINGS = {
    "mono12packed": Packing(
        "12 bits: Mono12Packed (GigE, Andor)", 3, (((0, 0, 8), (1, 0, 4)), ((2, 0, 8), (1, 4, 4)))
    ),
    "mono12p": Packing("12 bits: Mono12p (USB3)", 3, (((1, 0, 4), (0, 0, 8)), ((2, 0, 8), (1, 4, 4)))),
    "mipi12": Packing("12 bits: MIPI RAW12", 3, (((0, 0, 8), (2, 0, 4)), ((1, 0, 8), (2, 4, 4)))),
    "msb12": Packing("12 bits: highest first", 3, (((0, 0, 8), (1, 4, 4)), ((1, 0, 4), (2, 0, 8)))),
    "mono10packed": Packing(
        "10 bits: Mono10Packed (GigE)", 3, (((0, 0, 8), (1, 0, 2)), ((2, 0, 8), (1, 4, 2)))
    ),
    "mono10p": Packing(
        "10 bits: Mono10p (USB3)", 5, tuple(((k + 1, 0, 2 + 2 * k), (k, 2 * k, 8 - 2 * k)) for k in range(4))
    ),
    "mipi10": Packing("10 bits: MIPI RAW10", 5, tuple(((k, 0, 8), (4, 2 * k, 2)) for k in range(4))),
    "msb10": Packing(
        "10 bits: highest first",
        5,
        tuple(((k, 0, 8 - 2 * k), (k + 1, 6 - 2 * k, 2 + 2 * k)) for k in range(4)),
    ),
}


def bytes_for(kind: str, pixels: int) -> int:
    """`kind` is a packing or a NumPy type."""
    return PACKINGS[kind].bytes_for(pixels) if kind in PACKINGS else pixels * np.dtype(kind).itemsize

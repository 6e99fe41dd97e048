"""How a cube is shown. A look never changes the data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from desci_core.errors import InputError
from desci_core.keys import Keys

if TYPE_CHECKING:
    from desci_core.axis import Axis

COLOUR_MAPS = ("grey", "inverted", "viridis", "inferno", "magma", "cividis", "turbo", "hot", "coolwarm")
"""The last one diverges from its middle, for differences."""
_STORED = Keys(
    "levels gamma colour_map white_balance rotation flip_horizontal flip_vertical even_flicker "
    "composite scale_bar"
)


@dataclass(frozen=True, kw_only=True)
class Look:
    """Contrast, colours and orientation, the same for every frame of a stack."""

    levels: tuple[float, float] | None = None
    """The values shown as black and white; None takes them from the data."""
    gamma: float = 1.0
    """The power that brightness is raised to, as in Fiji: under 1 lifts the shadows."""
    colour_map: str = "grey"
    white_balance: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """The gains of red, green and blue."""
    rotation: float = 0.0
    """Degrees clockwise, after the flips."""
    flip_horizontal: bool = False
    flip_vertical: bool = False
    even_flicker: bool | None = None
    """Bring the frames of a video to one brightness. None does so for a real bench's captures."""
    composite: tuple[int, int, int] | None = None
    """The bands, counted from 0, that are shown as red, green and blue in place of the true colours."""
    scale_bar: bool = True
    """Drawn where the pixel size is known."""

    def __post_init__(self) -> None:
        if self.colour_map not in COLOUR_MAPS:
            raise InputError(
                f"There is no colour map {self.colour_map!r}.",
                f"Use one of {', '.join(COLOUR_MAPS)}.",
                field="colour_map",
            )
        if self.levels is not None:
            self._keep("levels", _numbers("levels", self.levels, 2, "two numbers"))
        gains = _numbers("white_balance", self.white_balance, 3, "three gains above 0", above=0)
        self._keep("white_balance", gains)
        self._keep("gamma", _numbers("gamma", [self.gamma], 1, "a number above 0", above=0)[0])
        self._keep("rotation", _numbers("rotation", [self.rotation], 1, "an angle in degrees")[0] % 360)
        if self.composite is not None:
            bands = _numbers("composite", self.composite, 3, "three of the cube's bands", above=-1)
            self._keep("composite", tuple(map(int, bands)))

    def upright(self) -> Look:
        return replace(self, rotation=0, flip_horizontal=False, flip_vertical=False)

    def evens(self, axis: Axis, *, by_default: bool) -> bool:
        return not axis.spectral and (by_default if self.even_flicker is None else bool(self.even_flicker))

    def _keep(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def to_dict(self) -> dict[str, Any]:
        return _STORED.write(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Look:
        for name in values.keys() - _STORED.attributes.keys():
            raise InputError(f"There is no display setting {name!r}.", "Remove it.")
        return cls(**_STORED.read(values))


def _numbers(name: str, given: Any, count: int, wanted: str, above: float = -math.inf) -> tuple[float, ...]:
    try:
        numbers = tuple(float(value) for value in given)
    except (TypeError, ValueError):
        numbers = ()
    if len(numbers) != count or not all(above < number < math.inf for number in numbers):
        shown = given[0] if count == 1 else given
        raise InputError(f"The {name.replace('_', ' ')} cannot be {shown!r}.", f"Use {wanted}.", field=name)
    return numbers

"""What the arrays in a file mean, going by the names that the field gives them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from desci_core.errors import InputError
from desci_core.io.stored import Contents, StoredArray, plain_name

_NAMES = {
    "snapshot": ("meas", "meas_real", "measurement", "measurements", "snapshot", "snapshots"),
    "mask": ("mask", "masks", "phi"),
    "truth": ("orig", "truth", "gt", "ground_truth", "groundtruth", "original"),
    "dark": ("dark", "darks"),
    "flat": ("flat", "flats"),
    "white": ("white", "white_card", "white_ref", "white_reference", "whiteref"),
    "side": ("side", "side_picture", "side_image"),
    "side_response": ("side_response",),
    "result": ("recon", "pred"),
}
_HINTS = {
    "mask": r"mask|^phi(?![a-z])|^(codes?|patterns?)(?![a-z])",
    "dark": r"(?<![a-z])(dark(s|frames?)?|bias)(?![a-z])",
    "flat": r"(?<![a-z])flat(s|fields?)?(?![a-z])",
    "truth": r"truth|(?<![a-z])(orig|gt)(?![a-z])",
    "snapshot": r"meas|snap|^y$",
    "result": r"recon",
}
_SIDE_HINTS = {
    "side_response": r"side.*(resp|sens)|(^|camera|rgb|colou?r|gr[ae]y|mono)[\W_]?(respons|sensitiv|qe)",
    "side": r"(?<![a-z])(side|rgb|pan|uncoded)(?![a-z])",
}
_MOST_NAMED = 8


def role_of(name: str) -> str | None:
    """What a variable or file of this name is likely to be."""
    name = name.lower()
    exact = (role for role, names in _NAMES.items() if name in names)
    hinted = sorted((hit.start(), role) for role, hint in _HINTS.items() if (hit := re.search(hint, name)))
    return next(exact, hinted[0][1] if hinted else None)


def side_hint(name: str) -> str | None:
    """What a file of this name may be to a second camera. It is no role: "flame_side" may be a snapshot."""
    return next((role for role, hint in _SIDE_HINTS.items() if re.search(hint, name.lower())), None)


def _own_name(array: StoredArray, contents: Contents) -> str:
    if contents.format != "folder":
        return plain_name(array.name)
    file, _, variable = array.name.partition("/")
    return plain_name(variable) if role_of(plain_name(variable)) else PurePosixPath(file).stem.lower()


def role_in(array: StoredArray, contents: Contents) -> str | None:
    own = role_of(_own_name(array, contents))
    # A struct or group may carry the telling name, as in `mask.data`.
    return own or (None if contents.format == "folder" else role_of(array.name))


def named(contents: Contents, role: str) -> list[StoredArray]:
    """The arrays named for `role`: by one of the field's own names if any is, else by a part of the name."""
    hinted = [array for array in contents.arrays if role_in(array, contents) == role]
    return [array for array in hinted if _own_name(array, contents) in _NAMES[role]] or hinted


def unclaimed(contents: Contents) -> list[StoredArray]:
    """The arrays whose names say nothing. In a folder, single files beside one series are strays."""
    arrays = [array for array in contents.arrays if role_in(array, contents) is None]
    series = [array for array in arrays if array.members]
    return series or arrays


def variable(contents: Contents, name: str) -> StoredArray:
    """The array called `name`, in any letter case, with or without the struct around it."""
    wanted = name.lower().strip("/").translate(str.maketrans("/{}", ".()"))
    paths = [(array.name.lower().replace("/", "."), array) for array in contents.arrays]
    cells = [(cell.name.lower(), cell) for array in contents.arrays for cell in array.cells]
    for matches in (
        [array for array in contents.arrays if array.name == name],
        [array for path, array in paths if path == wanted],
        [array for path, array in paths if path.endswith("." + wanted)],
        [array for path, array in paths if path.startswith(wanted + ".")],
        [array for path, array in paths + cells if path.replace("(1)", "") == wanted.replace("(1)", "")],
    ):
        if len(matches) == 1:
            return matches[0]
    cause = f"It has no one array called {name!r}. {holdings(contents)}"
    raise InputError(cause, "Name one of its arrays.", file=contents.path, options=("variable",))


def holdings(contents: Contents) -> str:
    """A sentence that lists what is there."""
    if contents.arrays:
        unread = [
            f"{name} (a MATLAB {kind}, which cannot be read)" for name, kind in contents.objects.items()
        ]
        return f"It holds {listing([*(array.summary for array in contents.arrays), *unread])}."
    others = [*contents.skipped, *(f"{name or 'a list'}: no picture" for name in contents.facts)]
    return "It holds no picture" + (f" ({listing(others)})." if others else ".")


def listing(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + more


def candidates(contents: Contents, role: str, name: str | None = None) -> list[StoredArray]:
    """What could serve as `role` in a file that was given for it. Never empty."""
    if not contents.arrays:
        mend = "Save the pictures as plain arrays of real numbers, rows by columns."
        raise InputError(holdings(contents), mend, file=contents.path)
    if name is not None:
        return [variable(contents, name)]
    own = named(contents, role)
    if role == "mask" and contents.format == "folder" and all(len(array.lengths) == 2 for array in own):
        # A lone "mask_overview.png" must not hide the numbered masks beside it.
        own += [array for array in unclaimed(contents) if array.members]
    results = named(contents, "result") if role == "truth" else []
    return own or results or unclaimed(contents) or contents.arrays

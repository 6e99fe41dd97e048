"""What tells runs apart, and what has changed since one was made, in an operator's words."""

from __future__ import annotations

from dataclasses import fields

from desci_core.capture import Setup
from desci_core.solver.settings import CONTROLS, Settings
from desci_gui.state.runs import Run
from desci_gui.state.session import Session
from desci_gui.state.wording import BASIC_SETTINGS, shown_value

# The paper's own terms stay under Advanced.
_SETTING_WORDS = {"gamma": "allowance for noise", "data_step": "fit"}
_VALUE_WORDS = {"gap": "exact", "accelerated-gap": "exact and accelerated", "admm": "allowing for noise"}
_SETUP_WORDS = {
    "align": "alignment", "crop": "region", "mask": "masks", "dark": "dark frame", "flat": "flat field",
    "white": "white reference", "offset": "dark level", "saturation": "clipping level",
    "bayer": "colour pattern", "find_bad_pixels": "bad pixels", "flip_masks": "flipped masks",
    "transpose_masks": "swapped rows and columns", "calibrate_masks": "calibrated masks",
    "mask_step": "mask travel", "invert_masks": "inverted masks", "even_exposure": "evened exposure",
    "side": "second camera", "side_response": "response",
}  # fmt: skip
# These change no number in a result.
LABELS = ("truth", "use_truth", "wavelengths", "exposure", "frame_order", "pixel_size")
# Every run has these, so they say nothing about one.
_ESSENTIALS = (
    "snapshot",
    "mask",
    "system",
    "bayer",
    "bands",
    "step",
    "band_offsets",
    "direction",
    "stack",
    "shots",
)


def labels_of(setup: Setup) -> tuple[str, ...]:
    """A second camera's response goes by the wavelengths, so with one they are more than labels."""
    return tuple(name for name in LABELS if not (setup.side and name == "wavelengths"))


def _setting_word(name: str) -> str:
    label = CONTROLS[name].label
    return _SETTING_WORDS.get(name, label[:1].lower() + label[1:])


def _setup_words(first: Setup, second: Setup, ignored: tuple[str, ...]) -> list[str]:
    # The drift follows from the rest, and `side` tells what `use_side` does.
    names = (item.name for item in fields(Setup) if item.name not in (*ignored, "drift", "use_side"))
    changed = (name for name in names if getattr(first, name) != getattr(second, name))
    return [_SETUP_WORDS.get(name, name.replace("_", " ")) for name in changed]


def _in_use(settings: Settings) -> dict[str, object]:
    return {
        name: value for name, value in settings.to_dict().items() if name == "method" or settings.reads(name)
    }


def from_preset(run: Run, others: list[Run]) -> list[str]:
    """The settings made by hand, the corrections, and the geometry where `others` of its capture differ."""
    if run.setup is None:
        return []
    words = [
        f"{_setting_word(name)} {_VALUE_WORDS.get(str(value), shown_value(value))}"
        for name, value in _in_use(run.settings).items()
        if name not in BASIC_SETTINGS
    ]
    crop = run.setup.crop
    words += [f"region {crop.height}×{crop.width} at x {crop.left} y {crop.top}"] if crop else []
    words += _setup_words(run.setup, Setup(), (*LABELS, *_ESSENTIALS, "crop", "side_response"))
    siblings = [other.setup for other in others if other.shows(run.setup)]
    for name in _ESSENTIALS:
        if (value := getattr(run.setup, name)) and any(getattr(each, name) != value for each in siblings):
            shown = value.name if name == "mask" else shown_value(value)
            words.append(f"{_SETUP_WORDS.get(name, name.replace('_', ' '))} {shown}")
    return words


def since(run: Run | None, session: Session) -> list[str]:
    """Empty if Reconstruct would give this run again, or if its capture is not open."""
    now = session.resolved
    if run is None or run.setup is None or now is None or not run.shows(now):
        return []
    before, after = _in_use(run.settings), _in_use(session.settings)
    settings = [name for name in CONTROLS if before.get(name) != after.get(name)]
    rewritten = [path.name for path, stamp in run.stamps.items() if session.stamps.get(path, stamp) != stamp]
    ignored = labels_of(now) if now.side else (*LABELS, "side_response")
    return [
        *(f"the file {name}" for name in rewritten[:1]),
        *_setup_words(run.setup, now, ignored),
        *map(_setting_word, ["method"] if "method" in settings else settings),
    ]

"""From files to problems for the solver: which array is what, the camera's geometry, and its calibration."""

from desci_core.capture.assignment import assign_files
from desci_core.capture.capture import Capture
from desci_core.capture.choices import Choice, ChoiceError
from desci_core.capture.cubes import Cube, is_result, read_cube, thumbnail
from desci_core.capture.opening import capture_of_arrays, open_capture
from desci_core.capture.profile import (
    PROFILE_SUFFIX,
    Profile,
    list_profiles,
    load_profile,
    profile_path,
    save_profile,
)
from desci_core.capture.setup import Setup
from desci_core.io.folder import picture_files as snapshot_files
from desci_core.io.hashes import file_hash
from desci_core.io.source import RawLayout, Source
from desci_core.io.tables import parse_wavelengths, read_spectra, read_wavelengths

__all__ = [
    "PROFILE_SUFFIX", "Capture", "Choice", "ChoiceError", "Cube", "Profile", "RawLayout", "Setup", "Source",
    "assign_files", "capture_of_arrays", "file_hash", "is_result", "list_profiles", "load_profile",
    "open_capture", "parse_wavelengths", "profile_path", "read_cube", "read_spectra", "read_wavelengths",
    "save_profile", "snapshot_files", "thumbnail",
]  # fmt: skip

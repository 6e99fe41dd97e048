"""A bench profile from arrays that were never files."""

from __future__ import annotations

import json
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from desci_core.arrays import Floats
from desci_core.capture import PROFILE_SUFFIX, Setup, Source, save_profile
from desci_core.capture.profile import FORMAT
from desci_core.io.atomic import PathName, write_failure


def profile_of_arrays(
    name: PathName, arrays: Mapping[str, Floats], setup: Setup, *, overwrite: bool = False
) -> Path:
    """`arrays` are by their fields in a `Setup`: mask, dark, and so on."""
    with tempfile.TemporaryDirectory(prefix="desci-", ignore_cleanup_errors=True) as folder:
        # They pass through a bare profile, so that the real one names no file as their origin.
        bare = Path(folder, f"arrays{PROFILE_SUFFIX}")
        try:
            with zipfile.ZipFile(bare, "w") as archive:
                archive.writestr(
                    "profile.json", json.dumps({"format": FORMAT, "format_version": 1, "origins": {}})
                )
                for role, values in arrays.items():
                    with archive.open(f"{role}.npy", "w", force_zip64=True) as file:
                        np.save(file, values)
        except OSError as error:
            raise write_failure(bare, error) from error
        sources = {role: Source(str(bare), role, "tyx"[-values.ndim :]) for role, values in arrays.items()}
        return save_profile(name, setup.changed(**sources), overwrite=overwrite)

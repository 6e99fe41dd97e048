"""Run the tests with the oldest release of each dependency that pyproject.toml allows.

    .venv/bin/python scripts/lower_bounds.py [pytest's arguments]

Use Python 3.11, the oldest that is supported: the old releases have no wheels for the newest.
"""

from __future__ import annotations

import os
import subprocess
import sys

from dependencies import CACHE, ROOT, keep_up_to_date, optional, required
from packaging.requirements import Requirement

ENVIRONMENT = CACHE / "lower-bounds"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def oldest(requirement: Requirement) -> str:
    bounds = [each.version for each in requirement.specifier if each.operator in (">=", "~=", "==")]
    if not bounds:
        print(f"{requirement.name} has no lower bound, and is taken at its newest.")
        return str(requirement)
    pinned = Requirement(str(requirement))
    pinned.specifier &= f"=={bounds[0]}"
    return str(pinned)


def install(pins: list[str]) -> None:
    subprocess.check_call([sys.executable, "-m", "venv", ENVIRONMENT])
    if subprocess.call([PYTHON, "-m", "pip", "install", "--quiet", "--prefer-binary", *pins]):
        sys.exit("The lower bounds cannot be installed together. Each must name a release that exists.")


def main() -> int:
    pins = [oldest(each) for each in required() + optional() if not each.marker or each.marker.evaluate()]
    keep_up_to_date(ENVIRONMENT, (sys.version, pins), lambda: install(pins))
    # Kernels compiled by the old numba are kept apart from the installation's.
    variables = os.environ | {"PYTHONPATH": str(ROOT), "DESCI_CACHE_DIR": str(ENVIRONMENT / "kernels")}
    return subprocess.call([PYTHON, "-m", "pytest", *sys.argv[1:]], cwd=ROOT, env=variables)


if __name__ == "__main__":
    sys.exit(main())

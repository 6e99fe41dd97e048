import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_a_wheel_finds_every_resource(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    code = "from desci_core.paths import RESOURCES; print(ascii(RESOURCES.parent.name), end='')"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "site") == b"'desci_core'"
    installed = {path.name for path in (tmp_path / "site/desci_core/resources").iterdir()}
    assert (
        installed == {path.name for path in (ROOT / "resources").iterdir()} >= {"style.qss", "cie_1931.csv"}
    )

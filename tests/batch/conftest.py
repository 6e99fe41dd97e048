import pytest

from desci_core.batch import run_batch
from desci_core.capture import Setup
from tests.pipeline.bench import QUICK, save_camera_folder


@pytest.fixture
def camera(tmp_path):
    """A folder of three snapshots."""
    return save_camera_folder(tmp_path, 3)


@pytest.fixture
def setup(tmp_path):
    return Setup(mask=tmp_path / "masks.npy")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def batch(camera, out, setup):
    """Runs a batch to its end, and gives the numbers of the snapshots that it solved."""

    def run(inputs=camera, folder=out, setup=setup, settings=QUICK, **choices):
        reports = run_batch(inputs, folder, setup, settings, **choices)
        return [report.entry.number for report in reports if report.kind == "finished"]

    return run

"""A second camera's picture raises the quality, by every route."""

import json

import numpy as np
import pytest

from desci_core import Project, SavedRun, open_capture, open_project, reconstruct, run_batch, save_project
from desci_core.capture import Setup
from desci_core.cli import main
from tests.capture.second_camera import GAIN, SHORT, lab_files

FLAGS = f"--preset fast --iterations {SHORT.iterations} --scene-kind ordinary"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Its folder, and the PSNR with no second camera."""
    folder = tmp_path_factory.mktemp("lab")
    return folder, reconstruct(open_capture(lab_files(folder)[0]), SHORT).psnr


@pytest.fixture
def least(lab, monkeypatch):
    monkeypatch.chdir(lab[0])
    return lab[1] + GAIN


@pytest.fixture
def desci(capsys, tmp_path):
    def run(line, *more):
        assert main([*line.split(), *more, "-o", str(tmp_path / "out.npy"), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize("more", ["--side-response response.csv", ""])
def test_the_command_line(desci, least, more):
    outcome = desci(f"reconstruct leaf.mat --side pictures/leaf.png {more} {FLAGS}")
    assert outcome["psnr"] > least and outcome["snapshots"][0]["side"]["used"]


def test_a_profile(desci, least, capsys, tmp_path):
    profile = tmp_path / "bench.desci-profile"
    assert (
        main(["profile", "save", str(profile), *f"leaf.mat --side-response response.csv {FLAGS}".split()])
        == 0
    )
    capsys.readouterr()
    assert desci("reconstruct leaf.mat --side pictures/leaf.png --profile", str(profile))["psnr"] > least


def test_a_project_whose_inputs_are_gone(least, tmp_path):
    files = lab_files(tmp_path)
    capture = open_capture(files[0], side=files[1], side_response=files[2])
    result = reconstruct(capture, SHORT)
    save_project(
        Project(capture.resolved, SHORT, [SavedRun("1", capture.resolved, result)]), tmp_path / "a.desci"
    )
    for file in files:
        file.unlink()
    project = open_project(tmp_path / "a.desci")
    again = reconstruct(open_capture(project.setup), project.settings)
    assert again.psnr > least and project.runs[0].result.parts[0].side == again.parts[0].side
    np.testing.assert_array_equal(again.cube, result.cube)


def test_a_batch(least, tmp_path):
    *_, last = run_batch(
        "leaf.mat", tmp_path / "out", Setup(side="pictures", side_response="response.csv"), SHORT
    )
    assert last.entry.psnr > least

import subprocess
import sys

import numpy as np
import pytest

from desci_core.project import Recovery, open_project, save_project

CRASH = """
import os, sys
from desci_core.project import Recovery, open_project
(recovery := Recovery()).keep(open_project(sys.argv[1]))
os._exit(1)
"""


@pytest.fixture(autouse=True)
def state(tmp_path, move_user_folders):
    move_user_folders(tmp_path / "state", "STATE")
    return tmp_path / "state"


def test_after_a_crash_the_run_is_offered_back(project, tmp_path, state):
    save_project(project, tmp_path / "saved.desci")
    subprocess.run([sys.executable, "-c", CRASH, tmp_path / "saved.desci"], check=False)
    (copy,) = Recovery.abandoned()
    recovered = open_project(copy)
    assert recovered.setup == project.setup
    assert np.array_equal(recovered.runs[0].result.cube, project.runs[0].result.cube)
    Recovery.discard(copy)
    assert not [path for path in state.rglob("*") if path.is_file()]


def test_the_copy_of_an_open_window_is_not_offered_and_goes_when_it_closes(project, state):
    recovery = Recovery()
    recovery.keep(project)
    recovery.keep(project)
    assert len(list(state.rglob("*.desci"))) == 1 and Recovery.abandoned() == []
    recovery.clear()
    assert not [path for path in state.rglob("*") if path.is_file()]

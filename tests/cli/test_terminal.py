import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize(("chosen", "sigma"), [("", "σ"), ("cp1252", "sigma")])
def test_redirected_output_loses_no_character(chosen, sigma):
    legacy = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": chosen}
    command = [sys.executable, "-m", "desci_core", "reconstruct", "--help"]
    text = subprocess.check_output(command, env=os.environ | legacy).decode(chosen or "utf-8")
    assert f" {sigma} " in text and "?" not in text

import os
import tempfile
from pathlib import Path

import platformdirs
import pytest
from hypothesis import settings

# Tests run side by side, and BLAS's idle threads would spin on the other's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def user_folders_in(home, *kinds):
    """The variables that move the user's folders of these kinds. Windows has one folder for all."""
    folders = {f"XDG_{kind}_HOME": str(home / kind.lower()) for kind in kinds}
    return folders | {"WIN_PD_OVERRIDE_LOCAL_APPDATA": str(home)}


def pytest_configure(config):
    from desci_gui.system_libraries import why_qt_cannot_start

    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    if os.name == "nt":
        # Off screen, Qt does not ask Windows for its fonts.
        os.environ.setdefault("QT_QPA_FONTDIR", str(Path(os.environ["WINDIR"], "Fonts")))
    # Basler's driver then sees its emulator alone, and never broadcasts on the network.
    os.environ["PYLON_CAMEMU"] = "1"
    if reason := why_qt_cannot_start():
        pytest.exit(reason, returncode=1)
    # Tests keep out of the user's own folders, but share the compiled kernels with the installation.
    os.environ.setdefault("DESCI_CACHE_DIR", platformdirs.user_cache_dir("desci-studio", appauthor=False))
    home = tempfile.TemporaryDirectory(prefix="desci-tests-", ignore_cleanup_errors=True)
    config.add_cleanup(home.cleanup)
    os.environ.update(user_folders_in(Path(home.name), "CACHE", "CONFIG", "DATA", "STATE"))


@pytest.fixture
def move_user_folders(monkeypatch):
    def move(home, *kinds):
        for name, folder in user_folders_in(home, *kinds).items():
            monkeypatch.setenv(name, folder)

    return move


@pytest.fixture(scope="session")
def data():
    """The folder of public benchmarks and captures."""
    folder = os.environ.get("DESCI_DATA")
    if not folder:
        pytest.skip("DESCI_DATA does not name the folder of public test data")
    return Path(folder).resolve()

import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path


def test_an_install_under_a_non_ascii_folder_finds_its_source_in_any_code_page(tmp_path):
    (clone := tmp_path / "Größe 光").mkdir()
    (clone / "product.py").write_text("")
    script = runpy.run_path(shutil.copy(Path(__file__).parents[1] / "bootstrap.py", clone))
    packages = clone / ".venv" / ("Lib" if os.name == "nt" else "lib/python3") / "site-packages"
    packages.mkdir(parents=True)
    (packages / "_editable_impl_desci_studio.pth").write_bytes(str(clone).encode())
    script["link_by_relative_path"]()
    code = "import site, sys; site.addsitedir(sys.argv[1]); import product"
    legacy = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    subprocess.run([sys.executable, "-c", code, packages], env=legacy, check=True)

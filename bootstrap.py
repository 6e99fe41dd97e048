"""Install DeSCI Studio into .venv beside this file, then open the demo or run the tests.

python3 bootstrap.py demo [desci-gui's arguments]
python3 bootstrap.py test [pytest's arguments]
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def link_by_relative_path() -> None:
    """pip notes this folder's path in UTF-8, which Python 3.11 misreads in the local code page."""
    for packages in (ENVIRONMENT / "Lib/site-packages", *ENVIRONMENT.glob("lib/*/site-packages")):
        for link in packages.glob("*desci_studio.pth"):
            link.write_text(os.path.relpath(ROOT, packages), encoding="ascii")


def install(extra: str) -> None:
    """Does nothing if these dependencies are installed already."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()[:12]
    stamp = ENVIRONMENT / f"installed-{extra}-{wanted}"
    if stamp.exists() and PYTHON.exists():
        return
    print(f"Installing into {ENVIRONMENT.name}. This takes a minute or two, once.", flush=True)
    if subprocess.call([sys.executable, "-m", "venv", str(ENVIRONMENT)]):
        sys.exit(
            "Python could not make an environment. On Debian or Ubuntu: sudo apt-get install python3-venv"
        )
    link_by_relative_path()
    # An older release with a wheel is better than the newest, which would need a compiler.
    options = ["--quiet", "--prefer-binary", "--editable", f".[{extra}]"]
    if subprocess.call([str(PYTHON), "-m", "pip", "install", *options], cwd=ROOT):
        sys.exit("The installation failed; pip gives the cause above.")
    link_by_relative_path()
    stamp.touch()


def compile_kernels() -> None:
    """Does nothing if they have been compiled from these sources."""
    sources = b"".join(file.read_bytes() for file in sorted((ROOT / "desci_core/kernels").glob("*.py")))
    stamp = ENVIRONMENT / f"compiled-{hashlib.sha256(sources).hexdigest()[:12]}"
    if not stamp.exists():
        print("Compiling the solver for this processor. This takes about 20 seconds, once.", flush=True)
        if not subprocess.call([str(PYTHON), "-m", "desci_core.solver.warmup"], cwd=ROOT):
            stamp.touch()


def main() -> int:
    action, arguments = sys.argv[1:2], sys.argv[2:]
    if action not in (["demo"], ["test"]):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"DeSCI Studio needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    install("formats" if action == ["demo"] else "test")
    compile_kernels()
    if action == ["demo"]:
        return subprocess.call([str(PYTHON), "-m", "desci_gui", *(arguments or ["--demo", "cacti", "--run"])])
    return subprocess.call(
        [str(PYTHON), "-m", "pytest", *(arguments or ["-n", "2", "--dist", "loadfile"])], cwd=ROOT
    )


if __name__ == "__main__":
    sys.exit(main())

"""Run tests with Python for Windows and the Windows wheels, under Wine, with no network.

    .venv/bin/python scripts/wine.py [pytest's arguments]

It needs Linux on x86-64, Wine (Debian's wine and wine64), unshare, ip and micromamba. Where one is missing
or the set-up fails, it says so and ends with status 77. What it installs is kept in the user's cache folder.
"""

from __future__ import annotations

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from dependencies import CACHE, ROOT, keep_up_to_date, optional, required
from filelock import FileLock
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

UNAVAILABLE = 77
PYTHON_VERSION = "3.11"
PYTHON, WHEELS, PREFIX, KERNELS = (
    CACHE / "wine" / name for name in ("python", "wheels", "prefix", "kernels")
)

_WINDOWS = {
    "sys_platform": "win32",
    "platform_system": "Windows",
    "os_name": "nt",
    "platform_machine": "AMD64",
}
# pip judges the wheels' own conditions by this system, and so leaves out what only Windows needs.
_ONLY_ON_WINDOWS = ["colorama", "tzdata"]
# Later releases need system libraries that Wine 8 lacks.
_LOADS_UNDER_WINE = ["PySide6-Essentials==6.8.*"]
_AT_START = f"""
import functools, os, site, sys, time
site.addsitedir(os.path.join(sys.prefix, "..", "{WHEELS.name}"))
# Windows' clock ticks 64 times a second. Wine's is finer, and Dask would wait for ever for it to stand still.
time.time = functools.partial(lambda fine: fine() * 64 // 1 / 64, time.time)
"""
# These take many minutes under Wine, and have not been seen to pass there.
_LEFT_OUT = ["--ignore", "tests/batch/test_cluster.py"]
# A network of its own, with only the loopback that the cluster's tests use.
_WITHOUT_NETWORK = [
    *("unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])),
    *("sh", "-c", 'ip link set lo up && exec "$@"', "sh"),
]


def obstacle() -> str | None:
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        return "this is not Linux on x86-64"
    if missing := [name for name in ("wine", "micromamba", "unshare", "ip") if not shutil.which(name)]:
        return f"{', '.join(missing)} not found"
    if subprocess.call([*_WITHOUT_NETWORK, "true"]):
        return "this system does not let the tests be cut off from the network"
    return None


def windows_path(path: str | Path) -> str:
    return "Z:" + str(Path(path).resolve()).replace("/", "\\")


def wine(*command: str | Path) -> int:
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")} | {
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": "-all",
        # No .NET, browser or menu entries. NumPy needs Microsoft's C runtime, which comes with Python.
        "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe=;ucrtbase=n,b",
        "WINEPATH": f"{windows_path(PYTHON)};{windows_path(PYTHON / 'Library/bin')}",
        "PYTHONPATH": windows_path(ROOT),
        "DESCI_CACHE_DIR": windows_path(KERNELS),
    }
    if data := variables.get("DESCI_DATA"):
        variables["DESCI_DATA"] = windows_path(data)
    # Wine's server lingers, and would lend its network to the next run.
    script = 'trap "wineserver --kill; wineserver --wait" EXIT; trap "exit 1" INT TERM; wine "$@" 2>&1'
    with subprocess.Popen(
        [*_WITHOUT_NETWORK, "sh", "-c", script, "sh", *command],
        cwd=ROOT,
        env=variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
    ) as process:
        # Python under Wine cannot use a file or a terminal of Linux as its output, but it can use a pipe.
        assert process.stdout is not None
        while chunk := os.read(process.stdout.fileno(), 4096):
            sys.stdout.buffer.write(chunk)
            sys.stdout.flush()
    return process.returncode


def install_python() -> None:
    shutil.rmtree(PYTHON, ignore_errors=True)
    where = ["--prefix", PYTHON, "--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    subprocess.check_call(["micromamba", "create", "--yes", "--quiet", *where, f"python={PYTHON_VERSION}"])
    (PYTHON / "Lib/sitecustomize.py").write_text(_AT_START)


def for_windows(requirements: list[Requirement]) -> list[str]:
    wanted = (each for each in requirements if not each.marker or each.marker.evaluate(_WINDOWS))
    return [str(each).partition(";")[0] for each in wanted]


def install_wheels(essential: list[str], extras: list[str]) -> None:
    """An extra with no Windows wheel is built here if it is plain Python, and otherwise left out."""
    shutil.rmtree(WHEELS, ignore_errors=True)
    pip, tried = [sys.executable, "-m", "pip", "--quiet"], set()
    system = ["--platform", "win_amd64", "--python-version", PYTHON_VERSION, "--only-binary", ":all:"]
    with tempfile.TemporaryDirectory() as built:
        install = [*pip, "install", "--no-compile", "--target", WHEELS, "--find-links", built, *system]
        while (
            done := subprocess.run([*install, *essential, *extras], capture_output=True, text=True)
        ).returncode:
            missing = re.search(r"No matching distribution found for (\S+)", done.stderr)
            lacking = [each for each in extras if missing and _name(each) == _name(missing[1])]
            if not lacking:
                print(done.stderr)
                raise subprocess.CalledProcessError(done.returncode, "pip install")
            if lacking[0] in tried:
                print(f"{lacking[0]} is left out: it has no wheel for Windows.", flush=True)
                extras = [each for each in extras if each not in lacking]
            else:
                tried.add(lacking[0])
                subprocess.run(
                    [*pip, "wheel", "--no-deps", "--wheel-dir", built, lacking[0]], capture_output=True
                )


def _name(requirement: str) -> str:
    return canonicalize_name(Requirement(requirement).name)


def make_prefix() -> None:
    PREFIX.mkdir(parents=True, exist_ok=True)
    if status := wine("winecfg", "-v", "win10"):
        raise subprocess.CalledProcessError(status, "winecfg")


def copy_fonts() -> None:
    """Wine's folder of fonts is empty, and the window's tests measure text."""
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        for font in Path("/usr/share/fonts").rglob(name):
            shutil.copyfile(font, PREFIX / "drive_c/windows/Fonts" / name)


def set_up() -> None:
    keep_up_to_date(PYTHON, (PYTHON_VERSION, _AT_START), install_python)
    version = subprocess.check_output(["wineserver", "--version"], stderr=subprocess.STDOUT)
    keep_up_to_date(PREFIX, version, make_prefix)
    copy_fonts()
    essential, extras = (
        for_windows(required()) + _ONLY_ON_WINDOWS + _LOADS_UNDER_WINE,
        for_windows(optional()),
    )
    keep_up_to_date(WHEELS, (PYTHON_VERSION, essential, extras), lambda: install_wheels(essential, extras))


def skip(reason: str) -> int:
    print(f"The tests under Wine are skipped: {reason}.")
    return UNAVAILABLE


def main() -> int:
    if reason := obstacle():
        return skip(reason)
    # Runs take turns, since each ends by stopping Wine.
    with FileLock(CACHE / "wine.lock"):
        try:
            set_up()
        except subprocess.CalledProcessError as error:
            return skip(f"the set-up failed. {str(error).rstrip('.')}")
        return wine(
            PYTHON / "python.exe", "-m", "pytest", "-p", "no:cacheprovider", *_LEFT_OUT, *sys.argv[1:]
        )


if __name__ == "__main__":
    sys.exit(main())

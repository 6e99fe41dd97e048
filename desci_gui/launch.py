"""`desci-gui`: checks that Qt can start, then opens the window."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from desci_core.io.wildcards import expand
from desci_core.version import __version__
from desci_gui.system_libraries import why_qt_cannot_start


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="desci-gui", description="DeSCI Studio: turn one coded exposure into a video or a spectral cube."
    )
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="a snapshot and its masks, a project, or a result to view"
    )
    parser.add_argument("--demo", choices=("cacti", "bayer", "cassi"), help="open a generated scene")
    parser.add_argument("--run", action="store_true", help="start the reconstruction at once")
    parser.add_argument("--version", action="version", version=f"DeSCI Studio {__version__}")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.files and options.demo:
        parser.error("give files or --demo, not both")
    if options.run and not (options.files or options.demo):
        parser.error("--run needs a file or --demo to reconstruct")
    if obstacle := why_qt_cannot_start():
        print(obstacle, file=sys.stderr)
        return 1

    from desci_gui.application import run_window

    return run_window(expand(options.files), options.demo, options.run)

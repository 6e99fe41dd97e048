"""Messages and progress go to standard error; standard output carries only the outcome."""

from __future__ import annotations

import codecs
import io
import json
import math
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from desci_core.cli.wording import worded
from desci_core.durations import duration_text
from desci_core.errors import InputError, Remark

FAILURE = 1
BAD_INPUT = 2

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SECONDS_BETWEEN_LINES = 5.0
_SPELLED = {"σ": "sigma", "γ": "gamma", "λ": "lambda", "µ": "u", "×": "x", "→": "->", "–": "-", "…": "..."}


def prepare_streams() -> None:
    """Lose no character. Windows would write redirected output in a code page that lacks most."""
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=stream.encoding if chosen else "utf-8", errors="spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLED.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def plain(text: str) -> str:
    """`text` without the characters that would steer a terminal, which a file's name may hold."""
    return _CONTROL_CHARACTERS.sub("?", text)


def say(text: str) -> None:
    print(plain(worded(text)), file=sys.stderr, flush=True)


def warn(warning: str, about: str = "") -> None:
    say(f"Warning: {about}{worded(warning)}")


def print_json(value: object) -> None:
    print(json.dumps(_printable(value)), flush=True)


def _printable(value: object) -> object:
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_printable(item) for item in value]
    if isinstance(value, Remark | InputError):
        return worded(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _left_text(seconds: float | None) -> str:
    return "" if seconds is None else f"{duration_text(seconds)} left"


class Bar:
    """Progress for a log: a line now and then."""

    def __init__(self) -> None:
        self._shown = -math.inf

    def show(self, text: str, fraction: float, seconds_left: float | None = None) -> None:
        if time.monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self._shown = time.monotonic()
            say(f"{fraction:4.0%}  {text}  {_left_text(seconds_left)}".rstrip())

    def close(self) -> None:
        """A log has nothing to take back."""


class _TerminalBar(Bar):
    """One line, redrawn in place. What is said meanwhile appears above it."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        self._progress = Progress(
            BarColumn(24),
            TaskProgressColumn(),
            TextColumn("{task.description}  {task.fields[left]}", markup=False),
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
            refresh_per_second=5,
        )
        self._task = self._progress.add_task("", total=1, left="")
        self._progress.start()

    def show(self, text: str, fraction: float, seconds_left: float | None = None) -> None:
        left = _left_text(seconds_left)
        self._progress.update(self._task, description=plain(text), completed=fraction, left=left)

    def close(self) -> None:
        self._progress.stop()


@contextmanager
def progress_bar() -> Iterator[Bar]:
    bar = _TerminalBar() if sys.stderr.isatty() else Bar()
    try:
        yield bar
    finally:
        bar.close()

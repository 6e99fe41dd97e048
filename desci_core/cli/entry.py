"""Finding the subcommand, and turning its end into an exit status."""

from __future__ import annotations

import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

import click

from desci_core.cli.terminal import BAD_INPUT, FAILURE, prepare_streams, say
from desci_core.cli.wording import worded
from desci_core.errors import InputError
from desci_core.io.wildcards import expand, expand_to_one
from desci_core.kernels.cache import on_compiling
from desci_core.version import __version__

# Each is `command` in the module of its name. The summaries stand here so that --help imports none of them.
COMMANDS = {
    "reconstruct": "Turn a snapshot into a video or a spectral cube.",
    "export": "Measure a saved result, or write it in another form.",
    "inspect": "Tell what files hold, and whether masks and snapshot fit.",
    "simulate": "Make a snapshot of a known scene.",
    "compare": "Solve a snapshot with several methods, and score each.",
    "batch": "Solve many snapshots into a folder; run it again to resume.",
    "watch": "Solve each snapshot that a camera drops into a folder.",
    "acquire": "Record raw frames from a camera, with the bench's calibration.",
    "masks": "Make patterns for a DMD or a printed mask.",
    "profile": "Keep a bench's masks, calibration and settings under a name.",
}


def _expand_wildcards_in(command: click.Command) -> None:
    """In the arguments, and in the flags that take a FILE."""
    for each in getattr(command, "commands", {}).values():
        _expand_wildcards_in(each)
    for parameter in command.params:
        if isinstance(parameter, click.Argument) or "FILE" in (parameter.metavar or ""):
            parameter.callback = parameter.callback or _expanded


def _expanded(_: click.Context, parameter: click.Parameter, value: object) -> object:
    if isinstance(value, tuple):
        return tuple(expand(value))
    # Only where FILE stands alone may it be a series of pictures.
    series = parameter.metavar in (None, "FILE") and parameter.name != "profile"
    return expand_to_one(value, series=series) if isinstance(value, str) else value


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = import_module(f"desci_core.cli.{cmd_name}").command
        _expand_wildcards_in(command)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, message="DeSCI Studio %(version)s")
def desci() -> None:
    """Reconstruct video and spectral cubes from snapshot compressive cameras.

    The exit status is 0 for success, 2 for bad input and 1 for anything else.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `arguments`, the command is that of this process."""
    if arguments is not None:
        return _run(arguments)
    _prepare_process()
    status = _run(sys.argv[1:])
    # Spares the interpreter a last walk through all that the libraries have built.
    gc.freeze()
    return status


def _prepare_process() -> None:
    # The solver has threads of its own; idle BLAS pools only cost time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A job scheduler's request to end is met like Ctrl+C, so that unfinished files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    prepare_streams()
    on_compiling.append(lambda: say("Preparing the solver for this computer. That is needed once."))


def _run(arguments: Sequence[str]) -> int:
    try:
        with desci.make_context("desci", list(arguments)) as context:
            desci.invoke(context)
    except click.exceptions.Exit as ending:
        return ending.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except InputError as error:
        say(f"Error: {worded(error)}")
        return BAD_INPUT
    except (KeyboardInterrupt, click.Abort):
        say("Interrupted.")
        return FAILURE
    except MemoryError:
        say("Error: The memory ran out. Close other programs, or solve a region with --crop.")
        return FAILURE
    except BrokenPipeError:
        return FAILURE
    except Exception as error:
        if os.environ.get("DESCI_DEBUG"):
            raise
        say(f"Error: {type(error).__name__}: {error}\nSet DESCI_DEBUG=1 to see where this came from.")
        return FAILURE
    return 0

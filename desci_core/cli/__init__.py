"""The `desci` command. Nothing heavy is imported until a subcommand runs."""

from desci_core.cli.entry import main

__all__ = ["main"]

"""The building blocks of flags: lists of numbers, and help in sections."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])


class Flag(click.Option):
    """An option that --help lists under a heading."""

    def __init__(self, *arguments: Any, section: str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.section = section


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "section", "Options"), []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class Numbers(click.ParamType):
    """Numbers with commas between them, and as many as one of `counts` if there are any."""

    def __init__(self, name: str, kind: type = float, counts: tuple[int, ...] = ()) -> None:
        self.name, self._kind, self._counts = name, kind, counts

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, ...]:
        try:
            numbers = tuple(map(self._kind, re.split(r"\s*,\s*|\s+", value.strip())))
        except ValueError:
            numbers = ()
        if not numbers or (self._counts and len(numbers) not in self._counts):
            self.fail(f"{value!r} is not {self.name}.", param, ctx)
        return numbers


def one_of(*choices: str) -> dict[str, Any]:
    return {"type": click.Choice(choices, case_sensitive=False), "metavar": "|".join(choices)}


def flag(section: str, name: str, help: str, **more: Any) -> Callable[[Any], Any]:
    """`--name`, which is None unless it is given."""
    return click.option(f"--{name}", cls=Flag, section=section, help=help, **more)


def switch(section: str, name: str, help: str) -> Callable[[Any], Any]:
    """`--name` and `--no-name`, so that either can overrule a profile."""
    return flag(section, f"{name}/--no-{name}", help, default=None)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate

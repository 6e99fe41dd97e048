"""The public names, arguments, attributes and flags. A release keeps what this prints, as COMMIT.json."""

import dataclasses
import inspect
import json

import click

import desci_core
from desci_core.cli.entry import COMMANDS, desci


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    plain = (type(None), bool, int, float, str, tuple)
    return {
        each.name: {
            "place": place if each.kind <= each.POSITIONAL_OR_KEYWORD else None,
            "default": repr(each.default)
            if isinstance(each.default, plain)
            else each.default is not each.empty,
        }
        for place, each in enumerate(listed)
        if not each.name.startswith("_")
    }


def attributes(kind):
    names = (
        {*dir(kind), *(item.name for item in dataclasses.fields(kind))}
        if dataclasses.is_dataclass(kind)
        else dir(kind)
    )
    return sorted(name for name in names if not name.startswith("_"))


def flags(command, name):
    if isinstance(command, click.Group):
        for inner, each in command.commands.items():
            yield from flags(each, f"{name} {inner}")
    yield (
        name,
        {
            flag: sorted(getattr(each.type, "choices", ()))
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        },
    )


def surface():
    from desci_core.batch import Entry, Report
    from desci_core.calibration.fit import Fit
    from desci_core.pipeline import Update
    from desci_core.solver.records import Progress, Result

    public = {name: getattr(desci_core, name) for name in desci_core.__all__}
    returned = {kind.__name__: kind for kind in (Entry, Fit, Progress, Report, Result, Update)}
    return {
        "arguments": {name: parameters(each) for name, each in public.items()},
        "attributes": {
            name: attributes(each) for name, each in (public | returned).items() if inspect.isclass(each)
        },
        "flags": dict(pair for name in COMMANDS for pair in flags(desci.get_command(None, name), name)),
    }


if __name__ == "__main__":
    parts = (
        f'"{kind}": {{\n'
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in values.items())
        + "\n}"
        for kind, values in surface().items()
    )
    print("{" + ",\n".join(parts) + "}")

"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_arguments_keep_their_names_places_and_defaults(released):
    now = surface()["arguments"]
    for name, arguments in released["arguments"].items():
        assert {each: now[name].get(each) for each in arguments} == arguments, name
        assert [
            each for each in now[name].keys() - arguments.keys() if not now[name][each]["default"]
        ] == [], name


def test_attributes_stay(released):
    now = surface()["attributes"]
    lost = {name: set(names) - set(now[name]) for name, names in released["attributes"].items()}
    assert {name: names for name, names in lost.items() if names} == {}


def test_flags_and_their_choices_stay(released):
    now = surface()["flags"]
    for command, flags in released["flags"].items():
        for flag, choices in flags.items():
            assert set(choices) <= set(now[command][flag]), (command, flag)

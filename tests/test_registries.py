"""A camera or a method is one module and one entry, and no stored key follows an attribute's name."""

import json
import zipfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from desci_core import (
    Cacti,
    InputError,
    Problem,
    Recipe,
    Settings,
    Setup,
    estimate_cost,
    open_project,
    save_project,
    solve,
)
from desci_core.axis import Axis
from desci_core.batch.record import Record
from desci_core.capture import setup
from desci_core.keys import Keys
from desci_core.simulation import recipe
from desci_core.solver import settings

TESTS = Path(__file__).parent


def test_an_unknown_system_is_refused_with_the_known_ones():
    class Tomograph(Cacti):
        system = "tomograph"

    problem = Problem(Tomograph(np.ones((2, 8, 8))), np.ones((8, 8)))
    for use in (solve, estimate_cost):
        with pytest.raises(InputError, match=r"tomograph.*\"cacti\" for grey video"):
            use(problem)


@pytest.mark.parametrize(
    ("exposure", "stamp"),
    [
        (1, "125.00 ms"),
        (8e-9, "1.00 ns"),
        (16, "2.00 s"),
        (4e-3, "0.50 ms"),
        (1e-4, "12.50 µs"),
        (1e-10, "12.50 ps"),
    ],
)
def test_time_stamps(exposure, stamp):
    assert Axis(8, exposure=exposure).stamp(1) == stamp


def test_a_renamed_attribute_keeps_its_key():
    keys = Keys("", step="bands")
    assert keys.write(Setup(bands=3)) == {"step": 3} and keys.read({"step": 3}) == {"bands": 3}


@pytest.mark.parametrize(("kind", "module"), [(Setup, setup), (Settings, settings), (Recipe, recipe)])
def test_every_field_is_stored(kind, module):
    assert set(module._STORED.attributes.values()) == {item.name for item in fields(kind)}


def keys_in(value, path=""):
    if isinstance(value, dict):
        return {path} | {key for name, each in value.items() for key in keys_in(each, f"{path}/{name}")}
    return {path}.union(*(keys_in(each, path) for each in value)) if isinstance(value, list) else {path}


def test_a_released_project_is_written_again_with_all_its_keys(tmp_path):
    sample = TESTS / "project/samples/project-1.desci"
    save_project(open_project(sample), tmp_path / "again.desci")
    records = []
    for path in (sample, tmp_path / "again.desci"):
        with zipfile.ZipFile(path) as archive:
            records.append(keys_in(json.loads(archive.read("project.json"))))
    assert records[0] - records[1] == set()


def test_a_released_batch_record_is_written_again_as_it_was():
    folder = TESTS / "batch/samples/batch_v1"
    released = json.loads((folder / "batch.json").read_bytes())
    assert json.loads(Record.read(folder).to_json()) == released | {"format_version": 3}

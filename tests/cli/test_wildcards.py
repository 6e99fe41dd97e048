"""cmd and PowerShell hand wildcards on as they are, and so does `desci` here."""

import numpy as np
import pytest
import tifffile

from tests.pipeline.bench import MASKS, results_in, snapshot

QUICK = "--method gap-tv --iterations 2"


@pytest.fixture(autouse=True)
def bench(tmp_path):
    (folder := tmp_path / "run[1]").mkdir()
    for number in (1, 2, 10):
        tifffile.imwrite(folder / f"shot{number}.tif", snapshot(number))
        np.savez(folder / f"both{number}.npz", first=snapshot(number), second=snapshot(0))
    for number, mask in enumerate(MASKS):
        tifffile.imwrite(folder / f"m{number}.tif", mask)
    np.save(tmp_path / "masks.npy", MASKS)


def test_a_batch_takes_the_matches_in_natural_order(desci, tmp_path):
    desci(f"batch run[1]/shot*.tif --mask mask?.npy -o out {QUICK}")
    assert list(results_in(tmp_path / "out")) == ["000001_shot1.tif", "000002_shot2.tif", "000003_shot10.tif"]
    desci(f"batch */both*.npz:first --mask masks.npy -o named {QUICK}")
    np.testing.assert_array_equal(*(list(results_in(tmp_path / name).values()) for name in ("out", "named")))


@pytest.mark.parametrize("snapshots", ["run[1]/shot?.tif", "run[1]/both?.npz:first"])
def test_the_matches_for_one_input_are_its_series(desci, tmp_path, snapshots):
    np.save(tmp_path / "two.npy", [snapshot(1), snapshot(2)])
    desci(f"reconstruct two.npy --mask masks.npy -o expected.npy {QUICK}")
    desci(f"reconstruct {snapshots} --mask run[1]/m*.tif -o found.npy {QUICK}")
    np.testing.assert_array_equal(np.load("found.npy"), np.load("expected.npy"))


def test_the_other_commands_expand_too(desci):
    assert len(desci("inspect run[1]/shot*.tif --json").json["files"]) == 3
    desci("profile save a.desci-profile --mask run[1]/m*.tif")
    assert "a.desci-profile" in desci("profile show *.desci-profile").out


def test_no_match_and_too_many_are_named(desci):
    assert "*.cine: There is no such file" in desci("batch *.cine --mask masks.npy -o out", status=2).err
    assert "matches 3 names" in desci("watch run[1]/shot* --mask masks.npy -o out", status=2).err

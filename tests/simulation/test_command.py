import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from desci_core.capture import open_capture
from desci_core.cli import main
from desci_core.errors import InputError
from desci_core.simulation import Recipe, simulate

SAMPLE = Path(__file__).with_name("samples") / "simulation-1.npz"
CAMERAS = {
    "--frames 3": {"frames": 3},
    "--frames 4 --snapshots 4 --snr 30": {"frames": 4, "snapshots": 4, "snr": 30},
    "--frames 3 --bayer GRBG --snapshots 3": {
        "system": "bayer", "frames": 3, "bayer": "GRBG", "snapshots": 3,
    },
    "--bands 5 --step 1.5 --direction up --wavelengths 450:650": {
        "system": "cassi", "frames": 5, "step": 1.5, "direction": "up", "wavelengths": (450, 650),
    },
    "--bands 4 --snapshots 2": {"system": "cassi", "frames": 4, "snapshots": 2},
}  # fmt: skip


@pytest.fixture
def desci(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize("output", ["a.mat", "a.npz", "'a folder'"])
@pytest.mark.parametrize("flags", CAMERAS)
def test_the_suggested_command_solves_what_was_written(desci, flags, output):
    status, said, _ = desci(f"simulate --size 24,30 {flags} -o {output}")
    assert status == 0
    command = said.partition("Solve it with: desci ")[2]
    status, said, errors = desci(f"{command} -o result.npy --method gap-tv --iterations 8 --json")
    assert status == 0, errors
    expected = simulate(Recipe(size=(24, 30), **CAMERAS[flags]))
    outcome = json.loads(said)
    assert outcome["shape"] == list(expected.truth.shape) and outcome["system"] == expected.recipe.system
    assert "psnr" in outcome and tuple(outcome["wavelengths"] or ()) == (expected.wavelengths or ())
    capture = (
        open_capture(output)
        if "." in output
        else open_capture("a folder/snapshots", mask="a folder/mask.tif")
    )
    assert np.array_equal(capture.snapshot(capture.count - 1), expected.snapshots[-1])
    assert capture.optics.forward(expected.truth[: capture.frames]) == pytest.approx(
        expected.optics.forward(expected.truth[: capture.frames])
    )


def test_a_mat_file_is_in_matlabs_order_and_the_same_every_time(desci):
    outcome = json.loads(desci("simulate --size 16,20 --system bayer --frames 5 -o a.mat --json")[1])
    desci("simulate --size 16,20 --system bayer --frames 5 -o b.mat")
    saved = loadmat("a.mat")
    assert [saved[name].shape for name in ("meas", "mask", "orig")] == [(16, 20), (16, 20, 5), (16, 20, 3, 5)]
    assert outcome["shape"] == [5, 16, 20, 3]
    assert Path("a.mat").read_bytes() == Path("b.mat").read_bytes()


@pytest.mark.parametrize(("output", "file"), [("a.mat", "a.mat"), ("a", "a/mask.tif")])
def test_nothing_is_replaced_unasked(desci, output, file):
    desci(f"simulate --size 16 -o {output}")
    before = Path(file).read_bytes()
    assert desci(f"simulate --size 20 -o {output}")[0] == 2 and Path(file).read_bytes() == before
    assert desci(f"simulate --size 20 -o {output} --force")[0] == 0 and Path(file).read_bytes() != before


def test_the_scene_is_never_replaced(desci):
    desci("simulate --size 16 -o a.mat")
    status, _, errors = desci("simulate a.mat:orig -o a.mat --force")
    assert status == 2 and "never overwritten" in errors


def test_a_shorter_recording_does_not_mix_with_the_old_one(desci):
    desci("simulate --size 16 --snapshots 3 -o a")
    status, _, errors = desci("simulate --size 16 --snapshots 2 -o a --force")
    assert status == 2 and "0003.tif" in errors


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o a.mp4", "Use .mat or .npz"),
        ("-o nowhere/a.mat", "does not exist"),
        ("-o nowhere/a", "does not exist"),
        ("absent.avi -o a", "absent.avi"),
        ("--density 2 -o a.mat", "Density cannot be 2"),
        ("--system cacti --step 1 -o a.mat", "--system cassi"),
        ("--bands 4 --frames 5 -o a.mat", "differ"),
        ("--bands 4 --wavelengths 400,500,600 -o a.mat", "3 wavelengths for 4 bands"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(desci, flags, words):
    status, said, errors = desci(f"simulate --size 16 {flags}")
    assert (status, said) == (2, "") and words in errors and errors.count("\n") == 1
    assert not list(Path().iterdir())


def test_a_file_of_the_first_format_opens():
    capture = open_capture(SAMPLE)
    assert (capture.system, capture.resolved.direction, capture.wavelengths) == (
        "cassi",
        "up",
        (450, 550, 650),
    )
    assert capture.optics.forward(capture.truth(0)) == pytest.approx(capture.snapshot(0), abs=1e-5)


def test_a_file_of_the_second_format_opens():
    capture = open_capture(SAMPLE.with_name("simulation-2.npz"))
    assert (capture.system, capture.frames, capture.axis.stamp(1)) == ("streak", 3, "1.00 ns")
    assert capture.optics.forward(capture.truth(0)) == pytest.approx(capture.snapshot(0), abs=1e-5)


def test_a_file_of_the_third_format_opens():
    capture = open_capture(SAMPLE.with_name("simulation-3.npz"))
    assert (capture.side_picture().shape, capture.resolved.side_response.variable) == (
        (3, 8, 10),
        "side_response",
    )


def test_a_file_of_a_newer_format_is_refused(tmp_path):
    arrays = dict(np.load(SAMPLE))
    arrays["provenance"] = json.dumps(json.loads(str(arrays["provenance"])) | {"format_version": 4})
    np.savez(tmp_path / "newer.npz", **arrays)
    with pytest.raises(InputError, match="Update"):
        open_capture(tmp_path / "newer.npz")

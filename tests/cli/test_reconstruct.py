import gc
import hashlib
import json
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import loadmat, savemat

from desci_core.capture import Setup, open_capture
from desci_core.cli import batch, reconstruct, watch
from desci_core.pipeline import reconstruct as reconstruct_by_api
from desci_core.solver.settings import Settings
from tests.pipeline.bench import MASKS, QUICK, QUICK_FLAGS, save_recording, scene, snapshot

RUN = "reconstruct " + " ".join(QUICK_FLAGS)


@pytest.fixture(autouse=True)
def recording(tmp_path):
    return save_recording(tmp_path / "in.mat", 3)


def names():
    return sorted(path.name for path in Path().iterdir())


def test_every_output_holds_the_numbers_of_the_api(desci, recording):
    outcome = desci(f"{RUN} in.mat -o a.npy -o a.mat -o a.tif -o a.mp4 --snapshots 2-3 --json").json
    expected = reconstruct_by_api(open_capture(Setup(snapshot=recording)), QUICK, snapshots=[1, 2])
    for cube in np.load("a.npy"), np.moveaxis(loadmat("a.mat")["recon"], 2, 0), tifffile.imread("a.tif"):
        np.testing.assert_array_equal(cube, expected.cube, strict=True)
    with av.open("a.mp4") as video:
        assert video.streams.video[0].frames == 8
    assert (outcome["shape"], outcome["peak"]) == ([8, 24, 32], 255)
    assert (outcome["psnr"], outcome["ssim"]) == (expected.psnr, expected.ssim)
    assert outcome["seconds"] > 0
    assert outcome["warnings"] == list(expected.warnings)
    assert hashlib.sha256(recording.read_bytes()).hexdigest() in Path("a.npy.json").read_text()


def test_separate_files_with_dark_and_flat(desci):
    flat = np.float32(np.tile(np.linspace(0.5, 1.5, 32), (24, 1)))
    savemat("all.mat", {"a": snapshot(0) * flat + 30, "b": np.full((24, 32), 30), "c": 1000 * flat + 30})
    np.save("masks.npy", MASKS)
    np.save("truth.npy", scene(0))
    line = f"{RUN} all.mat:a --mask masks.npy --dark all.mat:b --flat all.mat:c --json"
    assert "psnr" not in desci(line, "-o", "a.npy").json
    scored = desci(line, "--truth", "truth.npy", "-o", "b.npy").json
    plain = desci(f"{RUN} in.mat --snapshots 1 -o c.npy --json").json
    assert scored["psnr"] == pytest.approx(plain["psnr"], abs=0.2)


def test_a_bayer_capture_comes_out_in_colour(desci):
    colours = np.tile([[30, 120], [120, 240]], (12, 16))
    savemat("c.mat", {"meas": MASKS.sum(0) * colours, "mask": np.moveaxis(MASKS, 0, 2)})
    desci(f"{RUN} c.mat --system bayer --bayer bggr -o a.npy")
    cube = np.load("a.npy")
    assert cube.shape == (4, 24, 32, 3)
    assert np.argsort(cube.mean(axis=(0, 1, 2))).tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("text", "wavelengths"),
    [
        ("450:600", [450, 500, 550, 600]),
        ("450,470,500,600", [450, 470, 500, 600]),
        ("w.txt", [400, 410, 430, 470]),
    ],
)
def test_a_spectral_cube_keeps_its_wavelengths(desci, text, wavelengths):
    sensor = np.zeros((30, 32))
    for band in range(4):
        sensor[2 * band : 2 * band + 24] += MASKS[0] * scene(0)[0]
    savemat("c.mat", {"meas": sensor, "mask": MASKS[0]})
    Path("w.txt").write_text("400\n410\n430\n470\n")
    line = f"{RUN} c.mat --system cassi --bands 4 --step 2 --direction down -o a.mat -o colour:a.png"
    desci(line, "--wavelengths", text)
    found = loadmat("a.mat")
    assert (found["recon"].shape, found["wavelengths"].tolist()) == ((24, 32, 4), [wavelengths])
    assert np.array(Image.open("a.png")).shape == (24, 32, 3)


def test_the_look_reaches_pictures_and_not_numbers(desci):
    look = "--enlarge 2 --rotate 90 --levels 0,510 --probe 5,7"
    desci(f"{RUN} in.mat --snapshots 1 -o a.npy -o frames/ -o a.csv {look}")
    cube = np.load("a.npy")
    picture = np.array(Image.open("frames/frame_0004.png"))[::2, ::2]
    np.testing.assert_allclose(picture, np.rot90(cube[3], -1) / 2, atol=0.6)
    np.testing.assert_allclose(np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 1], cube[:, 7, 5])
    desci(f"{RUN} in.mat --snapshots 1 -o a.gif --alongside a.npy")
    assert np.array(Image.open("a.gif")).shape == (24, 68)


def test_settings_reach_the_solver(desci):
    line = "reconstruct in.mat --snapshots 1 -o a.npy --json --threads 1"
    outcome = desci(line, *QUICK_FLAGS, "--data-step", "admm", "--gamma", "0.5", "--patch-size", "4")
    assert outcome.json["settings"].items() >= {"data_step": "admm", "gamma": 0.5, "iterations": 6}.items()
    assert "--patch-size has no effect" in outcome.err


@pytest.mark.parametrize("module", [reconstruct, batch, watch])
def test_every_choice_has_a_flag(module):
    # The drift is fitted, not chosen.
    choices = {item.name for kind in (Setup, Settings) for item in fields(kind)} - {"snapshot", "drift"}
    assert choices <= {parameter.name for parameter in module.command.params}


def test_a_batch_takes_the_flags_of_reconstruct():
    wanted, found = ({flag for each in m.command.params for flag in each.opts} for m in (reconstruct, batch))
    assert wanted - found == {"snapshot"}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("absent.mat", "absent.mat"),
        ("empty.mat", "empty.mat"),
        ("cut.mat", "cut.mat"),
        ("shot.npy", "shot.npy"),
        ("shot.npy --mask small.npy", "small.npy"),
        ("shot.npy --mask zero.npy", "zero.npy"),
        ("nan.npy --mask in.mat", "nan.npy"),
        ("late.npy --mask in.mat", "late.npy: Snapshot 2: "),
        ("in.mat:nothing", "nothing"),
        ("in.mat --snapshots 4", "from 1 to 3"),
        ("in.mat --crop 0,0,99,9", "inside"),
        ("in.mat --wavelengths 1:2:3:4", "FIRST:LAST"),
        ("in.mat --profile absent", "absent"),
        ("in.mat --momentum 7", "Momentum"),
        ("in.mat --fps 0", "frame rate"),
        ("in.mat -o b.avi", ".mp4"),
        ("in.mat -o absent/b.npy", "does not exist"),
        ("in.mat -o ./a.npy", "named twice"),
        ("in.mat -o in.mat --force", "never overwritten"),
        ("in.mat -o shot.npy", "--force"),
        ("in.mat -o colour:b.png", "Only spectra"),
        ("in.mat -o b.csv --probe 32,0", "inside"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(desci, recording, arguments, words):
    Path("empty.mat").touch()
    Path("cut.mat").write_bytes(recording.read_bytes()[:5000])
    arrays = {"shot": snapshot(0), "nan": snapshot(0) * np.nan, "small": MASKS[:, :9, :11], "zero": 0 * MASKS}
    arrays["late"] = [arrays["shot"], arrays["nan"]]
    for name, values in arrays.items():
        np.save(name, values)
    before = {name: Path(name).read_bytes() for name in names()}
    outcome = desci(f"{RUN} -o a.npy --json {arguments}", status=2)
    assert outcome.err.startswith("Error: ")
    assert words in outcome.err
    assert not outcome.out
    assert {name: Path(name).read_bytes() for name in names()} == before


def test_force_replaces_an_output(desci):
    Path("a.npy").write_text("old")
    desci(f"{RUN} in.mat -o a.npy --force")
    assert np.load("a.npy").shape == (12, 24, 32)


@pytest.mark.parametrize("arguments", ["reconstruct in.mat", "reconstruct in.mat -o a.npy --preset no", "no"])
def test_a_wrong_command_is_bad_input(desci, arguments):
    assert "Error" in desci(arguments, status=2).err


@pytest.mark.parametrize("error", [RuntimeError("odd"), MemoryError(), KeyboardInterrupt()])
def test_anything_else_is_status_one(desci, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.delenv("DESCI_DEBUG")
    monkeypatch.setattr("desci_core.pipeline.solving.solve_with", fail)
    assert "Traceback" not in desci(f"{RUN} in.mat -o a.npy", status=1).err
    # Windows lists a temporary file for as long as anything holds it, as this traceback does.
    error.__traceback__ = None
    gc.collect()
    assert names() == ["in.mat"]


def test_a_name_cannot_steer_the_terminal(desci):
    assert "\x1b" not in desci(f"{RUN} -o a.npy", "\x1b[2Ja.mat", status=2).err


def test_help_imports_nothing_heavy():
    code = (
        "import json, sys; from desci_core.cli import main; "
        "[main([*command, '--help']) for command in ([], ['reconstruct'], ['batch'], ['watch'])]; "
        "print(json.dumps(list(sys.modules)))"
    )
    lines = subprocess.check_output([sys.executable, "-X", "utf8", "-c", code], encoding="utf-8").splitlines()
    assert not {"numpy", "numba", "scipy", "PySide6"} & set(json.loads(lines[-1]))

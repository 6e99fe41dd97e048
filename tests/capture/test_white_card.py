"""A white reference makes results relative, whatever the lamp or the exposure of each frame."""

import json

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from scipy.io import savemat

from desci_core import (
    InputError,
    Recipe,
    Settings,
    capture_of_arrays,
    load_profile,
    open_batch,
    open_capture,
    open_result,
    psnr,
    reconstruct,
    run,
    save_profile,
    simulate,
)
from desci_core.capture import white_card
from desci_core.cli import main

QUICK = Settings(method="gap-tv", iterations=15)
LAMP = np.array([300, 500, 1500, 700, 900, 1000], np.float32)[:, None, None]


def bench(system, size=(48, 64), **more):
    """The simulation, the light of each frame or band, and what `open_capture` must be told."""
    simulation = simulate(Recipe(system=system, size=size, frames=6, **more))
    light = LAMP[..., None] * np.float32([1, 0.7, 0.3]) if system == "bayer" else LAMP
    told = {"system": system} | ({"bands": 6, "step": 2} if system in ("cassi", "streak") else {})
    return simulation, light, told


def card_of(simulation, light, field=1):
    return simulation.optics.forward(np.ones_like(simulation.truth) * light * np.float32(field))


@pytest.mark.parametrize("system", ["cacti", "bayer", "cassi", "streak"])
def test_the_result_is_that_of_knowing_the_light(system):
    simulation, light, told = bench(system)
    snapshot, dark = (
        simulation.optics.forward(simulation.truth * light),
        np.full(simulation.snapshots[0].shape, 64),
    )
    known = reconstruct(capture_of_arrays(snapshot, simulation.masks, **told), QUICK).cube / light
    white = card_of(simulation, light) + dark
    capture = capture_of_arrays(
        snapshot + dark, simulation.masks, dark=dark, white=white, truth=simulation.truth, **told
    )
    *_, before, last = run(capture, QUICK)
    result = last.reconstruction
    assert psnr(result.cube, known, 1) > 50
    assert result.psnr == pytest.approx(psnr(known, simulation.truth, 1), abs=0.05)
    assert before.estimate().mean() == pytest.approx(result.cube.mean(), rel=0.05)
    assert result.relative and not any("white" in each or "bright" in each for each in result.warnings)


@pytest.mark.parametrize("system", ["cacti", "cassi"])
def test_a_card_that_is_noisy_out_of_focus_and_smaller_than_the_picture(system):
    simulation, light, told = bench(system, (128, 160))
    field = np.pad(np.ones((90, 110)), ((20, 18), (30, 20)), constant_values=0.03)
    soft = simulation.optics.with_masks(ndimage.gaussian_filter(simulation.masks, 0.5, axes=(-2, -1)))
    card = soft.forward((light * field).astype(np.float32))
    card += np.random.default_rng(0).normal(0, 40, card.shape)
    reference = capture_of_arrays(
        simulation.snapshots[0], simulation.masks, white=card, **told
    ).white_reference
    np.testing.assert_allclose(reference.gains, light, rtol=0.04)
    assert reference.warnings == ()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda sim, light: card_of(sim, light).clip(0, 3000), "saturated"),
        (lambda sim, light: card_of(sim, light, np.linspace(0.5, 1, 64)), "Light it evenly"),
        (lambda sim, light: card_of(sim, light * (np.arange(6) != 3)[:, None, None]), "frames or bands: 4."),
        (lambda sim, light: card_of(sim, light)[::-1], "same masks"),
    ],
)
def test_a_doubtful_card_is_warned_of(spoil, words):
    simulation, light, _ = bench("cacti")
    capture = capture_of_arrays(simulation.snapshots[0], simulation.masks, white=spoil(simulation, light))
    assert any(words in warning for warning in capture.warnings), capture.warnings
    assert np.isfinite(reconstruct(capture, QUICK).cube).all()


@pytest.fixture
def files(tmp_path):
    simulation, light, _ = bench("cacti")
    (tmp_path / "shots").mkdir()
    for number in range(3):
        np.save(tmp_path / f"shots/shot{number}.npy", simulation.optics.forward(simulation.truth * light))
    np.save(tmp_path / "mask.npy", simulation.masks)
    savemat(
        tmp_path / "card.mat",
        {"meas": card_of(simulation, light), "mask": simulation.masks.transpose(1, 2, 0)},
    )
    return tmp_path


@pytest.mark.parametrize(("card", "words"), [(np.zeros((48, 64)), "dark"), (np.ones((40, 64)), "40×64")])
def test_an_unusable_card_is_refused_by_name(files, card, words):
    np.save(files / "white.npy", card)
    with pytest.raises(InputError, match=rf"white\.npy: .*{words}") as refusal:
        open_capture(files / "shots/shot0.npy", mask=files / "mask.npy", white=files / "white.npy")
    assert refusal.value.field == "white"


def test_the_command_line_a_profile_and_a_batch_agree_and_fit_it_once(files, monkeypatch):
    monkeypatch.chdir(files)
    fits, fit = [], white_card.fit_white
    monkeypatch.setattr(white_card, "_latest", {})
    monkeypatch.setattr(white_card, "fit_white", lambda *given: fits.append(1) or fit(*given))
    quick = ["--method", "gap-tv", "--iterations", "15"]
    given = ["--mask", "mask.npy", "--white", "card.mat", "--pixel-size", "0.02mm"]
    assert main(["reconstruct", "shots/shot0.npy", *given, *quick, "-o", "one.tif"]) == 0
    one = open_result("one.tif")
    assert one.pixel_size == 20 and np.ptp(one.cube.mean(axis=(1, 2))) < 0.5 < 100 * one.cube.mean() < 100
    with tifffile.TiffFile("one.tif") as tiff:
        pixels, length = tiff.pages[0].tags["XResolution"].value
        assert length / pixels == pytest.approx(20) and tiff.imagej_metadata["unit"] == "micron"
        assert "sha256" in json.loads(tiff.imagej_metadata["Info"])["inputs"]["white"]

    capture = open_capture("shots/shot0.npy", mask="mask.npy", white="card.mat", pixel_size=20)
    path = save_profile(files / "bench.desci-profile", capture.resolved)
    (files / "card.mat").unlink()
    assert load_profile(path).setup.white.variable == "white"
    assert main(["batch", "shots", "--profile", str(path), *quick, "-o", "out"]) == 0
    batch = open_batch("out")
    np.testing.assert_array_equal(batch.cube, np.tile(one.cube, (3, 1, 1)))
    assert batch.pixel_size == 20 and len(fits) == 1

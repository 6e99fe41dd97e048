"""Small scenes with a truth, for each camera."""

import numpy as np
from scipy.ndimage import gaussian_filter

from desci_core import BayerCacti, Cacti, Cassi, Dispersion, Problem, Settings, psnr
from desci_core.simulation.scenes.canvas import Canvas, turned
from desci_core.solver.run import reconstruct

SYSTEMS = ("cacti", "bayer", "cassi")


def blobs(rows, columns, seed):
    """Shaded shapes with sharp edges, on 0–1."""
    random = np.random.default_rng(seed)
    edges, shade = (gaussian_filter(random.standard_normal((rows, columns)), width) for width in (4, 9))
    return np.clip(0.25 + 0.45 * (edges > 0) + 0.08 * shade / shade.std(), 0, 1).astype(np.float32)


def video(frames, rows, columns, seed=0):
    picture = blobs(rows, columns + frames, seed)
    return np.stack([picture[:, k : k + columns] for k in range(frames)])


def spectra(bands, rows, columns):
    place = np.linspace(0, 1, bands, dtype=np.float32)[:, None, None]
    return blobs(rows, columns, 0) * (0.3 + 0.3 * place) + blobs(rows, columns, 1) * 0.3 * (1 - place) ** 2


def camera_and_truth(system, rows=45, columns=62, frames=6):
    masks = np.random.default_rng(1).random((frames, rows, columns)) < 0.5
    if system == "cassi":
        return Cassi(masks[0], Dispersion.even(2 * frames, 1)), spectra(2 * frames, rows, columns)
    truth = video(frames, rows, columns)
    if system == "cacti":
        return Cacti(masks), truth
    return BayerCacti(masks, "GRBG"), np.stack([truth, 0.8 * truth + 0.1, 0.5 * truth], axis=-1)


def problem_and_truth(system="cacti", noise=0.0, **size):
    optics, truth = camera_and_truth(system, **size)
    snapshot = optics.forward(truth) + np.random.default_rng(2).normal(0, noise, optics.snapshot_shape)
    return Problem(optics, snapshot), truth


def score(problem, truth, **settings):
    return psnr(reconstruct(problem, Settings(**{"preset": "fast"} | settings)).cube, truth, 1)


def lens_masks(shape, element=2, swept=False):
    """Square elements with soft edges. A swept sheet moves by one element a frame."""
    frames, rows, columns = shape
    fine, random = round(4 * element), np.random.default_rng(0)
    sheets = (1 if swept else frames, 4 * rows // fine + 2, 4 * columns // fine + frames + 2)
    images = gaussian_filter(np.kron(random.random(sheets) < 0.5, np.ones((fine, fine), "f4")), (0, 2, 2))
    if swept:
        images = np.stack([images[0, :, k * fine : k * fine + 4 * columns] for k in range(frames)])
    return images[:, 1 : 4 * rows : 4, 1 : 4 * columns : 4]


PAGE = (
    "Sphinx of black quartz\njudge my vow 1984\nThe five boxing wizards\njump quickly 2718\nWaltz, bad nymph"
)


def page(travel=(0, 0), turn=0.0, frames=8, size=(83, 101)):
    """Print that goes `travel` pixels down and right during the exposure, and turns clockwise."""
    canvas, pictures = Canvas.blank(*size, 1), []
    for time in np.linspace(-0.5, 0.5, frames):
        down, right = np.multiply(travel, time * canvas.pixel)
        x, y = turned(canvas.x - 128 - right, canvas.y - 128 - down, turn * time)
        pictures.append(0.9 - 0.8 * canvas.lettering(PAGE, 12 * canvas.pixel, x, y, bold=0.02))
    return np.float32(pictures)


def sharp_masks(shape):
    return np.random.default_rng(0).random(shape[:3]) < 0.5


def filmed(truth, optics=None):
    optics = optics or Cacti(sharp_masks(truth.shape))
    return Problem(optics, optics.forward(truth))


def red_lamp_bench():
    """The mask as it was calibrated, the mask as the scene met it, and the scene."""
    mask = (np.random.default_rng(0).random((48, 64)) < 0.5).repeat(2, 0).repeat(2, 1).astype(np.float32)
    truth = spectra(14, *mask.shape) * np.geomspace(0.1, 1, 14, dtype=np.float32)[:, None, None]
    cameras = (Cassi(each, Dispersion.even(14, 2)) for each in (mask, gaussian_filter(mask, (1.1, 0.5))))
    return *cameras, truth

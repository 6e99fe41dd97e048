import av
import numpy as np
import pytest
from PIL import Image

from desci_core.errors import InputError
from desci_core.simulation import Recipe, simulate
from desci_core.simulation.footage import own_size


@pytest.fixture
def pictures(tmp_path):
    """Eleven orange frames of 18×26, each brighter than the last, with a black top left corner."""
    frames = np.arange(1, 12, dtype=np.uint8)[:, None, None, None] * np.tile(
        np.uint8([20, 10, 0]), (18, 26, 1)
    )
    frames[:, :6, :6] = 0
    folder = tmp_path / "frames"
    folder.mkdir()
    for number, frame in enumerate(frames, 1):
        Image.fromarray(frame).save(folder / f"{number}.png")
    return folder, frames


def test_a_folder_is_filmed_in_natural_order(pictures):
    folder, frames = pictures
    colour = simulate(Recipe(scene=folder, system="bayer", frames=4, snapshots=2, first_frame=3))
    assert colour.truth == pytest.approx(frames[2:10] / 255)
    grey = simulate(Recipe(scene=folder, frames=4))
    assert grey.truth == pytest.approx(frames[:4] @ [0.299, 0.587, 0.114] / 255, abs=1e-5)
    assert own_size(folder) == (18, 26)


def test_a_scene_is_trimmed_to_a_size_and_not_squeezed(pictures):
    truth = simulate(Recipe(scene=pictures[0], size=(36, 20), frames=2)).truth
    assert truth.shape == (2, 36, 20) and truth.min() > 0


def test_a_video_is_filmed_piece_by_piece(pictures, tmp_path, monkeypatch):
    monkeypatch.setattr("desci_core.simulation.footage._PIECE_BYTES", 2 * 4 * pictures[1][0].size)
    path, frames = tmp_path / "clip é.MP4", pictures[1]
    with av.open(str(path), "w", "mp4") as video:
        stream = video.add_stream("libx264", 10, width=26, height=18, options={"crf": "1"})
        for frame in [*(av.VideoFrame.from_ndarray(each, "rgb24") for each in frames), None]:
            video.mux(stream.encode(frame))
    truth = simulate(Recipe(scene=path, system="bayer", frames=3, first_frame=8)).truth
    assert np.abs(truth - frames[7:10] / 255).mean() < 0.02
    with pytest.raises(InputError, match="has 11 frames, but frames 1 to 12"):
        simulate(Recipe(scene=path, frames=12))


def test_a_phones_video_is_turned_upright(pictures, tmp_path):
    with av.open(str(tmp_path / "phone.mp4"), "w") as video:
        stream = video.add_stream("libx264", 10, width=26, height=18, options={"crf": "1"})
        if not hasattr(stream, "set_display_rotation"):
            pytest.skip("this PyAV cannot write a rotation")
        stream.set_display_rotation(90)
        for frame in [*(av.VideoFrame.from_ndarray(each, "rgb24") for each in pictures[1]), None]:
            video.mux(stream.encode(frame))
    truth = simulate(Recipe(scene=tmp_path / "phone.mp4", system="bayer")).truth
    assert np.abs(truth - np.rot90(pictures[1][:8], 1, (1, 2)) / 255).mean() < 0.01


def test_a_gif_is_filmed(pictures, tmp_path):
    first, *others = map(Image.fromarray, pictures[1])
    first.save(tmp_path / "clip.gif", save_all=True, append_images=others, duration=100)
    truth = simulate(Recipe(scene=tmp_path / "clip.gif", system="bayer")).truth
    assert truth == pytest.approx(pictures[1][:8] / 255)


def test_fewer_bands_than_a_cube_has_are_wider_ones(tmp_path):
    cube = np.random.default_rng(0).random((6, 12, 16), np.float32)
    np.savez(tmp_path / "cube.npz", orig=cube, wavelengths=[400, 420, 500, 540, 600, 700])
    whole, binned = (
        simulate(Recipe(scene=tmp_path / "cube.npz", system="cassi", frames=n)) for n in (None, 3)
    )
    assert np.array_equal(whole.truth, cube) and whole.snapshots.shape == (1, 12, 26)
    assert binned.truth == pytest.approx(cube.reshape(3, 2, 12, 16).mean(axis=1))
    assert binned.wavelengths == (410, 520, 650)


def test_a_sixteen_bit_folder_of_bands_with_a_stray_picture(data):
    recipe = Recipe(
        scene=data / "truth/stuffed_toys_ms", system="cassi", size=(32, 32), wavelengths=(400, 700)
    )
    simulation = simulate(recipe)
    assert simulation.truth.shape == (31, 32, 32) and 0.3 < simulation.truth.max() <= 1
    assert simulation.wavelengths[:2] == (400, 410)


def test_colour_frames_are_no_spectral_cube(pictures):
    with pytest.raises(InputError, match=r"frames.*no spectral cube"):
        simulate(Recipe(scene=pictures[0], system="cassi"))


@pytest.mark.parametrize("name", ["clip.mp4", "cube.npy", "cube.mat"])
@pytest.mark.parametrize("content", [None, b"", b"not what its name says"])
def test_a_missing_or_damaged_scene_is_named(tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        simulate(Recipe(scene=tmp_path / name))

"""Videos, pictures and tables."""

import csv
import json
import os

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from desci_core.analysis.look import Look
from desci_core.analysis.probes import Probe
from desci_core.arrays import Region
from desci_core.errors import InputError
from desci_core.export import Presentation, export_result
from desci_core.export.tables import write_table
from desci_core.pipeline import open_result


def decoded(path):
    with av.open(str(path)) as video:
        return np.array([frame.to_ndarray(format="rgb24") for frame in video.decode(video=0)], float)


def as_rgb(cube):
    return cube if cube.ndim == 4 else cube[..., None].repeat(3, axis=-1)


def first_frame(result, folder, **style):
    paths = export_result(result, folder, format="frames", presentation=Presentation(**style), overwrite=True)
    return np.array(Image.open(paths[0]), int)


def table(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("system", ["cacti", "bayer"])
def test_mp4_of_an_odd_size(make_result, tmp_path, system):
    # FFmpeg would take what stands before a colon for a protocol. On Windows, the drive has one.
    result, path = make_result(system, snapshots=2), tmp_path / ("a.mp4" if os.name == "nt" else "a:b.mp4")
    export_result(result, path, presentation=Presentation(fps=12.5))
    with av.open(f"file:{path}") as video:
        stream = video.streams.video[0]
        assert (stream.codec.name, stream.format.name, stream.average_rate) == ("h264", "yuv420p", 12.5)
        assert json.loads(video.metadata["comment"])["inputs"] == result.provenance["inputs"]
    frames = decoded(path)
    assert frames.shape == (8, 34, 48, 3)
    assert np.abs(frames[:, :33, :47] - as_rgb(result.cube)).mean() < 2.5


@pytest.mark.parametrize("system", ["cacti", "bayer"])
def test_gif(make_result, tmp_path, system):
    result = make_result(system)
    export_result(result, tmp_path / "a.gif", presentation=Presentation(fps=5))
    with Image.open(tmp_path / "a.gif") as image:
        assert (image.info["duration"], image.info["loop"]) == (200, 0)
        assert json.loads(image.info["comment"])["presentation"]["fps"] == 5
        frames = np.array([np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(image)])
    assert np.abs(frames - as_rgb(result.cube)).mean() < 1


@pytest.mark.parametrize("system", ["cacti", "bayer"])
@pytest.mark.parametrize("name", ["a.mp4", "a.gif", "frames/"])
def test_videos_and_frames_open_again(make_result, tmp_path, system, name):
    result = make_result(system, size=(32, 48))
    export_result(result, f"{tmp_path}/{name}")
    assert np.abs(as_rgb(open_result(tmp_path / name).cube) - as_rgb(result.cube)).mean() < 2.5


def test_a_spectral_video_sweeps_from_blue_to_red(make_result, tmp_path):
    export_result(make_result("cassi"), tmp_path / "a.mp4")
    assert decoded(tmp_path / "a.mp4").mean(axis=(1, 2)).argmax(axis=1).tolist() == [2, 1, 0, 0]


def test_contrast_enlargement_and_orientation(make_result, tmp_path):
    result = make_result()
    picture = first_frame(result, tmp_path, enlarge=3, look=Look(levels=(20, 100), rotation=90))
    expected = np.clip((np.rot90(result.cube[0], -1) - 20) / 80, 0, 1) * 255
    np.testing.assert_allclose(picture, np.kron(expected, np.ones((3, 3))), atol=0.6)


def test_a_stamp_covers_only_a_corner(make_result, tmp_path):
    result = make_result(size=(64, 96))
    rows, columns = np.nonzero(first_frame(result, tmp_path, stamps=True) != first_frame(result, tmp_path))
    assert len(rows) > 50
    assert rows.max() < 20
    assert columns.max() < 60


def test_the_snapshot_or_another_run_stands_to_the_left(make_result, tmp_path):
    result = make_result()
    both = first_frame(result, tmp_path, alongside="snapshot")
    np.testing.assert_allclose(both[0, :47], np.linspace(0, 255, 47), atol=0.6)
    np.testing.assert_allclose(both[:, -47:], result.cube[0], atol=0.6)
    both = first_frame(result, tmp_path, alongside=make_result(frame_order="reversed"))
    np.testing.assert_allclose(both[:, :47], result.cube[3], atol=0.6)
    with pytest.raises(InputError, match="has 4 frames"):
        first_frame(result, tmp_path, alongside=make_result(snapshots=2))


def test_a_colour_run_beside_a_grey_one_keeps_its_colours(make_result, tmp_path):
    both = first_frame(make_result(), tmp_path, alongside=make_result("bayer"))
    assert both[-1, 46, 0] > 4 * both[-1, 46, 2]


def test_frames_replace_a_longer_export_and_nothing_else(make_result, tmp_path):
    export_result(make_result(snapshots=2), tmp_path)
    (tmp_path / "frame_notes.png").write_text("mine")
    export_result(make_result(), tmp_path, overwrite=True)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == [*(f"frame_000{number}.png" for number in range(1, 5)), "frame_notes.png"]


def test_a_montage_holds_every_frame_in_reading_order(make_result, tmp_path):
    result = make_result()
    export_result(result, tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        assert json.loads(image.text["desci"])["shape"] == [4, 33, 47]
        corners = np.array(image)[np.ix_((32, -1), (46, -1))]
    np.testing.assert_allclose(corners.ravel(), result.cube[:, -1, -1], atol=0.6)


def test_only_one_spectral_cube_makes_a_colour_picture(make_result, tmp_path):
    export_result(make_result("cassi"), tmp_path / "a.png", format="colour")
    assert np.array(Image.open(tmp_path / "a.png")).shape == (33, 47, 3)
    for result in (make_result(), make_result("cassi", snapshots=2)):
        with pytest.raises(InputError, match="colour picture"):
            export_result(result, tmp_path / "b.png", format="colour")


def test_spectra_keep_their_positions(make_result, tmp_path):
    result = make_result("cassi")
    export_result(
        result, tmp_path / "a.csv", probes=[Probe(1, Region(3, 9, 1, 1)), Probe(4, Region(1, 2, 3, 5))]
    )
    header, *rows = table(tmp_path / "a.csv")
    wide = "(x=2 y=1 w=5 h=3)"
    assert header == ["wavelength (nm)", "probe 1 (x=9 y=3)", f"probe 4 {wide}", f"probe 4 spread {wide}"]
    region = result.cube[:, 1:4, 2:7]
    expected = [result.wavelengths, result.cube[:, 3, 9], region.mean((1, 2)), region.std((1, 2))]
    np.testing.assert_allclose(np.array(rows, float).T, expected, rtol=1e-5)


def test_a_colour_time_trace(make_result, tmp_path):
    result = make_result("bayer", snapshots=2)
    export_result(result, tmp_path / "a.csv", probes=[Probe(1, Region(3, 9, 1, 1))])
    last = np.array(table(tmp_path / "a.csv")[-1], float)
    np.testing.assert_allclose(last, [8, 0.0175, *result.cube[7, 3, 9]])


def test_convergence(make_result, tmp_path):
    export_result(make_result(), tmp_path / "a.csv", format="convergence")
    assert table(tmp_path / "a.csv")[1:] == [
        ["1", "1", "50.0", "0.25", "", "0.5"],
        ["1", "2", "", "0.125", "30.0", "1.0"],
    ]


def test_a_name_never_becomes_a_formula(tmp_path):
    write_table(tmp_path / "a.csv", [["=1+1.tif", " @a", -1.5, "plain"]])
    assert table(tmp_path / "a.csv") == [["'=1+1.tif", "' @a", "-1.5", "plain"]]


@pytest.mark.parametrize("style", [{"fps": 0}, {"fps": float("nan")}, {"enlarge": 1.5}, {"alongside": "x"}])
def test_impossible_styles_are_refused(style):
    with pytest.raises(InputError) as caught:
        Presentation(**style)
    assert caught.value.field in style

"""Measurements from the command line, on saved cubes whose numbers are known."""

import csv
from dataclasses import replace

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from desci_core import Reconstruction, export_result, open_result
from desci_core.analysis.lines import Line
from desci_core.analysis.measurements import Measurements, Survey
from desci_core.cli import main

Y, X = np.mgrid[:48, :64]
VIDEO = np.array([np.exp(-((X - 8 - 4 * k) ** 2 + (Y - 10 - 3 * k) ** 2) / 12) for k in range(8)], np.float32)


@pytest.fixture(autouse=True)
def cubes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export_result(replace(Reconstruction.of_cube(VIDEO, "cacti", exposure=8e-4), pixel_size=100), "video.mat")
    export_result(Reconstruction.of_cube(VIDEO[..., None] * np.float32([1, 2, 3]), "bayer"), "colour.npy")
    spectra = np.where(X < 32, np.float32([2, 0, 0, 2])[:, None, None], np.float32(1))
    export_result(Reconstruction.of_cube(spectra, "cassi", wavelengths=(450, 520, 590, 660)), "cube.hdr")


def export(text):
    return main(["export", *text.split()])


def table_of(name):
    with open(name, encoding="ascii", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def test_tracks_are_in_the_units_that_are_known():
    assert export("video.mat --track 16,16,3 -o tracks:a.csv") == 0
    assert [float(row["speed (m/s)"]) for row in table_of("a.csv")] == pytest.approx([5] * 8, rel=0.005)
    assert export("colour.npy --track 8,10,1,36,31,8 -o tracks:b.csv") == 0
    rows = table_of("b.csv")
    assert float(rows[4]["vx (px/frame)"]) == pytest.approx(4, rel=0.005) and rows[7]["placed"] == "by hand"
    assert export("colour.npy --track 8,10 --pixel-size 2um --frame-interval 1e-3 -o tracks:c.csv") == 0
    assert float(table_of("c.csv")[4]["speed (mm/s)"]) == pytest.approx(10, rel=0.005)


def test_lines_profiles_and_kymographs():
    outputs = "-o lines:l.csv -o profiles:p.csv -o kymograph:k.tif -o kymograph:k.png"
    assert export(f"video.mat --line 8,10,48,40 --line 0,13,63,13 {outputs}") == 0
    line = table_of("l.csv")[0]
    assert (float(line["length (mm)"]), round(float(line["angle (degrees)"]), 2)) == (5, -36.87)
    sample = table_of("p.csv")[10]
    assert [float(sample[name]) for name in ("x", "y", "distance (mm)", "0.20 ms")] == [16, 16, 1, 1]
    np.testing.assert_allclose(open_result("k.tif").cube[0], VIDEO[:, 13], atol=1e-6)
    assert Image.open("k.png").size == (64, 8)
    assert export("colour.npy --line 0,13,63,13 -o kymograph:c.tif -o profiles:c.csv") == 0
    np.testing.assert_allclose(tifffile.imread("c.tif")[2], 3 * VIDEO[:, 13], atol=1e-6)


def test_unsolved_snapshots_leave_a_gap_in_a_kymograph():
    result = Reconstruction.of_cube(VIDEO, "cacti")
    result = replace(result, parts=tuple(replace(result.parts[0], index=index) for index in (1, 3)))
    survey = Survey(measurements=Measurements(lines=(Line(1, (100, 213), (110, 213)),)), corner=(200, 100))
    export_result(result, "k.tif", format="kymograph", survey=survey)
    before, gap, after = np.split(tifffile.imread("k.tif"), 3)
    assert np.isnan(gap).all()
    np.testing.assert_allclose([before, after], [VIDEO[:, 13, :11]] * 2, atol=1e-6)


def test_angles_composites_and_normalised_curves(tmp_path):
    outputs = "-o angles:a.tif -o angles:a.png -o colour:c.png -o curves.csv"
    assert export(f"cube.hdr --probe 3,3 --composite 2,1,3 --normalise peak {outputs}") == 0
    np.testing.assert_allclose(tifffile.imread("a.tif"), np.where(X < 32, 0, 45), atol=1e-3)
    assert Image.open("a.png").getpixel((3, 3))[0] > 240 and Image.open("c.png").getpixel((3, 40)) == (
        0,
        255,
        0,
    )
    assert [*table_of("curves.csv")[0].items()][1:] == [
        ("probe 1 (x=3 y=3)", "2.0"),
        ("probe 1 over its peak (x=3 y=3)", "1.0"),
    ]
    (tmp_path / "grey.csv").write_text("nm,grey\n400,7\n700,7\n")
    assert export("cube.hdr --angle-to grey.csv -o angles:b.tif") == 0
    np.testing.assert_allclose(tifffile.imread("b.tif"), np.where(X < 32, 45, 0), atol=1e-3)


@pytest.mark.parametrize(("flags", "pixels"), [("", 40), ("--rotate 90", 40), ("--no-scale-bar", 0)])
def test_a_video_s_scale_bar_has_its_stated_length(flags, pixels):
    """1 mm, at 100 µm a pixel and enlarged four times."""
    assert export(f"video.mat --enlarge 4 --levels 0,100 {flags} -o a.mp4") == 0
    with av.open("a.mp4") as video:
        frame = next(video.decode(video=0)).to_ndarray(format="gray")
    assert (frame > 200).sum(axis=1).max() == pixels


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("video.mat -o tracks:a.csv", "no track"),
        ("video.mat --track 3,3,9 -o tracks:a.csv", "Track 1 does not lie"),
        ("video.mat --track 3,3,0 -o tracks:a.csv", "from 1"),
        ("video.mat --line 0,0,70,0 -o lines:a.csv", "Line 1 does not lie"),
        ("video.mat --line 1,1,1,1 -o lines:a.csv", "no length"),
        ("video.mat --line 1,1,5,1 -o kymograph:a.csv", ".tif"),
        ("video.mat --probe 1,1 -o angles:a.tif", "Only spectra"),
        ("video.mat --pixel-size wide -o a.tif", "no length"),
        ("cube.hdr -o angles:a.tif", "no spectrum"),
        ("cube.hdr --composite 1,2,5 -o colour:a.png", "no band 5"),
        ("cube.hdr --track 1,1 -o tracks:a.csv", "no motion"),
        ("video.mat --force -o video.mat", "input"),
    ],
)
def test_what_cannot_be_measured_is_refused(text, words, capsys, tmp_path):
    assert export(text) == 2
    assert words in capsys.readouterr().err and not list(tmp_path.glob("a.*"))

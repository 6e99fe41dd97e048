"""Each exact format, read by a library other than the one that wrote it, and by the product."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import spectral
import tifffile
from PIL import Image, ImageSequence
from scipy.io import loadmat

from desci_core.errors import InputError
from desci_core.export import cubes, export_result, matlab
from desci_core.pipeline import open_result

SYSTEMS = ["cacti", "bayer", "cassi"]
SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize("system", SYSTEMS)
def test_npy(make_result, tmp_path, system):
    result = make_result(system, snapshots=2)
    written = export_result(result, tmp_path / "a.npy")
    np.testing.assert_array_equal(np.load(written[0]), result.cube, strict=True)
    assert json.loads(written[1].read_text()) == result.provenance


@pytest.mark.parametrize("system", SYSTEMS)
def test_mat_has_matlabs_order(make_result, tmp_path, system):
    result = make_result(system, snapshots=2)
    export_result(result, tmp_path / "a.mat")
    found = loadmat(tmp_path / "a.mat")
    np.testing.assert_array_equal(found["recon"], np.moveaxis(result.cube, 0, -1), strict=True)
    assert json.loads(found["provenance"][0]) == result.provenance
    if system == "cassi":
        assert tuple(found["wavelengths"][0]) == result.wavelengths


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_large_mat_is_version_7_3(make_result, tmp_path, monkeypatch, system):
    monkeypatch.setattr(matlab, "V5_BYTES", 100)
    result, path = make_result(system), tmp_path / "a.mat"
    export_result(result, path)
    with pytest.raises(NotImplementedError, match=r"v7\.3"):
        loadmat(path)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["recon"][()].T, np.moveaxis(result.cube, 0, -1), strict=True)
        attributes = file["recon"].attrs
        assert attributes["MATLAB_class"] == b"single"
        assert attributes.get_id("MATLAB_class").get_type().get_strpad() == h5py.h5t.STR_NULLTERM
    np.testing.assert_array_equal(open_result(path).cube, result.cube)


@pytest.mark.parametrize(
    ("system", "axes"),
    [("cacti", {"frames=8"}), ("bayer", {"frames=8", "channels=3"}), ("cassi", {"frames=2", "slices=4"})],
)
def test_tiff_has_imagej_axes(make_result, tmp_path, system, axes):
    result = make_result(system, snapshots=2)
    export_result(result, tmp_path / "a.tif")
    with Image.open(tmp_path / "a.tif") as image:
        description = set(image.tag_v2[270].splitlines())
        pages = np.array([np.array(page) for page in ImageSequence.Iterator(image)])
    planes = np.moveaxis(result.cube, 3, 1) if system == "bayer" else result.cube
    np.testing.assert_array_equal(pages, planes.reshape(-1, 33, 47), strict=True)
    assert axes <= description
    assert ("finterval=0.0025" in description) == (system != "cassi")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert json.loads(tiff.imagej_metadata["Info"]) == result.provenance
        if system == "cassi":
            assert tiff.imagej_metadata["Labels"][:2] == ["450 nm", "512.5 nm"]


def test_a_tiff_past_4_gb_has_one_directory(make_result, tmp_path, monkeypatch):
    monkeypatch.setattr(cubes, "_CLASSIC_TIFF_BYTES", 100)
    result = make_result()
    export_result(result, tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert len(tiff.pages) == 1
        np.testing.assert_array_equal(tiff.asarray(), result.cube)
    np.testing.assert_array_equal(open_result(tmp_path / "a.tif").cube, result.cube)


def test_envi(make_result, tmp_path):
    result = make_result("cassi")
    export_result(result, tmp_path / "a.hdr")
    image = spectral.open_image(str(tmp_path / "a.hdr"))
    np.testing.assert_array_equal(image[:, :, :], np.moveaxis(result.cube, 0, -1))
    assert (tuple(image.bands.centers), image.bands.band_unit) == (result.wavelengths, "Nanometers")


@pytest.mark.parametrize(
    ("system", "suffix"),
    [(s, x) for s in SYSTEMS for x in (".npy", ".mat", ".tif", ".hdr") if (s, x) != ("bayer", ".hdr")],
)
@pytest.mark.parametrize(("snapshots", "size"), [(1, (33, 47)), (3, (5, 3))])
def test_every_exact_export_opens_again(make_result, tmp_path, system, suffix, snapshots, size):
    result = make_result(system, snapshots, size)
    export_result(result, tmp_path / f"näme{suffix}")
    again = open_result(tmp_path / f"näme{suffix}")
    np.testing.assert_array_equal(again.cube, result.cube, strict=True)
    assert (again.system, again.wavelengths) == (system, result.wavelengths)
    labels = range(result.shape[0])
    assert [again.label(index) for index in labels] == [result.label(index) for index in labels]


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.tif", "a.hdr", "a.gif", "a.png"])
def test_equal_results_give_equal_files(make_result, tmp_path, monkeypatch, name):
    first = [path.read_bytes() for path in export_result(make_result(), tmp_path / name)]
    monkeypatch.setattr("time.asctime", lambda: "another time")
    assert [
        path.read_bytes() for path in export_result(make_result(), tmp_path / name, overwrite=True)
    ] == first


def test_a_result_of_format_1_still_opens():
    result = open_result(SAMPLES / "result_v1.tif")
    assert (result.system, result.shape, result.wavelengths[1]) == ("cassi", (4, 6, 7), 512.5)
    assert int(result.cube[3, 5, 6]) == 47


def test_a_result_of_format_2_still_opens():
    result = open_result(SAMPLES / "result_v2.tif")
    assert (result.system, result.shape, result.pixel_size) == ("streak", (3, 8, 10), 2.5)
    assert result.label(2) == "2.00 ns"
    np.testing.assert_array_equal(result.cube, tifffile.imread(SAMPLES / "result_v2.tif"))


def test_a_result_of_format_3_still_opens():
    result = open_result(SAMPLES / "result_v3.tif")
    assert (result.system, result.shape, result.wavelengths) == ("cassi", (3, 8, 10), (450, 550, 650))


def test_a_result_from_a_newer_version_is_refused(make_result, tmp_path):
    _, beside = export_result(make_result(), tmp_path / "a.npy")
    beside.write_text(json.dumps(json.loads(beside.read_text()) | {"format_version": 4}))
    with pytest.raises(InputError, match="Update"):
        open_result(tmp_path / "a.npy")

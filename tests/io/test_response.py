"""A second camera's response, as people save it."""

import numpy as np
import pytest
from scipy.io import savemat

from desci_core.errors import InputError
from desci_core.io.response import read_response, response_at
from desci_core.io.source import Source

BANDS = (450, 500, 550, 600, 650, 700)
RGB = np.array([[1, 2, 80], [3, 40, 31], [9, 100, 4], [77, 33, 2], [60, 5, 1], [20, 2, 1]]) / 100
TABLE = np.column_stack([BANDS, RGB])


def text(table, separator=",", heading=""):
    return heading + "\n".join(separator.join(f"{value:g}" for value in row) for row in table) + "\n"


def read(tmp_path, content, wavelengths=BANDS, variable=None):
    if isinstance(content, dict):
        savemat(path := tmp_path / "a.mat", content)
    elif isinstance(content, str):
        (path := tmp_path / "a.csv").write_text(content, encoding="utf-8")
    else:
        np.save(path := tmp_path / "a.npy", content)
    return response_at(read_response(Source(str(path), variable))[0], 6, wavelengths)


COLOUR = {
    "a row a band": text(RGB * 4000),
    "titles": text(TABLE, "\t", "Camera 2, 12 bit\n\nnm\tR\tG\tB\n"),
    "German": "\ufeff"
    + text(TABLE, ";", "Wellenlänge;Rot;Grün;Blau\n").replace(".", ",").replace("\n", ";\r\n"),
    "falling micrometres": text((TABLE / [1000, 1, 1, 1])[::-1], " "),
    "blue first": text(TABLE[:, [0, 3, 2, 1]], heading="wavelength (nm),QE blue,QE green,QE red\n"),
    "wavelengths last": text(TABLE[:, [1, 2, 3, 0]], heading="R,G,B,lambda\n"),
    "numbered rows": text(np.column_stack([range(6), TABLE])),
    "numbered bands": text(np.column_stack([range(1, 7), RGB])),
    "lying text": text(TABLE.T),
    "lying array": RGB.T,
    "two variables": {"lambda": np.array(BANDS[::-1]), "qe": RGB[::-1].T},
    "among others": {"side_response": TABLE, "gains": np.ones((6, 3))},
}
GREY = {
    "a column": text(RGB[:, 1:2]),
    "a row": text(RGB[:, 1:2].T),
    "whole percentages": text(TABLE[:, [0, 2]] * [1, 100]),
    "a list": RGB[:, 1],
    "a MATLAB vector": {"qe": RGB[:, 1]},
}


@pytest.mark.parametrize("name", COLOUR | GREY)
def test_every_form_gives_the_same_response(tmp_path, name):
    response, warnings = read(tmp_path, (COLOUR | GREY)[name])
    np.testing.assert_allclose(response, RGB.T if name in COLOUR else RGB.T[1:2], atol=1e-5)
    assert not warnings


def test_it_is_interpolated_over_gaps_and_warns_where_it_ends(tmp_path):
    response, (warning,) = read(tmp_path, "nm,qe\n400,0\n480,\n600,1\n620,0.5\n")
    np.testing.assert_allclose(response, [[0.25, 0.5, 0.75, 1, 0.5, 0.5]], atol=1e-6)
    assert "covers 400 to 620 nm" in warning


def test_a_row_for_each_band_needs_no_wavelengths(tmp_path):
    np.testing.assert_allclose(read(tmp_path, TABLE, None)[0], RGB.T, atol=1e-6)
    with pytest.raises(InputError, match="wavelengths of the bands are not known"):
        read(tmp_path, TABLE[:5], None)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (text(RGB[:5]), "5 rows, and the capture has 6 bands"),
        (text(TABLE[:, :3]), "wavelengths and 2 columns"),
        (text(TABLE[:, :1], heading="nm\n"), "wavelengths and 0 columns"),
        (text(RGB[:, :2]), "2 columns, but the first is no list of wavelengths"),
        (text(TABLE * [2, 1, 1, 1]), "covers 900 to 1400 nm"),
        (RGB * [1, 0, 1], "zero or negative"),
        (RGB * [1, np.nan, 1], "empty cells"),
        ("to be measured", "no numbers"),
        ({"a": RGB, "b": RGB}, "tables in it: a, b"),
        (np.ones((20, 30)), "no one table"),
    ],
)
def test_what_is_no_response_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content)

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from desci_core.errors import InputError
from desci_core.io.tables import parse_numbers, parse_wavelengths, read_spectra, read_wavelengths

NM = (453.5, 462.0, 1048.25)


@pytest.mark.parametrize(
    "text",
    [
        "453.5\n462\n1048.25",
        "453,5\r\n462\r\n1048,25\r\n",
        "453.5, 462, 1048.25",
        "453,5;462;1.048,25",
        "453,5 462 1048,25",
        "[453.5 462 1048.25]",
        "0.4535\n0.462\n1.04825",
        "0,4535 µm\n0,462 µm\n1,04825 µm",
        "4.535e-7\n4.62e-7\n1.04825e-6",
        "Bench 2, calibrated 2024\n\nWavelength (nm)\n453.5\n\n462\n1048.25\n\n",
        'band,λ\n1,453.5\n2,462\n3,"1,048.25"',
        "# nm\n0\t453.5\n1\t462\n2\t1048.25",
        "2024\nnm\n453.5\n462\n1048.25",
        "name;nm\nblue;453,5\ncyan;462\nIR;1 048,25",
    ],
)
def test_wavelengths_however_they_were_typed(text, tmp_path):
    (tmp_path / "w.txt").write_text(text, "utf-8", newline="")
    assert read_wavelengths(tmp_path / "w.txt") == NM


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ","), ("  ", "."), (", ", ".")]
    ),
    title=st.sampled_from(["", "Mesure du 3 février\n", "Integration time: 100\nScans: 5\n\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    unit=st.sampled_from([1, 1000]),
)
def test_spectra_however_they_were_saved(encoding, marks, title, ending, unit, tmp_path_factory):
    separator, decimal = marks
    rows = [("wavelength", "leaf", "tôle"), *((nm / unit, k + 0.5, -k) for k, nm in enumerate(NM))]
    lines = [separator.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
    path = tmp_path_factory.mktemp("spectra") / "s.csv"
    path.write_bytes((title + ending.join(lines)).encode(encoding))
    assert read_spectra(path) == [("leaf", NM, (0.5, 1.5, 2.5)), ("tôle", NM, (0, -1, -2))]


@pytest.mark.parametrize("text", ['a,nm\n0.5,950\n"2,000","1,050"', "nm;a\n950;0,5\n1.050;2.000"])
def test_the_decimal_mark_of_a_file_tells_which_mark_groups_thousands(text, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    assert read_spectra(tmp_path / "s.csv") == [("a", (950, 1050), (0.5, 2000))]


def test_a_gap_in_one_spectrum_leaves_the_others_whole(tmp_path):
    (tmp_path / "s.csv").write_text("600,1,\n500,2,5\n400,3,6\n")
    assert read_spectra(tmp_path / "s.csv") == [
        ("s 1", (400, 500, 600), (3, 2, 1)),
        ("s 2", (400, 500), (6, 5)),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("no numbers", "no numbers"),
        ("450\n460\n47O\n480\n490", "Line 3"),
        ("450\n46O\n470\n480\n490", "Line 2"),
        ("450\n460\n47O", "Line 3"),
        ("450\n-460", "no wavelength"),
        ("band,nm\n1,NaN\n2,460\n3,470", "Row 1"),
        ("band,nm\n1,about 450\n2,460\n3,470", "Line 2"),
        ("nm,leaf\n#VALUE!,0.5\n460,0.6\n470,0.7", "Row 1"),
        ("band\n1\n2\n3", "No column"),
        ("band,probe 1\n1,0.5\n2,0.7\n3,0.6", "No column"),
        ("900\n950\n1.050", "two units"),
    ],
)
def test_a_bad_list_is_refused_with_its_line(text, cause, tmp_path):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(InputError, match=rf"w\.txt.*{cause}"):
        read_wavelengths(tmp_path / "w.txt")


def test_wavelengths_from_array_files(tmp_path):
    scipy.io.savemat(tmp_path / "w.mat", {"Lambda": np.array(NM) / 1000, "gain": [1, 2, 3]})
    np.save(tmp_path / "w.npy", NM)
    assert read_wavelengths(tmp_path / "w.mat") == read_wavelengths(tmp_path / "w.npy") == NM


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("450:650", (450, 650)),
        ("450 – 650 nm", (450, 650)),
        ("0.45:0.65", (450, 650)),
        ("450,5:650", (450.5, 650)),
        ("400:10:420", (400, 410, 420)),
        ("450,460,470", (450, 460, 470)),
        ("450, 460.5", (450, 460.5)),
        ("450,5 460", (450.5, 460)),
    ],
)
def test_typed_wavelengths(text, expected):
    assert parse_wavelengths(text) == expected


def test_typed_numbers():
    assert [parse_numbers(text) for text in ("1,5", "1,25", "0,1,2", "0, 2", "0 1.5")] == [
        (1.5,), (1.25,), (0, 1, 2), (0, 2), (0, 1.5)
    ]  # fmt: skip
    for parse, text in ((parse_numbers, "two"), (parse_wavelengths, "450:"), (parse_wavelengths, "1:2:3:4")):
        with pytest.raises(InputError, match=text):
            parse(text)


ROWS = [f"{nm};{k + 1}" for k, nm in enumerate(NM)]


@pytest.mark.parametrize(
    "lines",
    [
        ["Device: A1".ljust(200, "\0"), "Wave;Value", *ROWS, "\0" * 30],
        [*ROWS, ">>> End <<<", "[uJoule/count]", *["0.0"] * 9],
        [*ROWS, "", *["1;2;3"] * 9],
        ["W;S", *ROWS, "Gains", "2000;1", "1500;1"],
        [*(row.replace(";", "  ") for row in ROWS), ": 5"],
    ],
)
def test_what_a_spectrometer_writes_around_its_table_is_passed_over(lines, tmp_path):
    (tmp_path / "s.txt").write_text("\n".join(lines))
    assert read_wavelengths(tmp_path / "s.txt") == NM
    assert [spectrum[1:] for spectrum in read_spectra(tmp_path / "s.txt")] == [(NM, (1, 2, 3))]


def test_a_second_block_over_the_same_wavelengths_is_another_spectrum(tmp_path):
    (tmp_path / "s.txt").write_text("\n".join(["nm;leaf", *ROWS, "nm;lamp", *(row + "0" for row in ROWS)]))
    assert read_spectra(tmp_path / "s.txt") == [("leaf", NM, (1, 2, 3)), ("lamp, block 2", NM, (10, 20, 30))]


@pytest.mark.parametrize(("name", "count"), [("avantes_export.ttt", 401), ("irrad.JazIrrad", 2048)])
def test_public_spectrometer_files(name, count, data):
    assert len(read_spectra(data / "camera_files" / name)[-1].values) == count


@pytest.mark.parametrize(
    "text", ["450.25\n" * 200_000, "1\n" * 60_000, "1 " * 200_000], ids=["bytes", "lines", "cells"]
)
def test_a_huge_list_is_refused_before_it_is_parsed(text, tmp_path):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(InputError, match="beyond the limit"):
        read_wavelengths(tmp_path / "w.txt")

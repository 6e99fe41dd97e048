"""Files whose stored numbers are not what they seem."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

from desci_core.capture import ChoiceError, assign_files, open_capture, read_cube
from desci_core.errors import InputError
from desci_core.io.folder import open_contents
from tests.io.writers import mat73, matlab_order

COUNTS = np.random.default_rng(0).integers(0, 4096, (5, 18, 24), np.uint16)
MASKS = np.random.default_rng(1).random((4, 18, 24)) < 0.5


@pytest.mark.parametrize(
    ("bits", "options"),
    [(1, {}), (8, {}), (12, {"bitspersample": 12}), (16, {"byteorder": ">", "compression": "lzw"})],
)
def test_white_is_zero(bits, options, tmp_path):
    frames = (COUNTS % np.int32(2**bits)).astype({1: "?", 8: "u1"}.get(bits, "u2"))
    stored = ~frames if bits == 1 else 2**bits - 1 - frames
    try:
        tifffile.imwrite(tmp_path / "a.tif", stored, photometric="miniswhite", metadata=None, **options)
    except NotImplementedError:
        pytest.skip("this imagecodecs cannot write packed bits")
    np.testing.assert_array_equal(read_cube(tmp_path / "a.tif").values, frames)


def test_boolean_masks_saved_from_numpy_are_not_inverted(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", COUNTS > 999)
    np.testing.assert_array_equal(read_cube(tmp_path / "a.tif").values, COUNTS > 999)


@pytest.mark.parametrize("scale", [1, 256, 257])
def test_a_palette_is_looked_up(scale, tmp_path):
    indices, table = (
        (COUNTS >> 4).astype("u1"),
        np.random.default_rng(2).integers(0, 256, (3, 256), np.uint16),
    )
    for name, colours, options, expected in (
        ("grey", table[[0, 0, 0]], {"metadata": None}, table[0][indices]),
        ("colour", table, {}, table.T[indices]),
        ("false colour", table, {"imagej": True}, indices),
        ("one directory", table[[0, 0, 0]], {"imagej": True, "truncate": True}, table[0][indices]),
    ):
        tifffile.imwrite(
            tmp_path / "a.tif", indices, photometric="palette", colormap=colours * scale, **options
        )
        np.testing.assert_array_equal(read_cube(tmp_path / "a.tif").values, expected, name)


@pytest.mark.parametrize("form", ["beneath", "alone", "linearised", "lossless JPEG"])
def test_a_dng_gives_the_sensor_s_picture(form, tmp_path):
    first = [(50706, "B", 4, (1, 4, 0, 0), True), (33434, "2I", 1, (1, 500), True)]
    tags, expected = [(33421, "H", 2, (2, 2), True), (33422, "B", 4, (1, 0, 2, 1), True)], COUNTS[0]
    options = {}
    if form == "linearised":
        tags, expected = [*tags, (50712, "H", 4096, np.arange(4096, dtype="u2") * 3, True)], expected * 3
    if form == "lossless JPEG":
        options = {
            "compression": "jpeg",
            "compressionargs": {"lossless": True, "bitspersample": 12},
            "bitspersample": 12,
        }
    with tifffile.TiffWriter(tmp_path / "a.dng") as file:
        if form != "alone":
            file.write(np.ones((9, 12, 3), "u1"), subfiletype=1, subifds=2, extratags=first, metadata=None)
            file.write(np.ones((18, 24, 3), "u1"), subfiletype=1, metadata=None)
        tags += first * (form == "alone")
        file.write(COUNTS[0], photometric=32803, extratags=tags, metadata=None, **options)
    np.testing.assert_array_equal(read_cube(tmp_path / "a.dng").values, [expected])
    contents = open_contents(tmp_path / "a.dng")
    assert contents.facts == {"exposure_seconds": (0.002,), "sensor_mosaic": "GRBG"} and not contents.warnings


def _nested(path):
    """The same variables as `_nested_as_v7`."""
    mat73(path)
    with h5py.File(path, "r+") as file:
        held = file.create_group("#refs#")

        def put(group, name, values, kind):
            item = group.create_group(name) if values is None else group.create_dataset(name, data=values.T)
            item.attrs["MATLAB_class"] = np.bytes_(kind)
            return item

        def references(*items):
            return np.array([[item.ref for item in items]], h5py.ref_dtype)

        pictures = [put(held, f"p{k}", COUNTS[k], "uint16") for k in range(3)]
        put(file, "runs", None, "struct").create_dataset("meas", data=references(*pictures[:2]))
        put(put(held, "s", None, "struct"), "meas", COUNTS[2], "uint16")
        put(file, "wrapped", references(held["s"]), "cell")
        put(file, "stack", references(*pictures), "cell")


def _nested_as_v7(path):
    wrapped, stack = np.empty(1, object), np.empty(3, object)
    wrapped[0], stack[:] = {"meas": COUNTS[2]}, list(COUNTS[:3])
    runs = np.array([(COUNTS[0],), (COUNTS[1],)], [("meas", "O")])
    scipy.io.savemat(path, {"runs": runs, "stack": stack, "wrapped": wrapped})


@pytest.mark.parametrize("save", [_nested, _nested_as_v7])
def test_structs_and_cells_are_listed_alike_in_both_versions(save, tmp_path):
    save(path := tmp_path / "a.mat")
    names = [array.name for array in open_contents(path).arrays]
    assert names == ["runs(1).meas", "runs(2).meas", "stack", "wrapped(1).meas"]
    for name, frames in {
        "runs(2).meas": [1], "stack": [0, 1, 2], "stack(2)": [1], "wrapped{1}.meas": [2], "wrapped.meas": [2],
    }.items():  # fmt: skip
        np.testing.assert_array_equal(read_cube(f"{path}:{name}").values, COUNTS[frames], name)


def with_object(path, name, version, **arrays):
    """A MAT file with the handle that MATLAB leaves in place of a string."""
    handle = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
    if version == "7.3":
        mat73(path, **arrays)
        with h5py.File(path, "r+") as file:
            file.create_dataset(name, data=handle).attrs.update(
                MATLAB_class=b"string", MATLAB_object_decode=3
            )
        return
    scipy.io.savemat(path, arrays)
    texts = (
        struct.pack("<II", 1, len(text)) + text.ljust(16, b"\0")[: -(-len(text) // 8) * 8]
        for text in (name.encode(), b"MCOS", b"string")
    )
    body = struct.pack("<4I", 6, 8, 17, 0) + b"".join(texts)
    path.write_bytes(path.read_bytes() + struct.pack("<II", 14, len(body)) + body)


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_matlab_object_is_never_numbers(version, tmp_path):
    with_object(tmp_path / "a.mat", "wavelengths", version, meas=COUNTS[0])
    contents = open_contents(tmp_path / "a.mat")
    assert (contents.facts, contents.objects) == ({}, {"wavelengths": "string"})


def _lines(frame, separator, label=None):
    rows = [[*([] if label is None else [label + k]), *row] for k, row in enumerate(frame.tolist())]
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.csv", _lines(COUNTS[0], ","), COUNTS[:1]),
        ("a.dat", "# gain 2\n" + _lines(COUNTS[0] / 4, "  "), COUNTS[:1] / 4),
        ("a.csv", "Kamera 2;;\n" + _lines(COUNTS[0] / 4, ";").replace(".", ","), COUNTS[:1] / 4),
        ("a.csv", "," + _lines(np.arange(24)[None], ",") + _lines(COUNTS[0], ",", 0), COUNTS[:1]),
        ("a.txt", "\n".join(_lines(frame, "\t") for frame in COUNTS), COUNTS),
        ("a.asc", "".join(_lines(frame.T, "\t", 1) for frame in COUNTS) + "\nGain: 3\n", COUNTS),
        ("a.asc", _lines(COUNTS[0].T, ",", 500.5).replace("\n", ",\n"), COUNTS[:1]),
        (
            "a.csv",
            "\n".join(";".join(f"{v:,}" for v in row) for row in COUNTS[0]).replace(",", "."),
            COUNTS[:1],
        ),
        ("a.csv", "\n".join(",".join(f'"{v:,}"' for v in row) for row in COUNTS[0]), COUNTS[:1]),
    ],
    ids=[
        "commas",
        "spaces",
        "decimal commas",
        "numbered",
        "blocks",
        "Solis",
        "Solis, calibrated",
        "1.234",
        "1,234",
    ],
)
def test_a_matrix_as_text(name, text, expected, tmp_path):
    (tmp_path / name).write_text(text, "utf-16", newline="\r\n")
    np.testing.assert_array_equal(read_cube(tmp_path / name).values, expected)
    assert assign_files([tmp_path / name]).snapshot.path == str(tmp_path / name)


def test_a_matrix_with_a_spoilt_row_is_refused_with_its_line(tmp_path):
    text = _lines(COUNTS[0], ",")
    for spoilt, line in (
        (text[:-90], 18),
        ("#DIV/0!" + text[4:], 1),
        (text.replace(f",{COUNTS[0, 4, 9]},", ",?,"), 5),
    ):
        (tmp_path / "a.csv").write_text(spoilt)
        with pytest.raises(InputError, match=f"Line {line} "):
            read_cube(tmp_path / "a.csv")


def test_a_wide_table_of_spectra_is_no_picture(tmp_path):
    (tmp_path / "a.csv").write_text(_lines(COUNTS[0], ",", 400))
    assert assign_files([tmp_path / "a.csv"]).wavelengths == tuple(range(400, 418))


def test_a_picture_that_plays_no_part_is_mentioned(tmp_path):
    arrays = {"meas": COUNTS[0], "mask": matlab_order(MASKS), "rotation": np.eye(3)}
    scipy.io.savemat(tmp_path / "a.mat", arrays | {"meas_pan": COUNTS[1]})
    assert open_capture(tmp_path / "a.mat").notes == ("meas_pan (18×24) is not used.",)
    assert open_capture(tmp_path / "a.mat", dark=f"{tmp_path}/a.mat:meas_pan").notes == ()


def test_hundreds_of_nameless_arrays_get_an_answer(tmp_path):
    arrays = {f"a{k}": COUNTS[0] for k in range(600)}
    scipy.io.savemat(tmp_path / "many.mat", arrays)
    with pytest.raises(ChoiceError) as question:
        open_capture(tmp_path / "many.mat")
    assert len(question.value.choices) == 600
    scipy.io.savemat(tmp_path / "more.mat", {f"a{k}": COUNTS[0, :4] for k in range(2100)})
    with pytest.raises(InputError, match="limit of 2000"):
        open_capture(tmp_path / "more.mat")

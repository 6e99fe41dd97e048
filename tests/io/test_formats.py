import json
import os
import struct
import tracemalloc
import zlib
from pathlib import Path

import av
import h5py
import imagecodecs
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from desci_core.capture import Source, file_hash, open_capture, read_cube
from desci_core.errors import InputError
from desci_core.io import isolation
from tests.io.writers import WRITERS, mat73, matlab_order

FRAMES = np.random.default_rng(0).integers(0, 4096, (5, 18, 21), np.uint16)


@pytest.mark.parametrize("kind", WRITERS)
@settings(max_examples=4)
@given(shape=st.tuples(st.integers(2, 6), st.integers(7, 20), st.integers(7, 20)), seed=st.integers(0, 99))
def test_every_format_gives_back_the_numbers(kind, shape, seed, tmp_path_factory):
    frames = np.random.default_rng(seed).integers(0, 4096, shape, np.uint16)
    source = WRITERS[kind](tmp_path_factory.mktemp("Größe 測定") / "données", frames)
    np.testing.assert_array_equal(read_cube(source).values, frames)
    np.testing.assert_array_equal(read_cube(source, count=1).values, frames[:1])


def _data_file(source):
    path = Path(Source.parse(source).path)
    return (
        next(path.glob("Bild 9.*")) if path.is_dir() else path.with_suffix(path.suffix.replace("hdr", "img"))
    )


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_file_is_refused_by_name_or_read_right(kind, tmp_path):
    source = WRITERS[kind](tmp_path / "stack", FRAMES)
    file = _data_file(source)
    whole, refused = file.read_bytes(), 0
    for length in (0, 9, len(whole) // 2 + 1, len(whole) - 9):
        file.write_bytes(whole[:length])
        try:
            np.testing.assert_array_equal(read_cube(source).values, FRAMES)
        except InputError as error:
            assert file.stem in str(error) and error.mend
            refused += 1
    assert refused >= 3


@pytest.mark.parametrize(
    "kind", ["mat", "mat, compressed struct", "mat, cells", "npy", "npz", "pgm folder", "tiff", "hdf5"]
)
def test_an_altered_file_gives_a_cube_or_an_input_error(kind, tmp_path):
    source = WRITERS[kind](tmp_path / "stack", FRAMES)
    file, random = _data_file(source), np.random.default_rng(1)
    whole, checksummed = file.read_bytes(), kind in ("npz", "mat, compressed struct")
    for _ in range(6 if kind in ("tiff", "hdf5") else 60):
        altered = np.frombuffer(whole, np.uint8).copy()
        altered[random.integers(0, min(len(whole), 400), 3)] = random.integers(0, 256, 3)
        file.write_bytes(altered.tobytes())
        try:
            values = read_cube(source).values
        except InputError as error:
            assert "stack" in str(error)
        else:
            assert np.array_equal(values, FRAMES) if checksummed else values.dtype == np.float32


def test_pictures_keep_their_depth(tmp_path):
    deep, flat = FRAMES[0] * 16 + 1, (FRAMES[0] // 16).astype(np.uint8)
    (tmp_path / "deep.png").write_bytes(imagecodecs.png_encode(np.stack([deep] * 3, -1)))
    Image.fromarray(flat).convert("RGB").save(tmp_path / "rgb.bmp")
    Image.fromarray(flat).convert("RGBA").save(tmp_path / "rgba.png")
    Image.fromarray(flat).convert("P").save(tmp_path / "palette.png")
    Image.fromarray(flat > 99).save(tmp_path / "bits.bmp")
    # Packed by hand, since only the newest imagecodecs can.
    bits = (FRAMES[0][..., None] >> np.arange(11, -1, -1) & 1).reshape(18, -1)
    tifffile.imwrite(tmp_path / "twelve.tif", np.packbits(bits, axis=1), metadata=None)
    with tifffile.TiffFile(tmp_path / "twelve.tif", mode="r+") as twelve:
        twelve.pages[0].tags["ImageWidth"].overwrite(21)
        twelve.pages[0].tags["BitsPerSample"].overwrite(12)
    (tmp_path / "text.pgm").write_text(f"P2 21 18 4095\n{' '.join(map(str, FRAMES[0].flat))}\n")
    for name, expected in {
        "deep.png": deep, "rgb.bmp": flat, "rgba.png": flat, "palette.png": flat, "bits.bmp": flat > 99,
        "twelve.tif": FRAMES[0], "text.pgm": FRAMES[0],
    }.items():  # fmt: skip
        np.testing.assert_array_equal(read_cube(tmp_path / name).values, [expected], name)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.mp4", "libx264"), ("a.mts", "libx264"), ("a.mpeg", "mpeg2video")]
)
def test_part_of_a_video_is_read(name, codec, tmp_path):
    with av.open(tmp_path / name, "w") as file:
        stream = file.add_stream(codec, 25, width=48, height=32)
        for level in range(0, 240, 10):
            frame = av.VideoFrame.from_ndarray(np.full((32, 48, 3), (level, 0, 99), np.uint8), format="rgb24")
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    cube = read_cube(tmp_path / name, 5, first=21)
    assert (cube.total, cube.values.shape) == (24, (3, 32, 48, 3))
    np.testing.assert_allclose(cube.values[:, 9, 9, 0], (210, 220, 230), atol=4)
    assert len(read_cube(tmp_path / name, first=24).values) == 0


def test_a_part_of_a_file_or_folder_can_be_named(tmp_path):
    group, folder, header = (
        WRITERS[kind](tmp_path / kind[:3], FRAMES) for kind in ("hdf5", "tiff folder", "envi, bil")
    )
    np.testing.assert_array_equal(read_cube(f"{group}:run 1/DATA").values, FRAMES)
    np.testing.assert_array_equal(read_cube(f"{folder}:bild 1*.tif").values, FRAMES[2:])
    np.testing.assert_array_equal(read_cube(Path(header).with_suffix(".img")).values, FRAMES)
    with pytest.raises(InputError, match=r"no one array called 'other'.*run 1/data"):
        read_cube(f"{group}:other")


@pytest.mark.parametrize("dtype", ["?", "i1", "<i2", ">u4", "f2", ">f4", "f8"])
def test_tiff_of_any_type(dtype, tmp_path):
    frames = (FRAMES % 3).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", frames, photometric="minisblack")
    np.testing.assert_array_equal(read_cube(tmp_path / "a.tif").values, frames)


def test_a_sparse_matrix_is_read(tmp_path):
    mask = FRAMES[0] > 3000
    scipy.io.savemat(tmp_path / "sparse.mat", {"mask": scipy.sparse.csc_array(mask)})
    np.testing.assert_array_equal(read_cube(tmp_path / "sparse.mat").values, [mask])


def test_the_content_decides_the_format_not_the_name(tmp_path):
    Path(WRITERS["tiff"](tmp_path / "stack", FRAMES)).rename(tmp_path / "stack.mat")
    np.testing.assert_array_equal(read_cube(tmp_path / "stack.mat").values, FRAMES)
    (tmp_path / "page.mat").write_text("<html>Not found</html>")
    with pytest.raises(InputError, match=r"page\.mat.*misnamed"):
        read_cube(tmp_path / "page.mat")


def _terabytes(folder):
    with (folder / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
        )
    with h5py.File(folder / "b.h5", "w") as file:
        file.create_dataset("meas", (500, 10**5, 10**5), "f4", chunks=(1, 64, 64))[0, 0, 0] = 1
    (folder / "c.pgm").write_bytes(b"P5 2000000 2000000 255\n" + bytes(9))
    (folder / "d.hdr").write_text("ENVI\nsamples = 99999\nlines = 99999\nbands = 999\ndata type = 4\n")
    (folder / "d.img").write_bytes(bytes(9))
    png = bytearray(imagecodecs.png_encode(FRAMES[0]))
    png[16:24] = struct.pack(">II", 10**6, 10**6)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (folder / "e.png").write_bytes(png)
    scipy.io.savemat(folder / "f.mat", {"meas": FRAMES[0]})
    mat = (folder / "f.mat").read_bytes()
    (folder / "f.mat").write_bytes(mat.replace(struct.pack("<ii", 18, 21), struct.pack("<ii", 10**6, 10**6)))
    tifffile.imwrite(folder / "g.tif", FRAMES[0], metadata=None)
    with tifffile.TiffFile(folder / "g.tif", mode="r+b") as tiff:
        for tag in ("ImageWidth", "ImageLength"):
            tiff.pages[0].tags[tag].overwrite(10**6)
    return [path for path in folder.iterdir() if path.suffix != ".img"]


def test_a_header_that_claims_terabytes_is_refused_before_allocating(tmp_path):
    for path in _terabytes(tmp_path):
        tracemalloc.start()
        with pytest.raises(InputError, match=f"{path.name}.*limit"):
            read_cube(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**24


def test_no_room_is_made_for_the_header_that_a_damaged_npy_claims(tmp_path):
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY\x02\x00" + struct.pack("<I", 2**30))
    tracemalloc.start()
    with pytest.raises(InputError, match="header is incomplete"):
        read_cube(tmp_path / "a.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


class _Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(save, tmp_path):
    with (tmp_path / "objects.npy").open("wb") as file:
        save(file, np.array([_Touches(tmp_path / "touched")]))
    with pytest.raises(InputError, match="pickled"):
        read_cube(tmp_path / "objects.npy")
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("fault", ["os.abort()", "time.sleep(60)"])
def test_a_native_reader_that_crashes_or_hangs_takes_only_its_own_process(fault, tmp_path, monkeypatch):
    (tmp_path / "faulty_reader.py").write_text(f"import os, time\ndef describe(path): {fault}\n")
    source = WRITERS["tiff"](tmp_path / "stack", FRAMES)
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        patch.syspath_prepend(tmp_path)
        patch.setattr(isolation, "_idle", [])
        patch.setattr(isolation, "PATIENCE", 1.0)
        with pytest.raises(InputError, match=r"stack\.tif.*crashed or hung"):
            isolation.open_isolated("faulty_reader", Path(source))
    np.testing.assert_array_equal(read_cube(source).values, FRAMES)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_pipe_is_refused_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.tif")
    with pytest.raises(InputError, match="not a file"):
        read_cube(tmp_path / "pipe.tif")


def test_a_result_of_a_newer_release_is_refused(tmp_path):
    np.save(tmp_path / "out.npy", FRAMES)
    record = {
        "format": "desci-result",
        "format_version": 1,
        "system": "cassi",
        "wavelengths": [401, 402, 403, 404, 500],
    }
    (tmp_path / "out.npy.json").write_text(json.dumps(record))
    assert read_cube(tmp_path / "out.npy").wavelengths == (401, 402, 403, 404, 500)
    (tmp_path / "out.npy.json").write_text(json.dumps(record | {"format_version": 4}))
    with pytest.raises(InputError, match="newer release"):
        read_cube(tmp_path / "out.npy")


@pytest.mark.parametrize("kind", ["mat", "mat, compressed struct", "mat 7.3", "npy", "tiff", "raw"])
def test_a_recording_is_read_a_snapshot_at_a_time(kind, tmp_path):
    random = np.random.default_rng(2)
    recording = random.integers(0, 4, (600, 96, 128), np.uint16)
    source = WRITERS[kind](tmp_path / "recording", recording)
    np.save(tmp_path / "mask.npy", random.random((4, 96, 128)) > 0.5)
    open_capture(source, mask=tmp_path / "mask.npy").problem(0)
    tracemalloc.start()
    capture = open_capture(source, mask=tmp_path / "mask.npy")
    snapshots = [capture.raw(index) for index in (599, 7)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert capture.count == 600 and peak < recording.nbytes / 4
    np.testing.assert_array_equal(snapshots, recording[[599, 7]])


def test_both_matlab_versions_read_colour_alike(tmp_path):
    video = np.random.default_rng(3).random((4, 9, 11, 3))
    scipy.io.savemat(tmp_path / "old.mat", {"orig": matlab_order(video)})
    mat73(tmp_path / "new.mat", orig=matlab_order(video))
    for name in ("old.mat", "new.mat"):
        np.testing.assert_array_equal(read_cube(tmp_path / name).values, video.astype(np.float32))


def test_a_hash_follows_the_content(tmp_path):
    file = tmp_path / "a.raw"
    file.write_bytes(b"abc")
    before = file_hash(tmp_path)
    assert file_hash(file).startswith("ba7816bf")
    (tmp_path / "notes.txt").write_text("a stray")
    assert file_hash(tmp_path) == before
    file.write_bytes(b"abd")
    assert file_hash(tmp_path) != before

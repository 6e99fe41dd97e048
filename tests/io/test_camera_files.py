"""Cameras' own formats give their exact counts, a frame at a time."""

import sys
from functools import partial

import numpy as np
import pytest
import scipy.io

from desci_core.capture import RawLayout, assign_files, open_capture, read_cube, snapshot_files
from desci_core.errors import InputError
from desci_core.io.folder import open_contents
from desci_core.io.packing import PACKINGS
from tests.io import camera_writers as write

COUNTS = np.random.default_rng(0).integers(0, 4096, (5, 18, 24), np.uint16)
BYTES = (COUNTS >> 4).astype("u1")
COLOUR = np.stack([COUNTS, COUNTS[::-1], COUNTS // 2], -1)

FILES = {
    "16.cine": (write.cine, COUNTS),
    "8, version 0.cine": (partial(write.cine, version=0), BYTES),
    "10.cine": (partial(write.cine, packing=256), COUNTS >> 2),
    "12.cine": (partial(write.cine, packing=1024), COUNTS),
    "mosaic.cine": (partial(write.cine, mosaic=3), COUNTS),
    "48.cine": (write.cine, COLOUR),
    "16.mraw": (write.mraw, COUNTS),
    "12.mraw": (partial(write.mraw, bits=12), COUNTS),
    "8, cih.mraw": (partial(write.mraw, bits=8, xml=False), BYTES),
    "36.mraw": (partial(write.mraw, bits=36), COLOUR),
    "u2.spe": (write.spe2, COUNTS),
    "i4.SPE": (write.spe2, COUNTS.astype("i4") - 70_000),
    "f4.spe": (write.spe2, COUNTS.astype("f4") / 4),
    "version 3.spe": (write.spe3, COUNTS),
    "16.seq": (write.seq, COUNTS),
    "8, version 3.seq": (partial(write.seq, version=3), BYTES),
    "rgb.seq": (partial(write.seq, kind=400), (COLOUR >> 4).astype("u1")),
    "8.img": (write.hamamatsu, BYTES[:1]),
    "32.img": (write.hamamatsu, COUNTS[:1].astype("u4") * 100),
    "16.his": (write.hamamatsu, COUNTS),
    "kinetic.sif": (write.sif, COUNTS),
    "u2.fits": (write.fits, COUNTS * 16),
    "long.fts": (write.fits, COUNTS.reshape(60, 6, 6)),
    "f8.fit": (write.fits, COUNTS[:1] / 4),
    "rice.fz": (partial(write.fits, compressed=True), COUNTS),
    "gray16.avi": (write.video, COUNTS * 16 + 1),
    "gray12.mkv": (partial(write.video, pixels="gray12le"), COUNTS),
    "gray9.avi": (partial(write.video, pixels="gray9le"), COUNTS >> 3),
    "gray16be.mov": (partial(write.video, pixels="gray16be", codec="png"), COUNTS),
    "gray8.avi": (partial(write.video, pixels="gray", codec="rawvideo"), BYTES),
    "bitmap16.avi": (partial(write.video, codec="rawvideo"), COUNTS * 16 + 1),
    "yuv10.mkv": (partial(write.video, pixels="yuv420p10le"), COUNTS >> 2),
    "gbr14.mkv": (partial(write.video, pixels="gbrp14le"), COUNTS * 4),
    "rgb48.nut": (partial(write.video, pixels="rgb48be", codec="rawvideo"), COUNTS),
    "x264.mp4": (partial(write.video, pixels="yuv420p10le", codec="libx264", qp="0"), COUNTS >> 2),
}


@pytest.mark.parametrize("name", FILES)
def test_counts_and_timing_are_as_recorded(name, tmp_path):
    (save, frames), path = FILES[name], tmp_path / name
    save(path, frames)
    np.testing.assert_array_equal(read_cube(path).values, frames)
    np.testing.assert_array_equal(read_cube(path, 1, len(frames) - 1).values, frames[-1:])
    contents = open_contents(path)
    assert contents.facts.get("exposure_seconds", contents.facts.get("frame_interval")) == (0.002,)
    assert bool(contents.warnings) == (name == "10.cine")


@pytest.mark.parametrize("name", [name for name in FILES if not name.endswith((".mov", ".mp4", ".nut"))])
def test_a_recording_that_is_cut_off_is_refused(name, tmp_path):
    (save, frames), path = FILES[name], tmp_path / name
    save(path, frames)
    whole = path.read_bytes()
    for length in (len(whole) * 2 // 3, 90)[: 1 if name.endswith((".avi", ".mkv")) else 2]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut off") as refusal:
            read_cube(path)
        assert name in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "shape", "total", "exposure"),
    [
        ("spestack_test.spe", (5, 128, 128), 17_537_608, None),
        ("cine_781.cine", (15, 256, 256), 2_651_114_107, (1e-5,)),
        ("sample_norpix6.seq", (6, 32, 36), 868_955, None),
        ("beam.cihx", (4, 80, 1024), 252_377_021, (5e-6,)),
        ("beam.mraw", (4, 80, 1024), 252_377_021, (5e-6,)),
        ("focus_mode.img", (1, 512, 672), 59_743_889, (5,)),
        ("image.sif", (1, 512, 512), 235_293_252, (1,)),
        ("m13.fits", (1, 300, 300), 13_293_397, None),
    ],
)
def test_public_samples(name, shape, total, exposure, data):
    values = read_cube(data / "camera_files" / name).values
    assert (values.shape, round(values.sum(dtype=float))) == (shape, total)
    assert open_contents(data / "camera_files" / name).facts.get("exposure_seconds") == exposure


def test_each_region_of_an_spe_is_an_array(tmp_path):
    write.spe3(tmp_path / "a.spe", COUNTS, COUNTS[:, :9, 3:])
    np.testing.assert_array_equal(read_cube(f"{tmp_path}/a.spe:region2").values, COUNTS[:, :9, 3:])


def test_a_header_and_its_frames_count_once(tmp_path):
    write.mraw(tmp_path / "run.mraw", COUNTS)
    np.save(tmp_path / "mask.npy", COUNTS[:4] > 2000)
    capture = open_capture(assign_files(sorted(tmp_path.iterdir())))
    assert capture.count == 5 and {file.name for file in capture.files} == {
        "run.mraw",
        "run.cihx",
        "mask.npy",
    }
    assert [file.name for file in snapshot_files(tmp_path)] == ["mask.npy", "run.mraw"]


def test_spool_files_are_read_by_their_description(tmp_path):
    write.spool(tmp_path / "0000000000spool.dat", COUNTS[:3])
    write.spool(tmp_path / "0000000001spool.dat", COUNTS[3:])
    np.testing.assert_array_equal(read_cube(tmp_path).values, COUNTS)


@pytest.mark.parametrize("packing", PACKINGS)
def test_packed_raw_with_padding(packing, tmp_path):
    frames = COUNTS if "12" in packing else COUNTS >> 2
    (tmp_path / "plain.raw").write_bytes(write.packed(frames, packing))
    rows = [b"".join(write.packed(row, packing) + b"\xff" * 3 for row in frame) for frame in frames]
    (tmp_path / "padded.raw").write_bytes(bytes(7) + (b"\xff" * 11).join(rows))
    layout = RawLayout(18, 24, packing, header=7, padding=11, row_padding=3)
    for source in (f"plain.raw:raw=18x24,{packing}", f"padded.raw:raw={layout}"):
        np.testing.assert_array_equal(read_cube(f"{tmp_path}/{source}").values, frames)


def test_a_layout_that_does_not_fit_is_told_what_would(tmp_path):
    (tmp_path / "a.raw").write_bytes(write.packed(COUNTS, "mono12p"))
    (tmp_path / "b.raw").write_bytes(b"".join(frame.tobytes() + bytes(96) for frame in COUNTS))
    for name, hint in (("a.raw", "packed 12-bit"), ("b.raw", "96 bytes of padding")):
        with pytest.raises(InputError, match=hint):
            read_cube(f"{tmp_path / name}:raw=18x24,uint16")


@pytest.mark.parametrize("dtype", ["f8", "f4", "u2"])
def test_mat_of_version_4(dtype, tmp_path):
    arrays = {"note": "bench 2", "z": np.eye(3) * 1j, "meas": COUNTS[0].astype(dtype)}
    scipy.io.savemat(tmp_path / "a.mat", arrays, format="4")
    np.testing.assert_array_equal(read_cube(tmp_path / "a.mat").values, COUNTS[:1])
    assert open_contents(tmp_path / "a.mat").facts == {"note": "bench 2"}


def test_mat_of_version_4_from_a_big_endian_machine(tmp_path):
    header = np.array([1000, 18, 24, 0, 2], ">i4").tobytes()
    (tmp_path / "a.mat").write_bytes(header + b"y\0" + COUNTS[0].T.astype(">f8").tobytes())
    np.testing.assert_array_equal(read_cube(tmp_path / "a.mat").values, COUNTS[:1])


def test_an_esri_cube(tmp_path):
    (tmp_path / "a.bil").write_bytes(COUNTS.transpose(1, 0, 2).astype(">u2").tobytes())
    (tmp_path / "a.hdr").write_text("BYTEORDER M\nLAYOUT BIL\nNROWS 18\nNCOLS 24\nNBANDS 5\nNBITS 16\n")
    for name in ("a.bil", "a.hdr"):
        np.testing.assert_array_equal(read_cube(tmp_path / name).values, COUNTS)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.dcimg", b"DCIMG\0\0\0"),
        ("a.seq", b"FFF\0"),
        ("a.hdr", b"#?RADIANCE\n"),
        ("a.mat", b"# Created by Octave 9\n"),
        ("a.spe", b"$SPEC_ID:\n" * 600),
        ("a.pdf", b"%PDF-1.7\n\x01"),
        ("a.cr2", b"II*\0\x10\0\0\0CR\x02\0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_an_unknown_kind_is_not_called_damaged(name, start, tmp_path):
    (tmp_path / name).write_bytes(start + b"data" * 99)
    with pytest.raises(InputError, match=name) as refusal:
        read_cube(tmp_path / name)
    assert "damaged" not in refusal.value.cause


def test_a_missing_reader_is_named_with_its_command(tmp_path, monkeypatch):
    from desci_core.io.vendors import andor

    monkeypatch.setitem(sys.modules, "sif_parser", None)
    with pytest.raises(InputError, match=r"Andor SIF.*pip install.*\[formats\]"):
        andor.describe(tmp_path / "a.sif")

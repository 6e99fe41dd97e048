"""Frames as cameras' own software saves them, each with an exposure of 2 ms where the format has one."""

import struct

import av
import numpy as np


def bit_stream(frames, bits, order="big"):
    """Pixels with no gap between them, the highest or the lowest bit first."""
    places = np.arange(bits)[:: -1 if order == "big" else 1]
    return np.packbits((frames.reshape(-1, 1) >> places & 1).astype("u1"), bitorder=order).tobytes()


def packed(frames, name):
    bits = 12 if "12" in name else 10
    if name.startswith("msb") or name.endswith("p"):
        return bit_stream(frames, bits, "big" if name.startswith("msb") else "little")
    spare = bits - 8
    groups = frames.reshape(-1, 4 if name == "mipi10" else 2)
    high, low = list((groups >> spare).T), groups % 2**spare
    shared = (low << np.arange(0, 8, 8 // groups.shape[1])).sum(axis=1)
    return (
        np.stack([*high, shared] if "mipi" in name else [high[0], shared, high[1]], -1).astype("u1").tobytes()
    )


def _header(length, *fields):
    header = bytearray(length)
    for place, layout, *values in fields:
        struct.pack_into(layout, header, place, *values)
    return bytes(header)


def cine(path, frames, packing=0, version=1, mosaic=0):
    count, rows, columns = frames.shape[:3]
    if packing:
        bodies = [bit_stream(frame, {256: 10, 1024: 12}[packing]) for frame in frames]
    else:
        bodies = [(frame[::-1, :, ::-1] if frame.ndim == 3 else frame[::-1]).tobytes() for frame in frames]
    notes = [struct.pack("<I", 8 + k) + bytes(k) + struct.pack("<I", len(bodies[k])) for k in range(count)]
    setup = _header(
        1600,
        (140, "<2sH", b"ST", 1600),
        (768, "<II", 400, 2000),
        (808, "<I", mosaic),
        (1568, "<I", 2_000_000),
    )
    index, pointer = 84 + len(setup), "<u8" if version else "<u4"
    blocks = [note + body for note, body in zip(notes, bodies, strict=True)]
    places = index + count * np.dtype(pointer).itemsize + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack(
        "<2s3HiIi4I8x", b"CI", 44, 2 * bool(mosaic), version, 0, count, 0, count, 44, 84, index
    )
    bitmap = struct.pack(
        "<IiiHHII16x", 40, columns, rows, 1, 8 * frames[0, 0, 0].nbytes, packing, len(bodies[0])
    )
    path.write_bytes(head + bitmap + setup + places.astype(pointer).tobytes() + b"".join(blocks))


def mraw(path, frames, bits=16, xml=True):
    count, rows, columns = frames.shape[:3]
    path.write_bytes(bit_stream(frames, 12) if bits in (12, 36) else frames.tobytes())
    if xml:
        path.with_suffix(".cihx").write_bytes(
            b"!!! This file can not be edited. !!!\0\xff\x01CIHX<?xml version='1.0'?>\n<cih>"
            b"<imageFileInfo><fileFormat>Mraw</fileFormat></imageFileInfo>"
            b"<imageDataInfo><resolution><width>%d</width>"
            b"<height>%d</height></resolution><colorInfo><bit>%d</bit></colorInfo></imageDataInfo>"
            b"<frameInfo><totalFrame>%d</totalFrame></frameInfo><recordInfo><recordRate>400</recordRate>"
            b"<shutterSpeed>500</shutterSpeed></recordInfo></cih>" % (columns, rows, bits, count)
        )
    else:
        fields = {
            "Record Rate(fps)": 400, "Shutter Speed(s)": "1/500", "Total Frame": count,
            "Image Width": columns, "Image Height": rows, "Color Bit": bits, "File Format": "MRaw",
        }  # fmt: skip
        lines = (f"{name} : {value}\r\n" for name, value in fields.items())
        path.with_suffix(".cih").write_bytes(("#Camera Information Header\r\n" + "".join(lines)).encode())


def _spe_header(frames, *fields):
    kind = {"f4": 0, "i4": 1, "i2": 2, "u2": 3, "u4": 8}[frames.dtype.str[1:]]
    sizes = zip((1446, 656, 42), ("<i", "<H", "<H"), frames.shape, strict=True)
    return _header(4100, (108, "<h", kind), *sizes, *fields)


def spe2(path, frames):
    path.write_bytes(_spe_header(frames, (10, "<f", 0.002), (1992, "<f", 2.5)) + frames.tobytes())


def spe3(path, *regions):
    """With a time stamp after each frame."""
    bodies = [
        b"".join(frame.tobytes() for frame in frames) + b"\xff" * 16 for frames in zip(*regions, strict=True)
    ]
    blocks = "".join(
        f'<DataBlock type="Region" width="{each.shape[2]}" height="{each.shape[1]}" '
        f'stride="{each[0].nbytes}"/>'
        for each in regions
    )
    footer = (
        '<SpeFormat version="3.0" xmlns="urn:spe"><DataFormat><DataBlock type="Frame" '
        f'count="{len(bodies)}" pixelFormat="MonochromeUnsigned16" stride="{len(bodies[0])}">'
        f'{blocks}</DataBlock></DataFormat><ShutterTiming xmlns="urn:experiment">'
        "<ExposureTime>2</ExposureTime></ShutterTiming></SpeFormat>"
    )
    header = _spe_header(regions[0], (678, "<Q", 4100 + sum(map(len, bodies))), (1992, "<f", 3))
    path.write_bytes(header + b"".join(bodies) + footer.encode())


def seq(path, frames, version=5, kind=100):
    count, rows, columns = frames.shape[:3]
    bits, length = 8 * frames[0, 0, 0].nbytes, frames[0].nbytes
    sizes = (548, "<9Id", columns, rows, bits, bits, length, kind, count, 0, length + 8, 500)
    header = _header(8192 if version >= 5 else 1024, (0, "<I", 0xFEED), (28, "<ii", version, 1024), sizes)
    path.write_bytes(header + b"".join(frame.tobytes() + b"\xff" * 8 for frame in frames))


def hamamatsu(path, frames):
    kind = {1: 0, 2: 2, 4: 3}[frames.itemsize]
    with path.open("wb") as file:
        for number, frame in enumerate(frames):
            comment = b"" if number else b'[Acquisition],ExposureTime=2 ms[Streak camera],Time Range="16 ns"'
            head = struct.pack("<2s6HI", b"IM", len(comment), *frame.shape[::-1], 0, 0, kind, len(frames))
            file.write(head.ljust(64, b"\0") + comment + frame.tobytes())


def sif(path, frames):
    count, rows, columns = frames.shape
    lines = [
        "Andor Technology Multi-Channel File", "65538 1",
        "65559 0 0 1 0 -70 \0 \0 \0 \0 \0 0 0.002 0.0025 0.0025 1 \0 0.0025 1e-07" + " 0" * 30,
        "DU897 ", f" {columns} {rows} 5", "a.sif ", "65538 0", "", "65538 \0 \0 \0 \0 0 0", *["65540 0"] * 9,
        "65539 \0 \0 \0 \0 \0 \0", *["0 1 0 0"] * 3, "422", "13", "13", "1", "x1", "y1",
        f"z65541 1 {rows} {columns} 1 {count} 1 {frames.size} {rows * columns}",
        f"65538 1 {rows} {columns} 1 1 1 0", *["0"] * count, "0", "",
    ]  # fmt: skip
    path.write_bytes("\n".join(lines).encode() + frames.astype("<f4").tobytes())


def spool(path, frames):
    rows, columns = frames.shape[1:]
    stride = columns * 3 // 2 + 4
    bodies = [
        b"".join(packed(row, "mono12packed") + bytes(4) for row in frame) + bytes(40) for frame in frames
    ]
    path.write_bytes(b"".join(bodies))
    path.with_name("acquisitionmetadata.ini").write_text(
        f"[data]\nAOIHeight = {rows}\nAOIWidth = {columns}\nAOIStride = {stride}\n"
        f"PixelEncoding = Mono12Packed\nImageSizeBytes = {len(bodies[0])}\n"
    )


def fits(path, frames, compressed=False):
    from astropy.io import fits

    unit = (fits.CompImageHDU if compressed else fits.PrimaryHDU)(frames)
    unit.header["EXPTIME"] = 0.002
    unit.writeto(path)


def video(path, frames, pixels="gray16le", codec="ffv1", **options):
    """`frames` go into every plane but those of chroma, which stay neutral."""
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, 500, options=options)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:], pixels
        for values in frames:
            frame = av.VideoFrame(stream.width, stream.height, pixels)
            bits = frame.format.components[0].bits
            dtype = np.dtype("u1" if bits <= 8 else ">u2" if pixels.endswith("be") else "<u2")
            for number, plane in enumerate(frame.planes):
                rows = np.full((plane.height, plane.line_size // dtype.itemsize), 2 ** (bits - 1), dtype)
                if not (number and pixels.startswith("yuv")):
                    samples = values.repeat(3, axis=1) if pixels.startswith(("rgb", "bgr")) else values
                    rows[:, : samples.shape[1]] = samples
                plane.update(rows.tobytes())
            file.mux(stream.encode(frame))
        file.mux(stream.encode())

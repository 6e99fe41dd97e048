"""MP4 and GIF, encoded a frame at a time."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from desci_core.export.job import ExportJob

_BT709 = 1
_LIMITED_RANGE = 1
# Browsers play any shorter delay, in hundredths of a second, as a long one.
_LEAST_GIF_DELAY = 2


def write_mp4(job: ExportJob) -> None:
    import av

    painter = job.painter()
    rate = Fraction(job.presentation.fps).limit_denominator(1001)
    # The prefix keeps FFmpeg from reading a name with a colon as a protocol.
    name = f"file:{job.staging.add(job.path)}"
    with av.open(name, "w", format="mp4", options={"movflags": "+faststart"}) as video:
        video.metadata["comment"] = job.provenance(painter)
        # A short look-ahead keeps the encoder's memory small at full sensor size.
        stream = video.add_stream("libx264", rate, {"crf": "14", "preset": "fast", "rc-lookahead": "8"})
        stream.pix_fmt = "yuv420p"
        codec = stream.codec_context
        codec.colorspace = codec.color_primaries = codec.color_trc = _BT709
        codec.color_range = _LIMITED_RANGE
        for index in job.steps(job.result.shape[0]):
            picture = painter.paint(index)
            # yuv420p needs even sizes. Repeating the last row or column keeps every pixel where it is.
            picture = np.pad(picture, ((0, len(picture) % 2), (0, picture.shape[1] % 2), (0, 0)), mode="edge")
            if index == 0:
                stream.height, stream.width = picture.shape[:2]
            frame = av.VideoFrame.from_ndarray(picture, format="rgb24")
            frame = frame.reformat(format="yuv420p", dst_colorspace="ITU709", dst_color_range="MPEG")
            frame.pts = index
            video.mux(stream.encode(frame))
        video.mux(stream.encode(None))


def write_gif(job: ExportJob) -> None:
    # Pillow's `save` would hold all frames in memory, and merge equal ones.
    from PIL import GifImagePlugin, Image

    painter = job.painter()
    delay = max(100 / job.presentation.fps, _LEAST_GIF_DELAY)
    with job.staging.add(job.path).open("wb") as file:
        for index in job.steps(job.result.shape[0]):
            picture = painter.paint(index)
            if (picture[..., :1] == picture).all():
                image = Image.fromarray(np.ascontiguousarray(picture[..., 0])).convert("P")
            else:
                image = Image.fromarray(picture).quantize(256)
            if index == 0:
                info = {"loop": 0, "comment": job.provenance(painter)}
                file.writelines(GifImagePlugin.getheader(image, info=info)[0])
            # Rounding the times, not the delays, keeps the rate right on average.
            hundredths = round((index + 1) * delay) - round(index * delay)
            file.writelines(GifImagePlugin.getdata(image, duration=10 * hundredths, include_color_table=True))
        file.write(b";")

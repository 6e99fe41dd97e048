import csv
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.solver.scenes import video


@pytest.fixture
def capture(desci):
    truth = 255 * video(8, 36, 44)
    masks = (np.random.default_rng(1).random((4, 36, 44)) < 0.5).astype(np.float32)
    np.savez("c.npz", meas=(truth.reshape(2, 4, 36, 44) * masks).sum(axis=1), mask=masks, orig=truth)


def rows_of(name):
    return list(csv.reader(Path(name).read_text(encoding="utf-8").splitlines()))


@pytest.mark.parametrize("more", ["", "--frame-order reversed --crop 4,6,24,30"])
def test_the_scores_are_those_of_reconstruct(desci, capture, more):
    outputs = "-o t.csv -o f.png -o psnr:p.csv -o psnr:p.png"
    found = desci(f"compare c.npz --methods gap-tv,desci:fast --snapshots 1-2 --json {outputs} {more}").json
    alone = desci(f"reconstruct c.npz --preset fast -o r.npy --json {more}").json
    assert (found["methods"][1]["psnr"], found["methods"][1]["ssim"]) == (alone["psnr"], alone["ssim"])
    heading, _, second = rows_of("t.csv")
    assert heading == ["Method", "PSNR (dB)", "SSIM", "Seconds"]
    assert (second[0], float(second[1])) == ("DeSCI fast", alone["psnr"])
    by_frame = np.array(rows_of("p.csv")[1:], float)
    assert by_frame[:, 0].tolist() == list(range(1, 9))
    assert by_frame[:, 2].mean() == pytest.approx(alone["psnr"])
    for name in ("f.png", "p.png"):
        with Image.open(name) as picture:
            assert np.asarray(picture).std() > 10
            assert [each["title"] for each in json.loads(picture.text["desci"])["methods"]] == [
                "GAP-TV",
                "DeSCI fast",
            ]


def test_without_a_truth_hidden_pixels_rank_the_methods_as_the_truth_does(desci, capture):
    line = "compare c.npz --method gap-wavelet --method desci --preset fast --json"
    worse, better = desci(line).json["methods"]
    assert better["psnr"] > worse["psnr"] + 2
    worse, better = desci(f"{line} --no-use-truth -o f.png").json["methods"]
    # GAP-wavelet fits the pixels that it is shown all but exactly.
    assert worse["hidden_error"] > 3 and worse["hidden_error"] > better["hidden_error"]
    assert "psnr" not in better


def test_by_default_the_methods_that_do_not_suit_the_camera_are_left_out(desci):
    desci("simulate --system bayer --size 24,24 --frames 2 -o c.npz")
    done = desci("compare c.npz --preset fast")
    assert [line.split()[0] for line in done.out.splitlines()] == [
        "Method",
        "DeSCI",
        "GAP-TV",
        "TwIST",
        "GAP-wavelet",
    ]
    assert done.err.count("Left out") == 4
    assert "not for colour video" in desci("compare c.npz --method gap-tv,gmm-tp", status=2).err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--method gmm", "mmle-gmm"),
        ("--method twist:fast", "no presets"),
        ("-o t.mp4", ".csv or .png"),
        ("-o t.csv -o psnr:t.csv", "named twice"),
        ("-o psnr:p.csv --no-use-truth", "needs a truth"),
        ("--show 5", "no frame 5"),
        ("--detail 30,0,10,10", "--detail"),
        ("-o old.png", "exists"),
    ],
)
def test_bad_requests_are_refused_before_any_solving(desci, capture, flags, words):
    Path("old.png").touch()
    said = desci(f"compare c.npz {flags}", status=2).err
    assert words in said and "Comparing" not in said

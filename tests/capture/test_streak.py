import json

import numpy as np
import pytest

from desci_core import (
    Recipe,
    Settings,
    capture_of_arrays,
    export_result,
    open_capture,
    open_result,
    reconstruct,
    simulate,
)
from desci_core.cli import main

ROWS, COLUMNS = np.mgrid[:48, :48]
# A bright disc crosses a ramp.
SCENE = np.float32(
    [0.15 + ROWS / 192 + 0.5 * (np.hypot(ROWS - 24, COLUMNS - 12 - 2.4 * k) < 7) for k in range(10)]
)
MASK = np.random.default_rng(1).random((48, 48)) < 0.5


def streaked(mask=MASK, direction="right", step=1, spare=(0, 0)):
    if direction in ("down", "up"):
        pieces = [(mask * frame).T for frame in SCENE]
    else:
        pieces = [mask * frame for frame in SCENE]
    pieces = pieces[:: 1 if direction in ("right", "down") else -1]
    total = sum(np.pad(piece, ((0, 0), (step * k, step * (9 - k)))) for k, piece in enumerate(pieces))
    total = np.pad(total, ((0, 0), spare))
    return total.T if direction in ("down", "up") else total


def opened(snapshot, mask=MASK, **fields):
    return capture_of_arrays(snapshot, mask, **{"system": "streak", "step": 1} | fields)


def test_it_is_solved_as_video_and_a_second_view_helps():
    one = reconstruct(opened(streaked(), truth=SCENE))
    two = reconstruct(opened([streaked(), streaked(~MASK)], [MASK, ~MASK], truth=SCENE))
    assert one.shape == two.shape == SCENE.shape and one.spectral_angle is None
    assert one.psnr > 38.5 and two.psnr > one.psnr + 2


@pytest.mark.parametrize("stated", [{}, {"bands": 10}, {"truth": SCENE}], ids=["bare", "count", "truth"])
@pytest.mark.parametrize(
    ("direction", "step", "spare"),
    [
        ("right", 1, (0, 0)),
        ("right", 1, (0, 1)),
        ("right", 2, (0, 1)),
        ("down", 2, (0, 2)),
        ("left", 1, (1, 0)),
        ("up", 1, (0, 1)),
    ],
)
def test_spare_lines_are_found(direction, step, spare, stated):
    capture = opened(streaked(MASK, direction, step, spare), direction=direction, step=step, **stated)
    np.testing.assert_allclose(capture.optics.forward(SCENE), capture.snapshot(), atol=1e-5)
    assert any("spare" in note for note in capture.notes) == any(spare)
    assert not capture.warnings


def test_frames_are_timed_in_picoseconds_and_stay_so_in_exports(tmp_path):
    result = reconstruct(opened(streaked(), exposure=2e-10), Settings(method="gap-tv", iterations=2))
    assert result.label(3) == "60.00 ps"
    for name in ("a.tif", "a.mat", "a.npy", "a.csv"):
        export_result(result, tmp_path / name)
    assert {open_result(tmp_path / f"a.{kind}").label(3) for kind in ("tif", "mat", "npy")} == {"60.00 ps"}
    assert (tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()[2].startswith("2,2e-11,")


@pytest.mark.parametrize("name", ["made.mat", "folder"])
def test_the_simulator_makes_one_that_opens_with_no_flags(tmp_path, name):
    made = simulate(Recipe(system="streak", size=(24, 32), frames=5, step=1, direction="up", exposure=5e-9))
    made.save(tmp_path / name)
    capture = open_capture(tmp_path / name)
    assert (capture.system, capture.frames, capture.axis.stamp(1)) == ("streak", 5, "1.00 ns")
    np.testing.assert_allclose(capture.optics.forward(made.truth), capture.snapshot(), atol=1e-5)


def test_from_the_command_line(tmp_path, capsys):
    np.savez(tmp_path / "cup.npz", meas=streaked(spare=(0, 1)), mask=MASK)
    flags = ["--system", "streak", "--step", "1", "--frames", "10", "--iterations", "2", "--json"]
    assert main(["reconstruct", str(tmp_path / "cup.npz"), "-o", str(tmp_path / "v.mp4"), *flags]) == 0
    assert json.loads(capsys.readouterr().out)["shape"] == [10, 48, 48]

import numpy as np
from scipy.io import savemat

from tests.capture.benches import video
from tests.io.writers import matlab_order

SNAPSHOT, MASKS, _ = video()


def test_it_tells_what_a_file_holds_and_that_the_masks_fit(desci):
    savemat("c.mat", {"meas": SNAPSHOT, "mask": matlab_order(MASKS), "note": "bench \x1b[2J two"})
    out = desci("inspect c.mat").out
    assert "48×56×6 float32, 0 to 1  → mask" in out and "grey video" in out and "The masks fit." in out
    assert "\x1b" not in out


def test_each_snapshot_is_checked_against_the_masks(desci):
    np.save("a.npy", SNAPSHOT)
    np.save("b.npy", np.roll(SNAPSHOT, 2, 0))
    np.save("c.npy", MASKS)
    for line in ("inspect a.npy b.npy c.npy --json", "inspect a.npy b.npy --mask c.npy --json"):
        report = desci(line).json
        assert [each["fit"]["shift"] for each in report["captures"]] == [[0, 0], [2, 0]]
        assert report["warnings"] == ["The masks are shifted: they belong 2 px down. To mend it: --align"]


def test_what_is_missing_is_said_and_only_an_unreadable_file_is_an_error(desci):
    np.save("a.npy", SNAPSHOT)
    assert "no masks" in desci("inspect a.npy").out
    outcome = desci("inspect a.npy absent.tif", status=2)
    assert "48×56" in outcome.out and "absent.tif: There is no such file" in outcome.err

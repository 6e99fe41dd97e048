import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from desci_core.capture import Setup, assign_files, list_profiles, load_profile, open_capture, save_profile
from desci_core.errors import InputError
from desci_core.io.atomic import OutputExists
from desci_core.io.response import read_response
from desci_core.solver.settings import Settings
from tests.capture.benches import assert_explains, spectra, video
from tests.io.writers import matlab_order

SNAPSHOT, MASKS, TRUTH = video(blur=0.6)
SAMPLE = Path(__file__).parent / "samples" / "version-1.desci-profile"


@pytest.fixture
def bench():
    Path("bench").mkdir()
    savemat("bench/mask.mat", {"mask": matlab_order(MASKS)})
    np.save("bench/dark.npy", [0 * SNAPSHOT + 9, 0 * SNAPSHOT + 11])
    np.save("new.npy", SNAPSHOT + 10)
    return Setup(mask="bench/mask.mat", dark="bench/dark.npy", crop=(1, 2, 30, 40), exposure=0.5)


def test_a_new_snapshot_is_one_drop(bench):
    save_profile("Bench №2", bench, Settings(preset="fast"))
    shutil.rmtree("bench")
    profile = load_profile("Bench №2")
    capture = open_capture(assign_files(["new.npy"], profile.setup))
    assert_explains(capture, TRUTH[:, 1:31, 2:42])
    assert (list_profiles(), profile.settings.preset, capture.exposure) == (["Bench №2"], "fast", 0.5)
    assert capture.warnings == ()


def test_a_moved_profile_works_and_notices_a_changed_mask_file(bench):
    save_profile("bench/rig", bench)
    Path("bench").rename("elsewhere")
    setup = assign_files(["elsewhere/rig.desci-profile", "new.npy"])
    assert open_capture(setup).warnings == ()
    savemat("elsewhere/mask.mat", {"mask": matlab_order(1 - MASKS)})
    assert "mask.mat has changed" in open_capture(setup).warnings[0]
    assert_explains(open_capture(setup), TRUTH[:, 1:31, 2:42])


def test_what_was_inferred_is_kept_and_a_profile_can_be_saved_again():
    snapshot, mask, truth = spectra()
    savemat("c.mat", {"meas": snapshot, "mask": mask, "wavelengths": range(400, 460, 10), "orig": truth})
    save_profile("prism", open_capture("c.mat").resolved)
    with pytest.raises(OutputExists):
        save_profile("prism", load_profile("prism").setup)
    save_profile("prism", load_profile("prism").setup.changed(offset=0), overwrite=True)
    setup = load_profile("prism").setup
    assert (setup.bands, setup.step, setup.wavelengths[-1], setup.offset, setup.truth) == (6, 2, 450, 0, None)
    assert assign_files(["c.mat"], setup).mask == setup.mask
    assert_explains(open_capture(setup, snapshot="c.mat"), truth)


def test_the_first_format_still_opens():
    profile = load_profile(SAMPLE)
    np.save("y.npy", np.full((4, 7), 5))
    capture = open_capture(profile.setup, snapshot="y.npy")
    np.testing.assert_array_equal(capture.optics.masks, np.eye(4, 5))
    assert (capture.wavelengths, capture.snapshot(0).max(), profile.settings.preset) == (
        (450, 550, 650),
        3,
        "fast",
    )


def test_the_second_format_still_opens():
    setup = load_profile(SAMPLE.with_name("version-2.desci-profile")).setup
    assert (setup.even_exposure, setup.pixel_size, setup.white.variable) == (True, 2.5, "white")
    np.save("y.npy", np.full((4, 5), 5))
    capture = open_capture(setup, snapshot="y.npy", white=None)
    # Inverted, put in order, and moved one pixel to the right.
    np.testing.assert_array_equal(capture.masks[..., 1:], 1 - np.array([np.eye(4, k=1), np.eye(4)]))
    assert (capture.snapshot(0).max(), capture.fit.verdict) == (3, "unknown")


def test_the_third_format_still_opens():
    profile = load_profile(SAMPLE.with_name("version-3.desci-profile"))
    assert (profile.settings.scene_kind, profile.setup.side) == ("ordinary", None)
    np.testing.assert_array_equal(read_response(profile.setup.side_response)[0][:, 0], (450, 550, 650))


def test_a_newer_or_damaged_profile_is_refused():
    with zipfile.ZipFile("newer.desci-profile", "w") as archive:
        archive.writestr("profile.json", json.dumps({"format": "desci-profile", "format_version": 4}))
    Path("cut.desci-profile").write_bytes(SAMPLE.read_bytes()[:200])
    for name, cause in {
        "newer.desci-profile": "version 4",
        "cut.desci-profile": "damaged",
        "x": "no profile called",
    }.items():
        with pytest.raises(InputError, match=cause):
            load_profile(name)


@pytest.mark.parametrize("name", ["", "..", ".hidden", "a:b", "a\nb"])
def test_a_name_must_be_one_for_a_file(name, bench):
    with pytest.raises(InputError, match="name of a profile"):
        save_profile(name, bench)

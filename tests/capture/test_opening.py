import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from desci_core.capture import ChoiceError, Setup, assign_files, is_result, open_capture, thumbnail
from desci_core.errors import InputError
from tests.capture.benches import assert_explains, masks, spectra, video
from tests.io.writers import WRITERS, mat73, matlab_order

SNAPSHOT, MASKS, TRUTH = video()
LAST = matlab_order(MASKS)


@pytest.mark.parametrize("kind", WRITERS)
def test_masks_in_any_format_give_the_same_camera(kind, tmp_path):
    np.save("y.npy", SNAPSHOT)
    capture = open_capture("y.npy", mask=WRITERS[kind](tmp_path / "m", (MASKS * 4095).astype(np.uint16)))
    np.testing.assert_array_equal(capture.optics.masks, MASKS)
    assert (capture.system, capture.count, capture.warnings) == ("cacti", 1, ())
    assert (
        open_capture(Setup.from_dict(json.loads(json.dumps(capture.resolved.to_dict())))).resolved
        == capture.resolved
    )


@pytest.mark.parametrize(
    "variables",
    [
        {"MEAS": SNAPSHOT, "Mask": LAST.astype(bool)},
        {"meas_real": SNAPSHOT.astype(np.uint16), "masks": MASKS.astype(np.uint8) * 255},
        {"data": {"meas": SNAPSHOT, "calibration": {"mask": LAST}}},
        {"meas": np.stack([SNAPSHOT] * 3, -1), "mask": LAST[..., None, :]},
        {"y": SNAPSHOT, "Phi": LAST, "x": matlab_order(TRUTH)},
        {"a": LAST, "b": SNAPSHOT, "c": matlab_order(TRUTH), "note": "hello", "fps": 30},
        {"meas": SNAPSHOT, "mask": LAST, "mask_sum": MASKS.sum(axis=0), "meas_old": SNAPSHOT + 1},
    ],
)
def test_one_file_however_its_arrays_are_named(variables):
    savemat("capture.mat", variables)
    capture = open_capture("capture.mat")
    assert capture.count == 1
    assert_explains(capture, TRUTH)


@pytest.mark.parametrize("frames", [2, 3, 4, 5])
@pytest.mark.parametrize("order", [np.asarray, matlab_order])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_few_masks_that_tifffile_took_for_colours(frames, order):
    snapshot, mask, truth = video(frames)
    np.save("y.npy", snapshot)
    tifffile.imwrite("m.tif", order(mask.astype(np.uint8)))
    assert_explains(open_capture("y.npy", mask="m.tif"), truth)


def test_a_guess_by_shape_is_told():
    np.savez("capture.npz", SNAPSHOT, MASKS)
    assert "arr_1 (6×48×56) is taken for the masks" in open_capture("capture.npz").notes[1]


def test_an_ambiguous_variable_is_asked_for_with_choices_that_work():
    savemat("two.mat", {"meas_a": SNAPSHOT, "meas_b": 2 * SNAPSHOT, "mask": LAST})
    with pytest.raises(ChoiceError, match=r"two\.mat:meas_b") as asked:
        open_capture("two.mat")
    assert_explains(open_capture(asked.value.choices[1].setup), 2 * TRUTH)
    np.testing.assert_array_equal(thumbnail(asked.value.choices[1].preview, 24), 2 * SNAPSHOT[::2, ::2])


def test_ambiguous_axes_are_asked_for_unless_matlab_settles_them():
    snapshot, cube, truth = video(16, 16, 16)
    np.savez("cube.npz", meas=snapshot, mask=matlab_order(cube))
    with pytest.raises(ChoiceError, match="axes=yxt") as asked:
        open_capture("cube.npz")
    assert_explains(open_capture(asked.value.choices[1].setup), truth)
    mat73(Path("cube.mat"), meas=snapshot, mask=matlab_order(cube))
    assert_explains(capture := open_capture("cube.mat"), truth)
    assert "MATLAB's order" in capture.notes[0]


@pytest.mark.parametrize(
    ("variables", "field", "cause"),
    [
        ({"meas": SNAPSHOT}, "mask", "no masks"),
        ({"mask": LAST}, "snapshot", "no snapshot"),
        ({"meas": SNAPSHOT, "mask": 0 * LAST}, "mask", "all zero"),
        ({"meas": SNAPSHOT, "mask": LAST * np.nan}, "mask", "NaN"),
        ({"meas": SNAPSHOT, "mask": LAST[:40, :40]}, "mask", "48×56 and the 6 masks 40×40"),
        ({"meas": SNAPSHOT, "mask": LAST[:, :50]}, "mask", "48×56 and the 6 masks 48×50"),
        ({"meas": SNAPSHOT[:, :50], "mask": LAST}, "mask", "48×50 and the 6 masks 48×56"),
        ({"meas": SNAPSHOT, "mask": MASKS[0]}, "mask", "one mask"),
        ({"meas": SNAPSHOT * np.nan, "mask": LAST}, "snapshot", "no usable pixel"),
        ({"meas": SNAPSHOT * 1j}, "snapshot", "complex"),
        ({"title": "text"}, "snapshot", "no picture"),
    ],
)
def test_bad_input_names_file_field_and_cause(variables, field, cause):
    savemat("bad.mat", variables)
    with pytest.raises(InputError, match=rf"bad\.mat.*{cause}") as refused:
        open_capture("bad.mat")
    assert refused.value.field == field and refused.value.mend


def test_a_demosaiced_picture_is_not_taken_for_three_snapshots():
    Image.fromarray(np.stack([SNAPSHOT / 6, SNAPSHOT / 7, SNAPSHOT / 8], -1).astype(np.uint8)).save("y.png")
    np.save("m.npy", MASKS)
    with pytest.raises(InputError, match=r"y\.png.*colour picture"):
        open_capture("y.png", mask="m.npy")


def test_a_truth_may_cover_only_the_first_snapshots():
    savemat("r.mat", {"meas": np.stack([SNAPSHOT] * 2, -1), "mask": LAST, "orig": matlab_order(TRUTH)})
    capture = open_capture("r.mat", crop=(2, 4, 10, 20))
    np.testing.assert_array_equal(capture.truth(0), TRUTH[:, 2:12, 4:24])
    assert (capture.count, capture.truth(1), capture.truth_peak) == (2, None, 255)
    assert open_capture("r.mat", use_truth=False).truth(0) is None


def test_a_wrong_truth_is_passed_over_in_the_file_and_refused_when_asked_for():
    savemat("c.mat", {"meas": SNAPSHOT, "mask": LAST, "orig": matlab_order(TRUTH)[:9]})
    assert "truth in the file is not used" in open_capture("c.mat").warnings[0]
    with pytest.raises(InputError, match="The truth is 6×9×56"):
        open_capture("c.mat", truth="c.mat:orig")
    np.save("scaled.npy", TRUTH / 255)
    assert "255 times as bright" in open_capture("c.mat", truth="scaled.npy").warnings[0]


def test_files_that_each_repeat_the_masks_are_one_recording():
    Path("run").mkdir()
    for number in (1, 2, 10):
        savemat(f"run/shot{number}.mat", {"meas": number * SNAPSHOT, "mask": LAST})
    capture = open_capture("run")
    assert (capture.count, capture.frames) == (3, 6)
    assert_explains(capture, 10 * TRUTH, 2)
    savemat("run/shot2.mat", {"meas": SNAPSHOT, "mask": 1 - LAST})
    with pytest.raises(InputError, match=r"shot2\.mat.*masks differ"):
        open_capture("run")


def test_a_folder_may_hold_a_whole_capture(tmp_path):
    Path("run").mkdir()
    WRITERS["tiff folder"](tmp_path / "run/Masks", MASKS)
    tifffile.imwrite("run/Masks/mask_sum.tif", MASKS.sum(axis=0))
    WRITERS["tiff folder"](tmp_path / "run/snapshots", np.stack([SNAPSHOT, 2 * SNAPSHOT]))
    assert_explains(open_capture(assign_files(["run"])), 2 * TRUTH, 1)


def test_one_bad_file_in_a_recording_spoils_only_its_own_snapshot(tmp_path):
    np.save("m.npy", MASKS)
    WRITERS["tiff folder"](tmp_path / "run", np.stack([SNAPSHOT] * 3))
    Path("run/Bild 9.tif").write_bytes(b"II*\0")
    capture = open_capture("run", mask="m.npy")
    assert capture.fit.verdict == "fits"
    assert_explains(capture, TRUTH, 2)
    with pytest.raises(InputError, match="Bild 9"):
        capture.problem(1)


def test_provenance_names_inputs_hashes_and_calibration():
    savemat("c.mat", {"meas": SNAPSHOT, "mask": LAST})
    record = json.loads(json.dumps(open_capture("c.mat", offset=3).provenance()))
    assert record["inputs"]["mask"]["variable"] == "mask" and len(record["inputs"]["mask"]["sha256"]) == 64
    assert record["calibration"] == {"system": "cacti", "offset": 3}


def _names(setup):
    return {role: Path(source.path).name for role, source in setup.sources.items()}


def test_dropped_files_find_their_roles_by_name_or_shape():
    for name, values in {"a": MASKS * 0.7 + 0.1, "b": SNAPSHOT, "dark_01": 0 * SNAPSHOT, "gt": TRUTH}.items():
        np.save(name, values)
    setup = assign_files(["dark_01.npy", "b.npy", "gt.npy", "a.npy"])
    assert _names(setup) == {"snapshot": "b.npy", "mask": "a.npy", "dark": "dark_01.npy", "truth": "gt.npy"}
    assert _names(assign_files(["a.npy"], assign_files(["b.npy"]))) == {"snapshot": "b.npy", "mask": "a.npy"}
    np.save("c", SNAPSHOT)
    assert _names(assign_files(["c.npy"], setup)) == {
        "snapshot": "c.npy",
        "mask": "a.npy",
        "dark": "dark_01.npy",
    }


def test_a_new_snapshot_inherits_masks_unless_it_brings_its_own():
    savemat("first.mat", {"meas": SNAPSHOT, "mask": LAST})
    savemat("own.mat", {"meas": SNAPSHOT, "mask": matlab_order(masks(MASKS.shape, 7))})
    tifffile.imwrite("next.tif", 2 * SNAPSHOT)
    bench = Setup(snapshot="first.mat", exposure=0.1)
    assert_explains(capture := open_capture(assign_files(["next.tif"], bench)), 2 * TRUTH)
    assert capture.exposure == 0.1
    assert assign_files(["own.mat"], bench) == Setup(snapshot="own.mat")


def test_a_dropped_series_and_wavelengths_are_taken_together():
    snapshot, mask, truth = spectra()
    for number in (1, 2):
        np.save(f"scene{number}", number * snapshot)
    np.save("code", mask)
    Path("nm.txt").write_text("\n".join(map(str, range(400, 460, 10))))
    capture = open_capture(assign_files(["scene1.npy", "scene2.npy", "code.npy", "nm.txt"]))
    assert capture.wavelengths == (400, 410, 420, 430, 440, 450)
    assert_explains(capture, 2 * truth, 1)


def test_only_finished_cubes_are_results():
    savemat("out.mat", {"recon": matlab_order(TRUTH)})
    savemat("in.mat", {"recon": matlab_order(TRUTH), "meas": SNAPSHOT})
    np.save("stack.npy", TRUTH)
    assert [is_result(name) for name in ("out.mat", "in.mat", "stack.npy", "absent")] == [
        True,
        False,
        False,
        False,
    ]

import json
import shutil
import threading
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from desci_core.analysis.lines import Line
from desci_core.analysis.measurements import Measurements
from desci_core.analysis.tracking import Mark, Track
from desci_core.capture import Setup, load_profile, open_capture, save_profile
from desci_core.errors import InputError
from desci_core.export import Cancelled, export_result
from desci_core.io.atomic import OutputError, OutputExists
from desci_core.pipeline import reconstruct
from desci_core.project import Project, SavedRun, open_project, save_project

SAMPLE = Path(__file__).with_name("samples") / "project-1.desci"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.desci"


def rewrite(path, change):
    with ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    record = json.loads(members["project.json"])
    change(record)
    with ZipFile(path, "w") as archive:
        for name, content in (members | {"project.json": json.dumps(record)}).items():
            archive.writestr(name, content)


def solved_again(project):
    return reconstruct(open_capture(project.setup), project.settings).cube


@pytest.mark.parametrize("system", ["cacti", "bayer", "cassi"])
def test_everything_comes_back(project_of, path, system):
    project = project_of(system)
    save_project(project, path)
    opened = open_project(path)
    path.unlink()
    for name in ("setup", "settings", "shown", "look", "view", "warnings"):
        assert getattr(opened, name) == getattr(project, name)
    assert (list(opened.probes), list(opened.references)) == (project.probes, project.references)
    (before,), (after,) = project.runs, opened.runs
    assert (after.name, after.setup) == (before.name, before.setup)
    assert np.array_equal(after.result.cube, before.result.cube)
    assert after.result.provenance == before.result.provenance
    for old, new in zip(before.result.parts, after.result.parts, strict=True):
        assert (new.history, new.scores, new.seconds) == (old.history, old.scores, old.seconds)
        assert np.array_equal(new.snapshot, old.snapshot)


def test_an_empty_project_and_a_viewed_cube_come_back(project, path):
    save_project(Project(), path)
    assert open_project(path).setup is None
    viewed = type(project.runs[0].result).of_cube(
        np.ones((2, 3, 4), np.float32), "cassi", wavelengths=[500, 600]
    )
    save_project(Project(runs=[SavedRun("cube", None, viewed)]), path, overwrite=True)
    assert open_project(path).runs[0].result.label(1) == "600 nm"


def test_on_another_machine_it_solves_again_from_its_own_copies(project, path, tmp_path):
    save_project(project, path)
    shutil.rmtree(tmp_path / "lab")
    rewrite(
        path,
        lambda record: [
            each.update(folder="D:\\lab", relative_folder=None) for each in record["inputs"].values()
        ],
    )
    opened = open_project(path)
    assert not opened.warnings and np.array_equal(solved_again(opened), project.runs[0].result.cube)
    save_project(opened, path, overwrite=True)
    assert np.array_equal(solved_again(open_project(path)), project.runs[0].result.cube)


def test_a_bench_profile_travels_with_it(project, path, tmp_path):
    profile = save_profile(tmp_path / "lab" / "bench.desci-profile", project.setup)
    setup = load_profile(profile).setup.changed(snapshot=project.setup.snapshot)
    save_project(Project(setup=setup, settings=project.settings), path)
    shutil.rmtree(tmp_path / "lab")
    assert np.array_equal(solved_again(open_project(path)), project.runs[0].result.cube)


def test_an_envi_truth_travels_with_its_data(project_of, path, tmp_path):
    project = project_of("cassi")
    setup = project.setup.changed(crop=None, truth=None)
    truth = reconstruct(open_capture(setup), project.settings, snapshots=[0])
    export_result(truth, tmp_path / "lab" / "cube.hdr")
    save_project(Project(setup=setup.changed(truth=tmp_path / "lab" / "cube.hdr")), path)
    shutil.rmtree(tmp_path / "lab")
    assert np.array_equal(open_capture(open_project(path).setup).truth(0), truth.cube)


@pytest.mark.parametrize("change", ["altered", "added"])
def test_changed_inputs_give_way_to_the_copies(project, path, change):
    save_project(project, path)
    folder = Path(project.setup.snapshot.path)
    shutil.copy(folder / "0001.tif", folder / ("0002.tif" if change == "altered" else "0003.tif"))
    assert np.array_equal(solved_again(open_project(path)), project.runs[0].result.cube)


def test_inputs_that_are_only_pointed_to_are_found_after_a_move(project, tmp_path):
    save_project(project, tmp_path / "lab" / "saved.desci", embed_inputs=False)
    moved = (tmp_path / "lab").rename(tmp_path / "moved")
    opened = open_project(moved / "saved.desci")
    assert not opened.warnings and Path(opened.setup.mask.path) == moved / "bench é" / "mask.tif"
    with pytest.raises(OutputError, match="never overwritten"):
        export_result(opened.runs[0].result, opened.setup.mask.path, overwrite=True)


def test_lost_or_changed_inputs_are_named_and_the_runs_stay(project, path):
    save_project(project, path, embed_inputs=False)
    Path(project.setup.mask.path).unlink()
    Path(project.setup.truth.path).write_bytes(b"other")
    opened = open_project(path)
    lost, changed = opened.warnings
    assert "mask.tif is not in the project" in lost and "truth.tif has changed" in changed
    assert np.array_equal(opened.runs[0].result.cube, project.runs[0].result.cube)


def test_other_programs_can_read_it(project, path):
    save_project(project, path)
    with np.load(path) as archive:
        assert np.array_equal(archive["runs/1/cube-0002"], project.runs[0].result.parts[1].cube)
        assert json.loads(archive["project.json"])["format_version"] == 3


def test_saving_replaces_nothing_unasked_and_no_input(project, path):
    save_project(project, path)
    with pytest.raises(OutputExists):
        save_project(project, path)
    with pytest.raises(OutputError, match="never overwritten"):
        save_project(project, project.setup.mask.path, overwrite=True)


def test_a_cancelled_save_leaves_the_old_file(project, path):
    shares, stop = [], threading.Event()
    save_project(project, path, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1
    before = path.read_bytes()
    with pytest.raises(Cancelled):
        save_project(
            replace(project, view={}), path, overwrite=True, progress=lambda _: stop.set(), stop=stop
        )
    assert path.read_bytes() == before and not list(path.parent.glob(".*"))


def test_a_project_of_the_first_format_opens():
    project = open_project(SAMPLE)
    (run,) = project.runs
    assert not project.warnings and run.result.shape == (4, 12, 14)
    assert (project.look.gamma, project.probes[0].region.left, project.references[0].name) == (0.8, 5, "lamp")
    assert run.result.wavelengths == (450, 500, 550, 600) and len(run.result.parts[0].history) > 3
    capture = open_capture(project.setup)
    assert np.array_equal(capture.snapshot(0), run.result.parts[0].snapshot)
    error = np.square(run.result.cube - capture.truth(0)).mean(axis=(1, 2))
    assert run.result.psnr == pytest.approx(-10 * np.log10(error).mean(), abs=1e-3)


def test_a_newer_project_is_refused_clearly(path):
    shutil.copy(SAMPLE, path)
    rewrite(path, lambda record: (record.clear(), record.update(format="desci-project", format_version=4)))
    with pytest.raises(InputError, match=r"saved.desci.*newer release.*version 4.*Update"):
        open_project(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda record: record.pop("runs"),
        lambda record: record.update(shown=3),
        lambda record: record["runs"][0]["result"].update(system="bayer"),
        lambda record: record["inputs"]["input-1"]["files"][0].update(name="../outside.npz"),
    ],
)
def test_a_record_that_makes_no_sense_is_refused(path, change):
    shutil.copy(SAMPLE, path)
    rewrite(path, change)
    with pytest.raises(InputError, match="damaged"):
        open_project(path)


def test_a_cut_or_altered_file_is_refused_and_never_misread(path):
    whole, cube = SAMPLE.read_bytes(), open_project(SAMPLE).runs[0].result.cube
    for length in (0, 10, len(whole) // 2, len(whole) - 5):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"saved\.desci"):
            open_project(path)
    refused = 0
    for place in range(0, len(whole), 53):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            assert np.array_equal(open_project(path).runs[0].result.cube, cube)
        except InputError:
            refused += 1
    assert refused > 50


@pytest.mark.parametrize("name", ["absent.desci", "."])
def test_what_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="cannot be opened"):
        open_project(tmp_path / name)


def test_a_project_whose_input_has_vanished_can_still_be_saved(path, tmp_path):
    save_project(Project(setup=Setup(snapshot=tmp_path / "gone.mat")), path)
    assert "gone.mat" in open_project(path).warnings[0]


def test_version_1_gains_empty_notes_and_measurements():
    project = open_project(SAMPLE)
    assert project.measurements == Measurements() and project.probes
    assert {(run.note, run.markup, run.result.pixel_size) for run in project.runs} == {("", None, None)}


def test_the_sample_of_version_2_opens_whole_and_is_saved_again(tmp_path):
    sample = open_project(SAMPLE.with_name("project-2.desci"))
    save_project(sample, tmp_path / "again.desci")
    for project in (sample, open_project(tmp_path / "again.desci")):
        leaf, video = project.runs
        assert project.measurements.lines == (Line(1, (1, 2), (10, 12), 3),)
        assert project.measurements.tracks == (Track(1, (Mark(0, 4, 5), Mark(3, 6.5, 7)), 5),)
        assert (video.note, video.markup, video.result.pixel_size) == ("f/8", None, 12.5)
        assert video.result.relative and not project.look.scale_bar
        assert (leaf.markup.look.composite, leaf.markup.probes[0].number) == ((3, 1, 0), 2)
        assert leaf.markup.measurements == Measurements(
            angle_to=leaf.markup.references[0], largest_angle=10, normalisation="peak"
        )
    np.testing.assert_allclose(open_capture(sample.setup).white_reference.gains, 2, rtol=1e-3)


def test_the_sample_of_version_3_has_its_second_camera():
    project = open_project(SAMPLE.with_name("project-3.desci"))
    assert project.settings.scene_kind == "ordinary" and project.runs[0].result.parts[0].side["used"]
    assert open_capture(project.setup).side_picture().shape == (1, 32, 36) and not project.warnings

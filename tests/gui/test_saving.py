"""Exports and projects: nothing is lost, half written or overwritten unasked."""

import dataclasses
import shutil
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from platformdirs import user_state_path

from desci_core.analysis.lines import Line
from desci_core.export import FORMATS
from desci_gui.dialogs import questions


@pytest.fixture
def run(user, bench):
    user.drop(bench.video())
    return user.reconstruct()


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def slow_disk(monkeypatch):
    """Holds an NPY export half way, until it is cancelled or this event is set."""
    released, kind = threading.Event(), FORMATS["npy"]

    def write(job):
        kind.write(job)
        while not (released.is_set() or job.stop.wait(0.005)):
            pass

    monkeypatch.setitem(FORMATS, "npy", dataclasses.replace(kind, write=write))
    yield released
    released.set()


def test_every_format_is_written_from_the_dialog(user, window, bench, out):
    user.drop(bench.simulated("cassi"))
    user.reconstruct()
    user.click_pixel(10, 50)
    window.session.put_figure(Line(1, (3, 4), (40, 30)))
    for name, kind in FORMATS.items():
        if "spectra" not in kind.contents:
            continue
        user.export(name, out / name)
        assert (out / f"{name}{''.join(kind.suffixes[:1])}").exists(), window.runs.notice.text()
    assert "50" in (out / "curves.csv").read_text().splitlines()[0]

    user.export("plot-png", out / "plot")
    with Image.open(out / "plot.png") as plot:
        assert (np.ptp(np.array(plot.convert("RGB")), axis=-1) > 100).sum() > 1000
        assert "gap-tv" in plot.text["desci"]
    user.export("plot-svg", out / "plot")
    assert "wavelength (nm)" in "".join(ElementTree.parse(out / "plot.svg").getroot().itertext())


@pytest.mark.parametrize(("format", "name"), [("tiff", "a.tif"), ("mat", "a.mat"), ("npy", "a.npy")])
def test_an_export_opens_again_to_be_viewed(user, window, run, out, format, name):
    user.export(format, out / name)
    user.press("Ctrl+N")
    user.drop(out / name)
    assert window.session.capture is None
    np.testing.assert_array_equal(window.stage.drawing.main.values, run.result.cube[0])
    assert window.stage.timeline.count == 4


def test_nothing_is_overwritten_unasked_and_no_input_ever(user, window, bench, run, out, answers):
    (out / "a.npy").write_text("precious")
    answers.append(questions.CANCEL)
    dialog = user.export("npy", out / "a.npy")
    assert (out / "a.npy").read_text() == "precious"
    answers.append("Replace")
    user.click(dialog.export)
    user.settle()
    np.testing.assert_array_equal(np.load(out / "a.npy"), run.result.cube)

    dialog = user.export("mat", bench.folder / "video.mat")
    assert dialog.isVisible()
    assert "input" in dialog.notice.text()


def test_a_folder_that_is_not_there_is_refused_in_the_dialog(user, run, out):
    dialog = user.export("mp4", out / "absent" / "a.mp4")
    assert dialog.isVisible()
    assert dialog.notice.text().startswith("a.mp4: ")


def test_a_cancelled_export_leaves_nothing(user, window, run, out, slow_disk):
    user.export("npy", out / "a.npy", wait=False)
    user.until(lambda: list(out.iterdir()))
    user.click(window.status.cancel)
    user.settle()
    assert list(out.iterdir()) == []
    assert "Cancelled" in window.status.message.text()


@pytest.mark.parametrize("finish", [True, False])
def test_closing_during_an_export(user, window, run, out, slow_disk, answers, finish):
    user.export("npy", out / "a.npy", wait=False)
    answers += ["Finish, then close"] if finish else ["Give it up", "Discard"]
    assert window.close() != finish
    slow_disk.set()
    user.settle()
    assert not window.isVisible()
    assert sorted(path.name for path in out.iterdir()) == (["a.npy", "a.npy.json"] if finish else [])


def test_closing_with_an_unsaved_run_asks(user, window, run, out, answers, monkeypatch):
    answers.append(questions.CANCEL)
    assert not window.close()
    monkeypatch.setattr(questions, "choose_target", lambda *_: out / "work")
    answers.append("Save")
    window.close()
    user.settle()
    assert not window.isVisible()
    assert (out / "work.desci").is_file()


def test_a_project_brings_everything_back_elsewhere(
    user, window, bench, run, out, monkeypatch, open_window, user_of
):
    user.click_pixel(12, 30)
    user.type(window.display.gamma, "0.7")
    user.press("2")
    user.press("Right")
    user.settle()
    before = user.sees_picture(bench.shape)
    monkeypatch.setattr(questions, "choose_target", lambda *_: out / "work.desci")
    user.press("Ctrl+S")
    user.settle()
    assert not window.isWindowModified()
    shutil.rmtree(bench.folder)

    other = open_window()
    user = user_of(other)
    user.drop(shutil.move(out / "work.desci", out.parent / "moved.desci"))
    assert (other.viewpoint.tab, other.viewpoint.frame) == ("compare", 1)
    assert other.session.probes == window.session.probes
    assert other.runs.table.texts() == window.runs.table.texts()
    np.testing.assert_array_equal(user.sees_picture(bench.shape), before)
    np.testing.assert_array_equal(user.reconstruct().result.cube, run.result.cube)


def test_a_damaged_project_is_refused_and_the_work_stays(user, window, run, out):
    (out / "bad.desci").write_bytes(b"PK\x03\x04 cut off")
    user.drop(out / "bad.desci")
    assert window.banner.text().startswith("bad.desci: ")
    assert window.session.shown is run


def test_after_a_crash_the_last_run_is_offered_back(user, window, run, open_window, user_of):
    folder = user_state_path("desci-studio", appauthor=False) / "recovery"
    # A copy that no process holds is what a crash leaves.
    shutil.copy(next(folder.glob("*.desci")), folder / "crashed.desci")
    other = open_window()
    user = user_of(other)
    user.settle()
    user.mend(other.banner, "Bring it back")
    np.testing.assert_array_equal(other.session.shown.result.cube, run.result.cube)
    assert other.isWindowModified()
    assert not (folder / "crashed.desci").exists()

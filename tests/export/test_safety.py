"""No export leaves half a file, or replaces one unasked."""

import sys
import threading
from contextlib import contextmanager

import pytest

from desci_core.analysis.lines import Line
from desci_core.analysis.measurements import Measurements, Survey
from desci_core.analysis.probes import Probe
from desci_core.analysis.tracking import Mark, Track
from desci_core.arrays import Region
from desci_core.export import FORMATS, Cancelled, export_result, matlab
from desci_core.io.atomic import OutputError, OutputExists

every_format = pytest.mark.parametrize("kind", FORMATS)
SURVEY = Survey(
    [Probe(1, Region(3, 4, 1, 1))],
    Measurements(lines=(Line(1, (2, 3), (30, 20)),), tracks=(Track(1, (Mark(0, 20, 15),)),)),
)


@pytest.fixture
def export_as(make_result, tmp_path):
    def export(kind, **options):
        result = make_result("cassi" if "spectra" in FORMATS[kind].contents else "cacti")
        path = tmp_path / ("a" + "".join(FORMATS[kind].suffixes[:1]))
        return export_result(result, path, format=kind, survey=SURVEY, **options)

    return export


@contextmanager
def files_limited_to(size):
    """The system itself fails the write, inside whichever library makes it."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@every_format
def test_progress_rises_to_one_and_nothing_is_replaced_unasked(export_as, tmp_path, kind):
    shares = []
    written = export_as(kind, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert {each for each in tmp_path.rglob("*") if each.is_file()} == set(written)
    with pytest.raises(OutputExists):
        export_as(kind)


@every_format
def test_cancelling_leaves_nothing(export_as, tmp_path, kind):
    stop = threading.Event()
    with pytest.raises(Cancelled):
        export_as(kind, stop=stop, progress=lambda _: stop.set())
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("kind", [*FORMATS, "mat 7.3"])
def test_a_failed_write_is_named_and_leaves_nothing(export_as, tmp_path, monkeypatch, kind):
    if kind not in FORMATS:
        kind = "mat"
        monkeypatch.setattr(matlab, "V5_BYTES", 100)
    with pytest.raises(OutputError, match="too large for this disk"), files_limited_to(300):
        export_as(kind)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "taken"), [("a.npy", "a.npy"), ("a.hdr", "a.img"), ("", "frame_0002.png")])
def test_an_input_is_never_replaced(make_result, tmp_path, name, taken):
    (tmp_path / taken).write_text("input")
    with pytest.raises(OutputError, match="never overwritten"):
        export_result(make_result(files=(str(tmp_path / taken),)), tmp_path / name, overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["input"]


def test_only_our_own_record_gives_way(make_result, tmp_path):
    cube, beside = export_result(make_result(), tmp_path / "a.npy")
    cube.unlink()
    export_result(make_result(), cube)
    cube.unlink()
    beside.write_text("{}")
    with pytest.raises(OutputExists):
        export_result(make_result(), cube)


def test_an_unknown_extension_lists_the_known_ones(make_result, tmp_path):
    with pytest.raises(OutputError, match=r"a\.avi: .*\.mp4"):
        export_result(make_result(), tmp_path / "a.avi")

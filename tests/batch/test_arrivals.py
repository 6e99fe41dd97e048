"""When a file counts as finished, on a clock that the tests turn."""

import os
import time
from types import SimpleNamespace

import pytest

from desci_core.batch import arrivals

PIXELS = bytes(range(1, 251)) * 200
HALF = PIXELS[:30_000].ljust(len(PIXELS), b"\0")


@pytest.fixture
def share(tmp_path, monkeypatch):
    """A watched folder that sends no events. `after(seconds)` gives what has become ready by then."""
    clock = SimpleNamespace(now=0.0, time=time.time, monotonic=lambda: clock.now)
    monkeypatch.setattr(arrivals, "time", clock)
    watched = arrivals.Arrivals(tmp_path, 0.2, lambda _: False)

    def after(seconds):
        watched._look()
        clock.now += seconds
        ready = watched.ready()
        for arrival in ready:
            arrival.due = float("inf")
        return {arrival.path.name: arrival for arrival in ready}

    return after


def write(path, content, second=1):
    path.write_bytes(content)
    os.utime(path, (second, second))


@pytest.mark.parametrize("second", [1, 2], ids=["its time stays", "its time changes"])
def test_a_file_made_at_full_length_is_read_once_it_is_filled(share, tmp_path, second):
    write(tmp_path / "a.raw", bytes(len(PIXELS)))
    assert not share(8)
    write(tmp_path / "a.raw", HALF, second)
    assert not share(8) and not share(1)
    write(tmp_path / "a.raw", PIXELS, 2 * second - 1)
    assert not share(0.3)["a.raw"].completes_earlier()


def test_padding_delays_only_the_first_file_and_keeps_the_order(share, tmp_path):
    write(tmp_path / "1.raw", PIXELS + bytes(2000))
    assert not share(5)
    write(tmp_path / "2.raw", PIXELS + bytes(2001))
    assert list(share(6)) == ["1.raw", "2.raw"]
    write(tmp_path / "3.raw", PIXELS + bytes(2002))
    assert list(share(0.3)) == ["3.raw"]
    write(tmp_path / "4.raw", HALF + bytes(2000))
    write(tmp_path / "5.raw", PIXELS + bytes(2000))
    assert not share(5)
    write(tmp_path / "4.raw", PIXELS + bytes(2000), 2)
    assert list(share(0.3)) == ["4.raw", "5.raw"]


@pytest.mark.parametrize(
    ("later", "completes"), [(PIXELS, True), (PIXELS[::-1], False)], ids=["filled", "new"]
)
def test_a_file_filled_after_a_long_pause_is_told_from_a_new_picture(share, tmp_path, later, completes):
    write(tmp_path / "a.raw", HALF)
    assert share(11)
    write(tmp_path / "a.raw", later, 2)
    assert share(0.3)["a.raw"].completes_earlier() == completes


@pytest.mark.skipif(os.name != "nt", reason="only Windows can be asked whether a file is open")
def test_a_file_is_left_alone_while_windows_says_that_it_is_being_written(share, tmp_path):
    with (tmp_path / "größe_光.raw").open("wb", buffering=0) as camera:
        camera.write(PIXELS)
        assert not share(20)
    with (tmp_path / "größe_光.raw").open("rb"):
        assert share(0.3)

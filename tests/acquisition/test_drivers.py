"""One set of tests for all drivers, then what each has of its own. Only emulators are reached."""

import sys
import threading
from itertools import pairwise

import numpy as np
import pytest
import tifffile

from desci_core.acquisition.device import CameraError
from desci_core.acquisition.drivers import open_camera
from desci_core.acquisition.feed import Feed
from desci_core.acquisition.recording import RecordingCut, record
from desci_core.arrays import Region
from desci_core.errors import InputError


def next_frame(device):
    while (frame := device.read(0.05)) is None:
        pass
    return frame


def lose_three(kind, device):
    if kind == "simulated":
        device.lose(3)
    elif kind == "basler":
        device.camera.ForceFailedBufferCount.Value = 3
        device.camera.ForceFailedBuffer.Execute()
    else:
        taken = 0
        while taken < 3:
            if device.core.getRemainingImageCount():
                device.core.popNextImage()
                taken += 1


def unplug(kind, device):
    if kind == "simulated":
        device.unplug()
    elif kind == "basler":
        device.camera.FirePnPCallback.Execute()
    else:
        device.core.stopSequenceAcquisition()


def test_frames_come_in_order_with_the_controls_that_were_set(device):
    controls = device.adjust(exposure=0.002, gain=3)
    assert (controls.exposure, controls.gain) == pytest.approx((0.002, 3), rel=0.01)
    assert controls.region == Region(8, 16, 32, 48)
    device.start()
    frames = [next_frame(device) for _ in range(5)]
    assert [frame.number for frame in frames] == [1, 2, 3, 4, 5] and device.lost == 0
    assert all(before.time < after.time for before, after in pairwise(frames))
    for frame in frames:
        assert frame.counts.shape == (32, 48) and frame.counts.dtype == np.uint16
        assert 0 < frame.counts.max() <= controls.full_scale and frame.controls == controls


def test_no_frame_from_before_a_change_comes_after_it(device):
    device.start()
    before = next_frame(device)
    device.adjust(region=Region(0, 0, 64, 80))
    after = next_frame(device)
    assert after.counts.shape == (64, 80) and after.number == before.number + 1


def test_a_software_trigger_gives_one_frame_each(device):
    device.adjust(trigger="software")
    device.start()
    for number in (1, 2):
        assert device.read(0.05) is None
        device.trigger()
        assert next_frame(device).number == number


def test_an_external_trigger_is_waited_for_or_refused(kind, device, monkeypatch):
    if kind == "micro-manager":
        with pytest.raises(CameraError, match=r"offers no external trigger\. Use free or software"):
            device.adjust(trigger="external")
        return
    monkeypatch.setattr("desci_core.acquisition.device._SILENCE", 0.01)
    assert device.adjust(trigger="external").trigger == "external"
    device.start()
    assert [device.read(0.05) for _ in range(2)] == [None, None]
    if kind == "simulated":
        device.pulse()
        assert next_frame(device).number == 1


@pytest.mark.parametrize(
    "change", [{"exposure": -1}, {"exposure": float("nan")}, {"gain": 1e6}, {"region": Region(0, 0, 9999, 8)}]
)
def test_a_value_out_of_range_is_refused_and_changes_nothing(device, change):
    before = device.controls
    device.start()
    with pytest.raises(CameraError) as refusal:
        device.adjust(**change)
    assert refusal.value.field in change and next_frame(device).controls == before


def test_lost_frames_use_up_their_numbers(kind, device):
    device.start()
    frames = [next_frame(device)]
    lose_three(kind, device)
    while device.lost < 3:
        frames.append(next_frame(device))
    assert device.lost == 3 and frames[-1].number == len(frames) + 3


@pytest.mark.parametrize("trigger", ["free", "software"])
def test_a_recording_has_as_many_frames_as_were_asked_for(device, tmp_path, trigger):
    device.adjust(trigger=trigger)
    with Feed(device) as feed:
        *_, tally = record(feed, tmp_path / "film", 6, None)
    assert (tally.written, tally.lost) == (6, 0)
    assert tifffile.imread(sorted((tmp_path / "film/snapshots").iterdir())).shape == (6, 32, 48)


def test_an_unplugged_cable_ends_a_recording_and_keeps_it(kind, device, tmp_path):
    pulled = threading.Event()
    with Feed(device) as feed, pytest.raises(RecordingCut, match="What was written is kept") as cut:
        for tally in record(feed, tmp_path / "film", None, None):
            if tally.written >= 3 and not pulled.is_set():
                pulled.set()
                feed.call(lambda: unplug(kind, device))
    files = sorted((tmp_path / "film/snapshots").iterdir())
    assert len(tifffile.imread(files)) == cut.value.tally.written >= 3
    assert "cable" in str(cut.value)


def test_a_camera_that_falls_silent_is_given_up(device, monkeypatch):
    monkeypatch.setattr("desci_core.acquisition.device._SILENCE", 0.1)
    monkeypatch.setattr(device, "_grab", lambda timeout: None)
    device.start()
    with pytest.raises(CameraError, match="has sent no picture"):
        next_frame(device)


def test_basler_delivers_raw_counts_bit_for_bit(tmp_path):
    pytest.importorskip("pypylon")
    picture = np.random.default_rng(0).integers(0, 2**16, (32, 48), np.uint16)
    tifffile.imwrite(tmp_path / "picture.tif", picture)
    with open_camera("basler:emulator") as device:
        assert device.controls.bits == 12 and device.bayer is None
        camera = device.camera
        camera.TestImageSelector.Value, camera.ImageFileMode.Value = "Off", "On"
        camera.ImageFilename.Value = str(tmp_path)
        for bits in (16, 12):
            device.adjust(region=Region(0, 0, 32, 48), bits=bits)
            device.start()
            assert np.array_equal(next_frame(device).counts, picture >> 16 - bits)


def test_basler_names_its_cameras_and_counts_gaps_across_a_wrap():
    pytest.importorskip("pypylon")
    from desci_core.acquisition.drivers import basler

    with pytest.raises(CameraError, match="Use basler:0815-0000"):
        open_camera("basler:123")
    pairs = [(None, 7), (7, 8), (7, 10), (65535, 1), (65534, 2), (3, 2**64 - 1)]
    assert [basler.blocks_lost(*pair) for pair in pairs] == [0, 0, 2, 0, 2, 0]


@pytest.fixture
def configuration(tmp_path, monkeypatch):
    pytest.importorskip("pymmcore")
    monkeypatch.setenv("MICROMANAGER_PATH", pytest.importorskip("mm_test_adapters").device_adapter_path())
    (tmp_path / "bench.cfg").write_text(
        "Device,Eye,DemoCamera,DCam\nProperty,Core,Initialize,1\nProperty,Core,Camera,Eye\n"
        "ConfigGroup,Trigger,free,Eye,Offset,0\nConfigGroup,Trigger,external,Eye,Offset,1\n"
    )
    return tmp_path / "bench.cfg"


def test_micro_manager_takes_its_trigger_from_the_configuration(configuration):
    with open_camera(f"micro-manager:{configuration}") as device:
        device.adjust(trigger="external")
        assert device.core.getProperty("Eye", "Offset") == "1"
    configuration.write_text("Device,Eye,NoSuchAdapter,Camera\n")
    with pytest.raises(CameraError, match=r"bench\.cfg cannot be loaded.*MICROMANAGER_PATH"):
        open_camera(f"micro-manager:{configuration}")


def test_micro_manager_goes_on_after_a_full_buffer_and_counts_the_gap(configuration):
    with open_camera(f"micro-manager:{configuration}") as device:
        device.core.setCircularBufferMemoryFootprint(1)
        device.adjust(exposure=0.001)
        device.start()
        while device.core.isSequenceRunning():
            threading.Event().wait(0.01)
        numbers = [next_frame(device).number for _ in range(5)]
    assert numbers == [1, 2, 3, 4, 5 + device.lost] and device.lost >= 1


def test_micro_manager_knows_a_trigger_by_its_values():
    pytest.importorskip("pymmcore")
    from desci_core.acquisition.drivers.micromanager import trigger_property

    choices = {
        "TriggerPolarity": ["POSITIVE", "NEGATIVE"],
        "Trigger": ["External Start", "External", "Internal"],
    }
    assert trigger_property(choices) == ("Trigger", {"free": "Internal", "external": "External"})
    assert trigger_property({"Clock": ["Internal", "External"]}) is None


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("webcam", "no camera called"),
        ("simulated:x", "simulated:spectral"),
        ("basler", r"desci-studio\[basler\]"),
    ],
)
def test_a_camera_that_cannot_be_had_is_told_with_its_mend(name, words, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypylon", None)
    monkeypatch.delitem(sys.modules, "desci_core.acquisition.drivers.basler", raising=False)
    with pytest.raises(InputError, match=words):
        open_camera(name)

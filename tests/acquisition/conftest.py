import pytest

from desci_core.acquisition.drivers import open_camera
from desci_core.acquisition.drivers.simulated import SimulatedBench
from desci_core.arrays import Region


@pytest.fixture(params=["simulated", "basler", "micro-manager"])
def kind(request):
    for library in {"basler": ["pypylon"], "micro-manager": ["pymmcore", "mm_test_adapters"]}.get(
        request.param, []
    ):
        pytest.importorskip(library)
    return request.param


@pytest.fixture
def device(kind):
    """Each driver on its emulator, with a small region that is not square."""
    name = {"basler": "basler:emulator", "micro-manager": "micro-manager:demo"}.get(kind)
    with open_camera(name) if name else SimulatedBench(size=(64, 80), frames=2) as opened:
        opened.adjust(region=Region(8, 16, 32, 48), exposure=0.004)
        yield opened


@pytest.fixture
def small():
    """A simulated bench that is quick and well exposed."""

    def make(kind="video", size=(48, 64), frames=4):
        bench = SimulatedBench(kind, size, frames)
        bench.adjust(exposure=0.003, gain=20)
        return bench

    return make

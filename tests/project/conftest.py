import pytest

from desci_core.analysis.look import Look
from desci_core.analysis.probes import Probe
from desci_core.arrays import Region
from desci_core.capture import open_capture
from desci_core.pipeline import reconstruct
from desci_core.project import Project, Reference, SavedRun
from desci_core.simulation import Recipe, simulate
from desci_core.solver.settings import Settings


@pytest.fixture
def project_of(tmp_path):
    """Makes a project of two snapshots, whose inputs lie in `tmp_path / "lab" / "bench é"`."""

    def make(system="cacti"):
        bench = tmp_path / "lab" / "bench é"
        bench.parent.mkdir()
        simulate(Recipe(system=system, size=(16, 22), frames=4, snapshots=2, exposure=0.01)).save(bench)
        files = {"mask": bench / "mask.tif", "truth": bench / "truth.tif"}
        capture = open_capture(bench / "snapshots", **files, crop=(2, 4, 12, 14), frame_order="alternating")
        settings = Settings(method="gap-tv", iterations=3)
        return Project(
            setup=capture.resolved,
            settings=settings,
            runs=[SavedRun("1  <b>GAP-TV</b>", capture.resolved, reconstruct(capture, settings))],
            shown=0,
            look=Look(gamma=0.8, rotation=45),
            probes=[Probe(2, Region(3, 5, 2, 4))],
            references=[Reference("lamp", (450.0, 600.0), (1.0, 3.0))],
            view={"tab": "compare"},
        )

    return make


@pytest.fixture
def project(project_of):
    return project_of()

"""Lasers, lamps, dyes and sparks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from desci_core import BayerCacti, Cacti, Cassi, Dispersion, Problem, Settings, capture_of_arrays
from desci_core import reconstruct as reconstruct_capture
from desci_core.analysis.metrics import spectral_angle
from desci_core.cameras import Geometry, camera_of
from desci_core.solver.data_step import DataTerm
from desci_core.solver.desci.light_signs import has_lights
from desci_core.solver.desci.video_lights import VideoLights
from desci_core.solver.negative import without_negative_light
from desci_core.solver.presets import tuning_for
from desci_core.solver.quick_look import quick_look
from desci_core.solver.run import reconstruct, solve
from tests.solver.scenes import SYSTEMS, blobs, lens_masks, problem_and_truth, sharp_masks

FAST, TV = Settings(preset="fast"), Settings(method="gap-tv")
SIDE, BANDS = 72, 20
PLACES = [(18, 18), (18, 54), (54, 18), (54, 54)]
PEAKS = [13, 3, 8, 17]


def away(row, column):
    rows, columns = np.indices((SIDE, SIDE))
    return np.hypot(rows - row, columns - column)


def emitters(width, ground=0.0, radius=13):
    spectra = np.exp(-0.5 * np.square((np.arange(BANDS) - np.c_[PEAKS]) / width))
    discs = [np.clip(radius - away(*place), 0, 1) for place in PLACES]
    return np.float32(ground + np.tensordot(spectra.T, discs, 1))


def sparks(frames=10, widths=(2, 2, 2)):
    paths = [((14, 12), (3.0, 4.5)), ((58, 16), (-1.5, 4.0)), ((20, 60), (4.0, -1.0))]
    return np.float32(
        [
            sum(np.exp(-0.5 * np.square(away(*np.add(start, np.multiply(speed, k))) / width))
                for (start, speed), width in zip(paths, widths, strict=True))
            for k in range(frames)
        ]
    )  # fmt: skip


def filmed(truth, optics, noise=0.005):
    clean = optics.forward(truth)
    return Problem(optics, clean + np.random.default_rng(0).normal(0, noise * clean.max(), clean.shape))


def prism(step=2, direction="right"):
    return Cassi(sharp_masks((SIDE, SIDE)), Dispersion.even(BANDS, step, direction))


def score(cube, truth):
    """Over the whole cube, as a frame may be black."""
    return 10 * np.log10(truth.max() ** 2 / np.square(cube - truth).mean())


def probed(cube):
    return np.stack([cube[:, away(*place) < 8].mean(axis=1) for place in PLACES], axis=1)


@pytest.mark.parametrize(
    ("width", "ground", "step", "direction"),
    [(0.5, 0, 2, "right"), (0.5, 0.1, 1.5, "up"), (1.2, 0.1, 1, "left"), (2.2, 0.1, 2.7, "down")],
)
def test_each_emitter_has_its_own_spectrum(width, ground, step, direction):
    truth = emitters(width, ground)
    result = reconstruct(filmed(truth, prism(step, direction)))
    assert result.chosen["scene_kind"] == "lights" and not result.warnings
    assert probed(result.cube).argmax(axis=0).tolist() == PEAKS and score(result.cube, truth) > 35
    for found, true in zip(probed(result.cube).T, probed(truth).T, strict=True):
        assert spectral_angle(found[:, None, None], true[:, None, None]) < 4


def test_the_fast_preset_and_the_quick_look_show_a_laser_in_its_band():
    problem = filmed(emitters(0.5), prism())
    for cube in (reconstruct(problem, FAST).cube, quick_look(DataTerm(problem))):
        assert probed(cube).argmax(axis=0).tolist() == PEAKS


def test_lights_that_cover_few_elements_of_the_mask_are_warned_of():
    optics = Cassi(lens_masks((1, SIDE, SIDE), element=3)[0], Dispersion.even(BANDS, 2))
    (warning,) = reconstruct(filmed(emitters(0.5, radius=4), optics), FAST).warnings
    assert "wrong wavelength" in warning


@pytest.mark.parametrize(
    ("evidence", "kind", "warnings"), [(0.1, "ordinary", 0), (0.3, "ordinary", 1), (0.5, "lights", 0)]
)
def test_peaks_that_a_doubted_mask_may_have_drawn_are_warned_of(monkeypatch, evidence, kind, warnings):
    monkeypatch.setattr("desci_core.solver.lights.trial.PeakTrial._evidence", lambda *_: evidence)
    problem = filmed(emitters(2.2), prism())
    problem.mask_doubt = 1.0
    result = reconstruct(problem, Settings(iterations=12))
    assert (result.chosen["scene_kind"], len(result.warnings)) == (kind, warnings)


@pytest.mark.parametrize("camera", ["soft", "streak", "colour", "lit"])
def test_sparks_leave_no_trail(camera):
    truth = sparks(widths=(1.5, 2, 4) if camera == "soft" else (2, 2, 2))
    masks = lens_masks(truth.shape)
    optics = Cacti(masks)
    if camera == "streak":
        optics = camera_of("streak").optics(masks[0], Geometry(dispersion=Dispersion.even(len(truth), 1)))
    elif camera == "colour":
        truth, optics = truth[..., None] * np.float32([1, 0.7, 0.3]), BayerCacti(masks)
    elif camera == "lit":
        truth = truth + 0.2 * blobs(SIDE, SIDE, 0)
    problem = filmed(truth, optics)
    result, ordinary = (reconstruct(problem, Settings(scene_kind=kind)) for kind in ("automatic", "ordinary"))
    assert (result.chosen["scene_kind"], ordinary.chosen["scene_kind"]) == ("lights", "ordinary")
    assert score(result.cube, truth) > max(score(ordinary.cube, truth) + 1, 33 if camera == "lit" else 38)
    assert score(reconstruct(problem, FAST).cube, truth) > score(reconstruct(problem, TV).cube, truth)


def test_lights_that_do_not_fit_in_memory_are_solved_as_ordinary_with_a_warning(monkeypatch):
    monkeypatch.setattr("desci_core.solver.desci.video_lights.VOXEL_BYTES", 1e12)
    result = reconstruct(filmed(truth := sparks(), Cacti(lens_masks(truth.shape))), Settings(iterations=4))
    assert result.chosen["scene_kind"] == "ordinary" and "GB of memory" in result.warnings[0]


@pytest.mark.parametrize(("frames", "widths"), [(16, (1, 3, 5)), (32, (1, 8, 8)), (24, (6, 6, 6))])
def test_broad_trails_on_black_are_lights(frames, widths):
    truth = sparks(frames, widths=widths)
    assert has_lights(DataTerm(filmed(truth, Cacti(lens_masks(truth.shape)))))


def test_many_sparks_of_mixed_widths_are_lights_although_none_outshines_the_white():
    random, (rows, columns), truth = np.random.default_rng(0), np.indices((128, 128)), 0
    for width in (2, 8) * 6:
        path = random.uniform(30, 98, 2) + np.outer(np.arange(24) / 24, random.normal(0, 40, 2))
        squares = np.square(rows - path[:, :1, None]) + np.square(columns - path[:, 1:, None])
        truth += np.float32(random.uniform(0.3, 1) * np.exp(-0.5 * squares / width**2))
    assert has_lights(DataTerm(filmed(truth, Cacti(lens_masks(truth.shape)))))


def test_a_spark_keeps_its_speed():
    truth = sparks()
    cube, rows = reconstruct(filmed(truth, Cacti(lens_masks(truth.shape)))).cube, np.arange(SIDE)[:, None]
    near = [cube[k] * (away(20 + 4 * k, 60 - k) < 6) for k in range(6)]
    assert np.polyfit(range(6), [(each * rows).sum() / each.sum() for each in near], 1)[0] == pytest.approx(
        4, rel=0.02
    )


def test_lamps_that_are_lit_in_turn_have_no_ghosts():
    turns = 2 * np.pi * 5 * np.arange(12) / 12
    lamps = np.array([away(36 + 27 * np.sin(turn), 36 + 27 * np.cos(turn)) < 5.5 for turn in turns])
    truth = np.float32(0.25 * blobs(SIDE, SIDE, 2) + 0.8 * lamps)
    excess = reconstruct(filmed(truth, Cacti(lens_masks(truth.shape)))).cube - truth
    assert max(excess[:, lamp].mean(axis=1).max() for lamp in lamps) < 0.8 / 5


def test_threads_do_not_change_the_bytes_of_lights():
    for problem in (filmed(sparks(6), Cacti(lens_masks((6, SIDE, SIDE)))), filmed(emitters(0.5), prism())):
        one, three = (reconstruct(problem, Settings(iterations=12), threads=count) for count in (1, 3))
        assert one.chosen["scene_kind"] == "lights"
        assert_array_equal(one.cube, three.cube)


@pytest.mark.parametrize("system", SYSTEMS)
def test_an_ordinary_scene_is_solved_as_if_there_were_no_trial(system):
    problem, _ = problem_and_truth(system, rows=64, columns=80)
    found, told = (
        reconstruct(problem, Settings(iterations=6, scene_kind=kind)) for kind in (None, "ordinary")
    )
    assert found.chosen["scene_kind"] == "ordinary"
    assert_array_equal(found.cube, told.cube)


def test_a_false_sign_of_lights_changes_neither_the_result_nor_the_count_of_iterations(monkeypatch):
    monkeypatch.setattr("desci_core.solver.desci.video_lights.has_lights", lambda _: True)
    problem, _ = problem_and_truth(rows=64, columns=80)
    records = list(solve(problem, FAST))
    assert [each.iteration for each in records if each.iteration] == list(range(1, 41))
    assert records[-1].result.chosen["scene_kind"] == "ordinary"
    told = reconstruct(problem, Settings(preset="fast", scene_kind="ordinary"))
    assert_array_equal(records[-1].result.cube, told.cube)


def test_unsure_signs_of_lights_are_settled_on_the_busiest_part(monkeypatch):
    monkeypatch.setattr("desci_core.solver.desci.video_lights.has_lights", lambda _: None)
    ordinary, _ = problem_and_truth(rows=64, columns=80)
    lights = filmed(truth := sparks(), Cacti(lens_masks(truth.shape)))
    for problem, suits in ((ordinary, False), (lights, True)):
        trial = VideoLights(DataTerm(problem), FAST, tuning_for("grey", FAST)).trial()
        with pytest.raises(StopIteration) as end:
            next(trial)
        assert end.value.value is suits


def test_noise_behind_a_nearly_closed_mask_gives_the_quick_look_no_wild_value():
    truth = sparks()
    geometry = Geometry(dispersion=Dispersion.even(len(truth), 1))
    problem = filmed(truth, camera_of("streak").optics(lens_masks(truth.shape)[0], geometry), noise=0.03)
    assert np.abs(quick_look(DataTerm(problem))).max() * problem.white < 2 * truth.max()


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("size", [(2, 2, 1), (3, 4, 2), (40, 30, 1), (40, 30, 3)])
@pytest.mark.parametrize("iterations", [1, 4])
def test_lights_can_be_asked_of_any_snapshot(system, size, iterations):
    problem, _ = problem_and_truth(system, rows=size[0], columns=size[1], frames=size[2])
    for snapshot in (problem.snapshot, 0 * problem.snapshot):
        result = reconstruct(
            Problem(problem.optics, snapshot), Settings(iterations=iterations, scene_kind="lights")
        )
        assert result.status == "finished" and np.isfinite(result.cube).all()


def test_the_result_says_and_records_how_it_was_solved():
    optics = prism()
    capture = capture_of_arrays(optics.forward(emitters(0.5)), optics.masks, bands=BANDS, step=2)
    result = reconstruct_capture(capture, FAST)
    assert result.scene_note == "Solved as lights on a dark ground."
    assert result.provenance["snapshots"][0]["chosen"]["scene_kind"] == "lights"
    assert reconstruct_capture(capture, TV).scene_note == ""


@pytest.mark.parametrize(
    "settings", [Settings(preset="fast", scene_kind="ordinary"), FAST, TV, Settings(method="gap-wavelet")]
)
def test_no_result_is_further_under_zero_than_its_noise(settings):
    truth = sparks()
    problem = filmed(truth, Cacti(lens_masks(truth.shape)), noise=0.01)
    cube, dark = reconstruct(problem, settings).cube, truth.max(axis=0) < 1e-4
    noise = 0.01 * problem.snapshot.max()
    assert cube.min() > -2 * noise
    # The dark level has been taken off, so half of the dark pixels are negative.
    assert abs(cube[:, dark].mean()) < 0.1 * noise


@pytest.mark.parametrize("system", SYSTEMS)
def test_raising_what_is_negative_keeps_the_snapshot(system):
    problem, truth = problem_and_truth(system)
    data, wrong = (
        DataTerm(problem),
        truth + np.random.default_rng(0).normal(0, 0.1, truth.shape).astype(np.float32),
    )
    raised = without_negative_light(wrong, data, 0.0)
    assert wrong.min() < -0.1 and raised.min() >= 0
    assert_allclose(data.optics.forward(raised), data.optics.forward(wrong).clip(min=0), atol=1e-5)


def test_a_snapshot_that_is_itself_negative_is_not_clipped():
    problem, truth = problem_and_truth()
    cube = reconstruct(Problem(problem.optics, problem.optics.forward(truth - 0.4)), FAST).cube
    assert np.abs(cube - (truth - 0.4)).mean() < 0.02

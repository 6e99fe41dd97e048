"""The mixture's kernels against the textbook's formulas, one block at a time."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from scipy.stats import multivariate_normal

from desci_core.paths import RESOURCES
from desci_core.priors.mixture import trained
from desci_core.priors.mixture.inference import infer
from desci_core.priors.mixture.learning import as_factor_analysers, relearned
from desci_core.priors.mixture.model import Evidence, Mixture

PIXELS, DEPTH, BLOCKS, NOISE = 9, 3, 37, 0.3
SCRIPT = Path(__file__).parents[2] / "scripts/learn_mixture.py"


@pytest.fixture
def mixture():
    random = np.random.default_rng(0)
    roots = random.normal(size=(2, PIXELS * DEPTH, 12)) / 3
    return Mixture(np.array([0.3, 0.7]), random.normal(size=(2, PIXELS * DEPTH)) / 4, roots @ roots.mT, DEPTH)


def test_inference_and_a_round_of_em_are_the_closed_forms(mixture):
    random = np.random.default_rng(1)
    masks, seen = (
        random.random((PIXELS, DEPTH, BLOCKS), np.float32),
        random.random((PIXELS, BLOCKS), np.float32),
    )
    evidence = Evidence.none(mixture)
    videos, _ = infer(mixture, masks, seen, np.full(BLOCKS, NOISE, np.float32), evidence)

    scores, means, squares = np.empty((2, BLOCKS)), np.empty((2, *videos.shape)), [[], []]
    for k, n in np.ndindex(scores.shape):
        phi = (np.eye(PIXELS)[:, :, None] * masks[..., n]).reshape(PIXELS, -1)
        mean, covariance = mixture.means[k], mixture.covariances[k]
        spread = phi @ covariance @ phi.T + NOISE * np.eye(PIXELS)
        gain = covariance @ phi.T @ np.linalg.inv(spread)
        scores[k, n] = np.log(mixture.weights[k]) + multivariate_normal.logpdf(seen[:, n], phi @ mean, spread)
        means[k, n] = mean + gain @ (seen[:, n] - phi @ mean)
        squares[k].append(covariance - gain @ phi @ covariance + np.outer(means[k, n], means[k, n]))
    shares = softmax(scores, axis=0)
    assert_allclose(videos, np.einsum("kn,knx->nx", shares, means), atol=1e-4)

    # Each component also counts one block that agrees with it.
    new, counts = relearned(mixture, evidence), shares.sum(axis=1) + 1
    assert_allclose(new.weights, counts / counts.sum(), atol=1e-5)
    for k in range(2):
        mean = (shares[k] @ means[k] + mixture.means[k]) / counts[k]
        own = mixture.covariances[k] + np.outer(mixture.means[k], mixture.means[k])
        square = (np.tensordot(shares[k], squares[k], 1) + own) / counts[k]
        assert_allclose(new.means[k], mean, atol=1e-4)
        assert_allclose(new.covariances[k], square - np.outer(mean, mean), atol=1e-4)


def test_a_factor_analyser_keeps_the_leading_variances_and_evens_the_rest(mixture):
    before = np.linalg.eigvalsh(mixture.covariances)
    after = np.linalg.eigvalsh(as_factor_analysers(mixture, 3).covariances)
    assert_allclose(after[:, -3:], before[:, -3:], rtol=0.01)
    assert_allclose(after[:, :-3], before[:, :-3].mean(axis=1, keepdims=True) * np.ones(24), rtol=0.01)


def test_the_stored_mixture_is_small_and_credits_each_picture():
    assert trained.FILE.stat().st_size < 3e6
    assert trained.load(8).covariances.shape == (20, 512, 512)
    credits = (RESOURCES / "mixture_credits.md").read_text(encoding="utf-8")
    assert all(f"| `{name}` |" in credits for name in runpy.run_path(str(SCRIPT))["PICTURES"])


def test_learning_is_seeded():
    learn = runpy.run_path(str(SCRIPT))["learn"]
    (weights, covariances), again = learn(20, 1), learn(20, 1)
    assert weights.sum() == pytest.approx(1) and covariances.any()
    assert_array_equal(covariances, again[1])

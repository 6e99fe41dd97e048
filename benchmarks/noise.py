"""Default settings on Runner's first snapshot with white noise and with shot noise, beside GAP-TV."""

from __future__ import annotations

import numpy as np
from common import Case, heading, row, start

from desci_core import Problem


def main() -> None:
    short = start(__doc__)
    clean = Case.stored("benchmark/runner40_cacti")
    light, random = clean.problem.snapshot, np.random.default_rng(0)
    noisy = {
        f"runner_snr{snr}.mat": Case.stored(f"simulated/runner_snr{snr}").problem.snapshot for snr in (30, 20)
    }
    for snr in () if short else (40, 30, 20, 10, 0):
        noisy[f"{snr} dB SNR"] = light + random.normal(
            0, np.sqrt(np.mean(light**2)) / 10 ** (snr / 20), light.shape
        )
    for photons in (1000,) if short else (10_000, 1000, 100):
        gain = photons / light.max()
        noisy[f"{photons:,} photons at the peak"] = random.poisson(light * gain) / gain
    heading("Noise", "True RMS", "Estimated", "γ", "Final σ", "gap-tv", "balanced", "SSIM")
    for name, snapshot in noisy.items():
        case = Case(Problem(clean.problem.optics, snapshot), clean.truth)
        result = case.solved()
        chosen = (result.noise, result.chosen["gamma"], result.chosen["sigma_end"])
        scores = (case.psnr(case.solved(method="gap-tv")), case.psnr(result), case.ssim(result))
        row(name, float(np.std(snapshot - light)), *chosen, *scores)


if __name__ == "__main__":
    main()

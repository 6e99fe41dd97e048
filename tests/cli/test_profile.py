import numpy as np

from tests.capture.benches import spectra


def test_a_profile_stands_for_its_flags(desci, monkeypatch):
    monkeypatch.setenv("DESCI_PROFILES", "profiles")
    snapshot, mask, _ = spectra(rows=24, columns=28)
    np.save("y.npy", snapshot + 5)
    np.save("m.npy", mask)
    flags = "--mask m.npy --step 2 --wavelengths 450:650 --offset 5 --method gap-tv --iterations 2"
    desci(f"profile save rig y.npy {flags}")
    assert "exists" in desci(f"profile save rig {flags}", status=2).err
    assert desci("profile list").out == "rig\n"
    assert desci("profile show rig --json").json["setup"]["bands"] == 6
    desci(f"reconstruct y.npy -o flags.npy {flags}")
    np.save("m.npy", 1 - mask)
    assert (
        "m.npy has changed"
        in desci("reconstruct y.npy -o profile.npy --profile rig --json").json["warnings"][0]
    )
    assert "m.npy has changed" in desci("profile show rig").out
    np.testing.assert_array_equal(np.load("profile.npy"), np.load("flags.npy"))


def test_a_profile_without_masks_is_refused(desci):
    assert "needs masks" in desci("profile save ./rig --bands 4", status=2).err

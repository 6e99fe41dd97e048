import json

import numpy as np
import pytest
from PIL import Image

from desci_core import open_capture
from desci_core.acquisition.patterns import Design, preview
from desci_core.cli import main


def masks(folder, *flags):
    return main(["masks", "-o", str(folder), "--no-estimate", *flags])


def read(folder, pattern="mask_*"):
    return np.stack([np.asarray(Image.open(path)) for path in sorted(folder.glob(pattern))])


@pytest.mark.parametrize("suffix", ["bmp", "png"])
def test_the_files_have_one_bit_and_the_size_elements_and_density_asked_for(tmp_path, suffix):
    flags = ["--size", "101x62", "--element", "3", "--count", "5", "--density", "0.3", "--pitch", "10"]
    assert masks(tmp_path, *flags, "--format", suffix) == 0
    with Image.open(tmp_path / f"mask_01.{suffix}") as picture:
        assert (picture.format, picture.mode, picture.size) == (suffix.upper(), "1", (101, 62))
        assert picture.info["dpi"] == pytest.approx((2540, 2540), rel=1e-3)
    stack = read(tmp_path)
    elements = stack[:, ::3, ::3]
    assert np.array_equal(stack, elements.repeat(3, 1).repeat(3, 2)[:, :62, :101])
    assert elements.mean(axis=(1, 2)) == pytest.approx([0.3] * 5, abs=0.001)
    assert np.abs(np.corrcoef(elements.reshape(5, -1)) - np.eye(5)).max() < 0.15
    np.save(tmp_path / "snapshot.npy", stack.sum(axis=0))
    assert np.array_equal(open_capture(tmp_path / "snapshot.npy", mask=tmp_path).masks, stack)


def test_shifted_patterns_are_windows_on_the_sheet_to_print(tmp_path):
    assert masks(tmp_path, "--size", "32,48", "--kind", "shifted", "--count", "4") == 0
    stack, (sheet,) = read(tmp_path), read(tmp_path, "sheet.*")
    assert sheet.shape == (32, 54) and np.array_equal(stack[-1], sheet[:, :48])
    assert np.array_equal(stack[1:, :, 2:], stack[:-1, :, :-2])


def test_the_seed_decides_and_old_patterns_go_only_when_asked(tmp_path, capsys):
    for name, seed in (("a", "1"), ("b", "1"), ("c", "2")):
        masks(tmp_path / name, "--size", "32", "--seed", seed)
    first = read(tmp_path / "a")
    assert np.array_equal(first, read(tmp_path / "b")) and not np.array_equal(first, read(tmp_path / "c"))
    assert masks(tmp_path / "a", "--size", "32", "--count", "3") == 2
    assert "--force" in capsys.readouterr().err and np.array_equal(first, read(tmp_path / "a"))
    assert masks(tmp_path / "a", "--size", "32", "--count", "3", "--force") == 0
    assert len(read(tmp_path / "a")) == 3


@pytest.mark.parametrize("flag", ["--density=1", "--density=nan", "--count=0", "--size=4", "--element=500"])
def test_bad_values_write_nothing(tmp_path, capsys, flag):
    assert masks(tmp_path / "masks", flag) == 2
    assert flag[2:].split("=")[0] in capsys.readouterr().err and not (tmp_path / "masks").exists()


def test_the_preview_tells_fine_patterns_from_coarse_ones(tmp_path, capsys):
    flags = ["--size", "64", "--count", "4", "--json", "--preview", str(tmp_path / "demo.npy")]
    assert main(["masks", "-o", str(tmp_path / "masks"), *flags]) == 0
    fine = json.loads(capsys.readouterr().out)["psnr"]
    assert np.load(tmp_path / "demo.npy").shape == (4, 160, 160)
    assert fine > preview(Design(count=4, element=16), threads=1).result.psnr + 2

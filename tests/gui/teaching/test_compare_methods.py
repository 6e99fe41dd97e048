import csv

import numpy as np
import pytest
from PySide6.QtCore import Qt

from desci_core import Settings
from desci_gui.dialogs import questions


def opened(user, path, *ticked):
    user.drop(path)
    user.window.menus.actions["Compare methods"].trigger()
    user.settle()
    (dialog,) = user.window.tools.open
    tick(user, dialog, *ticked)
    return dialog


def items(dialog):
    return {
        (item := dialog.methods.topLevelItem(n)).text(0): item
        for n in range(dialog.methods.topLevelItemCount())
    }


def tick(user, dialog, *titles):
    for title, item in items(dialog).items():
        item.setCheckState(0, Qt.CheckState.Checked if title in titles else Qt.CheckState.Unchecked)
    user.settle()


def run(user, dialog):
    user.click(dialog.start)
    user.settle()


def test_methods_are_scored_shown_added_to_and_exported(user, bench, tmp_path, monkeypatch):
    dialog = opened(user, bench.video(), "GAP-TV")
    run(user, dialog)
    (first,) = dialog.comparison.outcomes
    tick(user, dialog, "GAP-TV", "TwIST")
    run(user, dialog)
    assert dialog.comparison.outcomes[0] is first and not dialog.start.isEnabled()
    assert items(dialog)["GAP-TV"].text(1) == f"{first.result.psnr:.2f}"
    assert [len(line.y) for line in dialog.plot.lines] == [4, 4]
    assert dialog.view.height() > 2 * dialog.plot.height()

    before = user.sees(dialog.view)
    user.click_pixel(30, 30, dialog.view)
    assert (dialog.detail.top, dialog.detail.left) == (3, 3)
    assert np.abs(user.sees(dialog.view) - before).max() > 100

    monkeypatch.setattr(questions, "choose_target", lambda *_: tmp_path / "scores")
    for text in ("Table as CSV…", "Frames side by side as PNG…"):
        dialog.exports[text].trigger()
        user.settle()
    table = csv.reader((tmp_path / "scores.csv").read_text(encoding="utf-8").splitlines())
    assert [row[0] for row in table] == ["Method", "GAP-TV", "TwIST"]
    assert (tmp_path / "scores.png").stat().st_size > 1000

    least = dialog.minimumSizeHint()
    assert least.width() <= 936 and least.height() <= 484


def test_stop_drops_the_method_that_was_running(user, bench):
    dialog = opened(user, bench.video(truth=False), "DeSCI best")
    user.click(dialog.start)
    run(user, dialog)
    assert not dialog.comparison.outcomes and dialog.start.text() == "Compare"
    assert not dialog.export.isEnabled() and not dialog.exports["PSNR by frame as CSV…"].isVisible()


def test_a_method_that_does_not_suit_the_camera_says_why(user, bench):
    listed = items(opened(user, bench.simulated("cassi")))
    assert listed["GMM-TP"].isDisabled() and "grey video" in listed["GMM-TP"].toolTip(0)
    assert not listed["GAP-TV"].isDisabled()


@pytest.mark.parametrize(("method", "count"), [("desci", 4), ("gmm-tp", 5)])
def test_the_main_list_has_a_rival_only_while_it_is_in_use(window, method, count):
    window.session.set_settings(Settings(method=method))
    assert (window.settings.method.value(), window.settings.method.count()) == (method, count)

"""The command `desci-gui`, and work off the GUI thread."""

import subprocess
import sys
import threading

import pytest
from PySide6.QtCore import QObject

from desci_gui import system_libraries
from desci_gui.dialogs.help import About, GuideDialog
from desci_gui.launch import main
from desci_gui.tasks import Latest, start_task, tasks_running

_RUN_A_DEMO = """
from desci_gui.dialogs import questions
from desci_gui.launch import main
from desci_gui.state.runner import Runner

def close_at_the_first_picture(runner, preview):
    print(preview.cube.shape, flush=True)
    runner.parent().parent().close()

questions.ask = lambda *_: "Discard"
Runner._preview = close_at_the_first_picture
raise SystemExit(main(["--demo", "cacti", "--run"]))
"""


def test_a_demo_runs_from_the_command_and_closes_cleanly_during_the_run():
    done = subprocess.run([sys.executable, "-c", _RUN_A_DEMO], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    assert done.stdout.startswith("(8, 256, 256)")


@pytest.mark.parametrize("arguments", [["--run"], ["a.mat", "--demo", "cacti"], ["--demo", "other"]])
def test_contradictory_arguments_are_refused(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux leaves Qt's libraries to the system")
def test_a_missing_library_gets_the_command_that_installs_it(monkeypatch, capsys):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.setattr(system_libraries, "_loads", lambda library: "cursor" not in library)
    monkeypatch.setattr("shutil.which", lambda program: program == "dnf")
    assert main([]) == 1
    assert "sudo dnf install -y xcb-util-cursor\n" in capsys.readouterr().err


def test_help_and_about(user, window):
    user.press("F1")
    assert "Ctrl+E" in window.findChild(GuideDialog).page.toPlainText()
    window.menus.actions["About DeSCI Studio"].trigger()
    assert "Rank Minimization for Snapshot Compressive Imaging" in window.findChild(About).citation.text()


def test_a_slow_display_gets_only_the_newest_news(qtbot):
    owner, news = QObject(), []
    task = start_task(
        owner, lambda task: [task.report(number) for number in range(100)], on_progress=news.append
    )
    task.wait()
    qtbot.waitUntil(lambda: not tasks_running())
    assert news == [99]


def test_of_the_jobs_that_wait_only_the_newest_is_run(qtbot):
    owner, gate, replies = QObject(), threading.Event(), []
    jobs = Latest(owner)
    jobs.submit(gate.wait, replies.append)
    jobs.discard()
    for number in range(3):
        jobs.submit(lambda number=number: number, replies.append)
    gate.set()
    qtbot.waitUntil(lambda: not jobs.busy)
    assert replies == [2]

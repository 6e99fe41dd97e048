"""A real main window off screen, with private settings, and a user's hands and eyes for it."""

import gc
import threading

import numpy as np
import PySide6
import pytest
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent, QImage, QKeySequence, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from scipy.io import savemat

from desci_core import pipeline
from desci_core.solver.settings import Settings
from desci_gui.application import application
from desci_gui.dialogs import questions
from desci_gui.tasks import finish_tasks, tasks_running

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
# Long enough for the kernels' first compile on a busy machine.
PATIENCE = 120_000
QUICK = Settings(method="gap-tv", iterations=12)


@pytest.fixture(scope="session")
def qapp():
    return application()


@pytest.fixture(autouse=True, scope="module")
def collector_paused():
    """As in the application, no worker may free a widget. Other packages' tests get the collector back."""
    gc.disable()
    yield
    gc.collect()
    gc.enable()


@pytest.fixture(autouse=True)
def private_folders(tmp_path, move_user_folders):
    move_user_folders(tmp_path / "home", "CONFIG", "STATE", "DATA")


@pytest.fixture
def answers(monkeypatch):
    """What the user will answer to questions, in order. `asked` lists the questions."""

    class Answers(list):
        asked = []  # noqa: RUF012

    given = Answers()

    def ask(parent, question, detail, *offered):
        given.asked.append(question)
        assert given, f"An unexpected question: {question}"
        assert given[0] in (*offered, questions.CANCEL)
        return given.pop(0)

    monkeypatch.setattr(questions, "ask", ask)
    return given


@pytest.fixture
def open_window(qapp, answers, private_folders):
    """Opens a main window. All are closed afterwards."""
    from desci_gui.window import MainWindow

    opened = []

    def make():
        opened.append(window := MainWindow())
        window.session.set_settings(QUICK)
        window.setWindowState(Qt.WindowState.WindowNoState)
        window.resize(1366, 700)
        window.show()
        window.activateWindow()
        assert QTest.qWaitForWindowActive(window)
        return window

    yield make
    for window in opened:
        answers[:] = []
        window.writer.jobs.clear()
        window.session.runs.clear()
        if window.isVisible():
            window.tools.close()
            window.close()
    finish_tasks()
    for window in opened:
        window.deleteLater()
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    assert not [each for each in qapp.topLevelWidgets() if each.isVisible()]


@pytest.fixture
def window(open_window):
    return open_window()


class User:
    def __init__(self, qtbot, window):
        self.window, self._qtbot = window, qtbot

    def until(self, condition):
        self._qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE)

    def settle(self):
        """Wait until nothing is at work and all is drawn."""
        for _ in range(2):
            self._qtbot.wait(5)
            plots = (self.window.charts, self.window.line_plots, self.window.track_plots)
            self.until(lambda plots=plots: not (tasks_running() or any(each.busy for each in plots)))

    def drop(self, *paths, on=None, wait=True):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        target, copy = on or self.window, Qt.DropAction.CopyAction
        entry = QPointF(5, 5) if PySide6.__version_info__ >= (6, 12) else QPoint(5, 5)
        QApplication.sendEvent(target, QDragEnterEvent(entry, copy, data, LEFT, PLAIN))
        QApplication.sendEvent(target, QDropEvent(QPointF(5, 5), copy, data, LEFT, PLAIN))
        if wait:
            self.settle()

    def click(self, widget, at=None, button=LEFT):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, button, PLAIN, at or widget.rect().center())

    def press(self, keys):
        # No window manager hands the focus back after a dialog.
        self.window.activateWindow()
        self.until(self.window.isActiveWindow)
        QTest.keySequence(QApplication.focusWidget() or self.window, QKeySequence(keys))

    def type(self, field, text, enter=True):
        assert field.isVisible() and field.isEnabled()
        field.setFocus()
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        if enter:
            QTest.keyClick(field, Qt.Key.Key_Return)
            self.settle()

    def click_row(self, table, row, column=0, twice=False):
        table.scrollTo(cell := table.model().index(row, column))
        self.click(table.viewport(), table.visualRect(cell).center())
        if twice:
            QTest.mouseDClick(table.viewport(), LEFT, PLAIN, table.visualRect(cell).center())
        self.settle()

    def choose(self, choice, value):
        assert choice.isVisible() and choice.isEnabled()
        choice.set_value(value)
        assert choice.value() == value
        choice.activated.emit(choice.currentIndex())
        self.settle()

    def mend(self, notice, words=""):
        self.click(next(button for button in notice.buttons if words in button.text()))
        self.settle()

    def drag(self, widget, start, end, keys=PLAIN):
        QTest.mouseMove(widget, start)
        QTest.mousePress(widget, LEFT, PLAIN, start)
        for share in (0.5, 1):
            # pyqtgraph passes over moves that come within 10 ms of each other.
            QTest.qWait(15)
            QTest.mouseMove(widget, start + (end - start) * share)
        QTest.mouseRelease(widget, LEFT, keys, end)
        self.settle()

    def drag_pixels(self, start, end, view=None, keys=PLAIN):
        """From one (row, column) to another."""
        view = view or self.window.stage.main
        self.drag(view.viewport(), view.point_of(*start), view.point_of(*end), keys)

    def wheel(self, view, at, notches):
        place, spin = QPointF(at), QPoint(0, 120 * notches)
        nothing, phase = Qt.MouseButton.NoButton, Qt.ScrollPhase.NoScrollPhase
        event = QWheelEvent(place, view.mapToGlobal(place), QPoint(), spin, nothing, PLAIN, phase, False)
        QApplication.sendEvent(view.viewport(), event)

    def click_pixel(self, row, column, view=None):
        view = view or self.window.stage.main
        self.click(view.viewport(), view.point_of(row, column))
        self.settle()

    def reconstruct(self):
        """Press the button, wait for the end, and rest on the first frame."""
        self.click(self.window.start.button)
        self.until(lambda: not self.window.runner.busy)
        self.window.stage.timeline.set_playing(False)
        self.window.stage.timeline.set_index(0)
        self.settle()
        return self.window.session.shown

    def export(self, format, path, wait=True):
        self.click(self.window.runs.export)
        dialog = self.window.exports.dialog
        self.choose(dialog.format, format)
        dialog.path.setText(str(path))
        self.click(dialog.export)
        if wait:
            self.settle()
        return dialog

    @staticmethod
    def sees(widget):
        """The widget's rendered pixels, as (rows, columns, 3)."""
        image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
        return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)

    def sees_picture(self, shape, view=None):
        """The colour on screen at the middle of every pixel of a picture."""
        view = view or self.window.stage.main
        view.caption.hide()
        screen = self.sees(view.viewport())
        points = (view.point_of(row, column) for row, column in np.ndindex(shape))
        return np.array([screen[point.y(), point.x()] for point in points]).reshape(*shape, 3)


@pytest.fixture
def user(qtbot, window):
    return User(qtbot, window)


@pytest.fixture
def user_of(qtbot):
    return lambda window: User(qtbot, window)


class Bench:
    """Writes small captures, 48 rows by 64 columns so that a transposed view shows."""

    shape = (48, 64)

    def __init__(self, folder):
        self.folder = folder
        self.masks = (np.random.default_rng(1).random((4, *self.shape)) < 0.5).astype(np.float32)

    def scene(self, frames):
        """A ramp to the right, with a bright square that moves along the top."""
        rows, columns = self.shape
        cube = np.tile(np.linspace(0.1, 0.5, columns, dtype=np.float32), (frames, rows, 1))
        for number, frame in enumerate(cube):
            frame[6:20, 6 + 2 * number : 22 + 2 * number] = 0.95
        return cube

    def save(self, name, **arrays):
        path = self.folder / name
        savemat(path, {key: np.moveaxis(v, 0, -1) if np.ndim(v) > 2 else v for key, v in arrays.items()})
        return path

    def snapshots(self, count=1):
        return (self.scene(4 * count).reshape(count, 4, *self.shape) * self.masks).sum(axis=1)

    def video(self, name="video.mat", count=1, truth=True):
        more = {"orig": self.scene(4 * count)} if truth else {}
        return self.save(name, meas=self.snapshots(count).squeeze(), mask=self.masks, **more)

    def simulated(self, system, **more):
        from desci_core.simulation import Recipe, simulate

        path = self.folder / f"{system}.mat"
        simulate(Recipe(system=system, size=self.shape, frames=6 if system == "cassi" else 4, **more)).save(
            path
        )
        return path


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "bench").mkdir()
    return Bench(tmp_path / "bench")


@pytest.fixture
def held(monkeypatch):
    """Holds each run after its first picture, until the run is stopped or this event is set."""
    released, run = threading.Event(), pipeline.run

    def slowly(*arguments, stop, **options):
        for update in run(*arguments, stop=stop, **options):
            yield update
            while not (released.is_set() or stop.wait(0.005)):
                pass

    monkeypatch.setattr(pipeline, "run", slowly)
    yield released
    released.set()

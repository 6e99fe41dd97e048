"""The menus, and with them every shortcut."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from desci_gui.commands.camera import CameraCommands
from desci_gui.commands.files import Files
from desci_gui.commands.profiles import Profiles
from desci_gui.commands.projects import Projects
from desci_gui.commands.tools import Tools
from desci_gui.state.wording import DEMOS, counted
from desci_gui.theme import THEMES, theme
from desci_gui.views.toolbar import TABS
from desci_gui.widgets.controls import Action, literal, tip
from desci_gui.widgets.unfinished import unfinished
from desci_gui.workspace import Workspace

_ZOOM = 1.4


def recent_name(paths: list[Path]) -> str:
    return paths[0].name + (f" and {counted(len(paths) - 1, 'other')}" if paths[1:] else "")


class Menus:
    def __init__(
        self,
        window: Workspace,
        files: Files,
        projects: Projects,
        profiles: Profiles,
        tools: Tools,
        camera: CameraCommands,
    ) -> None:
        self._window, self._files, self._projects = window, files, projects
        self._profiles, self._tools, self._camera = profiles, tools, camera
        self.actions: dict[str, QAction] = {}
        """By their text, without mnemonic or dots."""
        bar = window.menuBar()
        self._file(bar.addMenu("&File"))
        self._view(bar.addMenu("&View"))
        self._reconstruct(bar.addMenu("&Reconstruct"))
        self._bench(bar.addMenu("&Camera"))
        self._demos(bar.addMenu("&Demos"))
        self._help(bar.addMenu("&Help"))
        for signal in (window.session.runs_changed, window.loader.changed, window.runner.changed):
            signal.connect(self._refresh)
        self._refresh()

    def _add(self, menu: QMenu, text: str, act: Action, *keys: str) -> QAction:
        action = menu.addAction(text)
        action.setShortcuts([QKeySequence(key) for key in keys])
        name = text.replace("&", "").rstrip("…")

        def command() -> None:
            if not self._camera.takes_over(name):
                act()

        action.triggered.connect(lambda: act() if action.isCheckable() else unfinished.then(command))
        menu.setToolTipsVisible(True)
        self.actions[name] = action
        return action

    def _once_loaded(self, act: Action) -> Action:
        """For a command that reads the capture, which a value just typed may be about to change."""
        return partial(self._window.loader.when_ready, act)

    def _file(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)
        add("&New", self._projects.new, "Ctrl+N")
        add("&Open…", self._files.choose_files, "Ctrl+O")
        add("Open a &folder…", self._files.choose_folder, "Ctrl+Shift+O")
        add("Open a result to &view…", self._files.choose_result)
        self.recent = menu.addMenu("Open &recent")
        self.recent.aboutToShow.connect(self._list_recent)
        menu.addSeparator()
        self.profiles = menu.addMenu("&Bench profiles")
        self.profiles.aboutToShow.connect(self._list_profiles)
        menu.addSeparator()
        add("&Save project", self._once_loaded(self._projects.save), "Ctrl+S")
        add("Save project &as…", self._once_loaded(partial(self._projects.save, choose=True)), "Ctrl+Shift+S")
        add("&Export…", window.export_wanted.emit, "Ctrl+E")
        add("&Copy the picture", window.stage.copy, "Ctrl+C")
        menu.addSeparator()
        add("&Quit", window.close, "Ctrl+Q").setMenuRole(QAction.MenuRole.QuitRole)

    def _view(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)
        stage, timeline, viewpoint = window.stage, window.stage.timeline, window.viewpoint
        for place, tab in enumerate(TABS):
            add(tab.capitalize(), partial(stage.toolbar.choose, tab), str(place + 1))
        menu.addSeparator()
        add("Play or pause", timeline.toggle, "Space")
        steps = partial(self._add, menu.addMenu("Step"))
        steps("Next frame", lambda: timeline.step(1), "Right")
        steps("Previous frame", lambda: timeline.step(-1), "Left")
        steps("Next snapshot", lambda: timeline.step_snapshot(1), "PgDown")
        steps("Previous snapshot", lambda: timeline.step_snapshot(-1), "PgUp")
        steps("First frame", lambda: timeline.step(-timeline.index), "Home")
        steps("Last frame", lambda: timeline.step(-timeline.index - 1), "End")
        add("Zoom in", lambda: stage.main.zoom(_ZOOM), "+", "=")
        add("Zoom out", lambda: stage.main.zoom(1 / _ZOOM), "-")
        add("Fit to the view", stage.fit, "F")
        add("Actual pixels", stage.actual_size, "0")
        add("Automatic contrast", window.display.auto_contrast, "A")
        add("Measure", stage.toolbar.toggle_measuring, "M")
        add("Remove the last probe, line or track", window.measure.remove_in_hand, "Del", "Backspace")
        add("Table of runs…", window.runs.show_table)
        add("How the masks fit…", self._tools.misfit)
        menu.addSeparator()
        beside: QAction = add(
            "Snapshot beside the result", lambda: viewpoint.change(snapshot_beside=beside.isChecked()), "S"
        )
        panels: QAction = add("Side panels", lambda: window.show_panels(panels.isChecked()), "P")
        for action in (beside, panels):
            action.setCheckable(True)
            action.setChecked(True)
        viewpoint.changed.connect(lambda: beside.setChecked(viewpoint.snapshot_beside))
        add("Full screen", window.toggle_full_screen, "F11")
        add("Reset the layout", window.reset_layout)
        menu.addSeparator()
        themes = QActionGroup(menu)
        for name in THEMES:
            action = themes.addAction(add(f"{name.capitalize()} theme", partial(window.set_theme, name)))
            action.setCheckable(True)
            action.setChecked(name == theme.colours.name)

    def _reconstruct(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)
        add("&Reconstruct", window.start.start, "Ctrl+R", "Ctrl+Return")
        add("&Stop", window.escape, "Esc")
        menu.addSeparator()
        add("Drag a re&gion", window.stage.toggle_selecting, "R")
        add("&Whole picture", lambda: window.loader.change(crop=None))
        menu.addSeparator()
        add("&Batch of many files…", self._once_loaded(self._tools.batch))

    def _bench(self, menu: QMenu) -> None:
        camera, add = self._camera, partial(self._add, menu)
        add("&Live view", camera.toggle, "C")
        add("&Watch a folder", partial(camera.open, "folder"))
        menu.addSeparator()
        add("&Take a snapshot and solve it", camera.take, "T")
        add("&Record, or stop recording", camera.record, "Ctrl+Shift+R")
        menu.addSeparator()
        add("Make &masks…", camera.make_masks)
        add("&Calibrate…", camera.calibrate)

    def _demos(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)
        for name, (title, _) in DEMOS.items():
            add(title, partial(window.loader.open_demo, name, run=True))
        add("Live bench", self._camera.demo)
        menu.addSeparator()
        add("&Simulator…", self._tools.simulator)
        add("&How it works…", self._once_loaded(self._tools.how_it_works))
        add("Compare &methods…", self._once_loaded(self._tools.compare_methods))

    def _help(self, menu: QMenu) -> None:
        tools = self._tools
        self._add(menu, "&Guide and shortcuts", tools.guide, "F1")
        self._add(menu, "&About DeSCI Studio", tools.about).setMenuRole(QAction.MenuRole.AboutRole)

    def _list_recent(self) -> None:
        window, menu = self._window, self.recent
        menu.clear()
        entries = window.preferences.recent()
        for paths in entries:
            action = menu.addAction(literal(recent_name(paths)), partial(self._files.open_paths, paths))
            action.setToolTip(tip("\n".join(map(str, paths))))
        menu.setToolTipsVisible(True)
        menu.addSeparator()
        menu.addAction("Clear the list", self._files.forget_recent).setEnabled(bool(entries))

    def _list_profiles(self) -> None:
        profiles, menu = self._profiles, self.profiles
        menu.clear()
        for name in profiles.names():
            menu.addAction(literal(name), partial(profiles.use, name)).setToolTip(tip(name))
        menu.addSeparator()
        is_open = self._window.session.capture is not None
        for text, save in (("Save this bench…", profiles.save), ("Save it as a file…", profiles.save_file)):
            action = menu.addAction(text, partial(unfinished.then, self._once_loaded(save)))
            action.setEnabled(is_open)
            action.setToolTip("" if is_open else "Open a snapshot and its masks first.")
        menu.addAction("Open one from a file…", profiles.choose)
        menu.setToolTipsVisible(True)

    def _refresh(self) -> None:
        window = self._window
        session, capture = window.session, window.session.capture
        no_data = "" if capture else "Open a snapshot and its masks first."
        nothing = "" if capture or session.runs else "There is nothing to save yet."
        for name, obstacle in {
            "Save project": nothing,
            "Save project as": nothing,
            "Export": window.runner.export_obstacle(session.shown),
            "Reconstruct": no_data,
            "Measure": "" if session.shown else "Reconstruct first.",
            "Drag a region": no_data,
            "How the masks fit": no_data,
            "Whole picture": "" if capture and capture.setup.crop else "No region is chosen.",
            "Compare methods": no_data and "Open a snapshot or a demo first.",
            "How it works": no_data and "Open a snapshot or a demo first.",
        }.items():
            self.actions[name].setEnabled(not obstacle)
            self.actions[name].setToolTip("" if self.actions[name].isEnabled() else tip(obstacle))

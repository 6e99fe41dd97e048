"""Saving and reopening everything, and getting the last run back after a crash."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QObject

from desci_core.errors import InputError
from desci_core.io.atomic import OutputExists, check_output
from desci_core.project import PROJECT_SUFFIX, Markup, Project, Recovery, SavedRun, open_project, save_project
from desci_core.solver.settings import Settings
from desci_gui.dialogs import questions
from desci_gui.state.runs import Run, RunTitle, Subject
from desci_gui.state.wording import counted, named_path
from desci_gui.tasks import Latest, explain
from desci_gui.widgets.controls import Action
from desci_gui.workspace import Workspace

KINDS = f"DeSCI Studio projects (*{PROJECT_SUFFIX})"


class Projects(QObject):
    def __init__(self, window: Workspace) -> None:
        super().__init__(window)
        self._window = window
        self._reader, self._keeper, self._finder = Latest(self), Latest(self), Latest(self)
        self._recovery = Recovery()
        window.runner.finished.connect(self._keep)

    def may_discard(self, then: Action) -> bool:
        """Whether the runs may go now. If the user saves them first, `then` is called afterwards."""
        session = self._window.session
        going, unsaved = self._window.runner.run in session.runs, session.unsaved
        if not (going or unsaved):
            return True
        question = f"Save {counted(len(unsaved), 'run') if unsaved[1:] else 'the run'} in a project first?"
        question = "A run is still going, and this stops it. " * going + question
        detail = "A project keeps the results with their inputs, settings, probes and measurements."
        answer = questions.ask(self._window, question, detail, "Save", "Discard")
        if answer == "Save":
            self._window.runner.stop_then(lambda: self.save(then=then))
        return answer == "Discard"

    def new(self) -> None:
        if self.may_discard(self.new):
            self._empty()

    def save(self, *, choose: bool = False, then: Action | None = None) -> None:
        window, session = self._window, self._window.session
        path, overwrite = (
            (self._window.project_path, True)
            if self._window.project_path and not choose
            else self._choose_path()
        )
        if path is None:
            return
        results = {run: run.result for run in session.runs if run.result}
        project = self._project(list(results), session.subject)

        def done(_: object) -> None:
            self._window.project_path = path
            for run, result in results.items():
                run.saved = run.result is result
            if not session.unsaved:
                self._keeper.submit(self._recovery.clear, lambda _: None)
            window.preferences.add_recent([path])
            window.status.say(f"Saved {path.name}")
            window.refresh_title()
            if then is not None:
                then()

        window.banner.clear()
        window.writer.start(
            f"Saving {path.name}",
            lambda progress, stop: save_project(
                project, path, overwrite=overwrite, progress=progress, stop=stop
            ),
            done,
            lambda error: window.warn(
                explain(error), "error", ("Save elsewhere…", lambda: self.save(choose=True))
            ),
        )

    def open(self, path: Path, *, recovered: bool = False, run: bool = False) -> None:
        window = self._window

        def restore(project: Project) -> None:
            window.status.say("")
            # Only now, so that nobody gives up their runs for a file that does not open.
            if not self.may_discard(lambda: self.open(path, recovered=recovered)):
                return
            self._restore(project, saved=not recovered, start=run)
            if recovered:
                self._keep(window.session.runs[-1])
                self._finder.submit(lambda: Recovery.discard(path), lambda _: None)
            else:
                self._window.project_path = path
                window.preferences.add_recent([path])
            window.status.say("The run is back." if recovered else f"Opened {path.name}")
            window.refresh_title()

        window.status.say(f"Opening {path.name}…")
        self._reader.submit(lambda: open_project(path), restore, window.refuse)

    def offer_recovery(self) -> None:
        def offer(paths: Sequence[Path]) -> None:
            def discard() -> None:
                self._window.banner.clear()
                self._finder.submit(lambda: Recovery.discard(paths[0]), lambda _: offer(paths[1:]))

            if paths:
                self._window.banner.say(
                    "DeSCI Studio was not closed properly. Its last finished run was kept.",
                    "warning",
                    [("Bring it back", lambda: self.open(paths[0], recovered=True)), ("Discard it", discard)],
                )

        self._finder.submit(Recovery.abandoned, offer)

    def close(self) -> None:
        """After a clean close there is nothing to recover."""
        self._keeper.wait()
        with suppress(OSError):
            self._recovery.clear()

    def _choose_path(self) -> tuple[Path | None, bool]:
        window, capture = self._window, self._window.session.capture
        stem = (
            named_path(capture.resolved.snapshot).stem if capture and capture.resolved.snapshot else "project"
        )
        suggestion = (
            self._window.project_path or window.preferences.output_folder() / f"{stem}{PROJECT_SUFFIX}"
        )
        path = questions.choose_target(window, "Save the project", suggestion, KINDS)
        if path is None:
            return None, False
        if path.suffix.lower() != PROJECT_SUFFIX:
            path = path.with_name(path.name + PROJECT_SUFFIX)
        try:
            check_output(path)
        except OutputExists:
            return (path if questions.may_replace(window, path) else None), True
        except InputError as error:
            window.warn(explain(error), "error")
            return None, False
        window.preferences.set("output_folder", str(path.parent))
        return path, False

    def _project(self, runs: list[Run], subject: Subject | None) -> Project:
        """`subject` is the one to open on."""
        session = self._window.session

        def own_markup(run: Run) -> Markup | None:
            return None if run.subject == subject else session.markup_of(run.subject)

        return Project(
            setup=session.resolved,
            settings=session.settings,
            runs=tuple(
                SavedRun(run.name, run.setup, run.result, run.note, own_markup(run))
                for run in runs
                if run.result
            ),
            shown=runs.index(session.shown) if session.shown in runs else None,
            view=self._window.viewpoint.to_dict(runs) | {"fps": self._window.stage.timeline.rate.value()},
            **vars(session.markup_of(subject)),
        )

    def _keep(self, run: Run) -> None:
        project = replace(self._project([run], run.subject), setup=run.setup, shown=0, view={})
        self._keeper.submit(
            lambda: self._recovery.keep(project),
            lambda _: None,
            lambda error: self._window.status.say(f"No copy could be kept against a crash. {explain(error)}"),
        )

    def _empty(self) -> None:
        window = self._window
        self._window.project_path = None
        self._reader.discard()
        self._keeper.submit(self._recovery.clear, lambda _: None)
        window.runner.stop()
        window.session.clear()
        window.loader.reset()
        window.banner.clear()

    def _restore(self, project: Project, *, saved: bool, start: bool) -> None:
        window, session = self._window, self._window.session
        self._empty()
        session.set_settings(project.settings)
        runs = [
            Run(
                RunTitle.stored(run.name), run.result.settings or Settings(), run.setup, run.result,
                saved=saved, note=run.note,
            )
            for run in project.runs
        ]  # fmt: skip
        session.runs = list(runs)
        for run, stored in zip(runs, project.runs, strict=True):
            session.set_markup(run.subject, stored.markup or project.markup)
        shown = runs[project.shown] if project.shown is not None else None
        shown = shown or (runs[-1] if runs and project.setup is None else None)
        # Version 1 could show a run of one capture while another was open.
        foreign = shown is not None and shown.setup is not None and not shown.shows(project.setup)
        setup = shown.setup if shown and foreign else project.setup

        def show() -> None:
            session.set_markup(session.subject, project.markup)
            window.viewpoint.restore(project.view, runs)
            if isinstance(fps := project.view.get("fps"), int | float):
                window.stage.timeline.rate.setValue(fps)

        # At once, and again with the inputs: should those fail to open, the results are still there.
        session.show_run(shown or (runs[-1] if runs else None))
        if shown is not None:
            show()
        if setup is not None:
            window.loader.open(setup, run=start, then=show, keep_shown=shown is not None)
        if project.warnings:
            window.warn(" ".join(project.warnings))

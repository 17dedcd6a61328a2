"""Takes the steps in order, and goes on past those that the forecast can do without."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from functools import partial

from xflex_r.errors import XFlexError
from xflex_r.notices import collected_warnings
from xflex_r.project.config.messages import in_project_terms
from xflex_r.project.engine.folder import RunFolder
from xflex_r.project.engine.step import Job, Step


class Runner:
    """Runs steps in a folder, and remembers what their failures have cost."""

    def __init__(self, job: Job, folder: RunFolder) -> None:
        self.job, self.folder = job, folder
        self._why_absent: dict[str, str] = {}

    def run(self, steps: Iterable[Step], before_slow: Callable[[], None] = lambda: None) -> None:
        """Bring the steps up to date. Only a required step with nothing to fall back on raises."""
        for step in filter(lambda each: each.when(self.job), steps):
            held = {path.name for path in self.job.results.paths(*step.needs)}
            if absent := [name for name in step.needs if name not in held]:
                # An input that no step was asked to write means that this one is not wanted.
                if all(name in self._why_absent for name in absent):
                    self._do_without(step, self._why_absent[absent[0]])
                continue
            try:
                self._attempt(step, before_slow if step.slow else None)
            except Exception as error:  # Not even a fault of ours may stop the forecast.
                self._recover(step, error)

    def _attempt(self, step: Step, before: Callable[[], None] | None) -> None:
        with collected_warnings(in_project_terms, self.folder.said):
            work = step.plan(self.job)
        if work is None:
            return
        inputs = [*self.job.results.paths(*step.needs, *step.uses), *work.sources]
        do = partial(self._do, step.name, work.do)
        self.folder.step(
            step.name, work.settings, inputs, step.writes, do, always=work.always, before=before
        )

    def _do(self, name: str, work: Callable[[], None]) -> None:
        with self.job.executor.keeping(name):
            work()

    def _recover(self, step: Step, error: Exception) -> None:
        reason = explained(error)
        # What a replay made for a later day must not serve an earlier one.
        last = self.folder.keep(step.name) if step.last_good and self.job.known.is_live else None
        if last is not None:
            self.job.setbacks.kept.append(
                f"The step {step.name} failed, so the run uses the last good {step.last_good}, "
                f"of {last.finished[:10]}. {reason}"
            )
        elif step.without:
            self._do_without(step, reason)
        elif isinstance(error, XFlexError):
            raise type(error)(f"Step {step.name}: {reason}") from None
        else:
            raise error

    def _do_without(self, step: Step, reason: str) -> None:
        self.job.setbacks.do_without(step.without, reason)
        self._why_absent |= dict.fromkeys(step.writes, reason)
        self.folder.forget(step.name, failed=True)


def explained(error: Exception) -> str:
    """Return why a step failed, in the words of the project file."""
    if isinstance(error, XFlexError):
        return in_project_terms(error)
    if isinstance(error, OSError):
        return f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}."
    logging.getLogger("xflex_r").error("A step failed in an unforeseen way.", exc_info=error)
    return f"An unforeseen {type(error).__name__}: {error}"

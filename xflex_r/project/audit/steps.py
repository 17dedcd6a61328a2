"""Does each step of a run again, at the run's own moment, and compares what it writes.

A step reads the run's own outputs, which the steps before it have just confirmed, and writes into
a scratch folder. So the comparisons reach from the raw files to the page, and each names one step.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow.compute as pc
import pyarrow.parquet as pq

from xflex_r import __version__
from xflex_r.audit import Finding
from xflex_r.audit.differences import Difference, between_files, between_tables, without_folders
from xflex_r.audit.refit import TIGHT, WIDE
from xflex_r.errors import FitTimeoutError, SetupError, listing
from xflex_r.execution import Executor
from xflex_r.notices import collected_warnings, quietly
from xflex_r.progress import progress
from xflex_r.project import graph, names
from xflex_r.project.audit.files import Files
from xflex_r.project.audit.fits import KEPT_MODEL, compare_fits
from xflex_r.project.audit.then import JobThen, RecordThen, known_then, records_then
from xflex_r.project.config.messages import in_project_terms
from xflex_r.project.config.project_file import Project
from xflex_r.project.engine.folder import files_in
from xflex_r.project.engine.results import Results
from xflex_r.project.engine.step import Setbacks, Step, Work
from xflex_r.storage import file_sha256

#: The audit of the record covers these, which would otherwise add to it.
_OF_THE_RECORD = ("record", "chain")
_ON_ITS_HASH = "The evaluation's held-out forecasts rest on their hashes alone."


@dataclass(frozen=True)
class Attempt:
    """A step done again: the file that differs most and how, or the error that stopped it."""

    work: Work | None = None
    file: str = ""
    difference: Difference = field(default_factory=Difference)
    error: Exception | None = None

    @property
    def agrees(self) -> bool:
        return self.error is None and self.difference.gap <= TIGHT.parameters


class Redoing:
    """Does the steps of a finished run again.

    Attributes:
        refit: fit the model again, which needs R.
        slow: do the evaluation and the backtest again too.
        is_same_machine: the arithmetic is the recorded one, so only the tight limit holds.
        has_confirmed_fit: a new fit has given every number of the model.
    """

    def __init__(
        self,
        project: Project,
        files: Files,
        executor: Executor,
        *,
        refit: bool,
        slow: bool,
        is_same_machine: bool,
    ) -> None:
        assert files.manifest.known is not None
        self.files, self.manifest, self.occasion = files, files.manifest, files.manifest.known
        self.known, self.executor = known_then(project, self.occasion), executor
        self.refit, self.slow, self.is_same_machine = refit, slow, is_same_machine
        self.has_confirmed_fit = self._is_awaiting_refit = self._has_other_columns = False
        self._done: list[str] = []
        self._results = Results(self.manifest, lambda: self._done)
        self._records = records_then(self.known.record, self.manifest.folder)
        steps = self.manifest.steps
        self._shown: list[str] = (
            steps["report"].settings.get("shortfalls", []) if "report" in steps else []
        )
        # The page also tells of the steps that failed, and those have left no record.
        told = {text for step in steps.values() for text in step.shortfalls}
        self._setbacks = [text for text in self._shown if text not in told]

    def findings(self) -> Iterator[Finding]:
        with TemporaryDirectory() as scratch:
            self._scratch = Path(scratch).resolve() / "run"
            self._scratch.mkdir()
            # The lists of downloads give paths from the run folder, which a replay's is inside.
            beside = self._scratch if self.occasion.is_live else self._scratch.parent
            if (downloads := self.known.project.run_folder / names.DOWNLOADS).exists():
                (beside / names.DOWNLOADS).symlink_to(downloads.resolve(), target_is_directory=True)
            yield from self._findings()

    def _findings(self) -> Iterator[Finding]:
        same: list[str] = []
        with progress("Doing the steps again", len(graph.STEPS)) as advance:
            for step in graph.STEPS:
                if self._is_wanted(step):
                    if finding := self._judged(step):
                        yield finding
                    elif step.name in self.manifest.steps:
                        same += self._outputs_compared(step)
                    if step.name in self.manifest.steps:
                        self._done.append(step.name)
                        self._copy_outputs(step)
                advance()
        unasked = [name for name in self.manifest.steps if name not in self._done]
        if unasked:
            detail = f"The project no longer asks for these steps: {listing(unasked, 20)}."
            yield Finding("steps", "skipped", detail)
        if same:
            detail = f"Done again from the raw files, the steps give the same {', '.join(same)}."
            yield Finding("steps", "ok", detail, {"files": same, "limit": TIGHT.parameters})

    def _outputs_compared(self, step: Step) -> list[str]:
        if step.name in _OF_THE_RECORD or step.name.startswith("fetch"):
            return []
        outputs = self.manifest.steps[step.name].outputs
        return list(dict.fromkeys(file.path.split("/")[0] for file in outputs))

    def _is_wanted(self, step: Step) -> bool:
        held = {path.name for path in self._results.paths(*step.needs)}
        if not held.issuperset(step.needs) or step.name in self._done:
            return False
        with suppress(Exception):  # A damaged output has failed its own step already.
            return bool(step.when(self._job(self.manifest.folder, self._records[0])))
        return False

    def _job(self, folder: Path, record: RecordThen) -> JobThen:
        setbacks = Setbacks(list(self._setbacks))
        return JobThen(self.known, folder, self._results, self.executor, False, setbacks, record)

    def _judged(self, step: Step) -> Finding | None:
        """Return what is to be said of a step, or None if it gives the same again."""
        check, is_done = f"step: {step.name}", step.name in self.manifest.steps
        # What was downloaded counts as a raw file, and an alert leaves nothing to compare.
        if step.name in _OF_THE_RECORD or step.name.startswith("fetch") or not step.writes:
            return None
        if step.slow and not self.slow:
            return self._tables_again(step) if is_done else _done_without(check)
        if names.MODEL in step.writes and not self.refit:
            return Finding(check, "skipped", "The model was not fitted again, as that needs R.")
        attempt = self._best_attempt(step)
        if not is_done:
            return _done_without(check) if attempt.work and not attempt.error else None
        if attempt.agrees:
            return None
        return self._disagreement(step, attempt)

    def _best_attempt(self, step: Step) -> Attempt:
        """A step that was up to date may have seen the record as it stood at an earlier time."""
        records = self._records[1:2] if "record" in self._done else self._records
        attempts = []
        for record in {id(each): each for each in records}.values():
            record.looks.clear()
            attempts.append(self._attempt(step, record))
            is_idle = attempts[-1].work is None and step.name not in self.manifest.steps
            if attempts[-1].agrees or is_idle or not record.looks:
                break
        return attempts[-1] if attempts[-1].agrees else attempts[0]

    def _attempt(self, step: Step, record: RecordThen, *, seeded: bool = False) -> Attempt:
        """Do a step beside its inputs and, if ``seeded``, its own earlier outputs."""
        work, folder = None, self._scratch
        try:
            if seeded:
                self._copy_outputs(step)
            with quietly(), collected_warnings(in_project_terms) as notes:
                work = step.plan(self._job(folder, record))
                if work is not None and work.always and step.name != "report":
                    raise SetupError("It depends on the outside world, so it is not done again.")
                if work is not None:
                    work.do()
            if step.name not in self.manifest.steps:
                return Attempt(work)
            if step.name == "training" and not seeded:
                self._cut_training(step, record)
            return Attempt(work, *self._compared(step, folder, notes.shortfalls))
        except Exception as error:  # Whatever stops a step is a finding.
            return Attempt(work, error=error)
        finally:
            for name in step.writes:
                shutil.rmtree(folder / name, ignore_errors=True)
                (folder / name).unlink(missing_ok=True)

    def _copy_outputs(self, step: Step) -> None:
        """Put the run's own outputs of a step where later steps look for them."""
        for name in step.writes:
            for path in files_in(self.manifest.folder / name):
                copy = self._scratch / path.relative_to(self.manifest.folder)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)

    def _cut_training(self, step: Step, record: RecordThen) -> None:
        """A table that is not yet due for a refit lacks the last days, and rightly so."""
        path = self._scratch / names.TRAINING
        saved, again = pq.read_table(self.manifest.folder / names.TRAINING), pq.read_table(path)
        if between_tables(saved, again).gap:
            if self._attempt(step, record, seeded=True).agrees:
                self._is_awaiting_refit = True
                again = again.filter(pc.less_equal(again["date"], pc.max(saved["date"])))
            pq.write_table(again, path)

    def _compared(
        self, step: Step, folder: Path, shortfalls: Sequence[str] = ()
    ) -> tuple[str, Difference]:
        recorded = {file.path for file in self.manifest.steps[step.name].outputs}
        paths = (path for name in step.writes for path in files_in(folder / name))
        written = {path.relative_to(folder).as_posix() for path in paths}
        for name in sorted(recorded ^ written):
            lack = "the step does not write it" if name in recorded else "the manifest omits it"
            return name, Difference(float("inf"), lack)
        if names.MODEL in written:
            fits = compare_fits(self.manifest.folder, folder)
            found, self.has_confirmed_fit = fits.differences, fits.is_exact
            self._has_other_columns = fits.has_other_columns
        else:
            found = {
                name: between_files(self.manifest.folder / name, folder / name)
                for name in sorted(written)
            }
        shown = set(map(without_folders, [*self._shown, *self._page_shortfalls()]))
        for text in shortfalls:
            if without_folders(text) not in shown:
                found["The page"] = Difference(float("inf"), f"it leaves out the notice {text!r}")
        return max(found.items(), key=lambda each: _gravity(each[1]), default=("", Difference()))

    def _page_shortfalls(self) -> list[str]:
        return self.manifest.steps["report"].shortfalls if "report" in self.manifest.steps else []

    def _tables_again(self, step: Step) -> Finding:
        """Write a slow step's tables again from its saved forecasts, which is quick."""
        from xflex_r.evaluation import Backtest, Evaluation

        check, name = f"step: {step.name}", step.writes[0]
        kind = {names.EVALUATION: Evaluation, names.BACKTEST: Backtest}.get(name)
        if kind is None:
            return Finding(check, "skipped", "It takes long, and was not done again.")
        with TemporaryDirectory() as scratch, quietly():
            try:
                kind.load(self.manifest.folder / name).save(Path(scratch) / name)
                attempt = Attempt(None, *self._compared(step, Path(scratch)))
            except Exception as error:
                attempt = Attempt(error=error)
        if not attempt.agrees:
            return self._disagreement(step, attempt)
        detail = "Its tables follow from its saved forecasts, which were not made again."
        return Finding(check, "ok", detail, caveat=_ON_ITS_HASH)

    def _disagreement(self, step: Step, attempt: Attempt) -> Finding:
        check, difference = f"step: {step.name}", attempt.difference
        if attempt.error is not None:
            detail = f"It cannot be done again. {in_project_terms(attempt.error)}"
        else:
            detail = f"{attempt.file} is not what the step gives now: {difference.where}."
        if excuse := next(self._excuses(step, attempt), ""):
            return Finding(check, "skipped", f"{detail} {excuse}".strip())
        return Finding(check, "failed", detail)

    def _excuses(self, step: Step, attempt: Attempt) -> Iterator[str]:
        """Yield the honest causes that a difference may have. Each leaves it unconfirmed."""
        record, difference = self.manifest.steps[step.name], attempt.difference
        if isinstance(attempt.error, SetupError | FitTimeoutError):
            yield "It could not run here."
        if record.release != __version__:
            yield f"The run was made by xflex-r {record.release}."
        if step.name in self.occasion.kept or any(KEPT_MODEL in text for text in record.shortfalls):
            yield "The step failed in the run, which kept an earlier result."
        if file_sha256(self.known.project.path) != self.occasion.project.sha256:
            yield "The project file has changed since the run."
        if others := self.files.other_inputs(record, attempt.work.sources if attempt.work else ()):
            yield f"Its inputs are no longer the same: {listing(others)}."
        if any(each.has_lost_issues and each.looks for each in self._records):
            yield "Issues that it read have been retired."
        if step.name == "runs" and not self.occasion.is_live:
            yield "A replay reads the project's record, which may have grown."
        if step.name == "training" and self._is_awaiting_refit:
            yield "Rows of its last days may have been corrected since the last fit."
        if step.name == "fit" and self._has_other_columns:
            yield "The weather runs may have had other columns at the time of the fit."
        if difference.is_drawn:
            yield "Other drawing software could cause that."
        if 0 < difference.gap <= WIDE.parameters and not self.is_same_machine:
            yield "This machine rounds differently."


def _gravity(difference: Difference) -> tuple[bool, bool, float]:
    """A figure that differs has an excuse, so it must not hide a table that does."""
    return difference.gap > TIGHT.parameters, not difference.is_drawn, difference.gap


def _done_without(check: str) -> Finding:
    return Finding(check, "skipped", "The run did without this step, and the audit cannot see why.")

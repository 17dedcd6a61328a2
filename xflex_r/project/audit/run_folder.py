"""Audits a run folder, from its raw files to its page and its record."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from xflex_r import screen
from xflex_r.audit import Audit, Finding
from xflex_r.audit.differences import between_files, between_stored
from xflex_r.audit.export_folder import new_export
from xflex_r.audit.forecast_export import add_forecast
from xflex_r.audit.issued import Issued, recomputation
from xflex_r.audit.model_audit import model_findings
from xflex_r.audit.plain.comparison import TOLERANCE
from xflex_r.audit.r_export import add_fits
from xflex_r.audit.versions import same_numpy
from xflex_r.errors import InputError, XFlexError
from xflex_r.execution import Executor
from xflex_r.ingest.tables import write_table
from xflex_r.model.estimator import DEFAULT_TIMEOUT
from xflex_r.project import names
from xflex_r.project.audit.chain import checked_head
from xflex_r.project.audit.files import Files, is_finished
from xflex_r.project.audit.fits import KEPT_MODEL
from xflex_r.project.audit.issue import DAMAGE, issued_of, not_as_issued
from xflex_r.project.audit.record import record_findings
from xflex_r.project.audit.steps import Redoing
from xflex_r.project.audit.then import head_written
from xflex_r.project.config.project_file import Project, load_project
from xflex_r.project.engine.manifest import MANIFEST, Manifest, read_manifest
from xflex_r.project.engine.results import Results
from xflex_r.project.records import record_of
from xflex_r.record import chain
from xflex_r.record.issue_file import Issue
from xflex_r.record.recipe import Recipe
from xflex_r.storage import PathLike, file_sha256


def audit_run(
    path: PathLike = ".",
    *,
    refit: bool = True,
    jobs: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
    head: str | None = None,
    evaluation: bool = False,
) -> Audit:
    """Verify a run from its raw files: every output, its models, its forecast and its record.

    Args:
        path: a run folder, or a project for its last run.
        refit: also fit the models again, which needs R.
        jobs: refits at a time; by default, one a core.
        timeout: the seconds that one R call may take.
        head: a head of the record that was kept elsewhere, such as in an alert.
        evaluation: also do the evaluation and the backtest again, which takes as long as they did.

    Returns:
        The findings, and their verdict.

    Raises:
        InputError: there is no run with a fitted model, or ``head`` is not a hash.
    """
    options = Options(refit, jobs, timeout, checked_head(head), evaluation)
    return Audit(list(run_findings(Path(path), options)))


def export_run(path: PathLike, folder: PathLike) -> None:
    """Write a folder in which plain Python repeats the run's forecast, and plain R its fits.

    Args:
        path: a run folder, or a project for its last run.
        folder: a new or empty folder.

    Raises:
        InputError: there is no run with a fitted model, its training table is not the model's, or
            the folder holds files.
    """
    results = _open(Path(path))[0]
    with new_export(folder) as export, screen.passed():
        if "forecast" in results.manifest.steps:
            add_forecast(export, _issued(results))
        add_fits(export, results.model, _training(results))


@dataclass(frozen=True)
class Options:
    """The arguments of ``audit_run``."""

    refit: bool = True
    jobs: int | None = None
    timeout: float | None = DEFAULT_TIMEOUT
    head: str | None = None
    evaluation: bool = False


def run_findings(path: Path, options: Options) -> Iterator[Finding]:
    """Yield the findings as they come, the quickest checks first."""
    results, project = _open(path)
    manifest = results.manifest
    files = Files(manifest)
    yield from files.findings()
    if not is_finished(manifest):
        yield Finding("run", "skipped", "The run did not finish. Use xflex-r run.")
        yield from _record_findings(results, project, options.head)
        return
    try:
        model, training = results.model, _training(results)
    except (XFlexError, OSError) as error:
        yield Finding("model", "failed", str(error))
        return
    if "forecast" in manifest.steps:
        yield from _forecast_findings(results)
    yield from _record_findings(results, project, options.head)

    is_confirmed = False
    if project is None or manifest.known is None:
        why = (
            "its project file is gone" if manifest.known else "its release did not keep its moment"
        )
        detail = f"The steps cannot be done again, as {why}. Their outputs rest on their hashes."
        yield Finding("steps", "skipped", detail)
    else:
        with Executor(options.jobs) as executor:
            recorded = (each.provenance_["environment"] for each in model.regressions_.values())
            redoing = Redoing(
                project,
                files,
                executor,
                refit=options.refit,
                slow=options.evaluation,
                is_same_machine=all(map(same_numpy, recorded)),
            )
            yield from redoing.findings()
        is_confirmed = redoing.has_confirmed_fit and not project.settings.model.file
    with screen.passed():
        found = model_findings(
            model,
            training,
            refit=options.refit,
            jobs=options.jobs,
            timeout=options.timeout,
            is_confirmed=is_confirmed,
        )
    yield from (_as_of_a_run(each, manifest) for each in found)


def _open(path: Path) -> tuple[Results, Project | None]:
    project = None
    if path.is_file() or (path / names.PROJECT_FILE).exists():
        project = load_project(path)
        path = project.run_folder
    manifest = read_manifest(path.resolve())
    results = Results(manifest, lambda: list(manifest.steps))
    if len(results.paths(names.MODEL, names.TRAINING)) < 2:
        raise InputError(f"{path / MANIFEST} records no fitted model. Finish it with xflex-r run.")
    if project is None and manifest.known:
        with suppress(InputError):
            project = load_project(manifest.path(manifest.known.project).resolve())
    return results, project


def _training(results: Results) -> pd.DataFrame:
    try:
        # Findings then name a row by its date.
        return results.training.set_axis(results.training["date"].astype(str).rename(None))
    except (ValueError, KeyError):
        raise InputError(f"{results.paths(names.TRAINING)[0]} is not a training table.") from None


def _as_of_a_run(finding: Finding, manifest: Manifest) -> Finding:
    """Judge a finding on the model by what is known of a run."""
    fit = manifest.steps.get("fit")
    if fit and fit.settings.get("model", {}).get("file"):
        if finding.status == "failed" and finding.check in ("data", "refit: expected"):
            why = "The project takes its model from a file, so audit that with its own table."
            return replace(finding, status="skipped", detail=f"{finding.detail} {why}")
        return finding
    if finding.check == "data" and finding.status == "skipped" and "later_days" in finding.evidence:
        why = "A run keeps later days in a file of their own, never in its model."
        finding = replace(finding, status="failed", detail=f"{finding.detail} {why}")
    # After a failed refit, the model in use is from a training table that has been replaced.
    is_kept = bool(manifest.known and "fit" in manifest.known.kept) or bool(
        fit and any(f"{finding.district} {KEPT_MODEL}" in text for text in fit.shortfalls)
    )
    if is_kept and finding.status == "failed" and finding.check != "plain Python":
        why = "The run kept an earlier model, whose training table is gone."
        return replace(finding, status="skipped", detail=f"{finding.detail} {why}")
    return finding


def _issued(results: Results) -> Issued:
    table = pd.read_csv(
        results.manifest.folder / names.FORECAST,
        dtype={"district": str, "outside_range": str},
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
    )
    times = {name: pd.to_datetime(table[name], format="ISO8601") for name in ("base_time", "date")}
    return Issued(
        names.FORECAST,
        table.assign(**times),
        results.model,
        results.table(names.MEMBERS),
        results.parts,
        Recipe.from_settings(results.manifest.steps["forecast"].settings),
        results.bands,
    )


def _forecast_findings(results: Results) -> Iterator[Finding]:
    """Issue the forecast again from the saved model and members, with each implementation."""
    manifest = results.manifest
    try:
        with TemporaryDirectory() as scratch:
            again = Path(scratch) / names.FORECAST
            write_table(table := results.forecast.table(bands=results.bands), again)
            difference = between_files(manifest.folder / names.FORECAST, again)
        if difference.gap <= TOLERANCE:
            detail = f"The saved model and members give {names.FORECAST} again."
            yield Finding("forecast", "ok", detail, {"rows": len(table), "limit": TOLERANCE})
        else:
            yield not_as_issued(
                names.FORECAST, difference.where, manifest.steps["forecast"].release
            )
        yield recomputation(_issued(results), results.forecast)
    except DAMAGE as error:
        yield Finding("forecast", "failed", f"It cannot be issued again. {error}")


def _record_findings(
    results: Results, project: Project | None, head: str | None
) -> Iterator[Finding]:
    manifest = results.manifest
    folder = manifest.folder / names.RECORD
    if project is not None:
        folder = record_of(
            project, replay=bool(manifest.known and not manifest.known.is_live)
        ).folder
    own_head = head_written(manifest.folder)
    if project is None and not folder.exists() and "record" in manifest.steps:
        yield Finding("record", "skipped", "The record is elsewhere. Give the audit the project.")
    elif head or own_head or "record" in manifest.steps or folder.exists():
        yield from record_findings(folder, head, own_head)
    if manifest.known and "forecast" in manifest.steps:
        if not manifest.steps.keys() >= {"record", "chain"}:
            yield Finding("issue", "skipped", "The run did not keep its forecast in the record.")
        elif difference := _own_issue_difference(results, folder):
            yield Finding(
                "issue", "failed", f"The record does not hold this forecast: {difference}."
            )


def _own_issue_difference(results: Results, record: Path) -> str:
    """Say how the run's issue in the record differs from the run, if it does."""
    manifest = results.manifest
    try:
        digest = file_sha256(manifest.folder / names.ISSUE)
        links = chain.read_chain(record / chain.CHAIN)
        link = next((each for each in links if each.sha256 == digest), None)
        if link is None:
            return f"its chain lacks {names.ISSUE}"
        if link in chain.retired(links):
            return ""
        issue = Issue(record / link.name, pd.NaT)
        kept, own = issued_of(issue), _issued(results)
        both = [
            {
                "parts": {name: file_sha256(path) for name, path in each.parts.items()},
                "options": each.recipe.settings,
                "limits": {name: vars(each.bands[name]) for name in kept.bands},
                "forecast": each.table[list(kept.table)].select_dtypes("number").to_numpy(float),
            }
            for each in (kept, own)
        ]
    except DAMAGE as error:
        return str(error).rstrip(".")
    difference = between_stored(*both)
    return difference.where if difference.gap > TOLERANCE else ""

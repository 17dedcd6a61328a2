"""Audits a run folder: its files, its models and its forecast."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from xflex_r.audit import Audit, Finding, audit_model, export_model
from xflex_r.audit.findings import Status
from xflex_r.errors import InputError, listing
from xflex_r.ingest.tables import write_table
from xflex_r.model.estimator import DEFAULT_TIMEOUT
from xflex_r.progress import progress
from xflex_r.project import names
from xflex_r.project.audit.issue import compared, plainly_checked
from xflex_r.project.config.project_file import load_project
from xflex_r.project.engine.manifest import MANIFEST, Manifest, read_manifest
from xflex_r.project.engine.results import Results
from xflex_r.storage import PathLike, file_sha256


def audit_run(
    path: PathLike = ".",
    *,
    refit: bool = True,
    jobs: int | None = None,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Audit:
    """Verify a run's files, its models and its forecast.

    Args:
        path: a run folder, or a project for its last run.
        refit: also fit the models again, which needs R.
        jobs: refits at a time; by default, one a core.
        timeout: the seconds that one R call may take.

    Returns:
        The findings, and their verdict.

    Raises:
        InputError: there is no run with a fitted model.
    """
    manifest, results = _open(path)
    findings = _check_files(manifest)
    if "report" not in manifest.steps:
        findings.append(Finding("run", "skipped", "The run did not finish. Use xflex-r run."))
    try:
        model, training = results.model, _training(results)
    except (InputError, OSError) as error:
        return Audit([*findings, Finding("model", "failed", str(error))])
    if "forecast" in manifest.steps:
        try:
            findings += _check_forecast(manifest, results)
        except (ValueError, LookupError, TypeError, OSError) as error:
            findings.append(Finding("forecast", "failed", f"It cannot be issued again: {error}"))
    models = audit_model(model, training, refit=refit, jobs=jobs, timeout=timeout)
    return replace(models, findings=findings + models.findings)


def export_run(path: PathLike, folder: PathLike) -> None:
    """Write a folder in which plain R repeats the run's fits, as ``export_model`` does.

    Args:
        path: a run folder, or a project for its last run.
        folder: a new or empty folder.

    Raises:
        InputError: there is no run with a fitted model, or the folder holds files.
    """
    results = _open(path)[1]
    export_model(results.model, _training(results), folder)


def _open(path: PathLike) -> tuple[Manifest, Results]:
    place = Path(path)
    if place.is_file() or (place / names.PROJECT_FILE).exists():
        place = load_project(place).run_folder
    manifest = read_manifest(place)
    results = Results(manifest, lambda: list(manifest.steps))
    if len(results.paths(names.MODEL, names.TRAINING)) < 2:
        raise InputError(f"{place / MANIFEST} records no fitted model. Finish it with xflex-r run.")
    return manifest, results


def _training(results: Results) -> pd.DataFrame:
    try:
        # Findings then name a row by its date.
        return results.training.set_axis(results.training["date"].astype(str).rename(None))
    except (ValueError, KeyError):
        raise InputError(f"{results.paths(names.TRAINING)[0]} is not a training table.") from None


def _check_files(manifest: Manifest) -> list[Finding]:
    """Hash every file anew; the run's own cache of hashes is not trusted."""
    steps = manifest.steps.values()
    files = list(dict.fromkeys(file for step in steps for file in (*step.inputs, *step.outputs)))
    changed: list[str] = []
    lost: list[str] = []
    away: list[str] = []
    with progress("Hashing files", len(files)) as advance:
        for file in files:
            path = manifest.path(file)
            if not path.is_file():
                (lost if file.is_inside else away).append(file.path)
            elif file_sha256(path) != file.sha256:
                changed.append(file.path)
            advance()
    faults: list[tuple[list[str], Status, str]] = [
        (changed, "failed", "Changed since the run"),
        (lost, "failed", "Missing from the run folder"),
        (away, "skipped", "Inputs that are no longer where the run read them"),
    ]
    findings = [
        Finding("files", status, f"{what}: {listing(paths)}.", {"paths": paths})
        for paths, status, what in faults
        if paths
    ]
    inputs = sum(not file.is_inside for file in files)
    detail = (
        f"{inputs:,} input files and {len(files) - inputs:,} outputs have their recorded hashes."
    )
    hashes = {file.path: file.sha256 for file in files}
    return findings or [Finding("files", "ok", detail, {"sha256": hashes})]


def _check_forecast(manifest: Manifest, results: Results) -> list[Finding]:
    """Issue the forecast again from the saved model and members, and check it in plain Python."""
    issued = results.forecast
    table = issued.table(bands=results.bands)
    with TemporaryDirectory() as scratch:
        write_table(table, Path(scratch) / names.FORECAST)
        again = pd.read_csv(Path(scratch) / names.FORECAST, keep_default_na=False)
    saved = pd.read_csv(manifest.folder / names.FORECAST, keep_default_na=False)
    same = compared(saved, again, names.FORECAST, manifest.steps["forecast"].release)
    return [same, *plainly_checked(results.model, issued, results.parts)]

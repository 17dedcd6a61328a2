"""Takes down the page and the tables of a run that has failed, as they would pass for today's."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pandas as pd

from xflex_r.errors import InputError, XFlexError
from xflex_r.project import names
from xflex_r.project.config.project_file import project_despite_mistakes
from xflex_r.project.engine.folder import FolderInUseError, RunFolder, locked
from xflex_r.project.engine.manifest import MANIFEST
from xflex_r.project.engine.runner import Runner, explained
from xflex_r.project.known import Known
from xflex_r.project.steps import alerts, page
from xflex_r.storage import PathLike

_STOPPED = "The run was stopped before it had issued a forecast."


@contextmanager
def withdrawing(runner: Runner) -> Iterator[None]:
    """If the block fails, say so on the page, and remove whatever is not of this run."""
    job, folder = runner.job, runner.folder
    try:
        yield
    except KeyboardInterrupt:
        # To stop a second run of the day does not make the first one wrong.
        if "forecast" not in folder.finished and not _shows_today(folder, job.known):
            _withdraw(runner, _STOPPED)
        raise
    except Exception as error:
        reason = explained(error)
        if _withdraw(runner, reason):
            alerts.send_loss(job, reason)
        raise


def _shows_today(folder: RunFolder, known: Known) -> bool:
    last = folder.manifest.steps.get("report")
    return last is None or pd.Timestamp(last.settings.get("today")) == known.today


def _withdraw(runner: Runner, reason: str) -> bool:
    """Return whether the forecast itself is lost, and not only its page."""
    job, folder = runner.job, runner.folder
    is_lost = job.settings.forecast.given and "forecast" not in folder.finished
    with suppress(XFlexError, OSError):
        folder.forget("report")
    if is_lost:
        _remove_forecast(job.known)
    page.withdraw(job.known, [reason, *job.setbacks.sentences])
    return is_lost


@contextmanager
def withdrawing_unstarted(path: PathLike) -> Iterator[None]:
    """Do the same for a run that cannot start, if its folder can still be found."""
    try:
        yield
    except FolderInUseError:
        raise
    except (XFlexError, OSError) as error:
        with suppress(InputError, OSError):
            known = Known.at(project_despite_mistakes(path))
            if (known.folder / MANIFEST).exists():
                with locked(known.folder):
                    _remove_forecast(known)
                    page.withdraw(known, [explained(error)])
        raise


def _remove_forecast(known: Known) -> None:
    for name in names.FORECAST_FILES:
        with suppress(OSError):
            (known.folder / name).unlink()

"""The step that tells a webhook when a day gets worse, loses its forecast, or is in doubt."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from xflex_r.errors import InputError, ShortfallWarning, XFlexError
from xflex_r.notices import warn
from xflex_r.project.config.project_file import Project
from xflex_r.project.config.settings import Alerts
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.known import Known
from xflex_r.report.phrases import plural
from xflex_r.sources.alerts.delivery import deliver, format_of_host
from xflex_r.sources.alerts.formats import routing_key
from xflex_r.sources.alerts.memory import Told
from xflex_r.sources.alerts.news import GREEN, LOST, TEST, Alert, News, Numbers, by_urgency

_FILE = "_alerts.json"
_MEMORY = pd.Timedelta(days=30)
_NUMBERS = ("p_amber", "p_red", "q0.05", "q0.5", "q0.95")


def send(job: Job) -> Work:
    """Post whatever is true of the days ahead, and has not arrived yet."""
    return Work(lambda: _tell(job, _states(job)), always=True)


def send_loss(job: Job, reason: str) -> None:
    """Post that the days of the last issue have lost their forecast, as the run has failed."""
    if job.settings.alerts.given and job.known.is_current:
        with suppress(XFlexError, OSError):
            for last in job.record.runs(1):
                cells = last.cells()[["district", "date"]]
                # If all of its days are over, it is today that has no forecast.
                days = cells.assign(date=cells["date"].clip(lower=job.known.today))
                keys = days.drop_duplicates().to_numpy()
                _tell(
                    job,
                    [Alert(LOST, name, day, last.base_time, None, reason) for name, day in keys],
                )


def send_test(project: Project) -> None:
    """Post one message that says that it is a test. What has been told stays as it is."""
    settings, known = project.settings, Known.at(project)
    if not settings.alerts.given:
        raise InputError(f"{project.path} has no webhook. Set webhook_env under [alerts].")
    address = _address(settings.alerts)
    _check_format(settings.alerts)
    alert = Alert(TEST, "", known.today, known.moment, id=uuid.uuid4().hex)
    news = News(settings.title, [alert], known.record.head)
    deliver(address, settings.alerts.format, news, lambda arrived: None)


def check(project: Project) -> None:
    """Warn of whatever would keep alerts from arriving, without sending any."""
    alerts = project.settings.alerts
    if alerts.given:
        try:
            _check_format(alerts)
        except InputError as error:
            warn(error)


def _states(job: Job) -> Iterator[Alert]:
    """Yield what is true of each district's day."""
    issued = job.results.forecast
    for cell in issued.table(bands=job.results.bands).to_dict("records"):
        numbers = Numbers(*(float(cell[name]) for name in _NUMBERS))
        doubt = cell["doubt"] if isinstance(cell.get("doubt"), str) and cell["doubt"] else None
        yield Alert(cell["band"], cell["district"], cell["date"], cell["base_time"], numbers, doubt)
    for cell in issued.missing.to_dict("records"):
        yield Alert(LOST, cell["district"], cell["date"], cell["base_time"], None, cell["reason"])


def _tell(job: Job, states: Iterable[Alert]) -> None:
    alerts, today = job.settings.alerts, job.known.today
    told = Told(job.record.folder / _FILE, today - _MEMORY)
    ahead = sorted((each for each in states if each.date >= today), key=by_urgency)
    told.keep_falls(ahead)
    waiting = {key: replace(each, id=key) for each in ahead if (key := told.id_if_new(each))}

    def arrived(some: Sequence[Alert]) -> None:
        told.add([waiting.pop(each.id) for each in some])

    # Programs that read json act on every message, and know no green one.
    if alerts.format == "json" and (green := [a for a in waiting.values() if a.state == GREEN]):
        arrived(green)
    if not waiting:
        return
    try:
        _check_format(alerts)
        news = News(job.settings.title, list(waiting.values()), job.record.head)
        deliver(_address(alerts), alerts.format, news, arrived)
    except XFlexError as error:
        warn(
            f"{plural(len(waiting), 'alert')} {'was' if len(waiting) == 1 else 'were'} not "
            "delivered. The next run sends what is still true. ",
            error,
            category=ShortfallWarning,
        )


def _check_format(alerts: Alerts) -> None:
    if (needed := format_of_host(_address(alerts))) not in (None, alerts.format):
        warn(
            f"The webhook's address looks like one of {needed}, which does not show the format "
            f'{alerts.format}. Set format = "{needed}" under [alerts].'
        )
    if alerts.format == "pagerduty":
        routing_key()


def _address(alerts: Alerts) -> str:
    if not (address := alerts.webhook or os.environ.get(alerts.webhook_env or "")):
        raise InputError(f"The variable {alerts.webhook_env} of alerts.webhook_env is not set.")
    if address.strip().startswith(("'", '"')):
        raise InputError(
            "The webhook's address starts with a quote. Write it without quotes: "
            "Docker keeps those of an environment file."
        )
    return address

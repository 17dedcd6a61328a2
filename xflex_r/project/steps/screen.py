"""The step that screens the counts and the past weather. Later steps read only what it writes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from xflex_r.errors import InputError
from xflex_r.features.definitions import parse_feature
from xflex_r.ingest.tables import read_table, write_table
from xflex_r.project import names
from xflex_r.project.config.districts import included, named, require_district
from xflex_r.project.config.settings import Settings
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.inputs import log_files
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.districts import ByDistrict
from xflex_r.schema.names import header_key, name_key
from xflex_r.schema.roles import names_for
from xflex_r.screen import declared, faults, logs, passed
from xflex_r.screen.climate import is_weather, kind_of
from xflex_r.screen.counts import counts_of
from xflex_r.screen.findings import Finding, announce, write_findings
from xflex_r.screen.history import guessed_units, screen_weather
from xflex_r.screen.outcomes import outcome_finding, outcomes
from xflex_r.screen.past_runs import observed_at
from xflex_r.screen.renames import joined
from xflex_r.screen.timeline import Timeline

_DAY = pd.Timedelta(days=1)
#: The checks of the log. They put a cell in doubt only if the model reads the latest counts.
OF_THE_LOG = ("silence", "stopped", "late", "uncounted")
#: The units in which the features are worked out from weather files.
_FEATURE_UNITS = {"wind": "m/s", "temperature": "K"}
#: A log that stopped longer ago than this may simply have been cut at the end of a day.
_LATELY = 7 * _DAY


def screen(job: Job) -> Work:
    """Write the counts and the weather that can be believed, and the list of what cannot."""
    settings, stopped = job.settings, stopped_logs(job)
    uncounted = _uncounted(job)

    def write() -> None:
        with declared(units=history_units(job), accept=settings.accept):
            counts, weather, findings = screened_history(job, stopped)
        findings += uncounted
        announce(findings)
        write_table(counts, job.folder / names.SCREENED_COUNTS)
        if weather is not None:
            write_table(weather, job.folder / names.SCREENED_WEATHER)
        write_findings(findings, job.folder / names.FINDINGS)

    keys = {
        "ends": [str(_counts_end(job)), str(_weather_end(job))],
        "stopped": {name: each.text for name, each in stopped.items()},
        "uncounted": [each.text for each in uncounted],
        "include": settings.include,
        "accept": settings.accept,
        "units": history_units(job),
        "former_names": former_names(settings),
        "model": [settings.model.auto, settings.model.weather, _formulas(settings)],
    }
    return Work(write, keys)


def screened_history(
    job: Job, stopped: dict[str, Finding]
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[Finding]]:
    """Return the counts and the weather that are known and can be believed, and the findings."""
    end, weather_end = _counts_end(job), _weather_end(job)
    settings, counts = job.settings, _whole_days(job, end)
    findings: list[Finding] = []
    if job.results.paths(names.INCIDENTS):
        counts, findings = faults.without_copies(counts, names.RESPONSE, _incidents(job))
    timeline = Timeline.of(counts)
    lost, found = faults.screen_counts(
        counts, names.RESPONSE, timeline, stopped, keep_opening=not settings.model.auto
    )
    findings += found
    counts, spoilt, found = _sound_weather(settings, counts, timeline, counts)
    findings += found
    weather = None
    if weather_end is not None:
        weather = joined(job.results.table(names.WEATHER), former_names(settings))
        weather = weather[weather["date"] < weather_end]
        if settings.include and weather["district"].nunique() > 1:
            weather = included(weather, settings)
        weather, unusable, found = _sound_weather(settings, weather, Timeline.of(weather), counts)
        weather, findings = weather[~unusable], findings + found
    seen = counts if weather is None else weather
    if (counts := counts[~lost & ~spoilt]).empty:
        raise InputError(f"No count before {end:%Y-%m-%d} can be believed.")
    doubted = {each.district for each in findings if each.severity == "doubt"}
    last = counts.dropna(subset=names.RESPONSE).groupby("district")["date"].max()
    for wind in names_for("wind", seen.select_dtypes("number"))[:1] if settings.model.auto else ():
        late = faults.unseen_storms(last.to_dict(), seen, wind, job.known.today)
        findings += [each for each in late if each.district not in doubted]
    if not (settings.model.auto or settings.model.file):
        findings = [_for_formulas(each) for each in findings]
    return counts, weather, findings


def _uncounted(job: Job) -> list[Finding]:
    """Return the doubt about a log whose rows of yesterday and today are mostly lost."""
    if not job.results.paths(names.UNCOUNTED):
        return []
    known, model = job.known, job.settings.model
    tables = (job.results.table(name) for name in (names.INCIDENTS, names.UNCOUNTED))
    counted, lost = (
        each.loc[(each["date"] <= known.today) & ~(each["time"] > known.moment), "date"]
        for each in tables
    )
    with declared(accept=job.settings.accept):
        found = logs.lately_uncounted(counted, lost, known.today - _DAY)
    return found if model.auto or model.file else list(map(_for_formulas, found))


def _whole_days(job: Job, end: pd.Timestamp) -> pd.DataFrame:
    counts = job.results.table(names.COUNTS)
    known = named(counts["district"].unique())
    for name in job.settings.include:
        require_district("include", name, known)
    counts = included(counts, job.settings)
    if (counts := counts[counts["date"] < end]).empty:
        raise InputError(f"No count is known before {end:%Y-%m-%d}.")
    return counts


def _sound_weather(
    settings: Settings, table: pd.DataFrame, timeline: Timeline, counts: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray, list[Finding]]:
    """Return a table with its weather mended, the rows that a formula cannot use, and why."""
    headers = [name for name in table if name not in ("district", "date", names.RESPONSE)]
    used, spoilt = _used_columns(settings, headers), np.zeros(len(table), bool)
    if table.empty or not headers:
        return table, spoilt, []
    if table is counts:
        faults_then = counts_of(table[names.RESPONSE])
    elif table["district"].nunique() == 1:
        totals = counts.groupby("date")[names.RESPONSE].sum(min_count=1)
        faults_then = counts_of(totals.reindex(table["date"]))
    else:
        faults_then = observed_at(table, counts, names.RESPONSE)
    columns = [name for name in headers if name in used or is_weather(name)]
    is_auto = settings.model.auto
    needed = None if is_auto and not settings.model.weather else used
    found = screen_weather(
        table, columns, timeline, counts=faults_then, needed=needed, lenient=True
    )
    findings = found.about(used) + (list(guessed_units(found)) if is_auto else [])
    effect = "It is left out." if is_auto else "It will not be known when a forecast is made."
    parts = outcomes(table.assign(**{names.RESPONSE: faults_then}), used, names.RESPONSE)
    findings += [outcome_finding(name, why, effect) for name, why in parts.items()]
    for name in found.blanked.keys() & set(() if is_auto else used):
        spoilt |= found.blanked[name]
    return found.into(table), spoilt, findings


def _formulas(settings: Settings) -> list[str]:
    parts = (settings.model, *settings.districts.values())
    return [each for part in parts for each in (part.bulk, part.tail) if each]


def _used_columns(settings: Settings, headers: list[str]) -> list[str]:
    """Return the columns that the model may use, as far as the project file tells."""
    model = settings.model
    if model.weather:
        return [name for name in headers if header_key(name) in map(header_key, model.weather)]
    if model.auto or model.selection or model.file:
        return list(filter(is_weather, headers))
    text = name_key(" ".join(_formulas(settings)))
    used = [
        each for each in headers if re.search(rf"(?<!\w){re.escape(name_key(each))}(?!\w)", text)
    ]
    proposed = [] if model.bulk else [*names_for("wind", headers), *names_for("rain", headers)]
    return list(dict.fromkeys([*used, *proposed]))


def _for_formulas(finding: Finding) -> Finding:
    """A model of formulas reads no recent count, so its forecast does not rest on the log's end."""
    if finding.check not in OF_THE_LOG or finding.severity != "doubt":
        return finding
    return finding._replace(severity="note" if finding.check == "late" else "shortfall")


def former_names(settings: Settings) -> dict[str, list[str]]:
    return {name: own.former_names for name, own in settings.districts.items() if own.former_names}


def feature_units(columns: list[str]) -> dict[str, str]:
    """Return the units of those columns that are features of weather files."""
    units: dict[str, str] = {}
    for name in columns:
        with suppress(InputError):
            parse_feature(name)
            unit = "mm" if name.startswith("tp_") else _FEATURE_UNITS.get(kind_of(name))
            units |= {name: unit} if unit and kind_of(name) != "other" else {}
    return units


def history_units(job: Job) -> dict[str, str]:
    """Return the units that the project gives for its past weather."""
    weather = job.settings.weather
    if weather.table or not job.results.paths(names.WEATHER):
        return weather.units
    return feature_units(list(job.results.table(names.WEATHER)))


@contextmanager
def already_screened(job: Job) -> Iterator[None]:
    """Work on the run folder's own tables, whose notices this step has given."""
    with declared(units=history_units(job), accept=job.settings.accept), passed():
        yield


def doubts(job: Job) -> list[Finding]:
    """Return the doubts that this step has written."""
    path = job.folder / names.FINDINGS
    if b"\ndoubt," not in path.read_bytes():
        return []
    table = read_table(path, text=["district", "text", "accept"]).query("severity == 'doubt'")
    rows = zip(table["accept"], table["text"], table["district"].fillna(""), strict=True)
    return [Finding(key, "doubt", text, district=district) for key, text, district in rows]


def _counts_end(job: Job) -> pd.Timestamp:
    """Return the first day that has no whole count, as far as the clock and the files tell."""
    last = job.results.table(names.COUNTS)["date"].max()
    return min(job.known.counts_end(log_files(job.project)), last + _DAY)


def _weather_end(job: Job) -> pd.Timestamp | None:
    if not job.results.paths(names.WEATHER):
        return None
    return min(job.known.weather_end, job.results.table(names.WEATHER)["date"].max() + _DAY)


def _incidents(job: Job) -> pd.DataFrame:
    log, until = job.results.table(names.INCIDENTS), job.known.logged_until(log_files(job.project))
    is_known = ~(log["time"] > until) & (log["date"] <= job.known.day_of(until))
    return included(log if is_known.all() else log[is_known], job.settings)


def _start_in_utc(job: Job, date: pd.Timestamp) -> pd.Timestamp:
    windows = job.known.windows
    local = date + pd.Timedelta(windows.offset if windows.per_day == 1 else 0, "us")
    zoned = local.tz_localize(windows.zone, ambiguous=True, nonexistent="shift_forward")
    return zoned.tz_convert(None)


def _expected_until(job: Job) -> pd.Timestamp:
    """Return the time up to which the log should have incidents."""
    settings, known = job.settings, job.known
    times = [known.logged_until(log_files(job.project))]
    if known.chosen_run is not None:
        times += parse_dates(pd.Series([known.chosen_run]), name="forecast.base_time").tolist()
    if settings.faults.end is not None or (known.is_live and not settings.forecast.given):
        last = job.results.table(names.COUNTS)["date"].max()
        times.append(_start_in_utc(job, last + known.window))
    return min(times)


def stopped_logs(job: Job) -> dict[str, Finding]:
    """Return a finding for each district whose log stopped before the last whole day ended."""
    if not job.results.paths(names.INCIDENTS):
        return {}
    until, length, found = _expected_until(job), job.known.window, {}
    midnight = _start_in_utc(job, job.known.day_of(until))
    with declared(accept=job.settings.accept):
        stops = logs.stops(_incidents(job), until)
    for district, stop in stops.items():
        # A log that is exported in whole days has nothing of today, and that is no fault.
        if stop.shows_by(midnight, 0.75):
            first = job.known.day_of(stop.last)
            if until - stop.last > _LATELY and not stop.shows_by(
                _start_in_utc(job, first + length)
            ):
                first += length
            found[district] = logs.stopped(district, stop, first)
    return found


def trusted_incidents(job: Job) -> pd.DataFrame | None:
    """Return the project's incidents so far, each once. None if its counts are a table."""
    if not job.results.paths(names.INCIDENTS):
        return None
    log = _incidents(job)
    if b"doubled:" not in (job.folder / names.FINDINGS).read_bytes():
        return log
    with declared(accept=job.settings.accept):
        return log[~logs.copies(log)[0]]


def trusted_until(job: Job) -> ByDistrict[pd.Timestamp]:
    """Return the time, in UTC, up to which each district's log is believed."""
    until, stops = job.known.logged_until(log_files(job.project)), {}
    if job.results.paths(names.INCIDENTS):
        with declared(accept=job.settings.accept):
            stops = logs.stops(_incidents(job), until)
    districts = job.results.table(names.SCREENED_COUNTS)["district"].unique()
    return ByDistrict((name, stops[name].last if name in stops else until) for name in districts)

"""The step that chooses the weather run to issue, and screens it."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from xflex_r.errors import InputError, Message, Setting, listing
from xflex_r.features.bias import BiasCorrection
from xflex_r.ingest.tables import write_table
from xflex_r.model.screening import climates_of
from xflex_r.project import names
from xflex_r.project.config.districts import included, named
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.known import Known
from xflex_r.project.steps import screen
from xflex_r.project.steps.history import known_counts, known_weather
from xflex_r.project.steps.today import with_today
from xflex_r.record.store import readable
from xflex_r.schema.dates import parse_dates
from xflex_r.schema.roles import names_for
from xflex_r.screen import declared
from xflex_r.screen.findings import Finding, announce, day, expiry, write_findings
from xflex_r.screen.past_runs import compare_with_earlier
from xflex_r.screen.renames import renamed
from xflex_r.screen.rows import doubts_of_history
from xflex_r.screen.runs import (
    CHECK_THE_FEED,
    compare_with_climate,
    mark_findings,
    sound_runs,
    uncorrected,
)

_DAY = pd.Timedelta(days=1)
#: The column of the weather runs that says that their unit may not be the history's.
UNIT_UNKNOWN = "unit_unknown"
#: Today's run is compared with this many before it.
_EARLIER_RUNS = 3
_OLDEST = 2 * _DAY
#: No time zone or start of the day puts a day's date this long after its start.
_MISDATED = 0.75 * _DAY


def choose(job: Job) -> Work:
    """Write the members of the latest weather run that has started, or of the one named."""
    known, runs = job.known, job.results.table(names.RUNS)
    starts = runs[["base_time"]].drop_duplicates()
    start = _start_to_issue(starts, known)
    members = with_today(job, runs, start)
    _require_one_lead_a_day(members)
    with declared(accept=job.settings.accept):
        of_the_dates = [
            each for each in _untimely(job, starts["base_time"], members) if each.stands
        ]

    def write() -> None:
        earlier, of_the_history = _earlier_runs(job, runs, start), _history_doubts(job, members)
        with declared(accept=job.settings.accept):
            sound, findings = screened_run(job, members, earlier, [*of_the_dates, *of_the_history])
        findings = [*of_the_dates, *findings]
        announce(findings)
        write_table(sound, job.folder / names.MEMBERS)
        write_findings(findings, job.folder / names.RUN_FINDINGS)

    keys = {
        "base_time": str(start),
        "rows": len(members),
        "dates": [each.text for each in of_the_dates],
        "accept": job.settings.accept,
    }
    return Work(write, keys)


def expired_on(job: Job) -> str | None:
    """Return today's date if all the days of the run that is issued are past."""
    members = job.results.table(names.MEMBERS)
    with declared(accept=job.settings.accept):
        expired = any(each.stands for each in _expired(job.known, members))
    return str(job.known.today) if expired else None


def screened_run(
    job: Job, members: pd.DataFrame, earlier: list[pd.DataFrame], others: list[Finding]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the members to issue, and what was found. They carry the ``others``' doubts too."""
    model, bias = job.results.model, job.results.read(names.BIAS, BiasCorrection.load)
    correct, climates = bias.typical if bias else uncorrected, climates_of(model, witnesses=True)
    weather = known_weather(job)
    observed = known_counts(job) if weather is None else weather
    runs = sound_runs(members, climates, earlier)
    agrees = compare_with_earlier(runs, earlier, observed, correct)
    unknown = UNIT_UNKNOWN in members and bool(members[UNIT_UNKNOWN].any())
    compare_with_climate(runs, correct, unit_unknown=unknown and not agrees)
    findings = [*doubts_of_history(climates), *_windless(job, members), *_vanished(job, earlier)]
    mark_findings(runs, [*others, *findings])
    witnesses = [name for name in names_for("wind", members) if name not in model.columns]
    sound = runs.table.drop(columns=[UNIT_UNKNOWN, *witnesses], errors="ignore")
    return sound, [*findings, *runs.findings]


def _history_doubts(job: Job, members: pd.DataFrame) -> list[Finding]:
    # Days that are past are kept as they would have been issued, whatever the log does now.
    is_over = members["date"].max() < job.known.today and job.known.chosen_run is None
    return [
        each for each in screen.doubts(job) if not (is_over and each.check in screen.OF_THE_LOG)
    ]


def _windless(job: Job, members: pd.DataFrame) -> Iterator[Finding]:
    """An automatic model that has lost its wind would forecast calm for ever."""
    settings = job.settings.model
    if settings.auto and not settings.weather and not names_for("wind", job.results.model.columns):
        for wind in names_for("wind", [*job.results.training, *members])[:1]:
            text = f"The model cannot foresee a gale, as it could not use {wind!r}."
            remedy = "The history and the weather run must both have it. model.txt says more."
            finding = Finding("windless", "doubt", text, remedy)
            yield from [finding] * finding.stands


def _vanished(job: Job, earlier: list[pd.DataFrame]) -> Iterator[Finding]:
    """A district that has dropped out of the counts would leave the board without a word."""
    for table in earlier[:1]:
        known = named(job.results.table(names.COUNTS)["district"].unique())
        for district in included(table, job.settings)["district"].unique():
            if district not in known and not job.settings.model.file:
                text = "A district of the last weather run has no counts, and so no forecast."
                finding = Finding(f"vanished:{district}", "shortfall", text, district=district)
                yield from [finding] * finding.stands


def _untimely(job: Job, starts: pd.Series, members: pd.DataFrame) -> Iterator[Finding]:
    known = job.known
    yield from _expired(known, members)
    yield from _misdated(known, members)
    if not known.is_live or known.chosen_run is not None:
        return
    # Where the counts too go on past the moment, it is a look back, and later runs are no surprise.
    horizon = max(known.moment, job.results.table(names.COUNTS)["date"].max() + _DAY)
    remedy = "Check the feed's dates, and this machine's clock."
    start = members["base_time"].iloc[0]
    if known.moment - start > _OLDEST and members["date"].max() >= known.today:
        text = f"The latest weather run is over two days old: it is of {day(start)} UTC."
        yield Finding("expired:old", "shortfall", text, CHECK_THE_FEED)
    if start > known.moment:
        text = f"The weather run is dated in the future: {day(start)}."
        yield Finding("future", "doubt", text, remedy)
    elif len(early := starts[starts > horizon].sort_values()):
        dates = listing(map(day, early))
        text = f"The weather forecast has runs that are dated in the future: {dates}."
        yield Finding("future", "shortfall", text, f"They are not used. {remedy}")


def _misdated(known: Known, members: pd.DataFrame) -> Iterator[Finding]:
    """Days that are labelled by their end would put a gale on the day after it."""
    last = members.iloc[members["lead_hours"].argmax()]
    start = known.local(last["base_time"] + pd.Timedelta(hours=float(last["lead_hours"])))
    if last["date"] - start > _MISDATED:
        text = "The weather run's dates are a day later than its lead times say."
        yield Finding("dates", "doubt", text, "Correct the column date, or remove it.")


def _require_one_lead_a_day(members: pd.DataFrame) -> None:
    if (again := members.duplicated(["district", "member", "date"])).any():
        raise InputError(
            f"The weather run has several lead times on {day(members['date'][again].iloc[0])}. "
            "Give one for each day, with lead_hours in hours."
        )


def _expired(known: Known, members: pd.DataFrame) -> Iterator[Finding]:
    if known.chosen_run is None and (last := members["date"].max()) < known.today:
        remedy = Message(CHECK_THE_FEED, " To ask for an old run, set ", Setting("base_time"), ".")
        yield Finding("expired", "shortfall", expiry(last), remedy, last=last)


def _earlier_runs(job: Job, runs: pd.DataFrame, start: pd.Timestamp) -> list[pd.DataFrame]:
    """Return the runs before the one to issue: those that the feed still has, or else the kept."""
    times = runs["base_time"].drop_duplicates()
    times = times[times < start].nlargest(_EARLIER_RUNS)
    if len(times):
        return [runs[runs["base_time"].isin(times)]]
    kept = job.record.runs(_EARLIER_RUNS, start - pd.Timedelta(minutes=1))
    former = screen.former_names(job.settings)
    return [renamed(table, former) for table in readable(kept, lambda each: each.members())]


def _start_to_issue(starts: pd.DataFrame, known: Known) -> pd.Timestamp:
    times = starts["base_time"].sort_values(ascending=False)
    if known.chosen_run is not None:
        chosen = parse_dates(pd.Series([known.chosen_run]), name="forecast.base_time").iloc[0]
        if not (times == chosen).any():
            raise InputError(
                f"forecast.base_time is {known.chosen_run}, and the runs are "
                f"{listing(times.astype(str))}."
            )
        return chosen
    if len(started := known.started(starts)):
        return started["base_time"].max()
    if not known.is_live:
        raise InputError(f"No weather run had started by {known.moment:%Y-%m-%d %H:%M} UTC.")
    return times.min()  # The step says that it is dated in the future.

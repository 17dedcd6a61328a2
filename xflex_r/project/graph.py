"""The steps of a run, in order, with what each needs and writes, and what its failure costs.

The forecast comes as soon as its inputs exist. Whatever only adds to the page comes after it.
"""

from __future__ import annotations

from xflex_r.ensemble.combination import LEARNED
from xflex_r.project.engine.step import Job, Step
from xflex_r.project.names import (
    ACCOUNT,
    ARCHIVE,
    ARCHIVE_FILES,
    BACKLOG,
    BACKTEST,
    BANDS,
    BIAS,
    CLEARING,
    COPULA,
    COUNTS,
    CUSTOMERS,
    EVALUATION,
    FINDINGS,
    FORECAST,
    HEAD,
    HISTORY_FILES,
    INCIDENTS,
    ISSUE,
    MEMBERS,
    MISSING,
    MODEL,
    NETWORK,
    PAGE_FILES,
    PAST,
    PLACES,
    RECENT,
    RUN_FILES,
    RUN_FINDINGS,
    RUNS,
    SCREENED_COUNTS,
    SCREENED_WEATHER,
    SELECTION,
    SUMMARY,
    TRAINING,
    UNCOUNTED,
    WEATHER,
    WEIGHTS,
)
from xflex_r.project.steps import (
    alerts,
    archive,
    bands,
    choice,
    counts,
    downloads,
    evaluation,
    fit,
    forecast,
    history,
    impact,
    members,
    page,
    places,
    recent,
    record,
    screen,
)


def _live(job: Job) -> bool:
    return job.known.is_live


def _issues(job: Job) -> bool:
    return job.settings.forecast.given or not _live(job)


def _evaluates(job: Job) -> bool:
    return job.settings.evaluation.enabled and _live(job)


def _has_totals(job: Job) -> bool:
    return _evaluates(job) and len(job.results.model.days_) > 1


def _has_crews(job: Job) -> bool:
    own = (each.faults_per_crew for each in job.settings.districts.values())
    return bool(job.settings.report.faults_per_crew) or any(own)


# fmt: off
HISTORY = (
    Step("counts", counts.count_faults, writes=(COUNTS, ACCOUNT, INCIDENTS, UNCOUNTED),
         when=lambda job: job.settings.faults.log, last_good="counts"),
    Step("counts", counts.count_faults, writes=(COUNTS,),
         when=lambda job: job.settings.faults.table, last_good="counts"),
    Step("fetch history", downloads.fetch_history, needs=(COUNTS,), writes=(HISTORY_FILES,),
         when=lambda job: job.settings.weather.fetch, last_good="download of past weather"),
    Step("weather", history.read_weather, uses=(HISTORY_FILES,), writes=(WEATHER,),
         when=lambda job: job.settings.weather.given, last_good="past weather"),
    Step("screen", screen.screen, needs=(COUNTS,), uses=(WEATHER, INCIDENTS, UNCOUNTED),
         writes=(SCREENED_COUNTS, SCREENED_WEATHER, FINDINGS), last_good="screened history",
         when=lambda job: job.settings.weather.given),
    Step("screen", screen.screen, needs=(COUNTS,), uses=(INCIDENTS, UNCOUNTED),
         writes=(SCREENED_COUNTS, FINDINGS), last_good="screened history",
         when=lambda job: not job.settings.weather.given),
    Step("training", history.join, needs=(SCREENED_COUNTS,), uses=(SCREENED_WEATHER,),
         writes=(TRAINING,), last_good="training table"),
)
UP_TO_RUNS = (
    *HISTORY,
    Step("bands", bands.settle, needs=(TRAINING,), writes=(BANDS,), last_good="band limits"),
    Step("selection", fit.keep_selection, writes=(SELECTION,),
         when=lambda job: job.settings.model.selection, without="the search's section"),
    Step("fit", fit.fit, needs=(TRAINING,), writes=(MODEL, SUMMARY), last_good="model"),
    Step("fetch archive", downloads.fetch_archive, needs=(MODEL, TRAINING), writes=(ARCHIVE_FILES,),
         when=lambda job: job.settings.archive.fetch, last_good="download of past forecasts",
         without="the download of past forecasts"),
    Step("runs", members.read_all_runs, needs=(MODEL,), uses=(ARCHIVE_FILES,), writes=(RUNS,),
         when=lambda job: not _live(job)),
)
_BEFORE_THE_PAGE = (
    *UP_TO_RUNS,
    Step("archive", archive.read, needs=(MODEL, TRAINING), uses=(RUNS, ARCHIVE_FILES),
         writes=(ARCHIVE,), when=lambda job: job.settings.archive.given or _issues(job),
         without="the past forecasts"),
    Step("fetch run", downloads.fetch_run, needs=(MODEL,), writes=(RUN_FILES,),
         when=lambda job: job.settings.forecast.fetch and _live(job)),
    Step("runs", members.read_runs, needs=(MODEL,), uses=(RUN_FILES,), writes=(RUNS,),
         when=lambda job: job.settings.forecast.given and _live(job)),
    Step("bias", archive.correct_bias, needs=(ARCHIVE, TRAINING), writes=(BIAS,),
         when=lambda job: job.settings.archive.correct_bias, without="the bias correction"),
    Step("members", choice.choose, needs=(RUNS, COUNTS, MODEL, TRAINING),
         uses=(SCREENED_COUNTS, SCREENED_WEATHER, FINDINGS, BIAS), writes=(MEMBERS, RUN_FINDINGS),
         when=_issues),
    Step("weights", archive.weigh, needs=(MODEL, ARCHIVE, TRAINING), uses=(BIAS,),
         writes=(WEIGHTS,), when=lambda job: job.settings.forecast.combination in LEARNED,
         without="the learned weights"),
    Step("recent", recent.recent_days, needs=(SCREENED_COUNTS,), uses=(SCREENED_WEATHER,),
         writes=(RECENT,), when=lambda job: _issues(job) and job.results.model.KIND == "auto",
         without="the latest counts"),
    Step("forecast", forecast.issue, needs=(MODEL, MEMBERS, BANDS),
         uses=(BIAS, WEIGHTS, RECENT, SCREENED_COUNTS, INCIDENTS), writes=(FORECAST, MISSING),
         when=_issues),
    Step("record", record.keep, needs=(FORECAST, MISSING, MODEL, MEMBERS),
         uses=(BIAS, WEIGHTS, RECENT), writes=(ISSUE,),
         without="keeping this forecast in the record"),
    Step("chain", record.check_chain, needs=(FORECAST,), uses=(ISSUE,), writes=(HEAD,),
         without="checking the record"),
    Step("past", record.look_back, needs=(FORECAST, SCREENED_COUNTS), writes=(PAST,),
         without="its earlier forecasts"),
    Step("alerts", alerts.send, needs=(FORECAST, MISSING),
         when=lambda job: job.settings.alerts.given and job.known.is_current,
         without="its alerts"),
    Step("map", places.simplify, writes=(PLACES,), without="the map",
         when=lambda job: job.settings.report.boundaries or job.settings.weather.sites),

    Step("evaluation", evaluation.evaluate, needs=(MODEL, TRAINING, BANDS), writes=(EVALUATION,),
         when=_evaluates, without="the evaluation", slow=True),
    Step("copula", evaluation.fit_copula, needs=(EVALUATION,), writes=(COPULA,),
         when=_has_totals, without="the copula"),
    Step("network", forecast.add_up, needs=(FORECAST, MODEL, MEMBERS), uses=(COPULA,),
         writes=(NETWORK,), when=_issues, without="the network's totals"),
    Step("customers", impact.forecast_customers,
         needs=(NETWORK, FORECAST, INCIDENTS, SCREENED_COUNTS, FINDINGS), writes=(CUSTOMERS,),
         when=lambda job: job.settings.faults.customers, without="the customers"),
    Step("backlog", impact.carry_backlog, needs=(NETWORK, FORECAST, SCREENED_COUNTS, FINDINGS),
         uses=(INCIDENTS,), writes=(BACKLOG, CLEARING), when=_has_crews, without="the backlog"),
    Step("backtest", evaluation.backtest, needs=(MODEL, TRAINING, BANDS, ARCHIVE),
         writes=(BACKTEST,), when=lambda job: _evaluates(job) and job.settings.archive.backtest,
         without="the backtest", slow=True),
    Step("queued history", downloads.fetch_queued_history, needs=(COUNTS,),
         when=downloads.history_can_wait, without="the newest past weather", slow=True),
)
STEPS = (
    *_BEFORE_THE_PAGE,
    Step("report", page.write, needs=(MODEL,), writes=PAGE_FILES,
         uses=tuple(name for step in _BEFORE_THE_PAGE for name in step.writes)),
)
# fmt: on

"""The one place where a run, a review or a model's files become a report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from xflex_r.report.answers import workload
from xflex_r.report.answers.crews import Crews
from xflex_r.report.board import expiry_of
from xflex_r.report.freshness import SHELF_LIFE
from xflex_r.report.issue_time import IssueTime, window_of
from xflex_r.report.page import Report
from xflex_r.report.phrases import zoned_time
from xflex_r.schema.days import Days
from xflex_r.schema.districts import ByDistrict

if TYPE_CHECKING:
    from xflex_r.ensemble import EnsembleForecast
    from xflex_r.ensemble.bands import DistrictBands
    from xflex_r.ensemble.network import NetworkTables
    from xflex_r.model import Model
    from xflex_r.report.places import Places
    from xflex_r.report.section import Section

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class PageSettings:
    """What a page is told, apart from its tables. A run keeps this in its manifest.

    Earlier releases kept only some of the fields, and ``today`` in place of ``moment``.

    Attributes:
        moment: the time of issue, in ISO form with its offset.
        timezone: the network's zone; by default, the moment's offset.
        window_hours: the length of a column; by default, as the forecast's dates show it.
        today: the page's day, where it is not the moment's.
        counts_end: the first day whose count the page may not show.
    """

    title: str = "Fault forecast"
    banner: str = ""
    notes: Sequence[str] = ()
    shortfalls: Sequence[str] = ()
    credits: Sequence[str] = ()
    groups: dict[str, list[str]] = field(default_factory=dict)
    crews: Crews | None = None
    moment: str | None = None
    moment_is_given: bool = False
    timezone: str | None = None
    day_start_hours: float = 0
    window_hours: float | None = None
    today: str | None = None
    run_is_chosen: bool = False
    counts_end: str | None = None
    record_head: str | None = None
    verdict: Sequence[str] = ()

    @property
    def issued(self) -> IssueTime | None:
        if self.moment is None:
            return None
        moment = pd.Timestamp(self.moment)
        return IssueTime(
            moment.tz_convert(self.timezone) if self.timezone else moment,
            self.day_start_hours * _HOUR,
            (self.window_hours or 24) * _HOUR,
            self.moment_is_given,
        )


class Workload(NamedTuple):
    """A run's tables of customers and of the backlog. A blank district is the network."""

    customers: pd.DataFrame | None = None
    backlog: pd.DataFrame | None = None
    clearing: pd.DataFrame | None = None


def assemble(
    settings: PageSettings,
    model: Model,
    *,
    forecast: EnsembleForecast | None,
    bands: DistrictBands | None,
    training: pd.DataFrame | None,
    places: Places | None,
    counts: pd.DataFrame | None,
    past: pd.DataFrame | None,
    network: NetworkTables | None = None,
    work: Workload = Workload(),  # noqa: B008
    sections: Sequence[Section] = (),
    is_review: bool = False,
) -> Report:
    """Return the report. Only a review shows the counts from ``settings.counts_end`` on."""
    if settings.window_hours is None and forecast is not None:
        dates = [*forecast.keys["date"].unique(), *forecast.missing["date"].unique()]
        settings = replace(settings, window_hours=window_of(dates) / _HOUR)
    issued, crews = settings.issued, settings.crews
    today = pd.Timestamp(settings.today) if settings.today else issued and issued.today
    if counts is not None and model.by:
        wanted = ByDistrict(dict.fromkeys(model.districts_))
        own = [name for name in counts["district"].unique() if name in wanted]
        counts = counts[counts["district"].isin(own)]
    known = counts
    if counts is not None and settings.counts_end:
        known = counts[counts["date"] < pd.Timestamp(settings.counts_end)]
    if past is not None and "faults" not in past and known is not None and len(known):
        faults = np.append(known["faults"].to_numpy(float, na_value=np.nan), np.nan)
        past = past.assign(faults=faults[Days(known, "the counts").positions(past)])
    return Report(
        model=model,
        forecast=forecast,
        bands=bands,
        training=training,
        network=network,
        sections=sections,
        notes=settings.notes,
        title=settings.title,
        banner=settings.banner,
        shortfalls=settings.shortfalls,
        credits=settings.credits,
        places=places,
        groups=settings.groups,
        crews=crews and replace(crews, window_hours=settings.window_hours or 24),
        past=past,
        counts=known,
        happened=counts if is_review else None,
        today=today,
        run_is_chosen=settings.run_is_chosen,
        issued=issued,
        is_review=is_review,
        customers=workload.likely_by_day(work.customers),
        backlogs=workload.backlogs(work.backlog, work.clearing),
        verdict=settings.verdict,
        record_head=settings.record_head,
    )


def seen_at(report: Report, moment: pd.Timestamp) -> Report:
    """Return the report as it reads at a later moment. To be out of date is a shortfall."""
    if report.board is None:
        return report
    issued = report.issued or IssueTime(moment, window=window_of(report.board.dates))
    today = replace(issued, moment=moment.tz_convert(issued.moment.tzinfo)).today
    # The backlog starts from the faults that were open at the time of issue.
    later = report if today == report.today else replace(report, today=today, backlogs=ByDistrict())
    said = [expiry_of(later.board)] if later.board else []
    if moment >= issued.moment + SHELF_LIFE:
        said.append(f"This forecast is out of date: it was issued on {zoned_time(issued.moment)}.")
    if any(said):
        return replace(later, shortfalls=[*filter(None, said), *later.shortfalls])
    return later

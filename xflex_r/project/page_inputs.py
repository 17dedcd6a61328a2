"""What a project's file gives its page, today or in a review."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.notices import warn
from xflex_r.project.config.project_file import Project
from xflex_r.project.known import Known

if TYPE_CHECKING:
    from xflex_r.report import Places
    from xflex_r.report.assembly import PageSettings

#: In the microseconds of ``Windows``.
_HOUR = 3600 * 10**6


def page_settings(known: Known) -> PageSettings:
    """Return what the project's file and the moment of issue tell the page."""
    from xflex_r.report import Crews
    from xflex_r.report.assembly import PageSettings

    settings, windows = known.project.settings, known.windows
    page = settings.report
    own = {
        n: each.faults_per_crew for n, each in settings.districts.items() if each.faults_per_crew
    }
    has_rate = page.faults_per_crew or own
    return PageSettings(
        title=settings.title,
        banner=known.banner,
        groups=page.groups,
        crews=Crews(page.faults_per_crew, page.crew_chance, own) if has_rate else None,
        moment=f"{known.moment.isoformat()}Z",
        moment_is_given=known.is_given,
        timezone=windows.zone.key,
        day_start_hours=windows.offset / _HOUR,
        window_hours=windows.length / _HOUR,
        today=known.today.isoformat().removesuffix("T00:00:00"),
        run_is_chosen=known.chosen_run is not None,
    )


def places_sources(project: Project) -> list[Path]:
    """Return those of the map's files that are there."""
    return [path for key in _named(project) if (path := _found(project, key))]


def places_of(project: Project, districts: Sequence[str]) -> Places | None:
    """Return the districts' boundaries, or else their sites, and warn of a file that is no use."""
    from xflex_r.report import inputs

    settings, boundaries = project.settings, None
    if name := settings.report.boundaries:
        try:
            boundaries = project.file("report.boundaries", name)
        except InputError as error:
            warn(inputs.NO_BOUNDARIES, error, category=ShortfallWarning)
    sites, reading = _found(project, "weather.sites"), settings.weather.reading
    return inputs.places_of(
        districts, boundaries, settings.report.district_property, sites, reading
    )


def _named(project: Project) -> dict[str, str | None]:
    settings = project.settings
    return {
        "report.boundaries": settings.report.boundaries,
        "weather.sites": settings.weather.sites,
    }


def _found(project: Project, key: str) -> Path | None:
    if name := _named(project)[key]:
        with suppress(InputError):
            return project.file(key, name)
    return None

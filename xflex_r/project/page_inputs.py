"""What a project's file gives its page, today or in a review."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from xflex_r.errors import InputError, ShortfallWarning
from xflex_r.notices import warn
from xflex_r.project.config.project_file import Project
from xflex_r.project.config.settings import Settings
from xflex_r.project.engine.results import PageOptions

if TYPE_CHECKING:
    from xflex_r.report import Places


def page_options(settings: Settings) -> PageOptions:
    """Return the title, the groups and the crews."""
    page = settings.report
    own = {
        n: each.faults_per_crew for n, each in settings.districts.items() if each.faults_per_crew
    }
    crews = {"faults_per_crew": page.faults_per_crew, "chance": page.crew_chance, "districts": own}
    return {
        "title": settings.title,
        "groups": page.groups,
        "crews": crews if page.faults_per_crew or own else None,
    }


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

"""The shapes for the map, kept so that the page needs only the run folder."""

from __future__ import annotations

from xflex_r.project import names
from xflex_r.project.engine.step import Job, Work
from xflex_r.project.page_inputs import places_of, places_sources
from xflex_r.schema.districts import ByDistrict


def simplify(job: Job) -> Work:
    """Write the districts' simplified boundaries, or else their sites."""
    districts = job.results.model.districts_

    def write() -> None:
        from xflex_r.report import Places

        places = places_of(job.project, districts) or Places(ByDistrict())
        places.save(job.folder / names.PLACES)

    settings = job.settings.report.model_dump(include={"boundaries", "district_property"})
    return Work(write, settings | {"districts": districts}, places_sources(job.project))
